# tidy() and glance(), and lmtest's table, each registered only once its package is loaded.

glance_row <- function(facts, ...) {
  fact <- function(name) facts[[name]] %||% NA_integer_
  data.frame(..., nobs = fact("n"), parameters = fact("p"), equations = fact("r"), dropped = fact("dropped"))
}

#' @rawNamespace S3method(generics::tidy, hdel_confint, tidy_result)
#' @rawNamespace S3method(generics::tidy, hdel_screen, tidy_result)
#' @rawNamespace S3method(generics::tidy, hdel_sets, tidy_result)
#' @rawNamespace S3method(generics::tidy, hdel_test, tidy_result)
#' @rawNamespace S3method(generics::tidy, hdel_region, tidy_result)
#' @rawNamespace S3method(generics::tidy, hdel_pel, tidy_result)
#' @rawNamespace S3method(generics::tidy, hdel_projection, tidy_result)
# nolint start: object_name.
tidy_result <- function(x, conf.int = TRUE, conf.level = NULL, exponentiate = FALSE, ...) {
  # nolint end
  report_ignored(...)
  if (check_flag(conf.int, "conf.int") && !is.null(conf.level)) {
    level <- check_level(conf.level, "conf.level")
    if (!inherits(x, c("hdel_confint", "hdel_region"))) {
      inform("`conf.level` is not used, since this result has no intervals.\nThey come from hdel_confint().")
    } else if (!isTRUE(abs(level - (attr(x, "level") %||% x$level)) < 1e-12)) {
      x <- at_level(x, level, parent.frame())
    }
  }
  table <- as.data.frame(x)
  if (inherits(x, "hdel_confint")) {
    report_unusable(x)
    table$std.error <- detail(x, "std.error")
    table$statistic <- table$estimate / table$std.error
    # mice::pool() calls in this way, and takes one number of degrees of freedom. A row that has far fewer gets the
    # error that gives its own 95% interval at that number.
    if (all(c("effects", "parametric") %in% ...names())) {
      ratio <- stats::qt(0.975, detail(x, "df")) / stats::qt(0.975, df.residual(x))
      table$std.error <- table$std.error * ifelse(ratio > 1.05, ratio, 1)
    }
  }
  if (check_flag(exponentiate, "exponentiate")) {
    scaled <- intersect(c("estimate", "corrected", "conf.low", "conf.high"), names(table))
    if (length(scaled) == 0L) {
      inform("`exponentiate` is not used, since this table has no estimates.\nLeave it out.")
    }
    table[scaled] <- lapply(table[scaled], exp)
  }
  if (conf.int) table else table[setdiff(names(table), c("conf.low", "conf.high"))]
}

# Other tools pass a standard error on without its status.
report_unusable <- function(x) {
  doubtful <- (!is_usable(x$status) | x$status == "unbounded") & !is.na(x$estimate)
  if (any(doubtful)) {
    caution(
      sprintf("The standard error of %s is not to be trusted: ", listing(x$term[doubtful])),
      sprintf(
        "the status is %s.\nReport the interval and its status; see ?hdel_confint.",
        quoted(unique(x$status[doubtful]))
      )
    )
  }
}

# Wald tests, each on its row's own degrees of freedom.
#' @rawNamespace S3method(lmtest::coeftest, hdel_confint, coeftest_confint)
# nolint start: object_name.
coeftest_confint <- function(x, vcov. = NULL, df = NULL, ...) {
  # nolint end
  if (!is.null(vcov.) || !is.null(df)) {
    return(lmtest::coeftest.default(x, vcov., df, ...))
  }
  report_unusable(x)
  errors <- detail(x, "std.error")
  freedom <- detail(x, "df")
  table <- cbind(x$estimate, errors, x$estimate / errors, 2 * stats::pt(-abs(x$estimate / errors), freedom))
  dimnames(table) <- list(row_labels(x), c("Estimate", "Std. Error", "t value", "Pr(>|t|)"))
  structure(
    table,
    class = c("hdel_coeftest", "coeftest"),
    method = "t test of coefficients",
    df = df.residual(x),
    nobs = nobs(x),
    freedom = freedom
  )
}

#' @export
confint.hdel_coeftest <- function(object, parm = NULL, level = 0.95, ...) {
  reach <- stats::qt(0.5 + check_level(level) / 2, attr(object, "freedom")) * object[, 2]
  limit_matrix(object[, 1] + cbind(-reach, reach), rownames(object), parm, level, level)
}

#' @rawNamespace S3method(generics::glance, hdel_confint, glance_confint)
glance_confint <- function(x, ...) {
  row <- glance_row(
    attr(x, "model"),
    method = attr(x, "method") %||% NA_character_,
    level = attr(x, "level"),
    adjust = attr(x, "adjust") %||% NA_character_,
    targets = nrow(x),
    flagged = sum(x$status != "ok")
  )
  data.frame(c(row, df.residual = df.residual(x), correlation_columns(detail(x, "correlation"))))
}

#' @rawNamespace S3method(generics::glance, hdel_screen, glance_screen)
glance_screen <- function(x, ...) {
  glance_row(
    attr(x, "model"),
    attributes(x)[c("error", "level")],
    targets = nrow(x),
    selected = sum(x$selected),
    flagged = sum(x$status != "ok")
  )
}

#' @rawNamespace S3method(generics::glance, hdel_sets, glance_sets)
glance_sets <- function(x, ...) {
  glance_row(attr(x, "model"), level = attr(x, "level"), sets = sum(x$lead), flagged = sum(x$lead & x$status != "ok"))
}

#' @rawNamespace S3method(generics::glance, hdel_test, glance_test)
glance_test <- function(x, ...) {
  data.frame(c(glance_row(x$model, as.data.frame(x)), correlation_columns(list(x[["correlation"]]))))
}

#' @rawNamespace S3method(generics::glance, hdel_region, glance_region)
glance_region <- function(x, ...) {
  row <- glance_row(x$model, x[c("method", "level", "critical", "status")])
  data.frame(c(row, correlation_columns(list(x[["correlation"]]))))
}

#' @rawNamespace S3method(generics::glance, hdel_pel, glance_pel)
glance_pel <- function(x, ...) {
  glance_row(
    x$model,
    x[c("method", "pi", "nu", "ebic", "status")],
    support = length(x$support),
    moments = length(x$moments)
  )
}
