# Exact projections beside least squares, glm(), ivreg() and geeglm(), and their robust intervals.

test_that("longley and mtcars get the estimates of lm() and the intervals of HC2", {
  expect_cr2(hdel_confint(Employed ~ ., data = longley), lm(Employed ~ ., longley), 1:16)
  expect_cr2(hdel_confint(mpg ~ ., data = mtcars), lm(mpg ~ ., mtcars), 1:32)
})

test_that("an endpoint is where the lesser of the EL ratio and Wald's reaches 3.84, moved out by t over z", {
  skip_if_not_installed("estimatr")
  reference <- lm(mpg ~ ., mtcars)
  row <- resid(lm(wt ~ . - mpg, mtcars))
  scores <- row * resid(reference) / sqrt(1 - hatvalues(reference))
  centred <- scores - sum(scores) * row^2 / sum(row^2)
  scores <- centred * sqrt(sum(scores^2) / sum(centred^2))
  fit <- hdel_confint(mpg ~ ., data = mtcars, parm = "wt")
  df <- estimatr::lm_robust(mpg ~ ., mtcars, clusters = 1:32, se_type = "CR2")$df[["wt"]]
  expect_equal(attr(fit, "details")$df, df, tolerance = 1e-3)
  expect_equal(attr(fit, "details")$std.error, sqrt(sum(scores^2)) / sum(row^2))
  for (distance in (confint(fit) - fit$estimate) * qnorm(0.975) / qt(0.975, df)) {
    wald <- (distance * sum(row^2))^2 / sum(scores^2)
    expect_equal(min(el_ratio(scores - row^2 * distance), wald), qchisq(0.95, 1), tolerance = 1e-3)
  }
})

test_that("Fatalities gets least squares with clustered errors, as dummies and absorbed", {
  states <- fatalities()
  reference <- lm(rate ~ beertax + unemp + state + year, states)
  for (cluster in list(states$state, states$year, 1:336)) {
    dummies <- hdel_confint(rate ~ beertax + unemp + state + year, data = states, parm = 1:2, cluster = cluster)
    absorbed <- hdel_confint(rate ~ beertax + unemp, data = states, absorb = ~ state + year, cluster = cluster)
    expect_cr2(dummies, reference, cluster)
    expect_equal(numbers(absorbed), numbers(dummies), tolerance = 1e-6)
    expect_equal(absorbed$status, c("ok", "ok"))
  }
})

test_that("the degrees of freedom are CR2's where the hat matrix is too large to form", {
  set.seed(1)
  data <- data.frame(group = sample(12, 2100, TRUE, 1:12), x = rt(2100, 3), f = gl(5, 1, 2100))
  data$treated <- data$group %% 3 == 0
  data$y <- rnorm(12)[data$group] + rnorm(2100)
  fit <- hdel_confint(y ~ treated + x, data = data, parm = 1, cluster = group, absorb = ~f)
  expect_cr2(fit, lm(y ~ treated + x + f, data), data$group, shared = 0.05, accuracy = 1e-3)
})

test_that("weights, Poisson models and instruments get their peers' estimates and adjustments", {
  states <- transform(fatalities(), share = pop / mean(pop))
  weighted <- hdel_confint(rate ~ beertax + unemp, data = states, weights = share)
  reference <- lm(rate ~ beertax + unemp, states, weights = share)
  expect_equal(coef(weighted), coef(reference)[-1])
  variances <- unname(diag(sandwich::vcovHC(reference, "HC2"))[-1])
  expect_equal(attr(weighted, "details")$std.error^2, variances, tolerance = 1e-5)

  counts <- hdel_confint(breaks ~ wool + tension, data = warpbreaks, family = poisson)
  reference <- glm(breaks ~ wool + tension, poisson, warpbreaks)
  expect_equal(coef(counts), coef(reference)[-1], tolerance = 1e-7)
  variances <- unname(diag(sandwich::vcovHC(reference, "HC2"))[-1])
  expect_equal(attr(counts, "details")$std.error^2, variances, tolerance = 1e-5)

  women <- working_women()
  expect_cr2(hdel_confint(wage_formula, women), AER::ivreg(wage_formula, data = women), seq_len(428))
})

test_that("a small logistic model gets Firth's estimate, which for one factor adds a half to each cell", {
  data <- data.frame(x = rep(0:1, c(22, 18)), y = rep(c(0, 1, 0, 1), c(18, 4, 5, 13)))
  expected <- log(13.5 / 5.5) - log(4.5 / 18.5)
  expect_equal(hdel_confint(y ~ x, data = data, family = binomial)$estimate, expected, tolerance = 1e-4)
})

test_that("repeated measurements get the estimates of geeglm(), and intervals like its robust ones", {
  seizure <- reshape(data_set("seizure", "geepack"), varying = list(1:4), v.names = "count", direction = "long")
  spruce <- data_set("spruce", "geepack")
  cases <- list(
    list(Weight ~ Cu * (Time + I(Time^2) + I(Time^3)), transform(data_set("dietox", "geepack"), id = Pig), gaussian),
    list(resp ~ age + smoke, data_set("ohio", "geepack"), binomial),
    list(logsize ~ time + ozone, spruce[spruce$wave <= 4, ][-c(3, 10, 11), ], gaussian),
    list(count ~ log(base / 4) * trt + log(age) + I(time == 4), seizure[order(seizure$id), ], poisson)
  )
  for (case in cases) {
    data <- case[[2]]
    reference <- geepack::geeglm(case[[1]], case[[3]], data, id = id, corstr = "exchangeable")
    fit <- hdel_confint(case[[1]], data = data, id = id, family = case[[3]])
    limits <- wald_limits(coef(reference), vcov(reference))
    expect_lt(max(abs(coef(fit) - coef(reference)[-1]) / sqrt(diag(vcov(reference)))[-1]), 0.01)
    # geeglm() has no small-sample correction, and one patient of seizure has a large leverage.
    longer <- (fit$conf.high - fit$conf.low) / (limits[, 2] - limits[, 1])
    expect_true(all(longer > 0.98 & longer < if (identical(case[[3]], poisson)) 1.7 else 1.25))
    expect_true(all(fit$status %in% c("ok", if (identical(case[[3]], poisson)) "high_leverage")))
  }
})

test_that("repeated measurements take weights and an AR(1) correlation as geeglm() does", {
  skip_if_not_installed("geepack")
  set.seed(1)
  data <- data.frame(id = rep(1:300, each = 4), a = rnorm(1200), w = runif(1200, 0.5, 3))
  data$y <- data$a + c(t(ar_matrix(300, 4, 0.7))) / sqrt(data$w)
  for (structure in c("exchangeable", "ar1")) {
    reference <- geepack::geeglm(y ~ a, data = data, id = id, weights = w, corstr = structure)
    fit <- hdel_confint(y ~ a, data = data, id = id, weights = w, basis = c("identity", structure))
    expect_lt(relative_gap(fit, rbind(wald_limits(coef(reference), vcov(reference)))), 0.04)
  }
  expect_same_intervals(
    hdel_repeated(y ~ a, data, id, weights = w * (id > 10)),
    hdel_repeated(y ~ a, data, id, weights = w, subset = id > 10)
  )
})

test_that("intervals cover where every control is a confounder", {
  expect_gte(first_coverage(function() dense_design("linear", 60, 10, b = 1), 300), 0.92)
  expect_gte(first_coverage(function() dense_design("linear", 300, 100), 200), 0.91)
  expect_gte(first_coverage(panel_design, 200), 0.91)
  for (kind in c("logistic", "poisson", "iv", "repeated")) {
    expect_gte(first_coverage(function() dense_design(kind, if (kind == "repeated") 100 else 300, 40), 150), 0.9)
  }
  own <- function() as_user_moments(dense_design("poisson", 150, 30))
  expect_gte(first_coverage(own, 60), 0.85)
})

test_that("the test holds its size where every control is a confounder, and finds an invalid instrument", {
  expect_lte(rejections(function() dense_design("iv", 250, 40), 300), 0.08)
  expect_lte(rejections(function() dense_design("iv", 250, 40, instruments = 60), 150), 0.08)
  invalid <- function() {
    model <- dense_design("iv", 250, 40)
    model$y <- model$y + 0.4 * model$z[, 1]
    model
  }
  expect_gte(rejections(invalid, 50), 0.9)
})

test_that("with few instruments the test is near Hansen's", {
  skip_if_not_installed("gmm")
  women <- working_women()
  instruments <- ~ feducation + meducation + heducation + experience + I(experience^2)
  reference <- gmm::gmm(log(wage) ~ education + experience + I(experience^2), instruments, data = women, vcov = "MDS")
  test <- hdel_overid(wage_formula, women)
  expect_equal(unname(c(test$statistic, test$p.value)), as.numeric(gmm::specTest(reference)$test), tolerance = 0.05)
  expect_equal(unname(test$parameter), 2)
})

test_that("shuffled visits show no effect of age, in the interval or the test", {
  skip_if_not_installed("geepack")
  found <- replicate_samples(1:100, function() {
    model <- shuffled_ohio()
    data.frame(interval = hdel_confint(model, "age")$p.value, test = hdel_overid(model)$p.value)
  })
  expect_lte(mean(found$interval < 0.05), 0.1)
  expect_lte(mean(found$test < 0.05), 0.1)
})

test_that("restrictions that only a few missed visits create are not counted", {
  spruce <- data_set("spruce", "geepack")
  early <- spruce[spruce$wave <= 4, ]
  test <- hdel_overid(logsize ~ time + ozone, early[-c(3, 10, 11), ], id = id, time = wave)
  expect_equal(test[c("p.value", "status")], list(p.value = 1, status = "nothing_to_test"))
  expect_output(print(test), "df = 0")
  expect_refused(plot(test), "nothing to plot")
  set.seed(1)
  early$noise <- rnorm(316)
  test <- hdel_overid(logsize ~ time + ozone + noise, early[-c(3, 10, 11), ], id = id, time = wave)
  expect_equal(unname(test$parameter), 1)
})

test_that("many controls do not hide the errors that a cluster's rows share", {
  clustered <- function() {
    id <- rep(1:30, each = 6)
    x <- cbind(2 * rnorm(30)[id] + rnorm(180), ar_matrix(180, 75, 0))
    with_truth(hdel_linear(x, 2 * rnorm(30)[id] + rnorm(180), cluster = id), 0)
  }
  fits <- replicate_samples(1:400, function() {
    fit <- hdel_confint(clustered(), 1)
    data.frame(estimate = fit$estimate, error = attr(fit, "details")$std.error)
  })
  expect_equal(mean(fits$error^2) / mean(fits$estimate^2), 1, tolerance = 0.15)
})
