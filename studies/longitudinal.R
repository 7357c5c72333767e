# Start-stop Cox models, and panels with common shocks. The target is the first column.
source("studies/runner.R")

designs <- list(
  start_stop_10 = function() start_stop_design(0.5, p = 10),
  start_stop_300 = function() start_stop_design(0),
  start_stop_300_confounded = function() start_stop_design(0.5),
  panel_5 = function() shocks_design(5),
  panel_5_ar_0.8 = function() shocks_design(5, rho = 0.8),
  panel_5_periods_30 = function() shocks_design(5, 30),
  panel_400 = function() shocks_design(400, units = 5, confounding = 0.5)
)
rows <- run_study("longitudinal", data.frame(design = names(designs)), 300, chunk = 50, function(setting) {
  assess_intervals(designs[[setting$design]](), 1)
})
summarized <- function(part) {
  cbind(summarize_intervals(part)[c("coverage", "coverage_se", "length")], flagged = mean(part$flagged))
}
write_table(summarize_by(rows, "design", summarized), "longitudinal")
