# How often the tuned penalized EL estimate has exactly the true support.
source("studies/runner.R")

settings <- merge(
  data.frame(example = c("repeated", "mean", "mean", "linear"), n = c(50, 50, 100, 50), p = 100),
  data.frame(method = c("calibrated", "paper"))
)
rows <- run_study("selection", settings, 500, function(setting) {
  model <- hdel_simulate(setting$example, setting$n, setting$p)
  fit <- hdel_pel(model, method = setting$method)
  data.frame(
    exact = all((coef(fit) != 0) == (model$truth != 0)),
    size = length(fit$support),
    error = sqrt(sum((coef(fit) - model$truth)^2)),
    converged = fit$status == "ok"
  )
})
write_table(
  summarize_by(rows, names(settings), function(part) {
    cbind(summarize_rate(part$exact), lapply(part[c("size", "error", "converged")], mean))
  }),
  "selection"
)
