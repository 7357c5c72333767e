# No status hides another, and no failure passes in silence.

flags_of <- function(result) {
  attr(result, "details")$flags
}

test_that("an unbounded interval of weak instruments is no usable answer, unless it allows for them", {
  set.seed(4)
  z <- matrix(rnorm(400), 200)
  error <- rnorm(200)
  model <- hdel_iv(0.05 * z + error + matrix(rnorm(400), 200), error + 0.3 * z[, 1], z)
  fit <- hdel_confint(model, 1, sparse = TRUE)
  expect_true(all(c("weak_instruments", "unbounded") %in% flags_of(fit)[[1]]))
  expect_false(is_usable(fit$status))
  expect_equal(nrow(summary(fit)$rejected), 0)
  # The default's set holds however weak they are.
  expect_equal(flags_of(hdel_confint(model, 1)), list(c("unbounded", "weak_instruments")))
})

test_that("a quantity has one answer, with or without the intercept among the targets", {
  set.seed(1)
  x <- matrix(rnorm(200 * 300), 200)
  x[, 1] <- x[, 1] + 0.15 * rowSums(x[, 2:101])
  model <- hdel_linear(x, 0.15 * rowSums(x[, 2:101]) + rnorm(200))
  both <- c("(Intercept)", "x1")
  for (sparse in c(NA, TRUE)) {
    alone <- hdel_confint(model, "x1", sparse = sparse)
    expect_equal(alone$status, if (isTRUE(sparse)) "not_sparse" else "ok")
    expect_equal(numbers(hdel_confint(model, both, fun = diag(2), sparse = sparse))[2, ], numbers(alone)[1, ])
    expect_equal(hdel_confint(model, both, fun = c(1, 1), sparse = sparse)$status, alone$status)
    expect_equal(hdel_test(model, both, sparse = sparse)$status, alone$status)
  }
})

test_that("few events among the exposed are flagged, however many the others have", {
  set.seed(1)
  data <- data.frame(x = rnorm(1000), d = rep(1:0, c(100, 900)), y = c(rep(1:0, c(2, 98)), rbinom(900, 1, 0.1)))
  data$time <- rexp(1000)
  for (sparse in c(FALSE, TRUE)) {
    for (family in list(binomial, poisson)) {
      expect_equal(hdel_confint(y ~ d + x, data, family = family, sparse = sparse)$status, c("rare_class", "ok"))
    }
    cox <- hdel_cox(data[c("d", "x")], data[c("time", "y")])
    expect_true("rare_class" %in% flags_of(hdel_confint(cox, sparse = sparse))[[1]])
  }
})

test_that("repeated measurements say so when they fall back on independence", {
  data <- panel()
  neighbours <- 1 * (abs(outer(1:10, 1:10, `-`)) == 1)
  fit <- hdel_confint(y ~ x, data, id = firm, basis = list(neighbours))
  expect_equal(fit$status, "fallback")
  expect_equal(coef(fit), coef(lm(y ~ x, data))["x"])
})

test_that("a joint test with too few blocks takes shorter ones, and says so", {
  data <- regression(100, 12)
  model <- hdel_linear(data$x, data$y, hac = TRUE)
  expect_equal(hdel_test(model, 3:4)$status, "ok")
  expect_true("fallback" %in% hdel_test(model, 3:12)$flags)
})

test_that("the first stage's strength counts clusters, with either kind of projection", {
  set.seed(2)
  id <- rep(1:30, each = 30)
  w <- matrix(rnorm(900 * 5), 900)
  d <- rnorm(30)[id]
  z <- rnorm(30)[id]
  model <- hdel_iv(cbind(d, w), 0.9 * d + rnorm(900), cbind(z, w), cluster = id)
  skip_if_not_installed("sandwich")
  stage <- lm(d ~ z + w)
  expected <- coef(stage)[["z"]]^2 / sandwich::vcovCL(stage, id)["z", "z"]
  for (sparse in c(FALSE, TRUE)) {
    expect_equal(attr(hdel_confint(model, 1, sparse = sparse), "details")$first_stage, expected, tolerance = 0.15)
  }
})

test_that("the jackknife's estimate covaries with the others as two-stage least squares does", {
  set.seed(1)
  z <- matrix(rnorm(500 * 100), 500)
  w <- rnorm(500)
  error <- rnorm(500)
  d <- 0.06 * rowSums(z) + 2 * w + error
  fit <- hdel_confint(hdel_iv(cbind(d, w), d + w + 0.9 * error + 0.44 * rnorm(500), cbind(w, z)))
  expect_equal(
    cov2cor(suppressWarnings(vcov(fit)))[1, 2],
    cov2cor(solve(crossprod(cbind(fitted(lm(d ~ w + z)), w))))[1, 2],
    tolerance = 0.2
  )
})

test_that("a few events are flagged however the trials are grouped", {
  data <- data.frame(clinic = rep(1:30, each = 12), exposed = 0:1, y = 0)
  data$y[c(seq(1, 349, by = 12), 14, 200)] <- 1
  counts <- aggregate(cbind(cases = y, others = 1 - y) ~ exposed + clinic, data, sum)
  fits <- list(
    hdel_confint(y ~ exposed, data, family = binomial),
    hdel_confint(y ~ exposed, data, family = binomial, cluster = clinic),
    hdel_confint(cbind(cases, others) ~ exposed, counts, family = binomial),
    hdel_confint(cases / 6 ~ exposed, counts, family = binomial, weights = cases + others, cluster = clinic)
  )
  expect_equal(vapply(fits, `[[`, "", "status"), rep("rare_class", 4))
  expect_output(print(fits[[1]]), "rare_class: too few events")
})

test_that("balanced classes that the columns almost separate are not called rare", {
  set.seed(1)
  class <- gl(2, 50) == 2
  x <- matrix(rnorm(100 * 300), 100) + outer(class, rep(1:0, c(12, 288)))
  status <- hdel_confint(hdel_glm(x, class, binomial), 13:60)$status
  expect_false("rare_class" %in% status)
  expect_gt(mean(status == "near_separation"), 0.5)
})

test_that("a mean that one value decides is flagged, and one with heavy tails seldom is", {
  fit <- hdel_confint(cost ~ 1, data.frame(cost = c(rep(0:2, 30), 9000)))
  expect_equal(fit$status, "high_leverage")
  expect_output(print(fit), "high_leverage: a handful")
  set.seed(1)
  expect_lt(mean(replicate(100, hdel_confint(hdel_linear(rnorm(60), rt(60, 4)))$status != "ok")), 0.05)
})
