# The simulation designs beyond hdel_simulate(). Each function draws one model, with the true
# coefficients in `$truth`. The studies, the vignettes and the tests all use them.

# Standard normal columns with correlation rho^|j - k|.
ar_matrix <- function(n, p, rho) {
  x <- matrix(rnorm(n * p), n, p)
  for (j in seq_len(p)[-1]) {
    x[, j] <- rho * x[, j - 1] + sqrt(1 - rho^2) * x[, j]
  }
  x
}

padded <- function(signals, p) {
  c(signals, numeric(p))[seq_len(p)]
}

with_truth <- function(model, truth) {
  model$truth <- truth
  model
}

example1_signals <- c(1.5, 1.2, 1, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3)

# AR(0.5) columns, Example 1's coefficients and normal errors, with one thing changed.
# Errors have variance 1.
stress_design <- function(change = "baseline", n = 100, p = 200) {
  x <- switch(
    change,
    ar_0.8 = ar_matrix(n, p, 0.8),
    factor = ar_matrix(n, 3, 0) %*% ar_matrix(3, p, 0) / sqrt(6) + sqrt(0.5) * ar_matrix(n, p, 0),
    dense_factor = sqrt(0.5) * (ar_matrix(n, p, 0) + rnorm(n)),
    gasoline = scale(unclass(pls::gasoline$NIR))[, sample(401)],
    ar_matrix(n, p, 0.5)
  )
  n <- nrow(x)
  truth <- padded(
    switch(
      change,
      small_0.1 = c(example1_signals, rep(0.1, 40)),
      dense_0.3 = c(example1_signals, rep(0.3, 90)),
      dense_factor = c(example1_signals, rep(0.3, p)),
      example1_signals
    ),
    ncol(x)
  )
  errors <- switch(
    change,
    heteroscedastic = rnorm(n) * sqrt((1 + x[, 1]^2) / 2),
    t3 = rt(n, 3) / sqrt(3),
    lognormal = (exp(rnorm(n)) - exp(0.5)) / sqrt(exp(2) - exp(1)),
    rnorm(n)
  )
  with_truth(hdel::hdel_linear(x, drop(x %*% truth) + errors), truth)
}

# Every regressor is endogenous and has two instruments, scaled by `strength`. `invalid` is the
# direct effect on the response of the first regressor's second instrument.
iv_design <- function(n = 200, p = 100, r = 300, strength = 1, invalid = 0, small = numeric()) {
  z <- ar_matrix(n, r, 0.3)
  errors <- rnorm(n)
  x <- strength * (z[, seq_len(p)] + 0.5 * z[, r - seq_len(p)]) + 0.4 * errors + 0.6 * ar_matrix(n, p, 0)
  truth <- padded(c(1.5, -1, 1, small), p)
  with_truth(hdel::hdel_iv(x, drop(x %*% truth) + errors + invalid * z[, r - 1], z), truth)
}

glm_design <- function(family, n, p) {
  x <- ar_matrix(n, p, 0.3)
  truth <- padded(c(1.5, -1, 1, -0.75, 0.5), p) / if (family == "poisson") 2 else 1
  index <- drop(x %*% truth)
  y <- if (family == "poisson") rpois(n, exp(index)) else rbinom(n, 1, plogis(index))
  with_truth(hdel::hdel_glm(x, y, family), truth)
}

# A built-in Poisson or IV model without its intercept, written as the user's own equations.
as_user_moments <- function(model) {
  data <- list(x = model$x, y = model$y, z = if (is.null(model$z)) model$x else model$z)
  family <- get(model$family)()
  g <- function(theta, data) data$z * (data$y - family$linkinv(drop(data$x %*% theta)))
  jacobian <- function(theta, data, weights) {
    -crossprod(data$z, data$x * (weights * family$mu.eta(drop(data$x %*% theta))))
  }
  with_truth(hdel::hdel_moments(g, data, numeric(ncol(data$x)), jacobian), model$truth)
}

# Example 2 with one to six visits for each subject, and any further `small` coefficients.
unbalanced_design <- function(n = 50, p = 100, small = numeric(), visits = sample(6, n, replace = TRUE)) {
  id <- rep(seq_len(n), visits)
  x <- ar_matrix(length(id), p, 0.3)
  truth <- padded(c(3, 1.5, 0, 0, 2, small), p)
  errors <- sqrt(0.5) * (rnorm(n)[id] + rnorm(length(id)))
  with_truth(hdel::hdel_repeated(x, drop(x %*% truth) + errors, id), truth)
}

# The same model with only the regressors, and the instruments, that matter.
oracle_model <- function(model) {
  support <- which(model$truth != 0)
  switch(
    model$kind,
    iv = hdel::hdel_iv(model$x[, support], model$y, model$z[, c(support, ncol(model$z) - support)]),
    glm = hdel::hdel_glm(model$x[, support], model$y, model$family),
    moments = hdel::hdel_glm(model$data$x[, support], model$data$y, "poisson", intercept = FALSE)
  )
}
