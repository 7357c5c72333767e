# Example 1: hdel beside other intervals, all on the same samples. Much of the others' work needs only
# the columns, so each draw of those gets 25 responses.
source("studies/runner.R")

methods <- installed_comparators()
message("Skipped, as not installed: ", toString(setdiff(names(comparators), methods)))

sizes <- data.frame(n = c(50, 100), p = c(100, 500), draws = c(12, 2))
rows <- lapply(split(sizes, sizes$n), function(size) {
  run_study("comparators", size[c("n", "p")], size$draws, chunk = 1, function(setting) {
    assess_comparators(methods, setting$n, setting$p, 25, nodewise_residuals, paper_levels)
  })
})
rows <- do.call(rbind, rows)
published <- read.csv("studies/published/comparators.csv")
write_table(
  rbind(
    cbind(summarize_comparators(rows), source = "measured"),
    cbind(published, samples = 1000, source = "published")
  ),
  "comparators-coefficients",
  show = FALSE
)
table <- summarize_by(rows[rows$level == 0.95, ], c("n", "p", "method"), function(part) {
  quoted <- published[published$n == part$n[1] & published$method == sub("_.*", "", part$method[1]), ]
  quoted <- colMeans(quoted[quoted$level == 0.95, c("coverage", "length")])
  transform(
    summarize_intervals(part),
    samples = nrow(part) / 10,
    published = quoted[[1]],
    published_length = quoted[[2]]
  )
})
write_table(table, "comparators")
