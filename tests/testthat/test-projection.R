skip_if_not_installed("lpSolve")

# min |u|_1 subject to |G'u - e_k| <= tau, and to orthogonality with the rows of `earlier`.
lp_objective <- function(gradient, k, tau, earlier = matrix(0, 0, nrow(gradient))) {
  a <- cbind(t(gradient), -t(gradient))
  unit <- as.numeric(seq_len(ncol(gradient)) == k)
  fit <- lpSolve::lp(
    "min",
    rep(1, ncol(a)),
    rbind(a, -a, cbind(earlier, -earlier)),
    c(rep("<=", 2 * nrow(a)), rep("=", nrow(earlier))),
    c(tau + unit, tau - unit, numeric(nrow(earlier)))
  )
  if (fit$status == 0) fit$objval else Inf
}

expect_optimal <- function(gradient, k, tau, equations = 1) {
  found <- hdel_projection(gradient, k, tau, equations)
  for (e in seq_len(equations)) {
    earlier <- unname(found$rows[seq_len(e - 1), , drop = FALSE])
    row <- found$rows[e, ]
    feasible <- is.finite(lp_objective(gradient, k, tau, earlier))
    testthat::expect_equal(found$status[e] == "ok" && found$tau[e] == tau, feasible)
    testthat::expect_equal(sum(abs(row)), lp_objective(gradient, k, found$tau[e], earlier), tolerance = 1e-6)
    testthat::expect_lte(max(abs(crossprod(gradient, row) - (seq_len(ncol(gradient)) == k))), found$tau[e] + 1e-8)
    testthat::expect_lt(max(abs(earlier %*% row), 0), 1e-8)
  }
}

test_that("rows match lpSolve on random problems, feasible or not", {
  for (seed in 1:40) {
    set.seed(seed)
    p <- sample(2:30, 1)
    gradient <- matrix(rnorm(p * sample(max(1, p - 5):(2 * p), 1)), ncol = p) * 10^sample(-2:2, 1)
    expect_optimal(gradient, sample(p, 1), sample(c(0, 0.01, 0.1, 0.4), 1))
  }
})

test_that("rows match lpSolve on degenerate problems", {
  for (seed in 1:60) {
    set.seed(seed)
    p <- sample(3:20, 1)
    gradient <- matrix(sample(c(-1, 0, 0, 1), p * (p + 3), replace = TRUE), ncol = p)
    gradient[2, ] <- gradient[1, ]
    if (seed %% 3 == 0) {
      gradient[, 2] <- gradient[, 3]
    }
    expect_optimal(gradient, 1, sample(c(0, 0.05, 0.25), 1))
  }
  expect_optimal(0.5 + 0.5 * diag(15), 4, 0.02)
  expect_optimal(diag(5), 2, 0.1)
})

test_that("rows match lpSolve on rank-deficient Gram matrices", {
  for (seed in 1:12) {
    set.seed(seed)
    x <- hdel_simulate("linear", 20, 50)$x
    expect_optimal(-crossprod(x) / 20, seed, c(0.05, 0.2, 0.35)[1 + seed %% 3])
  }
})

test_that("later rows are the best that are orthogonal to the earlier ones", {
  for (seed in 1:15) {
    set.seed(seed)
    expect_optimal(matrix(rnorm(24 * 8), 24), 1, 0.1, equations = 3)
  }
})

test_that("an infeasible tau is raised to a margin above the limit, and a flat target is named", {
  twins <- cbind(1:3, 1:3, c(1, 0, 0), 0)
  found <- hdel_projection(twins, c(1, 4), tau = 0.1)
  expect_equal(found$status, c("tau_raised", "not_identified"))
  expect_equal(found$tau, c(1.2 * 0.5, 1))
})

test_that("a model gives the rows of its mean Jacobian", {
  set.seed(1)
  model <- glm_design("poisson", 50, 20)
  theta <- c(0.1, model$truth)
  x <- cbind(1, model$x)
  gradient <- -crossprod(x, x * exp(drop(x %*% theta))) / 50
  expect_equal(
    unname(hdel_projection(model, 1:2, 0.1, initial = theta)$rows),
    unname(hdel_projection(gradient, 2:3, 0.1)$rows)
  )
  expect_equal(hdel_projection(model, 1, initial = theta)$tau, 0.5 * sqrt(log(21) / 50))
})
