#' Screen many columns for those that matter
#'
#' Tests every coefficient against zero, and selects columns at a family-wise error rate or a false
#' discovery rate.
#'
#' @section Which function to use:
#' | Question | Function |
#' | --- | --- |
#' | How large is the effect of this treatment, given many controls? | [hdel_confint()] |
#' | What did a binary treatment do, on average? | [hdel_effect()] |
#' | Which of these many columns matter? | `hdel_screen()` |
#' | Which groups of correlated columns hold a signal? | [hdel_sets()] |
#' | Do these few columns matter together? | [hdel_test()] |
#'
#' The rows of [hdel_confint()] remove each target's neighbours, so every interval is honest, but few
#' can single a column out among correlated ones. A screen spends its error over all the columns, of
#' which few sit beside a signal, so it can leave each more of its own variation. It controls the
#' error of the whole selection, not that of each row, and therefore gives no intervals. Among columns
#' that correlate above about 0.95, a selected one may stand for its neighbour.
#'
#' @section Method:
#' Where [hdel_confint()] uses the exact projection, the p-value is the same as there. A sparse projection is the
#' residual of one square-root lasso, whose penalty is \eqn{\sqrt{2 \log p / n}} and falls as more
#' columns are selected. Its p-value is the larger of those of two t tests. One has the variance of
#' the working model, at a scale that all the columns estimate together. The other has the variance of
#' the column's own scores, and guards against errors of unequal spread.
#'
#' The p-values are adjusted by Holm's procedure for `"fwer"`, and by that of Benjamini and Hochberg
#' for `"fdr"`. A column without a usable answer (see "Status" in [hdel_confint()]) counts as tested,
#' but is never selected.
#'
#' @inheritParams hdel_confint
#' @param level The error rate, such as 0.05.
#' @param error `"fwer"` bounds the chance of any false discovery, and `"fdr"` the expected share of
#'   false ones.
#' @return A data frame of class `hdel_screen`, with a row for each column but the intercept and those
#'   in `keep`, and the columns `term`, `estimate`, `p.value`, `p.adjusted`, `selected` and `status`.
#'   `print()` shows the selected rows and the next best, and `plot()` all the p-values.
#' @examples
#' set.seed(1)
#' x <- matrix(rnorm(100 * 500), 100)
#' found <- hdel_screen(hdel_linear(x, x[, 20] - x[, 300] + rnorm(100)))
#' found
#' plot(found)
#' @export
hdel_screen <- function(model, level = 0.05, error = c("fwer", "fdr"), control = hdel_control(), ..., sparse = NA) {
  entered <- enter(..., .shifts = is.numeric)
  model <- entered$model
  level <- check_error_rate(level)
  error <- check_choice(error, "error", c("fwer", "fdr"))
  request <- new_request(model, NULL, "calibrated", NULL, 1, NULL, control, sparse)$core
  request$targets <- searched_columns(model)

  found <- ask_core("screen", request)
  report_unused(request, found)
  terms <- model$terms[request$targets]
  p_value <- nan_to_na(found$p_value)
  status <- vapply(found$flags, gravest, "")
  usable <- is_usable(status) & !is.na(p_value)
  adjusted <- stats::p.adjust(replace(p_value, !usable, 1), if (error == "fwer") "holm" else "BH")
  structure(
    list2DF(list(
      term = terms,
      estimate = nan_to_na(found$estimate),
      p.value = p_value,
      p.adjusted = replace(adjusted, !usable, NA),
      selected = usable & adjusted <= level,
      status = status
    )),
    class = c("hdel_screen", "data.frame"),
    level = level,
    error = error,
    neighbours = found$neighbours,
    details = list2DF(list(
      term = terms,
      sparse = as.logical(found$sparse),
      flags = found$flags,
      projection = found$projection,
      reason = found$reason
    )),
    model = model_facts(model),
    data = model,
    call = entered$call,
    format_version = format_version
  )
}

searched_columns <- function(model) {
  columns <- setdiff(find_targets(NULL, model), model$keep)
  if (length(columns) == 0L) {
    abort("`keep` names every column, so none is left to screen.\nKeep only the controls.")
  }
  columns
}

check_error_rate <- function(level) {
  if (!is_number(level) || level <= 0 || level > 0.5) {
    abort("`level` is ", describe(level), ", but here it is an error rate.\nUse a number up to 0.5, such as 0.05.")
  }
  as.double(level)
}
