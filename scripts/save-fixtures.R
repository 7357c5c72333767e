# Saves one model and one result of each kind, once for each new format version.
library(hdel)
for (file in list.files("inst/studies", full.names = TRUE)) {
  source(file)
}

set.seed(1)
moments <- function(theta, data) cbind(data - theta, (data - theta)^2 - theta)
models <- list(
  linear = stress_design("baseline", 40, 10),
  iv = iv_design(80, 4, 12),
  glm = glm_design("poisson", 50, 5),
  repeated = unbalanced_design(30, 5),
  panel = hdel_linear(weight ~ Time + Time:Diet, ChickWeight, keep = ~Time, absorb = ~Chick, cluster = Chick),
  moments = hdel_moments(moments, rpois(40, 4), 3)
)
file <- sprintf("tests/testthat/fixtures/format-%d.rds", models$iv$format_version)
if (file.exists(file)) {
  stop(file, " exists, and a released fixture is never made again.")
}
results <- list(
  confint = hdel_confint(models$iv),
  test = hdel_test(models$iv, 1:2),
  region = hdel_region(models$iv, 1:2),
  overid = hdel_overid(models$iv),
  pel = hdel_pel(models$iv),
  projection = hdel_projection(models$iv, 1),
  screen = hdel_screen(models$iv)
)
classical <- lapply(models, function(model) unname(as.matrix(hdel_confint(model, 1, method = "classical")[2:5])))
# These have only the default method, whose limits may improve, so their estimates are kept.
others <- list(
  series = series_design(5, n = 60),
  two_way = two_way_design(5, c(8, 7)),
  probit = outcome_design("probit", 0, 200, 6),
  cox = hdel_cox(survival::Surv(time, status) ~ age + survival::strata(sex), survival::lung),
  quantile = hdel_quantile(Ozone ~ Wind, airquality, 0.25, smoothing = 5),
  weak = hdel_iv(mpg ~ wt | qsec, mtcars)
)
others <- lapply(others, function(model) list(model = model, result = hdel_confint(model, 1)))
tables <- lapply(results, as.data.frame)
saveRDS(list(models = models, classical = classical, results = results, tables = tables, others = others), file)
