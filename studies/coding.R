# Default 95% intervals where the coding of many columns, or an unequal spread of the errors, could mislead them.
source("studies/runner.R")

dummies <- data.matrix(columns_source("DNA", "mlbench")$DNA[1:180]) - 1
radar <- columns_source("Ionosphere", "mlbench")$Ionosphere[3:22]
words <- log1p(columns_source("spam", "kernlab")$spam[c(3, 5, 7, 8, 10, 12, 16, 19, 21, 25, 27, 45, 50, 52, 53, 55:57)])
tracts <- as.matrix(MASS::Boston[c("rm", "age", "dis", "lstat", "nox", "tax", "ptratio", "indus")])
parabola <- function(u) (u - 0.5)^2
steep_start <- function(u) exp(-8 * u)

coded <- list(
  `Sixty factors, 250 rows, all reference levels confound` = function() reference_design(250, 60),
  `Sixty factors, 250 rows, five confound` = function() reference_design(250, 5),
  `Sixty factors, 150 rows, all confound` = function() reference_design(150, 60),
  `Sixty factors, 150 rows, ten confound` = function() reference_design(150, 10),
  `Sixty ratings, 250 rows` = ratings_design,
  `DNA dummies in a matrix, 100 rows` = function() sequence_design(dummies, 100),
  `DNA dummies in a matrix, 160 rows` = function() sequence_design(dummies, 160),
  `Before and after, 250 rows, three changes confound` = function() changes_design(250, 3),
  `Before and after, 120 rows, three confound` = function() changes_design(120, 3),
  `Before and after, 120 rows, ten confound` = function() changes_design(120, 10),
  `B-splines` = function() curves_design("splines::bs(%s, 5)", steep_start),
  `B-splines in a matrix` = function() curves_design("splines::bs(%s, 5)", steep_start, as_matrix = TRUE),
  `Natural splines` = function() curves_design("splines::ns(%s, 5)", parabola),
  `Powers as terms of their own` = function() curves_design("%1$s + I(%1$s^2) + I(%1$s^3) + I(%1$s^4)", parabola),
  `Raw polynomials in a matrix` = function() curves_design("poly(%s, 5, raw = TRUE)", parabola, as_matrix = TRUE),
  `Plain confounders beside raw polynomials` = beside_polynomials_design,
  `Interactions of factors` = interactions_design,
  `Two of three shares` = function() shares_design(3),
  `Four of five shares` = function() shares_design(5),
  `Nine of ten shares` = function() shares_design(10),
  `Six lags` = lags_design,
  `Principal components, where columns confound` = components_design,
  `Principal components that confound` = function() components_design("components")
)
others <- list(
  `Robust scores of the user's own` = robust_design,
  `A skewed treatment that the errors' spread follows` = function() skewed_design(product_columns(radar, 100)),
  `Staggered dates within sixty waves` = waves_design
)
effects <- list(
  `Effect on 25 treated of 200, whose errors are larger` = function() noisy_arm_design(25),
  `Effect on 100 treated of 200, whose errors are larger` = function() noisy_arm_design(100)
)

assess <- function(fit, truth) {
  data.frame(
    covered = fit$conf.low <= truth & truth <= fit$conf.high,
    length = fit$conf.high - fit$conf.low,
    ok = fit$status == "ok",
    projection = attr(fit, "details")$projection
  )
}
# That of lm() with the HC2 sandwich, where the exact projection is used.
sandwich_length <- function(model) {
  fit <- stats::lm(model$y ~ model$x)
  2 * stats::qt(0.975, fit$df.residual) * sqrt(sandwich::vcovHC(fit, "HC2")[2, 2])
}
summarized <- function(part) {
  data.frame(
    coverage = mean(part$covered),
    length = median(part$length),
    longest_tenth = quantile(part$length, 0.9, names = FALSE),
    over_lm = median(part$length / part$lm),
    spectral = mean(part$projection == "spectral"),
    flagged = mean(!part$ok),
    wrong_and_ok = mean(part$ok & !part$covered)
  )
}
designs <- c(coded, others, effects)
rows <- run_study("coding", data.frame(design = names(designs)), 400, chunk = 200, function(setting) {
  drawn <- designs[[setting$design]]()
  fit <- if (setting$design %in% names(effects)) planted_effect_fit(drawn) else hdel_confint(drawn, 1)
  found <- assess(fit, drawn$truth[[1]])
  is_exact <- setting$design %in% names(coded) && found$projection == "exact"
  cbind(found, lm = if (is_exact) sandwich_length(drawn) else NA)
})
write_table(summarize_by(rows, "design", summarized), "coding")

sized <- data.frame(design = "Products of word counts, with errors that follow the size of the row")
rows <- run_study("coding-sets", sized, 600, chunk = 300, function(setting) {
  drawn <- sized_errors_design(product_columns(words, 300))
  assess_sets(usable_sets(hdel_sets(drawn$model)), drawn$signals)
})
found <- function(part) data.frame(signals_held = mean(part$held), empty_set = mean(part$empty))
write_table(summarize_by(rows, "design", found), "coding-sets")

curved <- list(
  `Linear, 8 real controls` = function() curved_effect_design(sample_columns(tracts, 400), 0),
  `Linear, 36 products of real controls` = function() curved_effect_design(product_columns(data.frame(tracts), 400), 0),
  `Linear, 200 controls for 150 rows` = function() curved_effect_design(ar_matrix(150, 200, 0.7), 0),
  `Curved, 8 real controls` = function() curved_effect_design(sample_columns(tracts, 400), 0.7),
  `Curved, 200 controls for 150 rows` = function() curved_effect_design(ar_matrix(150, 200, 0.7), 1.5),
  `Curved, randomized` = function() curved_effect_design(sample_columns(tracts, 400), 0.7, selection = 0)
)
rows <- run_study("curvature", data.frame(design = names(curved)), 400, chunk = 200, function(setting) {
  fit <- planted_effect_fit(curved[[setting$design]]())
  cbind(assess(fit, 0.5), curvature = length(attr(fit, "curved")) > 0L)
})
flagged <- function(part) {
  data.frame(
    coverage = mean(part$covered),
    curvature = mean(part$curvature),
    wrong_and_ok = mean(part$ok & !part$covered)
  )
}
write_table(summarize_by(rows, "design", flagged), "curvature")
