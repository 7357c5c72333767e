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

# The core lists a result's flags with the gravest first. Weak instruments leave a `robust` set usable, and
# so rank below its being unbounded.
ranked_flags <- function(flags, robust = FALSE) {
  pair <- match(c("weak_instruments", "unbounded"), flags)
  if (isTRUE(robust) && !anyNA(pair)) replace(flags, pair, flags[rev(pair)]) else flags
}

gravest <- function(flags) {
  c(flags, "ok")[1L]
}

status_advice <- c(
  not_sparse = "many coefficients seem to matter, so the result may be biased. Use `sparse = FALSE`, or `keep`.",
  sparsity_alone = "this holds only if few columns matter, which cannot be checked. Compare it with `sparse = FALSE`.",
  collinear = "other columns nearly reproduce the target. Ask for a sum of such columns, through `fun`.",
  weak_instruments = "the instruments say too little for their number, so the level may not hold. Use the strongest.",
  high_leverage = "a handful of rows or clusters decide this, so the level may not hold. Check them, or merge levels.",
  rare_class = "too few events or non-events inform this, so the level may not hold. Use fewer columns, or more data.",
  near_separation = "a few columns almost separate the classes, so the level may not hold. Try a linear model.",
  unbounded = "the data do not bound this on at least one side. Report the set as it is: see hdel_pieces().",
  separation = "a column predicts some responses perfectly, so the estimate is infinite. Merge or drop its levels.",
  not_identified = "the data cannot tell this from other parameters. Look for duplicated columns, or a flat `start`.",
  poor_overlap = "many rows have no counterpart in the other arm. See plot(), and use `subset` or another `estimand`.",
  discrete = "many responses equal the quantile, so the level may not hold. Model the mean, or another quantile.",
  oversmoothed = "smoothing shifts this estimate. Report slopes, not an intercept, or give a smaller `smoothing`.",
  fallback = "one step failed, and a simpler one stood in. The result may be less precise, or less well checked.",
  tau_raised = "no projection exists at the tau asked for, so a larger one was used. hdel_projection() gives it.",
  not_converged = "a solver stopped short. Do not report the numbers. For your own equations, try another `start`.",
  not_smooth = "`g` jumps, which its slopes do not show, so the level may not hold. Smooth each indicator.",
  many_equations = "the equations are too many for this method or for two-way clusters. Use the default, or fewer.",
  curvature = "the response is not linear in controls that differ between the arms, which can bias this. Add splines."
)

print_advice <- function(status) {
  for (name in intersect(names(status_advice), status)) {
    cat(strwrap(paste0(name, ": ", status_advice[[name]]), exdent = 2), sep = "\n")
  }
}

print_status <- function(flags, robust = FALSE) {
  if (isTRUE(robust)) {
    cat("This result ", robust_note, "\n", sep = "")
  }
  if (gravest(flags) != "ok") {
    cat("Status: ", toString(flags), ". See ?hdel_confint.\n", sep = "")
    print_advice(setdiff(flags, if (isTRUE(robust)) "weak_instruments"))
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

# What a plot adds to the name of a doubtful result.
status_label <- function(status) {
  ifelse(status == "ok", "", paste0(" [", status, "]"))
}

format_p_values <- function(p) {
  ifelse(p < 1e-10, "<1e-10", formatC(p, digits = 2, format = "g"))
}
