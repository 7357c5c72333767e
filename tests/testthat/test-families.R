expect_glm <- function(formula, data, family) {
  reference <- glm(formula, family, data, control = list(epsilon = 1e-12, maxit = 100))
  fit <- hdel_confint(formula, data, family = family)
  errors <- unname(sqrt(diag(sandwich::vcovHC(reference, "HC2")))[-1])
  testthat::expect_lt(max(abs(fit$estimate - coef(reference)[-1]) / errors), 1e-3)
  testthat::expect_equal(unname(sqrt(diag(vcov(fit)))), errors, tolerance = 1e-3)
}

test_that("every link and variance gives the estimates of glm() and the errors of sandwich", {
  skip_if_not_installed("sandwich")
  for (link in c("probit", "cloglog", "cauchit")) {
    expect_glm(case ~ spontaneous + induced, infert, binomial(link))
  }
  for (link in c("inverse", "log", "identity")) {
    for (family in list(Gamma, inverse.gaussian, gaussian)) {
      expect_glm(Volume ~ Girth + Height, trees, do.call(family, list(link)))
    }
  }
  expect_glm(I(1e9 * mpg) ~ wt + hp, mtcars, Gamma())
  expect_glm(mpg ~ wt + hp, mtcars, inverse.gaussian())
  expect_glm(breaks ~ ., warpbreaks, poisson("sqrt"))
  expect_glm(breaks ~ ., warpbreaks, quasi("log", "mu^2"))
  expect_glm(Days ~ ., data_set("quine", "MASS"), MASS::negative.binomial(1.3))
})

test_that("repeated measurements with other links give the estimates of geepack", {
  respiratory <- transform(data_set("respiratory", "geepack"), subject = 100 * center + id)
  pigs <- data_set("dietox", "geepack")
  cases <- list(
    list(outcome ~ treat + age + baseline, respiratory, respiratory$subject, binomial("probit")),
    list(Weight ~ Time + Start, pigs, pigs$Pig, Gamma("log"))
  )
  for (case in cases) {
    subject <- case[[3]]
    reference <- geepack::geeglm(case[[1]], case[[4]], case[[2]], id = subject, corstr = "exchangeable")
    fit <- hdel_confint(case[[1]], case[[2]], id = subject, family = case[[4]])
    expect_lt(max(abs(fit$estimate - coef(reference)[-1]) / sqrt(diag(vcov(reference)))[-1]), 0.05)
  }
})

test_that("a level without events is separated under any link, and spoils no other", {
  data <- transform(infert, none = case == 0 & age > 38)
  for (link in c("probit", "cloglog")) {
    fit <- hdel_confint(case ~ spontaneous + none, data, family = binomial(link))
    expect_equal(fit$status, c("ok", "separation"))
    expect_equal(
      fit$estimate[1],
      coef(glm(case ~ spontaneous, binomial(link), data[!data$none, ]))[[2]],
      tolerance = 1e-4
    )
  }
})

test_that("a fit keeps its link, and a model without one has the canonical link", {
  fit <- hdel_pel(Volume ~ Girth + Height, trees, family = Gamma("log"))
  expect_equal(predict(fit, type = "response"), exp(predict(fit)))
  expect_output(print(fit), "Gamma, log link")
  model <- hdel_glm(case ~ induced, infert, binomial)
  expect_same_intervals(replace(model, "link", list(NULL)), model)
})

test_that("a family that cannot be fitted is refused", {
  skip_if_not_installed("MASS")
  expect_refused(hdel_glm(breaks ~ ., warpbreaks, MASS::negative.binomial(-1)), "`theta`")
  expect_refused(hdel_glm(breaks ~ ., warpbreaks, poisson(power(0.3))), "link")
  expect_refused(hdel_glm(am ~ wt, mtcars, Gamma), "positive")
  expect_refused(hdel_glm(mpg ~ wt, mtcars, Gamma("log"), absorb = ~cyl), "poisson")
  expect_refused(hdel_confint(mpg ~ 0 + wt, mtcars, family = Gamma), "intercept")
})

test_that("sparse projections cover a confounded treatment under other links", {
  skip_on_cran()
  for (kind in c("probit", "gamma")) {
    expect_gt(first_coverage(function() outcome_design(kind, 0.5, 150, 160), 40), 0.84)
  }
})
