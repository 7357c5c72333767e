# Designs for hdel_effect() and predict().

# The coverage design of Athey, Imbens and Wager (2018). Twenty hidden groups have their own centres and effects, and
# are treated with the chance `overlap` or its complement. The truth is the mean effect on this sample's treated.
grouped_design <- function(shape, overlap, n = 400, p = 800) {
  coefficients <- if (shape == "ten") as.numeric(seq_len(p) <= 10) else 1 / seq_len(p)
  coefficients <- coefficients * sqrt(180 / sum(coefficients^2))
  group <- sample.int(20L, n, replace = TRUE)
  centres <- matrix(stats::rnorm(20 * p), 20)
  x <- centres[group, ] + stats::rnorm(n * p)
  treatment <- stats::rbinom(n, 1, c(overlap, 1 - overlap)[1 + group %% 2])
  effect <- stats::rexp(20)[group]
  y <- drop(x %*% coefficients) + treatment * effect + stats::rnorm(n)
  list(x = x, y = y, treatment = treatment, estimand = "ATT", family = "gaussian", truth = mean(effect[treatment == 1]))
}

# Twenty of the standardized columns `x` drive the treatment, the response and the effect, and three more the effect
# alone. The truth is this sample's mean effect.
planted_effect <- function(x, estimand = "ATE", family = "gaussian") {
  n <- nrow(x)
  index <- random_index(x, sample.int(ncol(x), min(20L, ncol(x))))
  treatment <- stats::rbinom(n, 1, stats::plogis(index))
  effect <- 1 + 0.7 * index + 0.5 * random_index(x, sample.int(ncol(x), 3L))
  inverse <- switch(family, gaussian = identity, binomial = stats::plogis, poisson = function(eta) exp(eta / 3))
  means <- cbind(inverse(1.2 * index), inverse(1.2 * index + effect))
  own <- means[cbind(seq_len(n), 1 + treatment)]
  y <- switch(family, gaussian = own + stats::rnorm(n), binomial = stats::rbinom(n, 1, own), stats::rpois(n, own))
  truth <- mean((means[, 2] - means[, 1])[estimand == "ATE" | treatment == 1])
  list(x = x, y = y, treatment = treatment, estimand = estimand, family = family, truth = truth)
}

planted_effect_fit <- function(design) {
  hdel::hdel_effect(design$x, design$y, design$treatment, design$estimand, design$family, conditional = TRUE)
}

# A model on all but five of the rows of `x`, in which `count` columns matter, with those five and their true index.
planted_prediction <- function(x, count, kind = "linear") {
  new <- sample.int(nrow(x), 5L)
  index <- random_index(x, sample.int(ncol(x), count)) * if (kind == "poisson") 0.7 else 1.5
  own <- index[-new]
  rows <- x[-new, ]
  noise <- stats::rnorm(length(own))
  model <- switch(
    kind,
    linear = hdel::hdel_linear(rows, own + noise),
    `unequal variances` = hdel::hdel_linear(rows, own + noise * sqrt((1 + rows[, 1]^2) / 2)),
    logistic = hdel::hdel_glm(rows, stats::rbinom(length(own), 1, stats::plogis(own)), "binomial"),
    poisson = hdel::hdel_glm(rows, stats::rpois(length(own), exp(own)), "poisson")
  )
  list(model = model, newdata = x[new, ], truth = index[new])
}
