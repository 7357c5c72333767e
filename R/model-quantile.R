#' Quantile regression
#'
#' The conditional quantile of the response is \eqn{o_i + x_i^T \theta}. Its equations have a jump, which is
#' smoothed (Kaplan and Sun, 2017):
#' \deqn{g_i(\theta) = w_i x_i \left\{\tau - K\left(\frac{o_i + x_i^T \theta - y_i}{h}\right)\right\},}
#' where \eqn{\tau} is `quantile`, and \eqn{K} is the logistic distribution function of variance 1. Nothing is
#' assumed of the errors' tails or spread, but they need a density at the quantile.
#'
#' The smoothing is \eqn{h = \sigma \{(q + \log n) / n\}^{2/5}} (He, Pan, Tan and Zhou, 2023), for \eqn{q}
#' fitted columns and the scale \eqn{\sigma} of a pilot fit's residuals near the quantile. Results print it.
#' Rows whose residuals spread less than the rest, as a lasso of their size on the columns finds, get the same rule at
#' their own scale.
#' With few columns the estimate is usually within a standard error of `quantreg::rq()`'s.
#'
#' A quantile that lies on a heap of equal responses, as with small counts or many zeros, gets the status
#' `"discrete"`. One with fewer than ten rows beyond it gets `"rare_class"`. Smoothing shifts the intercept
#' more than the slopes, so with more than \eqn{\sqrt n} columns the intercept gets `"oversmoothed"`. So does
#' any coefficient that smoothing is seen to shift by over half a standard error.
#'
#' @inheritParams hdel_linear
#' @param x A numeric, logical or sparse matrix, a data frame or one column; or a formula.
#' @param y The response; or, after a formula, the data.
#' @param quantile One or more numbers between 0 and 1. With several, [hdel_confint()] gives a row for each term and
#'   quantile, with a column `quantile`, and `vcov()` has the covariances between them. Other functions take one.
#' @param intercept Whether to add an unpenalized constant to `x`.
#' @param smoothing \eqn{h}, in the units of the response, for every row and in place of the rule's.
#' @inheritSection hdel_linear Formulas
#' @inheritSection hdel_linear Data from files
#' @inherit hdel_linear return
#' @references He, X., Pan, X., Tan, K. M. and Zhou, W.-X. (2023). Smoothed quantile regression with large-scale
#'   inference. *Journal of Econometrics*.
#'
#'   Kaplan, D. M. and Sun, Y. (2017). Smoothed estimating equations for instrumental variables quantile
#'   regression. *Econometric Theory*.
#' @examples
#' hdel_confint(hdel_quantile(Ozone ~ Solar.R + Wind + Temp, airquality))
#' hdel_confint(Ozone ~ Solar.R + Wind + Temp, airquality, quantile = c(0.25, 0.75))
#' @export
hdel_quantile <- function(
  x,
  y,
  quantile = 0.5,
  intercept = TRUE,
  ...,
  data = NULL,
  weights = NULL,
  cluster = NULL,
  offset = NULL,
  subset = NULL,
  keep = NULL,
  hac = FALSE,
  smoothing = NULL,
  time = NULL
) {
  check_no_dots(...)
  if (!is.numeric(quantile) || !isTRUE(all(quantile > 0 & quantile < 1)) || length(quantile) == 0L) {
    abort("`quantile` is ", describe(quantile), ".\nUse one or more numbers between 0 and 1.")
  }
  if (!is.null(smoothing) && !(is_number(smoothing) && smoothing > 0)) {
    abort("`smoothing` is ", describe(smoothing), ".\nUse one positive number, or leave it out.")
  }
  extra <- c(
    list(quantile = unique(as.double(quantile))),
    if (!is.null(smoothing)) list(smoothing = as.double(smoothing))
  )
  regression_model("quantile", environment(), extra = extra)
}
