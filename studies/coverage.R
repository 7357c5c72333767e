# Default 95% intervals in every kind of model, and under stress.
source("studies/runner.R")

changes <- c(
  "baseline",
  "ar_0.8",
  "factor",
  "heteroscedastic",
  "t3",
  "lognormal",
  "gasoline",
  "small_0.1",
  "dense_0.3",
  "dense_factor"
)
designs <- list(
  model = list(
    example1_50_100 = function() hdel_simulate("linear", 50, 100),
    example1_100_500 = function() hdel_simulate("linear", 100, 500),
    example2_50_100 = function() hdel_simulate("repeated", 50, 100),
    logistic_200_300 = function() glm_design("binomial", 200, 300),
    poisson_150_300 = function() glm_design("poisson", 150, 300),
    overdispersed_150_300 = function() overdispersed_design(),
    iv_200_100_300 = function() iv_design(),
    user_poisson_100_120 = function() as_user_moments(glm_design("poisson", 100, 120)),
    user_iv_200_50_150 = function() as_user_moments(iv_design(200, 50, 150)),
    linear_110_10 = function() stress_design("baseline", 110, 10),
    logistic_110_10 = function() glm_design("binomial", 110, 10),
    iv_200_5_19 = function() iv_design(200, 5, 19)
  ),
  stress = c(
    lapply(setNames(nm = changes), function(change) function() stress_design(change)),
    list(
      unbalanced = function() unbalanced_design(),
      iv_strength_0.3 = function() iv_design(200, 20, 200, strength = 0.3),
      iv_strength_0.2 = function() iv_design(200, 20, 200, strength = 0.2),
      iv_strength_0.1 = function() iv_design(200, 20, 200, strength = 0.1),
      iv_invalid_0.5 = function() iv_design(200, 20, 200, invalid = 0.5)
    )
  )
)
with_oracle <- c("logistic_200_300", "poisson_150_300", "iv_200_100_300", "user_poisson_100_120")

settings <- data.frame(group = rep(names(designs), lengths(designs)), design = unlist(lapply(designs, names)))
rows <- run_study("coverage", settings, 500, function(setting) {
  model <- designs[[setting$group]][[setting$design]]()
  oracle <- NA
  if (setting$design %in% with_oracle) {
    limits <- confint(hdel_confint(oracle_model(model), method = "classical"))
    oracle <- median(limits[, 2] - limits[, 1], na.rm = TRUE)
  }
  cbind(assess_intervals(model), oracle)
})

write_table(
  summarize_by(rows, c("group", "design"), function(part) {
    signals <- part[part$signal, ]
    cbind(
      summarize_intervals(signals),
      coverage_zero = mean(part$covered[!part$signal]),
      flagged = mean(signals$flagged),
      coverage_unflagged = mean(signals$covered[!signals$flagged]),
      oracle_length = median(part$oracle, na.rm = TRUE)
    )
  }),
  "coverage"
)
