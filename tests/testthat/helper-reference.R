# The default interval of a linear model in plain R, as docs/method.md gives it. It shares no code with the package.

# The EL ratio for a mean of zero, by plain Newton steps.
el_ratio <- function(f) {
  f <- as.matrix(f)
  lambda <- numeric(ncol(f))
  for (i in 1:200) {
    scaled <- f / drop(1 + f %*% lambda)
    step <- solve(crossprod(scaled), colSums(scaled))
    while (any(1 + f %*% (lambda + step) < 0.5 / nrow(f))) {
      step <- step / 2
    }
    lambda <- lambda + step
    if (sum(step * colSums(scaled)) < 1e-18) break
  }
  2 * sum(log(1 + f %*% lambda))
}

# Step 6: the two ends, for scores f(s) = `scores` - `slopes` * s that sum to zero at s = 0.
reference_ends <- function(scores, slopes, critical) {
  anchor <- qchisq(0.95, 1)
  error <- sqrt(sum(scores^2)) / abs(sum(slopes))
  vapply(
    c(-1, 1),
    function(side) {
      excess <- function(s) el_ratio(scores - slopes * side * s) - anchor
      crossing <- uniroot(excess, error * c(1, 2.2), extendInt = "upX", tol = 1e-12)$root
      side * sqrt(critical) * max(crossing / sqrt(anchor), error)
    },
    0
  )
}

reference_exact <- function(x, y, k) {
  design <- cbind(1, x)
  hat <- design %*% solve(crossprod(design), t(design))
  v <- lm.fit(design[, -(k + 1)], x[, k])$residuals
  adjusted <- v / sqrt(1 - diag(hat))
  scores <- adjusted * drop(y - hat %*% y)
  centred <- scores - sum(scores) * v^2 / sum(v^2)
  omega <- outer(adjusted, adjusted) * (diag(length(y)) - hat)
  df <- sum(diag(omega))^2 / sum(omega^2)
  ends <- reference_ends(centred * sqrt(sum(scores^2) / sum(centred^2)), v^2, qf(0.95, 1, df))
  sum(v * y) / sum(v^2) + c(0, ends)
}

# Minimizes rms(y - x b) + sum(weights * abs(b)) by coordinate descent, for columns of mean square 1.
root_lasso <- function(x, y, weights) {
  b <- numeric(ncol(x))
  residuals <- y
  repeat {
    before <- b
    sigma <- sqrt(mean(residuals^2))
    for (j in which(b != 0 | abs(colMeans(x * residuals)) > sigma * weights)) {
      partial <- mean(x[, j] * residuals) + b[j]
      new <- sign(partial) * max(abs(partial) - sigma * weights[j], 0)
      residuals <- residuals - x[, j] * (new - b[j])
      b[j] <- new
    }
    if (max(abs(b - before)) < 1e-13) {
      return(list(b = b, sigma = sigma, residuals = residuals))
    }
  }
}

# The initial fit, with the columns `free` unpenalized, and the extra degrees of freedom of each coefficient.
reference_start <- function(x, y, free, u) {
  penalized <- !seq_len(ncol(x)) %in% free
  first <- root_lasso(x, y, 0.5 * u * penalized)
  knee <- 0.6 * u * first$sigma
  weights <- u * penalized / (1 + abs(first$b) / knee)
  fit <- root_lasso(x, y, weights)
  fit$support <- sort(union(free, which(fit$b != 0)))
  inverse <- replace(fit$b, fit$support, diag(solve(crossprod(x[, fit$support]) / nrow(x))))
  fit$extra <- (first$b * fit$b > 0) * inverse * fit$sigma * weights / (knee + abs(first$b))
  fit
}

reference_sparse <- function(x, y, k) {
  n <- nrow(x)
  unit <- sd(y) / sd(x[, k])
  x <- cbind(1, scale(x) * sqrt(n / (n - 1)))
  y <- drop(scale(y)) * sqrt(n / (n - 1))
  k <- k + 1
  u <- sqrt(2 * log(ncol(x)) / n)
  start <- reference_start(x, y, 1, u)

  weights <- replace(rep(max(0.5 * u, qnorm(1 - n / (4 * ncol(x))) / sqrt(n)), ncol(x)), c(1, k), c(0, Inf))
  nodewise <- root_lasso(x, x[, k], weights)
  size <- function(fit) replace(abs(fit$b) / (u * fit$sigma), 1, 0)
  if (any(size(nodewise) >= 0.6)) {
    nodewise <- root_lasso(x, x[, k], weights / (1 + size(nodewise) / 0.6))
  }
  confounders <- which(size(nodewise) > 1)

  omitted <- setdiff(confounders, start$support)
  explained <- function(columns) sum(lm.fit(x[, columns], start$residuals)$fitted.values^2)
  gain <- explained(c(union(start$support, k), omitted)) - explained(union(start$support, k))
  restarted <- length(omitted) > 0 && gain / start$sigma^2 > qchisq(0.99, length(omitted))
  if (restarted) {
    start <- reference_start(x, y, c(1, k, confounders), u)
  }

  nuisance <- setdiff(union(start$support, confounders), k)
  inverse <- solve(crossprod(x[, nuisance]))
  refit <- inverse %*% (crossprod(x[, nuisance], start$residuals) * nuisance %in% confounders)
  scores <- nodewise$residuals * drop(start$residuals - x[, nuisance] %*% refit)
  slopes <- nodewise$residuals * lm.fit(x[, nuisance], x[, k])$residuals
  root <- sum(scores) / sum(slopes)

  spare <- n - length(setdiff(start$support, k))
  stretch <- spare / (spare - sum(start$extra[-c(k, confounders)]))
  retained <- 1 - restarted * length(confounders) / n
  critical <- qf(0.95, 1, sum(abs(slopes))^2 / sum(slopes^2)) / retained
  steps <- root + c(0, reference_ends(scores - slopes * root, slopes, critical))
  structure(unit * (start$b[k] + stretch * steps), restarted = restarted, confounders = length(confounders))
}

# The variances 1 + h * lambda that are likeliest for some coordinates `r`.
reference_variances <- function(r, lambda) {
  each <- lapply(c(0, 10^(-8:12 / 4)), function(h) 1 + h * lambda)
  each[[which.min(vapply(each, function(v) length(r) * log(sum(r^2 / v)) + sum(log(v)), 0))]]
}

# The spectral estimate and interval, where no column stands out, none has a companion, and there is no common factor.
reference_spectral <- function(x, y, k) {
  n <- nrow(x)
  basis <- qr.Q(qr(cbind(rep(1, n))), complete = TRUE)[, -1]
  parts <- eigen(tcrossprod(crossprod(basis, scale(x[, -k]))), symmetric = TRUE)
  vectors <- basis %*% parts$vectors
  lambda <- parts$values / mean(parts$values)
  d <- drop(crossprod(vectors, x[, k]))
  y <- drop(crossprod(vectors, y))

  own <- reference_variances(d, lambda)
  w <- 1 / own
  for (round in 1:3) {
    noise <- reference_variances(y - d * sum(w * d * y) / sum(w * d^2), lambda)
    w <- (1 - lambda / own * sum(lambda / noise) / sum(lambda^2 / own / noise)) / noise
  }
  estimate <- sum(w * d * y) / sum(w * d^2)
  e <- y - estimate * d

  projection <- drop(vectors %*% (w * d * sqrt(noise)))
  errors <- drop(vectors %*% (e / sqrt(noise)))
  scores <- projection * errors
  slopes <- projection * drop(vectors %*% (d / sqrt(noise)))

  retained <- 1 - 1 / n
  left_out <- sum((scores / (1 - slopes / sum(slopes)))^2) / retained
  modelled <- sum(projection^2) * sum(errors^2) / (n - 1)
  regressor <- lambda / own / reference_variances(e, lambda)
  confounding <- sum(regressor * d * e) / sum(regressor * lambda)
  variance <- max(left_out, modelled) + confounding^2 * sum((w * lambda)^2)
  df <- retained * sum(abs(slopes))^2 / sum(slopes^2)
  estimate + c(0, reference_ends(scores, slopes, qf(0.95, 1, df) * variance / sum(scores^2)))
}
