# The long tables, summarized or laid out as in the paper.

# Coverage at each level and the length at 95%, averaged over the coefficients.
paper_intervals_table <- function(example, table = study_table("paper-intervals")) {
  table <- table[table$example == example, ]
  table <- table[order(table$n, table$equations, table$method), ]
  summarize_by(table, c("n", "p", "equations", "method"), function(part) {
    at <- function(level, column) mean(part[part$level == level, column])
    data.frame(
      `90%` = at(0.9, "coverage"),
      `95%` = at(0.95, "coverage"),
      `99%` = at(0.99, "coverage"),
      length = at(0.95, "length"),
      check.names = FALSE
    )
  })
}

paper_test_table <- function(table = study_table("paper-test")) {
  columns <- c(
    calibrated = "calibrated",
    `paper, Method 1` = "paper_method1",
    `published, Method 1` = "published_method1",
    `paper, Method 2` = "paper_method2",
    `published, Method 2` = "published_method2"
  )
  summarize_by(table, c("a", "n", "p"), function(part) {
    data.frame(lapply(columns, function(method) part$rate[part$method == method]), check.names = FALSE)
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
