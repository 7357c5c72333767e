# The calls that the core makes of a user's `g` and `jacobian`.

# Calls a user's function. A plain error is told where it arose, and other conditions pass as they are.
call_user <- function(f, name, theta, ...) {
  force(theta)
  locate <- function(e) {
    if (is_time_limit(e)) {
      return()
    }
    e$message <- sprintf(
      "`%s` failed at theta = (%s%s): %s\nMake it work there, or return NA outside the parameter space.",
      name,
      toString(signif(utils::head(theta, 5L), 4)),
      if (length(theta) > 5L) ", ..." else "",
      conditionMessage(e)
    )
    class(e) <- unique(c(setdiff(class(e), c("error", "condition")), "hdel_error", "error", "condition"))
    stop(e)
  }
  # A warning that is given to stop() is fatal, but try() would not take it for an error.
  if_fatal <- function(w) if (identical(sys.function(sys.nframe() - 1L), stop)) locate(w)
  withCallingHandlers(f(theta, ...), warning = if_fatal, simpleError = locate)
}

# What a user's function returned, as a double matrix of the size `expected` if that is known.
as_numeric_matrix <- function(value, name, expected = NULL) {
  if (is.data.frame(value) || inherits(value, "Matrix")) {
    value <- as.matrix(if (is.data.frame(value)) map_classed(value) else value)
  }
  value <- plain_values(value)
  if (!is.numeric(value) && !is.logical(value)) {
    abort("`", name, "` returned ", describe(value), ".\nIt must return a numeric matrix.")
  }
  if (length(dim(value)) < 2L) {
    if (!is.null(expected) && length(value) == 1L && is.na(value)) {
      return(matrix(NA_real_, expected[1], expected[2]))
    }
    value <- matrix(value, nrow = if (identical(expected[1], 1L)) 1L else length(value))
  }
  if (!is.matrix(value) || (!is.null(expected) && any(dim(value) != expected))) {
    abort(
      "`",
      name,
      "` returned ",
      describe(value),
      ", which is the wrong shape.\n",
      "It must return a matrix",
      if (!is.null(expected)) paste0(" of size ", expected[1], " x ", expected[2]),
      " at every theta."
    )
  }
  if (!is.double(value)) {
    storage.mode(value) <- "double"
  }
  value
}

# The model with its functions wrapped for the core to call. They are weighted, and lack the rows of weight zero.
with_callbacks <- function(model) {
  weights <- model[["weights"]]
  rows <- if (is.null(weights)) model$n else length(weights)
  named <- function(theta) stats::setNames(theta, names(model$start))
  equations <- function(theta) {
    values <- as_numeric_matrix(call_user(model$g, "g", named(theta), model$data), "g", c(rows, model$r))
    weighted_rows(values, weights)
  }
  wrapped <- model
  wrapped$g <- function(theta, exploring) {
    if (missing(exploring)) equations(theta) else quietly(equations(theta), matrix(NA_real_, model$n, model$r))
  }
  if (!is.null(model$jacobian)) {
    wrapped$jacobian <- function(theta, own) {
      if (!is.null(weights)) {
        own <- replace(weights, weights > 0, weights[weights > 0] * own)
      }
      slopes <- call_user(model$jacobian, "jacobian", named(theta), model$data, own)
      slopes <- as_numeric_matrix(slopes, "jacobian", c(model$r, model$p))
      check_finite(slopes, "jacobian(theta, data, weights)", "It must be finite wherever `g` is.")
    }
  }
  wrapped
}

weighted_rows <- function(values, weights) {
  if (is.null(weights)) values else (weights * values)[weights > 0, , drop = FALSE]
}

# The core gives `g` a second argument where it explores far from the estimate. A warning or an error there only shows
# that the point lies outside the parameter space.
quietly <- function(code, otherwise) {
  tryCatch(suppressWarnings(code), error = function(error) if (is_time_limit(error)) stop(error) else otherwise)
}
