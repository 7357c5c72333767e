# hdel_effect() and predict(): the design of Athey, Imbens and Wager beside their package, and real columns.
source("studies/runner.R")

summarized <- function(part) {
  data.frame(coverage = mean(part$covered), length = median(part$length), score = mean(part$score, na.rm = TRUE))
}
assess <- function(fit, truth) score_intervals(fit$conf.low, fit$conf.high, truth)

settings <- expand.grid(overlap = c(0.25, 0.1), design = c("ten", "1 / j"), stringsAsFactors = FALSE)
on_groups <- function(method, interval, ...) {
  draw <- function(setting) {
    design <- grouped_design(setting$design, setting$overlap)
    ends <- interval(design)
    score_intervals(ends[1], ends[2], design$truth)
  }
  cbind(run_study(paste0("effects-", method), settings, 200, draw, 50, ...), method) # nolint: object_usage.
}
balanced <- function(design) {
  fit <- getExportedValue("balanceHD", "residualBalance.ate")
  found <- fit(design$x, design$y, design$treatment, target.pop = 1, estimate.se = TRUE, optimizer = "quadprog")
  wald(found[1], found[2])
}
rows <- rbind(
  on_groups("hdel", function(design) confint(planted_effect_fit(design))),
  if (nzchar(system.file(package = "balanceHD"))) {
    on_groups("balanceHD", balanced, build = fingerprint("inst/studies/effects.R"))
  }
)
rows <- rows[order(rows$design != "ten", -rows$overlap), ]
write_table(summarize_by(rows, c("design", "overlap", "method"), summarized), "effects-groups")

# The method was developed on the other half of the data sets.
sets <- Filter(function(set) set$half == "reported", column_sets())
set.seed(1)
columns <- Filter(Negate(is.null), lapply(sets, load_columns))
drawn <- function(setting) sample_columns(columns[[setting$design]], sets[[setting$design]]$rows)
settings <- function(...) expand.grid(design = names(columns), ..., stringsAsFactors = FALSE)
pooled <- function(part) {
  each <- tapply(part$covered, part$design, mean, na.rm = TRUE)
  data.frame(
    coverage = mean(part$covered, na.rm = TRUE),
    least = min(each),
    most = max(each),
    length = median(part$length)
  )
}

effects <- settings(estimand = c("ATE", "ATT"), family = c("gaussian", "binomial", "poisson"))
rows <- run_study("effects", effects, 100, function(setting) {
  design <- planted_effect(drawn(setting), setting$estimand, setting$family)
  assess(planted_effect_fit(design), design$truth)
})
write_table(summarize_by(rows, c("family", "estimand"), pooled), "effects")

# A new unit that has a column which no row has gets no interval, and is left out.
predictions <- settings(columns = c(3, 10, 30), model = c("linear", "unequal variances", "logistic", "poisson"))
rows <- run_study("predictions", predictions, 40, function(setting) {
  design <- planted_prediction(drawn(setting), setting$columns, setting$model)
  fit <- predict(design$model, design$newdata, type = "link")
  transform(assess(fit, design$truth), covered = replace(covered, fit$status == "not_identified", NA))
})
write_table(summarize_by(rows, c("model", "columns"), pooled), "predictions")
