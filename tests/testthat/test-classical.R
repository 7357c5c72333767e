test_that("the classical estimate and test are those of gmm::gel", {
  skip_if_not_installed("gmm")
  women <- working_women()
  reference <- gmm::gel(
    log(wage) ~ education + experience + I(experience^2),
    ~ feducation + meducation + heducation + experience + I(experience^2),
    data = women,
    control = list(reltol = 1e-14, maxit = 10000)
  )
  model <- hdel_iv(wage_formula, women)
  fit <- hdel_confint(model, model$terms, method = "classical")
  expect_equal(unname(coef(fit)), unname(coef(reference)), tolerance = 1e-3)
  expect_equal(coef(hdel_pel(model, pi = 0, nu = 0)), coef(fit), tolerance = 1e-6)
  test <- hdel_overid(model, "classical")
  expect_equal(
    c(unname(test$statistic), test$p.value),
    as.numeric(gmm::specTest(reference)$test[1, ]),
    tolerance = 1e-4
  )
  expect_equal(test$critical, qchisq(0.95, 2))
})

test_that("a classical limit is where the profiled ratio reaches the chi-square quantile", {
  data <- regression(40, 2)
  x <- cbind(1, data$x)
  fit <- hdel_confint(hdel_linear(data$x, data$y), 1, method = "classical")
  for (limit in confint(fit)) {
    ratio <- function(rest) el_ratio(x * drop(data$y - x %*% c(rest[1], limit, rest[2])))
    profiled <- optim(coef(lm(data$y ~ data$x))[-2], ratio, control = list(reltol = 1e-12))$value
    expect_equal(profiled, qchisq(0.95, 1), tolerance = 1e-5)
  }
})

test_that("with many observations, intervals agree with glm() and sandwich errors", {
  skip_if_not_installed("sandwich")
  set.seed(1)
  data <- data.frame(a = rnorm(4000), b = rnorm(4000), f = gl(3, 1, 4000), o = runif(4000), w = runif(4000, 0.5, 2))
  data$g <- rep(1:800, each = 5)
  index <- 0.5 * data$a - 0.3 * data$b + data$o + 0.3 * rnorm(800)[data$g]
  responses <- list(gaussian = index + rnorm(4000) * (1 + abs(data$a)), quasibinomial = rbinom(4000, 1, plogis(index)))
  responses$poisson <- rpois(4000, exp(index))
  for (family in names(responses)) {
    data$y <- responses[[family]]
    reference <- glm(y ~ a + b + f + offset(o), family, data, weights = w)
    fit <- hdel_confint(y ~ a + b + f + offset(o), data = data, family = family, weights = w)
    expect_equal(coef(fit), coef(reference)[-1], tolerance = 1e-6)
    expect_lt(relative_gap(fit, wald_limits(coef(reference), sandwich::sandwich(reference))), 0.04)
    clustered <- hdel_confint(y ~ a + b + f + offset(o), data = data, family = family, weights = w, cluster = g)
    expect_lt(relative_gap(clustered, wald_limits(coef(reference), sandwich::vcovCL(reference, data$g))), 0.06)
    expect_equal(nobs(clustered), 800)
  }
})

test_that("a weighted, clustered IV model agrees with AER::ivreg", {
  skip_if_not_installed("AER")
  set.seed(2)
  model <- iv_design(3000, 3, 7)
  weights <- runif(3000, 0.5, 2)
  cluster <- rep(1:1000, 3)
  reference <- AER::ivreg(model$y ~ model$x | model$z[, 1:3], weights = weights)
  fit <- hdel_confint(hdel_iv(model$x, model$y, model$z[, 1:3], weights = weights, cluster = cluster))
  expect_equal(unname(coef(fit)), unname(coef(reference))[-1], tolerance = 1e-6)
  expect_lt(relative_gap(fit, wald_limits(coef(reference), sandwich::vcovCL(reference, cluster))), 0.06)
})

test_that("with many subjects, intervals agree with geepack", {
  skip_if_not_installed("geepack")
  set.seed(3)
  data <- data.frame(id = rep(1:1500, each = 4), a = rnorm(6000), b = rnorm(6000))
  index <- 0.5 * data$a - 0.3 * data$b + 0.6 * rnorm(1500)[data$id]
  responses <- list(
    gaussian = index + rnorm(6000),
    binomial = rbinom(6000, 1, plogis(index)),
    poisson = rpois(6000, exp(index))
  )
  for (family in names(responses)) {
    data$y <- responses[[family]]
    independent <- geepack::geeglm(y ~ a + b, family, data, id = id)
    fit <- hdel_confint(y ~ a + b, data = data, id = id, family = family, basis = "identity")
    expect_equal(coef(fit), coef(independent)[-1], tolerance = 1e-6)
    expect_lt(relative_gap(fit, wald_limits(coef(independent), vcov(independent))), 0.06)
    exchangeable <- geepack::geeglm(y ~ a + b, family, data, id = id, corstr = "exchangeable")
    fit <- hdel_confint(y ~ a + b, data = data, id = id, family = family)
    expect_lt(relative_gap(fit, wald_limits(coef(exchangeable), vcov(exchangeable))), 0.15)
  }
})

test_that("the intercept is in the data's own units", {
  data <- regression(400, 3)
  x <- data$x + 100
  expect_equal(unname(coef(hdel_confint(hdel_linear(x, data$y), "(Intercept)"))), unname(coef(lm(data$y ~ x))[1]))
  wide <- regression(100, 150)
  fit <- hdel_confint(hdel_linear(wide$x + 0.3, wide$y + 50), "(Intercept)")
  expect_true(fit$conf.low < 50.85 && 50.85 < fit$conf.high && fit$conf.high - fit$conf.low < 3)
})
