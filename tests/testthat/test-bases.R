# Joint tests and regions depend on the hypothesis alone.

levels_data <- function(sizes, shift = 0, spread = 1) {
  group <- factor(rep(seq_along(sizes), sizes))
  data.frame(group, y = rep_len(c(-shift, shift), length(sizes))[group] + spread * rnorm(length(group)))
}

test_that("the degrees of freedom of a joint test are those of clubSandwich's HTZ test", {
  skip_if_not_installed("clubSandwich")
  set.seed(1)
  data <- transform(
    levels_data(c(8, 12, 15, 20, 35)),
    x = rnorm(90),
    school = sample(18, 90, replace = TRUE),
    row = 1:90
  )
  peer <- lm(y ~ group + x, data)
  crossed <- lm(y ~ group + x + factor(row %% 3), data)
  for (case in list(list(peer, data$row), list(peer, data$school), list(crossed, data$school, data$row %% 3))) {
    expected <- clubSandwich::Wald_test(case[[1]], clubSandwich::constrain_zero(2:5), "CR2", cluster = case[[2]])
    denominator <- expected$df_denom
    region <- hdel_region(y ~ group + x, data, "group", cluster = case[[2]], absorb = case[3][[1]])
    expect_equal(region$critical, qf(0.95, 4, denominator) * 4 * (denominator + 3) / denominator, tolerance = 1e-5)
  }
})

test_that("a factor of 20 levels has one p-value under any contrasts, near Welch's", {
  set.seed(2)
  data <- levels_data(rep(10, 20), 0.6)
  codings <- list(data$group, ordered(data$group), relevel(data$group, 7), C(data$group, contr.sum))
  found <- vapply(codings, function(group) hdel_test(y ~ group, data.frame(group, y = data$y), "group")$p.value, 0)
  expect_equal(log(found), rep(log(found[1]), 4), tolerance = 1e-8)
  expect_equal(log(found[1]), log(oneway.test(y ~ group, data)$p.value), tolerance = 0.15)
})

test_that("a joint test of many levels keeps its size and has power", {
  skip_on_cran()
  rejects <- function(...) hdel_test(y ~ ordered(group), levels_data(...))$p.value < 0.05
  set.seed(3)
  expect_lt(mean(replicate(200, rejects(rep(10, 20), spread = rep(1:2, each = 100)))), 0.1)
  expect_lt(mean(replicate(50, rejects(rep(3, 30)))), 0.1)
  expect_gt(mean(replicate(50, rejects(rep(10, 20), 0.45))), 0.8)
})

test_that("a joint test is flagged where levels are too small for its distribution", {
  set.seed(4)
  status <- function(sizes) hdel_test(y ~ group, levels_data(sizes))$status
  expect_equal(status(rep(c(5, 25), 15)), "high_leverage")
  expect_equal(status(c(30, 30, 2, 30)), "high_leverage")
  expect_equal(status(rep(c(15, 25), 15)), "ok")
})

test_that("a contrast of two levels does not depend on a reference level that is separated", {
  set.seed(5)
  data <- data.frame(dose = gl(3, 70))
  data$y <- ifelse(data$dose == 1, 0, rbinom(210, 1, 0.4))
  contrast <- hdel_confint(y ~ dose, data, "dose", family = binomial, fun = c(-1, 1))
  direct <- hdel_confint(y ~ dose, transform(data, dose = relevel(dose, 2)), "dose3", family = binomial)
  expect_equal(numbers(contrast), numbers(direct), tolerance = 1e-6)
  expect_equal(contrast$status, "ok")
  expect_equal(hdel_confint(y ~ dose, data, "dose3", family = binomial)$status, "separation")
})

test_that("a row of loadings is not moved by a wide row beside it, or by negligible loadings", {
  data <- regression(100, 200)
  data$x[, 1] <- rowSums(data$x[, 1:6])
  model <- hdel_linear(data$x, rowSums(data$x[, 2:6]) + rnorm(100))
  alone <- numbers(hdel_confint(model, 1))
  unit <- replace(numeric(200), 1, 1)
  expect_equal(numbers(hdel_confint(model, fun = rbind(unit, 0.005)))[1, ], alone[1, ])
  expect_equal(numbers(hdel_confint(model, fun = unit + 1e-9)), alone, tolerance = 1e-6)
  for (row in list(unit + 1e-4, unit + 0.01, unit + 0.1, replace(unit + 1e-3, 11, -1))) {
    fit <- hdel_confint(model, fun = row, level = 0.999)
    expect_true(fit$conf.low < sum(row[2:6]) && sum(row[2:6]) < fit$conf.high)
    expect_equal(hdel_test(model, value = fit$conf.high, fun = row)$p.value, 0.001, tolerance = 1e-4)
  }
})

test_that("names of loadings and values must all be those of the targets", {
  model <- hdel_linear(Ozone ~ Wind + Temp + Day, airquality)
  both <- c("Wind", "Temp")
  expect_refused(hdel_confint(model, both, fun = c(Temp = 1, Day = 0)), "names `Day`.*lacks `Wind`")
  expect_refused(hdel_test(model, both, c(Wind = -3)), "lacks `Temp`")
  expect_refused(hdel_test(model, "Temp", c(Wind = -3)), "names `Wind`")
  expect_refused(hdel_contains(hdel_region(model, both), data.frame(Temp = 1, Day = 2)), "names `Day`")
  expect_equal(hdel_confint(model, both, fun = c(Temp = 1, Wind = 0))$estimate, hdel_confint(model, "Temp")$estimate)
  expect_equal(hdel_test(model, both, c(Temp = 2, Wind = -3))$null.value, c(Wind = -3, Temp = 2))
})
