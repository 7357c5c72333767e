# Arguments with a value for each row, such as `weights`, `cluster`, `time` and `by`. They may name columns of `data`,
# with or without a tilde. Those that hold labels are read as the terms of a formula, and never as arithmetic by
# accident.

# The value of an argument whose expression may use the data's columns, with that expression and
# the column's name if it is one. With `as_terms`, `a + b` stands for the formula `~ a + b`.
argument_value <- function(name, frame, data, as_terms = FALSE, scope = environment(frame$x)) {
  expression <- eval(call("substitute", as.name(name)), frame)
  refuse <- function(error) {
    hint <- absent_hint(expression, data, scope) %||% "Name a column of `data`, or give a vector."
    abort("`", name, "` cannot be evaluated: ", conditionMessage(error), ".\n", hint)
  }
  if (any(free_variables(expression) %in% names(data))) {
    scope <- scope_with(setdiff(free_variables(expression), names(data)), scope)
    check_lags(expression, data, scope)
    is_terms <- as_terms && is_sum_of_terms(expression, names(data))
    read <- if (is_terms) call("~", expression) else row_expression(expression, name, names(data))
    value <- tryCatch(eval(read, data, scope), error = refuse)
  } else {
    value <- tryCatch(get(name, frame), error = refuse)
  }
  column <- if (is_call(expression, "$")) expression[[3]] else expression
  list(value = value, expression = expression, name = if (is.name(column)) as.character(column))
}

# The variables that an expression looks up. In `d$firm` that is `d` alone.
free_variables <- function(expression) {
  if (!any(c("$", "@") %in% all.names(expression))) {
    return(all.vars(expression))
  }
  if (!is.call(expression)) {
    return(as.character(expression))
  }
  parts <- if (is_call(expression, c("$", "@"))) list(expression[[2]]) else as.list(expression)[-1]
  unique(as.character(unlist(lapply(parts, free_variables))))
}

# The formula's `scope`, if it has all the `variables`. Otherwise the nearest caller that has, since a function may
# pass on a formula that was written elsewhere.
scope_with <- function(variables, scope) {
  for (candidate in c(scope, rev(sys.frames()))) {
    is_users <- identical(candidate, scope) || !environmentName(topenv(candidate)) %in% c("hdel", "base")
    if (is_users && all(vapply(variables, is_variable, NA, candidate))) {
      return(candidate)
    }
  }
  scope
}

# Many names of columns, such as `time` and `power`, are also those of functions.
is_variable <- function(name, scope) {
  tryCatch(!is.function(get(name, scope)), error = function(error) FALSE)
}

# What to say of a variable that is neither in the data nor in the `scope`, or NULL.
absent_hint <- function(expression, data, scope = emptyenv()) {
  absent <- setdiff(free_variables(expression), c(names(data), "."))
  absent <- absent[!vapply(absent, is_variable, NA, scope %||% globalenv())]
  if (length(absent) == 0L || length(data) == 0L) {
    return(NULL)
  }
  letters_of <- function(text) gsub("^x[.]+|^\u00ef[.]+|[^[:alnum:]]", "", folded(text))
  alike <- names(data)[letters_of(names(data)) %in% letters_of(absent)]
  if (length(alike) > 0L) {
    return(sprintf("The data have %s. Names must match exactly, in case too.", listing(alike)))
  }
  if (length(data) == 1L) {
    return(paste0(
      sprintf("The data have only one column, %s, ", listing(names(data))),
      "as a file does that is read with the wrong separator. ",
      "Read it with the right `sep`, as read.csv2() does for semicolons."
    ))
  }
  sprintf("The data have no column %s. They have %s.", listing(absent), listing(names(data), 8L))
}

# Whether an expression joins columns as a formula does. A number other than a formula's 0 or 1 shows arithmetic.
is_sum_of_terms <- function(expression, columns) {
  expression <- without_parentheses(expression)
  if (is_indexed(expression, columns) || has_formula_constant(expression)) {
    return(TRUE)
  }
  is_call(expression, c("+", ":", "*", "/", "^", "|")) && !any(vapply(operands(expression), is.numeric, NA))
}

# Whether it is fixest's `firm[year]`, which R would read as one column indexed by another.
is_indexed <- function(expression, columns) {
  is_column <- function(part) is.name(part) && as.character(part) %in% columns
  is_call(expression, "[") && length(expression) > 2L && all(vapply(as.list(expression)[-1], is_column, NA))
}

# In `a + b - 1` the constant is a formula's, and no arithmetic.
has_formula_constant <- function(expression) {
  sum(vapply(added_terms(expression), is.name, NA)) > 1L && any(operands(expression, c("+", "-")) %in% 0:1)
}

# An argument such as `id`, given as an expression in the data's columns, a column's name, a
# one-sided formula or a vector. Returns its value, and the column's name if it is one.
find_column <- function(name, frame, data, scope = environment(frame$x)) {
  given <- argument_value(name, frame, data, scope = scope)
  are_names <- is.character(given$value) && length(given$value) %in% 2:4 && all(given$value %in% names(data))
  if (inherits(given$value, "formula")) {
    expression <- given$value[[length(given$value)]]
  } else if (is.character(given$value) && length(given$value) == 1L) {
    expression <- as.name(given$value)
  } else if (are_names && name %in% label_arguments) {
    if (name == "id") {
      refuse_grouping(name, deparse1(given$value))
    }
    expression <- Reduce(function(a, b) call("+", a, b), lapply(given$value, as.name))
  } else if (name %in% c("cluster", "by") && is.list(given$value) && !inherits(given$value, "POSIXlt")) {
    return(list(value = effects_frame(as.list(given$value), name), name = intersect(names(given$value), names(data))))
  } else {
    return(replace(given, "value", list(plain_column(given$value, name))))
  }
  for (absent in setdiff(all.vars(expression), names(data))) {
    hint <- absent_hint(as.name(absent), data) %||% "Check its spelling."
    abort("`", name, "` names `", absent, "`, which is not a column of `data`.\n", hint)
  }
  read <- row_expression(expression, name, names(data))
  value <- tryCatch(eval(read, data, scope), error = function(error) {
    abort("`", name, "` cannot be evaluated: ", conditionMessage(error), ".\nCheck the types of its columns.")
  })
  list(value = plain_column(value, name), name = all.vars(expression))
}

# The arguments whose values are labels, which it makes no sense to add or multiply.
label_arguments <- c("id", "cluster", "time", "by")

# The expression of such an argument as R should evaluate it. Sums and products of columns mean something else in a
# formula, unless a constant shows them to be arithmetic.
row_expression <- function(expression, name, columns) {
  inner <- without_parentheses(expression)
  if (!name %in% label_arguments) {
    return(expression)
  }
  is_bar <- is_call(inner, "|") && !is_condition(inner[[2]]) && name != "by"
  if (is_bar || is_indexed(inner, columns) || has_formula_constant(inner)) {
    refuse_grouping(name, deparse1(expression))
  }
  parts <- operands(inner, c("+", "-", "*", "/", ":", "^", "(", if (name != "by") "%in%"))
  is_column <- function(part) any(all.vars(part) %in% columns)
  # A difference, such as a year of birth, has no other meaning.
  is_difference <- identical(operands(inner, c("-", "(")), parts)
  if (is_difference || !all(vapply(parts, is_column, NA))) {
    return(expression)
  }
  as_terms <- terms_expression(inner, parts, name, columns)
  as_terms %||% refuse_grouping(name, deparse1(expression))
}

# The call that gives what some joined columns, the `parts`, mean for an argument; NULL if they mean nothing.
terms_expression <- function(expression, parts, name, columns) {
  labelled_by_text <- function(terms) stats::setNames(terms, vapply(terms, deparse1, ""))
  in_frame <- function(terms) as.call(c(function(...) effects_frame(list(...), name), terms))
  ways <- rev(operands(expression, c("+", "(")))
  if (name == "by" && identical(operands(expression, c("+", "*", "/", ":", "^", "(")), parts)) {
    in_frame(labelled_by_text(unique(rev(parts))))
  } else if (name == "cluster" && length(ways) > 1L) {
    in_frame(lapply(labelled_by_text(ways), row_expression, name, columns))
  } else if (name == "id" && is_call(expression, "/") && identical(operands(expression, c("/", ":", "(")), parts)) {
    outermost <- rev(operands(expression, c("/", "(")))[[1]]
    in_frame(list(cluster = row_expression(outermost, name, columns), subject = as.call(c(combine_labels, parts))))
  } else if (name %in% c("id", "cluster") && identical(operands(expression, c(":", "^", "(")), parts)) {
    as.call(c(combine_labels, parts))
  }
}

grouping_advice <- c(
  cluster = paste0(
    "it takes one variable, or a sum of two.\n",
    "Write `~ a + b` for two-way clusters, or `~ a:b` for each combination."
  ),
  id = paste0(
    "it takes one variable.\n",
    "Write `id = subject` and `time = visit`, or `id = ~ site / subject` for subjects within clusters."
  ),
  time = "it takes one variable.\nWrite `time = visit`, dates, or a count such as `I(12 * year + month)`.",
  by = "it takes labels.\nWrite `~ a + b` for each combination."
)

refuse_grouping <- function(name, given) {
  abort(sprintf("`%s` is `%s`, but %s Arithmetic goes in I().", name, given, grouping_advice[[name]]))
}
