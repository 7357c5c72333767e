# The choice between exact and sparse projections, and what holds for both.

test_that("the projection is exact up to half the rows and sparse for many independent columns, and says so", {
  for (p in c(31, 80)) {
    data <- regression(60, p)
    model <- hdel_linear(data$x[, -3], data$y)
    words <- if (p < 60) "exact projection \\(no sparsity assumed" else "sparse projection \\(assumes sparsity"
    expect_output(print(hdel_confint(model, 1)), words)
    expect_output(print(hdel_test(model, 1:2)), words)
    expect_output(print(hdel_region(model, 1:2)), words)
  }
  expect_output(print(hdel_overid(iv_design(200, 3, 8))), "no sparsity assumed")
})

test_that("`sparse` overrides the choice, or says why it cannot", {
  data <- regression(60, 50)
  model <- hdel_linear(data$x, data$y)
  expect_equal(hdel_confint(model, sparse = FALSE)$estimate, unname(coef(lm(data$y ~ data$x))[-1]))
  expect_true(is_sparse(hdel_confint(mpg ~ wt + hp, data = mtcars, parm = 1, sparse = TRUE)))
  expect_true(hdel_overid(iv_design(200, 3, 8), sparse = TRUE)$sparse)
  wide <- hdel_linear(cbind(data$x, data$x^2), data$y)
  expect_equal(attr(hdel_confint(wide, 1, sparse = FALSE), "details")$projection, "spectral")
  expect_refused(hdel_screen(wide, sparse = FALSE), "fewer columns than rows in a screen")
  expect_refused(hdel_overid(iv_design(60, 70, 150), sparse = FALSE), "no spectral projection")
  expect_refused(hdel_confint(model, sparse = "yes"), "`sparse` is \"yes\"")
  expect_refused(
    hdel_test(model, 1, method = "paper", sparse = FALSE),
    "`sparse` chooses the projection of the default"
  )
})

test_that("between half and all of the rows, the spectral projection covers and is shorter than the exact one", {
  assess <- function(...) replicate_samples(1:80, function() assess_intervals(dense_design("linear", 100, 90), 1, ...))
  spectral <- assess()
  expect_lt(mean(spectral$sparse), 0.05)
  expect_gte(mean(spectral$covered), 0.88)
  expect_lt(median(spectral$length), 0.7 * median(assess(sparse = FALSE)$length))
})

test_that("columns count for what they span", {
  data <- regression(60, 10)
  padded <- hdel_confint(hdel_linear(cbind(data$x, data$x[, rep(10, 70)], matrix(0, 60, 30)), data$y), 1:2)
  expect_equal(numbers(padded), numbers(hdel_confint(hdel_linear(data$x, data$y), 1:2)))
  cluster <- rep(1:20, each = 10)
  x <- cbind(rnorm(200), matrix(rnorm(20 * 400), 20)[cluster, ])
  y <- x[, 1] + rnorm(200)
  fit <- hdel_confint(hdel_linear(x, y, cluster = cluster), 1)
  expect_equal(fit$estimate, coef(lm(y ~ x[, 1] + factor(cluster)))[[2]])
})

test_that("a level seen once, or in one cluster, costs only its own row", {
  set.seed(1)
  data <- data.frame(x = rnorm(300), g = c("rare", sample(c("a", "b"), 299, TRUE)), id = rep(1:50, each = 6))
  responses <- list(gaussian = rnorm(300), poisson = c(0, rpois(299, 2)), binomial = rbinom(300, 1, 0.4))
  for (family in names(responses)) {
    data$y <- responses[[family]]
    fit <- hdel_confint(y ~ x + g, data = data, family = family)
    expect_equal(fit$status, c("ok", "ok", if (family == "gaussian") "high_leverage" else "separation"))
    without <- hdel_confint(y ~ x + g, data = data[-1, ], family = family)
    expect_equal(numbers(fit)[1:2, ], numbers(without), tolerance = 1e-3)
  }
  data$y <- responses$gaussian
  data$g[1:4] <- "rare"
  expect_equal(hdel_confint(y ~ x + g, data = data, cluster = id)$status == "ok", c(TRUE, TRUE, FALSE))
  expect_equal(hdel_confint(y ~ x + g, data = data, id = id)$status == "ok", c(TRUE, TRUE, FALSE))
  firms <- hdel_confint(invest ~ value + capital + firm, data = data_set("Grunfeld", "AER"), cluster = firm)
  expect_equal(unique(firms$status[-(1:2)]), "high_leverage")
  data$g[1:4] <- c("rare", "a", "a", "a")
  data$wide <- matrix(rnorm(300 * 400), 300)
  for (family in names(responses)) {
    data$y <- responses[[family]]
    expect_equal(hdel_confint(y ~ x + g + wide, data = data, parm = 1:3, family = family)$status == "ok", 1:3 < 3)
  }
})

test_that("a reference level without events costs the factor its rows, and the others nothing", {
  set.seed(1)
  data <- data.frame(x = rnorm(90), g = gl(3, 30))
  data$y <- rpois(90, exp(data$x)) * (data$g != 1)
  fit <- hdel_confint(y ~ x + g, data = data, family = poisson)
  expect_equal(fit$status, c("ok", "separation", "separation"))
  expect_equal(fit$estimate[1], coef(glm(y ~ x + g, poisson, data[31:90, ]))[["x"]], tolerance = 1e-6)
})

test_that("a small group that shares one value of the response gets no falsely short interval", {
  data <- data.frame(treated = 1:200 <= 8, y = c(numeric(8), rep_len(c(0, 0, 0, 1), 192)))
  fit <- hdel_confint(y ~ treated, data = data)
  expect_equal(fit$status, "high_leverage")
  expect_gt(fit$conf.high, 0)
})

test_that("data demeaned by hand, and a region in mtcars, get an answer", {
  states <- fatalities()
  within <- transform(states, rate = rate - ave(rate, state), beertax = beertax - ave(beertax, state))
  fit <- hdel_confint(rate ~ beertax, data = within, cluster = state)
  expect_equal(numbers(fit), numbers(hdel_confint(rate ~ beertax, data = states, cluster = state, absorb = state)))
  region <- hdel_region(mpg ~ ., data = mtcars, parm = c("wt", "hp", "qsec"))
  expect_equal(region$status, "ok")
  expect_equal(coef(region), coef(lm(mpg ~ ., mtcars))[c("wt", "hp", "qsec")])
})

test_that("a p-value never contradicts its interval, and is never zero", {
  fits <- replicate_samples(1:40, function() {
    models <- list(
      iv_design(40, 2, 4, strength = 0.2),
      iv_design(40, 30, 90, strength = 0.3),
      glm_design("binomial", 40, 60),
      stress_design("t3", 12, 4),
      hdel_linear(1:8, 1:8 + rnorm(8) / 100)
    )
    with_zero <- function(fit) {
      pieces <- hdel_pieces(fit)
      cbind(as.data.frame(fit), holds_zero = fit$term %in% pieces$term[pieces$conf.low <= 0 & pieces$conf.high >= 0])
    }
    do.call(rbind, lapply(models, function(model) with_zero(hdel_confint(model))))
  })
  fits <- fits[complete.cases(fits), ]
  expect_gt(sum(is.infinite(fits$conf.high - fits$conf.low)), 50)
  expect_equal(fits$p.value >= 0.05, fits$holds_zero)
  expect_gt(min(fits$p.value), 0)
})

test_that("far from the estimate a test keeps the power of Wald's", {
  data <- regression(200, 3)
  model <- hdel_linear(data$x, data$y)
  fit <- hdel_confint(model, 1)
  wald <- ((fit$estimate - 100) / attr(fit, "details")$std.error)^2
  expect_equal(unname(hdel_test(model, 1, 100)$statistic), wald, tolerance = 0.25)
  expect_true(is.finite(hdel_test(model, 1:3, 1e4)$statistic))
})

test_that("no status depends on how the start was found", {
  set.seed(1)
  model <- iv_design(200, 5, 200, strength = 0.2)
  own <- hdel_confint(model, method = "paper")
  expect_true("weak_instruments" %in% own$status)
  expect_equal(hdel_confint(model, method = "paper", initial = hdel_pel(model, method = "paper"))$status, own$status)
})

test_that("the core refuses a name that it does not know", {
  model <- hdel_glm(breaks ~ wool, warpbreaks, poisson)
  model$family <- "gamma"
  expect_refused(hdel_confint(model), "`family` is \"gamma\", which hdel does not know")
})
