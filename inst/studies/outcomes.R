# Responses beyond the canonical families: other links, survival times and quantiles.

# A model of the given `kind` whose coefficients are those of `index`. `noise` is standard normal, and
# carries any dependence. `spread` scales a quantile's errors.
outcome_model <- function(kind, x, index, noise, spread = 1, errors = "normal", censored = 0.3, ...) {
  u <- pnorm(noise)
  if (startsWith(kind, "quantile")) {
    level <- as.numeric(sub("quantile_", "", kind))
    law <- switch(errors, t3 = function(u) qt(u, 3), lognormal = qlnorm, qnorm)
    return(hdel::hdel_quantile(x, index + spread * (law(u) - law(level)), level, ...))
  }
  if (kind == "cox") {
    time <- (-log(u) * exp(-index))^(1 / 1.5)
    end <- rexp(length(time), censored / (1 - censored) / median(time) / 1.3)
    return(hdel::hdel_cox(x, cbind(pmin(time, end), time <= end), ...))
  }
  y <- switch(
    kind,
    probit = noise < index,
    cloglog = u < 1 - exp(-exp(index - 0.4)),
    gamma = exp(index) * qgamma(u, 2, 2),
    negative_binomial = qnbinom(u, 2, mu = exp(0.7 + index))
  )
  family <- switch(kind, gamma = Gamma("log"), negative_binomial = MASS::negative.binomial(2), binomial(kind))
  hdel::hdel_glm(x, y, family, ...)
}

# Independent columns, of which the first five after the treatment enter the response with the coefficient `b`, and
# the treatment with `c`.
outcome_design <- function(kind, c, n = 200, p = 300, b = 0.5, errors = "normal") {
  x <- ar_matrix(n, p, 0)
  common <- rowSums(x[, 2:6])
  x[, 1] <- x[, 1] + c * common
  scale <- if (kind %in% c("probit", "cloglog", "negative_binomial")) 0.6 else 1
  truth <- scale * padded(c(0.5, rep(b, 5)), p)
  spread <- if (errors == "heteroscedastic") exp(0.4 * x[, 1] / sd(x[, 1])) else 1
  model <- outcome_model(kind, x, drop(x %*% truth), rnorm(n), spread, errors)
  with_truth(model, truth)
}

# Subjects enter late, and their treatment is drawn afresh at up to three visits. Five columns confound it, as above.
start_stop_design <- function(c, n = 200, p = 300, b = 0.5) {
  id <- rep(seq_len(n), each = 3)
  x <- ar_matrix(n, p, 0)[id, ]
  x[, 1] <- sqrt(0.5) * (x[, 1] + rnorm(3 * n)) + c * rowSums(x[, 2:6])
  truth <- padded(c(0.5, rep(b, 5)), p)
  span <- matrix(runif(3 * n, 0.2, 1), 3)
  start <- c(apply(span, 2, cumsum) - span) + runif(n)[id]
  wait <- pmax(rexp(3 * n, exp(drop(x %*% truth))), 1e-6)
  event <- wait < c(span)
  at_risk <- stats::ave(as.numeric(event), id, FUN = cumsum) - event == 0
  y <- cbind(start, start + pmin(wait, c(span)), event)
  with_truth(hdel::hdel_cox(x[at_risk, ], y[at_risk, ], cluster = id[at_risk]), truth)
}

# The length of the usual interval for the first column, from the peer that is told the true support.
oracle_length <- function(model) {
  model$x <- model$x[, model$truth != 0]
  error <- switch(
    model$kind,
    cox = sqrt(vcov(survival::coxph(survival::Surv(model$time, model$y) ~ model$x))[1, 1]),
    quantile = summary(quantreg::rq(model$y ~ model$x, model$quantile), se = "nid")$coefficients[2, 2],
    {
      family <- if (is.null(model$theta)) get(model$family)(model$link) else MASS::negative.binomial(model$theta)
      sqrt(vcov(glm(model$y ~ model$x, family))[2, 2])
    }
  )
  2 * qnorm(0.975) * error
}
