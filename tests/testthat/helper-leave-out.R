# The leave-one-out projection of docs/equations.md in plain R, for linear instruments and one ridge. It really fits
# each projection again without each unit, and writes out every matrix.

# Step 1. Diagonal weights until they settle, and then some rounds of full ones.
reference_rough <- function(y, x, z) {
  equations <- function(theta) z * drop(y - x %*% theta)
  ridge <- min(1, ncol(z) / nrow(z) * min(1, 10 * (ncol(z) - ncol(x)) / nrow(z)))^2
  weights <- function(theta) {
    products <- crossprod(equations(theta))
    solve(products + ridge * diag(diag(products)))
  }
  slopes <- crossprod(z, x)
  fit <- function(weights) drop(solve(t(slopes) %*% weights %*% slopes, t(slopes) %*% weights %*% crossprod(z, y)))
  theta <- numeric(ncol(x))
  for (round in 1:100) {
    theta <- fit(diag(1 / colSums(equations(theta)^2)))
  }
  for (round in seq_len(if (10 * (ncol(z) - ncol(x)) <= nrow(z)) 10 else 3)) {
    held <- weights(theta)
    change <- slopes %*% (fit(held) - theta)
    theta <- fit(held)
    if (sum(change * held %*% change) < 1e-7) break
  }
  list(theta = theta, weights = weights(theta), values = equations(theta))
}

# Steps 2, 3 and 5. For each unit, the matrix whose columns are its projections. The equations' scales are held.
reference_projections <- function(y, x, z, unit, ridge) {
  rough <- reference_rough(y, x, z)
  values <- rowsum(rough$values, unit)
  slopes <- lapply(seq_len(ncol(x)), function(k) rowsum(-z * x[, k], unit))
  less_errors <- function(own) {
    own - values * sum(own %*% rough$weights * values) / sum(values %*% rough$weights * values)
  }
  fitted <- lapply(slopes, less_errors)
  penalty <- ridge * diag(colSums(rough$values^2))
  lapply(seq_len(max(unit)), function(left_out) {
    total <- function(own) colSums(own[-left_out, ])
    projections <- solve(crossprod(rough$values[unit != left_out, ]) + penalty, sapply(fitted, total))
    projections %*% solve(crossprod(sapply(slopes, total), projections))
  })
}

# Step 6. The estimate, and each unit's influence on it.
reference_leave_out <- function(y, x, z, unit, ridge) {
  projections <- reference_projections(y, x, z, unit, ridge)
  instruments <- do.call(rbind, lapply(seq_along(y), function(i) z[i, ] %*% projections[[unit[i]]]))
  inverse <- solve(crossprod(instruments, x))
  theta <- drop(inverse %*% crossprod(instruments, y))
  list(theta = theta, influence = rowsum(instruments * drop(y - x %*% theta), unit) %*% t(inverse))
}
