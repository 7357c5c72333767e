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
  if (is.logical(time)) {
    abort("`time` is logical, whose order is ambiguous.\nGive numbers, dates or a factor with its levels in order.")
  }
  check_time_order(time)
  check_finite(as.double(xtfrm(time)), "time")
}

# Refuses times that are text, and warns of a factor whose levels were sorted as text.
check_time_order <- function(time) {
  if (!is_categorical(time)) {
    return()
  }
  labels <- if (is.factor(time)) levels(time) else unique(time)
  readings <- time_readings(labels)
  remedy <- if (length(readings) > 0L) sprintf("Convert it with %s.", names(readings)[1])
  if (is.character(time)) {
    remedy <- remedy %||% "Give numbers, dates from as.Date(), or a factor with its levels in order."
    abort("`time` is text, whose order is ambiguous.\n", remedy)
  }
  is_ordered <- function(values) !is.unsorted(values) || !is.unsorted(rev(values))
  if (length(readings) > 0L && !any(vapply(readings, is_ordered, NA))) {
    caution("`time` is a factor whose levels, ", quoted(labels), ", are not in order of time.\n", remedy)
  }
}

date_formats <- c("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m-%d-%Y", "%Y-%m-%d", "%d%b%Y", "%d-%b-%Y")

# The ways in which all of some labels read as times, each named by the call that reads them so.
time_readings <- function(labels) {
  labels <- iconv(labels[!is.na(labels)], to = "ASCII", sub = "?")
  dates <- lapply(date_formats, function(format) as.Date(labels, format))
  names(dates) <- sprintf("as.Date(time, \"%s\")", date_formats)
  month_formats <- c("%m/%Y", "%b %Y", "%b-%y")
  months <- lapply(month_formats, function(format) as.Date(paste("1", labels), paste("%d", format)))
  names(months) <- sprintf("as.Date(paste(1, time), \"%%d %s\")", month_formats)
  numbers <- list(`as.numeric(as.character(time))` = suppressWarnings(as.numeric(labels)))
  Filter(function(values) !anyNA(values) && !anyDuplicated(values), c(numbers, dates, months))
}

# Each row's period, counted from 1. The usual step between times is one period, and a longer one leaves periods empty.
# Rows that lie a block apart are already as good as independent, so no gap is longer than that.
time_periods <- function(time) {
  distinct <- sort(unique(tie_times(time - min(time), absolute = FALSE)))
  if (length(distinct) < 2L * fewest_observations) {
    abort(
      sprintf("`time` has only %d distinct values, and %d are needed.\n", length(distinct), 2L * fewest_observations),
      "In a short panel, use `cluster = unit` and absorb the periods."
    )
  }
  distinct <- wave_starts(distinct)
  steps <- diff(distinct)
  steps <- pmin(pmax(round(steps / stats::median(steps)), 1), ceiling(length(distinct)^(1 / 3) / 0.41))
  as.integer(cumsum(c(1, steps)))[findInterval(time - min(time), distinct)]
}

period_count <- function(model) {
  model[["period_count"]] %||% model$rows
}

# A pause between waves is this many usual steps long. Among times that arrive at random, one step in a thousand is.
pause_steps <- 10

# Some sorted times, or the first of each wave if they come in waves: if pauses take up over a third of the time, and
# leave enough periods. The units of a wave share its shocks, though they are seen on different days.
wave_starts <- function(times) {
  steps <- diff(times)
  is_pause <- steps > pause_steps * stats::median(steps)
  starts <- times[c(TRUE, is_pause)]
  if (3 * sum(steps[is_pause]) <= sum(steps) || length(starts) < 2L * fewest_observations) {
    return(times)
  }
  inform(
    sprintf("`time` comes in %d waves with long pauses between them, so each wave is one period.\n", length(starts)),
    "For shorter periods, give their numbers as `time`."
  )
  starts
}
