# Methods for tests.

#' @export
print.hdel_test <- function(x, ...) {
  NextMethod()
  if (!is.null(x$sparse)) {
    projection <- saved_projection(x[["projection"]], x$sparse)
    cat("Method: ", describe_method(sub(".*[(](.*)[)]$", "\\1", x$method), projection), "\n", sep = "")
    cat(describe_reasons(x[["reason"]]))
  }
  cat(describe_model(x$model), "\n", describe_correlations(list(x[["correlation"]])), sep = "")
  print_status(x[["flags"]] %||% x$status, x$robust)
  invisible(x)
}

#' @export
print.hdel_overid <- function(x, ...) {
  NextMethod()
  paper <- endsWith(x$method, "(paper)")
  if (paper && !is.null(x$estimating)) {
    cat("The estimate rests on ", describe_selection(x$estimating, x$added, x$dropped), ".\n", sep = "")
  }
  if (nrow(x$marginals) > 0L) {
    print_marginals(x)
    failing <- x$marginals$name[x$marginals[["p.adjusted"]] <= 1 - x$level]
    if (length(failing) > 0L && x$p.value <= 1 - x$level) {
      cat("Moments that fail by their adjusted p-values: ", listing(failing), "\n", sep = "")
    }
    if (x$model$kind == "repeated" && isTRUE(x$p.value <= 1 - x$level)) {
      cat(rejection_advice(x$model))
    }
  } else if (is.na(x$p.value)) {
    cat("No estimate was found, so the model was not tested.\n")
  } else if (paper) {
    cat(
      "Penalized EL selected no moment beyond those that its coefficients use up, so Method 1\n",
      "has nothing to test and does not reject. `moments = \"all\"` tests every one.\n",
      sep = ""
    )
  } else {
    cat("The spare equations differ too little from the others to test anything.\n")
  }
  invisible(x)
}

# Each ratio is shown beside the critical value that it is compared with, the deciding one first.
print_marginals <- function(x) {
  marginals <- x$marginals
  size <- format(100 * (1 - x$level))
  largest <- function(rows) toString(utils::head(sprintf("%s (%.4g)", rows$name, rows$ratio), 3L))
  if (anyNA(marginals$critical)) {
    cat(sprintf("Critical value of the joint ratio at the %s%% level: %.4g\n", size, x$critical))
    cat(sprintf("Largest of %d marginal ratios, which do not decide: %s\n", nrow(marginals), largest(marginals)))
    return()
  }
  if (!is.null(x[["components"]])) {
    cat(sprintf("At the %s%% level, which two statistics share:\n", size))
    print(x$components, digits = 4, row.names = FALSE)
    cat(sprintf("Largest of %d marginal ratios: %s\n", nrow(marginals), largest(marginals)))
    return()
  }
  criticals <- unique(c(x$critical, marginals$critical))
  cat(sprintf(
    "At the %s%% level%s:\n",
    size,
    if (length(criticals) > 1L) ", which two groups of moments share" else ""
  ))
  for (critical in criticals) {
    group <- marginals[marginals$critical == critical, ]
    cat(sprintf(
      "  critical value %.4g for %d moment(s), the largest being %s\n",
      critical,
      nrow(group),
      largest(group)
    ))
  }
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
