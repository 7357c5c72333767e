# Example 1: hdel beside other intervals, on the same samples. hdi and clime are slow and get fewer
# samples, and every faster method is also summarized on just those.
source("studies/runner.R")

sizes <- data.frame(n = c(50, 100), p = c(100, 500), slow = c(100, 6))
methods <- installed_comparators()
message("Skipped, as not installed: ", toString(setdiff(names(comparators), methods)))

study_size <- function(n, p, slow) {
  rows <- do.call(rbind, lapply(methods, function(method) {
    is_slow <- method %in% c("hdi", "neykov")
    run_study(
      paste0("comparators-", method), data.frame(n, p), if (is_slow) slow else 500,
      function(setting) assess_comparator(method, setting$n, setting$p),
      chunk = if (is_slow) ceiling(slow / 20) else 50,
      build = if (method == "hdel") current_build else "peer"
    )
  }))
  summary <- function(part) cbind(summarize_intervals(part), seconds = median(part$seconds))
  unique(rbind(
    summarize_by(rows[!rows$method %in% c("hdi", "neykov"), ], c("n", "p", "method"), summary),
    summarize_by(rows[rows$sample <= slow, ], c("n", "p", "method"), summary)
  ))
}
write_table(do.call(rbind, Map(study_size, sizes$n, sizes$p, sizes$slow)), "comparators")
