# Methods for regions.

#' @export
print.hdel_region <- function(x, ...) {
  cat(
    format(100 * x$level),
    "% empirical likelihood region, critical value ",
    format(x$critical, digits = 4),
    "\nMethod: ",
    describe_method(x$method, saved_projection(x[["projection"]], current_region(x)$sparse)),
    "\n",
    describe_reasons(x[["reason"]]),
    describe_model(x$model),
    "\n",
    describe_correlations(list(x[["correlation"]])),
    "\n",
    sep = ""
  )
  print(cbind(estimate = x$estimate, x$extent), digits = 4)
  cat("\nThese ranges bound the region; hdel_contains() tests a point.\n")
  print_sets(x)
  print_status(x[["flags"]] %||% x$status, x$robust)
  invisible(x)
}

#' @export
as.data.frame.hdel_region <- function(x, ...) {
  data.frame(
    term = names(x$estimate),
    estimate = x$estimate,
    conf.low = x$extent[, 1],
    conf.high = x$extent[, 2],
    status = x$status,
    row.names = NULL
  )
}

#' @export
summary.hdel_region <- function(object, ...) {
  as.data.frame(object)
}

#' @export
coef.hdel_region <- function(object, ...) {
  object$estimate
}

#' @export
confint.hdel_region <- function(object, parm, level = object$level, ...) {
  limit_matrix(object$extent, names(object$estimate), parm, level, object$level)
}

#' @export
nobs.hdel_region <- function(object, ...) {
  object$model$n
}
