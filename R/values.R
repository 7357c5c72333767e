# Single arguments: flags, counts, levels, choices and sizes.

# Requests beyond these cannot fit in an ordinary machine's memory; see ?hdel_control. Beyond `dense` entries
# dummies are compressed, and each column then takes the memory of `column` numbers, with its names.
limits <- list(data = 1e9, dense = 1e7, column = 100, jacobian = 2.5e8, draws = 1e7, covariance = 5e5, terms = 125250)

check_size <- function(entries, limit, what, remedy) {
  if (entries > limit) {
    abort(what, " would hold ", big(entries), " numbers, beyond the limit of ", big(limit), ".\n", remedy)
  }
}

check_flag <- function(x, name) {
  if (!isTRUE(x) && !isFALSE(x)) {
    abort("`", name, "` is ", describe(x), ".\nUse TRUE or FALSE.")
  }
  isTRUE(x)
}

is_number <- function(x) {
  is.numeric(x) && length(x) == 1L && is.finite(x)
}

check_count <- function(x, name, least = 1, most = .Machine$integer.max) {
  if (!is_number(x) || x != round(x) || x < least || x > most) {
    abort(
      "`",
      name,
      "` is ",
      describe(x),
      ".\nUse one whole number from ",
      big(least),
      " to the limit of ",
      big(most),
      "."
    )
  }
  as.integer(x)
}

check_nonnegative <- function(x, name) {
  if (!is_number(x) || x < 0) {
    abort("`", name, "` is ", describe(x), ".\nUse one finite number that is not negative.")
  }
  as.double(x)
}

check_level <- function(level, name = "level") {
  if (!is_number(level) || level <= 0 || level >= 1) {
    abort("`", name, "` is ", describe(level), ".\nUse one number between 0 and 1, such as 0.95.")
  }
  as.double(level)
}

# Like match.arg(): the whole vector of choices means the first, and a unique prefix will do.
check_choice <- function(x, name, choices) {
  if (identical(x, choices)) {
    return(choices[1])
  }
  found <- if (is.character(x) && length(x) == 1L) pmatch(x, choices) else NA
  if (is.na(found)) {
    abort("`", name, "` is ", describe(x), ".\nUse one of ", paste(dQuote(choices, FALSE), collapse = ", "), ".")
  }
  choices[found]
}

# anyNA(), which for doubles is several times slower than the search for their range.
has_missing <- function(x) {
  !(is.double(x) && !is.object(x) && length(x) > 1e4 && !anyNA(scan_vector("range", x))) && anyNA(x)
}

# Beyond 1e150, squares overflow.
check_finite <- function(x, name, remedy = "Remove or impute it; a formula drops rows with missing values.") {
  values <- if (is_compressed(x)) x@x else x
  if (
    length(values) == 0L ||
      isTRUE(all(abs(scan_vector("range", if (is.double(values)) values else as.double(values))) < 1e150))
  ) {
    return(invisible(x))
  }
  first <- which(is.na(values) | abs(values) >= 1e150)[1]
  value <- values[first]
  kind <- if (is.na(value)) {
    "a missing"
  } else if (is.infinite(value)) {
    "an infinite"
  } else {
    "too large a"
  }
  where <- paste("position", row_number(first))
  if (length(dim(x)) == 2L) {
    at <- if (is_compressed(x)) c(x@i[first] + 1L, findInterval(first - 1L, x@p)) else arrayInd(first, dim(x))
    column <- if (is.null(colnames(x))) at[2] else listing(colnames(x)[at[2]])
    where <- paste0("row ", row_number(at[1]), ", column ", column)
  }
  abort("`", name, "` has ", kind, " value (", format(value), ") in ", where, ".\n", remedy)
}

check_no_dots <- function(...) {
  if (...length() > 0L) {
    given <- setdiff(...names(), c("", NA))
    abort(
      "Unused argument",
      if (length(given) > 0L) paste0(" ", listing(given)),
      ".\n",
      c(misplaced[intersect(given, names(misplaced))], misspelt)[1]
    )
  }
}

misspelt <- "Check its spelling. Settings go in `control = hdel_control()`, and data only with a formula."

# Arguments that exist, but for another model or in another package.
misplaced <- c(
  cluster = "It belongs to the model's constructor, such as hdel_linear().",
  id = "It belongs to hdel_repeated(). In an IV or quantile model, use `cluster`.",
  hac = "It belongs to hdel_linear(), hdel_iv(), hdel_glm(), hdel_quantile() and hdel_moments().",
  time = "It goes with `hac`, or in hdel_repeated() with `id`. A Cox model's times are in its response.",
  basis = "It belongs to hdel_repeated(), and goes with `id`.",
  variances = "It belongs to hdel_repeated(), and goes with `id`. Elsewhere use `weights = 1 / variances`.",
  family = "It belongs to hdel_glm() and hdel_repeated(). An IV model is linear.",
  quantile = "It belongs to hdel_quantile(), which takes no instruments.",
  strata = "It belongs to hdel_cox(). For a survey give `weights` and `cluster`: leaving its strata out is safe.",
  absorb = "It belongs to linear, IV and Poisson models. Use `strata` in hdel_cox(), and elsewhere a factor regressor.",
  tau = "The level of a quantile regression is `quantile`, and the paper's tau goes in hdel_control().",
  interval = "predict() always gives a confidence interval for the mean.",
  robust = "The errors are always robust.",
  corstr = "The working correlation is given by `basis`, in hdel_repeated().",
  waves = "The visit of each row is `time`, in hdel_repeated().",
  zcor = "A known working correlation `R` is `basis = solve(R)`, in hdel_repeated().",
  correlation = "The working correlation is given by `basis`, in hdel_repeated().",
  random = "The models are marginal. Give the subject as `id`, and any level above it as `cluster`.",
  std.err = "The errors are always robust.",
  scale.fix = "The errors are always robust, and do not depend on a scale.",
  na.action = "A formula always drops rows with missing values.",
  contrasts = "Set them on the factor, or in options(contrasts).",
  gradv = paste(
    "`jacobian` takes (theta, data, weights) and returns weighted sums, where gmm's `gradv` returns means:",
    "write sum(weights * v) for each mean(v), and sum(weights) for each 1. Or leave it out."
  ),
  conf.level = "It is called `level`.",
  vcov = "The errors are always robust, clusters go in `cluster`, and a time series takes `hac = TRUE`."
)
