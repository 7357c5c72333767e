# A result again, from its call.

#' @rdname hdel-methods
#' @param formula. Changes to the model's formula, as in [update.formula()]. In an IV model, `. ~ . + w | . + w`
#'   changes both parts, and a formula without `|` the regressors alone.
#' @param evaluate Whether to run the new call, or only return it.
#' @export
# nolint start: object_name.
update.hdel_confint <- function(object, formula., ..., evaluate = TRUE) {
  # nolint end
  call <- getCall(object)
  if (is.null(call[["model"]])) {
    abort("`object` was saved without its call or its data, or stacks several results.\nCompute it again.")
  }
  changes <- as.list(match.call(expand.dots = FALSE)$...)
  if (length(changes) > sum(nzchar(names(changes)))) {
    abort("update() got an argument without a name.\nName it, as in `level = 0.9`.")
  }
  frame <- parent.frame()
  constructor <- model_constructor(call$model)
  if (!is.null(constructor)) {
    # The model was built in the call, so its own arguments change there.
    call$model <- match.call(constructor, call$model)
    inner <- names(changes) %in% setdiff(names(formals(constructor)), "...")
    call$model <- with_arguments(call$model, changes[inner])
    changes <- changes[!inner]
  }
  if (!missing(formula.)) {
    if (is.null(constructor)) {
      call$model <- update_formula(eval(call$model, frame), formula.)
    } else {
      call$model$x <- update_formula(eval(call$model$x, frame), formula.)
    }
  }
  call <- with_arguments(call, changes)
  if (evaluate) eval(call, frame) else call
}

model_constructor <- function(expression) {
  name <- if (is.call(expression)) sub("^hdel::", "", deparse1(expression[[1]]))
  if (isTRUE(name %in% paste0("hdel_", c("linear", "iv", "glm", "repeated", "cox", "quantile", "moments")))) get(name)
}

# An argument that is set to NULL is left out.
with_arguments <- function(call, changes) {
  arguments <- as.list(call)
  arguments[names(changes)] <- changes
  as.call(Filter(Negate(is.null), arguments))
}

# stats::update() would wrap `x | z` in parentheses, and cannot keep a `.` that stands for the data.
update_formula <- function(old, new) {
  if (!inherits(old, "formula") || !inherits(new, "formula")) {
    abort("`formula.` or the model is not a formula.\nGive a new `model`, or name the argument to change.")
  }
  old <- plain_formula(old)
  new <- plain_formula(new)
  parts <- function(formula) {
    if (has_instruments(formula)) as.list(instrument_bar(formula))[-1] else list(formula[[length(formula)]])
  }
  edit <- function(before, after) {
    if ("." %in% all.vars(before)) {
      return(do.call(substitute, list(after, list(. = before))))
    }
    stats::update(stats::as.formula(call("~", before)), call("~", after))[[2]]
  }
  sides <- parts(old)
  edits <- parts(new)
  for (k in seq_along(edits)) {
    sides[[k]] <- edit(parts(old)[[min(k, length(parts(old)))]], edits[[k]])
  }
  if (length(new) == 3L) {
    old[[2]] <- do.call(substitute, list(new[[2]], list(. = old[[2]])))
  }
  old[[3]] <- if (length(sides) == 2L) call("|", sides[[1]], sides[[2]]) else sides[[1]]
  old
}

# The result at another level. One that holds no data has its call run in the caller's `frame`, as update() would.
at_level <- function(result, level, frame) {
  call <- self_contained_call(result) %||% getCall(result)
  again <- if (!is.null(call)) {
    tryCatch(suppressMessages(eval(with_arguments(call, list(level = level)), frame)), error = function(e) NULL)
  }
  fitted <- function(x) cbind(coef(x), if (is.data.frame(x)) detail(x, "std.error") else x$standard_errors)
  rows <- if (!is.null(again)) match(names(coef(result)), names(coef(again)))
  if (is.null(rows) || !isTRUE(all.equal(c(fitted(again)[rows, ]), c(fitted(result)), tolerance = 1e-10))) {
    abort(
      sprintf("`conf.level` is %s, but this result was edited or stacked, or its data are gone.\n", level),
      sprintf("Compute it with `level = %s`.", level)
    )
  }
  if (is.data.frame(again)) again[rows, ] else again
}

#' @export
update.hdel_screen <- update.hdel_confint

#' @export
update.hdel_sets <- update.hdel_confint

#' @export
update.hdel_test <- update.hdel_confint

#' @export
update.hdel_region <- update.hdel_confint

#' @export
update.hdel_pel <- update.hdel_confint
