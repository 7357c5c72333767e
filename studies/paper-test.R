# The paper's table for Example 3: size (a = 1) and power of the test at the 5% level.
source("studies/runner.R")

published <- read.csv("studies/published/test.csv")
control <- hdel_control(draws = 1000)
rows <- run_study("paper-test", published[c("a", "n", "p")], 1000, function(setting) {
  model <- hdel_simulate("mean", setting$n, setting$p, a = setting$a)
  fit <- hdel_pel(model, method = "paper")
  p_values <- c(
    calibrated = hdel_overid(model, control = control)$p.value,
    paper_method1 = hdel_overid(model, "paper", "selected", initial = fit, control = control)$p.value,
    paper_method2 = hdel_overid(model, "paper", "all", initial = fit, control = control)$p.value
  )
  data.frame(method = names(p_values), rejected = unname(p_values) <= 0.05)
})

table <- summarize_by(rows, c("a", "n", "p", "method"), function(part) summarize_rate(part$rejected))
quoted <- function(method, rate) cbind(published[c("a", "n", "p")], method, samples = 1000, rate, rate_se = NA)
write_table(
  rbind(table, quoted("published_method1", published$selected), quoted("published_method2", published$all)),
  "paper-test"
)
