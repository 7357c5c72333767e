test_that("two-way clusters give the errors of sandwich, a little enlarged", {
  petersen <- data_set("PetersenCL", "sandwich")
  reference <- lm(y ~ x, petersen)
  fit <- hdel_confint(y ~ x, petersen, cluster = ~ firm + year)
  expect_equal(fit$estimate, coef(reference)[["x"]])
  ratio <- standard_errors(fit) / sqrt(sandwich::vcovCL(reference, ~ firm + year)[2, 2])
  expect_true(ratio > 1 && ratio < 1.1)
  expect_output(print(fit), "Clusters: firm \\(500\\), year \\(10\\)")
})

test_that("every spelling of two-way clusters gives one model, in any order of the rows", {
  data <- panel()
  expected <- hdel_linear(y ~ x, data, cluster = ~ firm + year)
  for (model in list(
    hdel_linear(y ~ x, data, cluster = firm + year),
    hdel_linear(y ~ x, data, cluster = c("year", "firm")),
    hdel_linear(y ~ ., data[c("y", "x", "firm", "year")], cluster = ~ firm + year),
    hdel_linear(y ~ x, data[sample(300), ], cluster = ~ factor(firm) + year),
    hdel_linear(y ~ x, data, cluster = data[c("firm", "year")]),
    hdel_linear(data$x, data$y, cluster = cbind(data$firm, data$year)),
    hdel_linear(data$x, data$y, cluster = ~ data$firm + data$year)
  )) {
    expect_same_intervals(model, expected)
  }
  gaps <- transform(data, year = replace(year, 3, NA), weight = replace(rep(1, 300), 7, 0))
  expect_same_intervals(
    hdel_linear(y ~ x, gaps, cluster = ~ firm + year, weights = weight),
    hdel_linear(y ~ x, data[-c(3, 7), ], cluster = ~ firm + year)
  )
  data$sector <- data$firm %% 10
  expect_same_intervals(hdel_linear(y ~ x, data, cluster = ~ firm + sector), hdel_linear(y ~ x, data, cluster = sector))
})

test_that("a mean's variance is the cosine estimator's, with the AR(1) allowance", {
  y <- as.numeric(Nile)
  centred <- y - mean(y)
  cosines <- sqrt(2 / 100) * cos(pi * outer(1:9, 1:100 - 0.5) / 100)
  rho <- acf(y, plot = FALSE)$acf[2]
  allowance <- 1 / mean((1 - rho)^2 / (1 - 2 * rho * cos(pi * 1:9 / 100) + rho^2))
  fit <- hdel_confint(y ~ 1, hac = 10)
  expect_equal(standard_errors(fit), sqrt(allowance * mean((cosines %*% centred)^2) / 100))
  expect_equal(df.residual(fit), 9, tolerance = 0.05)
  expect_output(print(fit), "10 blocks of 10 rows")
})

test_that("a series agrees with sandwich's kernel estimate, and more persistence gets longer blocks", {
  skip_if_not_installed("sandwich")
  set.seed(1)
  model <- series_design(5, n = 2000)
  fit <- hdel_confint(model)
  kernel <- sqrt(diag(sandwich::kernHAC(lm(model$y ~ model$x))))[-1]
  expect_equal(standard_errors(fit), unname(kernel), tolerance = 0.1)
  expect_equal(
    unname(cov2cor(vcov(fit))),
    unname(cov2cor(sandwich::kernHAC(lm(model$y ~ model$x)))[-1, -1]),
    tolerance = 0.2
  )
  bandwidth <- function(rho) attr(hdel_confint(series_design(5, rho, 2000), 1), "model")$bandwidth
  expect_equal(bandwidth(0), 2000 / round(0.41 * 2000^(2 / 3) + 1))
  expect_gt(bandwidth(0.97), 2 * bandwidth(0))
  walk <- data.frame(x = cumsum(rnorm(100)), y = cumsum(rnorm(100)))
  expect_equal(hdel_confint(y ~ x, walk, hac = TRUE)$status, "high_leverage")
})

test_that("your own equations take clusters and a bandwidth, and then agree with the built-in model", {
  data <- panel()
  g <- function(theta, data) cbind(1, data$x) * (data$y - theta[1] - theta[2] * data$x)
  for (dependence in list(list(cluster = ~firm), list(cluster = ~ firm + year), list(hac = 15))) {
    used <- if (is.null(dependence$hac)) data else data[c("x", "y")]
    own <- hdel_confint(do.call(hdel_moments, c(list(g, used, c(0, 0)), dependence)), 2)
    built_in <- do.call(hdel_confint, c(list(y ~ x, data = used), dependence))
    expect_equal(own$estimate, built_in$estimate, tolerance = 1e-6)
    expect_equal(standard_errors(own), standard_errors(built_in), tolerance = 0.1)
  }
  expect_equal(hdel_moments(g, data, c(0, 0), cluster = firm + year)$clusters, c(firm = 30, year = 10))
})

test_that("the test of a long series agrees with Hansen's J", {
  skip_if_not_installed("gmm")
  set.seed(1)
  z <- series_matrix(3000, 3, 0.6)
  errors <- drop(series_matrix(3000, 1, 0.6))
  d <- rowSums(z) + errors + rnorm(3000)
  y <- d + errors + 0.1 * z[, 3]
  hansen <- as.numeric(gmm::specTest(gmm::gmm(y ~ d, ~z, vcov = "HAC", data = list(y = y, d = d, z = z)))$test)[1]
  g <- function(theta, data) cbind(1, z) * (y - theta[1] - theta[2] * d)
  for (model in list(hdel_iv(d, y, z, hac = 12), hdel_moments(g, NULL, c(0, 0), hac = 12))) {
    expect_equal(hdel_overid(model)$statistic[[1]], hansen, tolerance = 0.2)
  }
})

test_that("regions, functions, screens and simultaneous intervals allow for dependence too", {
  set.seed(1)
  for (model in list(series_design(5), series_design(150, n = 120), two_way_design(5, c(12, 15)))) {
    fit <- hdel_confint(model, 1:2)
    expect_equal(hdel_test(model, 1)$p.value, fit$p.value[1])
    expect_equal(confint(hdel_confint(model, 1, fun = exp)), exp(confint(fit, 1)), tolerance = 1e-4, ignore_attr = TRUE)
    expect_true(all(hdel_confint(model, 1:2, adjust = "simultaneous")$conf.high > fit$conf.high))
    expect_equal(hdel_contains(hdel_region(model, 1:2), rbind(coef(fit), 3)), c(TRUE, FALSE))
    expect_true(any(hdel_screen(model)$selected[1:5]))
  }
  expect_equal(dim(vcov(hdel_confint(series_design(150, n = 120)))), c(150, 150))
})

test_that("dependence that cannot be allowed for is refused", {
  data <- panel()
  expect_refused(hdel_linear(y ~ x, data, cluster = ~ firm + year + dead), "two ways")
  expect_refused(hdel_linear(y ~ x, data, cluster = ~ firm + year - 1), "two-way clusters")
  expect_refused(hdel_linear(y ~ x, data, cluster = ~ firm + dead), "2 clusters in `dead`")
  expect_refused(hdel_linear(data$x, data$y, cluster = data$firm, hac = TRUE), "one series")
  for (hac in list(-1, 0.5, 61, NA, "auto", 1:2)) {
    expect_refused(hdel_linear(data$x, data$y, hac = hac), "`hac`")
  }
  expect_refused(hdel_repeated(y ~ x, data, id = firm, hac = TRUE), "hdel_linear")
  expect_refused(hdel_confint(y ~ x, data[c("x", "y")], hac = TRUE, method = "classical"), "default method")
  expect_refused(hdel_test(hdel_linear(matrix(rnorm(3000), 300), data$y, hac = 50), 1:8), "6 blocks")
})

test_that("intervals cover in a series and with two-way clusters", {
  skip_on_cran()
  expect_gt(first_coverage(function() series_design(5), 200), 0.91)
  expect_gt(first_coverage(function() two_way_design(5, c(15, 15)), 150), 0.9)
})
