# Each constant and rule of the default taken out in turn, on a design where it should matter. Both
# sides use the same samples, from seeds on which nothing was tuned.
source("studies/runner.R")

covers <- function(design, targets = 1, ...) {
  function() {
    found <- assess_intervals(design(), targets, ...)
    data.frame(measure = c("coverage", "length"), value = c(mean(found$covered), median(found$length)))
  }
}
measured <- function(measure, value) function() data.frame(measure, value = as.numeric(value() %in% TRUE))
rejects <- function(measure, design) {
  measured(measure, function() hdel_overid(design(), control = hdel_control(draws = 500))$p.value <= 0.05)
}
covers_equations <- function(design) {
  function() {
    sample <- design()
    fit <- hdel_confint(as_moments(sample), 1)
    value <- c(holds_value(fit, sample$truth), fit$conf.high - fit$conf.low)
    data.frame(measure = c("coverage", "length"), value)
  }
}
covers_subjects <- function(design) {
  covers(function() {
    sample <- design()
    with_truth(study_model(sample), padded(sample$truth, ncol(sample$x)))
  })
}
confounded <- function(...) covers(function() confounded_design(...))

hard <- function(design) {
  function() {
    found <- do.call(score_case, hard_cases[[design]]())
    data.frame(measure = "coverage", value = found$covered %in% c(TRUE, NA))
  }
}

set.seed(1)
markers <- load_columns(column_sets()[["Mouse markers, listeria"]])

trials <- list(
  baseline_covariates = covers_subjects(baseline_design),
  slow_covariates = covers_subjects(slow_design),
  rare_events = hard("Logistic, three events expected among the exposed"),
  matched_pairs = hard("Cox, 200 matched pairs"),
  example1 = covers(function() hdel_simulate("linear", 50, 100), 1:10),
  ten_0.5_0.5 = confounded(100, 200, 10, 0.5, 0.5),
  ten_1_1_300_500 = confounded(300, 500, 10, 1, 1),
  logistic_1_1 = confounded(200, 300, 5, 1, 1, "logistic"),
  by_cluster = confounded(250, 100, 5, 0.5, 0.5, "by_cluster"),
  user_iv = covers(function() as_user_moments(confounded_design(100, 60, 5, 1, 1, "iv"))),
  user_example1 = covers(function() as_user_moments(hdel_simulate("linear", 50, 100)), 1:10),
  logistic = covers(function() glm_design("binomial", 200, 300), 1:5),
  overdispersed = covers(overdispersed_design, 1:5),
  real_columns = covers(function() planted_design(markers, 120, "All confounders shared")),
  reference_levels = covers(function() reference_design(150, 10)),
  dense_200_150 = covers(function() dense_design("linear", 200, 150, b = 0.05)),
  robust_scores = covers(robust_design),
  skewed_treatment = covers(function() skewed_design(sample_columns(markers, 100))),
  forty_rows = covers(function() planted_design(markers, 120, "Forty rows")),
  dense_logistic = covers(function() dense_design("logistic", 400, 80)),
  dense_iv = covers(function() dense_design("iv", 250, 40, instruments = 90)),
  weak_iv = measured("coverage", function() assess_set(weak_design(30, 10))$covered),
  dense_200_300 = covers(function() dense_design("linear", 200, 300)),
  sparse_flags = measured("flagged", function() hdel_confint(stress_design(), 1)$status != "ok"),
  triplet_sum = measured("usable", function() hdel_confint(triplet_design(), 1:3, fun = t(rep(1, 3)))$status == "ok"),
  far_tail = measured("power", function() hdel_confint(screening_design(0, 0.8, 1), 250)$p.value < 1e-8),
  known_means = covers_equations(function() calibration_design(100, 40)),
  uncentred_instruments = covers_equations(function() instrument_design(200, 60, 60, 150, shift = 3)),
  many_irrelevant = covers_equations(function() instrument_design(150, 50, 1, 0)),
  iv_wide = rejects("power", function() iv_design(100, 110, 250, invalid = 0.6)),
  iv_invalid = rejects("power", function() iv_design(200, 20, 200, invalid = 0.3))
)
changes <- read.csv(
  text = "
  rule, without, design
  liberal, 1, ten_0.5_0.5
  knee, 1e9, example1
  curved_knee, 0.6, logistic
  loading, 0, iv_wide
  loading_share, 0.5, iv_invalid
  dense_level, 0, dense_200_300
  strict_level, 0.5, sparse_flags
  negligible_bias, 1e9, dense_logistic
  most_bias, 1e9, dense_iv
  pooled_spreads, 0, user_example1
  adaptive_nodewise, 0, ten_0.5_0.5
  confounders, 0, ten_1_1_300_500
  refit, 0, ten_0.5_0.5
  restart, 0, ten_1_1_300_500
  restart, 0, logistic_1_1
  separate_targets, 0, triplet_sum
  orthogonal, 0, user_iv
  stretch, 0, example1
  leverage, 0, overdispersed
  clusters, 0, by_cluster
  tail, 0, far_tail
  wald, 0, rare_events
  risk_sets, 0, matched_pairs
  jackknife, 0, weak_iv
  spectral, 0, real_columns
  rows_left, 1, dense_200_150
  companions, 0, reference_levels
  keep_spectral, 0, forty_rows
  scores_near_fit, 0, robust_scores
  own_leverage, 0, skewed_treatment
  own_scales, 0, known_means
  row_directions, 0, uncentred_instruments
  pairs, 0, many_irrelevant
  between_groups, 0, baseline_covariates
  sound_correlation, 0, slow_covariates
",
  strip.white = TRUE
)

rows <- run_study("ablation", changes, 500, chunk = 250, function(setting) {
  seed <- sample.int(1e9, 1)
  sides <- lapply(list(NULL, setNames(list(setting$without), setting$rule)), function(change) {
    previous <- options(hdel.ablation = change)
    on.exit(options(previous))
    set.seed(seed)
    trials[[setting$design]]()
  })
  data.frame(measure = sides[[1]]$measure, kept = sides[[1]]$value, removed = sides[[2]]$value)
})
write_table(
  summarize_by(rows, c(names(changes), "measure"), function(part) {
    length <- part$measure[1] == "length"
    centre <- if (length) median else mean
    error <- if (length) NA else sd(part$kept - part$removed) / sqrt(nrow(part))
    data.frame(kept = centre(part$kept), removed = centre(part$removed), difference_se = error)
  }),
  "ablation"
)
