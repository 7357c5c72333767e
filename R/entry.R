# What every function that takes a `model` does first: it finds the data, and builds the model.

# A model from the first argument of an inference function: a model, or a formula with the
# arguments of its constructor.
as_model <- function(model, ..., .several = FALSE) {
  model <- built_model(model, ...)
  if (has_quantiles(model) && !.several) {
    abort("`quantile` has several values, which only hdel_confint() takes.\nFit each quantile in turn.")
  }
  if (has_quantiles(model)) model else with_bandwidths(model)
}

built_model <- function(model, ...) {
  if (missing(model)) {
    abort("`model` is missing.\nGive a model such as hdel_linear(x, y), or a formula and `data`.")
  }
  if (inherits(model, "formula")) {
    given <- ...names()
    constructor <- if (has_instruments(model)) {
      hdel_iv
    } else if ("quantile" %in% given) {
      hdel_quantile
    } else if (!"family" %in% given && has_survival(model, ...)) {
      hdel_cox
    } else if ("id" %in% given) {
      hdel_repeated
    } else if ("family" %in% given) {
      hdel_glm
    } else {
      hdel_linear
    }
    return(constructor(model, ...))
  }
  if (inherits(model, "hdel_pel")) {
    check_version(model, "model")
    model <- kept_model(model) %||% abort("`model` is a fit that was saved without its data.\nGive its model instead.")
  }
  if (!inherits(model, "hdel_model")) {
    abort("`model` is ", describe(model), ".\nGive a model such as hdel_linear(x, y), or a formula and `data`.")
  }
  check_no_dots(...)
  current_model(with_matrix_methods(model))
}

# The model and the call of the function that calls this one. Data that follow a formula by position
# land in one of its arguments. That gets its default back; or, if `.shifts()` says so of the next
# positional value, those values all move up by one. `.several` says whether it takes several quantiles.
enter <- function(..., .shifts = function(value) TRUE, .several = FALSE) {
  frame <- parent.frame()
  definition <- sys.function(sys.parent())
  as_typed <- match.call(function(...) NULL, sys.call(sys.parent()), envir = parent.frame(2L))
  call <- match.call(definition, sys.call(sys.parent()), envir = parent.frame(2L))
  if (eval(quote(missing(model)), frame)) {
    as_model()
  }
  model <- frame$model
  defaults <- formals(definition)
  leading <- names(defaults)[seq_len(match("...", names(defaults)) - 1L)][-1L]
  given <- Filter(function(name) !eval(call("missing", as.name(name)), frame), leading)
  placed <- setdiff(given, leading[pmatch(names(as_typed), leading)])
  is_data <- function(value) is.list(value) && !inherits(value, c("hdel_control", "hdel_pel"))
  first <- if (inherits(model, "formula") && !"data" %in% ...names()) {
    Position(function(name) is_data(frame[[name]]) || (name == placed[1] && is_table(frame[[name]], model)), placed)
  }
  check_support(call$parm, parent.frame(2L))
  if (!isTRUE(first > 0L)) {
    return(list(model = as_model(model, ..., .several = .several), call = recorded_call(call, definition, frame)))
  }
  placed <- placed[first:length(placed)]
  data <- frame[[placed[1]]]
  moving <- if (length(placed) > 1L && .shifts(frame[[placed[2]]])) placed else placed[1]
  names(call)[match(moving, names(call))] <- c("data", moving[-length(moving)])
  freed <- moving[length(moving)]
  default <- if (!identical(defaults[[freed]], quote(expr = ))) eval(defaults[[freed]], frame) # nolint: spaces_inside.
  list2env(stats::setNames(c(mget(moving[-1L], frame), list(default)), moving), frame)
  list(model = as_model(model, data = data, ..., .several = .several), call = recorded_call(call, definition, frame))
}

# The `support` of a penalized fit counts the intercept, and the positions in `parm` do not.
check_support <- function(parm, frame) {
  if (is_call(parm, "[")) {
    parm <- parm[[2]]
  }
  is_support <- is_call(parm, c("$", "[[")) && identical(as.character(parm[[3]]), "support") && is.name(parm[[2]])
  fit <- if (is_support) get0(as.character(parm[[2]]), frame)
  if (inherits(fit, "hdel_pel") && identical(names(fit$coefficients)[1], "(Intercept)")) {
    caution(
      "`parm` is the `support` of a fit, which counts the intercept, but positions in `parm` do not. ",
      "Each target is then the column after the one that was selected.\n",
      "Use hdel_confint(fit), or the names that the support has in coef(fit)."
    )
  }
}

# The terms that a penalized fit selected, without the intercept.
selected_terms <- function(fit) {
  selected <- setdiff(names(fit$coefficients)[fit$support], "(Intercept)")
  if (length(selected) == 0L) {
    abort("`model` is a fit that selected no term.\nName some in `parm`, or give a smaller `pi` to hdel_pel().")
  }
  selected
}

# A matrix is data if it has the formula's response.
is_table <- function(value, formula) {
  is.matrix(value) && any(all.vars(formula)[1] %in% colnames(value))
}
