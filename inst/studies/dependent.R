# Time series and two-way clusters. The target is the first column, with the effect 0.5.

# Independent stationary AR(1) columns with the variance 1.
series_matrix <- function(n, p, rho) {
  t(ar_matrix(p, n, rho))
}

# Columns with the variance 1, of which the share `within` belongs to each of the two `ways`.
crossed_matrix <- function(ways, p, within) {
  shared <- Map(function(way, share) sqrt(share) * ar_matrix(max(way), p, 0)[way, , drop = FALSE], ways, within)
  shared[[1]] + shared[[2]] + sqrt(1 - sum(within)) * ar_matrix(nrow(ways), p, 0)
}

# Four controls enter the response, and with `confounding` the target too. `draw(p)` gives p columns.
dependent_data <- function(draw, p, confounding) {
  x <- draw(p)
  common <- rowSums(x[, 2:5])
  x[, 1] <- x[, 1] + confounding * common
  list(x = x, y = 0.5 * x[, 1] + 0.7 * common + drop(draw(1)), truth = padded(c(0.5, rep(0.7, 4)), p))
}

series_design <- function(p, rho = 0.6, n = 200, confounding = 0, hac = TRUE) {
  data <- dependent_data(function(p) series_matrix(n, p, rho), p, confounding)
  with_truth(hdel::hdel_linear(data$x, data$y, hac = hac), data$truth)
}

two_way_design <- function(p, sizes = c(30, 30), within = c(1, 1) / 3, confounding = 0, absorbed = FALSE) {
  ways <- expand.grid(firm = seq_len(sizes[1]), year = seq_len(sizes[2]))
  data <- dependent_data(function(p) crossed_matrix(ways, p, within), p, confounding)
  with_truth(hdel::hdel_linear(data$x, data$y, cluster = ways, absorb = if (absorbed) ways), data$truth)
}

# Units over some periods. Half the variance of each column and of the errors is a shock that the units share and that
# lasts, and the rest is each unit's own series.
shocks_design <- function(p, periods = 60, units = 30, rho = 0.5, confounding = 0) {
  period <- rep(seq_len(periods), units)
  own <- function(p) matrix(series_matrix(periods, units * p, rho), ncol = p)
  draw <- function(p) sqrt(0.5) * (series_matrix(periods, p, rho)[period, , drop = FALSE] + own(p))
  data <- dependent_data(draw, p, confounding)
  unit <- rep(seq_len(units), each = periods)
  with_truth(hdel::hdel_linear(data$x, data$y, absorb = unit, hac = TRUE, time = period), data$truth)
}

# An IV model of a series or of 30 x 30 clusters, with three strong instruments among `count`. `invalid` is the
# direct effect of the last. With `own`, it is written as the user's equations.
dependent_iv_design <- function(kind, count, invalid = 0, own = FALSE, strength = 0.6) {
  ways <- if (kind == "two_way") expand.grid(firm = 1:30, year = 1:30)
  draw <- function(p) if (is.null(ways)) series_matrix(200, p, 0.6) else crossed_matrix(ways, p, c(1, 1) / 3)
  z <- draw(count)
  errors <- drop(draw(1))
  d <- strength * rowSums(z[, 1:3]) + 0.6 * errors + 0.8 * drop(draw(1))
  y <- 0.5 * d + errors + invalid * z[, count]
  g <- function(theta, data) cbind(1, z) * (y - theta[1] * d - theta[2])
  model <- if (own) {
    hdel::hdel_moments(g, NULL, c(0, 0), cluster = ways, hac = is.null(ways))
  } else {
    hdel::hdel_iv(d, y, z, cluster = ways, hac = is.null(ways))
  }
  with_truth(model, 0.5)
}
