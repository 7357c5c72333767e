# Methods for tests, regions, penalized fits and projections.

print_status <- function(status) {
  if (status != "ok") {
    cat("Status: ", status, ". See ?hdel_confint.\n", sep = "")
  }
}

#' @export
print.hdel_test <- function(x, ...) {
  NextMethod()
  cat(describe_model(x$model), "\n", sep = "")
  print_status(x$status)
  invisible(x)
}

#' @export
print.hdel_overid <- function(x, ...) {
  NextMethod()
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
coef.hdel_region <- coef.hdel_test

#' @export
nobs.hdel_test <- function(object, ...) {
  object$model$n
}

#' @export
nobs.hdel_region <- nobs.hdel_test

#' @export
nobs.hdel_pel <- nobs.hdel_test

#' @export
print.hdel_region <- function(x, ...) {
  cat(
    format(100 * x$level),
    "% empirical likelihood region, critical value ",
    format(x$critical, digits = 4),
    "\nMethod: ",
    describe_method(x$method, x$request$method),
    "\n",
    describe_model(x$model),
    "\n\n",
    sep = ""
  )
  print(cbind(estimate = x$estimate, x$extent), digits = 4)
  cat("\nThese ranges bound the region; hdel_contains() tests a point.\n")
  print_status(x$status)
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
confint.hdel_region <- function(object, parm, level = object$level, ...) {
  limit_matrix(object$extent, names(object$estimate), parm, level, object$level)
}

#' @rdname hdel-methods
#' @export
coef.hdel_pel <- function(object, corrected = FALSE, ...) {
  if (!check_flag(corrected, "corrected")) {
    return(object$coefficients)
  }
  if (anyNA(object$corrected)) {
    warning(
      "The selected moments do not identify the support, so there is no correction. Use a larger `pi`.",
      call. = FALSE
    )
  }
  object$corrected
}

#' @export
as.data.frame.hdel_pel <- function(x, ...) {
  data.frame(term = names(x$coefficients), estimate = x$coefficients, corrected = x$corrected, row.names = NULL)
}

#' @export
summary.hdel_pel <- function(object, ...) {
  as.data.frame(object)[object$support, ]
}

#' @export
print.hdel_pel <- function(x, ...) {
  cat(
    "Penalized empirical likelihood (",
    x$method,
    "), ",
    x$penalty,
    " on theta and ",
    x$moment_penalty,
    " on lambda\n",
    describe_model(x$model),
    "\npi = ",
    signif(x$pi, 3),
    ", nu = ",
    signif(x$nu, 3),
    if (nrow(x$grid) > 1L) paste(", by EBIC among", nrow(x$grid), "pairs"),
    "\n",
    length(x$support),
    " nonzero coefficient(s); ",
    length(x$moments),
    " moment(s)",
    if (length(x$added) > 0L) paste0(", ", length(x$added), " of them added for their loadings"),
    "\n\n",
    sep = ""
  )
  if (length(x$support) > 0L) {
    print(utils::head(summary(x), 20L), digits = 4, row.names = FALSE)
  }
  if (length(x$support) > 20L) {
    cat("For the rest: summary(x).\n")
  }
  print_status(x$status)
  invisible(x)
}

#' @export
as.data.frame.hdel_projection <- function(x, ...) {
  data.frame(
    term = x$term,
    tau = x$tau,
    nonzero = rowSums(x$rows != 0),
    l1_norm = rowSums(abs(x$rows)),
    status = x$status,
    row.names = NULL
  )
}

#' @export
print.hdel_projection <- function(x, ...) {
  cat(nrow(x$rows), " row(s) of the projection, over ", ncol(x$rows), " equations\n\n", sep = "")
  print(utils::head(as.data.frame(x), 20L), digits = 4, row.names = FALSE)
  if (nrow(x$rows) > 20L) {
    cat("For the rest: as.data.frame(x).\n")
  }
  invisible(x)
}
