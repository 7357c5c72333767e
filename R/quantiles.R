# Several quantiles in one call.

has_quantiles <- function(model) {
  length(model[["quantile"]]) > 1L
}

# The intervals at each quantile, one after another. `one` gives those of a model, and keeps the units' effects.
quantile_intervals <- function(model, one, adjust, call) {
  if (adjust == "simultaneous") {
    abort("`adjust` is \"simultaneous\", which takes one `quantile`.\nUse \"holm\", or fit each quantile in turn.")
  }
  parts <- lapply(model$quantile, function(quantile) one(with_bandwidths(replace(model, "quantile", quantile))))
  result <- do.call(rbind, parts)
  result$p.value <- stats::p.adjust(result$p.value, adjust)
  result$quantile <- rep(model$quantile, each = nrow(parts[[1]]))
  # In a series each quantile has its own blocks, so their effects cannot be compared.
  effects <- lapply(parts, function(part) attr(part, "covariance")$effects)
  if (!isTRUE(model[["hac"]]) && all(vapply(effects, is.matrix, NA))) {
    effects <- do.call(cbind, effects)
    attr(result, "covariance") <- if (ncol(effects) > nrow(effects)) {
      list(effects = effects)
    } else {
      list(sum = crossprod(effects))
    }
    answered <- !is.na(result$estimate)
    attr(result, "details")$position <- replace(cumsum(answered), !answered, NA)
  }
  attr(result, "details")$source <- NULL
  structure(
    result,
    row.names = c(NA, -nrow(result)),
    adjust = adjust,
    model = model_facts(model),
    data = model,
    call = call
  )
}

# The name of each row, which a term alone is not among several quantiles.
row_labels <- function(x) {
  if (is.null(x[["quantile"]])) x$term else sprintf("%s (%g)", x$term, x$quantile)
}
