# Example 1: hdel beside other intervals, on the same samples. hdi and clime are slow and get fewer
# samples, and none at (100, 500), where one takes minutes. Every faster method is also summarized
# on just those.
source("studies/runner.R")

sizes <- data.frame(n = c(50, 100), p = c(100, 500), slow = c(50, 0))
methods <- installed_comparators()
message("Skipped, as not installed: ", toString(setdiff(names(comparators), methods)))

slow_methods <- c("hdi", "neykov")
summarize_method <- function(part) cbind(summarize_intervals(part), seconds = median(part$seconds))

table <- NULL
for (size in split(sizes, sizes$n)) {
  rows <- NULL
  for (method in setdiff(methods, if (size$slow == 0) slow_methods)) {
    slow <- method %in% slow_methods
    rows <- rbind(
      rows,
      run_study(
        paste0("comparators-", method),
        size[c("n", "p")],
        if (slow) size$slow else 500,
        function(setting) assess_comparator(method, setting$n, setting$p),
        chunk = if (slow) 5 else 50,
        build = if (method == "hdel") current_build else "peer"
      )
    )
  }
  for (part in list(rows[!rows$method %in% slow_methods, ], rows[rows$sample <= size$slow, ])) {
    table <- rbind(table, if (nrow(part) > 0) summarize_by(part, c("n", "p", "method"), summarize_method))
  }
}
write_table(table, "comparators")
