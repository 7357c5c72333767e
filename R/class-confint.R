#' Methods for results
#'
#' Results work with the usual generics, and with `tidy()` and `glance()` of the broom package.
#'
#' * `print()` of many intervals shows those with the smallest p-values. Rows without a usable answer
#'   come last.
#' * `summary()` of intervals counts statuses, and rejections among the usable rows. Where there is no room
#'   for the exact projection, it computes the three leading targets again, with and without sparsity.
#'   In an IV model it gives
#'   each endogenous target's first-stage F statistic: the squared t statistic of its fitted instrument, over
#'   the number of instruments. With the exact projection that is robust, and allows for clusters. For a fit it lists
#'   the selected coefficients, and for the over-identification test the moments with the strongest evidence.
#' * `coef()` gives estimates, and `confint()` a matrix of limits. On a model, `confint()` computes
#'   them; on a region it gives the range of each component.
#' * `vcov()` of intervals is the covariance of the projected scores, with the critical value's finite-sample
#'   inflation. For the exact projection it is the HC2 or CR2 sandwich. The endpoints and p-values stay those of the EL
#'   ratio, so they are not the estimate plus and minus a multiple of the standard error.
#' * `nobs()` counts independent observations: subjects or clusters, where there are such, but rows
#'   under two-way clusters and in a time series.
#'   `df.residual()` is the most of the rows' degrees of freedom, among those that are `"ok"`.
#' * `as.data.frame()` and `tidy()` give a row for each target, coefficient or test, and `glance()`
#'   one row for the whole result. For intervals, `tidy()` adds `std.error` and the Wald `statistic`,
#'   so `mice::pool()` and `lmtest::coeftest()` work. In `coeftest()` each row keeps its own degrees of freedom.
#'   `pool()` takes one number, so a row that has fewer hands it a standard error that is larger by the ratio of the two
#'   95% points of t, where that is over 1.05.
#' * For repeated measurements, `glance()` adds the working `correlation` and its mean `correlation.value`. Each row's
#'   own is in `attr(x, "details")$correlation`.
#' * A standard error gives a warning in `vcov()`, `tidy()` and `coeftest()` if its row has no usable answer or is
#'   unbounded. That reaches car, multcomp, marginaleffects and modelsummary.
#' * A modelsummary table has its intervals at its own `conf_level`. Its foot gives the rows, the kind of model, the
#'   clusters, the fixed effects, the projection and any status. For several quantiles, use `shape = term ~ quantile`.
#' * [hdel-frame] has `formula()`, `model.frame()`, `residuals()` and `fitted()`.
#' * `tidy()` takes `exponentiate`, `conf.int` and `conf.level`. Another level is computed from the model
#'   that the result keeps.
#' * `update()` runs the call again with some arguments changed. A model that was built in the call is built again.
#' * `all.equal()` compares what two results found, and passes over their calls and their data.
#' * `rbind()` of intervals keeps what they share. Where their levels differ, it adds a `level` column.
#'
#' @section Saving a result:
#' Models and results are plain data with a format version, and what [saveRDS()] stores opens in
#' every later release.
#'
#' A result keeps its model, and so your data, as [lm()] keeps its frame. That costs no memory while the model
#' exists, but it is saved with the result. To save or share a result without the data, first set
#' `attr(result, "data") <- NULL`. Everything then works but a new `conf.level`, and `update()` of a model that was
#' built before the call. A region needs its data to test points, so save `as.data.frame(region)` in its place.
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

# A part of a result keeps its attributes and the details of its `rows`, unless it has lost some of the `columns`
# that make it one.
table_part <- function(x, part, columns, rows) {
  if (!is.data.frame(part)) {
    return(part)
  }
  if (!all(columns %in% names(part))) {
    return(plain_table(part))
  }
  kept <- setdiff(names(attributes(x)), c("names", "row.names"))
  attributes(part)[kept] <- attributes(x)[kept]
  if (!missing(rows) && !is.null(attr(x, "details"))) {
    taken <- data.frame(row = detail_rows(x), row.names = attr(x, "row.names"))[rows, "row"]
    attr(part, "details") <- `rownames<-`(attr(x, "details")[taken, ], NULL)
  }
  part
}

plain_table <- function(x) {
  attributes(x) <- list(names = names(x), row.names = .row_names_info(x, 0L), class = "data.frame")
  x
}

#' @export
`[.hdel_confint` <- function(x, i, j, drop) {
  columns <- if (inherits(x, "hdel_screen")) screen_columns else interval_columns
  # With one index, that is of the columns.
  by_row <- !missing(i) && nargs() - as.integer(!missing(drop)) > 2L
  if (by_row) table_part(x, NextMethod(), columns, i) else table_part(x, NextMethod(), columns)
}

#' @export
as.data.frame.hdel_confint <- function(x, ...) {
  plain_table(x)
}

# Predictions test nothing, and keep their order.
strongest_first <- function(x) {
  if (inherits(x, "hdel_prediction")) {
    return(seq_len(nrow(x)))
  }
  order(!usable_rows(x), x$p.value, -abs(x$estimate) / (x$conf.high - x$conf.low))
}

# A set that allows for weak instruments needs no advice on them.
advised_flags <- function(x) {
  flags <- row_flags(x)
  unique(c(unlist(flags[!is_robust(x)]), setdiff(unlist(flags[is_robust(x)]), "weak_instruments")))
}

projections <- function(x) {
  sparse <- if (is.null(attr(x, "details"))) rep(was_sparse(attr(x, "engine")), nrow(x)) else detail(x, "sparse")
  stats::setNames(saved_projection(detail(x, "projection"), sparse), x$term)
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
    if (is.null(attr(x, "method"))) "several" else describe_method(attr(x, "method"), projections(x)),
    "\n",
    describe_reasons(detail(x, "reason")),
    describe_estimand(attr(x, "estimand")),
    if (is.null(attr(x, "model"))) "Several models" else describe_model(attr(x, "model")),
    "\n",
    describe_correlations(detail(x, "correlation")),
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
    shown <- if (inherits(x, "hdel_prediction")) paste("first", n) else paste(n, "smallest p-values")
    cat(sprintf("\nThe %s of %d targets. For the rest: print(x, n = Inf) or as.data.frame(x).\n", shown, nrow(x)))
  }
  print_sets(x, digits)
  if (is.function(saved_call(x)[["fun"]])) {
    cat("\nEach p-value tests that `fun` is 0. For another value, such as 1 for a ratio, use hdel_test(value = 1).\n")
  }
  print_statuses(x$status, advised_flags(x))
  print_curvature(x)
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
      controls = stats::median(lengths(detail(object, "controls"))[projections(object) %in% "sparse"]),
      compared = both_projections(object),
      robust = object[is_robust(object) | !is.na(detail(object, "gap.low")), ],
      advised = advised_flags(object),
      correlation = Find(function(one) is.list(one) && is.matrix(one$value), detail(object, "correlation"))$value,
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
    cat(sprintf(
      "\nA sparse projection adjusts for a median of %g other columns, which hdel_used() names.\n",
      x$controls
    ))
  }
  if (!is.null(x$compared)) {
    cat("\nWhat sparsity buys, in pointwise intervals with and without it:\n")
    print(x$compared, digits = 4, row.names = FALSE)
  }
  if (!is.null(x[["correlation"]])) {
    cat("\nThe working correlation of the visits:\n")
    print(round(x$correlation, 2))
  }
  print_first_stage(x$first_stage)
  if (!is.null(x$robust)) {
    print_sets(x$robust)
  }
  print_advice(x$advised %||% names(x$status))
  invisible(x)
}

# The leading few targets with `sparse = FALSE` and `TRUE`, where the default had that choice and the model is kept.
both_projections <- function(x) {
  leading <- utils::head(intersect(strongest_first(x), which(projections(x) %in% c("spectral", "sparse"))), 3L)
  call <- if (length(leading) > 0L && identical(attr(x, "method"), "calibrated")) self_contained_call(x)
  if (is.null(call) || !is.null(call[["fun"]]) || has_task(x) || !is.null(x[["quantile"]])) {
    return(NULL)
  }
  one <- function(sparse) {
    changed <- with_arguments(call, list(parm = x$term[leading], sparse = sparse, adjust = NULL))
    found <- tryCatch(suppressMessages(eval(changed)), hdel_error = function(e) NULL)
    if (!is.null(found)) cbind(as.data.frame(found), projection = unname(projections(found)))
  }
  both <- rbind(one(FALSE), one(TRUE))
  both[order(match(both$term, x$term[leading])), c("term", "projection", "estimate", "conf.low", "conf.high", "status")]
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
  stats::setNames(object$estimate, row_labels(object))
}

#' @rdname hdel-methods
#' @export
confint.hdel_confint <- function(object, parm, level = attr(object, "level"), ...) {
  if (is.na(attr(object, "level"))) {
    abort("`object` stacks intervals of several levels, which one matrix would mislabel.\nUse as.data.frame().")
  }
  ends <- cbind(object$conf.low, object$conf.high)
  limits <- limit_matrix(ends, row_labels(object), parm, level, attr(object, "level"), object$term)
  if (anyNA(detail_rows(object))) `colnames<-`(limits, c("lower", "upper")) else limits
}

limit_matrix <- function(limits, terms, parm, level, computed, groups = NULL) {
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
  limits[find_targets(parm, list(terms = terms, groups = groups, p = length(terms), intercept = FALSE)), , drop = FALSE]
}

#' @export
nobs.hdel_confint <- function(object, ...) {
  attr(object, "model")$n %||% NA_integer_
}
