# Default 95% intervals for a treatment with more controls than rows, some of which confound it. The
# linear designs also get double selection, and least squares on the true support.
source("studies/runner.R")

linear <- list(
  five_1_1 = function() confounded_design(100, 200, 5, 1, 1),
  `five_-0.5_1` = function() confounded_design(100, 200, 5, -0.5, 1),
  five_0.5_0.5 = function() confounded_design(100, 200, 5, 0.5, 0.5),
  five_1_0.3 = function() confounded_design(100, 200, 5, 1, 0.3),
  ten_0.5_0.5 = function() confounded_design(100, 200, 10, 0.5, 0.5),
  ten_1_1_300_500 = function() confounded_design(300, 500, 10, 1, 1),
  decay_squared = function() decaying_design(2, 0.2, 0.8),
  decay_linear = function() decaying_design(1, 0.8, 0.8),
  dense_200_150 = function() dense_design("linear", 200, 150),
  dense_200_300 = function() dense_design("linear", 200, 300),
  dense_200_300_strong = function() dense_design("linear", 200, 300, b = 0.5),
  forty_0.15_200_300 = function() confounded_design(200, 300, 40, 0.15, 0.15)
)
others <- list(
  logistic_0.5_0.5 = function() confounded_design(200, 300, 5, 0.5, 0.5, "logistic"),
  logistic_1_1 = function() confounded_design(200, 300, 5, 1, 1, "logistic"),
  logistic_dense = function() dense_design("logistic", 200, 300),
  poisson = function() confounded_design(200, 300, 5, 0.2, 0.5, "poisson"),
  overdispersed = function() confounded_design(200, 300, 5, 0.2, 0.5, "overdispersed"),
  iv = function() confounded_design(200, 300, 5, 1, 1, "iv"),
  clustered = function() confounded_design(250, 300, 5, 0.5, 0.5, "clustered"),
  by_cluster = function() confounded_design(250, 100, 5, 0.5, 0.5, "by_cluster"),
  repeated = function() confounded_design(250, 300, 5, 0.5, 0.5, "repeated"),
  user_poisson = function() as_user_moments(confounded_design(150, 120, 5, 0.2, 0.5, "poisson")),
  user_iv = function() as_user_moments(confounded_design(150, 100, 5, 1, 1, "iv"))
)
designs <- c(linear, others)

rows <- run_study("confounded", data.frame(design = names(designs)), 1000, function(setting) {
  model <- designs[[setting$design]]()
  support <- which(model$truth != 0)
  peers <- matrix(NA_real_, 2, 2)
  if (setting$design %in% names(linear)) {
    peers[1, ] <- double_selection(model)
    peers[2, ] <- if (length(support) < model$n / 2) controlled_interval(model, support[-1]) else NA
  }
  held <- peers[, 1] <= model$truth[[1]] & model$truth[[1]] <= peers[, 2]
  cbind(assess_intervals(model, 1), held = t(held), width = t(peers[, 2] - peers[, 1]))
})
write_table(
  summarize_by(rows, "design", function(part) {
    cbind(
      summarize_intervals(part)[c("samples", "coverage", "coverage_se", "length")],
      flagged = mean(part$flagged),
      wrong_and_ok = mean(!part$covered & !part$flagged),
      double = mean(part$held.1),
      double_length = median(part$width.1),
      oracle = mean(part$held.2),
      oracle_length = median(part$width.2)
    )
  }),
  "confounded"
)
