# The leave-one-out projection: its algebra, its coverage, and its invariance.

with_rules <- function(rules, code) {
  previous <- options(hdel.ablation = rules)
  on.exit(options(previous))
  code
}

coverage_of <- function(design, samples) {
  covers <- function() {
    sample <- design()
    data.frame(covered = holds_value(hdel_confint(as_moments(sample), 1), sample$truth))
  }
  mean(replicate_samples(seq_len(samples), covers)$covered)
}

test_that("a ridge projection is the one that a fit without each unit gives", {
  set.seed(1)
  for (case in list(c(60, 8, 1), c(40, 55, 1), c(90, 6, 3), c(120, 4, 8))) {
    data <- instrument_design(case[1], case[2], 3, 300)$data
    unit <- rep(seq_len(case[1] / case[3]), case[3])
    model <- hdel_moments(instrument_equations, data, c(0, 0), cluster = if (case[3] > 1) unit)
    fit <- with_rules(list(only_ridge = 0.2, own_scales = 0, pairs = 0), hdel_confint(model))
    expected <- reference_leave_out(data$y, data$x, data$z, unit, 0.2)
    expect_equal(fit$estimate, unname(expected$theta), tolerance = 1e-6)
    correlation <- cov2cor(suppressWarnings(vcov(fit)))[1, 2]
    expect_lt(abs(correlation - cov2cor(crossprod(expected$influence))[1, 2]), 1e-6)
  }
})

test_that("with few equations and many rows it is efficient GMM", {
  skip_if_not_installed("gmm")
  set.seed(2)
  sample <- instrument_design(5000, 4, 3, 3000)
  fit <- hdel_confint(as_moments(sample))
  peer <- gmm::gmm(y ~ x - 1, ~ z - 1, data = sample$data, vcov = "MDS")
  expect_equal(unique(attr(fit, "details")$projection), "leave_out")
  expect_lt(max(abs(fit$estimate - coef(peer)) / sqrt(diag(vcov(peer)))), 0.1)
  expect_equal(sqrt(diag(vcov(fit))), sqrt(diag(vcov(peer))), tolerance = 0.02, ignore_attr = TRUE)
})

test_that("sets cover with many equations, weak ones, many parameters and clusters", {
  skip_on_cran()
  designs <- list(
    function() lagged_panel_design(60, 12, 0.5),
    function() instrument_design(100, 120, 3, 150),
    function() instrument_design(100, 30, 1, 0),
    function() control_design(80, 15, 15),
    function() cluster_instrument_design(20, 5, 30)
  )
  for (design in designs) {
    expect_gte(coverage_of(design, 100), 0.89)
  }
})

test_that("irrelevant instruments seldom bound the set, which is the values that the test accepts", {
  values <- c(-1e4, -30, seq(-3, 5, by = 0.5), 30, 1e4)
  statuses <- character()
  for (seed in 1:6) {
    set.seed(seed)
    model <- as_moments(instrument_design(150, 10, 2, if (seed < 4) 0 else 8))
    fit <- hdel_confint(model, 1)
    statuses[seed] <- fit$status
    accepted <- hdel_contains(hdel_region(model, 1), values)
    expect_equal(vapply(values, holds_value, NA, fit = fit), accepted)
  }
  expect_gte(sum(statuses[1:3] == "unbounded"), 2)
})

test_that("one more unit does not change the method", {
  set.seed(3)
  sample <- lagged_panel_design(360, 10, 0.5)
  first_units <- function(count) {
    rows <- function(values) if (is.list(values)) lapply(values, rows) else values[seq_len(count), ]
    diff(c(confint(hdel_confint(hdel_moments(sample$g, rows(sample$data), 0)))))
  }
  expect_equal(first_units(359), first_units(360), tolerance = 0.03)
})

test_that("the answer does not depend on how the parameters are written, on the rows' order or on the start", {
  set.seed(4)
  data <- control_design(120, 2, 40)$data
  ends <- function(data, start = numeric(4), ...) {
    c(confint(hdel_confint(hdel_moments(instrument_equations, data, start), ...)))
  }
  expected <- ends(data, parm = 1)
  shifted <- data
  shifted$x[, 1] <- data$x[, 1] + 100 + 3 * data$x[, 3]
  expect_equal(ends(shifted, parm = 1), expected, tolerance = 1e-4)
  expect_equal(ends(data, c(5, -20, 3, 1), parm = 1), expected, tolerance = 1e-4)
  reversed <- list(y = rev(data$y), x = data$x[120:1, ], z = -2 * data$z[120:1, 43:1])
  expect_equal(ends(reversed, parm = 1), expected, tolerance = 1e-4)
  summed <- data
  summed$x[, 3] <- data$x[, 3] - data$x[, 1]
  expect_equal(ends(summed, parm = 3), ends(data, parm = 3), tolerance = 1e-4)
  expect_equal(ends(summed, parm = 1), ends(data, parm = c(1, 3), fun = c(1, 1)), tolerance = 1e-4)
})

test_that("a nonlinear g is followed, so a parameter and its logarithm have the same set", {
  set.seed(5)
  waits <- rexp(60, 2)
  g <- function(rate, y) cbind(y - 1 / rate, y^2 - 2 / rate^2)
  plain <- hdel_confint(hdel_moments(g, waits, 1))
  logged <- hdel_confint(hdel_moments(function(theta, y) g(exp(theta), y), waits, 0))
  expect_equal(c(confint(plain)), exp(c(confint(logged))), tolerance = 1e-3)
})

test_that("equations with several roots give a set with as many pieces", {
  set.seed(6)
  y <- rnorm(400, 0, 0.5)
  model <- hdel_moments(function(theta, y) y - (theta - 1) * (theta - 2) * (theta - 4), y, 0.8)
  fit <- hdel_confint(model)
  pieces <- hdel_pieces(fit)
  expect_equal(findInterval(c(1, 2, 4), c(rbind(pieces$conf.low, pieces$conf.high))), c(1, 3, 5))
  # Each end is where the cubic has an end of the t interval for the mean.
  ends <- unlist(pieces[-1], use.names = FALSE)
  expect_equal(range((ends - 1) * (ends - 2) * (ends - 4)), c(t.test(y)$conf.int), tolerance = 0.02)
  expect_output(print(fit), "in 3 pieces")
  expect_equal(hdel_pieces(hdel_region(model, 1))[-1], pieces[-1], tolerance = 1e-6)
  expect_equal(hdel_pieces(hdel_confint(model, fun = exp))[-1], exp(pieces[-1]), tolerance = 1e-6)
  expect_equal(nrow(hdel_pieces(rbind(fit, fit))), 6)
})

test_that("several endogenous regressors with weak instruments get sets that cover", {
  skip_on_cran()
  one <- function() {
    data <- two_regressor_design(150, 60, 0.4)$data
    fit <- hdel_confint(hdel_iv(data$x, data$y, data$z), 1)
    data.frame(covered = holds_value(fit, 1), attr(fit, "details")[c("projection", "robust")])
  }
  rows <- replicate_samples(1:60, one)
  expect_true(all(rows$projection == "leave_out" & rows$robust))
  expect_gte(mean(rows$covered), 0.88)
})

test_that("too much work is refused at once, and `sparse = TRUE` penalizes all but `keep`", {
  large <- hdel_moments(function(theta, x) x - theta[1], matrix(sin(1:1e6), 1000), numeric(120), function(theta, x, w) {
    cbind(-sum(w), matrix(0, 1000, 119))
  })
  expect_refused(hdel_confint(large, 1), "too large .*`sparse = TRUE`")
  set.seed(7)
  own <- as_user_moments(iv_design(100, 10, 20))
  expect_equal(attr(hdel_confint(own, 1, sparse = TRUE), "details")$projection, "sparse")
  zero <- which(coef(hdel_pel(own)) == 0)[1]
  kept <- hdel_moments(own$g, own$data, own$start, own$jacobian, keep = zero)
  expect_true(coef(hdel_pel(kept))[zero] != 0)
  expect_refused(hdel_moments(own$g, own$data, own$start, keep = "unknown"), "`keep`")
})

test_that("two-way clusters are flagged where the spare equations are many", {
  set.seed(8)
  ways <- expand.grid(firm = 1:30, year = 1:10)
  status <- function(count) {
    data <- instrument_design(300, count, 2, 600)$data
    hdel_confint(hdel_moments(instrument_equations, data, c(0, 0), cluster = ways), 1)$status
  }
  expect_equal(c(status(3), status(20)), c("ok", "many_equations"))
})
