#' Penalized empirical likelihood
#'
#' The doubly penalized estimator of Chang, Tang and Wu, which selects both parameters and moments:
#' \deqn{\hat\theta = \arg\min_\theta \max_\lambda \; \frac{1}{n} \sum_i \log\{1 + \lambda^T g_i(\theta)\}
#'   + \sum_k P_{1,\pi}(|\theta_k|) - \sum_j P_{2,\nu}(|\lambda_j|).}
#' Its bias correction on the support \eqn{S}, from the selected moments \eqn{R}, is
#' \eqn{\hat\theta_S - (\Gamma^T V^{-1} \Gamma)^{-1} \Gamma^T V^{-1} \eta}, with \eqn{\Gamma} the
#' Jacobian, \eqn{V} the second moments of \eqn{g_R}, and \eqn{\eta} the subgradient of \eqn{P_2}.
#'
#' The loss is flat wherever every \eqn{|\bar g_j| \le \nu}, so the answer is a local minimum that
#' depends on the start. Every pair \eqn{(\pi, \nu)} starts from the same adaptive lasso, or from
#' `initial`. With a concave penalty on \eqn{\lambda}, the inner maximum is the local one that is
#' reached from the L1 solution.
#'
#' The pair is chosen by \eqn{D + |S| (\log n + 2 \gamma \log p)}. A larger \eqn{\nu} always lowers
#' the penalized ratio, so \eqn{D} is instead the deviance of a quadratic approximation to the model
#' at the adaptive lasso; in a linear model, the residual sum of squares over the variance.
#'
#' Under `"paper"`, each selected moment that the support does not use up costs a further
#' \eqn{\log n + 2 \gamma \log r}, and the fits with the best support are credited with Hansen's J of
#' those moments. There \eqn{\nu} runs from \eqn{3 n^{-1/3}} down to \eqn{\sqrt{2 \log r / n}}, times
#' the moments' median root mean square. The rate lies in the range that the theory asks for. The 3 was
#' chosen by simulation, to match the paper's table for Example 3.
#'
#' @inheritParams hdel_confint
#' @param penalty,moment_penalty The penalties on \eqn{\theta} and \eqn{\lambda}: `"scad"`
#'   (\eqn{a = 3.7}), `"mcp"` (\eqn{\gamma = 3}) or `"l1"`, also called `"lasso"`. An intercept and
#'   the model's `keep` are not penalized, and nor by default are a factor's dummies where there is room.
#' @param pi,nu One or more values of \eqn{\pi} and \eqn{\nu}; `NULL` for a grid of six and of four.
#'   With both zero the estimate is the classical one.
#' @param method `"calibrated"` penalizes standardized parameters and moments, so that units do not
#'   matter. `"paper"` penalizes them as they are. `"classical"` penalizes nothing.
#' @param initial Where the search starts: a numeric vector with any intercept first, or an earlier
#'   fit.
#'
#' @return A list of class `hdel_pel`. `coef(fit)` is the estimate and `coef(fit, corrected = TRUE)`
#'   the corrected one. `moments` is \eqn{R}: the support of the multiplier `lambda`, with those
#'   `added` where it does not identify \eqn{\theta_S}, and without those `dropped` because they repeat
#'   others or outnumber the observations. `lambda` refers to the equations of the standardized data
#'   unless `method` is `"paper"`. The list also holds `support`, the EL `weights`, the chosen `pi` and
#'   `nu`, a `status`, and the `grid` of all pairs with their `ebic`. Only the best few pairs are
#'   `solved` to the end; the criterion of the others comes from a rough fit.
#' @examples
#' set.seed(1)
#' fit <- hdel_pel(hdel_simulate("repeated", n = 50, p = 100))
#' fit
#' plot(fit)
#' @export
hdel_pel <- function(
  model,
  penalty = "scad",
  moment_penalty = "scad",
  pi = NULL,
  nu = NULL,
  method = c("calibrated", "paper", "classical"),
  initial = NULL,
  control = hdel_control(),
  ...
) {
  entered <- enter(...)
  model <- entered$model
  check_equations_exist(model, "hdel_pel()")
  method <- check_choice(method, "method", method_names)
  penalty <- check_penalty(penalty, "penalty")
  moment_penalty <- check_penalty(moment_penalty, "moment_penalty")
  pi <- check_grid(pi, "pi")
  nu <- check_grid(nu, "nu")
  if (any(nu == 0) && model$r >= model$n) {
    abort(
      "`nu` is 0, but with r = ",
      model$r,
      " equations and n = ",
      model$n,
      " the EL ratio is then infinite.\nUse a positive `nu`."
    )
  }
  if (method == "classical" && any(c(pi, nu) > 0)) {
    abort(
      "`pi` or `nu` is positive, but `method = \"classical\"` has no penalties.\n",
      "Leave them out, or use another `method`."
    )
  }
  unpenalized <- method == "classical" || (identical(pi, 0) && identical(nu, 0))

  found <- run_core(
    "pel",
    check_control(control),
    model,
    method = if (unpenalized) check_method("classical", model) else method,
    penalty = penalty,
    moment_penalty = moment_penalty,
    pi = pi,
    nu = nu,
    initial = check_initial(initial, model)
  )
  report_unused(list(control = control), list(programme = FALSE))
  grid <- as.data.frame(lapply(found$grid, function(column) replace(column, is.na(column), NA)))
  structure(
    list(
      coefficients = labelled(found$coefficients, model$terms),
      corrected = labelled(found$corrected, model$terms),
      support = which(found$coefficients != 0),
      moments = found$moments,
      added = found$added,
      dropped = found$dropped,
      lambda = labelled(found$lambda, model$moment_names),
      weights = found$weights,
      pi = grid$pi[found$chosen],
      nu = grid$nu[found$chosen],
      ebic = grid$ebic[found$chosen],
      grid = grid,
      penalty = penalty,
      moment_penalty = moment_penalty,
      method = method,
      status = found$status,
      predictor = new_predictor(model, found$coefficients),
      model = model_facts(model),
      format_version = format_version
    ),
    class = "hdel_pel",
    data = model,
    call = entered$call
  )
}

check_penalty <- function(penalty, name) {
  penalty <- check_choice(
    if (is.character(penalty)) tolower(penalty) else penalty,
    name,
    c("scad", "mcp", "l1", "lasso")
  )
  if (penalty == "lasso") "l1" else penalty
}

check_grid <- function(values, name) {
  if (is.null(values)) {
    return(NULL)
  }
  if (!is.numeric(values) || !length(values) %in% 1:1000 || !all(is.finite(values) & values >= 0)) {
    abort(
      "`",
      name,
      "` is ",
      describe(values),
      ".\nGive up to 1000 finite values that are not negative, or NULL for the default grid."
    )
  }
  sort(unique(as.double(values)), decreasing = TRUE)
}
