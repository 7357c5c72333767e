test_that("vcov() is the sandwich of exact projections", {
  skip_if_not_installed("sandwich")
  skip_if_not_installed("clubSandwich")
  reference <- lm(mpg ~ wt + hp + qsec, mtcars)
  fit <- hdel_confint(mpg ~ wt + hp + qsec, mtcars)
  expected <- sandwich::vcovHC(reference, "HC2")[-1, -1]
  expect_equal(diag(vcov(fit)), diag(expected))
  expect_equal(cov2cor(vcov(fit)), cov2cor(expected), tolerance = 0.01)
  expect_equal(vcov(fit[3:2, ]), vcov(fit)[3:2, 3:2])
  data <- panel()
  expected <- as.matrix(clubSandwich::vcovCR(lm(y ~ x + z, data), data$firm, "CR2"))[-1, -1]
  expect_equal(vcov(hdel_confint(y ~ x + z, data, cluster = firm)), expected, tolerance = 0.1)
})

test_that("vcov() has the same entries however it is kept, and skips rows without an answer", {
  data <- regression(30, 60)
  model <- hdel_linear(cbind(data$x[, 1:2], 1, data$x[, -(1:2)]), data$y)
  few <- vcov(hdel_confint(model, 1:5))
  expect_equal(vcov(hdel_confint(model))[1:5, 1:5], few)
  expect_equal(unname(is.na(few)), outer(1:5 == 3, 1:5 == 3, `|`))
  expect_equal(keeps_covariance(1000, 1000), "none")
  bare <- `attr<-`(hdel_confint(model, 1:2), "covariance", NULL)
  expect_message(variances <- vcov(bare), "variances only")
  expect_equal(variances, few[1:2, 1:2] * c(1, NA, NA, 1))
})

test_that("standard errors of sparse projections match the spread of the estimates", {
  rows <- replicate_samples(1:200, function() {
    fit <- hdel_confint(stress_design("baseline", 100, 150), 1:2)
    data.frame(first = fit$estimate[1], second = fit$estimate[2], t(vcov(fit)[1, ]))
  })
  expect_equal(sqrt(mean(rows$x1)), sd(rows$first), tolerance = 0.15)
  expect_lt(abs(mean(rows$x2) / mean(rows$x1) - cor(rows$first, rows$second)), 0.2)
})

test_that("tidy() adds standard errors, and honours its arguments", {
  skip_if_not_installed("broom")
  skip_if_not_installed("sandwich")
  data <- infert
  odds <- hdel_confint(case ~ spontaneous + induced, data, family = binomial)
  table <- broom::tidy(odds)
  expect_named(table, c(names(odds), "std.error", "statistic"))
  peer <- glm(case ~ spontaneous + induced, binomial, data)
  errors <- unname(sqrt(diag(sandwich::vcovHC(peer, "HC2")))[-1])
  expect_equal(table$std.error, errors, tolerance = 0.01)
  expect_equal(table$statistic, odds$estimate / errors, tolerance = 0.01)
  narrow <- hdel_confint(case ~ spontaneous + induced, data, family = binomial, level = 0.8)
  found <- lapply(list(odds[2, ]), broom::tidy, conf.int = TRUE, conf.level = 0.8, exponentiate = TRUE)[[1]]
  expect_equal(numbers(found), cbind(exp(numbers(narrow)[, 1:3]), narrow$p.value)[2, , drop = FALSE])
  expect_equal(found$std.error, table$std.error[2])
  expect_false("conf.low" %in% names(broom::tidy(odds, conf.int = FALSE)))
  region <- hdel_region(mpg ~ wt + hp, mtcars)
  expect_equal(broom::tidy(region, conf.level = 0.8), as.data.frame(update(region, level = 0.8)))
  expect_message(broom::tidy(hdel_pel(mpg ~ wt + hp, mtcars), conf.level = 0.8), "has no intervals")
  expect_equal(broom::glance(odds)[c("nobs", "df.residual")], data.frame(nobs = 248, df.residual = df.residual(odds)))
  # The result keeps its model, so it needs the data no more, unless that is dropped.
  data$case <- rev(data$case)
  expect_equal(numbers(broom::tidy(odds, conf.level = 0.8)), numbers(narrow))
  attr(odds, "data") <- NULL
  expect_refused(broom::tidy(odds, conf.level = 0.8), "Compute it with `level = 0.8`")
})

test_that("mice::pool() applies Rubin's rules", {
  skip_if_not_installed("mice")
  imputed <- mice::mice(airquality[1:4], m = 4, printFlag = FALSE, seed = 1)
  fits <- with(imputed, hdel_confint(Ozone ~ Solar.R + Wind))
  estimates <- sapply(fits$analyses, coef)
  within <- rowMeans(sapply(fits$analyses, function(fit) diag(vcov(fit))))
  pooled <- summary(mice::pool(fits))
  expect_equal(pooled$estimate, summary(mice::pool(with(imputed, lm(Ozone ~ Solar.R + Wind))))$estimate[-1])
  expect_equal(pooled$std.error, unname(sqrt(within + 1.25 * apply(estimates, 1, var))))
})

test_that("lmtest::coeftest() gives the t tests of CR2", {
  skip_if_not_installed("lmtest")
  skip_if_not_installed("clubSandwich")
  fit <- hdel_confint(mpg ~ wt + hp, mtcars)
  expected <- clubSandwich::coef_test(lm(mpg ~ wt + hp, mtcars), "CR2", cluster = 1:32)[-1, ]
  expect_equal(unname(lmtest::coeftest(fit)[, 4]), expected$p_Satt, tolerance = 1e-3)
  expect_equal(unname(lmtest::coeftest(fit, df = Inf)[, 4]), 2 * pnorm(-abs(expected$tstat)))
  expect_output(print(lmtest::coeftest(fit)), "t test of coefficients")
})

test_that("a doubtful standard error is not handed to other tools in silence", {
  skip_if_not_installed("lmtest")
  set.seed(1)
  weak <- hdel_confint(iv_design(100, 1, 4, strength = 0))
  expect_warning(lmtest::coeftest(weak), "standard error of `x1` is not to be trusted")
  expect_warning(tidy_result(weak), "not to be trusted")
})

test_that("update() changes the arguments and the formula of any result", {
  same <- function(a, b) expect_equal(as.data.frame(a), as.data.frame(b))
  fit <- hdel_confint(mpg ~ wt, mtcars)
  same(update(fit, level = 0.8, data = mtcars[-1, ]), hdel_confint(mpg ~ wt, mtcars[-1, ], level = 0.8))
  same(update(fit, log(.) ~ . + hp), hdel_confint(log(mpg) ~ wt + hp, mtcars))
  same(update(hdel_confint(mpg ~ ., mtcars, "wt"), . ~ . - hp), hdel_confint(mpg ~ . - hp, mtcars, "wt"))
  built <- hdel_confint(hdel_iv(mpg ~ wt | disp, mtcars, weights = qsec))
  same(update(built, . ~ . + hp | . + hp, weights = NULL), hdel_confint(mpg ~ wt + hp | disp + hp, mtcars))
  model <- hdel_iv(mpg ~ wt | disp + cyl, mtcars)
  same(update(hdel_test(model, 1), value = -5), hdel_test(model, 1, -5))
  same(update(hdel_overid(model), method = "classical"), hdel_overid(model, "classical"))
  same(update(hdel_screen(model), error = "fdr"), hdel_screen(model, error = "fdr"))
  same(update(hdel_pel(model), pi = 0.1), hdel_pel(model, pi = 0.1))
  expect_refused(update(hdel_confint(model), . ~ . + hp), "Give a new `model`")
})

test_that("a result keeps its call when saved, and equals the same result from another call", {
  fit <- hdel_confint(mpg ~ wt, mtcars)
  other <- hdel_confint(hdel_linear(mpg ~ wt, data = mtcars), level = 0.95)
  expect_equal(fit, other)
  expect_true(all.equal(fit, other))
  expect_match(all.equal(fit, update(fit, level = 0.9)), "level", all = FALSE)
  expect_equal(getCall(unserialize(serialize(fit, NULL))), quote(hdel_confint(model = mpg ~ wt, data = mtcars)))
})

test_that("a result keeps its model, and neither its name nor the threads make results differ", {
  model <- hdel_linear(mpg ~ wt + hp, mtcars)
  fit <- local({
    copy <- model
    target <- "wt"
    hdel_confint(copy, target, control = hdel_control(threads = 1, draws = 999))
  })
  expect_true(identical(fit, hdel_confint(model, "wt", control = hdel_control(threads = 2, draws = 999))))
  expect_equal(update(fit, level = 0.8), hdel_confint(model, "wt", 0.8))
  expect_equal(eval(getCall(fit)), fit)

  large <- hdel_confint(hdel_linear(weight ~ Time + Diet, ChickWeight))
  bare <- `attr<-`(large, "data", NULL)
  expect_lt(length(serialize(bare, NULL)), length(serialize(large, NULL)) / 4)
  expect_equal(capture.output(summary(bare), vcov(bare)), capture.output(summary(large), vcov(large)))
  expect_refused(update(`attr<-`(fit, "data", NULL), level = 0.8), "without its call or its data")
})

test_that("the details follow the rows of a table", {
  fits <- list(hdel_confint(mpg ~ wt + hp, mtcars), hdel_confint(qsec ~ wt + hp, mtcars))
  errors <- unlist(lapply(fits, function(fit) attr(fit, "details")$std.error))
  stacked <- do.call(rbind, fits)
  for (rows in list(4:1, c(3, 3, 1), -1, c(TRUE, FALSE))) {
    expect_equal(attr(stacked[rows, ], "details")$std.error, errors[rows])
  }
  expect_equal(attr(stacked[1:6], "details")$std.error, errors)
})

test_that("an IV summary gives the robust first-stage F", {
  skip_if_not_installed("sandwich")
  women <- working_women()
  fit <- hdel_confint(log(wage) ~ education + experience | feducation + experience, women)
  first <- lm(education ~ feducation + experience, women)
  expected <- coef(first)[[2]]^2 / sandwich::vcovHC(first, "HC1")[2, 2]
  expect_equal(summary(fit)$first_stage, data.frame(term = "education", F = expected, instruments = 1L))
  expect_output(print(summary(fit)), "First-stage F")
  expect_output(print(summary(fit[2, ])), "name an endogenous regressor")
  plain <- summary(first)$coefficients[2, 3]^2
  for (other in list(update(fit, sparse = TRUE), update(fit, method = "classical"))) {
    expect_equal(summary(other)$first_stage$F, plain, tolerance = 0.25)
  }
})

test_that("hdel_used() names the controls and instruments of an interval", {
  exact <- hdel_used(hdel_confint(wage_formula, working_women()), "education")
  expect_equal(
    split(exact$name, exact$role),
    list(
      control = c("(Intercept)", "experience", "I(experience^2)"),
      instrument = c("feducation", "meducation", "heducation")
    )
  )
  data <- regression(100, 200)
  data$x[, 1] <- data$x[, 1] + 2 * data$x[, 50]
  sparse <- hdel_confint(hdel_linear(data$x, data$x[, 1] + 2 * data$x[, 9] + rnorm(100)), 1)
  expect_true(all(c("v9", "v50") %in% hdel_used(sparse)$name))
  expect_lt(nrow(hdel_used(sparse)), 10)
  expect_output(print(summary(sparse)), paste("median of", nrow(hdel_used(sparse)), "other columns"))
  noise <- rnorm(100)
  many <- hdel_used(hdel_confint(hdel_iv(data$x[, 7] + data$x[, 8] + noise / 2, noise + rnorm(100), data$x)))
  expect_equal(many$name[many$role == "instrument"], c("v7", "v8"))
})

test_that("stacked results never show a wrong level or model", {
  pdf(NULL)
  on.exit(dev.off())
  wide <- hdel_confint(mpg ~ wt, mtcars)
  narrow <- update(wide, level = 0.8)
  mixed <- Reduce(rbind, list(wide, narrow, wide))
  expect_equal(mixed$level, c(0.95, 0.8, 0.95))
  expect_false(any(grepl("95%", capture.output(print(mixed), print(summary(mixed))))))
  expect_refused(confint(mixed), "several levels")
  expect_silent(plot(mixed))
  other <- hdel_confint(mpg ~ wt + hp, mtcars[-1, ])
  alike <- rbind(wide, other)
  expect_output(print(alike), "95% .*Several models")
  peer <- lm(mpg ~ wt + hp, mtcars[-1, ])
  weights <- solve(crossprod(model.matrix(peer)), t(model.matrix(peer)))[-1, ]
  errors <- sqrt(drop(weights^2 %*% (residuals(peer)^2 / (1 - hatvalues(peer)))))
  expect_equal(detail(alike, "std.error"), c(standard_errors(wide), unname(errors)))
  expect_equal(confint(alike), rbind(confint(wide), confint(other)))
  expect_false(any(grepl("95%", capture.output(print(rbind.data.frame(wide, narrow))))))
  expect_equal(colnames(confint(rbind.data.frame(wide, narrow))), c("lower", "upper"))
  expect_identical(class(rbind(wide, as.data.frame(narrow))), "data.frame")
  expect_identical(class(rbind(hdel_screen(mpg ~ ., mtcars), hdel_screen(mpg ~ ., mtcars, 0.2))), "data.frame")
  expect_equal(colnames(confint(hdel_linear(mpg ~ wt, mtcars), level = 0.999)), c("0.05 %", "99.95 %"))
})

test_that("plots explain their colours", {
  written <- function(result) {
    file <- tempfile()
    pdf(file, compress = FALSE, useKerning = FALSE)
    plot(result)
    dev.off()
    paste(grep("Tj$", readLines(file, warn = FALSE), value = TRUE, useBytes = TRUE), collapse = " ")
  }
  model <- every_model()$iv
  expect_match(written(hdel_confint(model)), "excludes zero")
  expect_match(written(hdel_screen(model)), "not selected")
  expect_match(written(hdel_overid(model)), "their critical value.*beyond it")
  expect_match(written(hdel_pel(model)), "red frame")
  expect_match(written(hdel_region(model, 1:2)), "Shaded: the region")
})
