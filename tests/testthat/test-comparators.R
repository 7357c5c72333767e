source(system.file("studies", "comparators.R", package = "hdel"), local = TRUE)

test_that("the comparators' Dantzig selector is lpSolve's", {
  skip_if_not_installed("lpSolve")
  data <- regression(20, 30)
  gram <- crossprod(data$x) / 20
  products <- colMeans(data$x * data$y)
  sides <- rbind(cbind(gram, -gram), cbind(-gram, gram))
  solution <- lpSolve::lp("min", rep(1, 60), sides, "<=", 0.3 + c(products, -products))$solution
  expect_equal(drop(dantzig(data$x, data$y, 0.3)), solution[1:30] - solution[31:60], tolerance = 1e-6)
})

test_that("the debiased lasso's rows meet their constraint, and its start is the scaled lasso", {
  skip_if_not_installed("glmnet")
  data <- regression(40, 60)
  x <- scale(data$x, FALSE, sqrt(colMeans(data$x^2)))
  gram <- crossprod(x) / 40
  slack <- decorrelating_rows(gram, 1:5, 0.3) %*% gram - diag(60)[1:5, ]
  expect_equal(apply(abs(slack), 1, max), rep(0.3, 5), tolerance = 0.01)
  residuals <- drop(data$y - x %*% scaled_lasso(x, data$y, 0.3))
  expect_equal(max(abs(colMeans(x * residuals))) / sqrt(mean(residuals^2)), 0.3, tolerance = 0.02)
})

test_that("hdel_projection() solves the programme of clime, which returns zeros where that is infeasible", {
  skip_if_not_installed("clime")
  gram <- unname(crossprod(regression(20, 30)$x)) / 20
  own <- unname(hdel_projection(gram, 1:30, tau = 0.45)$rows)
  expect_equal(unname(clime_rows(gram, 1:30, 0.45)), own, tolerance = 1e-6)
  # clime() keeps the smaller of each pair of entries.
  peer <- clime::clime(gram, 0.45, sigma = TRUE, perturb = FALSE, linsolver = "simplex")$Omegalist[[1]]
  expect_equal(peer, ifelse(abs(own) < abs(t(own)), own, t(own)), tolerance = 1e-6)
  expect_warning(zeros <- utils::getFromNamespace("linprogS", "clime")(gram, diag(30)[1, ], 0.01), "feasible")
  expect_equal(zeros, numeric(30))
  expect_gt(clime_rows(gram, 1, 0.01)[1, 1], 0)
})
