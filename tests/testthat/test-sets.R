# Columns whose neighbours correlate at 0.97.
chain <- function(n = 300, p = 200) {
  set.seed(1)
  ar_matrix(n, p, 0.97)
}

test_that("the genotypes' first response gives its three true columns, as susieR does", {
  skip_if_not_installed("susieR")
  data("N3finemapping", package = "susieR", envir = environment())
  found <- hdel_sets(hdel_linear(N3finemapping$X, N3finemapping$Y[, 1]))
  sets <- usable_sets(found)
  signals <- which(N3finemapping$true_coef[, 1] != 0)
  expect_setequal(vapply(sets, intersect, 0L, signals), signals)
  peer <- suppressMessages(susieR::susie(N3finemapping$X, N3finemapping$Y[, 1]))$sets$cs
  expect_equal(sort(lengths(sets))[1:2], unname(sort(lengths(peer))[1:2]))
  expect_equal(unique(found$status), "ok")
})

test_that("a lone signal has Bonferroni's p-value from lm(), and its copy counts once and is in its set", {
  set.seed(2)
  x <- matrix(rnorm(200 * 20), 200)
  y <- 0.5 * x[, 3] + rnorm(200) / (1 + x[, 3]^2)
  found <- hdel_sets(hdel_linear(cbind(x, -2 * x[, 3]), y))
  expect_equal(found$term[order(found$term)], c("x21", "x3"))
  expect_equal(found$chance, c(0.5, 0.5), tolerance = 1e-6)
  expect_equal(log(found$p.adjusted[1]), log(20 * coef(summary(lm(y ~ x[, 3])))[2, 4]), tolerance = 1e-6)
})

test_that("every built-in model finds two signals among correlated columns", {
  x <- chain()
  index <- 0.8 * (x[, 50] - x[, 150])
  id <- rep(1:100, each = 3)
  noise <- rnorm(300)
  models <- list(
    hdel_linear(x, index + noise + rnorm(100)[id], cluster = id),
    hdel_linear(x, index + noise + 5 * rnorm(100)[id], absorb = id),
    hdel_linear(x, index + noise, hac = TRUE),
    hdel_glm(x, rbinom(300, 1, plogis(1.5 * index)), binomial),
    hdel_glm(x, rpois(300, exp(index)), poisson),
    hdel_cox(x, cbind(rexp(300, exp(index)), 1)),
    hdel_quantile(x, index + rt(300, 2)),
    hdel_repeated(x, index + noise + rnorm(100)[id], id = id),
    hdel_iv(x + outer(noise, 1:200 == 100), index + noise, x)
  )
  for (model in models) {
    found <- hdel_sets(model)
    sets <- split(found$term, found$set)
    expect_setequal(vapply(sets, intersect, "", c("x50", "x150")), c("x50", "x150"))
    expect_equal(sum(found$lead), 2L)
  }
})

test_that("a kept column is adjusted for and is in no set, and units move nothing", {
  x <- chain()
  y <- x[, 50] - x[, 150] + rnorm(300)
  expect_equal(unique(hdel_sets(hdel_linear(x, y, keep = 50))$set), 1L)
  expect_false("x50" %in% hdel_sets(hdel_linear(x, y, keep = 50))$term)
  expect_equal(hdel_sets(hdel_linear(x %*% diag(1:200) + 3, 1e4 * y)), hdel_sets(hdel_linear(x, y)))
})

test_that("an outlier on a rare column, and an error that clusters share, make no set", {
  set.seed(3)
  x <- cbind(matrix(rnorm(200 * 30), 200), rare = 1:200 == 7)
  expect_equal(nrow(hdel_sets(hdel_linear(x, rnorm(200) + 12 * x[, "rare"]))), 0L)
  id <- rep(1:20, each = 30)
  x <- matrix(rnorm(20 * 50), 20)[id, ] + 0.1 * rnorm(600 * 50)
  y <- rnorm(20)[id] + 0.3 * rnorm(600)
  expect_gt(nrow(hdel_sets(hdel_linear(x, y))), 0L)
  expect_output(print(hdel_sets(hdel_linear(x, y, cluster = id))), "No set")
})

test_that("a lead that separates the response is found, and many small effects are flagged", {
  x <- chain()
  found <- hdel_sets(hdel_glm(x, x[, 50] > 0, binomial))
  expect_true("x50" %in% found$term)
  expect_false("ok" %in% found$status)
  x <- chain(600, 1500)
  expect_true("not_sparse" %in% hdel_sets(hdel_linear(x, 0.02 * drop(x %*% rnorm(1500)) + rnorm(600)))$status)
})

test_that("sets print a line each, plot, and are named by a screen of correlated columns", {
  x <- chain()
  model <- hdel_linear(x, x[, 50] - x[, 150] + rnorm(300))
  found <- hdel_sets(model)
  expect_length(grep(" ok ", capture.output(print(found))), 2L)
  grDevices::pdf(NULL)
  expect_identical(plot(found), found)
  grDevices::dev.off()
  expect_equal(attr(update(found, level = 0.1), "level"), 0.1)
  expect_output(print(hdel_screen(model)), "hdel_sets")
  expect_false(attr(hdel_screen(do.call(hdel_linear, regression())), "neighbours"))
  expect_refused(hdel_sets(hdel_simulate("mean", 50, 10)), "your own equations")
  expect_refused(hdel_sets(model, 0.95), "error rate")
})
