# Size and power of the default test at the 5% level, beyond Example 3.
source("studies/runner.R")

designs <- list(
  example2_50_100 = function() hdel_simulate("repeated", 50, 100),
  example2_small = function() unbalanced_design(small = rep(0.1, 20), visits = rep(3, 50)),
  unbalanced = function() unbalanced_design(),
  iv_200_20_200 = function() iv_design(200, 20, 200),
  iv_small = function() iv_design(200, 20, 200, small = rep(0.08, 10)),
  iv_200_5_19 = function() iv_design(200, 5, 19),
  iv_dense_250_40_5 = function() dense_design("iv", 250, 40),
  iv_dense_250_40_60 = function() dense_design("iv", 250, 40, instruments = 60),
  repeated_dense_100x3_20 = function() dense_design("repeated", 100, 20),
  shuffled_ohio = shuffled_ohio,
  iv_strength_0.1 = function() iv_design(200, 20, 200, strength = 0.1),
  iv_invalid_0.25 = function() iv_design(200, 20, 200, invalid = 0.25),
  iv_invalid_0.5 = function() iv_design(200, 20, 200, invalid = 0.5)
)
settings <- data.frame(design = names(designs), valid = !grepl("invalid", names(designs)))
rows <- run_study("overid", settings, 1000, function(setting) {
  test <- hdel_overid(designs[[setting$design]](), control = hdel_control(draws = 1000))
  data.frame(rejected = test$p.value <= 0.05, flagged = test$status != "ok")
})
write_table(
  summarize_by(rows, names(settings), function(part) {
    cbind(summarize_rate(part$rejected), flagged = mean(part$flagged))
  }),
  "overid"
)
