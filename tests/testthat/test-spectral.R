# The spectral projection, on real columns with a planted truth.

projection_of <- function(result) attr(result, "details")$projection

real_columns <- function(name = "Mouse markers, listeria") {
  testthat::skip_if_not_installed("qtl")
  set.seed(1)
  load_columns(column_sets()[[name]])
}

covers <- function(samples, design, ...) {
  mean(replicate_samples(seq_len(samples), function() assess_intervals(design(), 1, ...))$covered)
}

test_that("among real columns it covers where the sparse projection does not", {
  x <- real_columns()
  design <- function() planted_design(x, 120, "All confounders shared")
  expect_gte(covers(200, design), 0.91)
  expect_lt(covers(200, design, sparse = TRUE), 0.9)
})

test_that("every model covers with thirty confounders, and the test keeps its size", {
  x <- real_columns()
  for (kind in c("logistic", "poisson", "cox", "median", "iv")) {
    expect_gte(covers(60, function() planted_outcome(x, 120, kind)), 0.85, label = kind)
  }
  rejects <- function(direct) {
    tests <- replicate_samples(1:80, function() {
      model <- planted_outcome(x, 120, "iv")
      model$y <- model$y + direct * model$z[, 3]
      as.data.frame(hdel_overid(model)[c("p.value", "projection")])
    })
    expect_gt(mean(tests$projection == "spectral"), 0.9)
    mean(tests$p.value <= 0.05)
  }
  expect_lte(rejects(0), 0.1)
  expect_gte(rejects(1), 0.7)
})

test_that("it covers dense confounding among independent columns, also where the eigenvectors are approximate", {
  expect_gte(covers(60, function() dense_design("linear", 200, 300)), 0.88)
  set.seed(1)
  x <- ar_matrix(420, 450, 0.9)
  planted <- function(place) {
    model <- planted_design(x, 420, "All confounders shared")
    columns <- append(2:451, 1, place - 1)
    fit <- hdel_confint(hdel_linear(model$x[, columns], model$y), place)
    data.frame(z = (fit$estimate - 0.5) / attr(fit, "details")$std.error, projection = projection_of(fit))
  }
  found <- do.call(rbind, lapply(rep(c(1, 40, 70), 10), planted))
  expect_equal(unique(found$projection), "spectral")
  expect_lt(sqrt(mean(found$z^2)), 1.4)
})

test_that("score equations of your own get the built-in model's estimate, but for its companions", {
  without_companions()
  model <- planted_design(real_columns(), 100, "All confounders shared")
  built_in <- hdel_linear(model$x, model$y, intercept = FALSE)
  own <- hdel_confint(as_user_moments(with_truth(built_in, model$truth)), 1)
  expect_equal(projection_of(own), "spectral")
  expect_equal(own$estimate, hdel_confint(built_in, 1)$estimate, tolerance = 1e-4)
})

test_that("units, order and a factor's baseline do not matter, and dummies equal absorbed effects", {
  model <- planted_design(real_columns(), 120, "All confounders shared")
  fit <- hdel_confint(model, 1)
  moved <- model$x[120:1, c(1, ncol(model$x):2)] %*% diag(c(1, -seq_len(ncol(model$x) - 1))) + 3
  expect_equal(numbers(hdel_confint(hdel_linear(moved, model$y[120:1]), 1)), numbers(fit), tolerance = 1e-6)

  data <- data.frame(y = model$y, unname(model$x), site = gl(6, 20))
  dummies <- hdel_confint(y ~ ., data, 1)
  expect_equal(projection_of(dummies), "spectral")
  expect_equal(hdel_confint(y ~ ., transform(data, site = relevel(site, 4)), 1)$estimate, dummies$estimate)
  expect_equal(hdel_confint(hdel_linear(model$x, model$y, absorb = data$site), 1)$estimate, dummies$estimate)
})

test_that("shifting a polynomial moves the estimate by little", {
  model <- planted_design(real_columns(), 120, "All confounders shared")
  age <- runif(120)
  shifted <- function(by) hdel_confint(hdel_linear(cbind(model$x, outer(age + by, 1:3, `^`)), model$y + 3 * age^2), 1)
  expect_lt(abs(shifted(0)$estimate - shifted(5)$estimate), 0.5 * attr(shifted(0), "details")$std.error)
})

test_that("it follows the weights, and lengthens for rows that share their errors", {
  model <- planted_design(real_columns(), 120, "All confounders shared")
  spectral <- function(rows, y = model$y[rows], ...) {
    hdel_confint(hdel_linear(model$x[rows, ], y, ...), 1, sparse = FALSE)
  }
  # A few rows with wild responses and almost no weight are as good as absent.
  light <- spectral(1:120, model$y + 200 * (1:120 <= 6) * model$x[, 1], weights = ifelse(1:120 <= 6, 1e-9, 1))
  expect_lt(abs(light$estimate - spectral(7:120)$estimate), standard_errors(spectral(7:120)))
  # Runs of six rows share much of the target's column and of the error.
  run <- rep(1:20, each = 6)
  x <- cbind(model$x[, 1] + 2 * rnorm(20)[run], model$x[, -1])
  y <- model$y + 3 * rnorm(20)[run]
  error <- function(...) standard_errors(hdel_confint(hdel_linear(x, y, ...), 1, sparse = FALSE))
  expect_gt(error(cluster = run), 1.3 * error())
  expect_gt(error(hac = 12), 1.2 * error())
})

test_that("it serves weights, kept targets, dependent rows, regions and functions", {
  model <- planted_design(real_columns(), 120, "All confounders shared")
  options <- list(
    list(weights = runif(120) + 0.5),
    list(keep = 1:2),
    list(cluster = gl(40, 3)),
    list(cluster = list(gl(12, 10), gl(10, 1, 120))),
    list(hac = TRUE)
  )
  plain <- hdel_confint(model, 1)
  for (option in options) {
    fit <- hdel_confint(do.call(hdel_linear, c(list(model$x, model$y), option)), 1)
    expect_equal(projection_of(fit), "spectral")
    expect_lt(abs(fit$estimate - plain$estimate), attr(plain, "details")$std.error)
  }
  expect_equal(hdel_confint(model, 1, fun = exp)$conf.low, exp(plain$conf.low), tolerance = 1e-4)
  region <- hdel_region(model, 1:2, sparse = FALSE)
  expect_output(print(region), "spectral projection")
  expect_equal(hdel_contains(region, rbind(coef(region), coef(region) + c(5, 0))), c(TRUE, FALSE))
})

test_that("where it is of no use, the sparse answer is given, usable but not ok", {
  x <- real_columns()
  fit <- hdel_confint(planted_design(x, 120, "Forty rows"))
  sparse <- projection_of(fit) %in% "sparse"
  expect_gt(sum(fit$status == "sparsity_alone"), 5)
  expect_false(any(fit$status[sparse] == "ok"))
  expect_true(is_usable("sparsity_alone"))
  expect_output(
    print(hdel_confint(planted_design(x, 120, "Real response"))),
    "spectral for .*sparse for .*sparsity_alone: "
  )
})

test_that("a summary shows what sparsity buys", {
  model <- planted_design(real_columns(), 120, "All confounders shared")
  shown <- summary(hdel_confint(model, 1, level = 0.9))$compared
  expect_equal(shown$projection, c("spectral", "sparse"))
  expect_equal(shown$conf.low[2], hdel_confint(model, 1, 0.9, sparse = TRUE)$conf.low)
  expect_null(summary(hdel_confint(mpg ~ wt, mtcars))$compared)
})
