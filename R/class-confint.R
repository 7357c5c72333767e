#' Methods for results
#'
#' Results work with the usual generics, and with `tidy()` and `glance()` of the broom package.
#'
#' * `print()` of many intervals shows those with the smallest p-values. Rows without a usable answer
#'   come last.
#' * `summary()` of intervals counts statuses, and rejections among the usable rows. In an IV model it gives
#'   each endogenous target's first-stage F statistic: the squared t statistic of its fitted instrument, over
#'   the number of instruments. With exact rows that is robust, and allows for clusters. For a fit it lists
#'   the selected coefficients, and for the over-identification test the moments with the strongest evidence.
#' * `coef()` gives estimates, and `confint()` a matrix of limits. On a model, `confint()` computes
#'   them; on a region it gives the range of each component.
#' * `vcov()` of intervals is the covariance of the projected scores, with the limit's finite-sample
#'   inflation. For exact rows it is the HC2 or CR2 sandwich. The limits and p-values stay those of the EL
#'   ratio, so they are not the estimate plus and minus a multiple of the standard error.
#' * `nobs()` counts independent observations: subjects or clusters, where there are such, but rows
#'   under two-way clusters and in a time series.
#'   `df.residual()` is the least of the rows' degrees of freedom, among those that are `"ok"`.
#' * `as.data.frame()` and `tidy()` give a row for each target, coefficient or test, and `glance()`
#'   one row for the whole result. For intervals, `tidy()` adds `std.error` and the Wald `statistic`,
#'   so `mice::pool()` and `lmtest::coeftest()` work.
#' * `tidy()` takes `exponentiate`, `conf.int` and `conf.level`. A result holds no data, so another level runs
#'   its call again, and is refused if the data are gone or have changed.
#' * `update()` runs the call again with some arguments changed.
#' * `rbind()` of intervals keeps what they share. Where their levels differ, it adds a `level` column.
#'
#' Models and results are plain data with a format version, and what [saveRDS()] stores opens in
#' every later release.
#'
#' @param x,object A result.
#' @param n The most rows to print.
#' @param digits The number of significant digits to print.
#' @param parm Names or row numbers of the intervals wanted.
#' @param level The level at which the result was computed; no other is available.
#' @param corrected Whether to give the bias-corrected estimate.
#' @param ... For `update()`, the arguments to change. Otherwise ignored.
#' @return As described above. `print()` returns its argument, invisibly.
#' @examples
#' fit <- hdel_confint(mpg ~ ., data = mtcars)
#' summary(fit)
#' confint(fit, "wt")
#' vcov(update(fit, . ~ wt + hp))
#' @name hdel-methods
NULL

interval_columns <- c("term", "estimate", "conf.low", "conf.high", "p.value", "status")

# A part of a result keeps its attributes, unless it has lost some of the `columns` that make it one.
table_part <- function(x, part, columns) {
  if (!is.data.frame(part)) {
    return(part)
  }
  if (!all(columns %in% names(part))) {
    return(plain_table(part))
  }
  kept <- setdiff(names(attributes(x)), c("names", "row.names"))
  attributes(part)[kept] <- attributes(x)[kept]
  part
}

plain_table <- function(x) {
  attributes(x) <- list(names = names(x), row.names = .row_names_info(x, 0L), class = "data.frame")
  x
}

#' @export
`[.hdel_confint` <- function(x, ...) {
  table_part(x, NextMethod(), interval_columns)
}

#' @export
as.data.frame.hdel_confint <- function(x, ...) {
  plain_table(x)
}

strongest_first <- function(x) {
  order(!usable_rows(x), x$p.value, -abs(x$estimate) / (x$conf.high - x$conf.low))
}

sparse_rows <- function(x) {
  details <- attr(x, "details")
  if (is.null(details)) was_sparse(attr(x, "engine")) else stats::setNames(as.logical(detail(x, "sparse")), x$term)
}

level_label <- function(x) {
  if (is.na(attr(x, "level")) || anyNA(detail_rows(x))) "" else paste0(format(100 * attr(x, "level")), "% ")
}

# A stack of results has only the attributes that all of them share.
interval_heading <- function(x) {
  adjust <- attr(x, "adjust") %||% "mixed"
  paste0(
    if (nzchar(level_label(x))) level_label(x) else "Stacked ",
    if (adjust == "simultaneous") "simultaneous ",
    "empirical likelihood intervals\nMethod: ",
    if (is.null(attr(x, "method"))) "several" else describe_method(attr(x, "method"), sparse_rows(x)),
    "\n",
    if (is.null(attr(x, "model"))) "Several models" else describe_model(attr(x, "model")),
    "\n",
    if (adjust == "mixed") {
      "The rows differ in `adjust`.\n"
    } else if (!adjust %in% c("none", "simultaneous")) {
      paste0("P-values adjusted (", adjust, "); the intervals are not.\n")
    }
  )
}

#' @rdname hdel-methods
#' @export
print.hdel_confint <- function(x, n = if (nrow(x) > 20) 10 else 20, digits = 4, ...) {
  table <- as.data.frame(x)
  if (!all(interval_columns %in% names(x)) || is.null(attr(x, "level")) || anyNA(detail_rows(x))) {
    print(table, digits = digits)
    return(invisible(x))
  }
  cat(interval_heading(x), "\n", sep = "")
  if (nrow(x) > n) {
    table <- table[strongest_first(x)[seq_len(n)], ]
  }
  table$p.value <- format_p_values(table$p.value)
  print(table, digits = digits, row.names = FALSE)
  if (nrow(x) > n) {
    cat(
      "\nThe ",
      n,
      " smallest p-values of ",
      nrow(x),
      " targets. For the rest: print(x, n = Inf) or as.data.frame(x).\n",
      sep = ""
    )
  }
  print_robust_sets(x, digits)
  print_statuses(x$status, x$status[!usable_rows(x) | !is_robust(x)])
  invisible(x)
}

#' @export
summary.hdel_confint <- function(object, ...) {
  rejected <- which(usable_rows(object) & object$p.value <= 1 - (object[["level"]] %||% attr(object, "level")))
  structure(
    list(
      heading = interval_heading(object),
      targets = nrow(object),
      status = table(object$status),
      length = stats::median(object$conf.high - object$conf.low, na.rm = TRUE),
      size = 1 - attr(object, "level"),
      first_stage = first_stage_table(object),
      controls = stats::median(lengths(detail(object, "controls"))[sparse_rows(object) %in% TRUE]),
      robust = object[is_robust(object), ],
      advised = object$status[!usable_rows(object) | !is_robust(object)],
      named = !is.null(attr(object, "columns")),
      rejected = as.data.frame(object)[intersect(strongest_first(object), rejected), ]
    ),
    class = "summary.hdel_confint"
  )
}

#' @export
print.summary.hdel_confint <- function(x, ...) {
  cat(
    x$heading,
    "\n",
    x$targets,
    " targets (",
    paste(x$status, names(x$status), collapse = ", "),
    "), median length ",
    format(x$length, digits = 3),
    ".\n",
    nrow(x$rejected),
    " with a usable answer and a p-value of at most ",
    if (is.na(x$size)) "one minus its level" else format(x$size),
    if (nrow(x$rejected) > 10L) ", of which the first 10",
    if (nrow(x$rejected) > 0L) ":\n" else ".\n",
    sep = ""
  )
  if (nrow(x$rejected) > 0L) {
    print(utils::head(x$rejected, 10L), digits = 4, row.names = FALSE)
  }
  if (isTRUE(x$named) && !is.na(x$controls)) {
    cat(sprintf("\nA sparse row adjusts for a median of %g other columns, which hdel_used() names.\n", x$controls))
  }
  print_first_stage(x$first_stage)
  if (!is.null(x$robust)) {
    print_robust_sets(x$robust)
  }
  print_advice(x$advised %||% names(x$status))
  invisible(x)
}

print_first_stage <- function(table) {
  if (is.null(table)) {
    return()
  }
  if (nrow(table) == 0L) {
    cat("\nFor the first-stage F statistic, name an endogenous regressor in `parm`.\n")
    return()
  }
  cat("\nFirst-stage F statistic, and the number of excluded instruments used, weakest first:\n")
  print(utils::head(table, 10L), digits = 4, row.names = FALSE)
}

#' @export
coef.hdel_confint <- function(object, ...) {
  stats::setNames(object$estimate, object$term)
}

#' @rdname hdel-methods
#' @export
confint.hdel_confint <- function(object, parm, level = attr(object, "level"), ...) {
  if (is.na(attr(object, "level"))) {
    abort("`object` stacks intervals of several levels, which one matrix would mislabel.\nUse as.data.frame().")
  }
  limits <- limit_matrix(cbind(object$conf.low, object$conf.high), object$term, parm, level, attr(object, "level"))
  if (anyNA(detail_rows(object))) `colnames<-`(limits, c("lower", "upper")) else limits
}

limit_matrix <- function(limits, terms, parm, level, computed) {
  if (abs(check_level(level) - computed) > 1e-12) {
    abort(
      "`level` is ",
      level,
      ", but this result was computed at ",
      computed,
      ".\nCompute it again with that `level`."
    )
  }
  shares <- format(50 + 50 * c(-level, level), trim = TRUE, scientific = FALSE, digits = 3)
  dimnames(limits) <- list(terms, paste(shares, "%"))
  limits[find_targets(parm, list(terms = terms, p = length(terms), intercept = FALSE)), , drop = FALSE]
}

#' @export
nobs.hdel_confint <- function(object, ...) {
  attr(object, "model")$n %||% NA_integer_
}
