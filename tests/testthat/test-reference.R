# The package against the plain R of helper-reference.R.

test_that("the exact interval is the one that the manual describes", {
  x <- as.matrix(mtcars[-1])
  expected <- t(vapply(1:10, function(k) reference_exact(x, mtcars$mpg, k), numeric(3)))
  expect_lt(max(abs(numbers(hdel_confint(hdel_linear(x, mtcars$mpg)))[, 1:3] - expected)), 1e-6)
})

test_that("the sparse interval is the one that the manual describes, with and without a restart", {
  # The target and its confounders would be a block, and the reference has no companions.
  without_companions()
  branches <- character()
  for (seed in 1:4) {
    set.seed(seed)
    x <- matrix(rnorm(80 * 120), 80)
    x[, 1] <- x[, 1] + rowSums(x[, 2:4])
    y <- x[, 1] + c(0.3, 0.5, -0.7, -0.9)[seed] * rowSums(x[, 2:4]) - x[, 5] + rnorm(80)
    for (k in c(1, 5, 9)) {
      expected <- reference_sparse(x, y, k)
      expect_lt(max(abs(numbers(hdel_confint(hdel_linear(x, y), k, sparse = TRUE))[1:3] - expected)), 1e-6)
      branches <- union(branches, paste(attr(expected, "restarted"), attr(expected, "confounders") > 0))
    }
  }
  expect_setequal(branches, c("FALSE FALSE", "FALSE TRUE", "TRUE TRUE"))
})

test_that("the spectral interval is the one that the manual describes", {
  for (seed in c(1, 2, 4)) {
    set.seed(seed)
    model <- dense_design("linear", 60, 90)
    fit <- hdel_confint(model, 1, sparse = FALSE)
    expect_equal(attr(fit, "details")$projection, "spectral")
    expect_lt(max(abs(numbers(fit)[1:3] - reference_spectral(model$x, model$y, 1))), 1e-6)
  }
})
