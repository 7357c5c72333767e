# Quick, seeded versions of the studies.

coverage <- function(design, samples, ...) {
  rows <- replicate_samples(seq_len(samples), function() assess_intervals(design(), ...))
  summarize_intervals(rows[rows$signal, ])
}

test_that("default intervals cover in Example 1, where the paper's do not", {
  example <- function() hdel_simulate("linear", 50, 100)
  found <- coverage(example, 400)
  expect_gte(found$coverage, 0.93)
  expect_lte(found$length, 1.03 * 1.28)
  expect_lt(coverage(example, 40, targets = 1:10, method = "paper")$coverage, 0.9)
})

# The coverage of the first three signals, with the limit's corrections and without them.
paired_coverage <- function(design, samples) {
  rows <- replicate_samples(seq_len(samples), function() {
    model <- design()
    targets <- head(which(model$truth != 0), 3)
    corrected <- assess_intervals(model, targets)$covered
    previous <- options(hdel.ablation = list(stretch = 0, wald = 0))
    on.exit(options(previous))
    plain <- vapply(targets, function(k) hdel_test(model, k, model$truth[[k]], limit = "chisq")$p.value > 0.05, NA)
    data.frame(corrected, plain)
  })
  colMeans(rows[c("corrected", "plain")])
}

test_that("default intervals reach a coverage in the other models that the uncorrected limit misses", {
  cases <- list(
    list(0.91, function() hdel_simulate("repeated", 15, 60)),
    list(0.9, function() glm_design("binomial", 200, 300)),
    list(0.9, function() glm_design("poisson", 80, 120)),
    list(0.92, function() iv_design(50, 55, 120)),
    list(0.915, function() stress_design("lognormal", 50, 80))
  )
  for (case in cases) {
    found <- paired_coverage(case[[2]], 200)
    expect_gte(found[["corrected"]], case[[1]])
    expect_lt(found[["plain"]], case[[1]])
  }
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

test_that("the default test holds its size, and has power", {
  valid <- function() iv_design(200, 20, 200)
  expect_lte(rejections(valid, 300), 0.08)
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
