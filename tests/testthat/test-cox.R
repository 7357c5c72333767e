skip_if_not_installed("survival")
Surv <- survival::Surv # nolint: object_name.
strata <- survival::strata
lung <- na.omit(survival::lung[c("time", "status", "age", "sex", "ph.ecog", "inst")])

# The robust errors are larger by the adjustment for leverage.
expect_coxph <- function(fit, reference) {
  testthat::expect_equal(coef(fit), coef(reference), tolerance = 1e-6)
  ratio <- sqrt(diag(vcov(fit))) / sqrt(diag(vcov(reference)))
  testthat::expect_true(all(ratio > 0.999 & ratio < 1.06))
}

test_that("estimates and errors are coxph()'s, with ties, strata, weights, offsets and clusters", {
  for (ties in c("efron", "breslow")) {
    formula <- Surv(ceiling(time / 200), status) ~ ph.ecog + offset(age / 100) + strata(sex)
    expect_coxph(
      hdel_confint(formula, lung, ties = ties, weights = age),
      survival::coxph(formula, lung, ties = ties, weights = age, robust = TRUE)
    )
  }
  eyes <- survival::retinopathy
  expect_coxph(
    hdel_confint(Surv(futime, status) ~ trt + risk + cluster(id), eyes),
    survival::coxph(Surv(futime, status) ~ trt + risk, eyes, cluster = id)
  )
  expect_coxph(hdel_confint(Surv(time) ~ age + sex, lung), survival::coxph(Surv(time) ~ age + sex, lung, robust = TRUE))
})

test_that("every way to give the data gives one model, and only the times' order counts", {
  expected <- hdel_cox(Surv(time, status) ~ age + ph.ecog + strata(sex), lung)
  x <- as.matrix(lung[c("age", "ph.ecog")])
  stored <- data.frame(x, outcome = Surv(lung$time, lung$status), sex = lung$sex)
  for (model in list(
    hdel_cox(x, Surv(lung$time, lung$status), strata = lung$sex),
    hdel_cox(x, cbind(log(lung$time), lung$status - 1), strata = list(lung$sex, rep("a", nrow(x)))),
    hdel_cox(outcome ~ ., stored, strata = sex),
    hdel_cox(outcome ~ survival::strata(sex > 1) + ., stored[rev(seq_len(nrow(x))), ]),
    hdel_cox(Surv(time, status) ~ . - inst, rbind(lung, NA), strata = "sex")
  )) {
    expect_same_intervals(model, expected)
  }
  expect_equal(numbers(hdel_confint(outcome ~ ., stored, strata = sex)), numbers(hdel_confint(expected)))
  expect_output(print(expected), "Cox model \\(163 events\\).*Strata: 2")
})

test_that("a coefficient that is infinite or that the strata hold has no interval, and spoils no other", {
  data <- transform(lung, early = time < 20, spared = status == 1 & age > 72)
  fit <- hdel_confint(Surv(time, status) ~ age + early + spared + sex + strata(sex), data)
  expect_equal(fit$status, c("ok", "separation", "separation", "not_identified"))
  reference <- suppressWarnings(survival::coxph(Surv(time, status) ~ age + strata(sex, early), data[!data$spared, ]))
  expect_equal(fit$estimate[1], coef(reference)[[1]], tolerance = 1e-4)
})

test_that("sparse projections agree with exact ones where both exist, and serve joint tests and screens", {
  set.seed(1)
  model <- outcome_design("cox", 0.5, 600, 12)
  exact <- hdel_confint(model, 1:3)
  expect_lt(relative_gap(hdel_confint(model, 1:3, sparse = TRUE), unname(confint(exact))), 0.25)
  wide <- outcome_design("cox", 0, 150, 200, b = 0.8)
  expect_equal(which(hdel_screen(wide)$selected & wide$truth != 0.5), 2:6)
  expect_lt(hdel_test(wide, 1:2)$p.value, 1e-3)
  expect_equal(hdel_confint(wide, 2:3, fun = c(1, -1))$status, "ok")
})

test_that("many columns do not inflate the estimate, as they do coxph()'s", {
  skip_on_cran()
  found <- replicate_samples(1:30, function() {
    model <- outcome_design("cox", 0, 200, 35)
    plain <- coef(survival::coxph(Surv(model$time, model$y) ~ model$x))[1:6]
    data.frame(own = mean(hdel_confint(model, 1:6)$estimate), plain = mean(plain))
  })
  expect_equal(mean(found$own), 0.5, tolerance = 0.07)
  expect_gt(mean(found$plain), 0.57)
  expect_gt(first_coverage(function() outcome_design("cox", 0.5, 150, 160), 30), 0.82)
})

test_that("what a Cox model cannot take is refused", {
  expect_refused(hdel_cox(Surv(time, status, type = "left") ~ age, lung), "right-censored")
  expect_refused(hdel_cox(time ~ age, lung), "Surv")
  expect_refused(hdel_cox(lung$age, cbind(lung$time, lung$status)), "second column")
  expect_refused(hdel_cox(Surv(time, status == 3) ~ age, lung), "no events")
  expect_refused(hdel_cox(Surv(time, status) ~ 1, lung), "nothing to estimate")
  expect_refused(hdel_cox(Surv(time, status) ~ age + frailty(inst), lung), "frailty")
  expect_refused(hdel_cox(Surv(time, status) ~ age:cluster(sex), lung), "cluster")
  expect_refused(hdel_cox(Surv(time, status) ~ age + strata(sex), lung, strata = inst), "both")
  expect_refused(hdel_cox(Surv(time, status) ~ age, lung, absorb = ~sex), "strata")
  expect_refused(hdel_cox(Surv(time, status) ~ age, lung, ties = "exact"), "`ties`")
  expect_refused(hdel_pel(Surv(time, status) ~ age, lung), "Cox")
  expect_refused(hdel_confint(Surv(time, status) ~ age, lung, method = "classical"), "Cox")
  expect_refused(hdel_linear(Surv(time, status) ~ age, lung), "hdel_cox")
})

test_that("times are tied at the tolerance of coxph(), and a response may be any call that gives a Surv object", {
  skip_if_not_installed("survival")
  set.seed(1)
  data <- data.frame(x = rep(0:1, 100))
  rounded <- ceiling(rexp(200, 0.4 * exp(0.6 * data$x)))
  for (time in list(rounded / 500 + 2e-9 * data$x, c(1e7, rounded[-1]) + 1e-3 * data$x)) {
    data$time <- time
    expected <- coef(survival::coxph(survival::Surv(time) ~ x, data))
    expect_equal(coef(hdel_confint(survival::Surv(time) ~ x, data)), expected, tolerance = 1e-6)
    expect_equal(coef(hdel_confint(survival::aeqSurv(survival::Surv(time)) ~ x, data)), expected, tolerance = 1e-6)
  }
})
