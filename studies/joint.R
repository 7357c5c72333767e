# Default 95% regions, functions of parameters and simultaneous intervals in Example 1.
source("studies/runner.R")

holds <- function(model, targets, fun = identity) {
  hdel_test(model, targets, unname(fun(model$truth[targets])), fun = if (!identical(fun, identity)) fun)$p.value > 0.05
}
rows <- run_study("joint", data.frame(n = c(50, 100), p = c(100, 500)), 1000, function(setting) {
  model <- hdel_simulate("linear", setting$n, setting$p)
  together <- assess_intervals(model, seq_len(model$p), adjust = "simultaneous", control = hdel_control(draws = 1000))
  held <- c(
    region_2 = holds(model, 1:2),
    region_3 = holds(model, 1:3),
    region_10 = holds(model, 1:10),
    ratio = holds(model, 1:2, function(theta) theta[1] / theta[2]),
    simultaneous = all(together$covered)
  )
  data.frame(set = names(held), held = held %in% TRUE)
})
write_table(summarize_by(rows, c("n", "p", "set"), function(part) summarize_rate(part$held)), "joint")
