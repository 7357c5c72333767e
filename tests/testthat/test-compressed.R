# Columns that are mostly zero, with a full one far from zero, some dummies, an empty one and a pair of multiples.
thin_data <- function(n, p) {
  set.seed(n)
  x <- Matrix::rsparsematrix(n, p, 0.06)
  x[, 2] <- 2000 + rnorm(n)
  x[, 20:30] <- 1 * (x[, 20:30] != 0)
  x[, 35] <- 0
  x[, 37] <- 2 * x[, 36]
  index <- as.vector(x[, c(1, 5, 25)] %*% c(1, 1, 1))
  list(
    x = x,
    y = index + rnorm(n),
    count = rpois(n, exp(index / 4)),
    times = cbind(time = rexp(n, exp(index / 2)), status = rbinom(n, 1, 0.8)),
    unit = sample(n / 5, n, replace = TRUE),
    year = sample(7, n, replace = TRUE),
    weight = c(0, runif(n - 1)),
    z = matrix(rnorm(4 * n), n)
  )
}

numbers_of <- function(result) {
  fields <- c(
    "estimate",
    "conf.low",
    "conf.high",
    "p.value",
    "status",
    "set",
    "term",
    "p.adjusted",
    "chance",
    "statistic"
  )
  unclass(result)[intersect(names(result), fields)]
}

test_that("compressed and dense columns give the same results, with each projection", {
  skip_if_not_installed("Matrix")
  for (size in list(c(150, 300), c(450, 500), c(1000, 220))) {
    data <- thin_data(size[1], size[2])
    d <- rowSums(data$z) + rnorm(size[1])
    intervals <- function(model, ...) hdel_confint(model, c(1:3, 26, 36, 37), ...)
    calls <- with(
      data,
      list(
        function(x) intervals(hdel_linear(x, y)),
        function(x) intervals(hdel_linear(x, y, weights = weight, keep = 3:4), sparse = FALSE),
        function(x) intervals(hdel_linear(x, y, cluster = unit)),
        function(x) intervals(hdel_linear(x, y, absorb = list(unit, year), weights = weight)),
        function(x) intervals(hdel_glm(x, y > 0, binomial)),
        function(x) intervals(hdel_glm(x, count, poisson, absorb = year)),
        function(x) hdel_confint(hdel_cox(x, times), 1),
        function(x) hdel_confint(hdel_iv(cbind(d, x), y + d, cbind(z, x)), 2),
        function(x) hdel_overid(hdel_iv(d, d + z[, 1] / 9 + weight, cbind(z, x)), control = hdel_control(draws = 200)),
        function(x) hdel_screen(hdel_linear(x, y)),
        function(x) hdel_sets(hdel_linear(x, y + 4 * x[, 5])),
        function(x) predict(hdel_linear(x, y), x[1:2, ])
      )
    )
    for (call in calls) {
      found <- lapply(list(data$x, as.matrix(data$x)), function(x) {
        set.seed(1)
        numbers_of(suppressWarnings(suppressMessages(call(x))))
      })
      expect_gt(length(found[[1]]$status), 0)
      expect_equal(found[[1]], found[[2]], tolerance = 1e-5)
    }
  }
})

test_that("each of Matrix's sparse classes stays compressed, and a bad entry is placed", {
  skip_if_not_installed("Matrix")
  data <- thin_data(100, 40)
  x <- data$x[, 20:30]
  expected <- hdel_confint(hdel_linear(as.matrix(x), data$y))
  for (form in list(x != 0, as(x, "TsparseMatrix"), as(x, "RsparseMatrix"), as(x, "nMatrix"))) {
    model <- hdel_linear(form, data$y)
    expect_s4_class(model$x, "dgCMatrix")
    expect_equal(hdel_confint(unserialize(serialize(model, NULL))), expected)
  }
  x[7, 3] <- NA
  expect_refused(hdel_linear(x, data$y), "missing value .NA. in row 7, column 3")
  x@i[1] <- 500L
  expect_refused(hdel_linear(x, data$y), "not a valid sparse matrix")
})

test_that("copies of a row within a cluster count once in a compressed matrix too", {
  skip_if_not_installed("Matrix")
  data <- thin_data(60, 40)
  rows <- c(1:60, 60:1)
  twice <- hdel_linear(data$x[rows, 1:5], data$y[rows], cluster = rows)
  once <- hdel_linear(as.matrix(data$x[, 1:5]), data$y, cluster = 1:60)
  expect_equal(confint(twice), confint(once))
})

many_levels <- function() {
  set.seed(1)
  n <- 12000
  data <- data.frame(firm = factor(sample(rep(1:1000, 12))), sector = gl(3, 1, n), x = rnorm(n), on = runif(n) < 0.5)
  cbind(data, y = data$x + rnorm(1000)[data$firm] + rnorm(n), count = rpois(n, exp(data$x / 3)))
}

test_that("a factor of many levels stays compressed, with the columns of model.matrix()", {
  skip_if_not_installed("Matrix")
  data <- many_levels()
  formulas <- c(
    y ~ poly(x, 2) + firm + on,
    y ~ 0 + poly(x, 1) + firm + sector,
    y ~ sector * on + x:firm,
    y ~ 0 + x:firm + on:x
  )
  for (formula in c(formulas, y ~ 0 + x:firm + on + sector:on, y ~ ordered(sector):firm, y ~ . - count)) {
    x <- hdel_linear(formula, data)$x
    expected <- model.matrix(formula, data)
    expected <- expected[, colnames(expected) != "(Intercept)"]
    expect_s4_class(x, "dgCMatrix")
    expect_identical(colnames(x), colnames(expected))
    expect_equal(max(abs(as.matrix(x) - expected)), 0)
  }
})

test_that("its dummies give the intervals of absorbing it, and their own are differences of means", {
  skip_if_not_installed("Matrix")
  data <- many_levels()
  for (cluster in list(NULL, ~firm)) {
    dummies <- hdel_confint(y ~ x + on + firm, data, c("x", "onTRUE"), cluster = cluster)
    expect_equal(
      confint(dummies),
      confint(hdel_confint(y ~ x + on, data, absorb = ~firm, cluster = cluster)),
      tolerance = 1e-4
    )
  }
  expect_equal(
    coef(hdel_confint(count ~ x + firm, data, "x", family = poisson)),
    coef(hdel_confint(count ~ x, data, absorb = ~firm, family = poisson)),
    tolerance = 1e-6
  )
  fit <- hdel_confint(y ~ firm, data, c("(Intercept)", "firm7"))
  first <- data$y[data$firm == 1]
  welch <- t.test(data$y[data$firm == 7], first)
  expect_equal(unname(coef(fit)), c(mean(first), -diff(unname(welch$estimate))))
  expect_equal(unname(sqrt(diag(vcov(fit)))), c(sd(first) / sqrt(12), welch$stderr))
  new <- data.frame(firm = "7")
  expect_equal(predict(hdel_linear(y ~ firm, data), new)$estimate, welch$estimate[[1]])
  data$size <- as.integer(data$firm) %% 7
  expect_identical(hdel_confint(y ~ size + x + firm, data, c("size", "x"))$status, c("not_identified", "ok"))
})

test_that("a saved result with compressed dummies opens where Matrix is not loaded", {
  skip_if_not_installed("Matrix")
  skip_on_os("windows")
  file <- tempfile(fileext = ".rds")
  saveRDS(hdel_confint(y ~ x + firm, many_levels(), "x"), file)
  code <- "library(hdel); cat(dim(model.frame(readRDS(commandArgs(TRUE)))))"
  libraries <- paste0("R_LIBS=", shQuote(paste(.libPaths(), collapse = .Platform$path.sep)))
  shown <- system2(
    file.path(R.home("bin"), "Rscript"),
    c("-e", shQuote(code), file),
    stdout = TRUE,
    env = c(libraries, "R_TESTS=")
  )
  expect_identical(shown, "12000 3")
})
