# hdel_sets() on real columns with three planted signals, beside susieR on the same samples.
source("studies/runner.R")

# Each has its rows, and coefficients that give a t statistic of about 6.
rows <- c(
  `Human genotypes` = 574,
  `Mouse markers, hyper` = 250,
  `Molecule shapes` = 476,
  `Mouse markers, listeria` = 120
)
set.seed(1)
columns <- Filter(Negate(is.null), lapply(column_sets()[names(rows)], load_columns))
columns <- Map(
  function(x, rows) if (nrow(x) == 574) scale(x) else sample_columns(x, rows),
  columns,
  rows[names(columns)]
)

settings <- expand.grid(scenario = set_scenarios, design = names(columns), stringsAsFactors = FALSE)
found <- run_study("sets", settings, 200, function(setting) {
  x <- columns[[setting$design]]
  planted <- planted_signals(x, setting$scenario, 0.25 * sqrt(574 / nrow(x)))
  fit <- hdel_sets(planted$model)
  own <- cbind(method = "hdel", assess_sets(usable_sets(fit), planted$signals), flagged = any(fit$status != "ok"))
  if (setting$scenario != "Linear" || !requireNamespace("susieR", quietly = TRUE)) {
    return(own)
  }
  peer <- suppressMessages(susieR::susie(x, planted$model$y))$sets$cs
  rbind(own, cbind(method = "susieR", assess_sets(peer, planted$signals), flagged = NA))
})
summarized <- function(part) {
  data.frame(
    signals_held = if (!grepl("no signal|alone", part$scenario[1])) mean(part$held) else NA,
    empty_set = mean(part$empty),
    median_size = median(as.numeric(unlist(strsplit(part$sizes, " ")))),
    flagged = mean(part$flagged)
  )
}
write_table(summarize_by(found, c("design", "scenario", "method"), summarized), "sets")
