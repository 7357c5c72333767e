#' Sets of columns that each hold a signal
#'
#' Among correlated columns, such as genotypes, the data often show that one of a few matters, and not which.
#' `hdel_sets()` reports small sets of columns, each of which holds at least one coefficient that is not zero.
#'
#' @section Method:
#' A forward search with swaps finds \eqn{m} *leads* among the \eqn{p} columns. Let \eqn{t_j} be the score statistic of
#' column \eqn{j} in the place of one lead, beside the others. That lead gets a set if its own p-value is at most
#' \eqn{\alpha / (m p)}, both under the model's variance and under that of its own scores, which allows for unequal
#' variances and for clusters. Column \eqn{j} then holds the lead's signal with a chance
#' \deqn{\pi_j \propto \exp(t_j^2 / 2).}
#' Two signals can pose as one column that lies between them, so pairs of columns are weighed as well. The set takes
#' the likeliest columns until the chance that it holds no signal is \eqn{\alpha / (m + 1)}.
#'
#' The chance that any set holds no signal is then about \eqn{\alpha} or less, on average over which columns are the
#' signals. A column outside every set may matter too. Many small coefficients can add up to a lead that none of them is
#' near, and where a score test shows such coefficients, a set that does not stand out against them has the status
#' `"not_sparse"`.
#'
#' @inheritParams hdel_confint
#' @param model A model from [hdel_linear()], [hdel_iv()], [hdel_glm()], [hdel_repeated()], [hdel_cox()] or
#'   [hdel_quantile()]; or a formula, with `data` by name or in the next place. Columns in `keep` are adjusted for, and
#'   are in no set.
#' @param level \eqn{\alpha}, the chance that any set holds no signal.
#' @return A data frame of class `hdel_sets`, with a row for each member of each set. Its columns are the number of the
#'   `set`, the `term`, whether that is the `lead`, the set's adjusted p-value `p.adjusted` and `status`, and the
#'   `chance` that the member adds. It has no rows if no set is found. `print()` gives a line for each set, and `plot()`
#'   shows the sets along the columns.
#' @seealso [hdel_screen()] for single columns.
#' @examples
#' set.seed(1)
#' x <- t(replicate(200, filter(rnorm(300), 0.97, "recursive")))
#' found <- hdel_sets(hdel_linear(x, 0.2 * (x[, 80] - x[, 220]) + rnorm(200)))
#' found
#' plot(found)
#' @export
hdel_sets <- function(model, level = 0.05, control = hdel_control(), ...) {
  entered <- enter(..., .shifts = is.numeric)
  model <- entered$model
  level <- check_error_rate(level)
  if (model$kind == "moments") {
    abort("`model` has your own equations, which have no columns to make sets of.\nUse hdel_screen().")
  }
  searched_columns(model)

  found <- run_core("sets", check_control(control), model, method = "calibrated", level = level)
  sizes <- lengths(found$members)
  members <- as.integer(unlist(found$members))
  structure(
    list2DF(list(
      set = rep(seq_along(sizes), sizes),
      term = model$terms[members],
      lead = sequence(sizes) == 1L,
      p.adjusted = rep(found$p_value, sizes),
      status = rep(vapply(found$flags, gravest, ""), sizes),
      chance = as.double(unlist(found$chances))
    )),
    class = c("hdel_sets", "data.frame"),
    level = level,
    flags = found$trouble,
    columns = setdiff(model$terms, if (model$intercept) "(Intercept)"),
    model = model_facts(model),
    data = model,
    call = entered$call,
    format_version = format_version
  )
}
