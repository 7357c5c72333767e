tall_panel <- function(units) {
  set.seed(1)
  n <- 8 * units
  data <- data.frame(unit = sample(rep(seq_len(units), 8)) * 1e9, year = sample(2001:2006, n, replace = TRUE))
  data$state <- floor(sqrt(data$unit / 1e9) %% 14)
  cbind(data, x = rt(n, 5) + data$state, z = rnorm(n), y = rnorm(n) + data$state * data$year / 1000)
}

test_that("large panels get the errors of CR2, with few clusters or very many", {
  data <- tall_panel(1500)
  # With the units' means taken out, each cluster's block of the hat matrix is that of the other columns.
  within <- function(v) v - ave(v, data$unit)
  x <- apply(model.matrix(~ x + z + factor(year), data)[, -1], 2, within)
  errors <- qr.resid(qr(x), within(data$y))
  q <- qr.Q(qr(x))
  for (cluster in c("unit", "state")) {
    scores <- vapply(
      split(seq_len(nrow(x)), data[[cluster]]),
      function(rows) {
        parts <- svd(q[rows, ])
        adjusted <- errors[rows] + parts$u %*% ((1 / sqrt(1 - parts$d^2) - 1) * crossprod(parts$u, errors[rows]))
        drop(crossprod(x[rows, ], adjusted))
      },
      numeric(7)
    )
    expected <- sqrt(rowSums(solve(crossprod(x), scores)^2))[1:2]
    fit <- hdel_confint(y ~ x + z, data, absorb = ~ unit + year, cluster = cluster)
    expect_equal(sqrt(diag(vcov(fit))), expected, tolerance = 1e-7)
  }
})

test_that("the passes that threads share give the same result on any number of them", {
  data <- tall_panel(3e4)
  for (cluster in c("unit", "state")) {
    on <- function(threads) {
      hdel_confint(y ~ x + z, data, "x", absorb = ~ unit + year, cluster = cluster, control = hdel_control(threads))
    }
    expect_identical(confint(on(1)), confint(on(2)))
  }
})

test_that("absorbed levels that no row links get the leverages of lm(), however many they are", {
  skip_if_not_installed("sandwich")
  set.seed(1)
  data <- expand.grid(seat = 1:3, plant = 1:2, town = 1:155)
  data <- transform(data, worker = paste(town, seat), plant = paste(town, plant), x = rnorm(930), y = rnorm(930))
  for (part in list(data, data[data$seat > 1, ])) {
    peer <- lm(y ~ x + worker + plant, part)
    fit <- hdel_confint(y ~ x, part, absorb = ~ worker + plant)
    expect_equal(standard_errors(fit), sqrt(sandwich::vcovHC(peer, "HC2")["x", "x"]))
  }
  # A year links all the towns, but only weakly.
  data$year <- sample(4, 930, replace = TRUE)
  expected <- sqrt(sandwich::vcovHC(lm(y ~ x + worker + plant + factor(year), data), "HC2")["x", "x"])
  expect_equal(standard_errors(hdel_confint(y ~ x, data, absorb = ~ worker + plant + year)), expected, tolerance = 0.01)
})
