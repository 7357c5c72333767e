# Designs and measures are those of the studies.
for (file in list.files(system.file("studies", package = "hdel"), full.names = TRUE)) {
  source(file, local = TRUE)
}

numbers <- function(result) {
  unname(as.matrix(as.data.frame(result)[c("estimate", "conf.low", "conf.high", "p.value")]))
}

expect_same_intervals <- function(a, b, tolerance = 1e-6, ...) {
  expected <- numbers(hdel_confint(b, ...))
  testthat::expect_false(anyNA(expected))
  testthat::expect_equal(numbers(hdel_confint(a, ...)), expected, tolerance = tolerance)
}

expect_refused <- function(call, pattern) {
  testthat::expect_error(call, pattern, class = "hdel_error")
}

# 30 firms over 10 years, with an instrument `z` and an offset `o`.
panel <- function() {
  set.seed(1)
  data <- data.frame(firm = rep(1:30, each = 10), year = rep(1:10, 30), z = rnorm(300), o = rnorm(300))
  data$x <- data$z + rnorm(30)[data$firm] + rnorm(300)
  data$dead <- rbinom(300, 1, 0.6)
  data$y <- data$x + data$o + rnorm(30)[data$firm] + rnorm(300)
  data
}

# The output of a script in a new R process, which has no handlers of testthat's.
in_new_session <- function(code) {
  script <- tempfile(fileext = ".R")
  writeLines(c(sprintf(".libPaths(%s)", deparse1(.libPaths())), "library(hdel)", deparse(substitute(code))), script)
  arguments <- c("--vanilla", shQuote(script))
  system2(file.path(R.home("bin"), "Rscript"), arguments, stdout = TRUE, stderr = TRUE, env = "R_TESTS=", timeout = 300)
}

# A sparse regression as a list of x and y.
regression <- function(n = 60, p = 80, seed = 1) {
  set.seed(seed)
  x <- matrix(rnorm(n * p), n, dimnames = list(NULL, paste0("v", seq_len(p))))
  list(x = x, y = drop(1 + x[, 1:2] %*% c(1.5, -1)) + rnorm(n))
}

# Wald limits from a covariance matrix, without the intercept.
wald_limits <- function(estimate, covariance) {
  unname(estimate + outer(sqrt(diag(covariance)), qnorm(c(0.025, 0.975))))[-1, ]
}

# The largest gap between two sets of limits, as a share of the interval's length.
relative_gap <- function(result, limits) {
  max(abs(unname(confint(result)) - limits) / (limits[, 2] - limits[, 1]))
}

# The estimate, the adjusted scores' standard error and the degrees of freedom are those of CR2. The
# standard error may be larger by `shared`, for errors that the rows of a cluster share.
expect_cr2 <- function(fit, reference, cluster, shared = 0, accuracy = 1e-4) {
  testthat::skip_if_not_installed("clubSandwich")
  expected <- clubSandwich::conf_int(reference, "CR2", cluster = cluster, coefs = fit$term)
  details <- attr(fit, "details")
  testthat::expect_equal(fit$estimate, expected$beta, tolerance = 1e-6)
  testthat::expect_lt(max(abs(1 / details$df - 1 / expected$df)), accuracy)
  testthat::expect_gt(min(details$std.error / expected$SE), 1 - 1e-6)
  testthat::expect_lt(max(details$std.error / expected$SE), 1 + shared + 1e-6)
  testthat::expect_lt(relative_gap(fit, cbind(expected$CI_L, expected$CI_U)), 0.25)
}

data_set <- function(name, package) {
  testthat::skip_if_not_installed(package)
  found <- new.env()
  utils::data(list = name, package = package, envir = found)
  found[[name]]
}

working_women <- function() {
  women <- data_set("PSID1976", "AER")
  women[women$participation == "yes", ]
}

fatalities <- function() {
  states <- data_set("Fatalities", "AER")
  states$rate <- 1e4 * states$fatal / states$pop
  states
}

standard_errors <- function(result) {
  attr(result, "details")$std.error
}

is_sparse <- function(result) {
  attr(result, "details")$sparse
}

# How often a design's first target is covered.
first_coverage <- function(design, samples, ...) {
  mean(replicate_samples(seq_len(samples), function() assess_intervals(design(), 1, ...))$covered)
}

rejections <- function(design, samples, ...) {
  control <- hdel::hdel_control(draws = 500)
  test <- function() data.frame(p = hdel::hdel_overid(design(), control = control, ...)$p.value)
  mean(replicate_samples(seq_len(samples), test)$p <= 0.05)
}

wage_formula <- log(wage) ~ education +
  experience +
  I(experience^2) |
  feducation + meducation + heducation + experience + I(experience^2)

# One small model of each kind, among which are exact, checked and sparse projections.
every_model <- function(seed = 1) {
  set.seed(seed)
  list(
    linear = stress_design("baseline", 60, 40),
    iv = iv_design(100, 10, 30),
    glm = glm_design("poisson", 100, 30),
    repeated = unbalanced_design(30, 20),
    moments = as_user_moments(iv_design(100, 6, 15))
  )
}

# Leaves the designs as they are given, until the calling test ends.
without_companions <- function(test = parent.frame()) {
  previous <- options(hdel.ablation = list(companions = 0))
  do.call(on.exit, list(call("options", previous), add = TRUE), envir = test)
}
