screens <- function(design, samples, ...) {
  colMeans(replicate_samples(seq_len(samples), function() {
    model <- design()
    selected <- hdel_screen(model, ...)$selected
    data.frame(found = mean(selected[model$truth != 0]), false = any(selected[model$truth == 0]))
  }))
}

test_that("a screen finds signals among correlated columns, where intervals with Holm's procedure do not", {
  design <- function() screening_design(0.9, 1)
  found <- screens(design, 100)
  expect_gte(found[["found"]], 0.68)
  expect_lte(found[["false"]], 0.1)
  holm <- replicate_samples(1:40, function() {
    model <- design()
    data.frame(p = hdel_confint(model, which(model$truth != 0))$p.value)
  })
  expect_lt(mean(holm$p <= 0.05 / 500), 0.4)
})

test_that("skewed errors on rare dummies do not become discoveries", {
  design <- function() screening_design(0, 2, x = 1 * (ar_matrix(100, 200, 0) > 1.2), errors = exp(rnorm(100)) / 2)
  expect_lte(screens(design, 150)[["false"]], 0.1)
})

test_that("with room for exact projections, a screen adjusts the p-values of the intervals", {
  for (error in c("fwer", "fdr")) {
    found <- hdel_screen(mpg ~ ., mtcars[1:6], error = error)
    expected <- hdel_confint(mpg ~ ., mtcars[1:6], adjust = if (error == "fwer") "holm" else "BH")
    expect_named(found, c("term", "estimate", "p.value", "p.adjusted", "selected", "status"))
    expect_equal(found$estimate, unname(coef(lm(mpg ~ ., mtcars[1:6]))[-1]))
    expect_equal(found$p.adjusted, expected$p.value, tolerance = 1e-6)
    expect_equal(found$selected, expected$p.value <= 0.05)
  }
})

test_that("every model can be screened, with the same result on any number of threads", {
  for (model in every_model()) {
    found <- hdel_screen(model, sparse = TRUE, control = hdel_control(threads = 1))
    expect_true(found$selected[1])
    expect_lte(sum(found$selected[model$truth == 0]), 1)
    expect_identical(hdel_screen(model, sparse = TRUE, control = hdel_control(threads = 2)), found)
  }
})

test_that("kept columns are not screened, and unusable ones are never selected", {
  data <- regression()
  x <- cbind(data$x, twin = data$x[, 2] + 0.01 * rnorm(60), constant = 1)
  found <- hdel_screen(hdel_linear(x, data$y, keep = "v3"))
  expect_equal(found$term, setdiff(colnames(x), "v3"))
  expect_equal(found$term[found$selected], "v1")
  expect_equal(found$term[is.na(found$p.adjusted)], c("v2", "twin", "constant"))
})

test_that("a screen prints, plots and tidies, whole or in part", {
  data <- regression()
  found <- hdel_screen(hdel_linear(data$x, data$y), 0.01)
  expect_output(print(found), "2 of 80 columns selected at a family-wise error rate of 0.01.*assumes sparsity")
  expect_output(print(found[found$selected, ]), "v2")
  expect_identical(class(found[c("term", "selected")]), "data.frame")
  expect_equal(nobs(found), 60)
  pdf(NULL)
  on.exit(dev.off())
  expect_silent(plot(found, main = "Markers"))
  expect_silent(plot(hdel_screen(hdel_linear(data$x, rnorm(60)), error = "fdr")))
  skip_if_not_installed("broom")
  expect_equal(broom::tidy(found)$selected, found$selected)
  expect_equal(broom::glance(found)$selected, 2)
})

test_that("a confidence level, an unknown rate and nothing to screen are refused", {
  model <- hdel_linear(mpg ~ wt + hp, mtcars)
  expect_refused(hdel_screen(model, 0.95), "error rate")
  expect_refused(hdel_screen(model, error = "holm"), "fwer")
  expect_refused(hdel_screen(hdel_linear(mpg ~ wt, mtcars, keep = "wt")), "none is left")
})
