# Quick, seeded versions of the studies. Each bound is one that the uncalibrated recipe misses.

coverage <- function(design, samples, ...) {
  rows <- replicate_samples(seq_len(samples), function() assess_intervals(design(), ...))
  summarize_intervals(rows[rows$signal, ])
}

test_that("default intervals cover in Example 1, where the paper's do not", {
  example <- function() hdel_simulate("linear", 50, 100)
  found <- coverage(example, 400)
  expect_gte(found$coverage, 0.93)
  expect_lte(found$length, 1.28)
  expect_lt(coverage(example, 40, targets = 1:10, method = "paper")$coverage, 0.9)
})

test_that("default intervals cover in the other models", {
  expect_gte(coverage(function() hdel_simulate("repeated", 50, 100), 150)$coverage, 0.92)
  expect_gte(coverage(function() glm_design("binomial", 200, 300), 100)$coverage, 0.9)
  expect_gte(coverage(function() glm_design("poisson", 150, 300), 150)$coverage, 0.89)
  expect_gte(coverage(function() iv_design(), 100)$coverage, 0.91)
  expect_gte(coverage(function() stress_design("lognormal"), 200)$coverage, 0.91)
})

test_that("default intervals cover, and are finite, on nearly collinear spectra", {
  skip_if_not_installed("pls")
  expect_gte(coverage(function() stress_design("gasoline"), 150)$coverage, 0.9)
})

test_that("default regions and simultaneous intervals hold", {
  held <- replicate_samples(1:200, function() {
    model <- hdel_simulate("linear", 50, 100)
    together <- assess_intervals(model, 1:100, adjust = "simultaneous", control = hdel_control(draws = 500))
    data.frame(region = hdel_test(model, 1:3, model$truth[1:3])$p.value > 0.05, together = all(together$covered))
  })
  expect_gte(mean(held$region), 0.91)
  expect_gte(mean(held$together), 0.9)
})

test_that("the default test holds its size, where the paper's does not, and has power", {
  valid <- function() iv_design(200, 20, 200)
  expect_lte(rejections(valid, 300), 0.08)
  expect_gt(rejections(valid, 60, method = "paper"), 0.1)
  expect_lte(rejections(function() hdel_simulate("mean", 50, 50), 300), 0.08)
  expect_gte(rejections(function() hdel_simulate("mean", 50, 50, a = 0.5), 100), 0.83)
})

test_that("the test names an invalid instrument", {
  set.seed(1)
  model <- iv_design(200, 20, 200)
  model$y <- model$y + 0.6 * model$z[, 100]
  test <- hdel_overid(model)
  expect_lt(test$p.value, 0.01)
  expect_equal(test$marginals$name[1], "z100")
  expect_gt(test$statistic, test$critical)
  expect_gt(hdel_overid(model, moments = c("z1", "z50"))$p.value, 0.01)
})

test_that("the simulated examples have the moments that the paper states", {
  set.seed(1)
  linear <- hdel_simulate("linear", 20000, 12)
  expect_equal(cov(linear$x), 0.5 + diag(12) / 2, tolerance = 0.03)
  expect_equal(var(drop(linear$y - linear$x %*% linear$truth)), 1, tolerance = 0.03)
  repeated <- hdel_simulate("repeated", 20000, 5)
  expect_equal(cov(repeated$x), toeplitz(0.3^(0:4)), tolerance = 0.03)
  expect_equal(cov(t(matrix(repeated$y - repeated$x %*% repeated$truth, 3))), 0.5 + diag(3) / 2, tolerance = 0.03)
  expect_equal(cov(hdel_simulate("mean", 50000, 3, a = 0.5)$data), 0.3 + diag(c(12.2, 0.7, 0.7)), tolerance = 0.03)
})
