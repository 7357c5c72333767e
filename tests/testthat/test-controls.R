# `keep`, `absorb` and a factor's dummies.

# An unbalanced panel with three crossed factors, a unit seen once, and one without counts.
crossed <- function(seed = 1, rows = 400, firms = 12) {
  set.seed(seed)
  data <- data.frame(unit = c(0, sample(60, rows - 1, TRUE)), firm = sample(firms, rows, TRUE), year = gl(4, 1, rows))
  effects <- 0.5 * (rnorm(61)[data$unit + 1] + rnorm(firms)[data$firm])
  data$z <- rnorm(rows)
  data$z2 <- rnorm(rows)
  data$x <- data$z + data$z2 + effects + rnorm(rows)
  data$w <- runif(rows, 0.5, 2)
  data$y <- 0.5 * data$x + effects + rnorm(rows)
  data$count <- rpois(rows, exp(0.2 * data$x + effects)) * (data$unit != 1)
  data
}

test_that("absorbing gives the result of dummies, in every model, with weights and clusters", {
  data <- crossed()
  dummies <- "factor(unit) + factor(firm) + year"
  formulas <- list(
    gaussian = c("y ~ x", paste("y ~ x +", dummies)),
    gaussian = c("y ~ x | z + z2", paste("y ~ x +", dummies, "| z + z2 +", dummies)),
    poisson = c("count ~ x", paste("count ~ x +", dummies))
  )
  for (k in seq_along(formulas)) {
    for (cluster in list(NULL, data$unit, data$firm, rep(1:40, 10))) {
      arguments <- list(data = data, parm = "x", weights = data$w, cluster = cluster)
      arguments$family <- if (k == 3) "poisson"
      absorbed <- do.call(hdel_confint, c(as.formula(formulas[[k]][1]), arguments, absorb = ~ unit + firm + year))
      expected <- do.call(hdel_confint, c(as.formula(formulas[[k]][2]), arguments))
      expect_equal(absorbed$status, "ok")
      expect_equal(numbers(absorbed), numbers(expected), tolerance = 1e-4)
    }
  }
  absorbed <- hdel_overid(y ~ x | z + z2, data, absorb = ~ unit + firm + year)
  expect_equal(absorbed$p.value, hdel_overid(as.formula(formulas[[2]][2]), data)$p.value, tolerance = 1e-6)
})

test_that("a second factor with too many levels to invert gives lm()'s estimate and nearly its interval", {
  set.seed(1)
  data <- data.frame(a = sample(400, 2500, TRUE), b = sample(350, 2500, TRUE))
  data$x <- rnorm(400)[data$a] + rnorm(350)[data$b] + rnorm(2500)
  data$y <- data$x + rnorm(350)[data$b] + rnorm(2500)
  for (cluster in list(NULL, data$b)) {
    absorbed <- hdel_confint(y ~ x, data = data, absorb = ~ a + b, cluster = cluster)
    expected <- hdel_confint(y ~ x + factor(a) + factor(b), data = data, parm = "x", cluster = cluster)
    expect_equal(absorbed$estimate, expected$estimate)
    expect_lt(relative_gap(absorbed, unname(confint(expected))), 0.01)
  }
})

test_that("`absorb` may be given in any usual way, and its missing values drop rows", {
  data <- crossed()[c("y", "x", "unit", "year")]
  clean <- hdel_linear(cbind(x = data$x), data$y, absorb = list(data$unit, data$year))
  expect_same_intervals(hdel_linear(y ~ ., data, absorb = ~ unit + year), clean)
  expect_same_intervals(hdel_linear(y ~ ., data, absorb = c("unit", "year")), clean)
  expect_same_intervals(hdel_linear(y ~ ., data, absorb = unit + year), clean)
  expect_same_intervals(hdel_linear(y ~ ., data, absorb = data[3:4]), clean)
  expect_same_intervals(hdel_linear(y ~ x, data, absorb = list(paste(unit), year)), clean)
  expect_same_intervals(
    hdel_linear(y ~ x, data, absorb = ~ unit:year),
    hdel_linear(data$x, data$y, absorb = interaction(data$unit, data$year))
  )
  expect_output(print(hdel_confint(y ~ x, data = data, absorb = unit)), "Fixed effects: unit \\(61 levels\\)")
  data$unit[1:5] <- NA
  expect_same_intervals(hdel_linear(y ~ x, data, absorb = ~unit), hdel_linear(y ~ x, data[-(1:5), ], absorb = ~unit))
})

test_that("a column that the effects hold is not identified, and costs the others nothing", {
  data <- transform(crossed(), size = sqrt(unit) + firm)
  for (family in c("gaussian", "poisson")) {
    fit <- hdel_confint(count ~ x + size, data = data, family = family, absorb = ~ unit + firm)
    expect_equal(fit$status, c("ok", "not_identified"))
    alone <- hdel_confint(count ~ x, data = data, family = family, absorb = ~ unit + firm)
    expect_equal(numbers(fit[1, ]), numbers(alone), tolerance = 1e-6)
  }
})

test_that("unusable `absorb` and `keep` are refused", {
  data <- crossed()
  expect_refused(hdel_glm(y > 0 ~ x, data, binomial, absorb = ~unit), "`absorb` is not available for a binomial")
  expect_refused(hdel_repeated(y ~ x, data, unit, absorb = ~year), "`absorb` is not available for repeated")
  expect_refused(hdel_linear(y ~ x, data, absorb = ~plant), "`absorb` cannot be evaluated")
  expect_refused(hdel_linear(y ~ x, data, absorb = ~ unit | year), "`a:b` for each combination")
  expect_refused(hdel_linear(data$x, data$y, absorb = data$unit[-1]), "`absorb` has length 399")
  expect_refused(hdel_linear(data$x, data$y, absorb = replace(data$unit, 3, NA)), "`absorb` has a missing value")
  expect_refused(hdel_confint(y ~ x, data = data, absorb = ~z), "`absorb` fit `y` exactly")
  counts <- hdel_glm(count ~ x, data, poisson, absorb = ~unit)
  expect_refused(hdel_confint(counts, method = "classical"), "cannot use a Poisson model with `absorb`")
  expect_refused(hdel_linear(y ~ x, data, keep = ~age), "`keep` names `age`")
  expect_refused(hdel_linear(y ~ x, data, keep = 2), "`keep` has the position 2")
})

test_that("`keep` may be names, positions or a formula, and a kept coefficient is never set to zero", {
  data <- regression()
  frame <- data.frame(data$x, y = data$y)
  clean <- hdel_linear(data$x, data$y, keep = 5:6)
  expect_same_intervals(hdel_linear(data$x, data$y, keep = c("v6", "v5")), clean, parm = 1:6)
  expect_same_intervals(hdel_linear(y ~ ., frame, keep = ~ v5 + v6), clean, parm = 1:6)
  expect_true(all(coef(hdel_pel(clean))[c("v5", "v6")] != 0))
})

# The controls' effects on the response, however large, must not reach the treatment's interval.
test_that("with more columns than rows, kept columns, dummies and absorbed effects are removed exactly", {
  data <- crossed(rows = 200)
  data$known <- matrix(rnorm(200 * 10), 200)
  data$wide <- matrix(rnorm(200 * 300), 200)
  data$x <- data$x + rowSums(data$known)
  fits <- function(y, cluster) {
    data$y <- y
    data$unit <- factor(data$unit)
    lapply(
      list(
        hdel_linear(y ~ x + known + wide, data, keep = ~known, absorb = ~unit, cluster = cluster),
        hdel_linear(y ~ x + known + unit + wide, data, keep = ~known, cluster = cluster),
        hdel_iv(y ~ x + known + wide | z + known + wide, data, keep = ~known, absorb = ~unit, cluster = cluster)
      ),
      hdel_confint,
      "x"
    )
  }
  for (cluster in list(NULL, data$unit)) {
    before <- fits(data$y, cluster)
    expect_true(all(vapply(before, is_sparse, NA)))
    after <- fits(data$y + drop(data$known %*% rnorm(10)) + 3 * sin(data$unit), cluster)
    expect_equal(lapply(after, numbers), lapply(before, numbers), tolerance = 1e-5)
  }
})

test_that("sparse projections cover with kept confounders and with absorbed effects", {
  kept <- function() {
    model <- dense_design("linear", 120, 30, b = 0.2)
    with_truth(hdel_linear(cbind(model$x, ar_matrix(120, 150, 0)), model$y, keep = 2:31), dense_effect)
  }
  absorbed <- function(family, clustered) {
    data <- panel_data(50, 3)
    y <- if (family == "poisson") rpois(150, exp(1 + 0.5 * (data$treatment + rnorm(50)[data$unit]))) else data$y
    x <- cbind(data$treatment, ar_matrix(150, 200, 0))
    with_truth(hdel_glm(x, y, family, absorb = data[1:2], cluster = if (clustered) data$unit), dense_effect)
  }
  expect_gte(first_coverage(kept, 200), 0.91)
  expect_gte(first_coverage(function() absorbed("gaussian", FALSE), 200), 0.91)
  expect_gte(first_coverage(function() absorbed("gaussian", TRUE), 200), 0.91)
  expect_gte(first_coverage(function() absorbed("poisson", FALSE), 100), 0.87)
})
