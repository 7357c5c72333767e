# Other links, Cox and quantile regression at (200, 300), without confounders and with five.
source("studies/runner.R")

kinds <- c("probit", "cloglog", "gamma", "negative_binomial", "cox", "quantile_0.25", "quantile_0.5")
settings <- rbind(
  expand.grid(c = c(0, 0.5), errors = "normal", kind = kinds, stringsAsFactors = FALSE),
  expand.grid(
    c = 0.5,
    errors = c("t3", "lognormal", "heteroscedastic"),
    kind = "quantile_0.25",
    stringsAsFactors = FALSE
  )
)[3:1]

rows <- run_study("outcomes", settings, 500, function(setting) {
  model <- do.call(outcome_design, setting)
  cbind(assess_intervals(model, c(1, 2, 10)), oracle = suppressWarnings(oracle_length(model)))
})

write_table(
  summarize_by(rows, names(settings), function(part) {
    first <- part[part$coefficient == 1, ]
    data.frame(
      summarize_intervals(first)[c("coverage", "coverage_se")],
      over_oracle = median(first$length) / median(first$oracle),
      flagged = mean(first$flagged),
      coverage_control = mean(part$covered[part$coefficient == 2]),
      coverage_zero = mean(part$covered[part$coefficient == 10])
    )
  }),
  "outcomes"
)
