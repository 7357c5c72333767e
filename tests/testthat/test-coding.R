# With many columns, their coding decides neither the answer nor its coverage.

# Sixty factors for 150 rows, too many to spare from the penalty, with a treatment `d` that their first levels confound.
factor_data <- function(n = 150, count = 60) {
  set.seed(1)
  factors <- random_factors(n, count)
  confounder <- drop(scale(rowSums(factors[1:10] == "1")))
  d <- confounder + rnorm(n)
  list(x = data.frame(d, factors), index = 0.5 * d + confounder, noise = rnorm(n))
}

# The same columns, written in other ways.
codings <- function(x) {
  recoded <- function(code) data.frame(x[1], lapply(x[-1], code))
  dummies <- model.matrix(~., x)[, -1]
  list(
    relevelled = recoded(function(f) relevel(f, "3")),
    ordered = recoded(ordered),
    sums = recoded(function(f) C(f, contr.sum)),
    dummies = dummies,
    negated = sweep(dummies, 2, c(1, sample(c(-1, 1), ncol(dummies) - 1, TRUE)), "*"),
    full = cbind(dummies, first = 1 - rowSums(dummies[, 2:4])),
    copied = cbind(dummies, copy = 3 * dummies[, 7]),
    shuffled = dummies[, sample(ncol(dummies))]
  )
}

expect_same_in_each <- function(x, answer, ways = codings(x)) {
  expected <- answer(x)
  for (name in names(ways)) {
    testthat::expect_equal(answer(ways[[name]]), expected, tolerance = 1e-4, label = name)
  }
}

shown <- function(fit) list(numbers(fit), fit$status)

coverage_of <- function(design, samples = 40) {
  mean(replicate_samples(seq_len(samples), function() assess_intervals(design(), 1))$covered)
}

test_that("every coding of many factors gives one interval, in every model and with either projection", {
  data <- factor_data()
  y <- data$index + data$noise
  models <- list(
    function(x) hdel_linear(x, y, cluster = rep(1:75, 2)),
    function(x) hdel_linear(x, y, absorb = rep(1:5, 30)),
    function(x) hdel_glm(x, y > 0, "binomial"),
    function(x) hdel_cox(x, cbind(exp(-y), 1)),
    function(x) hdel_quantile(x, y)
  )
  for (model in models) {
    expect_same_in_each(data$x, function(x) shown(hdel_confint(model(x), "d")))
  }
  expect_same_in_each(data$x, function(x) shown(hdel_confint(models[[1]](x), "d", sparse = TRUE)))
})

test_that("so it does for instruments and their test, and for an average effect", {
  data <- factor_data()
  z <- matrix(rnorm(450), 150, dimnames = list(NULL, paste0("z", 1:3)))
  data$x$d <- data$x$d + rowSums(z)
  y <- data$index + 0.5 * rowSums(z) + data$noise
  controls <- function(x) x[, colnames(x) != "d"]
  expect_same_in_each(data$x, function(x) {
    model <- suppressMessages(hdel_iv(x, y, cbind(z, controls(x))))
    list(shown(hdel_confint(model, "d")), unname(hdel_overid(model)$statistic))
  })
  expect_same_in_each(data$x, function(x) shown(hdel_effect(controls(x), y, data$x$d > 0)))
})

test_that("a prediction and a comparison of two levels are the same under each coding", {
  data <- factor_data()
  y <- data$index + data$noise
  expect_same_in_each(data$x, function(x) shown(predict(hdel_linear(x, y), x[1:2, ])))
  relevelled <- hdel_linear(codings(data$x)$relevelled, y)
  one_way <- hdel_confint(hdel_linear(data$x, y), "f13")
  expect_equal(-rev(c(confint(hdel_confint(relevelled, "f11")))), c(confint(one_way)), tolerance = 1e-6)
  expect_lt(abs(one_way$estimate + 1 / sqrt(10 * 3 / 16)), 3 * standard_errors(one_way))
})

test_that("the contrasts of a penalized factor can be asked for together, and beside the intercept", {
  data <- factor_data()
  data$x <- codings(data$x)$ordered
  model <- hdel_linear(data$x, 0.5 * data$x$d + 2 * as.numeric(data$x$f1) + data$noise)
  # The linear contrast of four levels has the scores (-3, -1, 1, 3) / sqrt(20).
  for (sparse in c(NA, TRUE)) {
    region <- hdel_region(model, c("f1.L", "f1.Q", "f1.C"), level = 0.99, sparse = sparse)
    expect_equal(hdel_contains(region, rbind(c(sqrt(20), 0, 0), 0)), c(TRUE, FALSE))
    expect_gt(hdel_test(model, c("(Intercept)", "f1.L"), c(5, sqrt(20)), sparse = sparse)$p.value, 0.01)
  }
})

test_that("companions show in no result, and a copied target is not identified", {
  data <- factor_data()
  x <- codings(data$x)$copied
  model <- hdel_linear(x, data$index + data$noise)
  fit <- hdel_confint(model, c(1, 2, 7, ncol(x)), sparse = TRUE)
  expect_equal(fit$status == "not_identified", c(FALSE, FALSE, TRUE, TRUE))
  expect_true(all(unlist(attr(fit, "details")$controls) %in% seq_len(model$p)))
  full <- hdel_linear(codings(data$x)$full, model$y)
  expect_equal(hdel_confint(full, 1:2)$status, c("ok", "not_identified"))
  expect_length(coef(hdel_pel(model)), model$p)
  # A start of the user's own is carried over to the companions without a change of its fit.
  truth <- coef(lm(data$index ~ x[, 1:31]))
  started <- hdel_confint(model, 1, sparse = TRUE, initial = padded(unname(zapsmall(truth)), model$p))
  expect_lt(abs(started$estimate - 0.5), 3 * standard_errors(started))
})

test_that("beyond 400 rows and columns, their order and signs do not matter", {
  set.seed(1)
  for (p in c(450, 1100)) {
    model <- planted_design(ar_matrix(420, p, 0.9), 420, "All confounders shared")
    rows <- sample(420)
    columns <- sample(p + 1)
    signs <- ifelse(columns == 1, 1, sample(c(-1, 1), p + 1, TRUE))
    moved <- hdel_linear(sweep(model$x[rows, columns], 2, signs, "*"), model$y[rows])
    expect_equal(shown(hdel_confint(moved, which(columns == 1))), shown(hdel_confint(model, 1)), tolerance = 1e-6)
  }
})

test_that("it covers where the confounding lies in a direction of small variance", {
  designs <- list(
    reference = function() reference_design(150, 10),
    changes = function() changes_design(120, 10),
    powers = function() curves_design("%1$s + I(%1$s^2) + I(%1$s^3) + I(%1$s^4)", function(u) (u - 0.5)^2),
    beside = beside_polynomials_design,
    interactions = interactions_design,
    shares = function() shares_design(5),
    lags = lags_design
  )
  for (name in names(designs)) {
    expect_gte(coverage_of(designs[[name]]), 0.85, label = name)
  }
})

test_that("a treatment without effect is seldom screened in or made a set", {
  for (design in list(function() reference_design(150, 3), function() changes_design(120, 3))) {
    found <- replicate_samples(1:20, function() {
      model <- design()
      model$y <- model$y - 0.5 * model$x[, 1]
      data.frame(screened = hdel_screen(model)$selected[1], set = "treatment" %in% hdel_sets(model)$term)
    })
    expect_lte(mean(found$screened), 0.15)
    expect_lte(mean(found$set), 0.5)
  }
})

test_that("least squares stays exact while a fifth of the rows are left, and the result says why", {
  data <- regression(100, 80)
  kept <- hdel_confint(hdel_linear(data$x[, 1:79], data$y), 1)
  expect_equal(kept$estimate, coef(lm(data$y ~ data$x[, 1:79]))[[2]])
  expect_output(print(kept), "Why: the columns leave enough rows")
  expect_false(attr(hdel_confint(hdel_linear(data$x, data$y), 1), "details")$projection == "exact")
  correlated <- changes_design(120, 3)
  expect_output(print(hdel_test(correlated, 1)), "spectral projection.*Why: the columns are many and correlated")
  expect_output(print(hdel_region(correlated, 1, sparse = TRUE)), "Why: `sparse` asks for it")
})

test_that("terms that share a variable make one block, unless they are too many", {
  groups <- c("(Intercept)", "d", "a", "a", "b", "a:b", "a:b", "x", "I(x^2)", "ns(z, 2)", "ns(z, 2)", "odd (name")
  expect_equal(term_blocks(groups), list(3:7, 8:9, 10:11))
  many <- c("a", paste0("a:x", 1:50), "poly(a, 2)", "poly(a, 2)")
  expect_equal(term_blocks(many), list(52:53))
})

test_that("robust scores, a noisier arm and errors that follow the rows' size keep the level", {
  expect_gte(coverage_of(robust_design, 20), 0.85)
  effects <- replicate_samples(1:40, function() {
    fit <- planted_effect_fit(noisy_arm_design(25))
    score_intervals(fit$conf.low, fit$conf.high, 0.5)
  })
  expect_gte(mean(effects$covered), 0.85)
  sets <- replicate_samples(1:150, function() {
    drawn <- sized_errors_design(product_columns(data.frame(matrix(rexp(300 * 15)^2, 300)), 300))
    assess_sets(usable_sets(hdel_sets(drawn$model)), drawn$signals)
  })
  expect_lt(mean(sets$empty), 0.1)
  expect_gt(mean(sets$held), 0.3)
})

test_that("staggered dates get the periods of their waves", {
  set.seed(1)
  wave <- rep(1:40, 10)
  x <- rnorm(400)
  y <- x + rnorm(400)
  day <- 365 * wave + sample(20, 400, TRUE)
  expect_message(dated <- hdel_linear(x, y, hac = TRUE, time = day), "40 waves")
  expect_equal(shown(hdel_confint(dated)), shown(hdel_confint(hdel_linear(x, y, hac = TRUE, time = wave))))
  expect_silent(hdel_linear(x, y, hac = TRUE, time = cumsum(rexp(400))))
})

test_that("curvature is flagged where it can bias an effect, and splines remove both", {
  set.seed(1)
  data <- data.frame(age = rnorm(1000), income = rnorm(1000))
  data$treated <- rbinom(1000, 1, plogis(pmin(data$age^2, 2) - 1))
  data$y <- 0.5 * data$treated + data$age^2 + data$income + rnorm(1000)
  linear <- hdel_effect(y ~ age + income, data, treatment = treated)
  expect_equal(linear$status, "curvature")
  expect_gt(linear$conf.low, 0.5)
  expect_output(print(linear), "curved in `age`.*splines::ns\\(age, 4\\)")
  mended <- hdel_effect(y ~ splines::ns(age, 4) + income, data, treatment = treated)
  expect_equal(mended$status, "ok")
  expect_lt(abs(mended$estimate - 0.5), 3 * standard_errors(mended))
  expect_equal(attr(hdel_effect(y ~ age + income, data, treatment = treated, by = income > 0), "curved"), "age")

  data$coin <- rbinom(1000, 1, 0.5)
  expect_equal(hdel_effect(y ~ age + income, data, treatment = coin)$status, "ok")
})
