# What modelsummary and marginaleffects ask of a result, each registered only once its package is loaded.

# The foot of a modelsummary table. It drops a field that is NA, as the level must be: the table has its own.
#' @rawNamespace S3method(modelsummary::glance_custom, hdel_confint, table_foot)
table_foot <- function(x, ...) {
  facts <- attr(x, "model")
  words <- function(x) if (length(x) > 0L) toString(x) else NA
  clusters <- facts[["clusters"]] %||% if (isTRUE(facts$rows > facts$n)) facts$n
  foot <- list(
    nobs = facts$rows %||% NA,
    Model = words(if (!is.null(facts)) model_kind(facts)),
    Clusters = words(if (!is.null(clusters)) trimws(paste(names(clusters), big(clusters)))),
    `Fixed effects` = words(if (!identical(facts$kind, "cox")) names(facts$absorbed)),
    Projection = words(intersect(names(assumptions), projections(x))),
    Status = words(setdiff(x$status, "ok"))
  )
  foot[setdiff(names(glance_confint(x)), c("nobs", "correlation"))] <- NA
  as.data.frame(foot, check.names = FALSE)
}

# modelsummary silences tidy(), but not this.
#' @rawNamespace S3method(modelsummary::tidy_custom, hdel_confint, table_warning)
table_warning <- function(x, ...) {
  report_unusable(x)
  # Of `vcov = "iid"` it passes on nothing, and only labels the column.
  callers <- Filter(function(frame) environmentName(topenv(frame)) == "modelsummary", sys.frames())
  given <- lapply(callers, function(frame) get0("vcov", frame, inherits = FALSE))
  report_ignored(vcov = Filter(function(vcov) "IID" %in% names(vcov), given))
  NULL
}

# modelsummary asks the parameters package first, and complains if that has no answer.
#' @rawNamespace S3method(parameters::model_parameters, hdel_confint, table_body)
table_body <- function(model, ci = 0.95, exponentiate = FALSE, ...) {
  report_ignored(...)
  # table_warning() gives these warnings.
  table <- suppressWarnings(tidy_result(model, conf.level = ci, exponentiate = isTRUE(exponentiate)))
  if (isTRUE(exponentiate)) {
    table$std.error <- table$estimate * table$std.error
  }
  spelt <- c(term = "Parameter", estimate = "Coefficient", std.error = "SE", conf.low = "CI_low", conf.high = "CI_high")
  spelt <- c(spelt, statistic = "t", p.value = "p")
  names(table)[match(names(spelt), names(table))] <- spelt
  table
}

# The default method silences vcov().
#' @rawNamespace S3method(marginaleffects::get_vcov, hdel_confint, loud_vcov)
loud_vcov <- function(model, vcov = NULL, ...) {
  if (is.matrix(vcov)) {
    return(vcov)
  }
  if (is.function(vcov)) {
    return(vcov(model))
  }
  report_ignored(vcov = vcov)
  if (!isFALSE(vcov)) stats::vcov(model)
}

# What other packages pass on in order to change the errors, the estimates or the p-values.
foreign_arguments <- c("vcov", "vcov_args", "cluster", "bootstrap", "standardize", "p_adjust", "se.type")

# Warns of any of those that asks for something, since a table would show hdel's own numbers under its label.
report_ignored <- function(...) {
  given <- list(...)
  given <- given[names(given) %in% foreign_arguments]
  asked <- names(Filter(function(value) length(value) > 0L && !isFALSE(value), given))
  if (isTRUE(given[["vcov"]])) {
    asked <- setdiff(asked, "vcov")
  }
  if (length(asked) > 0L) {
    caution(
      listing(asked),
      " is not used: these are hdel's own estimates, with errors that are always robust.\n",
      "For clusters give `cluster` to the model, for a time series `hac = TRUE`, and for p-values `adjust`."
    )
  }
}
