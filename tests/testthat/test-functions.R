# The set of a nonlinear function is what its test accepts.

two_slopes <- function(slopes, seed) {
  set.seed(seed)
  x <- matrix(rnorm(300), 150)
  hdel_linear(x, drop(x %*% slopes) + rnorm(150))
}

quotient <- function(theta) theta[1] / theta[2]

test_that("a ratio has Fieller's three shapes, and nearly his endpoints", {
  skip_if_not_installed("sandwich")
  shapes <- character()
  for (slopes in list(c(1, 0.8), c(1, 0.05), c(0.05, 0.05))) {
    model <- two_slopes(slopes, 1)
    peer <- lm(model$y ~ model$x)
    b <- coef(peer)[-1]
    v <- qt(0.975, 50)^2 * sandwich::vcovHC(peer, "HC2")[-1, -1]
    roots <- polyroot(c(b[1]^2 - v[1, 1], -2 * (b[1] * b[2] - v[1, 2]), b[2]^2 - v[2, 2]))
    fit <- hdel_confint(model, 1:2, fun = quotient)
    ends <- sort(unlist(hdel_pieces(fit)[-1], use.names = FALSE))
    expect_equal(ends[is.finite(ends)], sort(Re(roots[abs(Im(roots)) < 1e-9])), tolerance = 0.15)
    shapes <- c(shapes, paste(nrow(hdel_pieces(fit)), fit$status))
  }
  expect_equal(shapes, c("1 ok", "2 unbounded", "1 unbounded"))
})

test_that("the pieces of a set hold just the values that the test accepts, under every method", {
  model <- two_slopes(c(1, 0.05), 1)
  values <- c(-1e8, -500, -30, -2, 0, 2, 30, 500, 1e8)
  for (method in c("calibrated", "classical")) {
    fit <- hdel_confint(model, 1:2, method = method, fun = quotient)
    pieces <- hdel_pieces(fit)
    accepts <- function(value) hdel_test(model, 1:2, value, method, quotient)$p.value > 0.05
    expect_equal(vapply(values, accepts, NA), values <= pieces$conf.high[1] | values >= pieces$conf.low[2])
    expect_equal(hdel_test(model, 1:2, pieces$conf.high[1], method, quotient)$p.value, 0.05, tolerance = 1e-4)
    expect_output(print(fit), "two pieces: \\(-Inf, .*\\] and \\[.*, Inf\\)")
  }
})

test_that("a value beyond a pole, at a kink or at the edge of the domain gets the p-value of its parameters", {
  model <- two_slopes(c(0.1, 0.12), 1)
  p_value <- function(...) hdel_test(model, ...)$p.value
  expect_gt(hdel_confint(model, 1)$estimate, 0)
  expect_equal(p_value(1, -25, fun = function(b) 1 / b), p_value(1, -0.04), tolerance = 1e-6)
  expect_equal(p_value(1:2, c(-25, 10), fun = function(b) 1 / b), p_value(1:2, c(-0.04, 0.1)), tolerance = 1e-5)
  expect_equal(p_value(1:2, fun = function(b) abs(b[1] - b[2])), p_value(1:2, fun = c(1, -1)), tolerance = 0.01)
  expect_equal(p_value(1, fun = sqrt), p_value(1), tolerance = 1e-6)
  expect_equal(p_value(1, -1, fun = function(b) b^2), 0)
})

test_that("a set ends where the function's range does, and is open where that is", {
  model <- two_slopes(c(0.05, 1), 1)
  ends <- c(confint(hdel_confint(model, 1)))
  expect_true(ends[1] < 0 && mean(ends) > 0)
  square <- hdel_confint(model, 1, fun = function(b) b^2)
  expect_equal(c(confint(square)), c(0, ends[2]^2), tolerance = 1e-6)
  expect_equal(square$status, "ok")
  logarithm <- hdel_confint(model, 1, fun = log)
  expect_equal(c(confint(logarithm)), c(-Inf, log(ends[2])), tolerance = 1e-6)
  expect_equal(logarithm$status, "unbounded")
  jump <- hdel_pieces(hdel_confint(model, 1, fun = function(b) b + (b > 0)))
  expect_equal(c(t(jump[-1])), c(ends[1], 0, 1, ends[2] + 1), tolerance = 1e-3)
})

test_that("a function may fail far from the estimate, and a linear one gets the answer of its matrix", {
  model <- two_slopes(c(1, 0.8), 1)
  fussy <- function(b) if (abs(b - 1) > 0.9) stop("out of range") else b^3
  expect_equal(
    confint(hdel_confint(model, 1, fun = fussy)),
    confint(hdel_confint(model, 1))^3,
    tolerance = 1e-6,
    ignore_attr = TRUE
  )
  shifted <- hdel_confint(model, 1:2, fun = function(b) 3 + b[1] - 2 * b[2])
  expect_equal(confint(shifted), 3 + confint(hdel_confint(model, 1:2, fun = c(1, -2))))
})

test_that("a printed function says which value its p-value tests", {
  expect_output(print(hdel_confint(am ~ wt, mtcars, family = binomial, fun = exp)), "tests that `fun` is 0.*hdel_test")
})
