# Equations as users write them: stacked, badly started, misshapen, weighted or not smooth.

test_that("an equation without data defines a function of the other parameters", {
  g <- function(theta, y) cbind(y - theta[1], (y - theta[1])^2 - theta[2], sqrt(abs(theta[2])) / theta[1] - theta[3])
  stacked <- hdel_confint(hdel_moments(g, precip, c(35, 185, 0.4)), 3)
  expect_equal(stacked$estimate, sqrt(mean((precip - mean(precip))^2)) / mean(precip))
  two <- hdel_moments(function(theta, y) g(c(theta, 0), y)[, 1:2], precip, c(35, 185))
  through_fun <- hdel_confint(two, 1:2, fun = function(theta) sqrt(theta[2]) / theta[1])
  expect_equal(c(confint(stacked)), c(confint(through_fun)), tolerance = 0.02)
})

test_that("stacked equations of inverse probability weighting have the root that glm() gives", {
  set.seed(1)
  x <- rnorm(500)
  treated <- rbinom(500, 1, plogis(x / 2))
  y <- 2 + x + treated + rnorm(500)
  g <- function(theta, spare) {
    chance <- plogis(theta[1] + theta[2] * x)
    arms <- cbind(treated / chance, (1 - treated) / (1 - chance)) * y - rep(theta[3:4], each = 500)
    cbind((treated - chance) * cbind(1, x, spare), arms, theta[3] - theta[4] - theta[5])
  }
  chance <- fitted(glm(treated ~ x, binomial))
  expected <- mean(y * (treated - chance) / (chance * (1 - chance)))
  fit <- hdel_confint(hdel_moments(g, NULL, numeric(5)))
  expect_equal(fit$estimate[5], expected, tolerance = 1e-6)
  expect_equal(fit$status, rep("ok", 5))
  # With a spare equation the identity still holds.
  spare <- hdel_confint(hdel_moments(g, x^2, numeric(5)))
  expect_equal(spare$estimate[5], spare$estimate[3] - spare$estimate[4], tolerance = 1e-4)
  expect_equal(c(confint(spare, 5)), c(confint(fit, 5)), tolerance = 0.05)
})

test_that("a poor or flat start gives the answer of a good one", {
  set.seed(1)
  g <- function(theta, y) cbind(y - theta[1], (y - theta[1])^2 - theta[2]^2, (y - theta[1])^3)
  y <- rnorm(200, 50, 5)
  tests <- lapply(list(c(0, 1), c(50, 5)), function(start) hdel_overid(hdel_moments(g, y, start)))
  expect_equal(tests[[1]]$components$statistic, tests[[2]]$components$statistic, tolerance = 1e-4)
  expect_gt(tests[[1]]$p.value, 0.05)

  age <- runif(1000, 20, 65)
  x <- unname(cbind(1, age, age^2, rlnorm(1000, 10, 0.5)))
  y <- rbinom(1000, 1, plogis(x %*% c(-3, 0.15, -0.0018, 1e-5)))
  flat <- hdel_moments(function(theta, y) x * drop(y - plogis(x %*% theta)), y, rep(0.1, 4))
  expect_equal(hdel_confint(flat, 2)$estimate, coef(glm(y ~ x - 1, binomial))[[2]], tolerance = 1e-6)
})

test_that("a search that fails does not reject the model", {
  # The root lies beyond a stretch where the equations are not defined.
  g <- function(theta, y) if (theta > 20 && theta < 1000) NA else cbind(y - log(theta), (y - log(theta))^3)
  set.seed(2)
  test <- suppressWarnings(hdel_overid(hdel_moments(g, rnorm(100, 5), 1)))
  expect_equal(test[c("p.value", "status")], list(p.value = NA_real_, status = "not_converged"))
  expect_output(print(test), "another\\s+`start`")
})

test_that("far values that a few blocks dominate are rejected, as the interval says", {
  set.seed(2)
  growth <- exp(0.02 + c(arima.sim(list(ar = 0.3), 201, sd = 0.02)))
  series <- cbind(growth, growth^2 / 0.97 * exp(rnorm(201, -0.00125, 0.05)))
  g <- function(theta, d) (theta[1] * d[-1, 2] / d[-1, 1]^theta[2] - 1) * cbind(1, d[-201, ])
  model <- hdel_moments(g, series, c(0.97, 2), hac = TRUE)
  expect_equal(hdel_confint(model, 2)$status, "ok")
  expect_lt(hdel_test(model, 2, -50)$p.value, 0.05)
})

test_that("warnings and errors of `g` far from the estimate only mark the end of the parameter space", {
  set.seed(3)
  y <- rexp(200)
  plain <- hdel_confint(hdel_moments(function(theta, y) y - sqrt(abs(theta)) * sign(theta), y, 1))
  strict <- function(theta, y) if (theta > 50) stop("too large") else y - sqrt(theta)
  expect_no_warning(fit <- hdel_confint(hdel_moments(strict, y, 1)))
  expect_equal(confint(fit), confint(plain), tolerance = 1e-6)
})

test_that("a gradient in gmm's form and equations of the wrong shape are explained", {
  g <- function(theta, x) cbind(x - theta[1], (x - theta[1])^2 - theta[2])
  gradient <- function(theta, x) rbind(c(-1, 0), c(-2 * mean(x - theta[1]), -1))
  expect_refused(hdel_moments(g, precip, c(30, 150), gradient), "takes \\(theta, data, weights\\)")
  expect_refused(hdel_moments(g, precip, c(30, 150), gradv = gradient), "takes \\(theta, data, weights\\)")
  powers <- function(theta, x) outer(x - theta[1], 1:5, `^`) - theta[2]
  expect_refused(hdel_moments(function(...) t(powers(...)), precip, c(30, 1)), "a row for each observation")
  expect_refused(hdel_moments(function(...) colMeans(powers(...)), precip, c(30, 1)), "a row for each observation")
})

test_that("a step function is refused, and a jump beside a slope is flagged", {
  set.seed(4)
  y <- rnorm(300)
  expect_refused(hdel_confint(hdel_moments(function(theta, y) (y <= theta) - 0.5, y, -1)), "not smooth")
  shortfall <- function(theta, y) cbind((y <= theta[1]) - 0.2, y * (y <= theta[1]) / 0.2 - theta[2])
  expect_refused(hdel_confint(hdel_moments(shortfall, y, c(0, 0))), "not smooth")
  trimmed <- hdel_confint(hdel_moments(function(theta, y) (y - theta) * (abs(y - theta) < 1.5), y, 0))
  expect_true("not_smooth" %in% attr(trimmed, "details")$flags[[1]])
  huber <- hdel_confint(hdel_moments(function(theta, y) pmax(-1, pmin(1, y - theta)), y, 0))
  expect_equal(huber$status, "ok")
})

test_that("the classical method flags equations that are too many for it", {
  set.seed(5)
  model <- as_moments(lagged_panel_design(100, 10, 0.5))
  expect_equal(hdel_confint(model, method = "classical")$status, "many_equations")
  expect_equal(hdel_overid(model, "classical")$status, "many_equations")
})

test_that("known means shorten the interval of a mean, as regression on them does", {
  set.seed(6)
  data <- calibration_design(200, 20)$data
  fit <- hdel_confint(hdel_moments(function(theta, data) cbind(data$y - theta, data$known), data, 0))
  peer <- confint(lm(data$y ~ data$known))[1, ]
  expect_equal(fit$conf.high - fit$conf.low, diff(peer)[[1]], tolerance = 0.15)
  expect_lt(abs(fit$estimate - mean(peer)), 0.25 * diff(peer))
})

test_that("one of many separate regressions is not charged for the others' parameters", {
  set.seed(7)
  market <- cbind(1, rnorm(120, 0.6, 4.5))
  y <- market[, 2] %o% runif(25, 0.5, 1.5) + matrix(rnorm(3000, 0, 2), 120)
  g <- function(theta, y) {
    errors <- y - market %*% matrix(theta, 2, byrow = TRUE)
    cbind(errors, errors * market[, 2])
  }
  fit <- hdel_confint(hdel_moments(g, y, numeric(50)), 1)
  alone <- hdel_moments(instrument_equations, list(y = y[, 1], x = market, z = market), c(0, 0))
  expect_equal(confint(fit), confint(hdel_confint(alone, 1)), tolerance = 0.01)
  expect_equal(fit$conf.high - fit$conf.low, diff(confint(lm(y[, 1] ~ market - 1))[1, ])[[1]], tolerance = 0.15)
})

test_that("a function of one parameter costs about as many calls of `g` as the parameter", {
  set.seed(8)
  sample <- exponential_design(300, 10)
  calls <- 0
  counted <- function(theta, data) {
    calls <<- calls + 1
    sample$g(theta, data)
  }
  model <- hdel_moments(counted, sample$data, sample$start)
  calls <- 0
  plain <- hdel_confint(model, 1)
  for_plain <- calls
  expect_equal(c(confint(hdel_confint(model, 1, fun = exp))), exp(c(confint(plain))), tolerance = 1e-6)
  expect_lt(calls - for_plain, 1.5 * for_plain)
})

test_that("`weights` multiply the rows, and a row of weight zero is left out", {
  data <- transform(mtcars, w = replace(hp, 1:3, 0), mpg = replace(mpg, 1, NA))
  g <- function(theta, data) cbind(1, data$wt) * (data$mpg - theta[1] - theta[2] * data$wt)
  jacobian <- function(theta, data, weights) -crossprod(cbind(1, data$wt) * weights, cbind(1, data$wt))
  model <- hdel_moments(g, data, c(0, 0), jacobian, weights = w, cluster = ~carb)
  fit <- hdel_confint(model)
  expect_equal(fit$estimate, unname(coef(lm(mpg ~ wt, data, weights = w))))
  by_hand <- hdel_moments(function(theta, data) data$w * g(theta, data), data[-(1:3), ], c(0, 0), cluster = ~carb)
  expect_equal(confint(fit), confint(hdel_confint(by_hand)), tolerance = 1e-5)
  expect_equal(nobs(model), 29)
  expect_refused(hdel_moments(g, data, c(0, 0), weights = -w), "`weights` has a negative value")
})
