# Designs in which a treatment and the response share all their controls, with the coefficient `b`
# in each equation. The treatment is the first column, and its effect is `dense_effect`.

dense_effect <- 0.5

shared_controls <- function(n, p, b) {
  x <- matrix(rnorm(n * p), n)
  shared <- b * rowSums(x)
  list(x = x, shared = shared, treatment = shared + rnorm(n))
}

dense_design <- function(kind, n, p, b = 0.1, instruments = 5) {
  id <- if (kind == "repeated") rep(seq_len(n), each = 3) else seq_len(n)
  rows <- length(id)
  data <- shared_controls(rows, p, b)
  errors <- if (kind == "repeated") sqrt(0.5) * (rnorm(n)[id] + rnorm(rows)) else rnorm(rows)
  if (kind == "iv") {
    # The controls predict the instruments too, and five of those predict the treatment.
    z <- matrix(rnorm(rows * instruments), rows) + data$shared
    data$treatment <- 0.5 * rowSums(z[, seq_len(min(5, instruments)), drop = FALSE]) + data$treatment + 0.6 * errors
  }
  x <- cbind(data$treatment, data$x)
  index <- dense_effect * data$treatment + data$shared
  model <- switch(
    kind,
    linear = hdel::hdel_linear(x, index + errors),
    logistic = hdel::hdel_glm(x, rbinom(rows, 1, plogis(index)), "binomial"),
    poisson = hdel::hdel_glm(x, rpois(rows, exp(index)), "poisson"),
    iv = hdel::hdel_iv(x, index + errors, cbind(z, data$x)),
    repeated = hdel::hdel_repeated(x, index + errors, id)
  )
  with_truth(model, c(dense_effect, rep(b, p)))
}

# A balanced panel whose treatment follows both the units' and the periods' effects.
panel_data <- function(units = 50, periods = 6) {
  data <- expand.grid(period = gl(periods, 1), unit = gl(units, 1))
  effects <- rnorm(units)[data$unit] + rnorm(periods)[data$period]
  data$treatment <- effects + rnorm(nrow(data))
  data$y <- dense_effect * data$treatment + effects + rnorm(nrow(data))
  data
}

panel_design <- function(...) {
  with_truth(hdel::hdel_linear(y ~ treatment + unit + period, panel_data(...)), dense_effect)
}

# The length of the textbook interval for the first coefficient of a linear model.
lm_length <- function(model) {
  unname(diff(confint(lm(model$y ~ model$x))[2, ]))
}

# geepack::ohio with each child's visits shuffled, so that age has no effect.
shuffled_ohio <- function() {
  ohio <- geepack::ohio
  ohio$resp <- ohio$resp[order(ohio$id, runif(nrow(ohio)))]
  with_truth(hdel::hdel_repeated(resp ~ age + smoke, ohio, "id", family = "binomial"), 0)
}
