# A built-in model again, with its data changed.
rebuild <- function(model, x = model$x, y = model$y, z = model$z, rows = seq_along(y)) {
  switch(
    model$kind,
    linear = hdel_linear(x[rows, ], y[rows]),
    iv = hdel_iv(x[rows, ], y[rows], z[rows, ]),
    glm = hdel_glm(x[rows, ], y[rows], model$family),
    repeated = hdel_repeated(x[rows, ], y[rows], model$id[rows], model$visit[rows])
  )
}

built_in <- function(models) {
  c(
    models[names(models) != "moments"],
    list(
      stress_design("t3", 40, 600),
      glm_design("binomial", 120, 150),
      iv_design(150, 3, 8),
      glm_design("binomial", 150, 5)
    )
  )
}

test_that("rescaling or shifting a column rescales its interval and moves no other", {
  for (seed in 1:3) {
    for (model in built_in(every_model(seed))) {
      x <- model$x
      x[, 1:3] <- cbind(x[, 1] * 1e8, x[, 2] * -1e-8, x[, 3] + 1e6)
      z <- if (!is.null(model$z)) sweep(model$z + 1000, 2, rep_len(c(1e8, 1e-8), ncol(model$z)), `*`)
      changed <- numbers(hdel_confint(rebuild(model, x, z = z), 1:3))
      changed[1, 1:3] <- changed[1, 1:3] * 1e8
      changed[2, 1:3] <- changed[2, c(1, 3, 2)] * -1e-8
      expect_equal(changed, numbers(hdel_confint(model, 1:3)), tolerance = 1e-5)
    }
  }
})

test_that("rescaling or shifting the response changes only the unit", {
  for (model in Filter(function(model) model$family == "gaussian", built_in(every_model(4)))) {
    for (unit in c(1e8, 1e-8)) {
      changed <- numbers(hdel_confint(rebuild(model, y = (model$y + 1e6) * unit), 1:3))
      expect_equal(sweep(changed, 2, c(unit, unit, unit, 1), `/`), numbers(hdel_confint(model, 1:3)), tolerance = 1e-5)
    }
  }
})

test_that("reordering rows or columns changes nothing", {
  for (seed in 5:7) {
    for (model in built_in(every_model(seed))) {
      columns <- sample(ncol(model$x))
      z <- if (!is.null(model$z)) model$z[, sample(ncol(model$z))]
      shuffled <- rebuild(model, model$x[, columns], z = z, rows = sample(model$rows))
      expect_equal(
        numbers(hdel_confint(shuffled, match(1:3, columns))),
        numbers(hdel_confint(model, 1:3)),
        tolerance = 1e-5
      )
    }
  }
})

test_that("the over-identification test does not depend on units", {
  for (model in every_model()[c("iv", "repeated")]) {
    tests <- lapply(list(model, rebuild(model, model$x * 1e8, model$y * 1e-8 + 1e-6, model$z * 1e-8)), function(model) {
      set.seed(1)
      hdel_overid(model)[c("statistic", "critical", "p.value")]
    })
    expect_equal(tests[[2]], tests[[1]], tolerance = 1e-5)
  }
})

test_that("a target's interval does not depend on which others are asked for", {
  for (model in every_model()) {
    expect_identical(numbers(hdel_confint(model, 2)), numbers(hdel_confint(model))[2, , drop = FALSE])
  }
})

test_that("equal weights and clusters of one row change nothing", {
  data <- regression()
  plain <- hdel_linear(data$x, data$y)
  expect_same_intervals(hdel_linear(data$x, data$y, weights = rep(7, 60), cluster = 60:1), plain)
  kept <- rep(c(1, 0), c(50, 10))
  expect_same_intervals(hdel_linear(data$x, data$y, weights = kept), hdel_linear(data$x[1:50, ], data$y[1:50]))
})

test_that("copies of a row within a cluster add no precision", {
  data <- regression(100, 4)
  rows <- rep(1:100, 3)
  copied <- hdel_linear(data$x[rows, ], data$y[rows], cluster = rows)
  for (method in c("calibrated", "classical")) {
    expect_same_intervals(copied, hdel_linear(data$x, data$y), method = method)
  }
  wide <- regression(100, 150)
  expect_same_intervals(hdel_linear(wide$x[rows, ], wide$y[rows], cluster = rows), hdel_linear(wide$x, wide$y))
  counts <- rpois(100, exp(data$x[, 1]))
  expect_same_intervals(
    hdel_glm(data$x[rows, ], counts[rows], poisson, cluster = rows),
    hdel_glm(data$x, counts, poisson)
  )
})

test_that("Cox, quantile, clustered, absorbed and count models follow the units of columns and responses", {
  # Each makes a model, and says whether its slopes have the units of the response.
  makers <- list(
    list(FALSE, function(x, y, unit) hdel_cox(x, cbind(unit * exp(-y), seq_along(y) %% 4 > 0))),
    list(TRUE, function(x, y, unit) hdel_quantile(x, unit * y * exp(x[, 3] / sd(x[, 3])), 0.7)),
    list(TRUE, function(x, y, unit) hdel_linear(x, unit * y, cluster = rep(1:30, 4))),
    list(TRUE, function(x, y, unit) hdel_linear(x, unit * y, cluster = list(rep(1:12, 10), rep(1:10, each = 12)))),
    list(TRUE, function(x, y, unit) hdel_linear(x, unit * y, absorb = rep(1:10, 12))),
    list(TRUE, function(x, y, unit) hdel_linear(x, unit * y, hac = TRUE)),
    list(FALSE, function(x, y, unit) hdel_glm(x, unit * round(exp(y / 2)), quasipoisson)),
    list(FALSE, function(x, y, unit) hdel_glm(x, unit * exp(y / 2), quasipoisson)),
    list(FALSE, function(x, y, unit) hdel_glm(x, unit * round(exp(y / 2)), poisson, absorb = rep(1:10, 12))),
    list(FALSE, function(x, y, unit) hdel_glm(x, unit * exp(y / 2), Gamma("log")))
  )
  for (p in c(6, 150)) {
    data <- regression(120, p)
    units <- 10^rep_len(c(-4, 3, 0.5), p)
    for (maker in makers) {
      plain <- hdel_confint(maker[[2]](data$x, data$y, 1), 1:3)
      scaled <- hdel_confint(maker[[2]](data$x * rep(units, each = 120), data$y, 1e-3), 1:3)
      expect_equal(confint(scaled) * units[1:3] * if (maker[[1]]) 1e3 else 1, confint(plain), tolerance = 1e-4)
      expect_equal(scaled$status, plain$status)
      expect_false(anyNA(confint(plain)))
    }
  }
})
