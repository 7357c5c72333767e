# The two long tables, laid out as in the paper.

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
