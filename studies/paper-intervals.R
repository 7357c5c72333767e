# The paper's tables for Examples 1 and 2: coverage at three levels and length, by coefficient.
source("studies/runner.R")

settings <- data.frame(example = rep(c("linear", "repeated"), each = 2), n = c(50, 100), p = c(100, 500, 100, 200))
rows <- run_study("paper-intervals", settings, 1000, chunk = 50, function(setting) {
  model <- hdel_simulate(setting$example, setting$n, setting$p)
  linear <- setting$example == "linear"
  targets <- if (linear) 1:10 else 1:5
  # Starting the paper's method from the truth shows what its initial estimate costs.
  starts <- list(calibrated = NULL, paper = hdel_pel(model, method = "paper"), paper_at_truth = model$truth)
  cases <- expand.grid(method = names(starts), equations = if (linear) 1 else 1:2, stringsAsFactors = FALSE)
  cases <- cases[cases$method != "paper_at_truth" | setting$n == 50, ]
  do.call(rbind, Map(function(method, equations) {
    do.call(rbind, lapply(c(0.9, 0.95, 0.99), function(level) {
      found <- assess_intervals(model, targets, level,
        method = sub("_at_truth", "", method), initial = starts[[method]], equations = equations
      )
      cbind(method, equations, level, found)
    }))
  }, cases$method, cases$equations))
})

table <- summarize_by(rows, c("example", "n", "p", "equations", "level", "coefficient", "method"), function(part) {
  cbind(summarize_intervals(part)[c("samples", "coverage", "coverage_se")], length = mean(part$length[is.finite(part$length)]))
})
published <- cbind(read.csv("studies/published/intervals.csv"), method = "published", samples = 1000, coverage_se = NA)
write_table(rbind(table, published[names(table)]), "paper-intervals")
