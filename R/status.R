# What the statuses mean for summaries, and what a printed result advises.

# Rows with these statuses may have numbers, but never lead a summary or count as discoveries.
unusable_statuses <- c(
  "weak_instruments",
  "not_sparse",
  "collinear",
  "not_converged",
  "empty",
  "not_identified",
  "separation"
)

is_usable <- function(status) {
  !status %in% unusable_statuses
}

status_advice <- c(
  not_sparse = "many coefficients seem to matter, so the result may be biased. Name known confounders in `keep`.",
  collinear = "other columns nearly reproduce the target. Ask for a sum of such columns, through `fun`.",
  weak_instruments = "the instruments say too little, so the level may not hold. Choose a few strong ones.",
  discrete = "many responses equal the quantile, so the level may not hold. Model the mean, or another quantile.",
  oversmoothed = "with so many columns, smoothing shifts the intercept of a quantile. Report the slopes only.",
  tau_raised = "no row exists at the tau asked for, so a larger one was used. hdel_projection() gives it.",
  not_converged = "a solver stopped short. Do not report the numbers."
)

print_advice <- function(status) {
  for (name in intersect(names(status_advice), status)) {
    cat(strwrap(paste0(name, ": ", status_advice[[name]]), exdent = 2), sep = "\n")
  }
}

print_status <- function(status, robust = FALSE) {
  if (isTRUE(robust)) {
    cat("This result ", robust_note, "\n", sep = "")
  }
  if (status != "ok") {
    cat("Status: ", status, ". See ?hdel_confint.\n", sep = "")
    print_advice(setdiff(status, if (isTRUE(robust)) "weak_instruments"))
  }
}

# Counts the doubtful rows of a table, and says what to do about them.
print_statuses <- function(status, advised = status) {
  doubtful <- table(status[status != "ok"])
  if (length(doubtful) > 0L) {
    cat("\nStatus: ", paste(doubtful, names(doubtful), collapse = ", "), ". See ?hdel_confint.\n", sep = "")
    print_advice(advised)
  }
}

format_p_values <- function(p) {
  ifelse(p < 1e-10, "<1e-10", formatC(p, digits = 2, format = "g"))
}
