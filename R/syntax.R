# The syntax of formulas. What other packages write with `|` or `~` would be evaluated here as logic or
# arithmetic, so it either gets its usual meaning or an error with hdel's spelling.

is_call <- function(expression, names) {
  is.call(expression) && is.name(expression[[1]]) && as.character(expression[[1]]) %in% names
}

without_parentheses <- function(expression) {
  while (is_call(expression, "(")) {
    expression <- expression[[2]]
  }
  expression
}

# A formula without the attributes of a terms object, or the methods of a subclass.
plain_formula <- function(formula) {
  attributes(formula) <- list(class = "formula", .Environment = environment(formula))
  formula
}

# The terms that a right-hand side adds up.
added_terms <- function(expression) {
  terms <- list()
  while (is_call(expression, c("+", "-")) && length(expression) == 3L) {
    if (is_call(expression, "+")) {
      terms <- c(terms, list(expression[[3]]))
    }
    expression <- expression[[2]]
  }
  c(terms, list(expression))
}

# A right-hand side without some of the terms that it adds up.
without_terms <- function(expression, dropped) {
  steps <- list()
  while (is_call(expression, c("+", "-")) && length(expression) == 3L) {
    steps <- c(list(as.list(expression)[-2]), steps)
    expression <- expression[[2]]
  }
  is_dropped <- function(term) any(vapply(dropped, identical, NA, term))
  join <- function(left, step) if (is_dropped(step[[2]])) left else as.call(list(step[[1]], left, step[[2]]))
  Reduce(join, steps, if (is_dropped(expression)) 1 else expression)
}

# What the operators of formulas join: names, numbers and other calls. A loop, since a long sum is deep.
operands <- function(expression, operators = c("+", "-", "*", "/", ":", "^", "(", "%in%")) {
  pending <- list(expression)
  found <- list()
  while (length(pending) > 0L) {
    first <- pending[[1]]
    pending <- pending[-1]
    if (is_call(first, operators)) {
      pending <- c(rev(as.list(first)[-1]), pending)
    } else {
      found[[length(found) + 1L]] <- first
    }
  }
  found
}

is_condition <- function(expression) {
  is_call(without_parentheses(expression), c("<", ">", "<=", ">=", "==", "!=", "!", "&", "%in%", "is.na"))
}

# `regressors | instruments`, or NULL. update() puts parentheses around it, as lme4 does around `1 | group`.
instrument_bar <- function(formula) {
  formula <- plain_formula(formula)
  right <- formula[[length(formula)]]
  bar <- without_parentheses(right)
  if (is_call(bar, "|") && (identical(bar, right) || !(is.numeric(bar[[2]]) || is_condition(bar[[2]])))) bar
}

has_instruments <- function(formula) {
  !is.null(instrument_bar(formula))
}

# The formulas of the regressors and of the instruments, each with the response.
formula_sides <- function(formula, instruments, data) {
  extended <- inherits(formula, "Formula")
  if (!inherits(formula, "terms") || instruments) {
    formula <- plain_formula(formula)
  }
  if (length(formula) != 3L) {
    abort("The formula has no response.\nWrite it as `y ~ regressors`.")
  }
  if (extended && is_call(formula[[2]], "+")) {
    abort("The Formula has several responses, and a model has one.\nFit each in turn, or write their sum as I(a + b).")
  }
  refuse_two_tildes(formula)
  bar <- instrument_bar(formula)
  if (if (instruments) is.null(bar) || is_call(bar[[2]], "|") else is_call(formula[[3]], "|")) {
    abort(
      "The formula has the wrong number of parts for this model.\n",
      "Write `y ~ regressors | instruments` for hdel_iv(), with the exogenous regressors on both sides, and no `|` ",
      "otherwise. Fixed effects go in `absorb = ~ firm + year`, and clusters in `cluster`."
    )
  }
  sides <- list(x = formula)
  if (instruments) {
    if (!identical(bar, formula[[3]])) {
      inform("The right side is read as `regressors | instruments`.\nFor a logical or, use I(a | b).")
    }
    sides$z <- formula
    sides$x[[3]] <- bar[[2]]
    sides$z[[3]] <- bar[[3]]
  }
  lapply(sides, check_terms, data)
  # As in AER::ivreg(), `| . - x + z` edits the regressors.
  if (instruments && !"." %in% all.vars(sides$x) && "." %in% all.vars(sides$z) && length(added_terms(bar[[3]])) > 1L) {
    sides$z <- stats::update(sides$x, sides$z)
  }
  sides
}

# fixest's `y ~ exogenous | effects | endogenous ~ instruments`, which R reads as `(...) ~ instruments`.
refuse_two_tildes <- function(formula) {
  first <- formula[[2]]
  if (!is_call(first, "~") || length(first) != 3L) {
    return()
  }
  parts <- trimws(strsplit(deparse1(first[[3]]), "|", fixed = TRUE)[[1]])
  exogenous <- if (length(parts) > 1L) setdiff(parts[1], "1")
  abort(sprintf(
    "The formula has two `~`, as in fixest.\nIn hdel it is `%s ~ %s | %s`%s.",
    deparse1(first[[2]]),
    paste(c(exogenous, parts[length(parts)]), collapse = " + "),
    paste(c(exogenous, deparse1(formula[[3]])), collapse = " + "),
    if (length(parts) > 2L) sprintf(", with `absorb = ~ %s`", parts[2]) else ""
  ))
}

# What lme4, lfe, survival and aov() read in a term.
grouping_calls <- c("|", "||", "~", "cluster", "Error")

# A `|` inside a side stands only where it joins two conditions.
check_terms <- function(formula, data) {
  if (!any(grouping_calls %in% all.names(formula)[-1])) {
    return()
  }
  is_binary <- function(expression) {
    value <- tryCatch(plain_values(eval(expression, data, environment(formula))), error = function(e) NULL)
    length(value) > 1L && (is.logical(value) || is.numeric(value)) && all(value %in% c(0, 1, NA))
  }
  for (term in c(operands(formula[[2]]), operands(formula[[3]]))) {
    if (is_call(term, "|") && is_binary(term[[2]]) && is_binary(term[[3]])) {
      if (!is_condition(term[[2]])) {
        inform(sprintf("`%1$s` is read as a logical or.\nWrite I(%1$s) if that is meant.", deparse1(term)))
      }
    } else if (is_call(term, grouping_calls)) {
      abort(
        sprintf("The formula has the term `%s`, which hdel does not read.\n", deparse1(term)),
        "For dependence within groups, use `id = group` or `cluster = group`, and for their fixed effects ",
        "`absorb = ~ group`. Instruments follow one `|` outside any parentheses: `y ~ x + w | z + w`. ",
        "A model has one response."
      )
    }
  }
}

# `y ~ x | firm + year` means fixed effects in fixest, and instruments here. `frames` holds both sides. Where the
# instruments look like labels of groups, it returns a note for the printed result.
report_possible_effects <- function(frames) {
  variables <- lapply(frames, function(side) {
    used <- names(side$frame)[used_variables(attr(side$frame, "terms"))]
    c(setdiff(used, names(side$runs)), names(side$bulk))
  })
  if (all(lengths(variables) > 0L) && !any(variables$z %in% variables$x)) {
    inform(
      sprintf("What follows `|` is read as instruments: %s for %s.\n", listing(variables$z), listing(variables$x)),
      sprintf(
        "For fixed effects, as in fixest, use `absorb = ~ %s` and no `|`.",
        paste(utils::head(variables$z, 4L), collapse = " + ")
      )
    )
    columns <- c(as.list(frames$z$frame), frames$z$bulk)[variables$z]
    if (all(vapply(columns, looks_like_groups, NA))) {
      return(sprintf(
        "What follows `|` is read as instruments. For fixed effects, use `absorb = ~ %s` and no `|`.",
        paste(utils::head(variables$z, 4L), collapse = " + ")
      ))
    }
  }
  NULL
}

# Whether a column may label three or more groups of rows.
looks_like_groups <- function(column) {
  count <- length(unique(column))
  (is_categorical(column) || is_whole(column)) && count >= 3L && 2L * count <= length(column)
}
