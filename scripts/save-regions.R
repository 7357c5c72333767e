# Saves a region of each kind with its ratio at some points, once for each new format version. A saved region is
# evaluated again whenever it is asked about, and these show whether it still gives the same answers.
library(hdel)
for (file in list.files("inst/studies", full.names = TRUE)) {
  source(file)
}

set.seed(1)
controls <- ar_matrix(40, 50, 0.9)
response <- drop(controls %*% rnorm(50, sd = 0.2)) + rnorm(40)
counts <- rpois(40, exp(0.3 * controls[, 1]))
instruments <- matrix(rnorm(80 * 12), 80)
error <- rnorm(80)
treatment <- 0.15 * rowSums(instruments) + error
outcome <- treatment + 0.8 * error + 0.6 * rnorm(80)
many_instruments <- hdel_iv(cbind(treatment), outcome, instruments)

subject <- rep(1:40, each = 3)[-120]
measured <- response[subject] + rnorm(119)
visits_model <- function(columns, ...) {
  hdel_repeated(cbind(rep(1:3, 40)[-120], controls[subject, columns]), measured, subject, ...)
}

# The equations must not refer to this script's workspace, which is not saved.
two_moments <- function(theta, data) cbind(data - theta[1], (data - theta[1])^2 - theta[2], (data - theta[1])^3)
normal_equations <- function(theta, data) data$x * drop(data$y - data$x %*% theta)
own_regression <- function(columns, ...) {
  hdel_moments(normal_equations, list(x = controls[, columns], y = response), numeric(length(columns)), ...)
}

regions <- list(
  exact = hdel_region(hdel_linear(mpg ~ wt + hp + qsec, mtcars), 1:3),
  exact_loadings = hdel_region(hdel_linear(mpg ~ wt + hp + qsec, mtcars), 1:3, fun = rbind(c(1, 0, 1), c(0, 9, 1))),
  exact_function = hdel_region(hdel_glm(breaks ~ wool + tension, warpbreaks, poisson), "tension", fun = exp),
  clustered = hdel_region(hdel_linear(weight ~ Time + Diet, ChickWeight[1:360, ], cluster = Chick), 1:2),
  series = hdel_region(series_design(5, n = 120), 1:2),
  two_way = hdel_region(two_way_design(5, c(10, 9)), 1:2),
  sparse = hdel_region(stress_design("baseline", 40, 50), 1:2, sparse = TRUE),
  spectral = hdel_region(hdel_linear(controls, response), c(1, 25), sparse = FALSE),
  spectral_counts = hdel_region(hdel_glm(controls, counts, poisson), c(1, 25), sparse = FALSE),
  jackknife = hdel_region(many_instruments, 1),
  beside_jackknife = hdel_region(many_instruments, c("(Intercept)", "treatment")),
  repeated = hdel_region(unbalanced_design(30, 5), 1:2),
  repeated_sparse = hdel_region(unbalanced_design(20, 40), 1:2, sparse = TRUE),
  between_subjects = hdel_region(visits_model(1:50), 1:2, sparse = FALSE),
  unstructured = hdel_region(visits_model(1, basis = "unstructured", cluster = subject %% 10), 1:2, sparse = TRUE),
  missed_visit = hdel_region(visits_model(1), 1:2, method = "classical"),
  own_profile = hdel_region(hdel_moments(two_moments, rnorm(60, 2), c(2, 1)), 1:2),
  own_exact = hdel_region(own_regression(seq(1, 50, 7)), 1:2),
  own_sparse = hdel_region(as_user_moments(iv_design(60, 4, 15)), 1:2, sparse = TRUE),
  own_spectral = hdel_region(own_regression(1:50), c(1, 25), sparse = FALSE),
  own_curved = hdel_region(as_moments(exponential_design(60, 4)), 1),
  own_series = hdel_region(hdel_moments(two_moments, rnorm(120, 2), c(2, 1), hac = 6), 1:2),
  own_clusters = hdel_region(as_moments(cluster_instrument_design(15, 4, 8)), 1:2),
  paper = hdel_region(stress_design("baseline", 40, 10), 1:2, method = "paper")
)

file <- sprintf("tests/testthat/fixtures/format-%d-regions.rds", regions$exact$format_version)
if (file.exists(file)) {
  stop(file, " exists, and a released fixture is never made again.")
}
with_answers <- function(region) {
  steps <- matrix(rnorm(12 * length(region$estimate), sd = 2), ncol = length(region$estimate))
  points <- t(region$estimate + region$standard_errors * t(steps))
  list(region = region, points = points, ratios = hdel:::region_ratios(region, points))
}
saveRDS(lapply(regions, with_answers), file, compress = "xz")
