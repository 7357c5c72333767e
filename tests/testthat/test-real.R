# Real data beside the ordinary peer. `make study-real` does the same at length.

test_that("on random parts of real data sets, every disagreement with the peer has a known cause", {
  for (package in c("AER", "geepack", "MASS", "mice", "quantreg", "sandwich", "survival")) {
    skip_if_not_installed(package)
  }
  set.seed(1)
  rows <- do.call(rbind, lapply(catalogue(), function(case) sweep_once(with_data(case))))
  expect_gte(length(unique(rows$data)), 40)
  expect_gt(mean(rows$status == "ok"), 0.6)
  expect_lt(mean(rows$disagrees), 0.05)
  expect_equal(rows$term[rows$disagrees & is.na(rows$cause)], character())
})

test_that("the designs that real data showed to be hard are covered", {
  skip_on_cran()
  skip_if_not_installed("AER")
  for (design in names(hard_cases)) {
    rows <- replicate_samples(1:200, function() {
      drawn <- hard_cases[[design]]()
      fit <- fit_hdel(drawn[[1]], parm = drawn[[2]])
      data.frame(covered = fit$conf.low <= drawn[[3]] & drawn[[3]] <= fit$conf.high)
    })
    expect_gt(mean(rows$covered, na.rm = TRUE), if (startsWith(design, "Series")) 0.84 else 0.89, label = design)
  }
})

test_that("an interval holds the Wald interval of its own standard error, however skewed the scores", {
  fit <- hdel_confint(expenditure ~ income + age + owner, data_set("CreditCard", "AER")[1:200, ])
  half <- standard_errors(fit) * qt(0.975, attr(fit, "details")$df)
  expect_equal(pmin(fit$conf.high - fit$estimate, fit$estimate - fit$conf.low), half, tolerance = 1e-4)
})

test_that("a level without events leaves the other Cox estimates as coxph() has them", {
  skip_if_not_installed("survival")
  formula <- survival::Surv(futime, death) ~ age + sex + factor(sample.yr)
  data <- survival::flchain[seq(1, 7874, 10), ]
  fit <- hdel_confint(formula, data, parm = "age")
  reference <- suppressWarnings(survival::coxph(formula, data))
  expect_equal(fit$estimate, coef(reference)[["age"]], tolerance = 1e-4)
  expect_lt(relative_gap(fit, confint(reference)["age", , drop = FALSE]), 0.1)
})

test_that("matched pairs get the standard error of the conditional likelihood", {
  skip_if_not_installed("survival")
  formula <- survival::Surv(futime, status) ~ trt + strata(id)
  environment(formula) <- asNamespace("survival")
  reference <- survival::coxph(formula, survival::retinopathy)
  expect_equal(
    standard_errors(hdel_confint(formula, survival::retinopathy)),
    sqrt(c(vcov(reference))),
    tolerance = 0.05
  )
})

test_that("a group that spreads far less than the rest keeps its own quantile", {
  skip_if_not_installed("quantreg")
  set.seed(2)
  data <- data.frame(wide = rbinom(1000, 1, 0.7), treated = rbinom(1000, 1, 0.5))
  data$y <- rnorm(1000) * (1 + data$treated) * ifelse(data$wide == 1, 30, 1)
  fit <- hdel_confint(y ~ treated * wide, data, quantile = 0.9, parm = "treated")
  reference <- coef(suppressWarnings(quantreg::rq(y ~ treated * wide, 0.9, data)))[["treated"]]
  expect_lt(abs(fit$estimate - reference), standard_errors(fit))
  expect_true(fit$conf.low < qnorm(0.9) && qnorm(0.9) < fit$conf.high)
  wide <- hdel_confint(y ~ treated * wide, data, quantile = 0.9, parm = "(Intercept)", smoothing = 3)
  expect_equal(wide$status, "oversmoothed")
})

test_that("sampling weights do not make Firth's correction overshoot", {
  set.seed(1)
  data <- hard_cases[["Logistic, 200 cases and 200 controls of weight 200"]]()[[1]]$data
  fit <- hdel_confint(y ~ x.1 + x.2 + x.3, data, family = binomial, weights = w)
  reference <- glm(y ~ x.1 + x.2 + x.3, quasibinomial, data, weights = w)
  expect_lt(max(abs(coef(fit) - coef(reference)[-1]) / standard_errors(fit)), 0.2)
})

test_that("quasi families are fitted as glm() fits them", {
  quine <- data_set("quine", "MASS")
  for (family in list(quasi("log", "mu^2"), quasi(power(0.5), "mu"))) {
    means <- tapply(quine$Days, quine$Sex, mean)
    expect_equal(hdel_confint(Days ~ Sex, quine, family = family)$estimate, diff(c(family$linkfun(means)))[[1]])
  }
  expect_refused(hdel_confint(Days ~ Sex, quine, family = Gamma("log")), "does not allow")
})
