# Designs with many columns, in which the confounding lies where the coding of the columns gives little variance, or in
# which the errors' spread is unequal. The target is the first column, and its effect is 0.5.

# A treatment and a response that share one `confounder`, beside some controls. `terms` are those of the controls'
# formula. Without them, each column of the data frame or matrix is a control.
treated_by <- function(confounder, controls, terms = ".") {
  confounder <- drop(scale(confounder))
  treatment <- confounder + stats::rnorm(length(confounder))
  y <- 0.5 * treatment + confounder + stats::rnorm(length(confounder))
  formula <- stats::reformulate(c("treatment", terms), "y")
  with_truth(hdel::hdel_linear(formula, data.frame(y, treatment, controls)), 0.5)
}

random_factors <- function(n, count, levels = 4) {
  draw <- function(j) factor(sample.int(levels, n, replace = TRUE))
  stats::setNames(data.frame(lapply(seq_len(count), draw)), paste0("f", seq_len(count)))
}

# Sixty factors, in the first few of which the reference level differs from the others.
reference_design <- function(n, confounding) {
  factors <- random_factors(n, 60)
  treated_by(rowSums(factors[seq_len(confounding)] == "1"), factors)
}

# Sixty ratings on four points, each with a slope of its own.
ratings_design <- function(n = 250) {
  factors <- random_factors(n, 60)
  treated_by(data.matrix(factors) %*% stats::rnorm(60), factors)
}

# The `dummies` of 60 positions of DNA sequences, as a matrix. Ten neighbouring positions confound.
sequence_design <- function(dummies, n) {
  x <- dummies[sample.int(nrow(dummies), n), ]
  confounding <- sample.int(150, 1) + seq_len(30)
  treated_by(rowSums(scale(x[, confounding])), x)
}

# Ninety traits, measured twice with a correlation of 0.8. The first few changes confound.
changes_design <- function(n, confounding) {
  first <- ar_matrix(n, 90, 0)
  change <- 0.6 * ar_matrix(n, 90, 0) - 0.2 * first
  treated_by(rowSums(change[, seq_len(confounding)]), cbind(first, first + change))
}

# Uniform variables, each expanded by a `term` in which %1$s stands for it. Ten confound through a `curve`.
curves_design <- function(term, curve, as_matrix = FALSE, n = 150) {
  variables <- as.data.frame(matrix(stats::runif(n * 36), n))
  confounder <- rowSums(curve(as.matrix(variables[1:10])))
  terms <- sprintf(term, names(variables))
  if (as_matrix) {
    return(treated_by(confounder, unname(stats::model.matrix(stats::reformulate(terms), variables)[, -1])))
  }
  treated_by(confounder, variables, terms)
}

# Twenty raw polynomials beside 90 plain columns, which alone confound.
beside_polynomials_design <- function(n = 150) {
  variables <- as.data.frame(matrix(stats::runif(n * 110), n))
  terms <- c(sprintf("poly(V%d, 4, raw = TRUE)", 1:20), names(variables)[21:110])
  treated_by(as.matrix(variables[21:110]) %*% stats::rnorm(90), variables, terms)
}

# Twenty-two pairs of factors with their interactions. In six, the cell of both reference levels confounds.
interactions_design <- function(n = 150) {
  factors <- random_factors(n, 44, 3)
  treated_by(rowSums(factors[1:6] == "1" & factors[23:28] == "1"), factors, sprintf("f%d * f%d", 1:22, 23:44))
}

# Wholes of so many `parts`, as a matrix without each one's first share. Eight of those confound.
shares_design <- function(parts, n = 150) {
  draw <- function(j) prop.table(matrix(stats::rgamma(n * parts, 2), n), 1)
  wholes <- lapply(seq_len(180 / (parts - 1)), draw)
  missing <- vapply(wholes[1:8], function(shares) shares[, 1], numeric(n))
  treated_by(rowSums(missing), do.call(cbind, lapply(wholes, function(shares) shares[, -1])))
}

# Six lags of each of thirty variables. The latest changes of ten confound.
lags_design <- function(n = 150) {
  variables <- lapply(1:30, function(j) ar_matrix(n, 6, 0.85))
  changes <- vapply(variables[1:10], function(lags) lags[, 1] - lags[, 2], numeric(n))
  treated_by(rowSums(changes), do.call(cbind, variables))
}

# Columns beside their first ten principal components. Either those or twenty of the columns confound.
components_design <- function(through = c("columns", "components"), n = 150) {
  x <- ar_matrix(n, 170, 0.7)
  components <- stats::prcomp(x, rank. = 10)$x
  confounder <- switch(
    match.arg(through),
    columns = random_index(x, sample.int(170, 20)),
    components = random_index(scale(components), 1:10)
  )
  treated_by(confounder, cbind(x, components))
}

# A regression whose errors have heavy tails, as the user's own scores, which discount large residuals.
robust_design <- function(n = 120, p = 150) {
  x <- ar_matrix(n, p, 0.6)
  truth <- padded(c(2, -1.5, 1), p)
  data <- list(x = x, y = drop(x %*% truth) + stats::rt(n, 2))
  g <- function(theta, data) data$x * atan(data$y - drop(data$x %*% theta))
  jacobian <- function(theta, data, weights) {
    slopes <- 1 / (1 + (data$y - drop(data$x %*% theta))^2)
    -crossprod(data$x * (weights * slopes), data$x)
  }
  with_truth(hdel::hdel_moments(g, data, numeric(p), jacobian), truth)
}

# Some rows of real `variables`, with all their products.
product_columns <- function(variables, rows) {
  sample_columns(unname(stats::model.matrix(~ .^2, variables)[, -1]), rows)
}

# A lognormal treatment among some columns `x`, with errors that grow as it leaves its median.
skewed_design <- function(x) {
  confounder <- random_index(x, seq_len(ncol(x)))
  treatment <- exp((confounder + stats::rnorm(nrow(x))) / 1.5)
  spread <- 0.3 + abs(treatment - stats::median(treatment)) / stats::sd(treatment)
  errors <- stats::rnorm(nrow(x), sd = spread / sqrt(mean(spread^2)))
  with_truth(hdel::hdel_linear(cbind(treatment, x), 0.5 * treatment + confounder + errors), 0.5)
}

# For hdel_sets(): three signals among some columns `x`, with errors whose spread is the size of their row.
sized_errors_design <- function(x) {
  signals <- sample.int(ncol(x), 3L)
  errors <- stats::rnorm(nrow(x), sd = sqrt(rowMeans(x^2)))
  list(model = hdel::hdel_linear(x, drop(x[, signals] %*% c(0.5, -0.5, 0.5)) + errors), signals = signals)
}

# For planted_effect_fit(): a randomized treatment that triples the errors' spread, beside 200 idle controls.
noisy_arm_design <- function(treated, n = 200) {
  treatment <- as.numeric(seq_len(n) <= treated)
  x <- ar_matrix(n, 200, 0) + tcrossprod(ar_matrix(n, 5, 0), ar_matrix(200, 5, 0))
  y <- 0.5 * treatment + stats::rnorm(n, sd = 1 + 2 * treatment)
  list(x = x, y = y, treatment = treatment, estimand = "ATT", family = "gaussian", truth = 0.5)
}

# The same, where both the response and, by some `selection`, the treatment may follow the square of the first control.
curved_effect_design <- function(x, curvature, selection = 1) {
  square <- drop(scale(x[, 1]^2))
  linear <- random_index(x, seq_len(ncol(x)))
  treatment <- stats::rbinom(nrow(x), 1, stats::plogis(0.5 * selection * (linear + pmin(square, 2))))
  y <- 0.5 * treatment + linear + curvature * square + stats::rnorm(nrow(x))
  list(x = x, y = y, treatment = treatment, estimand = "ATE", family = "gaussian", truth = 0.5)
}

# Fifty units in sixty yearly waves, each seen on a day of its own within three weeks. They share lasting shocks.
waves_design <- function() {
  rows <- expand.grid(wave = 1:60, unit = 1:50)
  loadings <- stats::rnorm(50, mean = 1)[rows$unit]
  draw <- function() loadings * series_matrix(60, 1, 0.8)[rows$wave] + stats::rnorm(nrow(rows))
  treatment <- draw()
  day <- 365 * rows$wave + sample.int(21L, nrow(rows), replace = TRUE)
  with_truth(suppressMessages(hdel::hdel_linear(treatment, 0.5 * treatment + draw(), hac = TRUE, time = day)), 0.5)
}
