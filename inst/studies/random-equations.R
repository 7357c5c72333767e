# Over-identified equations drawn at random. Needs random.R and equations.R.

# The recipe of one design, as a row of a data frame.
equation_recipe <- function() {
  kind <- one_of("linear", "linear", "linear", "exponential", "panel", "calibration")
  n <- round(log_uniform(50, 800))
  is_instrumented <- kind %in% c("linear", "exponential")
  data.frame(
    kind,
    n,
    controls = if (is_instrumented) floor(log_uniform(1, n / if (kind == "linear") 5 else 25)) - 1 else 0,
    endogenous = if (kind == "linear") one_of(1, 1, 1, 2) else 1,
    instruments = round(log_uniform(3, min(1.5 * n, 200))),
    relevant = one_of("few", "all"),
    concentration = round(log_uniform(3, 1000)),
    endogeneity = round(stats::runif(1, 0.2, 0.85), 2),
    errors = one_of("normal", "t5", "skewed"),
    spread = one_of("equal", "unequal"),
    dependence = if (is_instrumented) one_of("none", "none", "none", "clusters", "series") else "none",
    columns = one_of("normal", "correlated", "uncentred", "real", "real")
  )
}

# Errors with the mean 0 and the variance 1.
unit_errors <- function(count, shape) {
  switch(shape, normal = stats::rnorm(count), t5 = stats::rt(count, 5) * sqrt(0.6), skewed = stats::rexp(count) - 1)
}

# Real columns with the products of their pairs, in a fixed order. Samples draw their rows with replacement.
real_population <- function() {
  data <- one_of("Ionosphere", "Sonar", "Vehicle", "BostonHousing")
  frame <- Filter(is.numeric, get(utils::data(list = data, package = "mlbench", envir = environment())))
  variables <- as.matrix(frame[sample(ncol(frame), min(ncol(frame), 30))])
  pairs <- which(upper.tri(diag(ncol(variables))), arr.ind = TRUE)
  cbind(variables, variables[, pairs[, 1]] * variables[, pairs[, 2]])
}

# What stays the same in all the samples of a recipe: the population of its columns, and its first stages.
equation_population <- function(recipe) {
  count <- recipe$controls + recipe$instruments
  columns <- switch(
    recipe$columns,
    normal = normals(5000, count),
    correlated = t(autoregressions(count, 5000, 0.7)),
    uncentred = normals(5000, count) + 3,
    real = real_population()
  )
  columns <- columns[, seq_len(min(count, ncol(columns))), drop = FALSE]
  standard <- scale(columns)
  excluded <- setdiff(seq_len(ncol(columns)), seq_len(min(recipe$controls, ncol(columns) - 3)))
  first_stage <- function() {
    used <- if (recipe$relevant == "few") excluded[sample(length(excluded), 3)] else excluded
    drop(scale(standard[, used] %*% stats::rnorm(length(used), 1)))
  }
  list(
    columns = columns,
    standard = standard,
    controls = seq_len(excluded[1] - 1),
    signals = replicate(recipe$endogenous, first_stage())
  )
}

# The population's `rows` in one sample, a way to `mix` errors over them, and the arguments that say so. Neighbouring
# rows are often the same row of the population, which makes their columns dependent too.
dependent_rows <- function(recipe, size) {
  n <- recipe$n
  rows <- sample(size, n, replace = TRUE)
  cluster <- sort(sample(max(15, n %/% 8), n, replace = TRUE))
  repeats <- function(allowed) rows[cummax(ifelse(allowed & stats::runif(n) < 0.5, 1L, seq_len(n)))]
  switch(
    recipe$dependence,
    none = list(rows = rows, mix = function(draw) draw(n)),
    clusters = list(
      rows = repeats(duplicated(cluster)),
      mix = function(draw) sqrt(0.4) * draw(max(cluster))[cluster] + sqrt(0.6) * draw(n),
      arguments = list(cluster = cluster)
    ),
    series = list(
      rows = repeats(TRUE),
      mix = function(draw) sqrt(0.75) * as.numeric(stats::filter(draw(n + 20), 0.5, "recursive"))[-(1:20)],
      arguments = list(hac = TRUE)
    )
  )
}

random_equations <- function(recipe, population) {
  if (recipe$kind == "panel") {
    return(lagged_panel_design(recipe$n, min(3 + ceiling(sqrt(2 * recipe$instruments)), 16), recipe$endogeneity))
  }
  sampled <- dependent_rows(recipe, nrow(population$columns))
  rows <- sampled$rows
  standard <- population$standard[rows, , drop = FALSE]
  signals <- population$signals[rows, , drop = FALSE] * sqrt(min(recipe$concentration / recipe$n, 4))
  noise <- function() sampled$mix(function(count) unit_errors(count, recipe$errors))
  error <- noise()
  spread <- if (recipe$spread == "unequal") sqrt(0.3 + 0.7 * pmin(standard[, ncol(standard)]^2, 9)) else 1
  if (recipe$kind == "calibration") {
    data <- list(y = signals[, 1] + spread * error, known = standard)
    return(equation_sample(function(theta, data) cbind(data$y - theta, data$known), data, 0, 0))
  }
  index <- rowSums(standard[, population$controls, drop = FALSE]) / sqrt(max(1, length(population$controls)))
  own <- sqrt(1 - recipe$endogeneity^2) * replicate(recipe$endogenous, noise())
  x <- signals + 0.5 * index + recipe$endogeneity * error + own
  z <- cbind(1, population$columns[rows, , drop = FALSE])
  regressors <- cbind(x, z[, c(1, 1 + population$controls), drop = FALSE])
  drawn <- instrument_sample(1 + rowSums(x) + index + spread * error, regressors, z, 1)
  if (recipe$kind == "exponential") {
    # A multiplicative error with the mean 1, which may be negative.
    drawn$data$y <- exp(0.3 * x[, 1] + 0.2 * index) * (1 + 0.4 * spread * error)
    drawn[c("g", "truth")] <- list(exponential_equations, 0.3)
  }
  replace(drawn, "dependence", list(sampled$arguments))
}
