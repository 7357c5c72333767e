penalty_slope <- function(t, level, penalty) {
  switch(penalty, l1 = level + 0 * t, scad = pmin(level, pmax(3.7 * level - t, 0) / 2.7), mcp = pmax(level - t / 3, 0))
}

# The largest violation of gradient + subgradient = 0.
violation <- function(gradient, at, level, penalty) {
  slope <- penalty_slope(abs(at), level, penalty)
  max(ifelse(at == 0, abs(gradient) - slope, abs(gradient + sign(at) * slope)))
}

plain_iv <- function(seed, n = 80, p = 15, r = 100) {
  set.seed(seed)
  model <- iv_design(n, p, r)
  hdel_iv(model$x, model$y, model$z, intercept = FALSE)
}

iv_equations <- function(model, theta) {
  model$z * drop(model$y - model$x %*% theta)
}

test_that("the estimate meets the optimality conditions for every pair of penalties", {
  cases <- expand.grid(
    theta = c("l1", "scad", "mcp"),
    lambda = c("l1", "scad", "mcp"),
    seed = 1:3,
    stringsAsFactors = FALSE
  )
  failures <- 0
  for (i in seq_len(nrow(cases))) {
    model <- plain_iv(cases$seed[i])
    fit <- hdel_pel(model, cases$theta[i], cases$lambda[i], pi = 0.05, nu = 0.25, method = "paper")
    # A concave penalty on lambda can make the objective jump, and the fit then says so.
    if (fit$status == "not_converged" && cases$lambda[i] != "l1") {
      failures <- failures + 1
      next
    }
    expect_equal(fit$status, "ok")
    g <- iv_equations(model, coef(fit))
    weights <- 1 / (model$n * drop(1 + g %*% fit$lambda))
    expect_equal(fit$weights, weights)
    expect_lt(violation(-colSums(weights * g), fit$lambda, 0.25, cases$lambda[i]), 1e-6)
    expect_lt(
      violation(-drop(crossprod(model$x, weights * model$z %*% fit$lambda)), coef(fit), 0.05, cases$theta[i]),
      1e-6
    )
    expect_setequal(setdiff(fit$moments, fit$added), which(fit$lambda != 0))
  }
  expect_lte(failures, 1)
})

# The matrix that takes the mean moments to the bias.
efficient_weights <- function(model, theta, support, moments) {
  gradient <- -crossprod(model$z[, moments], model$x[, support]) / model$n
  precision <- solve(crossprod(iv_equations(model, theta)[, moments]) / model$n)
  solve(t(gradient) %*% precision %*% gradient, t(gradient) %*% precision)
}

test_that("the bias correction is the paper's, with or without added moments", {
  for (nu in c(0.2, 0.6)) {
    model <- plain_iv(1)
    fit <- hdel_pel(model, if (nu == 0.2) "l1" else "scad", "l1", pi = 0.03, nu = nu, method = "paper")
    g <- iv_equations(model, coef(fit))
    eta <- ifelse(fit$lambda != 0, nu * sign(fit$lambda), colMeans(g / drop(1 + g %*% fit$lambda)))
    expected <- coef(fit)
    expected[fit$support] <- expected[fit$support] -
      efficient_weights(model, coef(fit), fit$support, fit$moments) %*% eta[fit$moments]
    expect_equal(coef(fit, corrected = TRUE), expected, tolerance = 1e-6)
    expect_equal(length(fit$added) > 0, nu == 0.6)
  }
})

test_that("the paper's test is the largest marginal ratio against a quantile of correlated normals", {
  model <- plain_iv(2)
  fit <- hdel_pel(model, "scad", "l1", pi = 0.1, nu = 0.2, method = "paper")
  theta <- coef(fit, corrected = TRUE)
  g <- iv_equations(model, theta)
  for (tested in list(fit$moments, c(1, 2, 50, 99), seq_len(model$r))) {
    b <- -crossprod(model$z[, tested], model$x[, fit$support]) %*%
      efficient_weights(model, theta, fit$support, fit$moments) /
      model$n
    q <- diag(model$r)[tested, ]
    q[, fit$moments] <- q[, fit$moments] - b
    q <- q / sqrt(colMeans(g[, tested]^2))
    w <- eigen(q %*% crossprod(g) %*% t(q) / model$n, symmetric = TRUE)
    set.seed(1)
    draws <- matrix(rnorm(40000 * length(tested)), 40000) %*% (t(w$vectors) * sqrt(pmax(w$values, 0)))
    maxima <- apply(draws^2, 1, max)

    test <- hdel_overid(model, "paper", tested, initial = fit, control = hdel_control(draws = 40000))
    expect_equal(unname(test$statistic), max(apply(g[, tested], 2, el_ratio)), tolerance = 1e-8)
    expect_equal(test$critical, unname(quantile(maxima, 0.95)), tolerance = 0.03)
    expect_lt(abs(test$p.value - mean(maxima >= test$statistic)), 0.015)
  }
  expect_equal(hdel_overid(model, "paper", initial = fit)$moments, fit$moments)
})

test_that("the paper's start is as good without an intercept as with one", {
  errors <- replicate_samples(1:20, function() {
    model <- hdel_simulate("linear", 50, 100)
    y <- drop(model$x %*% model$truth) + 0.1 * rnorm(50)
    error <- function(intercept) {
      sqrt(sum((tail(coef(hdel_pel(hdel_linear(model$x, y, intercept), method = "paper")), 100) - model$truth)^2))
    }
    data.frame(without = error(FALSE), with = error(TRUE))
  })
  expect_lt(max(colMeans(errors[-1])), 0.3)
})

test_that("the paper's grid of nu follows the moments' scale, and says which pairs were solved", {
  set.seed(1)
  model <- hdel_simulate("linear", 50, 100)
  fit <- hdel_pel(model, method = "paper")
  expect_equal(max(fit$grid$nu) / min(fit$grid$nu), 3 * 50^(-1 / 3) / sqrt(2 * log(100) / 50))
  expect_equal(hdel_pel(hdel_linear(model$x, 10 * model$y, FALSE), method = "paper")$grid$nu, 10 * fit$grid$nu)
  expect_true(fit$grid$solved[fit$grid$pi == fit$pi & fit$grid$nu == fit$nu])
  expect_output(print(fit), sprintf("among 24 pairs \\(%d solved to the end", sum(fit$grid$solved)))
  expect_lte(sum(fit$grid$solved), 4)
})

test_that("Method 1 does not reject where no spare moment is selected, and says why", {
  set.seed(1)
  model <- hdel_simulate("repeated", 50, 100)
  test <- hdel_overid(model, "paper")
  expect_equal(test[c("p.value", "status")], list(p.value = 1, status = "nothing_to_test"))
  expect_equal(test$added, hdel_pel(model, method = "paper")$added)
  expect_output(print(test), "added to identify.*selected no moment beyond")
  expect_equal(hdel_overid(model, "paper", "all")$status, "ok")
})

test_that("Method 1 has about the published size and power in Example 3", {
  example <- function(a) function() hdel_simulate("mean", 50, 10, a = a)
  expect_lte(rejections(example(1), 150, method = "paper"), 0.1)
  expect_gte(rejections(example(0.5), 100, method = "paper"), 0.85)
})

test_that("the paper's test reports the moments that its fit added and dropped", {
  model <- plain_iv(1)
  fit <- hdel_pel(model, "scad", "l1", pi = 0.03, nu = 0.6, method = "paper")
  fit$dropped <- 99L
  test <- hdel_overid(model, "paper", "all", initial = fit)
  expect_equal(unname(test[c("estimating", "added", "dropped")]), unname(fit[c("moments", "added", "dropped")]))
  expect_output(print(test), sprintf("%d of them added .*; 1 more were selected, and dropped", length(fit$added)))
})

test_that("an interval says when its tau was raised", {
  set.seed(1)
  model <- hdel_simulate("linear", 30, 100)
  start <- hdel_pel(model, method = "paper")
  rows <- hdel_projection(model, 1:10, initial = start)
  fit <- hdel_confint(model, 1:10, method = "paper", initial = start)
  expect_true(any(rows$status == "tau_raised"))
  expect_equal(fit$status == "tau_raised", rows$status == "tau_raised")
  expect_output(print(fit), "tau_raised: no projection exists at the tau asked for")
})

test_that("the paper's interval inverts its projected ratio, less its minimum with two equations", {
  model <- plain_iv(3)
  theta <- coef(hdel_pel(model, method = "paper"))
  for (equations in 1:2) {
    rows <- hdel_projection(model, 1, equations = equations, initial = theta)$rows
    ratio <- function(t) el_ratio(iv_equations(model, replace(theta, 1, t)) %*% t(rows))
    fit <- hdel_confint(model, 1, method = "paper", equations = equations)
    least <- optimize(ratio, c(fit$conf.low, fit$conf.high), tol = 1e-9)
    expect_equal(fit$estimate, least$minimum, tolerance = 1e-5)
    expect_equal(
      c(ratio(fit$conf.low), ratio(fit$conf.high)) - least$objective,
      rep(qchisq(0.95, 1), 2),
      tolerance = 1e-6
    )
  }
})

test_that("tuning picks the lowest EBIC, and that pair alone gives the same fit", {
  set.seed(4)
  model <- hdel_simulate("repeated", 50, 100)
  fit <- hdel_pel(model)
  expect_equal(unname(fit$support), c(1, 2, 5))
  expect_equal(fit$ebic, min(fit$grid$ebic))
  expect_equal(coef(hdel_pel(model, pi = fit$pi, nu = fit$nu)), coef(fit))
})

test_that("the default fit does not depend on units, and puts the intercept first", {
  data <- regression()
  fit <- coef(hdel_pel(hdel_linear(data$x, data$y)))
  data$x[, 1] <- data$x[, 1] * 1e8
  rescaled <- coef(hdel_pel(hdel_linear(data$x, data$y * 1e-8)))
  expect_equal(rescaled * 1e8 * replace(rep(1, 81), 2, 1e8), fit, tolerance = 1e-5)
  expect_equal(names(fit)[1:2], c("(Intercept)", "v1"))
})

test_that("a fit gives the intervals of the terms that it selected, and its support is no `parm`", {
  data <- regression(100, 20)
  model <- hdel_linear(data$x, data$y)
  fit <- hdel_pel(model)
  intervals <- hdel_confint(fit)
  expect_equal(numbers(intervals), numbers(hdel_confint(model, c("v1", "v2"))))
  expect_equal(update(intervals, level = 0.8)$conf.low, hdel_confint(model, 1:2, 0.8)$conf.low)
  expect_equal(hdel_confint(fit, 7)$term, "v7")
  expect_warning(hdel_confint(model, fit$support), "counts the intercept")
})
