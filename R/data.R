# A constructor's data: one path from a formula or from matrices to the same pieces.

# Gathers `x`, `y`, any `z` and the row-wise arguments `along`, from the constructor's `frame`.
gather_data <- function(frame, along, instruments = FALSE) {
  given <- function(name) !eval(call("missing", as.name(name)), frame)
  if (!given("x")) {
    abort("`x` is missing.\nGive a matrix of regressors, or a formula and `data`.")
  }
  intercept <- check_flag(frame$intercept, "intercept")
  if (inherits(frame$x, "formula")) {
    data <- as_data(frame$data %||% if (given("y")) frame$y)
    found <- lapply(stats::setNames(nm = c(along, "subset")), find_column, frame, data)
    found$absorb <- find_effects(frame, data)
    hidden <- unlist(lapply(found[intersect(names(found), c("id", "cluster", "absorb"))], `[[`, "name"))
    return(read_formula(frame$x, data, lapply(found, `[[`, "value"), intercept, hidden, instruments))
  }
  for (name in Filter(given, c("data", "subset"))) {
    abort("`", name, "` goes with a formula, but `x` is ", describe(frame$x), ".\nUse a formula, or leave it out.")
  }
  for (name in Filter(Negate(given), c("y", if (instruments) "z"))) {
    abort("`", name, "` is missing.\nGive it, or use a formula and `data`.")
  }
  c(
    list(x = as_design(frame$x, "x", intercept), y = frame$y, intercept = intercept, dropped = 0L),
    if (instruments) list(z = as_design(frame$z, "z", intercept)),
    mget(along, frame),
    list(absorb = find_effects(frame)$value)
  )
}

as_data <- function(data) {
  if (is.null(data) || is.data.frame(data)) {
    return(if (!is.null(data)) as.data.frame(data))
  }
  if (is.matrix(data)) {
    return(as.data.frame(data))
  }
  if (!is.list(data) || is.null(names(data)) || length(unique(vapply(data, NROW, 0L))) != 1L) {
    abort("`data` is ", describe(data), ".\nGive a data frame.")
  }
  structure(data, class = "data.frame", row.names = seq_len(NROW(data[[1]])))
}

# The value of an argument whose expression may use the data's columns, with that expression and
# the column's name if it is one. With `as_terms`, `a + b` stands for the formula `~ a + b`.
argument_value <- function(name, frame, data, as_terms = FALSE) {
  expression <- eval(call("substitute", as.name(name)), frame)
  own <- function(...) {
    tryCatch(get(name, frame), error = function(e) {
      abort("`", name, "` cannot be evaluated: ", conditionMessage(e), ".\nName a column of `data`, or give a vector.")
    })
  }
  value <- if (any(all.vars(expression) %in% names(data))) {
    terms <- as_terms && any(vapply(c("+", ":", "*"), is_call, NA, expression = expression))
    tryCatch(eval(if (terms) call("~", expression) else expression, data, environment(frame$x)), error = own)
  } else {
    own()
  }
  column <- if (is_call(expression, "$")) expression[[3]] else expression
  list(value = value, expression = expression, name = if (is.name(column)) as.character(column))
}

# An argument such as `id`, given as an expression in the data's columns, a column's name, a
# one-sided formula or a vector. Returns its value, and the column's name if it is one.
find_column <- function(name, frame, data) {
  given <- argument_value(name, frame, data)
  if (inherits(given$value, "formula")) {
    expression <- given$value[[length(given$value)]]
  } else if (is.character(given$value) && length(given$value) == 1L) {
    expression <- as.name(given$value)
  } else {
    return(given)
  }
  for (absent in setdiff(all.vars(expression), names(data))) {
    abort("`", name, "` names `", absent, "`, which is not a column of `data`.\nCheck its spelling.")
  }
  list(value = eval(expression, data, environment(frame$x)), name = all.vars(expression))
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
  if (anyNA(x)) {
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
