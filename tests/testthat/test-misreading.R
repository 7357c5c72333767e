# Input that could be read in a way that the user does not mean.

test_that("the arguments of strata() are expressions, and a Cox formula needs no intercept", {
  skip_if_not_installed("survival")
  cases <- list(
    list(Surv(time, status) ~ age + wt.loss + strata(ph.ecog %in% 0:1), survival::lung),
    list(Surv(time, status) ~ age + wt.loss + strata(meal.cal > 900, na.group = TRUE), survival::lung),
    list(Surv(time, status) ~ age + strata(sex + ph.ecog > 2 | wt.loss^2 > 100), survival::lung),
    list(Surv(time, status) ~ celltype - 1, survival::veteran)
  )
  for (case in cases) {
    environment(case[[1]]) <- asNamespace("survival")
    reference <- survival::coxph(case[[1]], case[[2]])
    fit <- hdel_confint(case[[1]], case[[2]])
    expect_equal(coef(fit), coef(reference), tolerance = 1e-4)
    expect_equal(nobs(fit), reference$n)
  }
})

test_that("times that differ only by rounding are tied", {
  set.seed(3)
  x <- rbinom(400, 1, 0.5)
  entry <- sample(0:420, 400, TRUE)
  months <- pmin(ceiling(rexp(400, 0.35 * exp(0.7 * x))), 12)
  years <- (1990 + (entry + months) / 12) - (1990 + entry / 12)
  expect_gt(length(unique(years)), 12)
  expect_same_intervals(hdel_cox(x, cbind(years, months < 12)), hdel_cox(x, cbind(months, months < 12)))
})

test_that("a lag that shifts nothing is refused, and one that shifts is used", {
  set.seed(1)
  data <- data.frame(x = rnorm(300))
  data$y <- c(0, data$x[-300]) + rnorm(300)
  expect_refused(hdel_confint(y ~ lag(x), data, hac = TRUE), "c\\(NA, head\\(x, -1\\)\\)")
  expect_refused(hdel_confint(y ~ I(stats::lag(x, 2)^2), data), "does not shift")
  x <- ts(data$x)
  y <- ts(data$y)
  expect_refused(hdel_linear(stats::lag(x, -1), y), "ts.intersect")
  expect_refused(hdel_linear(stats::lag(x), y), "ts.intersect")
  expect_warning(by_window <- hdel_linear(window(x, end = 299), window(y, start = 2)), "paired by position")
  lag <- function(x) c(NA, head(x, -1))
  expect_same_intervals(hdel_linear(y ~ lag(x), data), by_window)
})

test_that("a stacked panel under `hac` gets a warning, and one series with seasons or years does not", {
  set.seed(1)
  data <- cbind(expand.grid(period = 1:60, unit = 1:30), x = rnorm(1800), y = rnorm(1800))
  expect_warning(hdel_linear(y ~ x, data, absorb = ~unit, hac = TRUE), "panel .*`time`")
  expect_warning(hdel_linear(y ~ x, data[order(data$period), ], hac = TRUE), "panel")
  expect_warning(hdel_linear(data$x, data$y, absorb = data$unit, hac = TRUE), "panel")
  expect_warning(hdel_linear(invest ~ value, data_set("Grunfeld", "AER"), hac = TRUE), "`firm`")
  expect_silent(hdel_linear(y ~ x, data, subset = unit == 1, hac = TRUE))
  belts <- data.frame(Seatbelts, year = rep(1969:1984, each = 12), month = 1:12, m = factor(1:12))
  expect_silent(hdel_linear(drivers ~ kms, belts, absorb = ~ year + month, hac = TRUE))
  expect_silent(hdel_linear(drivers ~ kms + m, belts, hac = TRUE))
})

test_that("a bar with no regressor on both sides says what instruments what", {
  expect_message(hdel_iv(mpg ~ wt | cyl, mtcars), "`cyl` for `wt`.*`absorb = ~ cyl`")
  expect_silent(hdel_iv(mpg ~ wt + hp | cyl + hp, mtcars))
})

test_that("labels that print alike get a message", {
  data <- transform(mtcars, town = c("Orle\u0301ans", rep(c("Lyon", "Orl\u00e9ans"), length.out = 31)))
  expect_message(hdel_linear(mpg ~ town, data), "differ only in case or spaces")
})

test_that("`keep` takes bare names", {
  expected <- hdel_linear(mpg ~ ., mtcars, keep = c("hp", "wt"))$keep
  expect_equal(hdel_linear(mpg ~ ., mtcars, keep = hp + wt)$keep, expected)
  expect_equal(hdel_linear(mpg ~ ., mtcars, keep = c(hp, wt))$keep, expected)
  expect_equal(hdel_confint(mpg ~ ., mtcars, keep = wt), hdel_confint(mpg ~ ., mtcars, keep = "wt"))
  expect_refused(hdel_linear(mpg ~ ., mtcars, keep = weight), "`keep` cannot be evaluated")
})

test_that("errors name their own cause", {
  expect_refused(hdel_confint(y ~ ., read.csv(text = "y,x")), "`data` has no rows")
  design <- structure(list(variables = mtcars, cluster = 1:32, call = NULL), class = "survey.design")
  expect_refused(hdel_confint(mpg ~ wt, design), "`weights` .* `cluster`")
  expect_refused(hdel_confint(mpg ~ wt, mtcars, strata = cyl), "For a survey")
  skip_if_not_installed("survival")
  expect_refused(hdel_confint(survival::Surv(time, status) ~ age, survival::lung, quantile = 0.5), "out `quantile`")
  expect_refused(hdel_confint(survival::Surv(time, status) ~ tt(age), survival::lung), "change with time")
})

test_that("input past a limit is refused before it is formed", {
  set.seed(1)
  data <- data.frame(y = rnorm(2e5), x = rnorm(2e5), firm = gl(1e4, 20), a = gl(5000, 40), b = gl(5000, 1, 2e5))
  expect_refused(hdel_linear(y ~ a * b, data), "`a:b`.*limit.*`absorb`")
  # Polynomial contrasts have no zeros, and an IV model's basis is dense.
  graded <- transform(data[1:3], firm = ordered(firm))
  expect_refused(hdel_linear(y ~ x + firm, graded), "`firm`.*limit.*`absorb`")
  expect_refused(hdel_linear(y ~ ., graded), "`absorb`")
  expect_refused(hdel_linear(graded[-1], data$y), "`absorb`")
  expect_refused(suppressMessages(hdel_confint(y ~ x + firm | I(x^3) + firm, data)), "limit.*`absorb`")
  # Every subject has a pattern of its own among 300 visits, and a matrix as `basis` is written out for each.
  visits <- subset(expand.grid(visit = 1:300, id = 1:1500), visit != id %% 300 + 1 & visit != id %/% 300 + 1)
  visits[c("y", "x")] <- rnorm(2 * nrow(visits))
  bases <- list("identity", diag(300))
  expect_refused(hdel_confint(y ~ x, visits, id = id, time = visit, basis = bases), "`id` .* limit")
  wide <- matrix(rnorm(10 * 17000), 10)
  expect_refused(hdel_confint(hdel_linear(wide, rnorm(10)), method = "paper"), "The projection")
  expect_refused(hdel_linear(V1 ~ .^4, as.data.frame(wide[, 1:400])), "power")
})
