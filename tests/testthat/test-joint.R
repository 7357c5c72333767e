test_that("the paper's joint statistic is the EL ratio of its projected equations, under either limit", {
  data <- regression(80, 30)
  model <- hdel_linear(data$x, data$y - 1, intercept = FALSE)
  theta <- coef(hdel_pel(model, method = "paper"))
  value <- c(1.3, -0.9, 0.1)
  rows <- hdel_projection(model, 1:3, initial = theta)$rows
  ratio <- el_ratio((model$x * drop(model$y - model$x %*% replace(theta, 1:3, value))) %*% t(rows))
  test <- hdel_test(model, 1:3, value, "paper")
  expect_equal(unname(test$statistic), ratio)
  expect_equal(test$p.value, pchisq(ratio, 3, lower.tail = FALSE))
  expect_equal(hdel_test(model, 1:3, value, "paper", limit = "normal")$p.value, pnorm((3 - ratio) / sqrt(6)))
  expect_equal(hdel_region(model, 1:3, method = "paper", limit = "normal")$critical, 3 + qnorm(0.95) * sqrt(6))
})

test_that("intervals, tests and regions agree for every model and method", {
  for (model in every_model()) {
    for (method in c("calibrated", "paper", if (model$r < model$n) "classical")) {
      fit <- hdel_confint(model, 2, method = method)
      expect_equal(hdel_test(model, 2, fit$conf.high, method)$p.value, 0.05, tolerance = 1e-4)
      expect_equal(hdel_test(model, 2, 0, method)$p.value, fit$p.value, tolerance = 1e-4)
      region <- hdel_region(model, 1:2, method = method)
      points <- outer(c(0, 0.4, 1.05), region$extent[, "upper"] - region$estimate) + rep(region$estimate, each = 3)
      expect_equal(hdel_contains(region, points), c(TRUE, TRUE, FALSE))
      expect_equal(hdel_test(model, 1:2, points[3, ], method)$p.value < 0.05, TRUE)
      ratio <- function(theta) theta[1] / theta[2]
      limit <- hdel_confint(model, 1:2, method = method, fun = ratio)$conf.low
      if (is.finite(limit)) {
        expect_equal(hdel_test(model, 1:2, limit, method, ratio)$p.value, 0.05, tolerance = 1e-4)
      } else {
        expect_gt(hdel_test(model, 1:2, -1e6, method, ratio)$p.value, 0.05)
      }
    }
  }
})

test_that("the ratio for a function is the least over the parameters that give its value", {
  data <- regression(80, 100)
  model <- hdel_linear(data$x, data$y)
  joint <- function(theta) unname(hdel_test(model, 1:2, theta)$statistic)
  least <- optimize(function(b) joint(c(-2 * b, b)), c(-1.2, -0.5), tol = 1e-8)$objective
  expect_equal(
    unname(hdel_test(model, 1:2, -2, fun = function(theta) theta[1] / theta[2])$statistic),
    least,
    tolerance = 1e-6
  )
  expect_equal(unname(hdel_test(model, 1:2, 0, fun = c(1, 2))$statistic), least, tolerance = 1e-6)
  contrasts <- rbind(sum = c(1, 1), difference = c(1, -1))
  expect_equal(
    unname(hdel_test(model, 1:2, c(0.4, 2.4), fun = contrasts)$statistic),
    joint(c(1.4, -1)),
    tolerance = 1e-6
  )
  expect_equal(hdel_confint(model, 1:2, fun = contrasts)$term, c("sum", "difference"))
  expect_refused(hdel_test(model, 1:2, fun = rbind(1:2, 2:3, 3:4)), "at most 2 can vary freely")
  expect_refused(hdel_confint(model, 1:2, fun = 1:3), "`fun` is .* `parm` has 2")
  expect_refused(hdel_confint(model, 1:2, fun = function(theta) stop("no")), "`fun` failed")
})

test_that("the interval for an odds ratio is the exponential of that for its logarithm", {
  set.seed(1)
  for (p in c(5, 100)) {
    model <- glm_design("binomial", 200, p)
    odds <- hdel_confint(model, 2, fun = exp)
    expect_equal(confint(odds), exp(confint(model, 2)), tolerance = 1e-5, ignore_attr = TRUE)
    expect_equal(odds$status, "ok")
  }
})

test_that("a factor's name means all of its columns", {
  model <- hdel_glm(breaks ~ wool + tension, warpbreaks, poisson)
  expect_equal(hdel_test(model, "tension")$p.value, hdel_test(model, c("tensionM", "tensionH"))$p.value)
  expect_equal(hdel_confint(model, "tension")$term, c("tensionM", "tensionH"))
})

test_that("p-values are adjusted as by p.adjust(), and simultaneous ones lie between none and Holm's", {
  data <- regression()
  model <- hdel_linear(data$x, data$y)
  plain <- hdel_confint(model)
  expect_equal(hdel_confint(model, adjust = "BH")$p.value, p.adjust(plain$p.value, "BH"))
  together <- hdel_confint(model, adjust = "simultaneous")
  expect_true(all(together$p.value >= plain$p.value & together$p.value <= p.adjust(plain$p.value, "holm")))
  expect_false(is.unsorted(together$p.value[order(plain$p.value)]))
  bonferroni <- hdel_confint(model, level = 1 - 0.05 / 80)
  expect_true(all(together$conf.high > plain$conf.high & together$conf.high <= bonferroni$conf.high + 1e-8))
})

test_that("simultaneous intervals for perfectly dependent targets cost almost nothing", {
  data <- regression(200, 3)
  model <- hdel_linear(data$x, data$y)
  copies <- cbind(1:10, 0)
  expect_equal(
    confint(model, 1:2, fun = copies, adjust = "simultaneous"),
    confint(model, 1:2, fun = copies),
    tolerance = 0.005
  )
})

test_that("extra equations work where the model is over-identified, and are refused elsewhere", {
  models <- every_model()
  for (model in models[c("iv", "repeated", "moments")]) {
    fit <- hdel_confint(model, 1, level = 0.999, equations = 2, sparse = TRUE)
    expect_true(fit$conf.low < model$truth[1] && model$truth[1] < fit$conf.high)
  }
  expect_refused(hdel_confint(models$linear, 1, equations = 2), "not over-identified")
  expect_refused(hdel_confint(models$iv, 1, equations = 2, method = "classical"), "already uses all")
})
