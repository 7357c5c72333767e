#' The paper's simulation designs
#'
#' Draws one sample from an example of Chang, Chen, Tang and Wu. None has an intercept.
#'
#' * `"linear"` (Example 1): normal columns with correlation 0.5, standard normal errors, and
#'   \eqn{\theta = (1.5, 1.2, 1, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0, \ldots)}. The paper does not
#'   state the errors' variance.
#' * `"repeated"` (Example 2): three visits, normal columns with correlation \eqn{0.3^{|j-k|}},
#'   errors with correlation 0.5 within a subject, \eqn{\theta = (3, 1.5, 0, 0, 2, 0, \ldots)}, and
#'   the identity and exchangeable bases.
#' * `"mean"` (Example 3): normal vectors with mean \eqn{\theta = (5, 0, \ldots)}, covariances 0.3
#'   and variances \eqn{(25 a, 1, \ldots)}. The equations are \eqn{X - \theta} and
#'   \eqn{X_1^2 - \theta_1^2 - 25}, so the model is wrong unless \eqn{a = 1}.
#'
#' @param example Which design.
#' @param n The number of observations, or of subjects.
#' @param p The number of parameters.
#' @param a For `"mean"`, the factor on the first variance; at least 0.012.
#' @param ... For `"repeated"`, a `basis` for [hdel_repeated()].
#' @return A model, with the true \eqn{\theta} in `$truth`.
#' @examples
#' set.seed(1)
#' model <- hdel_simulate("repeated", n = 50, p = 100)
#' cbind(hdel_confint(model, 1:5), truth = model$truth[1:5])
#' @export
hdel_simulate <- function(example = c("linear", "repeated", "mean"), n = 50, p = 100, ..., a = 1) {
  example <- check_choice(example, "example", c("linear", "repeated", "mean"))
  n <- check_count(n, "n", least = fewest_observations)
  p <- check_count(p, "p")
  check_size(3 * n * p, limits$data, "The sample", "Use a smaller `n` or `p`.")
  if (example != "repeated") {
    check_no_dots(...)
  }
  if (check_nonnegative(a, "a") < 0.012 || (a != 1 && example != "mean")) {
    abort(
      "`a` is ",
      a,
      ".\nIt belongs to the example \"mean\", where it must be at least 0.012 for a valid covariance."
    )
  }
  signals <- switch(
    example,
    linear = c(1.5, 1.2, 1, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3),
    repeated = c(3, 1.5, 0, 0, 2),
    mean = 5
  )
  truth <- c(signals, numeric(p))[seq_len(p)]
  model <- switch(
    example,
    linear = simulate_linear(n, truth),
    repeated = simulate_repeated(n, truth, ...),
    mean = simulate_mean(n, truth, a)
  )
  model$truth <- stats::setNames(truth, model$terms)
  model
}

normal_matrix <- function(n, p) {
  matrix(stats::rnorm(n * p), n, p)
}

simulate_linear <- function(n, truth) {
  x <- sqrt(0.5) * (normal_matrix(n, length(truth)) + stats::rnorm(n))
  hdel_linear(x, drop(x %*% truth) + stats::rnorm(n), intercept = FALSE)
}

simulate_repeated <- function(n, truth, ...) {
  x <- normal_matrix(3L * n, length(truth))
  for (j in seq_along(truth)[-1]) {
    x[, j] <- 0.3 * x[, j - 1L] + sqrt(1 - 0.3^2) * x[, j]
  }
  id <- rep(seq_len(n), each = 3L)
  errors <- sqrt(0.5) * (stats::rnorm(n)[id] + stats::rnorm(3L * n))
  hdel_repeated(x, drop(x %*% truth) + errors, id, time = rep(1:3, n), intercept = FALSE, ...)
}

simulate_mean <- function(n, truth, a) {
  p <- length(truth)
  check_jacobian_size(p + 1, p)
  own <- sqrt(c(25 * a, rep(1, p - 1L)) - 0.3)
  x <- normal_matrix(n, p) * rep(own, each = n) + sqrt(0.3) * stats::rnorm(n) + rep(truth, each = n)
  hdel_moments(mean_equations, x, start = numeric(p), jacobian = mean_jacobian)
}

mean_equations <- function(theta, data) {
  cbind(data - rep(theta, each = nrow(data)), data[, 1] * data[, 1] - theta[1]^2 - 25)
}

mean_jacobian <- function(theta, data, weights) {
  jacobian <- diag(-sum(weights), length(theta) + 1L, length(theta))
  jacobian[length(theta) + 1L, 1L] <- -2 * theta[1] * sum(weights)
  jacobian
}
