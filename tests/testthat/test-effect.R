births <- function() {
  testthat::skip_if_not_installed("MASS")
  data <- MASS::birthwt
  data$race <- factor(data$race)
  cbind(data, ward = seq_len(nrow(data)) %% 30, w = 1 + data$lwt %% 3)
}

error_of <- function(fit) attr(fit, "details")$std.error

test_that("with few controls the effect and its error are those of lm_lin()", {
  skip_if_not_installed("estimatr")
  data <- births()
  own <- function(...) hdel_effect(bwt ~ age + lwt + race, data, treatment = smoke, conditional = TRUE, ...)
  pairs <- list(
    list(own(), estimatr::lm_lin(bwt ~ smoke, ~ age + lwt + race, data)),
    list(own(weights = data$w), estimatr::lm_lin(bwt ~ smoke, ~ age + lwt + race, data, weights = w))
  )
  for (pair in pairs) {
    expect_equal(c(pair[[1]]$estimate, error_of(pair[[1]])), unname(coef(summary(pair[[2]]))["smoke", 1:2]))
  }
  peer <- estimatr::lm_lin(bwt ~ smoke, ~ age + lwt + race, data, clusters = ward)
  expect_equal(error_of(own(cluster = data$ward)), peer$std.error[["smoke"]], tolerance = 0.03)
})

test_that("binary and count responses get the standardization of glm(), by subgroup and on the treated", {
  data <- births()
  for (case in list(list(low ~ age + lwt, binomial), list(ftv ~ age + lwt, poisson))) {
    peer <- glm(update(case[[1]], ~ smoke * race * (.)), case[[2]], data)
    at <- function(arm) predict(peer, transform(data, smoke = arm), type = "response")
    effects <- at(1) - at(0)
    own <- function(...) coef(hdel_effect(case[[1]], data, treatment = smoke, family = case[[2]], by = race, ...))
    expect_equal(own(), c(tapply(effects, data$race, mean)), tolerance = 1e-5)
    treated <- data$smoke == 1
    expect_equal(own(estimand = "ATT"), c(tapply(effects[treated], data$race[treated], mean)), tolerance = 1e-5)
  }
})

test_that("the error is the delta method's, and in the population gains the effects' own variance", {
  skip_if_not_installed("sandwich")
  data <- births()
  peer <- glm(low ~ smoke * (age + lwt), binomial, data)
  slope <- function(arm) {
    x <- model.matrix(formula(peer), transform(data, smoke = arm))
    colMeans(x * drop(dlogis(x %*% coef(peer))))
  }
  gradient <- slope(1) - slope(0)
  fit <- hdel_effect(low ~ age + lwt, data, treatment = smoke, family = binomial, conditional = TRUE)
  expect_equal(error_of(fit)^2, drop(gradient %*% sandwich::vcovHC(peer, "HC2") %*% gradient), tolerance = 1e-4)

  set.seed(1)
  x <- rnorm(4000)
  treated <- rbinom(4000, 1, 0.5)
  errors <- vapply(
    c(TRUE, FALSE),
    function(conditional) {
      error_of(hdel_effect(x, 3 * x * treated + rnorm(4000), treated, conditional = conditional))
    },
    0
  )
  expect_equal(errors^2 * 4000, c(4, 4 + 9), tolerance = 0.06)
})

test_that("among more controls than rows the interval covers, whichever arm is called treated", {
  set.seed(1)
  x <- scale(ar_matrix(100, 150, 0.9))
  found <- replicate(40, {
    design <- planted_effect(x)
    fit <- planted_effect_fit(design)
    naive <- t.test(design$y[design$treatment == 1], design$y[design$treatment == 0])$estimate
    c(fit$conf.low < design$truth && design$truth < fit$conf.high, c(fit$estimate, -diff(naive)) - design$truth)
  })
  expect_gte(mean(found[1, ]), 0.85)
  expect_lt(abs(mean(found[2, ])), mean(found[3, ]) / 3)

  design <- planted_effect(x)
  fit <- hdel_effect(x, design$y, design$treatment)
  expect_equal(attr(fit, "details")$projection, "spectral")
  expect_equal(numbers(hdel_effect(3 * x + 1, 5 - design$y, 1 - design$treatment)), numbers(fit), tolerance = 1e-6)
  expect_lt(mean(attr(fit, "balance")$after^2), mean(attr(fit, "balance")$before^2) / 2)
})

test_that("poor overlap is flagged, and a rare treatment or a level in one arm is answered", {
  set.seed(1)
  x <- rnorm(600)
  status <- function(treated, ...) hdel_effect(x, x + rnorm(600), treated, ...)$status
  expect_equal(status(x > 0), "poor_overlap")
  expect_equal(status(rbinom(600, 1, plogis(4 * x))), "poor_overlap")
  expect_equal(status(rbinom(600, 1, 0.06)), "ok")
  # Many untreated rows have no counterpart, but every treated one has.
  x <- as.numeric(x > 0) + 0.1 * x
  treated <- rbinom(600, 1, ifelse(x > 0.5, 0.6, 0.01))
  expect_equal(c(status(treated), status(treated, "ATT")), c("poor_overlap", "ok"))
  x <- rnorm(600)
  treated <- rbinom(600, 1, 0.5)
  fit <- hdel_effect(cbind(x, lone = treated == 1 & x > 2), x + treated + rnorm(600), treated)
  expect_equal(fit$status, "fallback")
  expect_equal(fit$estimate, 1, tolerance = 0.3)
})

test_that("a treatment that cannot be used gets an error that says why", {
  data <- births()
  expect_refused(hdel_effect(bwt ~ age, data, treatment = race), "not binary")
  expect_refused(hdel_effect(bwt ~ age, data, treatment = smoke + 1), "not binary")
  expect_refused(hdel_effect(bwt ~ age, data, treatment = lwt > 240), "only 2 treated")
  expect_refused(hdel_effect(bwt ~ age, data, treatment = ht, by = race), "where `by` is")
  expect_refused(hdel_effect(bwt ~ age, data, treatment = smoke, cluster = 3 * smoke + as.integer(race)), "cluster")
  expect_refused(hdel_effect(bwt ~ age + age:smoke, data, treatment = smoke), "hold the treatment")
  expect_refused(hdel_effect(cbind(data$age, 1 - data$smoke), data$bwt, data$smoke), "hold the treatment")
  expect_refused(hdel_effect(bwt ~ age, data), "`treatment` is missing")
})

test_that("an effect is a result like any other", {
  data <- births()[c("bwt", "smoke", "age", "lwt")]
  fit <- hdel_effect(bwt ~ ., data, treatment = "smoke")
  expect_equal(attr(fit, "balance")$term, c("age", "lwt"))
  expect_equal(update(fit, estimand = "ATT")$term, "ATT")
  expect_output(print(fit), "Average effect of the treatment on all, in the population")
  grDevices::pdf(NULL)
  expect_identical(plot(fit), fit)
  grDevices::dev.off()
  skip_if_not_installed("generics")
  expect_equal(generics::tidy(fit, conf.level = 0.8)$conf.low, update(fit, level = 0.8)$conf.low)
})

test_that("a subgroup without any event has no answer, and leaves the others theirs", {
  data <- transform(births(), older = age > 25)
  data$low[data$older] <- 0
  fit <- hdel_effect(low ~ lwt, data, treatment = smoke, family = binomial, by = older)
  alone <- hdel_effect(low ~ lwt, data, treatment = smoke, family = binomial, subset = !older)
  expect_equal(fit$status, c(alone$status, "not_identified"))
  expect_equal(numbers(fit), rbind(numbers(alone), NA))
  expect_equal(vcov(fit)[1, 1], c(vcov(alone)))
})
