# `time`, which places the rows of a series or a panel in their periods.

check_time_has_hac <- function(time, hac) {
  if (!is.null(time) && !wants_hac(hac)) {
    abort("`time` goes with `id` or with `hac`, and neither is given.\nFor a series or a panel, add `hac = TRUE`.")
  }
}

wants_hac <- function(hac) {
  isTRUE(hac) || (is_number(hac) && hac > 0)
}

# The times as numbers, or NULL. A factor's levels are its periods, in order.
as_times <- function(time, rows) {
  if (is.null(time)) {
    return(NULL)
  }
  time <- as_column(time, "time", rows)
  if (is.character(time) || is.logical(time)) {
    abort(
      "`time` is text or logical, whose order is ambiguous.\nGive numbers, dates or a factor with its levels in order."
    )
  }
  check_finite(as.double(xtfrm(time)), "time")
}

# Each row's period, counted from 1. The usual step between times is one period, and a longer one leaves periods empty.
# Rows that lie a block apart are already as good as independent, so no gap is longer than that.
time_periods <- function(time) {
  distinct <- sort(unique(tie_times(time - min(time))))
  if (length(distinct) < 2L * fewest_observations) {
    abort(
      sprintf("`time` has only %d distinct values, and %d are needed.\n", length(distinct), 2L * fewest_observations),
      "In a short panel, use `cluster = unit` and absorb the periods."
    )
  }
  steps <- diff(distinct)
  steps <- pmin(pmax(round(steps / stats::median(steps)), 1), ceiling(length(distinct)^(1 / 3) / 0.41))
  as.integer(cumsum(c(1, steps)))[findInterval(time - min(time), distinct)]
}

period_count <- function(model) {
  model[["period_count"]] %||% model$rows
}
