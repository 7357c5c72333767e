# Default 95% intervals, and the size of the default test, where every control is a confounder.
source("studies/runner.R")

designs <- list(
  linear_60_10 = function() dense_design("linear", 60, 10, b = 1),
  linear_300_40 = function() dense_design("linear", 300, 40),
  linear_300_100 = function() dense_design("linear", 300, 100),
  panel_50x6 = function() panel_design(),
  logistic_400_50 = function() dense_design("logistic", 400, 50),
  poisson_300_40 = function() dense_design("poisson", 300, 40),
  iv_300_40 = function() dense_design("iv", 300, 40),
  repeated_100x3_20 = function() dense_design("repeated", 100, 20),
  shuffled_ohio = shuffled_ohio,
  logistic_400_80 = function() dense_design("logistic", 400, 80),
  logistic_200_40 = function() dense_design("logistic", 200, 40),
  linear_100_70 = function() dense_design("linear", 100, 70),
  linear_100_90 = function() dense_design("linear", 100, 90),
  linear_200_150 = function() dense_design("linear", 200, 150),
  linear_200_150_faint = function() dense_design("linear", 200, 150, b = 0.05)
)
rows <- run_study("dense", data.frame(design = names(designs)), 1000, chunk = 500, function(setting) {
  model <- designs[[setting$design]]()
  cbind(assess_intervals(model, 1), lm = if (model$kind == "linear") lm_length(model) else NA)
})
write_table(
  summarize_by(rows, "design", function(part) {
    found <- summarize_intervals(part)[c("samples", "coverage", "coverage_se", "length")]
    cbind(found, over_lm = found$length / median(part$lm), sparse = mean(part$sparse), flagged = mean(part$flagged))
  }),
  "dense"
)
