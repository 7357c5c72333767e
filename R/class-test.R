# Methods for tests.

print_status <- function(status) {
  if (status != "ok") {
    cat("Status: ", status, ". See ?hdel_confint.\n", sep = "")
    print_advice(status)
  }
}

#' @export
print.hdel_test <- function(x, ...) {
  NextMethod()
  if (!is.null(x$sparse)) {
    cat("Method: ", describe_method(sub(".*[(](.*)[)]$", "\\1", x$method), x$sparse), "\n", sep = "")
  }
  cat(describe_model(x$model), "\n", sep = "")
  print_status(x$status)
  invisible(x)
}

#' @export
print.hdel_overid <- function(x, ...) {
  NextMethod()
  if (nrow(x$marginals) == 0L) {
    return(invisible(x))
  }
  top <- utils::head(x$marginals, 3L)
  cat(
    "Critical value at the ",
    format(100 * (1 - x$level)),
    "% level: ",
    format(x$critical, digits = 4),
    "\n",
    "Largest of ",
    nrow(x$marginals),
    " marginal ratios: ",
    paste0(top$name, " (", signif(top$ratio, 3), ")", collapse = ", "),
    "\n",
    sep = ""
  )
  invisible(x)
}

#' @export
summary.hdel_overid <- function(object, ...) {
  utils::head(object$marginals, 10L)
}

#' @export
as.data.frame.hdel_test <- function(x, ...) {
  data.frame(
    statistic = unname(x$statistic),
    p.value = x$p.value,
    parameter = unname(x$parameter),
    method = x$method,
    status = x$status
  )
}

#' @export
coef.hdel_test <- function(object, ...) {
  object$estimate %||% object$coefficients
}

#' @export
nobs.hdel_test <- function(object, ...) {
  object$model$n
}
