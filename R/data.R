# A constructor's data: one path from a formula or from matrices to the same pieces.

# Gathers `x`, `y`, any `z` and the row-wise arguments `along`, from the constructor's `frame`. The
# factors in its argument `effects` become `absorb`.
gather_data <- function(frame, along, instruments = FALSE, effects = "absorb") {
  given <- function(name) !eval(call("missing", as.name(name)), frame)
  if (!given("x")) {
    abort("`x` is missing.\nGive a matrix of regressors, or a formula and `data`.")
  }
  intercept <- check_flag(frame$intercept, "intercept")
  if (inherits(frame$x, "formula")) {
    data <- map_classed(as_data(frame$data %||% if (given("y")) frame$y), for_expressions)
    if (identical(nrow(data), 0L)) {
      abort("`data` has no rows.\nCheck how it was read or filtered.")
    }
    found <- lapply(stats::setNames(nm = c(along, "subset")), find_column, frame, data)
    found$absorb <- find_effects(frame, effects, data)
    hidden <- unlist(lapply(found[intersect(names(found), c("id", "cluster", "absorb", "treatment"))], `[[`, "name"))
    read <- read_formula(frame$x, data, lapply(found, `[[`, "value"), intercept, hidden, instruments)
    used <- function(columns) if (NROW(columns) == read$total) take_rows(columns, read$rows)
    check_one_series(frame$hac, read[["time"]], used(data), read$absorb)
    return(c(read, list(named = lapply(found, `[[`, "name"), keep = find_keep(frame, data))))
  }
  for (name in Filter(given, c("data", "subset"))) {
    abort("`", name, "` goes with a formula, but `x` is ", describe(frame$x), ".\nUse a formula, or leave it out.")
  }
  for (name in Filter(Negate(given), c("y", if (instruments) "z"))) {
    abort("`", name, "` is missing.\nGive it, or use a formula and `data`.")
  }
  lagged <- "lag" %in% all.names(substitute(list(x, y, z), frame))
  check_times(frame$y, mget(c("x", if (instruments) "z", along), frame), lagged)
  absorb <- find_effects(frame, effects)$value
  check_one_series(frame$hac, frame[["time"]], if (is.data.frame(frame$x)) frame$x, absorb)
  live <- live_rows(frame$weights, frame$y)
  x <- as_design(frame$x, "x", intercept, live)
  c(
    list(x = x, y = frame$y, intercept = intercept, dropped = 0L),
    list(recipe = c(x$recipe, list(outside_offset = !is.null(frame$offset)))),
    if (instruments) list(z = as_design(frame$z, "z", intercept, live)),
    mget(along, frame),
    list(absorb = absorb, keep = find_keep(frame, NULL))
  )
}

# The rows that count: those with a weight, and with trials if the response is two columns of counts.
live_rows <- function(weights, y) {
  weights <- plain_values(if (is.data.frame(weights)) weights[[1]] else weights)
  live <- if (is.numeric(weights) || is.logical(weights)) !weights %in% 0 else TRUE
  if (is.matrix(y) && is.numeric(y) && !inherits(y, "Surv") && ncol(y) == 2L && length(live) %in% c(1L, nrow(y))) {
    live <- live & !rowSums(abs(unclass(y))) %in% 0
  }
  live | !any(live)
}

as_data <- function(data) {
  if (is.null(data) || is.data.frame(data)) {
    return(if (!is.null(data)) as.data.frame(data))
  }
  if (inherits(data, c("survey.design", "svyrep.design"))) {
    abort(
      "`data` is a survey design, which hdel does not read.\n",
      "Give its data frame, with the sampling weights as `weights` and the primary sampling units as `cluster`."
    )
  }
  if (is.matrix(data)) {
    return(as.data.frame(data))
  }
  if (!is.list(data) || is.null(names(data)) || length(unique(vapply(data, NROW, 0L))) != 1L) {
    abort("`data` is ", describe(data), ".\nGive a data frame.")
  }
  structure(data, class = "data.frame", row.names = seq_len(NROW(data[[1]])))
}

plain_column <- function(x, name) {
  convert <- if (name %in% c("id", "cluster", "absorb", "strata", "by")) plain_labels else plain_values
  if (is.data.frame(x)) map_classed(x, convert) else convert(x)
}

# A vector with one value for each row, from a vector, a one-column matrix or a data frame.
as_column <- function(x, name, rows) {
  if (NCOL(x) == 1L && (is.data.frame(x) || inherits(x, "Matrix"))) {
    x <- if (is.data.frame(x)) x[[1]] else as.matrix(x)
  }
  if (inherits(x, "POSIXlt")) {
    x <- as.POSIXct(x)
  }
  if (!is.atomic(x) || is.null(x) || NCOL(x) != 1L) {
    abort("`", name, "` is ", describe(x), ".\nGive a vector with one value for each row.")
  }
  x <- plain_column(x, name)
  if (length(x) != rows) {
    abort(
      "`",
      name,
      "` has length ",
      length(x),
      ", but there are ",
      rows,
      " rows.\nGive one value for each row of `x`."
    )
  }
  if (has_missing(x)) {
    abort(
      "`",
      name,
      "` has a missing value (NA) in position ",
      which(is.na(x))[1],
      ".\n",
      "Remove that row; a formula drops rows with missing values."
    )
  }
  if (is.null(dim(x))) x else as.vector(x)
}

# The labels of groups of rows. `column` is their name in the data, if that is known.
as_labels <- function(x, name, rows, column = NULL) {
  x <- as_column(x, name, rows)
  if (is_categorical(x)) {
    where <- if (length(column) == 1L) sprintf("Column `%s` in `%s`", column, name) else sprintf("`%s`", name)
    report_labels(as.character(unique(x)), where)
  }
  x
}

as_numbers <- function(x, name, rows) {
  if (is.null(x) && name != "y") {
    return(NULL)
  }
  x <- as_column(x, name, rows)
  if (!is.numeric(x) && !is.logical(x)) {
    abort("`", name, "` is ", describe(x), ", not numeric.\nGive numbers.", text_hint(x))
  }
  check_finite(as.double(x), name)
}
