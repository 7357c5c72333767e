set_coverage <- function(design, samples) {
  mean(replicate_samples(seq_len(samples), function() assess_set(design()))$covered)
}

# One instrument that moves the response, but hardly the regressor.
two_rays <- function() {
  set.seed(3)
  data <- data.frame(z = rnorm(120), w = rnorm(120))
  data$d <- data$w + 0.05 * data$z + rnorm(120)
  data$y <- 0.6 * data$z + data$d + rnorm(120)
  data
}

test_that("with one weak instrument the test is Anderson and Rubin's, with HC2 errors", {
  skip_if_not_installed("sandwich")
  data <- two_rays()
  for (value in c(-3, 0, 20)) {
    reduced <- lm(I(y - value * d) ~ z + w, data)
    expected <- coef(reduced)[["z"]]^2 / sandwich::vcovHC(reduced, "HC2")["z", "z"]
    expect_equal(hdel_test(y ~ d + w | z + w, data, "d", value)$statistic[[1]], expected)
  }
})

test_that("a set in two pieces is printed, plotted and stacked as it is", {
  data <- two_rays()
  fit <- hdel_confint(y ~ d + w | z + w, data)
  pieces <- hdel_pieces(fit)
  expect_equal(pieces$term, c("d", "d", "w"))
  expect_equal(c(fit$conf.low[1], fit$conf.high[1], pieces$conf.low[1], pieces$conf.high[2]), c(-Inf, Inf, -Inf, Inf))
  gap <- c(pieces$conf.high[1], pieces$conf.low[2])
  for (end in gap) {
    expect_equal(hdel_test(y ~ d + w | z + w, data, "d", end)$p.value, 0.05, tolerance = 1e-5)
  }
  expect_true(gap[1] < 0 && gap[2] > 0 && fit$p.value[1] < 0.05)
  expect_equal(hdel_contains(hdel_region(y ~ d + w | z + w, data, "d"), c(gap[1] - 1, 0, 1e100)), c(TRUE, FALSE, TRUE))
  expect_output(print(fit), "two\\spieces:\\s\\(-Inf,")
  expect_equal(nrow(hdel_pieces(rbind(fit, fit))), 6)
  expect_equal(hdel_pieces(fit[2, ])$conf.low, fit$conf.low[2])
  expect_refused(hdel_pieces(data), "`x`")

  drawn <- list()
  pdf(NULL)
  on.exit(dev.off())
  dev.control("enable")
  plot(fit[1, ])
  for (step in recordPlot()[[1]]) {
    if (identical(step[[2]][[1]]$name, "C_segments")) drawn <- c(drawn, list(step[[2]][c(2, 4)]))
  }
  expect_equal(c(drawn[[1]][[2]][1], drawn[[1]][[1]][2]), gap)
})

test_that("with several instruments the statistic is the jackknife's, written out", {
  set.seed(2)
  z <- matrix(rnorm(300 * 30), 300)
  e <- rnorm(300)
  d <- drop(z %*% rep(0.07, 30)) + 0.8 * e + 0.6 * rnorm(300)
  hat <- z %*% solve(crossprod(z), t(z))
  diag(hat) <- 0
  w <- drop(hat %*% d)
  found <- vapply(
    c(1, 3),
    function(value) {
      errors <- d + e - value * d
      own <- sum(w^2 * (errors - w * sum(w * errors) / sum(w^2))^2 / (1 - w^2 / sum(w^2)))
      expected <- sum(w * errors)^2 / (own + sum(hat^2 * tcrossprod(errors * d)))
      hdel_test(hdel_iv(d, d + e, z, intercept = FALSE), 1, value)$statistic / expected
    },
    0
  )
  expect_equal(found, c(1, 1), tolerance = 0.02)
})

test_that("the set follows the data's units, and shifts with the response", {
  set.seed(1)
  model <- weak_design(40, 10)
  fit <- hdel_confint(model, 1)
  expect_true(attr(fit, "details")$robust)
  moved <- hdel_confint(hdel_iv(model$x * 10, 3 * (model$y + 2 * model$x[, 1]), model$z * 10), 1)
  expect_equal(confint(moved), 0.3 * (confint(fit) + 2), tolerance = 1e-6)
  expect_equal(hdel_region(model, 1)$extent, confint(fit), ignore_attr = TRUE)
})

test_that("strong instruments keep the interval of two-stage least squares, and weak ones its estimate", {
  skip_if_not_installed("AER")
  women <- working_women()
  strong <- hdel_confint(wage_formula, women, "education")
  expect_false(attr(strong, "details")$robust)
  formula <- log(wage) ~ education + experience | youngkids + oldkids + unemp + experience
  weak <- hdel_confint(formula, women, "education")
  expect_equal(weak$estimate, coef(AER::ivreg(formula, data = women))[["education"]])
  expect_equal(weak$status, "weak_instruments")
  expect_output(print(weak), "however\\sweak")
})

test_that("the set covers with few or many instruments that say little or nothing", {
  skip_on_cran()
  expect_gt(set_coverage(function() weak_design(0, 10, n = 100), 150), 0.9)
  expect_gt(set_coverage(function() weak_design(30, 100, n = 100), 100), 0.88)
  expect_gt(set_coverage(function() weak_design(20, 10, change = "clustered"), 150), 0.9)
})
