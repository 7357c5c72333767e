# What the constructors share: one path from a formula or from matrices to the same pieces.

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
    hidden <- unlist(lapply(found[intersect(along, c("id", "cluster"))], `[[`, "name"))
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
    mget(along, frame)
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

# An argument such as `id`, given as an expression in the data's columns, a column's name, a
# one-sided formula or a vector. Returns its value, and the column's name if it is one.
find_column <- function(name, frame, data) {
  expression <- eval(call("substitute", as.name(name)), frame)
  own <- function(...) {
    tryCatch(get(name, frame), error = function(e) {
      abort("`", name, "` cannot be evaluated: ", conditionMessage(e), ".\nName a column of `data`, or give a vector.")
    })
  }
  value <- if (any(all.vars(expression) %in% names(data))) {
    tryCatch(eval(expression, data, environment(frame$x)), error = own)
  } else {
    own()
  }
  if (inherits(value, "formula")) {
    expression <- value[[length(value)]]
  } else if (is.character(value) && length(value) == 1L) {
    expression <- as.name(value)
  } else {
    column <- if (is_call(expression, "$")) expression[[3]] else expression
    return(list(value = value, name = if (is.name(column)) as.character(column)))
  }
  for (absent in setdiff(all.vars(expression), names(data))) {
    abort("`", name, "` names `", absent, "`, which is not a column of `data`.\nCheck its spelling.")
  }
  list(value = eval(expression, data, environment(frame$x)), name = all.vars(expression))
}

check_family <- function(family) {
  links <- c(gaussian = "identity", binomial = "logit", poisson = "log")
  if (is.function(family)) {
    family <- tryCatch(family(), error = function(e) family)
  }
  name <- if (inherits(family, "family")) family$family else family
  # The intervals never assume the nominal variance, so a quasi family changes nothing.
  name <- check_choice(if (is.character(name)) sub("^quasi(.)", "\\1", name) else name, "family", names(links))
  if (inherits(family, "family") && family$link != links[[name]]) {
    abort(
      "`family` has the ",
      family$link,
      " link, but only the ",
      links[[name]],
      " link is built in.\n",
      "Write other links with hdel_moments()."
    )
  }
  name
}

# The response as numbers, with the weights that a two-column binomial response implies.
as_response <- function(y, family, weights, rows) {
  if (family == "binomial" && is.matrix(y) && ncol(y) == 2L) {
    counts <- lapply(1:2, function(j) as_numbers(y[, j], "y", rows))
    trials <- counts[[1]] + counts[[2]]
    return(as_response(counts[[1]] / pmax(trials, 1e-300), family, trials * (weights %||% 1), rows))
  }
  y <- as_column(y, "y", rows)
  if (family == "binomial" && is.factor(y)) {
    # As in glm(), the first level that occurs is failure, and every other is success.
    y <- as.integer(droplevels(y)) > 1L
  }
  y <- as_numbers(y, "y", rows)
  outside <- switch(family, binomial = y < 0 | y > 1, poisson = y < 0, FALSE)
  if (any(outside)) {
    abort(
      "`y` has the value ",
      y[outside][1],
      ", which the ",
      family,
      " family does not allow.\n",
      if (family == "binomial") "Code it as 0 and 1, or as a factor." else "Give counts, or use another `family`."
    )
  }
  list(y = y, weights = weights)
}
