# Intervals for contrasts that may load on every column: predictions and average effects.

# The result of a `task` of the core, which is kept so that it can be run again at another level.
task_intervals <- function(model, task, level, control = hdel_control(), call = NULL) {
  request <- c(task[setdiff(names(task), c("labels", "link"))], list(control = control, model = model))
  request$covariance <- keeps_covariance(length(task$labels), model$n)
  find <- if (task$task == "effects") subgroup_effects else find_intervals
  found <- find(c(request, method = "calibrated", level = level))
  if (!is.null(task$link)) {
    found <- on_response_scale(found, task$link)
  }
  result <- new_intervals(found, task$labels, request, level, "calibrated", call)
  if (task$task == "effects") {
    attributes(result) <- c(attributes(result), effect_attributes(model, task, found))
  } else if (!is.null(task$link) && task$link != "identity") {
    result$p.value <- NA_real_ # a mean of zero is no hypothesis here
  }
  # It stands with the data, since it holds some.
  attr(attr(result, "data"), "task") <- task
  structure(result, class = c(if (task$task == "effects") "hdel_effect" else "hdel_prediction", class(result)))
}

has_task <- function(x) {
  inherits(x, c("hdel_effect", "hdel_prediction"))
}

# The request for predictions, whose `loadings` have a row for each unit and a column for each parameter.
prediction_task <- function(loadings, constants) {
  list(task = "contrasts", loadings = as.double(t(loadings)), constants = rep_len(constants, nrow(loadings)))
}

# Intervals of the index as those of the mean. Standard errors follow by the delta method.
on_response_scale <- function(found, link) {
  inverse <- stats::make.link(link)
  least <- if (link %in% c("inverse", "1/mu^2", "sqrt")) 0 else -Inf
  mean_of <- function(index) inverse$linkinv(pmax(index, least))
  slope <- inverse$mu.eta(pmax(found$estimate, least))
  answered <- slope[!is.na(found$p_value)]
  ends <- list(mean_of(found$low), mean_of(found$high))
  found[c("estimate", "low", "high")] <- list(mean_of(found$estimate), do.call(pmin, ends), do.call(pmax, ends))
  found$standard_error <- abs(slope) * found$standard_error
  if (length(found$covariance) > 0L) {
    found$covariance <- found$covariance * c(outer(answered, answered))
  }
  found$influence <- found$influence * rep(answered, each = length(found$influence) / max(length(answered), 1L))
  found
}

#' Intervals for the mean of new units
#'
#' `predict()` gives a confidence interval for each new unit's mean response, or for its quantile in a quantile
#' regression. It is no interval for a single response.
#'
#' @section Method:
#' The target is the index \eqn{x^T \theta} at a new unit's columns \eqn{x}. Where the columns leave enough
#' rows, the projection is exact as in [hdel_confint()].
#' The estimate is then that of [predict.lm()] or [predict.glm()], but for any correction of its bias.
#'
#' With more columns it is spectral. The estimate is then a weighted sum of the responses, \eqn{w^T y}, with the
#' variance
#' \deqn{\sigma^2 \|w\|^2 + \sigma^2 k \|x - X^T w\|^2.}
#' The second term is that of the imbalance that the weights leave, where each of many small coefficients has the
#' variance \eqn{\sigma^2 k}. Columns that stand out are balanced exactly. Such intervals cover on average over new
#' units that are like the rows, and less for one that was picked for its large mean. A binary response or a
#' hazard says too little of \eqn{k}, and its predictions then have the status `"rare_class"`.
#'
#' @param object A built-in model without `absorb`, or intervals that keep one.
#' @param newdata A data frame for a model from a formula or a data frame, and otherwise a matrix with the
#'   columns of `x`. Factors and splines are coded as they were in the model. Without it, the units are the model's
#'   rows.
#' @param level The confidence level.
#' @param type `"response"` for the mean, or `"link"` for the index. In a Cox model these are the hazard ratio against a
#'   unit at the means of the columns, and its logarithm.
#' @param ... Must be empty.
#' @param offset The offset of `newdata`, if the model's was given as an argument. One in the formula is found in
#'   `newdata`.
#' @param sparse `FALSE` asks for the exact projection wherever there are fewer columns than rows.
#' @param control Settings from [hdel_control()].
#' @return An `hdel_confint`, as from [hdel_confint()], with a row for each unit. It is `NA` for a unit with a missing
#'   value.
#' @examples
#' model <- hdel_linear(mpg ~ splines::ns(wt, 2) + factor(am), mtcars)
#' predict(model, data.frame(wt = 2:4, am = 1))
#' predict(hdel_linear(mpg ~ .^2, mtcars[-(1:3), ]), mtcars[1:3, ])
#' @export
predict.hdel_model <- function(
  object,
  newdata = NULL,
  level = 0.95,
  type = c("response", "link"),
  ...,
  offset = NULL,
  sparse = NA,
  control = hdel_control()
) {
  check_no_dots(...)
  model <- if (inherits(object, "hdel_model")) object else kept_model(object)
  check_predicts(model)
  model <- as_model(model)
  level <- check_level(level)
  design <- if (is.null(newdata) && is.null(offset)) {
    list(x = model$x, offset = model$offset %||% 0)
  } else {
    new_units(newdata, offset, prediction_recipe(model), model$terms, model$intercept, parent.frame())
  }
  if (nrow(design$x) == 0L) {
    abort("`newdata` has no rows.\nCheck how it was read or filtered.")
  }
  x <- as_dense(design$x, "the units to predict")
  if (model$kind == "cox") {
    x <- sweep(x, 2, if (is_compressed(model$x)) Matrix::colMeans(model$x) else colMeans(model$x))
  }
  task <- prediction_task(if (model$intercept) cbind(1, x) else x, design$offset)
  task$sparse <- check_sparse(sparse, "calibrated")
  if (isTRUE(task$sparse)) {
    abort("`sparse` is TRUE, but a prediction has no sparse projection.\nLeave it out.")
  }
  rows <- if (is.null(newdata)) model[["variables"]][["(rows)"]] else rownames(newdata)
  task$labels <- make.unique(fill_names(if (!is.null(rows)) as.character(rows), nrow(x), ""))
  if (check_choice(type, "type", c("response", "link")) == "response") {
    task$link <- if (model$kind == "cox") "log" else link_of(model)
  }
  task_intervals(model, task, level, check_control(control), match.call())
}

#' @rdname predict.hdel_model
#' @export
predict.hdel_confint <- predict.hdel_model

check_predicts <- function(model) {
  if (is.null(model)) {
    abort("`object` was saved without its data, or stacks several results.\nPredict from the model.")
  }
  if (!is.null(model[["treatment"]])) {
    abort("`object` is an average effect, which makes no predictions.\nUse hdel_linear() or hdel_glm().")
  }
  if (model$kind == "moments" || (!is.null(model$absorbed) && model$kind != "cox")) {
    abort(
      "`object` cannot predict: it has your own equations, or absorbed effects, which are not estimated.\n",
      "Use a built-in model, with the factors among its regressors."
    )
  }
}

#' @export
# nolint start: object_name.
update.hdel_effect <- function(object, formula., ..., evaluate = TRUE) {
  # nolint end
  call <- with_arguments(attr(object, "call"), as.list(match.call(expand.dots = FALSE)$...))
  if (!missing(formula.)) {
    call$x <- update_formula(eval(call$x, parent.frame()), formula.)
  }
  if (evaluate) eval(call, parent.frame()) else call
}

#' @export
update.hdel_prediction <- function(object, ..., evaluate = TRUE) {
  call <- with_arguments(attr(object, "call"), as.list(match.call(expand.dots = FALSE)$...))
  call[[1]] <- quote(stats::predict)
  if (evaluate) eval(call, parent.frame()) else call
}
