test_that("start-stop fits have the estimates and the robust errors of coxph()", {
  skip_if_not_installed("survival")
  Surv <- survival::Surv # nolint: object_name.
  strata <- survival::strata
  cases <- list(
    list(Surv(start, stop, event) ~ age + surgery + transplant, survival::heart),
    list(Surv(tstart, tstop, status) ~ treat + age + inherit, survival::cgd),
    list(Surv(tstart, tstop, status) ~ treat + age + strata(hos.cat), survival::cgd),
    list(Surv(age, age + time / 365, status) ~ karno + trt, cbind(survival::veteran, id = 1:137))
  )
  for (case in cases) {
    for (ties in c("efron", "breslow")) {
      peer <- survival::coxph(case[[1]], case[[2]], cluster = id, ties = ties)
      fit <- hdel_confint(case[[1]], case[[2]], cluster = id, ties = ties)
      expect_equal(coef(fit), coef(peer), tolerance = 1e-6)
      # The adjustment for leverage only adds.
      ratios <- sqrt(diag(vcov(fit)) / diag(vcov(peer)))
      expect_true(all(ratios > 0.99 & ratios < 1.25))
      expect_equal(residuals(fit), residuals(peer), tolerance = 1e-5, ignore_attr = TRUE)
    }
  }
  expect_refused(hdel_cox(1:9, cbind(1:9, 9:1, 1)), "does not stop after it starts")
})

test_that("cutting rows in time moves no estimate, and time alone is not identified", {
  skip_if_not_installed("survival")
  Surv <- survival::Surv # nolint: object_name.
  whole <- cbind(survival::veteran, id = 1:137)
  cut <- survival::survSplit(Surv(time, status) ~ ., whole, cut = c(30, 90), episode = "period")
  fit <- hdel_confint(Surv(tstart, time, status) ~ karno + age + period, cut, id = id)
  expect_equal(numbers(fit[1:2, ]), numbers(hdel_confint(Surv(time, status) ~ karno + age, whole)), tolerance = 0.05)
  expect_equal(fit$status[3], "not_identified")
})

test_that("start-stop data with more columns than rows get an interval that holds the effect", {
  set.seed(1)
  fit <- hdel_confint(start_stop_design(0.5, 150, 400), 1)
  expect_true(fit$conf.low < 0.5 && 0.5 < fit$conf.high && fit$conf.high - fit$conf.low < 1)
})

test_that("interactions with strata are coded as by coxph()", {
  skip_if_not_installed("survival")
  Surv <- survival::Surv # nolint: object_name.
  strata <- survival::strata
  formulas <- c(Surv(time, status) ~ age * strata(sex), Surv(time, status) ~ wt.loss + age:strata(sex) + strata(sex))
  for (formula in formulas) {
    expect_equal(
      coef(hdel_confint(formula, survival::lung)),
      coef(survival::coxph(formula, survival::lung)),
      tolerance = 1e-6
    )
  }
  stratified <- Surv(time, status) ~ age + strata(sex)
  expect_equal(formula(hdel_cox(stratified, survival::lung)), stratified, ignore_attr = TRUE)
  expect_false(anyNA(predict(hdel_cox(formulas[[1]], survival::lung), survival::lung[1:3, ])$estimate))
})

test_that("`time` orders a series, whatever its class, and a gap parts its neighbours", {
  data <- data.frame(Seatbelts, month = 1:192, date = seq(as.Date("1969-01-01"), by = "month", length.out = 192))
  formula <- log(drivers) ~ log(PetrolPrice) + log(kms)
  expected <- numbers(hdel_confint(formula, data, hac = TRUE))
  set.seed(1)
  shuffled <- data[sample(192), ]
  expect_equal(numbers(hdel_confint(formula, shuffled, hac = TRUE, time = month)), expected)
  expect_equal(numbers(hdel_confint(formula, shuffled, hac = TRUE, time = date)), expected)
  expect_equal(hdel_linear(formula, data[-(50:53), ], hac = TRUE, time = month)$periods[[1]], c(1:49, 54:192))
  g <- function(theta, data) cbind(data$drivers - theta)
  own <- function(...) numbers(hdel_confint(hdel_moments(g, ..., start = 1500, hac = TRUE)))
  expect_equal(own(shuffled, time = month), own(data), tolerance = 1e-6)
  expect_refused(hdel_confint(formula, data, time = month), "with `hac`")
  expect_refused(hdel_confint(formula, data, hac = TRUE, time = month %% 4), "only 4 distinct")
})

test_that("a panel gets about the errors of Driscoll and Kraay, and a warning without `time`", {
  skip_if_not_installed("plm")
  set.seed(1)
  data <- expand.grid(period = 1:400, unit = 1:8)
  data$x <- series_matrix(400, 1, 0.5)[data$period] + rnorm(3200)
  data$y <- series_matrix(400, 1, 0.5)[data$period] + rnorm(3200)
  peer <- plm::plm(y ~ x, data, index = c("unit", "period"))
  expect_silent(fit <- hdel_confint(y ~ x, data, absorb = ~unit, hac = 8, time = period))
  expect_equal(coef(fit), coef(peer))
  expect_equal(sqrt(c(vcov(fit) / plm::vcovSCC(peer, maxlag = 8))), 1, tolerance = 0.15)
  expect_warning(hdel_linear(y ~ x, data, absorb = ~unit, hac = TRUE), "as `time`")
})

test_that("absorbed slopes and pairs give the fit with their columns", {
  data <- transform(panel(), count = rpois(300, exp(0.3 * x + 1)), w = 1 + dead, half = year > 5)
  pairs <- list(
    list(~ firm[year], y ~ x + factor(firm) * year),
    list(~ firm[year, o] + year, y ~ x + factor(firm) * (year + o) + factor(year)),
    list(~ firm^half, y ~ x + factor(firm):half),
    list(~ dead^half[o], y ~ x + interaction(dead, half) * o)
  )
  for (pair in pairs) {
    expected <- numbers(hdel_confint(pair[[2]], data, "x", weights = w, sparse = FALSE))
    expect_equal(numbers(hdel_confint(y ~ x, data, absorb = pair[[1]], weights = w)), expected, tolerance = 1e-3)
  }
  expect_cr2(hdel_confint(y ~ x, data, absorb = ~ firm[year], cluster = firm), lm(pairs[[1]][[2]], data), data$firm)
  peer <- glm(count ~ x + factor(firm) * year, poisson, data)
  fit <- hdel_confint(count ~ x, data, family = poisson, absorb = ~ firm[year])
  expect_equal(coef(fit), coef(peer)["x"], tolerance = 1e-6)
  expect_equal(fitted(fit), fitted(peer), tolerance = 1e-5)
  expect_refused(hdel_linear(y ~ x, data, absorb = ~ firm[factor(year)]), "not a numeric column")
})

test_that("slopes of many levels give the estimate of fixest", {
  skip_if_not_installed("fixest")
  set.seed(1)
  data <- transform(expand.grid(year = 1:8, firm = 1:400), x = rnorm(3200), y = rnorm(3200))[-sample(3200, 200), ]
  peer <- fixest::feols(y ~ x | firm[year] + year, data, notes = FALSE)
  expect_equal(coef(hdel_confint(y ~ x, data, absorb = ~ firm[year] + year)), coef(peer), tolerance = 1e-4)
})

test_that("several quantiles give each one's rows, and their covariances", {
  fit <- hdel_confint(Ozone ~ Wind + Temp, airquality, quantile = c(0.4, 0.6))
  expect_equal(fit$quantile, c(0.4, 0.4, 0.6, 0.6))
  upper <- hdel_confint(Ozone ~ Wind + Temp, airquality, quantile = 0.6)
  expect_equal(numbers(fit[3:4, ]), numbers(upper))
  expect_equal(vcov(fit)[3:4, 3:4], vcov(upper), ignore_attr = TRUE)
  expect_gt(cov2cor(vcov(fit))["Wind (0.4)", "Wind (0.6)"], 0.5)
  expect_equal(rownames(confint(fit, "Temp")), c("Temp (0.4)", "Temp (0.6)"))
  expect_refused(hdel_screen(Ozone ~ Wind, airquality, quantile = 1:2 / 3), "only hdel_confint")
  skip_if_not_installed("generics")
  expect_equal(generics::tidy(fit, conf.level = 0.8)$conf.low, update(fit, level = 0.8)$conf.low)
})

test_that("a negative binomial's theta is estimated as by glm.nb()", {
  skip_if_not_installed("MASS")
  peer <- MASS::glm.nb(Days ~ Sex + Age + Eth, MASS::quine)
  for (family in list("negative.binomial", MASS::negative.binomial)) {
    fit <- hdel_confint(Days ~ Sex + Age + Eth, MASS::quine, family = family)
    expect_equal(attr(fit, "model")$theta, peer$theta, tolerance = 1e-4)
    expect_equal(coef(fit), coef(peer)[-1], tolerance = 1e-4)
  }
})
