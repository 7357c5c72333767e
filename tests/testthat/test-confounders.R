# Sparse projections where controls predict both the treatment and the response.

test_that("ten confounders among 500 columns leave least squares on the true support", {
  set.seed(1)
  for (sample in 1:5) {
    model <- confounded_design(300, 500, 10, 1, 1)
    fit <- hdel_confint(model, 1)
    oracle <- confint(lm(model$y ~ model$x[, 1:11]))[2, , drop = FALSE]
    expect_true(is_sparse(fit))
    expect_lt(relative_gap(fit, oracle), 0.35)
  }
})

test_that("confounders are removed in every model, where a plain row leaves them in", {
  designs <- list(
    function() confounded_design(100, 200, 5, 1, 1),
    function() confounded_design(200, 220, 5, 0.5, 0.5, "logistic"),
    function() confounded_design(200, 220, 5, 0.2, 0.5, "overdispersed"),
    function() confounded_design(150, 200, 5, 1, 1, "iv"),
    function() confounded_design(200, 220, 5, 1, 1, "clustered"),
    function() confounded_design(200, 220, 5, 1, 1, "repeated"),
    function() as_user_moments(confounded_design(100, 60, 5, 1, 1, "iv"))
  )
  for (design in designs) {
    expect_gte(first_coverage(design, 80), 0.87)
  }
  previous <- options(hdel.ablation = list(adaptive_nodewise = 0, confounders = 0, restart = 0, orthogonal = 0))
  on.exit(options(previous))
  for (design in designs[c(1, 7)]) {
    expect_lt(first_coverage(design, 40), 0.8)
  }
})

test_that("columns that are constant within clusters give what the clusters' means give", {
  set.seed(1)
  id <- rep(1:50, each = 10)
  x <- matrix(rnorm(50 * 100), 50)
  y <- x[id, 1] + rnorm(50)[id] + rnorm(500)
  expect_same_intervals(hdel_linear(x[id, ], y, cluster = id), hdel_linear(x, c(tapply(y, id, mean))), parm = 1:3)
})

test_that("copying every row within its cluster changes nothing", {
  set.seed(1)
  for (kind in c("linear", "logistic", "poisson", "iv")) {
    model <- confounded_design(120, 150, 3, 0.3, 0.5, kind)
    build <- function(rows) {
      cluster <- ceiling(rows / 2)
      if (kind == "iv") {
        return(hdel_iv(model$x[rows, ], model$y[rows], model$z[rows, ], cluster = cluster))
      }
      hdel_glm(model$x[rows, ], model$y[rows], model$family, cluster = cluster)
    }
    expect_same_intervals(build(rep(1:120, 5)), build(1:120), tolerance = 1e-5, parm = 1:3)
  }
})

test_that("scaling one of the user's equations moves no interval", {
  set.seed(1)
  for (model in list(glm_design("poisson", 60, 70), iv_design(80, 10, 40))) {
    plain <- as_user_moments(model)
    for (factor in c(1.01, -30)) {
      scales <- replace(rep(1, plain$r), 2, factor)
      scaled <- hdel_moments(
        function(theta, data) sweep(plain$g(theta, data), 2, scales, `*`),
        plain$data,
        numeric(plain$p),
        function(theta, data, weights) scales * plain$jacobian(theta, data, weights)
      )
      expect_same_intervals(scaled, plain, tolerance = 1e-4, parm = 1:3)
    }
  }
})

test_that("sparsity is flagged where it is forced on dense confounding, and not in sparse designs", {
  flagged <- function(design, samples) {
    mean(replicate_samples(seq_len(samples), function() assess_intervals(design(), 1, sparse = TRUE))$flagged)
  }
  expect_gte(flagged(function() dense_design("linear", 200, 300), 100), 0.72)
  expect_gte(flagged(function() dense_design("linear", 200, 300, b = 1), 40), 0.72)

  expect_lte(flagged(function() hdel_simulate("linear", 50, 100), 200), 0.05)

  set.seed(1)
  expect_output(
    print(hdel_confint(dense_design("linear", 200, 300, b = 0.15), 1, sparse = TRUE)),
    "not_sparse: .*`keep`"
  )
})

test_that("a column that its neighbours reproduce is flagged, and their sum is not", {
  set.seed(1)
  model <- triplet_design()
  fit <- hdel_confint(model, c(1:3, 10))
  expect_equal(fit$status, c(rep("collinear", 3), "ok"))
  expect_output(print(fit), "collinear: .*\n?.*`fun`")
  total <- hdel_confint(model, 1:3, fun = t(rep(1, 3)))
  oracle <- confint(lm(model$y ~ model$x[, c(1, 10)]))[2, , drop = FALSE]
  expect_equal(total$status, "ok")
  expect_lt(relative_gap(total, oracle), 0.3)
  expect_equal(
    hdel_confint(density ~ NIR, data = data_set("yarn", "pls"), parm = 77, sparse = TRUE)$status,
    "collinear"
  )
})

test_that("rows without a usable answer never lead a summary, or count as discoveries", {
  data <- regression(60, 80)
  fit <- hdel_confint(hdel_linear(data$x, data$y))
  fit$status[1] <- "not_converged"
  fit$p.value[1] <- 0
  expect_false("v1" %in% summary(fit)$rejected$term)
  expect_match(grep("^ +v[0-9]", capture.output(print(fit)), value = TRUE)[1], "v2")
  oils <- data_set("mayonnaise", "pls")
  spectra <- hdel_confint(I(oil.type == 1) ~ NIR, data = oils, family = binomial, parm = 1:40, sparse = TRUE)
  expect_equal(nrow(summary(spectra)$rejected), 0)
})
