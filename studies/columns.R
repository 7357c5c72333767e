# Default 95% intervals for a treatment among real columns, beside double selection and hdi. HDEL_DATA may name a
# folder with the data files of packages that are not installed.
source("studies/runner.R")

sets <- column_sets()
set.seed(1)
columns <- Filter(Negate(is.null), lapply(sets, load_columns))
halves <- vapply(sets[names(columns)], `[[`, "", "half")
settings <- function(...) {
  grid <- expand.grid(design = names(columns), ..., stringsAsFactors = FALSE)
  cbind(half = unname(halves[grid$design]), grid)
}

# An unbounded interval counts as it is. A target that other columns reproduce exactly has none, and is left out.
assess <- function(model) {
  fit <- hdel_confint(model, 1)
  data.frame(
    covered = fit$conf.low <= model$truth[[1]] && model$truth[[1]] <= fit$conf.high,
    length = fit$conf.high - fit$conf.low,
    ok = fit$status == "ok",
    spectral = attr(fit, "details")$projection %in% "spectral"
  )
}
summarized <- function(part) {
  data.frame(
    coverage = mean(part$covered, na.rm = TRUE),
    no_interval = mean(is.na(part$covered)),
    length = median(part$length, na.rm = TRUE),
    spectral = mean(part$spectral),
    flagged = mean(!part$ok),
    wrong_and_ok = mean(part$ok & !part$covered)
  )
}
drawn <- function(setting, design, ...) design(columns[[setting$design]], sets[[setting$design]]$rows, ...)

rows <- run_study("columns", settings(scenario = column_scenarios), 200, chunk = 200, function(setting) {
  assess(drawn(setting, planted_design, setting$scenario))
})
write_table(summarize_by(rows, c("half", "design", "scenario"), summarized), "columns")

# The real columns are the subjects' baseline covariates.
planted_study <- function(setting) {
  subjects <- min(sets[[setting$design]]$rows, nrow(columns[[setting$design]]))
  clusters <- if (setting$model == "repeated") 0 else 25
  sample <- random_study(planted_study_plan(setting$design, subjects, clusters), columns)
  replace(study_model(sample), "truth", sample$truth)
}

models <- settings(model = c("logistic", "poisson", "cox", "median", "iv", "repeated", "repeated, in clusters"))
rows <- run_study("columns-models", models[models$half == "reported", ], 100, function(setting) {
  is_repeated <- startsWith(setting$model, "repeated")
  model <- if (is_repeated) planted_study(setting) else drawn(setting, planted_outcome, setting$model)
  rejects <- if (setting$model == "iv") hdel_overid(model, control = hdel_control(draws = 500))$p.value <= 0.05 else NA
  cbind(assess(model), rejects)
})
tested <- function(part) {
  cbind(summarized(part), least = min(tapply(part$covered, part$design, mean, na.rm = TRUE)), test = mean(part$rejects))
}
write_table(summarize_by(rows, "model", tested), "columns-models")

peers <- settings()
rows <- run_study("columns-peers", peers[peers$half == "reported", ], 50, function(setting) {
  model <- drawn(setting, planted_design, column_scenarios[1])
  ends <- rbind(
    hdel = unlist(hdel_confint(model, 1)[c("conf.low", "conf.high")]),
    `double selection` = double_selection(model),
    hdi = if (requireNamespace("hdi", quietly = TRUE)) hdi_interval(model)
  )
  data.frame(
    method = rownames(ends),
    covered = (ends[, 1] <= 0.5 & 0.5 <= ends[, 2]) %in% TRUE,
    length = ends[, 2] - ends[, 1]
  )
})
compared <- function(part) data.frame(coverage = mean(part$covered), length = median(part$length, na.rm = TRUE))
write_table(summarize_by(rows, "method", compared), "columns-peers")
