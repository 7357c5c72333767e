# Signs that the rows are not in the order of time that the user has in mind.

lag_advice <- "To lag a column `x` by one row, use `c(NA, head(x, -1))`, within each unit of a panel."

# stats::lag() moves a series' times and leaves its values, so in a formula it does nothing.
check_lags <- function(expression, data, scope) {
  if (!is.call(expression) || !"lag" %in% all.names(expression)) {
    return()
  }
  if (sub(".*::", "", deparse1(expression[[1]])) == "lag" && length(expression) > 1L) {
    value <- function(part) tryCatch(as.vector(unclass(eval(part, data, scope))), error = function(e) NULL)
    column <- value(expression[[2]])
    asked <- length(expression) == 2L || !isTRUE(value(expression[[3]]) == 0)
    if (asked && length(unique(column)) > 1L && identical(value(expression), column)) {
      abort(sprintf("`%s` does not shift the values, just as in lm().\n", deparse1(expression)), lag_advice)
    }
  }
  lapply(Filter(is.call, as.list(expression)[-1]), check_lags, data, scope)
}

# Rows are paired by position. Series that are cut to different windows may be meant to be, so that a regressor comes
# before its response. One that comes after it, or that lag() has moved, is a mistake.
check_times <- function(response, others, lagged = FALSE) {
  own <- attr(response, "tsp")
  for (name in if (!is.null(own)) names(others)) {
    other <- attr(others[[name]], "tsp")
    if (!is.null(other) && any(abs(other - own) > getOption("ts.eps", 1e-5))) {
      later <- other[3] == own[3] && other[1] > own[1] && other[1] <= own[2]
      (if (later || lagged) abort else caution)(
        sprintf("`%s` runs from %g to %g and the response from %g to %g, ", name, other[1], other[2], own[1], own[2]),
        "but rows are paired by position, so lag() shifts nothing.\n",
        "Align the series with ts.intersect(), or use as.numeric() if they are paired as meant."
      )
    }
  }
}

seasonal_names <- "season|month|^mon?$|quarter|qtr|week|day|hour"
unit_names <- "(^|[._])id$|unit|firm|subject|person|patient|country|state|store"
calendar_names <- "year|^yr|date|time|period|decade|wave|^round|^visit|^session|^t$"

is_whole <- function(x) {
  is.numeric(x) && is.null(dim(x)) && all(x == round(x), na.rm = TRUE)
}

is_calendar <- function(x, name) {
  years <- if (is.factor(x)) suppressWarnings(as.numeric(levels(x))) else x
  inherits(x, c("Date", "POSIXct")) ||
    grepl(calendar_names, name, ignore.case = TRUE) ||
    (is_whole(years) && isTRUE(all(years > 1700 & years < 2200)))
}

# Whether a column numbers the units of a stacked panel. A year of quarters or months looks the same, so the
# lengths 4 and 12 count only beside one of the `times`.
stacks_units <- function(labels, times, absorbed) {
  unit <- level_codes(labels)
  sizes <- tabulate(unit)
  if (anyNA(labels) || length(sizes) < 3L || mean(sizes) < 3) {
    return(FALSE)
  }
  changes <- diff(unit) != 0L
  if (sum(changes) == length(sizes) - 1L) {
    restarts <- function(time) isTRUE(all(diff(time)[!changes] > 0) && mean(diff(time)[changes] < 0) > 0.5)
    return(any(vapply(times, restarts, NA)) || (absorbed && all(sizes == sizes[1]) && !sizes[1] %in% c(4L, 12L)))
  }
  by_period <- function(time) {
    !anyNA(time) && !is.unsorted(time) && mean(table(time)) >= 3 && !anyDuplicated(combine_labels(unit, time))
  }
  !length(sizes) %in% c(4L, 12L) && any(vapply(times, by_period, NA))
}

# `hac` reads the rows as one series, and in a panel would miss the shocks that the units of a period share.
check_one_series <- function(hac, time, data, effects) {
  if (!wants_hac(hac) || !is.null(time)) {
    return()
  }
  columns <- Filter(function(x) is.atomic(x) && is.null(dim(x)), c(as.list(effects), as.list(data)))
  names(columns) <- fill_names(names(columns), length(columns), "x")
  seasonal <- grepl(seasonal_names, names(columns), ignore.case = TRUE)
  calendar <- as.logical(Map(is_calendar, columns, names(columns)))
  # A month or a day that runs beyond its natural cycle counts periods, and so does any beside the name of a unit.
  counts <- vapply(columns[seasonal], function(x) length(unique(x)), 0L)
  has_unit <- any(grepl(unit_names, names(columns), ignore.case = TRUE))
  running <- replace(seasonal, seasonal, has_unit | !counts %in% c(2:7, 12L, 24L, 31L, 52L, 53L, 365L, 366L))
  times <- lapply(columns[(calendar & !seasonal) | running], xtfrm)
  for (j in which(!calendar & !seasonal & vapply(columns, function(x) is_categorical(x) || is_whole(x), NA))) {
    if (stacks_units(columns[[j]], times, j <= length(effects))) {
      return(caution(
        sprintf(
          "The rows look like a panel of the units in `%s`, but `hac` reads them as one series. ",
          names(columns)[j]
        ),
        "It then misses the shocks that the units share, and the intervals may be far too short.\n",
        "Give your column of periods as `time`."
      ))
    }
  }
}
