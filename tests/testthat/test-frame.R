# A set of two rays, whose standard error means nothing.
two_rays <- function() {
  set.seed(1)
  data <- data.frame(z = rnorm(200), error = rnorm(200))
  data$x <- 0.1 * data$z + data$error
  data$y <- data$x + 0.9 * data$error + 0.3 * rnorm(200)
  suppressMessages(hdel_confint(y ~ x | z, data))
}

rare_dummy <- function() {
  set.seed(1)
  data <- data.frame(x = rnorm(300), z = rnorm(300), rare = rep(1:0, c(7, 293)))
  cbind(data, y = 0.11 * data$x + data$z + rnorm(300))
}

test_that("a result gives the formula, frame, residuals and fitted values of lm() and glm()", {
  formulas <- c(Ozone ~ Wind + poly(Temp, 2) + factor(Month) + offset(Day), log(Ozone) ~ . - Day)
  for (formula in formulas) {
    fit <- hdel_confint(formula, airquality)
    peer <- lm(formula, airquality)
    expect_equal(attr(terms(fit), "term.labels"), attr(terms(peer), "term.labels"))
    expect_equal(coef(lm(formula(fit), airquality)), coef(peer))
    frame <- model.frame(fit)
    expect_equal(frame, model.frame(peer)[names(frame)], ignore_attr = TRUE)
    expect_equal(residuals(fit), residuals(peer))
    expect_equal(fitted(fit), fitted(peer))
  }
  # Rows of a cluster that are alike are merged for the intervals, and not here.
  fit <- hdel_confint(breaks ~ wool, warpbreaks, family = poisson, cluster = rep(1:9, 6))
  expect_equal(fitted(fit), fitted(glm(breaks ~ wool, poisson, warpbreaks)), tolerance = 1e-6)
  fit <- hdel_confint(mpg ~ wt, mtcars, absorb = ~cyl, weights = am + vs)
  expect_equal(residuals(fit), residuals(lm(mpg ~ wt + factor(cyl), mtcars, am + vs > 0, am + vs)))
  both <- as.matrix(mtcars[c("wt", "hp")])
  frame <- suppressMessages(model.frame(hdel_iv(mpg ~ both | disp + cyl, mtcars)))
  expect_equal(frame, model.frame(mpg ~ both + disp + cyl, mtcars), ignore_attr = TRUE)
  expect_equal(names(model.frame(hdel_linear(cbind(a = mtcars$wt), mtcars$mpg))), c("y", "a"))
})

test_that("what cannot work names the function that does the job", {
  fit <- hdel_confint(mpg ~ wt + hp, mtcars)
  expect_refused(anova(fit), "hdel_test")
  expect_refused(AIC(fit), "hdel_test")
  expect_refused(formula(hdel_linear(mtcars$wt, mtcars$mpg)), "no formula")
  expect_refused(residuals(structure(fit, data = NULL)), "without its data")
  skip_if_not_installed("emmeans")
  shown <- capture.output(type = "message", try(emmeans::emmeans(fit, "wt")))
  expect_match(paste(shown, collapse = " "), "hdel_effect")
})

test_that("renamed terms keep their covariances", {
  fit <- hdel_confint(mpg ~ wt + hp, mtcars)
  expected <- `dimnames<-`(vcov(fit), rep(list(c("Weight", "Power")), 2))
  fit$term <- c("Weight", "Power")
  expect_equal(vcov(fit), expected)
})

test_that("a standard error that should not be used gives a warning in every tool", {
  fit <- two_rays()
  tools <- list(
    stats = function() vcov(fit),
    car = function() car::deltaMethod(fit, "x"),
    multcomp = function() multcomp::glht(fit),
    lmtest = function() lmtest::coeftest(fit),
    generics = function() generics::tidy(fit),
    marginaleffects = function() marginaleffects::hypotheses(fit, "x = 0"),
    modelsummary = function() modelsummary::modelsummary(fit, output = "data.frame")
  )
  for (tool in tools[vapply(names(tools), requireNamespace, NA, quietly = TRUE)]) {
    expect_match(capture_warnings(tool()), "not to be trusted", all = FALSE)
  }
  expect_silent(vcov(hdel_confint(mpg ~ wt, mtcars)))
})

test_that("a rare dummy keeps its degrees of freedom to itself", {
  skip_if_not_installed("lmtest")
  data <- rare_dummy()
  limits <- function(...) confint(lmtest::coeftest(hdel_confint(y ~ x + z + rare, data, ...)))
  expect_equal(limits(), rbind(limits("x"), limits("z"), limits("rare")))
  expect_gt(limits()["x", 1], 0)
  skip_if_not_installed("mice")
  pooled <- function(...) {
    fits <- lapply(1:3, function(k) hdel_confint(y ~ x + z + rare, transform(data, y = y + sin(k * z) / 1e3), ...))
    unname(as.matrix(summary(mice::pool(mice::as.mira(fits)), conf.int = TRUE)[c("2.5 %", "97.5 %")]))
  }
  expect_equal(pooled(), unname(limits()), tolerance = 0.01)
  expect_equal(pooled()[1, ], pooled("x")[1, ], tolerance = 0.01)
})

test_that("a modelsummary table describes the model, at its own level and in silence", {
  skip_if_not_installed("modelsummary")
  fit <- hdel_confint(mpg ~ wt, mtcars, level = 0.9, cluster = carb, absorb = ~am)
  expect_silent(table <- modelsummary::modelsummary(fit, statistic = "conf.int", output = "data.frame"))
  foot <- with(table[table$part == "gof", ], stats::setNames(`(1)`, term))
  expected <- c(Num.Obs. = "32", Model = "Linear model", Clusters = "6", `Fixed effects` = "am", Projection = "exact")
  expect_mapequal(foot, expected)
  expect_equal(table[2, "(1)"], do.call(sprintf, c("[%.3f, %.3f]", as.list(confint(update(fit, level = 0.95))))))
})

test_that("plots take a log scale, colours, overlays and paths, and a doubtful interval flattens nothing", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  fit <- hdel_confint(case ~ spontaneous + induced, infert, family = binomial)
  plot(fit, exponentiate = TRUE, col = "purple")
  expect_true(par("xlog"))
  expect_true(10^par("usr")[2] > exp(max(fit$conf.high)))
  expect_identical(plot(fit, update(fit, . ~ . + age)), fit)
  doubtful <- rbind(fit, hdel_confint(I(100 * mpg) ~ I(carb == 8) + I(carb == 6), mtcars))
  plot(doubtful)
  expect_lt(diff(par("usr")[1:2]), 5)
  plot(hdel_confint(weight ~ factor(Time), ChickWeight, cluster = Chick), along = TRUE, reference = 0)
  expect_equal(par("usr")[1:2], c(0, 21), tolerance = 0.15)
  plot(hdel_confint(Ozone ~ Wind, airquality, quantile = 3:7 / 10))
  expect_equal(par("usr")[1:2], c(0.3, 0.7), tolerance = 0.15)
  expect_refused(plot(fit, along = 1:5), "`along`")
})

test_that("what other packages pass on is honoured or gets a warning", {
  fit <- hdel_confint(am ~ wt, mtcars, family = binomial)
  expect_warning(table_body(fit, vcov = "HC3"), "`vcov` is not used.*`cluster`")
  expect_warning(loud_vcov(fit, vcov = ~cyl), "`vcov` is not used")
  expect_warning(tidy_result(fit, cluster = mtcars$cyl), "`cluster` is not used")
  expect_equal(table_body(fit, exponentiate = TRUE)$CI_high, exp(fit$conf.high))
  skip_if_not_installed("modelsummary")
  expect_warning(modelsummary::modelsummary(fit, vcov = "iid", output = "data.frame"), "`vcov` is not used")
})

test_that("car's tests are refused by the name of hdel_test()", {
  skip_if_not_installed("car")
  fit <- hdel_confint(mpg ~ wt + hp, mtcars)
  expect_refused(car::Anova(fit), "hdel_test")
  expect_refused(car::vif(fit), "hdel_test")
})

test_that("a plot takes a label that is a call", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  model <- hdel_linear(mpg ~ wt + hp, mtcars)
  label <- bquote(beta[.(2)])
  for (result in list(hdel_confint(model), hdel_region(model), hdel_screen(model), hdel_sets(model), hdel_pel(model))) {
    expect_silent(plot(result, xlab = label, main = label))
  }
  expect_silent(plot(hdel_confint(model), along = 1:2, ylab = label))
})
