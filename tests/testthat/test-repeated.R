# The equations of Qu, Lindsay and Li, subject by subject.
qif_model <- function(x, y, id, time, bases, family) {
  g <- function(theta, data) {
    mu <- family$linkinv(drop(x %*% theta))
    root <- sqrt(family$variance(mu))
    pearson <- (y - mu) / root
    same <- outer(id, id, `==`)
    do.call(cbind, lapply(bases, function(m) rowsum(x * root * drop((m[time, time] * same) %*% pearson), id)))
  }
  hdel_moments(g, NULL, numeric(ncol(x)))
}

panel <- function(subjects = 80, seed = 1) {
  set.seed(seed)
  data <- expand.grid(time = 1:4, id = seq_len(subjects))
  data <- data[runif(nrow(data)) < 0.8, ]
  data$a <- rnorm(nrow(data))
  data$b <- rnorm(nrow(data))
  data$y <- 0.5 * data$a + 0.5 * rnorm(subjects)[data$id] + rnorm(nrow(data))
  data
}

test_that("the equations are the quadratic inference functions, with missed visits", {
  data <- panel()
  x <- cbind(data$a, data$b)
  ar1 <- toeplitz(c(1, 0.5, 0, 0))
  responses <- list(gaussian = data$y, binomial = as.numeric(data$y > 0), poisson = rpois(nrow(x), exp(data$y / 2)))
  for (family in names(responses)) {
    y <- responses[[family]]
    own <- qif_model(x, y, data$id, data$time, list(diag(4), 0.5 + diag(4) / 2, ar1), get(family)())
    for (last in list("ar1", ar1)) {
      built_in <- hdel_repeated(
        x,
        y,
        data$id,
        data$time,
        list("identity", "exchangeable", last),
        family,
        intercept = FALSE
      )
      expect_equal(
        confint(built_in, method = "classical"),
        confint(own, method = "classical"),
        tolerance = 1e-4,
        ignore_attr = TRUE
      )
    }
  }
})

test_that("neither the order of rows nor the type of id matters", {
  set.seed(2)
  model <- unbalanced_design(30, 40)
  time <- model$visit
  clean <- hdel_repeated(model$x, model$y, model$id, time, c("identity", "ar1"))
  order <- sample(model$rows)
  for (id in list(model$id * 1.5, paste("subject", model$id), factor(-model$id))) {
    shuffled <- hdel_repeated(
      model$x[order, ],
      model$y[order],
      id[order],
      as.Date("2020-01-01") + 7 * time[order],
      c("identity", "ar1")
    )
    expect_same_intervals(shuffled, clean, parm = 1:5)
  }
  expect_equal(nobs(clean), 30)
})

test_that("only real restrictions count when covariates are constant within subjects", {
  for (p in c(3, 30, 80)) {
    set.seed(p)
    id <- rep(1:100, each = 4)
    time <- rep(1:4, 100)
    x <- cbind(matrix(rnorm(100 * p), 100)[id, ], time)
    y <- x[, 1] + rnorm(100)[id] + rnorm(400)
    exchangeable <- hdel_repeated(x, y, id, time)
    fit <- hdel_confint(exchangeable, 1:2)
    expect_equal(fit$status, c("ok", "ok"))
    expect_lt(max(abs(fit$estimate - c(1, 0))), 0.5)
    expect_refused(hdel_overid(exchangeable), "no spare restriction")
    expect_refused(hdel_overid(exchangeable, "paper"), "no spare restriction")
    expect_equal(unname(hdel_overid(hdel_repeated(x, y, id, time, c("identity", "ar1")))$parameter), p + 2)
  }
})

test_that("the test finds a covariate that is correlated with the subject's effect", {
  set.seed(3)
  model <- hdel_simulate("repeated", 100, 50)
  model$y <- model$y + 2 * ave(model$x[, 1], model$id)
  test <- hdel_overid(model)
  expect_lt(test$p.value, 0.01)
  expect_match(test$marginals$name[1], ":x1$")
})

test_that("ambiguous times and unusable bases are refused", {
  data <- panel()
  expect_refused(hdel_repeated(y ~ a, data, id, time = pmin(time, 3)), "`time` has the value 3 twice")
  expect_refused(hdel_repeated(y ~ a, data, id, time = paste("week", time)), "`time` is text")
  expect_refused(hdel_repeated(y ~ a, data, id, time = b, basis = c("identity", "ar1")), "links nothing")
  expect_refused(hdel_repeated(y ~ a, data, id, time, basis = list(diag(3))), "there are 4 visits")
  expect_refused(hdel_repeated(y ~ a, data, id, time, basis = "toeplitz"), "`basis` is \"toeplitz\"")
  expect_refused(hdel_repeated(y ~ a, data, id, time = b, basis = "unstructured"), "cannot show how .* visits")
  expect_refused(hdel_repeated(y ~ a, data), "`id` is missing")
  expect_refused(hdel_repeated(y ~ a, data, id = patient), "`id` cannot be evaluated")
})

test_that("id and time may be named in any usual way, and id is no regressor", {
  data <- panel()
  clean <- hdel_repeated(cbind(a = data$a, b = data$b), data$y, data$id, data$time)
  expect_same_intervals(hdel_repeated(y ~ . - time, data, id, time), clean)
  expect_same_intervals(hdel_repeated(y ~ . - id - time, data = data, id = "id", time = ~time), clean)
  expect_same_intervals(hdel_repeated(y ~ . - time, data, id = data$id, time = data$time), clean)
})

test_that("given variances enter the equations as in the paper", {
  set.seed(1)
  id <- rep(1:80, each = 3)
  variances <- rexp(240) + 0.2
  x <- matrix(rnorm(480), 240)
  y <- drop(x %*% 1:2) + sqrt(variances / 2) * (rnorm(80)[id] + rnorm(240))
  g <- function(theta, data) {
    residuals <- matrix((y - x %*% theta) / sqrt(variances), 3)
    block <- function(basis) rowsum(x / sqrt(variances) * c(basis %*% residuals), id)
    cbind(block(diag(3)), block(0.5 + diag(3) / 2))
  }
  model <- hdel_repeated(x, y, id, intercept = FALSE, variances = variances)
  expect_same_intervals(model, hdel_moments(g, NULL, c(0, 0)), 1e-5, method = "classical")
  expect_refused(hdel_repeated(x, y, id, variances = variances - 1), "`variances` is not positive")
  expect_refused(hdel_repeated(x, y, id, variances = variances, weights = variances), "in place of `weights`")
})
