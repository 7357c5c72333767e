# Every answer from an IV model rests on one estimator.

# The coefficients of `d` and `w` are 1, and the intercept is 10.
crowded_iv <- function(seed, count = 60, strength = 0.1, rows = 300) {
  set.seed(seed)
  data <- data.frame(w = rnorm(rows), error = rnorm(rows))
  data$z <- matrix(rnorm(rows * count), rows)
  data$d <- strength * rowSums(data$z) + 2 * data$w + data$error
  data$y <- 10 + data$d + data$w + 0.9 * data$error + 0.4 * rnorm(rows)
  data
}

test_that("the other coefficients and the predictions go with the jackknife's estimate", {
  data <- crowded_iv(1, strength = 0.13)
  model <- hdel_iv(y ~ d + w | w + z, data)
  fit <- hdel_confint(model, c("d", "(Intercept)", "w"))
  expect_equal(attr(fit, "details")$robust, c(TRUE, FALSE, FALSE))
  expect_equal(fit$estimate[-1], unname(coef(lm(y - fit$estimate[1] * d ~ w, data))))
  expect_true(all(fit$conf.low < c(1, 10, 1) & c(1, 10, 1) < fit$conf.high))
  expect_equal(numbers(hdel_confint(model, "d", fun = identity)), numbers(fit[1, ]))
  expect_equal(c(confint(hdel_confint(model, "d", fun = -2))), -2 * rev(confint(fit)[1, ]), ignore_attr = TRUE)
  means <- predict(model, data.frame(d = c(2, 5), w = 0))
  expect_equal(means$estimate, fit$estimate[2] + c(2, 5) * fit$estimate[1])
  expect_equal(unname(residuals(fit)), data$y - drop(cbind(data$d, 1, data$w) %*% fit$estimate))
})

test_that("a prediction with one weak instrument is that of two-stage least squares, and is flagged", {
  skip_if_not_installed("AER")
  data <- crowded_iv(2, count = 1)
  units <- data.frame(d = c(4, 6), w = 0)
  found <- predict(hdel_iv(y ~ d + w | w + z, data), units)
  expect_equal(found$estimate, drop(cbind(1, units$d, 0) %*% coef(AER::ivreg(y ~ d + w | w + z, data = data))))
  expect_equal(found$status, rep("weak_instruments", 2))
})

test_that("many strong instruments are not called weak", {
  skip_if_not_installed("AER")
  data <- crowded_iv(3, count = 40, strength = 0.3, rows = 1000)
  model <- hdel_iv(y ~ d + w | w + z, data)
  fit <- hdel_confint(model)
  expect_equal(c(fit$status, hdel_overid(model)$status), rep("ok", 3))
  expect_lt(relative_gap(fit, confint(AER::ivreg(y ~ d + w | w + z, data = data))[-1, ]), 0.3)
})

test_that("weak instruments make no set that is called ok", {
  status <- function(seed) {
    data <- crowded_iv(seed, count = 30, strength = 0.03, rows = 200)
    hdel_sets(hdel_iv(cbind(d = data$d - 2 * data$w), data$y - data$d - data$w, data$z))$status[1]
  }
  found <- vapply(1:30, status, "")
  expect_lte(sum(found %in% "ok"), 2)
  expect_gt(sum(found %in% "weak_instruments"), 5)
})

test_that("a regressor that is its own instrument gets a message, and a note in the result", {
  data <- crowded_iv(4, count = 120)
  d <- cbind(d = data$d)
  for (z in list(cbind(again = signif(data$d, 3)), cbind(again = data$d, data$z))) {
    expect_message(model <- hdel_iv(d, data$y, z), "reproduce every regressor")
    expect_output(print(hdel_confint(model)), "those of least squares")
  }
  x <- cbind(d, second = data$z[, 1] + data$w)
  expect_message(model <- hdel_iv(x, data$y, cbind(again = data$d, data$z[, 1])), "reproduce `d`, as `again`")
  expect_output(print(hdel_confint(model)), "taken for exogenous")
  expect_silent(hdel_iv(cbind(d, w = data$w), data$y, cbind(data$z, w = data$w)))
  expect_silent(hdel_iv(unname(cbind(d, data$w)), data$y, cbind(data$z, data$w)))
})
