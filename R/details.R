# What intervals hold beyond their columns: standard errors, covariances, and what each one used.

# The covariance of m estimates is kept as it is, or as the n units' effects on each where that is smaller.
keeps_covariance <- function(count, units) {
  if (as.double(count) * min(count, units) > limits$covariance) {
    "none"
  } else if (count <= units) {
    "sum"
  } else {
    "effects"
  }
}

# The units are blocks or clusters where the core has pooled the rows.
influence_units <- function(found) {
  length(found$influence) / sum(!is.na(found$p_value))
}

stored_covariance <- function(found) {
  if (length(found$covariance) > 0L) {
    return(list(sum = matrix(found$covariance, sqrt(length(found$covariance)))))
  }
  if (length(found$influence) > 0L) list(effects = matrix(found$influence, influence_units(found)))
}

# The estimate and the lower limit tell which row of a table these belong to. `position` is the row's
# in the stored covariance, and `controls` and `instruments` are positions, or NULL for all.
interval_details <- function(labels, found, request) {
  answered <- !is.na(found$p_value)
  endogenous <- if (is.null(request$fun)) request$targets %in% found$roles$endogenous else FALSE
  list2DF(list(
    term = labels,
    sparse = as.logical(found$sparse),
    std.error = nan_to_na(found$standard_error),
    df = nan_to_na(found$freedom),
    first_stage = replace(nan_to_na(found$strength), !endogenous, NA),
    estimate = nan_to_na(found$estimate),
    conf.low = nan_to_na(found$low),
    position = replace(cumsum(answered), !answered, NA),
    targets = if (is.null(request$fun)) as.list(request$targets) else rep(list(request$targets), length(labels)),
    controls = found$controls,
    instruments = found$instruments,
    robust = found$robust,
    gap.low = nan_to_na(found$gap_low),
    gap.high = nan_to_na(found$gap_high)
  ))
}

# For each row of a table, its row among the details. It is NA for a row from elsewhere, which tools
# that stack data frames leave under the first one's attributes. Older formats have only the term.
detail_rows <- function(x) {
  details <- attr(x, "details")
  keys <- intersect(c("term", "estimate", "conf.low"), names(details))
  if (length(keys) == 0L || identical(as.list(plain_table(x))[keys], as.list(details)[keys])) {
    return(seq_len(nrow(x)))
  }
  match(do.call(paste, plain_table(x)[keys]), do.call(paste, details[keys]))
}

# One field of the details for each row, or NA where it was not saved.
detail <- function(x, field) {
  attr(x, "details")[[field]][detail_rows(x)] %||% rep(NA_real_, nrow(x))
}

#' @rdname hdel-methods
#' @export
vcov.hdel_confint <- function(object, ...) {
  errors <- detail(object, "std.error")
  check_size(length(errors)^2, limits$jacobian, "The covariance matrix", "Take fewer rows, as in vcov(x[1:100, ]).")
  stored <- attr(object, "covariance")
  position <- detail(object, "position")
  covariance <- if (!is.null(stored$sum)) {
    stored$sum[position, position, drop = FALSE]
  } else if (!is.null(stored$effects)) {
    crossprod(stored$effects[, position, drop = FALSE])
  } else {
    if (sum(!is.na(errors)) > 1L) {
      inform("This result holds variances only, so its covariances are NA.\nCompute it again, with fewer in `parm`.")
    }
    matrix(NA_real_, length(errors), length(errors))
  }
  diag(covariance) <- errors^2
  dimnames(covariance) <- list(object$term, object$term)
  covariance
}

# Each row has its own degrees of freedom. A tool that takes one number gets the least among the sound rows.
#' @export
df.residual.hdel_confint <- function(object, ...) {
  freedom <- detail(object, "df")
  freedom <- freedom[!is.na(freedom) & (object$status == "ok" | !any(object$status == "ok"))]
  if (length(freedom) > 0L) min(freedom) else NA_real_
}
