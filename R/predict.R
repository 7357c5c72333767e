# Predictions of a penalized fit.

# What a fit keeps in order to predict. Your own equations have no index, and absorbed effects are not estimated.
new_predictor <- function(model, coefficients) {
  if (model$kind == "moments" || !is.null(model$absorbed)) {
    return(NULL)
  }
  list(
    index = linear_index(model$x, coefficients, model$intercept) + (model$offset %||% 0),
    intercept = model$intercept,
    recipe = prediction_recipe(model)
  )
}

# Models of the first formats kept no recipe.
prediction_recipe <- function(model) {
  model$recipe %||% list(outside_offset = !is.null(model$offset))
}

# Only the selected columns enter, so the others may be missing.
linear_index <- function(x, coefficients, intercept) {
  slopes <- if (intercept) coefficients[-1] else coefficients
  as.vector(x[, slopes != 0, drop = FALSE] %*% slopes[slopes != 0]) + if (intercept) coefficients[[1]] else 0
}

#' Predictions from penalized empirical likelihood
#'
#' @param object A fit from [hdel_pel()], of a built-in model without `absorb`.
#' @param newdata A data frame for a model from a formula or a data frame, and otherwise a matrix with the
#'   columns of `x`. Without it, the predictions are for the rows that were fitted.
#' @param type `"link"` for the linear predictor, or `"response"` for the mean.
#' @param offset The offset of `newdata`, if the model's was given as an argument. One in the formula is
#'   found in `newdata`.
#' @param ... Must be empty.
#' @return A number for each row, which is `NA` where a selected column is missing.
#' @examples
#' fit <- hdel_pel(mpg ~ ., mtcars[-(1:3), ])
#' predict(fit, mtcars[1:3, ])
#' @export
predict.hdel_pel <- function(object, newdata = NULL, type = c("link", "response"), offset = NULL, ...) {
  check_no_dots(...)
  type <- check_choice(type, "type", c("link", "response"))
  predictor <- object$predictor
  if (is.null(predictor)) {
    abort(
      "`object` cannot predict: it has your own equations or absorbed effects, or was saved by an earlier release.\n",
      "Use coef(), or fit a built-in model with the factors among its regressors."
    )
  }
  index <- predictor$index
  if (!is.null(newdata) || !is.null(offset)) {
    terms <- names(object$coefficients)
    design <- new_units(newdata, offset, predictor$recipe, terms, predictor$intercept, parent.frame())
    index <- linear_index(design$x, object$coefficients, predictor$intercept) + design$offset
  }
  if (type == "link") index else stats::make.link(link_of(object$model))$linkinv(index)
}
