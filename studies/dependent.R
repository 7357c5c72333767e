# Time series and two-way clusters: coverage beside a peer on the same samples, and the size and power of
# the over-identification test. desla is skipped if it is not installed.
source("studies/runner.R")

designs <- list(
  series_5 = function() series_design(5),
  series_5_independent = function() series_design(5, 0),
  series_5_ar_0.85 = function() series_design(5, 0.85),
  series_5_n_60 = function() series_design(5, n = 60),
  series_80 = function() series_design(80, confounding = 0.5),
  series_300 = function() series_design(300),
  series_300_confounded = function() series_design(300, confounding = 0.5),
  two_way_5 = function() two_way_design(5),
  two_way_5_independent = function() two_way_design(5, within = c(0, 0)),
  two_way_5_absorbed = function() two_way_design(5, absorbed = TRUE),
  two_way_5_100x8 = function() two_way_design(5, c(100, 8)),
  two_way_300 = function() two_way_design(300),
  two_way_300_15x15 = function() two_way_design(300, c(15, 15), confounding = 0.5),
  series_iv = function() dependent_iv_design("series", 5),
  series_iv_weak = function() dependent_iv_design("series", 10, strength = 0.1),
  series_own = function() dependent_iv_design("series", 5, own = TRUE),
  two_way_iv = function() dependent_iv_design("two_way", 5),
  two_way_iv_weak = function() dependent_iv_design("two_way", 10, strength = 0.1),
  two_way_own = function() dependent_iv_design("two_way", 5, own = TRUE)
)

peer_covers <- function(model) {
  wide <- model$p > model$n
  if (model$kind != "linear" || !is.null(model$absorbed) || (wide && !is.null(model$ways))) {
    return(NA)
  }
  if (wide) {
    if (!requireNamespace("desla", quietly = TRUE)) {
      return(NA)
    }
    limits <- desla::desla(model$x, model$y, 1, progress_bar = FALSE, parallel = FALSE)$intervals
    return(limits[1, 1] <= 0.5 && 0.5 <= limits[1, ncol(limits)])
  }
  fit <- lm(model$y ~ model$x)
  covariance <- if (is.null(model$ways)) sandwich::NeweyWest(fit) else sandwich::vcovCL(fit, list2DF(model$ways))
  (coef(fit)[[2]] - 0.5)^2 <= qchisq(0.95, 1) * covariance[2, 2]
}

settings <- data.frame(design = names(designs))
rows <- run_study("dependent", settings, 500, function(setting) assess_set(designs[[setting$design]]()))
peers <- run_study(
  "dependent-peers",
  settings,
  as.integer(Sys.getenv("PEER_SAMPLES", "200")),
  chunk = 20,
  function(setting) {
    data.frame(covered = peer_covers(designs[[setting$design]]()))
  }
)
write_table(
  summarize_by(rows, "design", function(part) {
    peer <- peers[peers$design == part$design[1], ]
    data.frame(
      coverage = mean(part$covered),
      length = median(part$length),
      flagged = mean(part$status != "ok"),
      paired = if (anyNA(peer$covered)) NA else mean(part$covered[peer$sample]),
      peer = mean(peer$covered)
    )
  }),
  "dependent"
)

settings <- expand.grid(
  count = c(4, 30),
  own = c(FALSE, TRUE),
  kind = c("series", "two_way"),
  stringsAsFactors = FALSE
)[3:1]
settings <- settings[!settings$own | settings$count == 4, ]
rows <- run_study("dependent-test", settings, 500, function(setting) {
  rejects <- function(invalid) {
    model <- dependent_iv_design(setting$kind, setting$count, invalid, setting$own)
    hdel_overid(model, control = hdel_control(draws = 1000))$p.value <= 0.05
  }
  data.frame(size = rejects(0), power = rejects(0.5))
})
write_table(
  summarize_by(rows, names(settings), function(part) data.frame(t(colMeans(part[c("size", "power")])))),
  "dependent-test"
)
