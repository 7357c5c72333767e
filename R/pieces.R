#' Confidence sets in pieces
#'
#' A confidence set can be an interval, the whole line, or any number of pieces with gaps between them. `conf.low` and
#' `conf.high` always enclose it, and `hdel_pieces()` gives it as it is. Such sets arise for a `fun` such as a ratio
#' whose denominator may be zero, under weak instruments, and where [your own equations][hdel_moments] have several
#' roots.
#'
#' With one endogenous regressor, [hdel_confint()] gives that regressor a set that holds however weak
#' its instruments are.
#'
#' The usual interval stands where the instruments are strong, and fitting or selecting them moves the
#' score by under a quarter of a standard error. Otherwise the set is the values \eqn{t} that a jackknife
#' score test accepts,
#' \deqn{\{w^T (y - t d)\}^2 / V(t) \le F_{1, \nu},}
#' with the controls taken out of \eqn{y} and \eqn{d}. Each row's instrument \eqn{w_i} is its first-stage
#' prediction without that row or its cluster, from a lasso or from all the instruments, whichever
#' predicts better. With one instrument this is the test of Anderson and Rubin. The estimate stays that of
#' two-stage least squares, unless the test rejects it at the 5% level, or the instruments are strong and the test's
#' own root is over half a standard error away. The other coefficients and the predictions then follow that root.
#'
#' [hdel_test()], [hdel_region()] and `fun` use the same test for that regressor alone. Other coefficients and joint
#' hypotheses have no such guarantee, and are flagged where the instruments are weak.
#'
#' With several endogenous regressors whose instruments are weak or too many, every target gets the leave-one-out
#' projection of [hdel_moments()]. Among many controls, or with absorbed effects that cross the clusters, the results
#' are only flagged.
#'
#' @param x A result of [hdel_confint()], or a region, for which the pieces are those of each component's range.
#' @return A data frame with a row for each piece, and the columns `term`, `conf.low` and `conf.high`.
#' @references Matsushita, Y. and Otsu, T. (2024). A jackknife Lagrange multiplier test with many weak
#'   instruments. *Econometric Theory*.
#' @examples
#' # Given a car's power, its carburettors say little about its weight.
#' fit <- hdel_confint(mpg ~ wt + hp | carb + hp, mtcars, "wt")
#' fit
#' hdel_pieces(fit)
#' @export
hdel_pieces <- function(x) {
  if (!inherits(x, c("hdel_confint", "hdel_region"))) {
    abort("`x` is ", describe(x), ".\nGive a result of hdel_confint() or hdel_region().")
  }
  set_pieces(x)[c("term", "conf.low", "conf.high")]
}

# The pieces, each with its `row` in the table.
set_pieces <- function(x) {
  gaps <- row_gaps(x)
  x <- if (inherits(x, "hdel_region")) as.data.frame(x) else x
  ends <- matrix(as.double(unlist(Map(c, x$conf.low, gaps, x$conf.high))), 2L)
  row <- rep(seq_len(nrow(x)), 1L + lengths(gaps) / 2L)
  data.frame(row, term = x$term[row], conf.low = ends[1, ], conf.high = ends[2, ])
}

# For each row, the ends of its gaps in order. Before format 8 an interval kept one gap, and a region none.
row_gaps <- function(x) {
  if (inherits(x, "hdel_region")) {
    return(x[["gaps"]] %||% vector("list", length(x$estimate)))
  }
  gaps <- detail(x, "gaps")
  if (!is.list(gaps)) {
    gaps <- Map(c, detail(x, "gap.low"), detail(x, "gap.high"))
  }
  lapply(gaps, function(ends) if (anyNA(ends)) numeric() else ends)
}

widest_gap <- function(ends) {
  gaps <- matrix(as.double(ends), 2L)
  widest <- which.max(gaps[2, ] - gaps[1, ])
  if (length(widest) == 0L) c(NA_real_, NA_real_) else gaps[, widest]
}

is_robust <- function(x) {
  detail(x, "robust") %in% 1
}

# The rows of intervals that may lead a summary. Weak instruments do no harm to a set that allows for them.
usable_rows <- function(x) {
  is_usable(x$status) | (x$status == "weak_instruments" & is_robust(x))
}

excludes_zero <- function(x) {
  inside_gap <- vapply(row_gaps(x), function(ends) sum(ends < 0) %% 2L == 1L && !0 %in% ends, NA)
  usable_rows(x) & (x$conf.low > 0 | x$conf.high < 0 | inside_gap) %in% TRUE
}

robust_note <- "comes from a jackknife test, and holds however weak the instruments are."

# Says which sets come from the jackknife, and which are in pieces.
print_sets <- function(x, digits = 4) {
  pieces <- set_pieces(x)
  shown <- function(values) vapply(values, format, "", digits = digits)
  text <- paste0(
    ifelse(is.finite(pieces$conf.low), "[", "("),
    shown(pieces$conf.low),
    ", ",
    shown(pieces$conf.high),
    ifelse(is.finite(pieces$conf.high), "]", ")")
  )
  robust <- if (inherits(x, "hdel_region")) logical(length(x$estimate)) else is_robust(x)
  for (k in sort(union(which(robust), pieces$row[duplicated(pieces$row)]))) {
    own <- text[pieces$row == k]
    split <- if (length(own) > 1L) {
      count <- if (length(own) == 2L) "two" else length(own)
      sprintf("is in %s pieces: %s and %s.", count, toString(utils::head(own, -1L)), own[length(own)])
    }
    said <- if (robust[k]) c(robust_note, if (!is.null(split)) "It", split) else split
    term <- listing(pieces$term[match(k, pieces$row)])
    cat("", strwrap(paste(c("The set of", term, said), collapse = " ")), sep = "\n")
  }
}
