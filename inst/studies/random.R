# Designs drawn at random. The target is a treatment's effect.

one_of <- function(...) {
  choices <- c(...)
  choices[sample(length(choices), 1)]
}

log_uniform <- function(least, most) {
  exp(runif(1, log(least), log(most)))
}

# The recipe of one design with room for exact projections, as a row of a data frame.
random_recipe <- function() {
  kind <- one_of("linear", "linear", "linear", "absorbed", "logistic", "poisson", "iv", "repeated")
  family <- switch(
    kind,
    logistic = "binomial",
    poisson = "poisson",
    absorbed = one_of("gaussian", "poisson"),
    repeated = one_of("gaussian", "binomial", "poisson"),
    "gaussian"
  )
  n <- round(log_uniform(if (kind == "linear") 25 else 100, 800))
  grouped <- kind == "repeated" || runif(1) < 0.35
  prevalence <- runif(1, 0.15, 0.5)
  room <- n * switch(family, binomial = prevalence, poisson = 0.5, 1) * if (kind == "absorbed") 0.65 else 1
  data.frame(
    kind,
    family,
    n,
    p = max(1, floor(runif(1, 0.02, 0.42) * room)),
    groups = if (grouped) round(log_uniform(if (kind == "repeated") n / 8 else 8, n / 3)) else 0,
    columns = one_of("normal", "normal", "t5", "binary", "skewed"),
    correlation = round(runif(1, 0, 0.9), 2),
    common = runif(1) < 0.3,
    nonzero = round(log_uniform(0.05, 1), 2),
    signal = round(log_uniform(0.3, if (family == "gaussian") 3 else 1), 2),
    confounding = round(log_uniform(0.1, 2), 2),
    treatment = one_of("continuous", "continuous", "binary", if (grouped && kind != "absorbed") "by_group"),
    errors = one_of("normal", "t3", "lognormal", "heteroscedastic"),
    within = round(runif(1, 0.1, 0.7), 2),
    prevalence = round(prevalence, 2),
    instruments = one_of(1, 2, 5, 20),
    strength = round(log_uniform(0.3, 1.5), 2)
  )
}

# The same with more columns than rows, of which at most sqrt(n) / 2 matter.
random_wide_recipe <- function() {
  recipe <- random_recipe()
  recipe$n <- round(log_uniform(if (recipe$kind == "linear") 60 else 150, 400))
  recipe$p <- round(recipe$n * log_uniform(1.05, 3))
  recipe$groups <- if (recipe$groups > 0) round(recipe$n / runif(1, 2, 8)) else 0
  recipe$nonzero <- (sample(floor(sqrt(recipe$n) / 2), 1) - 0.5) / recipe$p
  recipe
}

recipe_name <- function(recipe) {
  paste0(
    recipe$kind,
    if (recipe$kind %in% c("absorbed", "repeated")) paste0(" ", recipe$family),
    if (recipe$kind == "iv") paste0(" with ", recipe$instruments),
    sprintf(" (%d, %d), %s treatment, %s columns", recipe$n, recipe$p, recipe$treatment, recipe$columns),
    if (recipe$family == "gaussian") paste0(", ", recipe$errors, " errors"),
    if (recipe$groups > 0) paste0(", ", recipe$groups, " groups")
  )
}

random_controls <- function(recipe, shared, columns = function(rho) ar_matrix(recipe$n, recipe$p, rho)) {
  rho <- recipe$correlation
  x <- columns(if (recipe$common) 0 else rho)
  if (recipe$common) {
    x <- sqrt(1 - rho) * x + sqrt(rho) * shared()
  }
  switch(recipe$columns, t5 = x / sqrt(rchisq(length(x), 5) / 5), binary = 1 * (x > 0.7), skewed = exp(0.7 * x), x)
}

# A response with the given index. Its dependence is that of `noise`, which is standard normal, so
# the coefficients keep their marginal meaning.
random_response <- function(recipe, index, noise, treatment) {
  if (recipe$family == "binomial") {
    return(as.numeric(pnorm(noise) < plogis(index + qlogis(recipe$prevalence))))
  }
  if (recipe$family == "poisson") {
    mean <- exp(index + 0.7)
    return(if (recipe$errors == "normal") qpois(pnorm(noise), mean) else qnbinom(pnorm(noise), size = 3, mu = mean))
  }
  index +
    switch(
      recipe$errors,
      t3 = qt(pnorm(noise), 3) / sqrt(3),
      lognormal = (exp(noise) - exp(0.5)) / sqrt(exp(2) - exp(1)),
      heteroscedastic = noise * sqrt(0.5 + 0.5 * treatment^2),
      noise
    )
}

# One sample. Groups have unequal sizes, and share part of their errors and of their treatment.
random_design <- function(recipe) {
  n <- recipe$n
  count <- recipe$groups
  group <- if (count > 0) sort(c(seq_len(count), sample(count, n - count, TRUE, seq_len(count) + count / 3)))
  shared <- function() {
    if (count > 0) sqrt(recipe$within) * rnorm(count)[group] + sqrt(1 - recipe$within) * rnorm(n) else rnorm(n)
  }
  x <- random_controls(recipe, shared)
  confounder <- drop(scale(rowSums(x[, seq_len(ceiling(recipe$nonzero * recipe$p)), drop = FALSE])))
  confounder[is.na(confounder)] <- 0
  absorb <- if (recipe$kind == "absorbed") list(unit = ceiling(seq_len(n) / 4), period = rep_len(1:4, n))
  if (!is.null(absorb)) {
    confounder <- (confounder + rnorm(n)[absorb$unit] + rnorm(4)[absorb$period]) / sqrt(3)
  }
  noise <- shared()
  latent <- (recipe$confounding * confounder + shared()) / sqrt(1 + recipe$confounding^2)
  treatment <- switch(
    recipe$treatment,
    binary = 2 * (latent > qnorm(1 - recipe$prevalence)),
    by_group = 2 * sample(rep_len(0:1, count))[group],
    latent
  )
  spread <- treatment
  if (recipe$kind == "iv") {
    z <- cbind(treatment, replicate(recipe$instruments, shared())[, -1])
    treatment <- recipe$strength * drop(z %*% (1 / seq_len(ncol(z)))) + confounder + 0.6 * noise + 0.8 * rnorm(n)
  }
  y <- random_response(recipe, 0.3 * treatment + recipe$signal * confounder, noise, spread)
  regressors <- cbind(treatment, x)
  model <- switch(
    recipe$kind,
    iv = hdel::hdel_iv(regressors, y, cbind(z, x), cluster = group),
    repeated = hdel::hdel_repeated(regressors, y, group, family = recipe$family),
    hdel::hdel_glm(regressors, y, recipe$family, cluster = group, absorb = absorb)
  )
  with_truth(model, 0.3)
}
