# The columns that are never penalized: `keep`, and a factor's dummies.

# The value of `keep`. Bare names of columns, as in `age + sex` or `c(age, sex)`, stand for a formula of them.
find_keep <- function(frame, data) {
  expression <- substitute(keep, frame)
  value <- tryCatch(frame$keep, error = identity)
  names <- all.vars(expression)
  unfit <- inherits(value, "error") || is.function(value) || (is.numeric(value) && identical(length(value), nrow(data)))
  if (unfit && length(names) > 0L && all(names %in% names(data))) {
    return(stats::as.formula(call("~", Reduce(function(a, b) call("+", a, b), operands(expression, c("c", "+"))))))
  }
  if (inherits(value, "error")) {
    abort("`keep` cannot be evaluated: ", conditionMessage(value), ".\nGive the names or positions of columns.")
  }
  value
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
