# The controls that are never penalized: `keep`, a factor's dummies, and the fixed effects of `absorb`.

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

# Each term is one factor, and `a:b` has a level for each combination.
formula_effects <- function(formula, data, name = "absorb") {
  if (length(formula) != 2L || any(c(".", "^", "|", "[") %in% all.names(formula))) {
    abort(sprintf(
      "`%s` is `%s`, which is not a sum of factors.\nWrite it as `~ firm + year`, with `a:b` for each combination.",
      name,
      deparse1(formula)
    ))
  }
  variables <- tryCatch(
    stats::model.frame(formula, data, na.action = stats::na.pass),
    error = function(e) abort("`", name, "` cannot be evaluated: ", conditionMessage(e), ".\nName columns of `data`.")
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
  if (!all(vapply(factors, function(x) is.atomic(x) && NCOL(x) == 1L, NA)) || length(unique(lengths(factors))) > 1L) {
    abort("`", name, "` does not hold vectors of one length.\nGive a one-sided formula, a factor or a list of factors.")
  }
  list2DF(stats::setNames(factors, fill_names(names(factors), length(factors), "effect")))
}

# The levels that occur, numbered from 1.
level_codes <- function(x) {
  if (is.factor(x)) {
    return(cumsum(tabulate(x, nlevels(x)) > 0L)[x])
  }
  if (is.integer(x) && !is.object(x) && isTRUE(min(x) > 0L && max(x) <= length(x))) {
    return(cumsum(tabulate(x) > 0L)[x])
  }
  match(x, unique(x))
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
  list2DF(Map(as_labels, effects, "absorb", rows, names(effects)))
}

# The positions among all parameters of the columns in `keep`.
find_kept <- function(keep, model) {
  if (inherits(keep, "formula")) {
    if (length(keep) != 2L || "." %in% all.vars(keep)) {
      abort("`keep` is `", deparse1(keep), "`.\nWrite it as `~ age + sex`, or keep all with `sparse = FALSE`.")
    }
    keep <- attr(stats::terms(keep), "term.labels")
  }
  if (length(keep) == 0L) {
    return(NULL)
  }
  kept <- sort(find_targets(if (is.logical(keep)) keep else unique(keep), model, "keep"))
  if (length(kept) + 2L > model$rows) {
    abort(sprintf(
      "`keep` has %d columns, which leaves no degrees of freedom in %d rows.\nKeep fewer.",
      length(kept),
      model$rows
    ))
  }
  kept
}

# For each factor among the regressors, the positions of its dummies among all parameters.
factor_columns <- function(groups, dummies) {
  if (any(dummies)) unname(split(which(dummies), groups[dummies]))
}
