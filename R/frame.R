# What R's model functions ask of a model, or of a result that keeps one.

# The variables of a formula's `sides` in the `rows` that are used. One that is a term of the `designs` as it stands is
# NULL, so that a saved model holds it once.
kept_variables <- function(sides, rows, designs) {
  own <- function(side) c(as.list(side$frame)[!names(side$frame) %in% names(side$runs)], side$bulk)
  variables <- unlist(lapply(unname(sides), own), recursive = FALSE)
  variables <- variables[!duplicated(names(variables))]
  is_plain <- function(x) is.numeric(x) && all(names(attributes(x)) %in% c("dim", "dimnames"))
  held <- names(variables) %in% c(designs$x$groups, designs$z$names) & vapply(variables, is_plain, NA)
  variables[held] <- list(NULL)
  variables[!held] <- lapply(variables[!held], take_rows, rows)
  names <- .row_names_info(sides$x$frame, 0L)
  c(variables, list(`(rows)` = if (anyNA(names)) rows else names[rows]))
}

model_of <- function(x, generic) {
  model <- if (inherits(x, "hdel_model")) with_matrix_methods(x) else kept_model(x)
  if (is.null(model)) {
    abort(
      generic,
      "() needs the model, but this result was saved without its data, or stacks several.\nCompute it again."
    )
  }
  if (model$kind == "moments") {
    abort(generic, "() needs a response and columns, but the model has your own equations.\nCall `g` at the estimate.")
  }
  model
}

#' The formula, frame, residuals and fitted values of a model
#'
#' These answer for a built-in model, and for any result that keeps one.
#'
#' Residuals and fitted values are those of the fit that the intervals start from. With the exact projection that is the
#' unpenalized fit, with any absorbed effects. Otherwise it is an adaptive lasso, and [predict.hdel_model()] gives
#' intervals for the means.
#'
#' `anova()`, `logLik()` and the emmeans package need a likelihood or a full fit. They give an error that names the
#' function to use.
#'
#' @param x,formula,object A model or a result.
#' @param ... Ignored by `formula()`, `terms()` and `model.frame()`. Otherwise it must be empty.
#' @param type The residuals are always those of the response.
#' @return `formula()` and `terms()` give the model's formula, with a `.` written out up to 500 columns. In an IV model
#'   the terms are the regressors'. `model.frame()` gives its variables in the rows that were used. `fitted()` gives
#'   the means or the quantiles, and `residuals()` the response less those. In a Cox model they give the centred index
#'   and the martingale residuals.
#' @examples
#' fit <- hdel_confint(mpg ~ wt + factor(am), mtcars)
#' formula(fit)
#' plot(fitted(fit), residuals(fit))
#' @name hdel-frame
NULL

#' @rdname hdel-frame
#' @export
formula.hdel_model <- function(x, ...) {
  recipe <- model_of(x, "formula")$recipe
  if (is.null(recipe$formula)) {
    abort("The model has no formula: it was given as matrices, or saved by an earlier release.\nUse model.frame().")
  }
  formula <- structure(recipe$formula, class = "formula", .Environment = parent.frame())
  if ("." %in% all.vars(formula) && !has_instruments(formula) && length(recipe$columns) <= 500L) {
    runs <- lapply(recipe$runs, function(run) paste0("`", recipe$columns[run], "`"))
    labels <- attr(recipe$terms, "term.labels")
    offsets <- vapply(as.list(attr(recipe$terms, "variables"))[1L + attr(recipe$terms, "offset")], deparse1, "")
    labels <- c(
      unlist(lapply(labels, function(label) runs[[label]] %||% label)),
      offsets,
      if (length(labels) == 0L) "1"
    )
    formula[[3]] <- stats::reformulate(labels, intercept = attr(recipe$terms, "intercept") == 1L)[[2]]
  }
  formula[[3]] <- Reduce(function(sum, term) call("+", sum, term), recipe$specials, formula[[3]])
  formula
}

#' @rdname hdel-frame
#' @export
terms.hdel_model <- function(x, ...) {
  formula <- structure(formula.hdel_model(x), .Environment = parent.frame())
  if (has_instruments(formula)) {
    formula[[3]] <- instrument_bar(formula)[[2]]
  }
  stats::terms(formula, data = if ("." %in% all.vars(formula)) model.frame.hdel_model(x))
}

#' @rdname hdel-frame
#' @export
model.frame.hdel_model <- function(formula, ...) {
  model <- model_of(formula, "model.frame")
  variables <- model[["variables"]]
  groups <- utils::tail(if (is.null(variables)) model$terms else model$groups, ncol(model$x))
  columns <- split(seq_along(groups), factor(groups, unique(groups)))
  variables <- variables %||% c(list(y = model$y), lapply(columns, function(column) NULL))
  held <- which(vapply(variables, is.null, NA))
  column <- function(name, j) if (is.null(j)) model$z[, name] else model$x[, j]
  variables[held] <- Map(column, names(held), columns[names(held)])
  rows <- variables[["(rows)"]] %||% seq_len(model$rows)
  rows <- if (anyDuplicated(rows) > 0L) make.unique(as.character(rows)) else rows
  structure(variables[names(variables) != "(rows)"], class = "data.frame", row.names = rows)
}

# The residuals and the coefficients of the fit that a result starts from.
starting_fit <- function(object, generic) {
  model <- model_of(object, generic)
  if (!is.null(model[["treatment"]])) {
    abort(generic, "() is not available for an average effect.\nUse hdel_linear(y ~ treatment * controls).")
  }
  call <- if (!inherits(object, "hdel_model")) saved_call(object)
  model <- replace(as_model(model), "unmerged", TRUE)
  method <- attr(object, "method") %||% "calibrated"
  sparse <- if (isTRUE(call[["sparse"]]) || isFALSE(call[["sparse"]])) call[["sparse"]]
  found <- run_core("residuals", hdel_control(), model, method = method, sparse = sparse)
  c(found, list(model = model, rows = model[["variables"]][["(rows)"]]))
}

#' @rdname hdel-frame
#' @export
residuals.hdel_model <- function(object, type = "response", ...) {
  check_no_dots(...)
  check_choice(type, "type", c("response", "martingale"))
  fit <- starting_fit(object, "residuals")
  stats::setNames(fit$residuals, fit$rows)
}

#' @rdname hdel-frame
#' @export
fitted.hdel_model <- function(object, ...) {
  check_no_dots(...)
  fit <- starting_fit(object, "fitted")
  if (fit$model$kind != "cox") {
    return(stats::setNames(fit$model$y - fit$residuals, fit$rows))
  }
  index <- linear_index(fit$model$x, fit$coefficients, FALSE) + (fit$model$offset %||% 0)
  stats::setNames(index - mean(index), fit$rows)
}

refuse_anova <- function(object, ...) {
  abort("anova() compares likelihoods, which hdel does not assume.\nTo test some terms together, use hdel_test().")
}

refuse_likelihood <- function(object, ...) {
  abort("hdel assumes no likelihood, so it has no logLik() or AIC().\nTo test some terms together, use hdel_test().")
}

refuse_car <- function(mod, ...) {
  abort(
    "car::Anova() and car::vif() need all the coefficients of one fit, which a result need not have.\n",
    "To test a term, use hdel_test(model, \"term\"). Variance inflation depends on the columns alone: ask lm()."
  )
}

refuse_emmeans <- function(object, ...) {
  abort(
    "emmeans needs all the coefficients of one fit, which a result need not have.\n",
    "Use predict() for means, hdel_effect() for an average effect, or `fun` in hdel_confint() for a contrast."
  )
}

# Every result answers as its model does.
#' @evalNamespace model_methods()
model_methods <- function() {
  classes <- c("hdel_model", "hdel_confint", "hdel_screen", "hdel_sets", "hdel_test", "hdel_region")
  own <- c("formula", "terms", "model.frame", "residuals", "fitted")
  refused <- c(
    anova = "refuse_anova",
    logLik = "refuse_likelihood",
    `emmeans::recover_data` = "refuse_emmeans",
    `car::Anova` = "refuse_car",
    `car::vif` = "refuse_car"
  )
  c(
    sprintf("S3method(%1$s, %2$s, %1$s.hdel_model)", own, rep(classes[-1], each = length(own))),
    sprintf("S3method(%s, %s, %s)", names(refused), rep(classes, each = length(refused)), refused)
  )
}
