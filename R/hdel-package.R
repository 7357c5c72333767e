#' hdel: high-dimensional empirical likelihood inference
#'
#' Intervals, regions and specification tests for estimating equations with more parameters or
#' equations than observations. Sparsity is assumed only where the data leave no choice.
#'
#' 1. Describe a model: [hdel_linear()], [hdel_iv()], [hdel_glm()], [hdel_repeated()], [hdel_cox()],
#'    [hdel_quantile()], or your own equations with [hdel_moments()]. Rows may be
#'    [clustered or a time series][hdel-dependence].
#' 2. Ask of it: [hdel_confint()], [hdel_screen()], [hdel_test()], [hdel_region()] and
#'    [hdel_overid()]. Read the `status` of each result.
#'
#' The paper's building blocks are [hdel_pel()] and [hdel_projection()], and its simulation designs
#' [hdel_simulate()]. Start with `vignette("hdel")`.
#'
#' @references Chang, J., Chen, S. X., Tang, C. Y. and Wu, T. T. High-dimensional empirical
#'   likelihood inference. *Biometrika*.
#'
#'   Qin, J. and Lawless, J. (1994). Empirical likelihood and general estimating equations. *The
#'   Annals of Statistics*.
#' @useDynLib hdel, .registration = TRUE
#' @importFrom stats anova fitted formula logLik model.frame residuals terms
#' @importFrom stats coef confint df.residual gaussian getCall nobs predict update vcov
#' @keywords internal
"_PACKAGE"
