# The user's own over-identified equations: the leave-one-out projection beside two-step GMM, its test, its length
# where the equations are few, and designs drawn at random.
source("studies/runner.R")

few_draws <- hdel_control(draws = 1000)

assess_equations <- function(sample) {
  model <- as_moments(sample)
  fit <- hdel_confint(model, 1)
  test <- hdel_overid(model, control = few_draws)
  data.frame(
    covered = holds_value(fit, sample$truth),
    length = fit$conf.high - fit$conf.low,
    ok = fit$status == "ok",
    rejected = test$p.value <= 0.05,
    named = identical(test$marginals$moment[test$marginals$p.adjusted <= 0.05], 3L)
  )
}

summarize_equations <- function(rows) {
  data.frame(
    coverage = mean(rows$covered),
    length = median(rows$length, na.rm = TRUE),
    unbounded = mean(is.infinite(rows$length)),
    wrong_and_ok = mean(rows$ok & !rows$covered),
    rejected = mean(rows$rejected, na.rm = TRUE)
  )
}

designs <- c(
  equation_designs(),
  centred_instruments = function() instrument_design(200, 60, 60, 150),
  uncentred_instruments = function() instrument_design(200, 60, 60, 150, shift = 3),
  clusters_10 = function() cluster_instrument_design(10, 30, 30),
  two_weak_regressors = function() two_regressor_design(strength = 0.35)
)
rows <- run_study("equations", data.frame(design = names(designs)), 400, function(setting) {
  sample <- designs[[setting$design]]()
  cbind(assess_equations(sample), gmm = two_step_gmm(sample))
})
beside_gmm <- function(part) {
  cbind(summarize_equations(part), gmm_coverage = mean(part$gmm.covered), gmm_length = median(part$gmm.length))
}
write_table(summarize_by(rows, "design", beside_gmm), "equations")

faults <- list(one_invalid = c(0, 0.35, numeric(98)), all_invalid = c(0.06, -0.06))
rows <- run_study("equations-power", data.frame(design = names(faults)), 400, function(setting) {
  assess_equations(instrument_design(200, 100, 100, 150, faults[[setting$design]]))
})
power <- function(part) data.frame(rejected = mean(part$rejected), names_the_second_alone = mean(part$named))
write_table(summarize_by(rows, "design", power), "equations-power")

few <- list(
  few_instruments_100 = function() instrument_design(100, 9, 9, 300),
  few_instruments_300 = function() instrument_design(300, 5, 3, 300),
  few_instruments_500 = function() instrument_design(500, 24, 24, 1000),
  few_panel = function() lagged_panel_design(400, 8, 0.5),
  few_means = function() calibration_design(200, 15),
  few_clusters = function() cluster_instrument_design(60, 5, 5),
  few_series = function() serial_instrument_design(400, 3)
)
rows <- run_study("equations-few", data.frame(design = names(few)), 300, function(setting) {
  sample <- few[[setting$design]]()
  model <- as_moments(sample)
  assess <- function(fit) data.frame(covered = holds_value(fit, sample$truth), length = fit$conf.high - fit$conf.low)
  own <- assess(hdel_confint(model, 1))
  previous <- options(hdel.ablation = list(leave_out = 0))
  on.exit(options(previous))
  cbind(own, profile = assess(hdel_confint(model, 1)))
})
beside_profile <- function(part) {
  data.frame(
    coverage = mean(part$covered),
    profile_coverage = mean(part$profile.covered),
    length_over_profile = median(part$length) / median(part$profile.length)
  )
}
write_table(summarize_by(rows, "design", beside_profile), "equations-few")

drawn <- function(number) {
  set.seed(number)
  recipe <- equation_recipe()
  list(recipe = recipe, population = equation_population(recipe))
}
random <- lapply(1:100, drawn)
rows <- run_study("equations-random", data.frame(number = seq_along(random)), 150, chunk = 150, function(setting) {
  assess_equations(do.call(random_equations, random[[setting$number]]))
})
recipes <- do.call(rbind, lapply(random, `[[`, "recipe"))
write_table(cbind(recipes, summarize_by(rows, "number", summarize_equations)), "equations-random", show = FALSE)
