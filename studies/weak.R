# The set of one endogenous regressor at n = 200, from no first stage to a strong one, beside the EL
# interval that it replaces.
source("studies/runner.R")

settings <- rbind(
  expand.grid(
    concentration = c(0, 10, 30, 100, 300, 1000),
    shape = c("sparse", "even"),
    instruments = c(10, 200),
    change = "none",
    stringsAsFactors = FALSE
  ),
  data.frame(concentration = c(2, 10), shape = "even", instruments = 1, change = "none"),
  data.frame(concentration = 400, shape = c("decaying", "mixed"), instruments = 200, change = "none"),
  expand.grid(
    concentration = c(10, 100),
    shape = "decaying",
    instruments = c(10, 200),
    change = c("heteroscedastic", "clustered", "many_controls", "wide_controls"),
    stringsAsFactors = FALSE
  )
)
settings <- settings[settings$concentration > 0 | settings$shape == "sparse", 4:1]

rows <- run_study("weak", settings, 500, function(setting) {
  model <- do.call(weak_design, setting)
  set <- assess_set(model)
  previous <- options(hdel.ablation = list(jackknife = 0))
  on.exit(options(previous))
  cbind(set, plain = assess_set(model)[c("covered", "length")])
})

write_table(
  summarize_by(rows, names(settings), function(part) {
    data.frame(
      coverage = mean(part$covered),
      jackknife = mean(part$jackknife),
      bounded = mean(is.finite(part$length)),
      two_pieces = mean(part$pieces == 2),
      length = median(part$length),
      plain_coverage = mean(part$plain.covered),
      plain_length = median(part$plain.length)
    )
  }),
  "weak"
)
