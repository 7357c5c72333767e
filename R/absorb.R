# The fixed effects of `absorb`, and the other arguments that are sums of factors.

# `absorb` or `strata` as a data frame of factors, with the names of the columns of `data` that it uses.
find_effects <- function(frame, name, data = NULL) {
  if (!exists(name, frame, inherits = FALSE)) {
    return(list())
  }
  given <- argument_value(name, frame, data, as_terms = TRUE)
  value <- given$value
  if (is.character(value) && length(value) > 0L && all(value %in% names(data)) && length(value) < nrow(data)) {
    return(list(value = effects_frame(data[unique(value)]), name = value))
  }
  if (inherits(value, "formula")) {
    return(list(value = formula_effects(value, data, name), name = all.vars(value)))
  }
  if (!is.list(value) || inherits(value, "POSIXlt")) {
    value <- if (!is.null(value)) stats::setNames(list(value), given$name %||% "effect")
  }
  list(value = effects_frame(value, name), name = intersect(c(names(value), all.vars(given$expression)), names(data)))
}

# Each term is one factor, and `a:b` or `a^b` has a level for each combination. `a[x]` is the factor `a`, followed by
# each variable on which its levels have their own slopes, which is marked by I().
formula_effects <- function(formula, data, name = "absorb") {
  terms <- if (length(formula) == 2L) rev(added_terms(as_combinations(formula[[2]])))
  sloped <- vapply(terms, is_call, NA, "[") & name == "absorb"
  if (!any(sloped)) {
    return(factor_effects(formula, data, name))
  }
  of <- function(term) factor_effects(stats::as.formula(call("~", term), environment(formula)), data, name)
  slopes <- function(term) {
    variables <- stats::setNames(as.list(term)[-(1:2)], sprintf("%s[%s]", deparse1(term[[2]]), as.list(term)[-(1:2)]))
    c(of(term[[2]]), lapply(variables, slope_variable, data, environment(formula)))
  }
  effects <- c(unlist(lapply(terms[sloped], slopes), FALSE), unlist(lapply(terms[!sloped], of), FALSE))
  effects <- effects[!duplicated(names(effects)) | seq_along(effects) <= sum(lengths(terms[sloped]) - 1L)]
  if (length(unique(lengths(effects))) > 1L) {
    abort("`absorb` has a slope whose length is not that of its factor.\nName columns of `data`.")
  }
  list2DF(effects)
}

# fixest's `a^b` as `a:b`. In `a^b[x]` the slope is that of each combination.
as_combinations <- function(expression) {
  if (!is_call(expression, c("+", "^")) || length(expression) != 3L || is.numeric(expression[[3]])) {
    return(expression)
  }
  parts <- lapply(as.list(expression)[-1], as_combinations)
  if (is_call(expression, "^") && is_call(parts[[2]], "[")) {
    return(`[[<-`(parts[[2]], 2L, call(":", parts[[1]], parts[[2]][[2]])))
  }
  call(if (is_call(expression, "+")) "+" else ":", parts[[1]], parts[[2]])
}

slope_variable <- function(expression, data, scope) {
  value <- tryCatch(plain_values(eval(expression, data, scope)), error = conditionMessage)
  if (is_categorical(value) || !is.atomic(value) || NCOL(value) != 1L) {
    abort(
      sprintf("`absorb` has slopes in `%s`, which is not a numeric column.\n", deparse1(expression)),
      "Give numbers, or write `a^b` for each combination of two factors."
    )
  }
  I(as.double(value))
}

is_slope <- function(x) {
  inherits(x, "AsIs") && is.double(x)
}

# The model's fields for some checked effects.
effect_fields <- function(effects) {
  slopes <- vapply(effects, is_slope, NA)
  factors <- lapply(effects[!slopes], level_codes)
  owners <- cumsum(!slopes)
  c(
    list(absorb = factors, absorbed = stats::setNames(vapply(factors, max, 0L)[owners], names(effects))),
    if (any(slopes)) list(slopes = unlist(effects[slopes], use.names = FALSE), sloped = unname(owners[slopes]))
  )
}

factor_effects <- function(formula, data, name) {
  given <- formula
  formula[[length(formula)]] <- as_combinations(formula[[length(formula)]])
  foreign <- function(term) identical(term, quote(.)) || is_call(term, c("^", "|", "[", "[["))
  if (length(formula) != 2L || any(vapply(operands(formula[[2]], c("+", "-", "*", "/", ":", "(")), foreign, NA))) {
    abort(
      sprintf("`%s` is `%s`, which is not a sum of factors.\n", name, deparse1(given)),
      "Write it as `~ firm + year`, with `a:b` for each combination",
      if (name == "absorb") ", and `firm[year]` for slopes",
      "."
    )
  }
  variables <- tryCatch(
    stats::model.frame(formula, data, na.action = stats::na.pass),
    error = function(e) {
      hint <- absent_hint(formula, data, environment(formula)) %||% "Name columns of `data`."
      abort("`", name, "` cannot be evaluated: ", conditionMessage(e), ".\n", hint)
    }
  )
  members <- attr(attr(variables, "terms"), "factors")
  effects_frame(lapply(stats::setNames(nm = colnames(members)), function(term) {
    parts <- effects_frame(as.list(variables)[members[, term] > 0])
    if (length(parts) == 1L) parts[[1]] else do.call(combine_labels, unname(parts))
  }))
}

# A label for each combination of several, which is missing where any of them is.
combine_labels <- function(...) {
  parts <- lapply(list(...), plain_labels)
  combine <- function(a, b) level_codes(a) + (level_codes(b) - 1) * as.double(length(a))
  replace(Reduce(combine, parts), !stats::complete.cases(list2DF(parts)), NA)
}

effects_frame <- function(factors, name = "absorb") {
  if (length(factors) == 0L) {
    return(NULL)
  }
  factors <- lapply(factors, function(x) if (inherits(x, "POSIXlt")) as.POSIXct(x) else plain_labels(x))
  factors <- lapply(factors, function(x) if (is_slope(x)) unclass(x) else x)
  if (!all(vapply(factors, function(x) is.atomic(x) && NCOL(x) == 1L, NA)) || length(unique(lengths(factors))) > 1L) {
    abort("`", name, "` does not hold vectors of one length.\nGive a one-sided formula, a factor or a list of factors.")
  }
  list2DF(stats::setNames(factors, fill_names(names(factors), length(factors), "effect")))
}

# The levels that occur, numbered from 1 in the order in which they first appear.
level_codes <- function(x) {
  if (!typeof(x) %in% c("integer", "double")) {
    return(match(x, unique(x)))
  }
  scan_vector("codes", x) %||% as.integer(unclass(x))
}

check_effects <- function(effects, kind, family, rows) {
  if (is.null(effects)) {
    return(NULL)
  }
  if (kind == "cox") {
    return(list2DF(effects))
  }
  if (kind == "repeated") {
    abort(
      "`absorb` is not available for repeated measurements, whose model is marginal.\n",
      "Use hdel_linear() or hdel_glm() with `absorb` and `cluster`, or put the factor among the regressors."
    )
  }
  if (family$family == "binomial") {
    abort(
      "`absorb` is not available for a binomial response, where many effects bias the other coefficients.\n",
      "Put the factor among the regressors, or use hdel_linear() with `absorb`."
    )
  }
  if (!is_linear(family) && !identical(family, check_family("poisson"))) {
    abort(
      sprintf("`absorb` is not available for this `family` (%s).\n", describe_family(family)),
      "Put the factor among the regressors, or use `family = poisson`, which fits any mean with a log link."
    )
  }
  checked <- function(x, name) {
    if (is_slope(x)) I(as_numbers(unclass(x), "absorb", rows)) else as_labels(x, "absorb", rows, name)
  }
  list2DF(Map(checked, effects, names(effects)))
}
