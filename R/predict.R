# Predictions of a penalized fit.

# What a fit keeps in order to predict. Your own equations have no index, and absorbed effects are not estimated.
new_predictor <- function(model, coefficients) {
  if (model$kind == "moments" || !is.null(model$absorbed)) {
    return(NULL)
  }
  list(
    index = linear_index(model$x, coefficients, model$intercept) + (model$offset %||% 0),
    intercept = model$intercept,
    recipe = model$recipe %||% list(outside_offset = !is.null(model$offset))
  )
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
  if (is.null(newdata) && !is.null(offset)) {
    abort("`offset` is that of `newdata`, which is missing.\nGive both or neither.")
  }
  index <- predictor$index
  if (!is.null(newdata)) {
    if (isTRUE(predictor$recipe$outside_offset) && is.null(offset)) {
      abort("`offset` is missing, but the model has one.\nGive a value for each row of `newdata`.")
    }
    terms <- names(object$coefficients)
    design <- new_design(newdata, predictor$recipe, if (predictor$intercept) terms[-1] else terms, parent.frame())
    known <- design$offset + (as_numbers(offset, "offset", nrow(design$x)) %||% 0)
    index <- linear_index(design$x, object$coefficients, predictor$intercept) + known
  }
  if (type == "link") index else stats::make.link(link_of(object$model))$linkinv(index)
}

# The model's columns, which are named `terms`, and any offset of its formula, for new data.
new_design <- function(newdata, recipe, terms, frame) {
  previous <- options(contrasts = recipe$contrasts %||% getOption("contrasts"))
  on.exit(options(previous))
  design <- if (!is.null(recipe$terms)) {
    formula_design(map_classed(as_data(newdata), for_expressions), recipe, frame)
  } else if (!is.null(recipe$columns)) {
    expand_columns(with_levels(take_columns(as_data(newdata), recipe$columns), recipe$factors), recipe$full_first)
  } else {
    matrix_design(newdata, terms)
  }
  if (identical(terms[1], "(Intercept)") && isTRUE(design$intercept)) {
    design <- c(own_constant(design), design["offset"])
  }
  if (ncol(design$x) != length(terms)) {
    abort(sprintf(
      "`newdata` gives %d columns, but the model has %d.\nGive the same variables, of the same types.",
      ncol(design$x),
      length(terms)
    ))
  }
  list(x = design$x, offset = design$offset %||% 0)
}

# Columns go by name where they have the model's, and by position where they have none.
matrix_design <- function(newdata, terms) {
  one_row <- is.atomic(newdata) && is.null(dim(newdata)) && length(terms) > 1L
  if (is.data.frame(newdata)) {
    newdata <- as.matrix(map_classed(newdata))
  }
  x <- as_design(if (one_row) t(newdata) else newdata, "newdata")$x
  if (all(terms %in% colnames(x))) {
    x <- x[, terms, drop = FALSE]
  } else if (!is.null(colnames(x)) && ncol(x) == length(terms) && any(colnames(x) %in% terms & colnames(x) != terms)) {
    abort("`newdata` has some of the model's columns, in other places.\nGive all of them, by name or in order.")
  }
  list(x = x)
}

formula_design <- function(data, recipe, frame) {
  terms <- stats::delete.response(recipe$terms)
  environment(terms) <- frame
  bulk <- with_levels(take_columns(data, recipe$columns), recipe$factors)
  data[names(recipe$runs)] <- list(numeric(nrow(data)))
  # A variable that the formula only takes out, as in `. - id`, need not be there.
  unused <- as.list(attr(terms, "variables"))[-1][!used_variables(terms)]
  data[setdiff(as.character(Filter(is.name, unused)), names(data))] <- list(numeric(nrow(data)))
  variables <- evaluate_terms(terms, data, "newdata")
  variables <- with_levels(map_classed(variables), recipe$factors, used_variables(terms))
  c(assemble_design(terms, variables, as.list(bulk), recipe$runs), list(offset = stats::model.offset(variables)))
}

take_columns <- function(data, columns) {
  if (identical(names(data), columns)) {
    return(map_classed(data))
  }
  if (!all(columns %in% names(data)) || anyDuplicated(columns) > 0L) {
    absent <- c(setdiff(columns, names(data)), columns[duplicated(columns)])
    abort("`newdata` lacks ", listing(absent), ", or that name is not unique.\nGive every column that the model has.")
  }
  map_classed(data[columns])
}

# Text columns as the factors of the fit.
with_levels <- function(data, factors, used = TRUE) {
  for (j in which(used & (names(data) %in% names(factors) | vapply(data, is_categorical, NA)))) {
    known <- factors[[names(data)[j]]]
    codes <- match(as.character(data[[j]]), levels(known))
    unseen <- unique(as.character(data[[j]])[is.na(codes) & !is.na(data[[j]])])
    if (length(unseen) > 0L) {
      abort(
        sprintf("Column `%s` of `newdata` has the label %s, unknown to the fit.\n", names(data)[j], quoted(unseen)),
        "Give it the type and the levels that it had."
      )
    }
    data[[j]] <- `attributes<-`(codes, attributes(known))
  }
  data
}
