test_that("estimates and errors are near rq()'s, and reach its estimates as the smoothing vanishes", {
  engel <- data_set("engel", "quantreg")
  for (level in c(0.25, 0.5, 0.9)) {
    reference <- summary(quantreg::rq(foodexp ~ income, level, engel), se = "nid")$coefficients["income", ]
    fit <- hdel_confint(foodexp ~ income, engel, quantile = level)
    expect_lt(abs(fit$estimate - reference[[1]]), 0.3 * reference[[2]])
    expect_equal(standard_errors(fit) / reference[[2]], 1, tolerance = 0.25)
    sharp <- hdel_confint(foodexp ~ income, engel, quantile = level, smoothing = 0.2)
    expect_equal(sharp$estimate, reference[[1]], tolerance = 2e-3)
  }
})

test_that("the estimate solves the smoothed equations, with weights and an offset", {
  data <- transform(panel(), weight = runif(300))
  model <- hdel_quantile(y ~ x + offset(o), data, 0.3, weights = weight, smoothing = 0.5)
  theta <- coef(hdel_confint(model, c("(Intercept)", "x")))
  scores <- data$weight * (0.3 - plogis(theta[1] + theta[2] * data$x + data$o - data$y, scale = 0.5 * sqrt(3) / pi))
  expect_lt(max(abs(crossprod(cbind(1, data$x), scores))), 1e-3)
  expect_equal(coef(hdel_confint(model, "x", method = "classical")), theta[2], tolerance = 1e-4)
})

test_that("intervals follow the response's units and sign, and ignore how far out an outlier is", {
  data <- panel()
  fit <- hdel_confint(y ~ x + z, data, quantile = 0.25, cluster = firm)
  mirrored <- hdel_confint(I(5 - 100 * y) ~ x + z, data, quantile = 0.75, cluster = firm)
  expect_equal(confint(mirrored), -100 * confint(fit)[, 2:1], tolerance = 1e-4, ignore_attr = TRUE)
  for (value in c(1e3, 1e9)) {
    data$y[which.max(data$y)] <- value
    expect_lt(relative_gap(hdel_confint(y ~ x + z, data, quantile = 0.25, cluster = firm), unname(confint(fit))), 0.02)
  }
  expect_output(print(fit), "Quantile regression \\(at 0.25, smoothing [0-9.]+\\): n = 30 clusters")
})

test_that("a quantile on a heap or with few rows beyond it, and an intercept among many columns, are flagged", {
  data <- transform(panel(), spent = pmax(y, 0))
  expect_equal(hdel_confint(spent ~ z, data, quantile = 0.2)$status, "discrete")
  expect_equal(hdel_confint(spent ~ o, data, quantile = 0.9)$status, "ok")
  expect_equal(hdel_confint(y ~ x, data, quantile = 0.98)$status, "rare_class")
  wide <- hdel_quantile(matrix(rnorm(6000), 300), data$y, 0.25)
  expect_equal(hdel_confint(wide, c("(Intercept)", "x1"))$status, c("oversmoothed", "ok"))
})

test_that("bad quantiles and smoothings are refused", {
  for (level in list(0, 1, NA, c(0.25, 1.75), numeric(), "median")) {
    expect_refused(hdel_quantile(mpg ~ wt, mtcars, level), "`quantile`")
  }
  expect_refused(hdel_quantile(mpg ~ wt, mtcars, smoothing = 0), "`smoothing`")
  expect_refused(hdel_quantile(mpg ~ wt, mtcars, tau = 0.3), "`quantile`")
  expect_refused(hdel_confint(I(2 * wt) ~ wt, mtcars, quantile = 0.5), "exactly")
})

test_that("intervals cover with few columns and with many", {
  skip_on_cran()
  expect_gt(
    first_coverage(function() outcome_design("quantile_0.25", 0.5, 150, 8, errors = "heteroscedastic"), 100),
    0.9
  )
  expect_gt(first_coverage(function() outcome_design("quantile_0.5", 0.5, 120, 130, errors = "t3"), 30), 0.82)
})
