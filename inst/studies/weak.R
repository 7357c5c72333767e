# One endogenous regressor with the effect 1, whose instruments have any strength.

# The first stage has the `concentration` n |pi|^2, spread over the instruments in a `shape`. The two
# errors have the variance 1 and the correlation `endogeneity`.
weak_design <- function(
  concentration,
  instruments,
  shape = "even",
  change = "none",
  n = 200,
  endogeneity = 0.8,
  controls = switch(change, many_controls = 50, wide_controls = 300, 5)
) {
  cluster <- if (change == "clustered") rep(seq_len(n / 5), each = 5)
  draw <- function(columns) {
    own <- ar_matrix(n, columns, 0)
    if (is.null(cluster)) own else sqrt(0.5) * (own + ar_matrix(n / 5, columns, 0)[cluster, ])
  }
  w <- draw(controls)
  z <- draw(instruments)
  j <- seq_len(instruments)
  pi <- switch(shape, even = j^0, sparse = as.numeric(j <= 3), decaying = 1 / j, mixed = ifelse(j == 1, 7, j <= 40))
  pi <- pi * sqrt(concentration / n / sum(pi^2))
  errors <- drop(draw(1)) * if (change == "heteroscedastic") sqrt(0.5 + 0.5 * z[, 1]^2) else 1
  common <- 0.5 * rowSums(w[, 1:3])
  z[, 1] <- z[, 1] + common
  d <- drop(z %*% pi) + common + endogeneity * errors + sqrt(1 - endogeneity^2) * drop(draw(1))
  with_truth(hdel::hdel_iv(cbind(d, w), d + common + errors, cbind(z, w), cluster = cluster), 1)
}

# Whether the first target's set holds its true value, whatever the set's shape.
assess_set <- function(model, ...) {
  fit <- hdel::hdel_confint(model, 1, ...)
  pieces <- hdel::hdel_pieces(fit)
  data.frame(
    covered = isTRUE(any(pieces$conf.low <= model$truth[1] & model$truth[1] <= pieces$conf.high)),
    length = fit$conf.high - fit$conf.low,
    pieces = nrow(pieces),
    jackknife = attr(fit, "details")$robust,
    status = fit$status
  )
}
