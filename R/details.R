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

# The estimate and the lower endpoint show whether a row of the table is still the one described. `position` is its
# in the stored covariance, and `controls` and `instruments` are positions, or NULL for all.
interval_details <- function(labels, found, request) {
  answered <- !is.na(found$p_value)
  single <- is.null(request[["fun"]]) && is.null(request$task)
  endogenous <- if (single) request$targets %in% found$roles$endogenous else FALSE
  widest <- vapply(found$gaps, widest_gap, numeric(2))
  details <- list2DF(list(
    term = labels,
    sparse = as.logical(found$sparse),
    std.error = nan_to_na(found$standard_error),
    df = nan_to_na(found$freedom),
    first_stage = replace(nan_to_na(found$strength), !endogenous, NA),
    estimate = nan_to_na(found$estimate),
    conf.low = nan_to_na(found$low),
    position = replace(cumsum(answered), !answered, NA),
    targets = if (single) as.list(request$targets) else rep(list(request$targets), length(labels)),
    controls = found$controls,
    instruments = found$instruments,
    robust = found$robust,
    gap.low = widest[1, ],
    gap.high = widest[2, ],
    flags = found$flags,
    projection = found$projection,
    reason = found$reason,
    gaps = found$gaps
  ))
  if (request$model$kind == "repeated") {
    details$correlation <- replace(lapply(found$correlation, kept_correlation, request), !answered, list(NULL))
  }
  details
}

# For each row of a table, its row among the details. `[` and rbind() keep the two in step, and so does
# renaming the terms. Other tools leave the first table's details on whatever they return, so there a row goes by its
# term, and is NA if it is not that table's.
detail_rows <- function(x) {
  details <- attr(x, "details")
  in_step <- is.null(details) || identical(x$term, details$term) || identical(x$estimate, details[["estimate"]])
  rows <- if (in_step) seq_len(nrow(x)) else match(x$term, details$term)
  for (field in intersect(c("estimate", "conf.low"), names(details))) {
    own <- details[[field]][rows]
    rows[!(own == x[[field]]) %in% TRUE & !(is.na(own) & is.na(x[[field]]))] <- NA
  }
  rows
}

# One field of the details for each row, or NA where it was not saved.
detail <- function(x, field) {
  attr(x, "details")[[field]][detail_rows(x)] %||% rep(NA_real_, nrow(x))
}

# Every status of each row. Before format 5 a result had only the gravest.
row_flags <- function(x) {
  Map(function(flags, status) if (is.character(flags)) flags else setdiff(status, "ok"), detail(x, "flags"), x$status)
}

#' @rdname hdel-methods
#' @export
vcov.hdel_confint <- function(object, ...) {
  report_ignored(...)
  report_unusable(object)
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
  dimnames(covariance) <- rep(list(row_labels(object)), 2L)
  covariance
}

# Each row has its own degrees of freedom. A tool that takes one number gets the most among the sound rows, so that a
# rare dummy does not set everyone's.
#' @export
df.residual.hdel_confint <- function(object, ...) {
  freedom <- detail(object, "df")
  freedom <- freedom[!is.na(freedom) & (object$status == "ok" | !any(object$status == "ok"))]
  if (length(freedom) > 0L) max(freedom) else NA_real_
}
