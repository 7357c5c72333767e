# Signals planted on real, correlated columns, for hdel_sets().

set_scenarios <- c(
  "Linear",
  "Linear, mixed signs",
  "Unequal variances",
  "Logistic",
  "Cox",
  "Median",
  "Clusters",
  "Skewed errors, no signal",
  "Thirty small effects beside them",
  "Thirty small effects alone"
)

# Three of the standardized columns `x` have a coefficient of `size`, or twice that in a logistic model.
# Returns the model and the columns that matter.
planted_signals <- function(x, scenario, size = 0.25) {
  n <- nrow(x)
  signals <- sample.int(ncol(x), if (grepl("no signal|alone", scenario)) 0L else 3L)
  signs <- if (scenario == "Linear, mixed signs") sample(c(-1, 1), 3L, TRUE) else rep(1, length(signals))
  index <- drop(x[, signals, drop = FALSE] %*% (size * signs))
  if (startsWith(scenario, "Thirty")) {
    small <- sample.int(ncol(x), 30L)
    index <- index + 2 * size * random_index(x, small)
    signals <- c(signals, small)
  }
  noise <- stats::rnorm(n)
  # Clusters of five that share an error, and are alike in their columns.
  cluster <- ceiling(rank(x[, sample.int(ncol(x), 1L)], ties.method = "random") / 5)
  times <- cbind(stats::rexp(n, exp(index)), stats::rexp(n, 0.25))
  model <- switch(
    scenario,
    `Unequal variances` = hdel::hdel_linear(x, index + noise * sqrt((1 + x[, sample.int(ncol(x), 1L)]^2) / 2)),
    Logistic = hdel::hdel_glm(x, stats::rbinom(n, 1, stats::plogis(2 * index - 0.5)), "binomial"),
    Cox = hdel::hdel_cox(x, cbind(pmin(times[, 1], times[, 2]), times[, 1] < times[, 2])),
    Median = hdel::hdel_quantile(x, index + noise),
    Clusters = hdel::hdel_linear(x, index + sqrt(0.5) * (noise + stats::rnorm(n)[cluster]), cluster = cluster),
    `Skewed errors, no signal` = hdel::hdel_linear(x, exp(noise)),
    hdel::hdel_linear(x, index + noise)
  )
  list(model = model, signals = signals)
}

# The columns of each usable set.
usable_sets <- function(found) {
  found <- found[found$status != "not_sparse", ]
  unname(split(match(found$term, attr(found, "columns")), found$set))
}

# The share of the first three `signals` that are in some set, whether a set holds none, and the sets' sizes.
assess_sets <- function(sets, signals) {
  data.frame(
    held = mean(utils::head(signals, 3L) %in% unlist(sets)),
    empty = !all(vapply(sets, function(set) any(set %in% signals), NA)),
    sizes = paste(lengths(sets), collapse = " ")
  )
}
