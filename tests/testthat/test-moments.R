test_that("linear and IV equations written by hand give the built-in results", {
  for (seed in 1:3) {
    set.seed(seed)
    iv <- iv_design(120, 6, 14)
    wide <- regression(40, 60, seed)
    models <- list(
      hdel_iv(iv$x, iv$y, iv$z, intercept = FALSE),
      hdel_linear(iv$x, iv$y, intercept = FALSE),
      hdel_linear(wide$x, wide$y, intercept = FALSE)
    )
    for (built_in in models) {
      own <- as_user_moments(built_in)
      numerical <- hdel_moments(own$g, own$data, own$start)
      for (method in c("paper", if (own$r < own$n) "classical")) {
        expect_same_intervals(own, built_in, 1e-5, parm = 1:3, method = method)
        expect_same_intervals(numerical, built_in, 1e-4, parm = 1:3, method = method)
      }
    }
    for (method in c("paper", "classical")) {
      tests <- lapply(list(models[[1]], as_user_moments(models[[1]])), function(model) {
        set.seed(1)
        hdel_overid(model, method)[c("statistic", "critical", "p.value")]
      })
      expect_equal(tests[[2]], tests[[1]], tolerance = 1e-5)
    }
  }
})

test_that("nonlinear equations from a start of zero reach the estimate of glm(), in any units", {
  set.seed(1)
  model <- glm_design("poisson", 300, 5)
  model$x[, 1] <- model$x[, 1] * 1e8
  model$x[, 2] <- model$x[, 2] * 1e-8
  own <- as_user_moments(model)
  fit <- hdel_confint(hdel_moments(own$g, own$data, own$start))
  expect_equal(fit$estimate / unname(coef(glm(model$y ~ model$x - 1, poisson))), rep(1, 5), tolerance = 1e-6)
})

test_that("the sign and the scale of score equations do not matter", {
  set.seed(2)
  own <- as_user_moments(glm_design("poisson", 80, 40))
  flipped <- hdel_moments(function(theta, data) -1000 * own$g(theta, data), own$data, own$start)
  expect_same_intervals(flipped, own, 1e-4, parm = 1:3)
})

test_that("the interval for a mean is Owen's", {
  set.seed(3)
  sample <- rexp(30)
  fit <- hdel_confint(hdel_moments(function(theta, data) data - theta["mu"], sample, c(mu = 0)), method = "classical")
  expect_equal(coef(fit), c(mu = mean(sample)))
  expect_equal(c(el_ratio(sample - fit$conf.low), el_ratio(sample - fit$conf.high)), rep(qchisq(0.95, 1), 2))
})

test_that("a function that fails, or changes shape, at some theta is named in an error", {
  sample <- c(1:20) / 4
  beyond <- function(otherwise) {
    hdel_moments(function(theta, data) if (theta > 1) otherwise(data - theta) else data - theta, sample, 0)
  }
  expect_refused(hdel_confint(beyond(function(g) stop("100% %s broken"))), "`g` failed at theta.*100% %s broken")
  expect_refused(hdel_confint(beyond(function(g) g[-1])), "`g` returned .* wrong shape")
  expect_refused(hdel_confint(beyond(as.character)), "`g` returned .*numeric matrix")
  expect_refused(hdel_moments(function(theta, data) data / theta, sample, 0), "infinite value")
  expect_refused(hdel_moments(function(theta, data) mean(data - theta), sample, 0), "not their mean")
  expect_refused(
    hdel_moments(function(theta, data) data - theta[1], sample, c(0, 0)),
    "1 equations for the 2 parameters"
  )
})

test_that("missing values beyond some theta never become a limit", {
  sample <- c(1:20) / 4
  fit <- hdel_confint(hdel_moments(function(theta, data) if (theta > 2.8) NA else data - theta, sample, 0))
  whole <- hdel_confint(hdel_moments(function(theta, data) data - theta, sample, 0))
  expect_equal(fit$conf.low, whole$conf.low)
  expect_equal(fit$conf.high, NA_real_)
  expect_equal(fit$status, "not_converged")
})

test_that("a wrong Jacobian is caught, even if it is right at the start", {
  set.seed(4)
  own <- as_user_moments(glm_design("poisson", 50, 5))
  wrong <- list(
    function(theta, data, weights) -own$jacobian(theta, data, weights),
    function(theta, data, weights) own$jacobian(theta, data, rep(1 / 50, 50)),
    function(theta, data, weights) own$jacobian(0 * theta, data, weights)
  )
  for (jacobian in wrong) {
    expect_refused(hdel_moments(own$g, own$data, own$start, jacobian), "`jacobian` disagrees with finite differences")
  }
  expect_refused(hdel_moments(own$g, own$data, own$start, function(...) diag(2)), "`jacobian` returned .* wrong shape")
})

test_that("a parameter that the equations ignore is not identified, and costs the others nothing", {
  data <- regression(100, 2)
  g <- function(theta, data) cbind(1, data$x) * drop(data$y - data$x %*% theta[1:2] - 1)
  expect_equal(hdel_confint(hdel_moments(g, data, numeric(3)))$status, c("ok", "ok", "not_identified"))
})
