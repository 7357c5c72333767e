# Over-identified equations of the user's own. Each design draws one sample, as the arguments of hdel_moments() with the
# true value of the first parameter.

equation_sample <- function(g, data, start, truth, ...) {
  list(g = g, data = data, start = start, truth = truth, dependence = list(...))
}

as_moments <- function(sample) {
  do.call(hdel_moments, c(sample[c("g", "data", "start")], sample$dependence))
}

normals <- function(rows, columns) {
  matrix(stats::rnorm(rows * columns), rows)
}

# The equations of instruments `z` for the regressors `x`.
instrument_equations <- function(theta, data) {
  data$z * drop(data$y - data$x %*% theta)
}

instrument_sample <- function(y, x, z, truth, ...) {
  equation_sample(instrument_equations, list(y = y, x = x, z = z), numeric(ncol(x)), truth, ...)
}

# A stationary autoregression with unit effects, as matrices of units by periods. A regressor with the coefficient
# `beta` responds to the past.
autoregressive_panel <- function(units, periods, rho, beta = 0) {
  effects <- stats::rnorm(units)
  feedback <- if (beta == 0) 0 else 0.1
  y <- x <- matrix(0, units, 50 + periods)
  for (now in seq_len(ncol(y))[-1]) {
    x[, now] <- 0.5 * x[, now - 1] + feedback * y[, now - 1] + 0.3 * effects + stats::rnorm(units)
    y[, now] <- rho * y[, now - 1] + beta * x[, now] + 2 * (1 - rho) * effects + stats::rnorm(units)
  }
  list(y = y[, 50 + seq_len(periods)], x = x[, 50 + seq_len(periods)])
}

# Arellano and Bond's (1991) equations, and with `levels` those of Blundell and Bond (1998) too.
lagged_panel_design <- function(units, periods, rho, beta = 0, levels = FALSE) {
  panel <- autoregressive_panel(units, periods, rho, beta)
  later <- rep(3:periods, seq_len(periods - 2))
  earlier <- sequence(seq_len(periods - 2))
  change <- function(values, at) values[, at] - values[, at - 1]
  data <- list(y = change(panel$y, later), x = list(change(panel$y, later - 1)), z = panel$y[, earlier])
  if (beta != 0) {
    data$x[[2]] <- change(panel$x, later)
    data <- list(y = cbind(data$y, data$y), x = Map(cbind, data$x, data$x), z = cbind(data$z, panel$x[, earlier + 1]))
  }
  if (levels) {
    now <- 3:periods
    data <- list(
      y = cbind(data$y, panel$y[, now]),
      x = list(cbind(data$x[[1]], panel$y[, now - 1])),
      z = cbind(data$z, change(panel$y, now - 1))
    )
  }
  g <- function(theta, data) data$z * (data$y - Reduce(`+`, Map(`*`, data$x, theta)))
  equation_sample(g, data, numeric(length(data$x)), rho)
}

# One regressor with `count` instruments, of which the `relevant` share its concentration. `fault` is their direct
# effect on the response, and `shift` is added to each.
instrument_design <- function(n, count, relevant, concentration, fault = 0, shift = 0) {
  z <- normals(n, count)
  error <- stats::rnorm(n)
  first_stage <- rep(c(sqrt(concentration / (n * relevant)), 0), c(relevant, count - relevant))
  x <- drop(z %*% first_stage) + 0.6 * error + 0.8 * stats::rnorm(n)
  y <- 1 + x + error * sqrt((1 + z[, 1]^2) / 2) + drop(z %*% rep_len(fault, count))
  instrument_sample(y, cbind(x, 1), cbind(1, z + shift), 1)
}

two_regressor_design <- function(n = 300, count = 100, strength = 1) {
  z <- normals(n, count)
  error <- stats::rnorm(n)
  x <- strength * cbind(0.12 * rowSums(z[, 1:60]), 0.4 * rowSums(z[, 41:45])) + 0.6 * error + 0.8 * normals(n, 2)
  instrument_sample(x[, 1] - x[, 2] + error, x, z, 1)
}

control_design <- function(n, controls, count, concentration = 100) {
  w <- normals(n, controls)
  z <- normals(n, count)
  error <- stats::rnorm(n)
  index <- rowSums(w) / sqrt(controls)
  x <- rowSums(z) * sqrt(concentration / (n * count)) + index + 0.6 * error + 0.8 * stats::rnorm(n)
  instrument_sample(1 + x + index + error, cbind(x, 1, w), cbind(1, w, z + 0.3 * w[, 1]), 1)
}

# The equations of an exponential mean with a multiplicative error (Mullahy, 1997).
exponential_equations <- function(theta, data) {
  data$z * (data$y * exp(-drop(data$x %*% theta)) - 1)
}

exponential_design <- function(n = 400, count = 80) {
  z <- normals(n, count)
  error <- stats::rnorm(n)
  x <- 0.07 * rowSums(z) + (error + stats::rnorm(n)) / 2
  data <- list(y = exp((x + error) / 2 - 1 / 8), x = cbind(x, 1), z = cbind(1, z))
  equation_sample(exponential_equations, data, c(0.3, 0), 0.5)
}

# Hansen and Singleton's (1982) Euler equation. The instruments are five lags of both series, and their products.
euler_design <- function(n = 300, aversion = 2) {
  growth <- exp(0.02 + as.numeric(stats::arima.sim(list(ar = 0.6), n + 5, sd = 0.03)))
  returns <- growth^aversion * exp(stats::rnorm(n + 5, -0.05^2 / 2, 0.05)) / 0.97
  lags <- scale(cbind(stats::embed(growth, 6)[, -1], stats::embed(returns, 6)[, -1]))
  data <- list(growth = growth[-(1:5)], returns = returns[-(1:5)], z = stats::model.matrix(~ .^2, data.frame(lags)))
  g <- function(theta, data) data$z * (theta[2] * data$returns / data$growth^theta[1] - 1)
  equation_sample(g, data, c(1, 1), aversion)
}

# A mean, beside skewed variables whose means are known.
calibration_design <- function(n = 200, count = 40) {
  known <- matrix(stats::rexp(n * count) - 1, n)
  y <- drop(known %*% (1 / seq_len(count))) + stats::rnorm(n, sd = 0.5)
  equation_sample(function(theta, data) cbind(data$y - theta, data$known), list(y = y, known = known), 0, 0)
}

# The 45 covariances of nine indicators of three factors. The parameters are the loadings, the unique variances, and
# the factors' correlations.
factor_design <- function(n = 150) {
  owner <- rep(1:3, each = 3)
  factors <- sqrt(0.6) * normals(n, 3) + sqrt(0.4) * stats::rnorm(n)
  y <- 0.7 * (factors[, owner] + normals(n, 9))
  upper <- upper.tri(diag(9), diag = TRUE)
  g <- function(theta, products) {
    correlations <- matrix(c(1, theta[19:21])[c(1, 2, 3, 2, 1, 4, 3, 4, 1)], 3)
    implied <- tcrossprod(theta[1:9]) * correlations[owner, owner] + diag(theta[10:18])
    products - rep(implied[upper], each = nrow(products))
  }
  equation_sample(g, y[, row(upper)[upper]] * y[, col(upper)[upper]], rep(c(0.6, 0.3), c(18, 3)), 0.7)
}

# Instruments, a regressor and an error whose rows are all dependent, as `draw(k)` makes k such columns.
dependent_instrument_design <- function(draw, count, signal, ...) {
  z <- draw(count)
  error <- drop(draw(1))
  x <- rowSums(z) * sqrt(signal / count) + 0.6 * error + 0.8 * drop(draw(1))
  instrument_sample(1 + x + error, cbind(x, 1), cbind(1, z), 1, ...)
}

cluster_instrument_design <- function(clusters, size, count) {
  cluster <- rep(seq_len(clusters), each = size)
  draw <- function(k) (normals(clusters, k)[cluster, , drop = FALSE] + normals(length(cluster), k)) / sqrt(2)
  dependent_instrument_design(draw, count, 2, cluster = cluster)
}

# Stationary AR(1) columns with the variance 1.
autoregressions <- function(n, columns, rho) {
  series <- stats::filter(normals(n + 50, columns), rho, "recursive")
  sqrt(1 - rho^2) * matrix(series, ncol = columns)[-(1:50), , drop = FALSE]
}

serial_instrument_design <- function(n = 400, count = 40, hac = 10) {
  dependent_instrument_design(function(k) autoregressions(n, k, 0.6), count, 0.75, hac = hac)
}

equation_designs <- function() {
  list(
    panel_200_8 = function() lagged_panel_design(200, 8, 0.5),
    panel_140_9 = function() lagged_panel_design(140, 9, 0.7),
    panel_100_20 = function() lagged_panel_design(100, 20, 0.5),
    panel_regressor = function() lagged_panel_design(150, 10, 0.6, 0.5),
    panel_levels = function() lagged_panel_design(200, 6, 0.9, levels = TRUE),
    instruments_5 = function() instrument_design(300, 5, 3, 100),
    instruments_100 = function() instrument_design(200, 100, 100, 150),
    instruments_400 = function() instrument_design(200, 400, 3, 150),
    instruments_weak = function() instrument_design(200, 100, 100, 30),
    instruments_irrelevant = function() instrument_design(200, 30, 1, 0),
    two_regressors = two_regressor_design,
    exponential_mean = exponential_design,
    euler = euler_design,
    known_means = calibration_design,
    controls_18 = function() control_design(200, 18, 40),
    controls_43 = function() control_design(100, 43, 12),
    factor_model = factor_design,
    clusters_20 = function() cluster_instrument_design(20, 15, 30),
    clusters_50 = function() cluster_instrument_design(50, 6, 100),
    series = serial_instrument_design
  )
}

# Whether the set of a result's first row holds a value.
holds_value <- function(fit, value) {
  pieces <- hdel_pieces(fit[1, ])
  isTRUE(any(pieces$conf.low <= value & value <= pieces$conf.high))
}

# Two-step GMM by Gauss and Newton's method, with Wald's interval for the first parameter. Dependent rows are summed by
# cluster or block. There is none without more units than equations.
two_step_gmm <- function(sample) {
  rows <- nrow(sample$g(sample$start, sample$data))
  unit <- sample$dependence$cluster %||% ceiling(seq_len(rows) / (sample$dependence$hac %||% 1))
  sums <- function(theta) colSums(sample$g(theta, sample$data))
  slopes <- function(theta) {
    steps <- diag(1e-6, length(theta))
    (apply(steps, 2, function(step) sums(theta + step)) - sums(theta)) / 1e-6
  }
  minimize <- function(theta, weights) {
    for (iteration in 1:20) {
      jacobian <- slopes(theta)
      step <- solve(crossprod(jacobian, weights %*% jacobian), crossprod(jacobian, weights %*% sums(theta)))
      theta <- theta - drop(step)
      if (max(abs(step)) < 1e-5) break
    }
    theta
  }
  efficient <- function(theta) solve(crossprod(rowsum(sample$g(theta, sample$data), unit)))
  interval <- function() {
    first <- minimize(sample$start, diag(length(sums(sample$start))))
    theta <- minimize(first, efficient(first))
    half <- stats::qnorm(0.975) * sqrt(solve(crossprod(slopes(theta), efficient(theta) %*% slopes(theta)))[1, 1])
    data.frame(covered = abs(theta[1] - sample$truth) <= half, length = 2 * half)
  }
  tryCatch(interval(), error = function(error) data.frame(covered = NA, length = NA))
}
