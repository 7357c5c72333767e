#' Confidence sets in pieces
#'
#' A confidence set can be an interval, the whole line, or two rays with a gap between them. `conf.low` and `conf.high`
#' always enclose it, and `hdel_pieces()` gives it as it is. Such sets arise for a `fun` such as a ratio whose
#' denominator may be zero, and under weak instruments.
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
#' [hdel_test()], [hdel_region()] and `fun` use the same test for that regressor alone. Other coefficients, joint
#' hypotheses, and models with several endogenous regressors have no such guarantee, and are
#' flagged where the instruments are weak.
#'
#' @param x A result of [hdel_confint()].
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
  if (!inherits(x, "hdel_confint")) {
    abort("`x` is ", describe(x), ".\nGive a result of hdel_confint().")
  }
  set_pieces(x)[c("term", "conf.low", "conf.high")]
}

# The pieces, each with its `row` in the table.
set_pieces <- function(x) {
  gap <- cbind(detail(x, "gap.low"), detail(x, "gap.high"))
  row <- rep(seq_len(nrow(x)), 1L + !is.na(gap[, 1]))
  second <- duplicated(row)
  data.frame(
    row,
    term = x$term[row],
    conf.low = ifelse(second, gap[row, 2], x$conf.low[row]),
    conf.high = ifelse(duplicated(row, fromLast = TRUE), gap[row, 1], x$conf.high[row])
  )
}

is_robust <- function(x) {
  detail(x, "robust") %in% 1
}

# The rows of intervals that may lead a summary. Weak instruments do no harm to a set that allows for them.
usable_rows <- function(x) {
  is_usable(x$status) | (x$status == "weak_instruments" & is_robust(x))
}

excludes_zero <- function(x) {
  inside_gap <- detail(x, "gap.low") < 0 & detail(x, "gap.high") > 0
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
  for (k in sort(union(which(is_robust(x)), pieces$row[duplicated(pieces$row)]))) {
    own <- text[pieces$row == k]
    split <- if (length(own) > 1L) sprintf("is in two pieces: %s and %s.", own[1], own[2])
    said <- if (is_robust(x)[k]) c(robust_note, if (!is.null(split)) "It", split) else split
    cat("", strwrap(paste(c("The set of", listing(x$term[k]), said), collapse = " ")), sep = "\n")
  }
}
