# Designs drawn at random for weak instruments, dependent rows, other links, survival times and quantiles.
# They add to the recipes of random.R, and the target is again a treatment's effect.

further_kinds <- c("weak_iv", "series", "two_way", "probit", "cloglog", "gamma", "negative_binomial", "cox", "quantile")

further_recipe <- function(kind, wide) {
  recipe <- random_recipe()
  recipe$kind <- kind
  recipe$family <- "gaussian"
  recipe$n <- round(if (wide) log_uniform(150, 400) else log_uniform(100, 600))
  recipe$dependence <- if (kind %in% c("series", "two_way")) kind else one_of("none", "none", "none", "clusters")
  recipe$groups <- switch(recipe$dependence, clusters = round(recipe$n / runif(1, 2, 8)), two_way = sample(8:20, 1), 0)
  recipe$treatment <- one_of("continuous", "continuous", "binary")
  recipe$level <- one_of(0.1, 0.25, 0.5, 0.5, 0.75)
  recipe$censored <- round(runif(1, 0.1, 0.6), 2)
  recipe$instruments <- one_of(1, 3, 10, 40, 200)
  recipe$concentration <- round(log_uniform(1, 200))
  if (!kind %in% c("weak_iv", "series", "two_way", "quantile")) {
    recipe$signal <- round(log_uniform(0.3, 1), 2)
  }
  share <- switch(
    kind,
    probit = ,
    cloglog = 0.35,
    negative_binomial = 0.6,
    cox = 1 - recipe$censored,
    quantile = 2 * min(recipe$level, 1 - recipe$level),
    1
  )
  recipe$p <- if (wide) {
    round(recipe$n * log_uniform(1.05, 3))
  } else {
    max(1, floor(runif(1, 0.02, 0.42) * share * recipe$n))
  }
  if (wide) {
    recipe$nonzero <- (sample(floor(sqrt(recipe$n) / 2), 1) - 0.5) / recipe$p
  }
  recipe
}

further_name <- function(recipe) {
  paste0(
    recipe$kind,
    switch(
      recipe$kind,
      weak_iv = sprintf(" with %d of concentration %d", recipe$instruments, recipe$concentration),
      quantile = paste0(" ", recipe$level),
      series = paste0(" AR ", recipe$within)
    ),
    sprintf(" (%d, %d), %s treatment, %s columns", recipe$n, recipe$p, recipe$treatment, recipe$columns),
    if (recipe$kind %in% c("weak_iv", "series", "two_way", "quantile")) paste0(", ", recipe$errors, " errors"),
    if (recipe$groups > 0) paste0(", ", recipe$groups, " groups")
  )
}

# The clusters of each way, which differ in size, and a function that draws dependent columns.
further_sampling <- function(recipe) {
  n <- recipe$n
  uneven <- function(count) sample(c(seq_len(count), sample(count, n - count, TRUE, seq_len(count) + count / 3)))
  ways <- switch(
    recipe$dependence,
    clusters = list(uneven(recipe$groups)),
    two_way = list(uneven(recipe$groups), uneven(round(n / 8)))
  )
  draw <- function(p, rho = 0) {
    x <- ar_matrix(n, p, rho)
    if (recipe$dependence == "series") {
      for (t in seq_len(n)[-1]) {
        x[t, ] <- recipe$within * x[t - 1, ] + sqrt(1 - recipe$within^2) * x[t, ]
      }
    }
    shared <- lapply(ways, function(way) ar_matrix(max(way), p, rho)[way, , drop = FALSE] / sqrt(length(ways)))
    if (is.null(ways)) x else sqrt(1 - recipe$within) * x + sqrt(recipe$within) * Reduce(`+`, shared)
  }
  list(ways = ways, draw = draw)
}

further_design <- function(recipe) {
  sampling <- further_sampling(recipe)
  shared <- function() drop(sampling$draw(1))
  x <- random_controls(recipe, shared, function(rho) sampling$draw(recipe$p, rho))
  confounder <- drop(scale(rowSums(x[, seq_len(ceiling(recipe$nonzero * recipe$p)), drop = FALSE])))
  confounder[is.na(confounder)] <- 0
  noise <- shared()
  latent <- (recipe$confounding * confounder + shared()) / sqrt(1 + recipe$confounding^2)
  treatment <- if (recipe$treatment == "binary") 2 * (latent > qnorm(1 - recipe$prevalence)) else latent
  spread <- treatment
  if (recipe$kind == "weak_iv") {
    z <- cbind(treatment, sampling$draw(recipe$instruments)[, -1])
    first <- seq_len(ncol(z))^-recipe$strength
    treatment <- sqrt(recipe$concentration / recipe$n / sum(first^2)) *
      drop(z %*% first) +
      confounder +
      0.8 * noise +
      0.6 * shared()
  }
  index <- 0.3 * treatment + recipe$signal * confounder
  regressors <- cbind(treatment, x)
  linear <- function() random_response(recipe, index, noise, spread)
  model <- switch(
    recipe$kind,
    weak_iv = hdel::hdel_iv(regressors, linear(), cbind(z, x), cluster = sampling$ways),
    series = hdel::hdel_linear(regressors, linear(), hac = TRUE),
    two_way = hdel::hdel_linear(regressors, linear(), cluster = sampling$ways),
    outcome_model(
      if (recipe$kind == "quantile") paste0("quantile_", recipe$level) else recipe$kind,
      regressors,
      index,
      noise,
      if (recipe$errors == "heteroscedastic") sqrt(0.5 + 0.5 * spread^2) else 1,
      recipe$errors,
      recipe$censored,
      cluster = sampling$ways
    )
  )
  with_truth(model, 0.3)
}
