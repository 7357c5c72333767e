test_that("with few columns a prediction and its covariance are those of lm() with HC2", {
  skip_if_not_installed("sandwich")
  formula <- mpg ~ splines::ns(wt, 2) + factor(cyl) + poly(hp, 2)
  new <- data.frame(wt = 2:4, cyl = c(4, 8, 8), hp = c(90, 150, 200))
  peer <- lm(formula, mtcars)
  fit <- predict(hdel_linear(formula, mtcars), new)
  expect_equal(coef(fit), predict(peer, new))
  x <- model.matrix(delete.response(terms(peer)), new, xlev = peer$xlevels)
  covariance <- x %*% sandwich::vcovHC(peer, "HC2") %*% t(x)
  expect_equal(diag(vcov(fit)), diag(covariance))
  # The scores are centred, which moves their covariances a little.
  expect_equal(vcov(fit), covariance, tolerance = 0.01)
  expect_equal(numbers(predict(hdel_confint(formula, mtcars, parm = 1), new)), numbers(fit))
  expect_equal(unname(coef(predict(hdel_linear(formula, mtcars)))), unname(fitted(peer)))
  expect_equal(is.na(predict(hdel_linear(formula, mtcars), transform(new, hp = c(NA, 1, 1)))$estimate), 1:3 == 1)
})

test_that("a mean is predicted on either scale, with its offset, and a hazard ratio against the means", {
  skip_if_not_installed("MASS")
  formula <- Claims ~ Age + offset(log(Holders))
  new <- MASS::Insurance[1:3, ]
  model <- hdel_glm(formula, MASS::Insurance, poisson)
  expect_equal(
    coef(predict(model, new)),
    predict(glm(formula, poisson, MASS::Insurance), new, "response"),
    tolerance = 1e-6
  )
  expect_equal(confint(predict(model, new)), exp(confint(predict(model, new, type = "link"))))
  falling <- predict(hdel_glm(mpg ~ wt, mtcars, Gamma), mtcars[1, ])
  expect_true(falling$conf.low < falling$estimate && falling$estimate < falling$conf.high)
  skip_if_not_installed("survival")
  formula <- survival::Surv(time, status) ~ age + karno
  expected <- predict(survival::coxph(formula, survival::veteran), survival::veteran[1:3, ], "risk")
  found <- predict(hdel_cox(formula, survival::veteran), survival::veteran[1:3, ])
  expect_equal(coef(found), expected, tolerance = 1e-5)
})

test_that("among more columns than rows predictions cover, and do not depend on the units", {
  set.seed(1)
  x <- scale(ar_matrix(85, 200, 0.9))
  covered <- replicate(30, {
    design <- planted_prediction(x, sample(c(3, 10, 30), 1))
    fit <- predict(design$model, design$newdata)
    fit$conf.low < design$truth & design$truth < fit$conf.high
  })
  expect_gte(mean(covered), 0.9)
  y <- 2 * x[-(1:5), 1] + rnorm(80)
  fit <- predict(hdel_linear(x[-(1:5), ], y), x[1:5, ])
  expect_equal(fit$estimate, 2 * x[1:5, 1], tolerance = 0.3)
  expect_equal(predict(hdel_glm(x[-(1:5), ], y > 0, binomial), x[1, ])$status, "rare_class")
  moved <- predict(hdel_linear(7 * x[-(1:5), ] + 2, 10 * y + 1), 7 * x[1:5, ] + 2)
  expect_equal(confint(moved), 10 * confint(fit) + 1, tolerance = 1e-6)
})

test_that("loadings may span more columns than there are rows, and be aimed at the coefficients", {
  set.seed(1)
  x <- matrix(rnorm(100 * 300), 100)
  fit <- hdel_confint(hdel_linear(x, 0.1 * rowSums(x) + rnorm(100)), fun = rbind(total = rep(1, 300)))
  expect_true(fit$conf.low < 30 && 30 < fit$conf.high && fit$conf.low > 20)
  expect_equal(attr(fit, "details")$projection, "spectral")
  y <- rnorm(100)
  kept <- hdel_confint(hdel_linear(x[1:30, 1:40], y[1:30]), 1:16, fun = rep(1, 16), sparse = TRUE)
  expect_equal(attr(kept, "details")$projection, "sparse")
  exact <- hdel_confint(hdel_linear(x[, 1:70], y), fun = 1:70, sparse = FALSE)
  expect_equal(exact$estimate, sum(1:70 * coef(lm(y ~ x[, 1:70]))[-1]))
})

test_that("what cannot be predicted says why", {
  expect_refused(predict(hdel_linear(mpg ~ wt, mtcars, absorb = ~cyl), mtcars), "absorbed effects")
  expect_refused(predict(hdel_linear(mpg ~ factor(cyl), mtcars), data.frame(cyl = 5)), "unknown to the fit")
  expect_refused(predict(hdel_linear(mpg ~ wt, mtcars), mtcars[0, ]), "no rows")
  data <- regression()
  expect_refused(predict(hdel_quantile(data$x, data$y), data$x[1, ]), "too many columns")
  # The new unit has a column that no row has.
  expect_equal(predict(hdel_linear(cbind(data$x, 0), data$y), cbind(data$x[1:2, ], 0:1))$status[2], "not_identified")
})
