# Other 95% intervals for a linear model. Each takes a model and targets, and returns a matrix of
# lower and upper limits.

wald <- function(estimate, standard_error) {
  cbind(estimate - qnorm(0.975) * standard_error, estimate + qnorm(0.975) * standard_error)
}

# A cross-validated lasso, with the error variance from its residual degrees of freedom.
lasso_start <- function(x, y) {
  fit <- glmnet::cv.glmnet(x, y, intercept = FALSE)
  path <- which(fit$nzero <= nrow(x) / 2)
  theta <- as.numeric(fit$glmnet.fit$beta[, path[which.min(fit$cvm[path])]])
  residuals <- y - drop(x %*% theta)
  list(theta = theta, residuals = residuals, sigma = sqrt(sum(residuals^2) / (nrow(x) - sum(theta != 0))))
}

# Minimizes m' S m subject to |S m - e_k| <= mu, by coordinate descent on the dual problem
# m' S m / 2 - m_k + mu |m|. That is unbounded where mu is infeasible, and mu is then raised.
decorrelating_row <- function(gram, k, mu) {
  row <- numeric(ncol(gram))
  slack <- replace(row, k, 1)
  for (sweep in 1:500) {
    before <- row
    for (j in which(row != 0 | abs(slack) > mu)) {
      pull <- slack[j] + gram[j, j] * row[j]
      updated <- sign(pull) * max(abs(pull) - mu, 0) / gram[j, j]
      slack <- slack - (updated - row[j]) * gram[, j]
      row[j] <- updated
    }
    if (max(abs(row - before)) < 1e-4) {
      return(row)
    }
  }
  decorrelating_row(gram, k, 1.3 * mu)
}

comparators <- list(
  hdel = function(model, targets) {
    confint(hdel::hdel_confint(model, targets, control = hdel::hdel_control(threads = 1)))
  },
  # Javanmard and Montanari (2014), with mu = sqrt(log p / n).
  debiased = function(model, targets) {
    start <- lasso_start(model$x, model$y)
    gram <- crossprod(model$x) / model$n
    z <- model$x %*%
      vapply(targets, decorrelating_row, numeric(model$p), gram = gram, mu = sqrt(log(model$p) / model$n))
    wald(start$theta[targets] + colMeans(z * start$residuals), start$sigma * sqrt(colSums(z^2)) / model$n)
  },
  # Neykov, Ning, Liu and Liu (2018): the root of one projected equation, whose row is from CLIME
  # at the paper's tau = 0.5 sqrt(log p / n).
  neykov = function(model, targets) {
    start <- lasso_start(model$x, model$y)
    fit <- clime::clime(crossprod(model$x) / model$n, lambda = 0.5 * sqrt(log(model$p) / model$n), sigma = TRUE)
    z <- model$x %*% fit$Omegalist[[1]][, targets]
    slope <- colSums(z * model$x[, targets])
    wald(start$theta[targets] + colSums(z * start$residuals) / slope, start$sigma * sqrt(colSums(z^2)) / abs(slope))
  },
  hdi = function(model, targets) {
    fit <- suppressMessages(hdi::lasso.proj(model$x, model$y, suppress.grouptesting = TRUE))
    wald(fit$bhat, fit$se)[targets, ]
  },
  # Least squares on the true support: the limit, which no method that must find it can reach.
  oracle = function(model, targets) {
    support <- which(model$truth != 0)
    confint(lm(model$y ~ model$x[, support] - 1))[match(targets, support), ]
  }
)

installed_comparators <- function() {
  needs <- list(hdel = "hdel", debiased = "glmnet", neykov = c("glmnet", "clime"), hdi = "hdi", oracle = "stats")
  names(Filter(function(packages) all(vapply(packages, requireNamespace, NA, quietly = TRUE)), needs))
}

# One comparator on the ten nonzero coefficients of one sample of Example 1.
assess_comparator <- function(method, n, p) {
  model <- hdel::hdel_simulate("linear", n, p)
  started <- Sys.time()
  limits <- unname(comparators[[method]](model, 1:10))
  seconds <- as.numeric(Sys.time() - started, units = "secs")
  cbind(method, score_intervals(limits[, 1], limits[, 2], unname(model$truth[1:10])), seconds)
}
