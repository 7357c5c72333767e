# The long tables, summarized or laid out as in the paper.

# A rate with its Monte Carlo error.
with_error <- function(rate, error) {
  if (!isTRUE(is.finite(rate))) "" else sprintf("%.3f (%.3f)", rate, error)
}

paper_methods <- c(
  published = "published",
  paper = "paper",
  default = "calibrated",
  `paper at truth` = "paper_at_truth"
)

# Coverage at each level and the length at 95%, averaged over the coefficients, with a column for each method.
paper_intervals_table <- function(example, table = study_table("paper-intervals")) {
  table <- table[table$example == example & table$coefficient == 0, ]
  table <- table[order(table$n, table$equations, table$level), ]
  summarize_by(table, c("n", "p", "equations"), function(part) {
    column <- function(method) {
      own <- part[part$method == method, ]
      at <- function(level, field) own[own$level == level, field]
      decimals <- function(value) if (isTRUE(is.finite(value))) sprintf("%.3f", value) else ""
      coverage <- vapply(c(0.9, 0.95, 0.99), function(l) with_error(at(l, "coverage"), at(l, "coverage_se")), "")
      c(coverage, decimals(at(0.95, "length")), if (startsWith(method, "paper")) decimals(at(0.95, "raised")) else "")
    }
    measure <- c("90%", "95%", "99%", "length", "tau raised")
    data.frame(measure, lapply(paper_methods, column), check.names = FALSE)
  })
}

# One `field` of the comparison, with a column for each coefficient.
comparison_table <- function(table, field) {
  table <- table[!is.na(table[[field]]) & (field == "coverage" | table$level == 0.95), ]
  summarize_by(table, c("method", if (field == "coverage") "level", "source"), function(part) {
    values <- if (field == "coverage") sprintf("%.1f", 100 * part$coverage) else sprintf("%.3f", part$length)
    stats::setNames(data.frame(t(values)), part$coefficient)
  })
}

paper_test_table <- function(table = study_table("paper-test")) {
  columns <- c(
    `published, Method 1` = "published_method1",
    `paper, Method 1` = "paper_method1",
    `published, Method 2` = "published_method2",
    `paper, Method 2` = "paper_method2",
    default = "calibrated"
  )
  summarize_by(table, c("a", "n", "p"), function(part) {
    rate <- function(method) with_error(part$rate[part$method == method], part$rate_se[part$method == method])
    data.frame(lapply(columns, rate), check.names = FALSE)
  })
}

# A design counts as flagged if at least a tenth of its samples are.
is_flagged <- function(table) {
  table$flagged >= 0.1
}

# The distribution of coverage over the random designs of each kind that go unflagged.
random_summary <- function(regime, table = study_table("random")) {
  table <- table[table$regime == regime, ]
  table <- rbind(transform(table, kind = "all"), table[order(table$kind), ])
  summarize_by(table, "kind", function(part) {
    quantiles <- quantile(part$coverage[!is_flagged(part)], c(0, 0.1, 0.5, 0.9, 1))
    names(quantiles) <- c("least", "10%", "median", "90%", "most")
    data.frame(designs = nrow(part), flagged = sum(is_flagged(part)), t(quantiles), check.names = FALSE)
  })
}

# The designs that most often give a wrong interval with the status "ok".
random_worst <- function(regime, table = study_table("random"), count = 5) {
  table <- table[table$regime == regime, ]
  head(table[order(-table$wrong_and_ok), c("name", "coverage", "coverage_se", "flagged", "wrong_and_ok")], count)
}
