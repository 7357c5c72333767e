# Designs with more columns than rows, in which a few controls predict both the treatment and the
# response. The treatment is the first column.

# The first `s` controls enter the response with the coefficient `b`, and the treatment with `c`.
confounded_design <- function(n, p, s, b, c, kind = "linear") {
  id <- if (kind %in% c("clustered", "by_cluster", "repeated")) rep(seq_len(n / 5), each = 5)
  share <- function(columns, within = if (is.null(id)) 0 else 0.5) {
    own <- sqrt(1 - within) * ar_matrix(n, columns, 0)
    if (within > 0) own + sqrt(within) * ar_matrix(n / 5, columns, 0)[id, ] else own
  }
  x <- if (kind == "by_cluster") cbind(share(p - 5, 1), share(5)) else share(p)
  common <- rowSums(x[, seq_len(s), drop = FALSE])
  errors <- drop(share(1))
  treatment <- c * common + drop(if (kind == "by_cluster") share(1, 1) else share(1))
  if (kind == "iv") {
    instrument <- treatment
    treatment <- instrument + 0.6 * errors + 0.8 * rnorm(n)
  }
  effect <- if (kind %in% c("poisson", "overdispersed")) 0.2 else 0.5
  index <- effect * treatment + b * common
  regressors <- cbind(treatment, x)
  model <- switch(
    kind,
    logistic = hdel::hdel_glm(regressors, rbinom(n, 1, plogis(index)), "binomial"),
    poisson = hdel::hdel_glm(regressors, rpois(n, exp(index)), "poisson"),
    overdispersed = hdel::hdel_glm(regressors, rnbinom(n, 2, mu = exp(1 + index)), "poisson"),
    iv = hdel::hdel_iv(regressors, index + errors, cbind(instrument, x)),
    repeated = hdel::hdel_repeated(regressors, index + errors, id),
    hdel::hdel_linear(regressors, index + errors, cluster = id)
  )
  with_truth(model, padded(c(effect, rep(b, s)), p + 1))
}

# The designs of Belloni, Chernozhukov and Hansen (2014): AR(0.5) controls whose coefficients decay as
# 1 / j^power, scaled to the given R-squared of the response and of the treatment on the controls.
decaying_design <- function(power, response, treatment, n = 100, p = 200) {
  x <- ar_matrix(n, p, 0.5)
  shape <- 1 / seq_len(p)^power
  shape <- shape / sqrt(sum(outer(shape, shape) * toeplitz(0.5^(seq_len(p) - 1))))
  common <- drop(x %*% shape)
  d <- sqrt(treatment / (1 - treatment)) * common + rnorm(n)
  b <- sqrt(response / (1 - response))
  with_truth(hdel::hdel_linear(cbind(d, x), 0.5 * d + b * common + rnorm(n)), c(0.5, b * shape))
}

# Negative binomial counts with the coefficients of glm_design().
overdispersed_design <- function(n = 150, p = 300) {
  model <- glm_design("poisson", n, p)
  model$y <- as.double(rnbinom(n, 2, mu = exp(drop(model$x %*% model$truth))))
  model
}

# `count` coefficients of one size, evenly spaced among AR(rho) columns, which may be given.
screening_design <- function(rho, size, count = 3, x = ar_matrix(100, 500, rho), errors = rnorm(nrow(x))) {
  truth <- replace(numeric(ncol(x)), round((seq_len(count) - 0.5) * ncol(x) / count), size)
  with_truth(hdel::hdel_linear(x, drop(x %*% truth) + errors), truth)
}

# Three columns that nearly reproduce one another, among independent ones. The first has the effect 1.
triplet_design <- function(n = 100, p = 200) {
  x <- ar_matrix(n, p, 0)
  x[, 2:3] <- x[, 1] + 0.03 * x[, 2:3]
  with_truth(hdel::hdel_linear(x, x[, 1] + x[, 10] + rnorm(n)), padded(c(1, numeric(8), 1), p))
}

# The columns that the lasso of Belloni, Chernozhukov and Hansen (2014) selects. Its penalty is
# 1.1 qnorm(1 - gamma / 2p) / sqrt(n) with gamma = 0.1 / log n, times loadings from the refitted residuals.
rigorous_support <- function(x, y) {
  x <- scale(x, scale = FALSE)
  level <- 1.1 * qnorm(1 - 0.05 / log(nrow(x)) / ncol(x)) / sqrt(nrow(x))
  support <- order(-abs(cor(x, y)))[1:5]
  for (step in 1:15) {
    loadings <- sqrt(colMeans(x^2 * lm.fit(cbind(1, x[, support]), y)$residuals^2))
    penalty <- level * if (step == 1) 0.5 else 1
    fit <- glmnet::glmnet(x / rep(loadings, each = nrow(x)), y, lambda = penalty, standardize = FALSE)
    previous <- support
    support <- which(as.numeric(fit$beta) != 0)
    if (step > 1 && setequal(support, previous)) break
  }
  support
}

# The robust least-squares interval for the first column, given some of the others.
controlled_interval <- function(model, controls) {
  fit <- lm(model$y ~ model$x[, c(1, controls)])
  coef(fit)[[2]] + qnorm(c(0.025, 0.975)) * sqrt(sandwich::vcovHC(fit, "HC1")[2, 2])
}

double_selection <- function(model) {
  others <- model$x[, -1]
  controlled_interval(model, 1 + union(rigorous_support(others, model$y), rigorous_support(others, model$x[, 1])))
}
