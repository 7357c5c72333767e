#' Confidence intervals
#'
#' Empirical likelihood (EL) intervals for single parameters, or for functions of a few, when there
#' may be more parameters or equations than observations.
#'
#' For a target \eqn{\theta_k}, the equations \eqn{g} are projected to \eqn{f = a^T g}, with
#' \eqn{a} chosen so that errors in the other parameters hardly matter. The interval is the set of
#' \eqn{t} where
#' \deqn{\ell(t) = 2 \max_\lambda \sum_i \log\{1 + \lambda f_i(t)\}}
#' stays below a critical value. It need not be symmetric about the estimate, but for a built-in model under the
#' default method neither side is shorter than that of the Wald interval, unless the set allows for weak instruments.
#' To find which of many columns matter, use [hdel_screen()].
#'
#' @section Methods:
#' * `"calibrated"` assumes sparsity only where the data leave no choice, and says when it does. Where
#'   the columns leave a fifth of the rows, or half of them in a nonlinear or repeated-measurement model,
#'   \eqn{a} is the *exact* projection, orthogonal to all the other columns.
#'   The estimate is then that of [lm()], [glm()], two-stage least squares or generalized
#'   estimating equations, with its bias corrected in a binomial or Cox model where that matters. The
#'   scores are adjusted for leverage, and the critical value is that of \eqn{F(1, \nu)} with Bell and McCaffrey's
#'   \eqn{\nu}. With more columns, \eqn{a} is the *spectral* projection among correlated columns, or
#'   where it costs little or many small coefficients show. It assumes that the other coefficients favour no
#'   direction of the columns, beyond the few that stand out. Otherwise \eqn{a} is the *sparse* projection, from an
#'   adaptive square-root lasso, which assumes that few coefficients are large.
#'   Columns that vary mostly between subjects or clusters are counted against those, and not against the rows.
#'   The printed result gives the reason for the choice. Results do not depend on the units of the data, or on a
#'   factor's reference level or contrasts. Splines, powers, lags and shares are allowed for too, most surely where a
#'   formula names them. [Your own equations][hdel_moments] get the *leave-one-out* projection, if they are more than
#'   the parameters and those are at most half the rows.
#' * `"paper"` is the recipe of Chang, Chen, Tang and Wu: [hdel_pel()], [hdel_projection()], fixed
#'   nuisance parameters and the \eqn{\chi^2} limit, on the data as they are. It undercovers in
#'   small samples.
#' * `"classical"` is the profile EL ratio of Qin and Lawless (1994), for \eqn{r < n}.
#'
#' @section Status:
#' A result keeps every finding, as its `flags`. Its `status` is the gravest of them, and one that leaves no
#' usable answer outranks any that does.
#' * `"ok"`: nothing was found wrong.
#' * `"fallback"`: one step failed or reached a cap, and a simpler one stood in. The result may be less precise,
#'   or less well checked.
#' * `"unbounded"`: the data do not bound the target on a side, and that endpoint is infinite. The set may be in
#'   pieces: see [hdel_pieces()].
#' * `"tau_raised"`: the paper's \eqn{\tau}, or yours, is infeasible, and a larger one was used.
#' * `"rare_class"`, `"high_leverage"`: events or non-events are too few (under ten, or under two for
#'   each coefficient of an exact fit), or fewer than five events, observations or clusters decide the target.
#'   A joint test of many small groups is flagged too. Coverage may be below `level`.
#' * `"near_separation"`: a few columns predict a binary response almost perfectly, so few rows inform the target.
#'   Coverage may be below `level`.
#' * `"sparsity_alone"`: the columns are correlated or the rows very few, and the spectral projection cannot bound the
#'   target. The sparse result is given, and holds only if few of the other columns matter. Some targets beside many
#'   baseline covariates rest on that too.
#' * `"many_equations"`: the equations are too many for `method = "classical"`, which needs ten observations for each,
#'   or for two-way clusters. Coverage may be far below `level`.
#' * `"not_smooth"`: your own equations jump near the estimate, which their slopes do not show.
#' * `"curvature"`: the response is not linear in controls that differ between the arms of [hdel_effect()].
#' * `"poor_overlap"`: many rows have almost no counterpart in the other arm, so [hdel_effect()] extrapolates.
#' * `"discrete"`, `"oversmoothed"`: the smoothing of [hdel_quantile()] biases this result.
#'
#' Rows with any of the following statuses have no usable answer. They never lead a summary or a plot,
#' and never count as discoveries.
#' * `"weak_instruments"`: the instruments explain too little of the target's regressor. A set that is `robust`
#'   allows for that and stays usable, though its standard error does not: see [hdel_pieces()].
#' * `"not_sparse"`: the result is sparse, though many small coefficients appear to confound the target, or the
#'   initial fit used most of the degrees of freedom. Use `sparse = FALSE`, or name known confounders in `keep`.
#' * `"collinear"`: other columns reproduce over 99% of the target's, so only sparsity tells them apart.
#'   Ask for a sum of such columns, through `fun`.
#' * `"not_converged"`: a solver stopped short. For your own equations, try another `start`.
#' * `"not_identified"`, `"separation"`, `"empty"`: the target cannot be told from other parameters,
#'   the response is predicted perfectly, or no parameter value satisfies the equations. The numbers
#'   are `NA`.
#'
#' @section Clusters of machines:
#' If a `future::plan()` other than sequential is set, blocks of targets go to its workers after one
#' initial fit, with results identical to a local run. Each worker needs hdel installed, and uses
#' one thread unless `control` says otherwise. Your own equations take along the globals and packages that
#' they and their `data` need, and each worker checks `g(start, data)` against your session's value. Inside
#' `parallel::mclapply()` the plan is not used.
#'
#' @param model A model from [hdel_linear()], [hdel_iv()], [hdel_glm()], [hdel_repeated()], [hdel_cox()],
#'   [hdel_quantile()] or [hdel_moments()]; or a formula, with `data` by name or in the next place. A fit from
#'   [hdel_pel()] stands for its model.
#' @param parm Names or positions of the targets. Positions count the columns of `x`; the intercept
#'   goes by its name, `"(Intercept)"`. A factor's name means all its columns. Left out, it means
#'   every coefficient but the intercept; or, in `hdel_confint()` of a penalized fit, the terms that it selected.
#'   Their intervals do not allow for that selection.
#' @param level The confidence level.
#' @param method `"calibrated"`, `"paper"` or `"classical"`.
#' @param initial The initial estimate \eqn{\theta^*}, in place of the method's own: a sparse numeric
#'   vector with any intercept first, or a fit from [hdel_pel()]. The classical method only starts
#'   its search there, and the exact projection has no use for it. The sparse one searches on from it for a target
#'   whose confounders it leaves out.
#' @param equations The number of projected equations for each target, in an over-identified model.
#'   More than one shortens the paper's intervals; the default method's first is already efficient,
#'   and the exact projection uses no other.
#' @param fun A function of `theta[parm]` that returns one or more numbers, or a matrix with a
#'   linear combination in each row. The ratio is minimized subject to its value, and the set is the values that this
#'   test accepts. Parameters with a weight of zero play no part, and weights that have names must name every target.
#'   A built-in model's combinations may load on any number of columns. One that is spread over more than half as many
#'   as there are rows gets the projection of [predict.hdel_model()], with the loadings' own direction balanced exactly.
#' @param adjust A method of [p.adjust()], which changes the p-values only; or `"simultaneous"`, for
#'   intervals that hold together and step-down p-values, from a multiplier bootstrap.
#' @param control Settings from [hdel_control()].
#' @param ... With a formula, the arguments of the model's constructor. A `|` in the formula chooses
#'   [hdel_iv()], `quantile` chooses [hdel_quantile()], a `Surv` response [hdel_cox()], `id`
#'   [hdel_repeated()], and `family` alone [hdel_glm()].
#' @param sparse For the default method: `FALSE` asks for the exact projection, or with more columns than rows the
#'   spectral one. For your own equations it asks for no penalty.
#'   `TRUE` asks for the sparse one, and `NA` chooses by the data.
#'
#' @return A data frame of class `hdel_confint`, with a row for each target and the columns `term`,
#'   `estimate`, `conf.low`, `conf.high`, `p.value` (for the value zero) and `status`, in the data's
#'   units. Its attribute `details` gives each row's `projection`, whether that is `sparse`, its `std.error`, its `df`,
#'   the `first_stage` F statistic of an endogenous regressor, whether its set is `robust` to weak
#'   instruments, its `flags`, the `reason` for its projection, and any `gaps` in its set.
#'   See [hdel-methods], [hdel_used()] and
#'   [hdel-plots] for what can be done with it.
#' @examples
#' set.seed(1)
#' model <- hdel_simulate("linear", n = 50, p = 100)
#' hdel_confint(model, 1:5)
#' hdel_confint(model, 1:2, fun = function(theta) c(ratio = theta[[1]] / theta[[2]]))
#' hdel_confint(mpg ~ ., data = mtcars, adjust = "simultaneous")
#' @export
hdel_confint <- function(
  model,
  parm,
  level = 0.95,
  method = c("calibrated", "paper", "classical"),
  initial = NULL,
  equations = 1,
  fun = NULL,
  adjust = "none",
  control = hdel_control(),
  ...,
  sparse = NA
) {
  entered <- enter(..., .shifts = function(value) !(is_number(value) && value < 1), .several = TRUE)
  targets <- if (!missing(parm)) parm
  if (is.null(targets) && inherits(model, "hdel_pel")) {
    targets <- selected_terms(model)
    entered$call$parm <- targets
  }
  model <- entered$model
  level <- check_level(level)
  adjust <- check_choice(adjust, "adjust", c(stats::p.adjust.methods, "simultaneous"))
  one <- function(model, adjust = "none", effects = TRUE) {
    request <- new_request(model, targets, method, initial, equations, fun, control, sparse)
    kept <- keeps_covariance(length(request$labels), model$n)
    core <- c(request$core, covariance = if (effects && kept == "sum") "effects" else kept)
    found <- if (adjust == "simultaneous") {
      simultaneous_intervals(core, level)
    } else {
      find_intervals(c(core, level = level))
    }
    report_unused(request$core, found)
    new_intervals(found, request$labels, request$core, level, request$method, entered$call, adjust, model)
  }
  if (has_quantiles(model)) quantile_intervals(model, one, adjust, entered$call) else one(model, adjust, FALSE)
}

# The result of what the core `found` for a request.
new_intervals <- function(found, labels, request, level, method, call, adjust = "none", model = request$model) {
  p_value <- nan_to_na(found$p_value)
  found$flags[found$robust] <- lapply(found$flags[found$robust], ranked_flags, robust = TRUE)
  structure(
    list(
      term = labels,
      estimate = nan_to_na(found$estimate),
      conf.low = nan_to_na(found$low),
      conf.high = nan_to_na(found$high),
      p.value = if (adjust %in% c("none", "simultaneous")) p_value else stats::p.adjust(p_value, adjust),
      status = vapply(found$flags, gravest, "")
    ),
    row.names = c(NA, -length(p_value)),
    class = c("hdel_confint", "data.frame"),
    level = level,
    method = method,
    engine = method,
    details = interval_details(labels, found, request),
    covariance = stored_covariance(found),
    columns = list(terms = model$terms, instruments = model$moment_names[found$roles$excluded], roles = found$roles),
    adjust = adjust,
    model = model_facts(request$model),
    data = model,
    call = call,
    format_version = format_version
  )
}

# The first pass finds the targets' scores, and the second uses the level that their maximum needs.
simultaneous_intervals <- function(request, level) {
  check_draws(request$control, level)
  seed <- draw_seed()
  first <- find_intervals(c(replace(request, "covariance", "none"), level = level, keep_influence = TRUE))
  usable <- !is.na(first$p_value)
  if (!any(usable)) {
    return(first)
  }
  joint <- run_core(
    "simultaneous",
    request$control,
    influence = first$influence,
    p_values = first$p_value[usable],
    level = level,
    seed = seed
  )
  request$start <- first$start
  second <- find_intervals(c(request, level = joint$level))
  second$p_value[usable] <- joint$p_values
  second
}
