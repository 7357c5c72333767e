#' Over-identification test
#'
#' Tests whether some \eqn{\theta} satisfies all the equations of a model that has more equations
#' than parameters. The statistic is the largest marginal EL ratio over a set \eqn{J} of moments,
#' \deqn{T_n = \max_{j \in J} \; 2 \max_\lambda \sum_i \log\{1 + \lambda g_{ij}(\hat\theta)\},}
#' and its critical value is simulated from the maximum of squared normals whose covariance allows
#' for the estimation of \eqn{\theta}.
#'
#' * `"calibrated"` treats the controls as [hdel_confint()] does. With the exact projection, each moment is made
#'   orthogonal to all the regressors and adjusted for leverage. With the spectral one, each instrument
#'   gets its own projection. With the sparse one, the selected
#'   coefficients are refitted, and each moment is made
#'   orthogonal to that fit. Where there are ten observations for each restriction, the exact projection and
#'   no choice of `moments`, the restrictions are tested jointly, as in Hansen's J test. Otherwise
#'   70% of the test's size goes to the moments that load on the support and 30% to the rest, and
#'   the group with the stronger evidence is reported.
#' * `"paper"` uses the bias-corrected [hdel_pel()] and the paper's covariance. Method 1 tests the
#'   moments that the fit selected. Most valid models have none beyond those that the coefficients use
#'   up, and then get a p-value of 1 with the status `"nothing_to_test"`.
#' * `"classical"` compares the minimum of the joint EL ratio with \eqn{\chi^2_{r-p}}.
#'
#' Redundant equations are not counted, and a model with no spare restriction is refused. Where the
#' equations of repeated measurements differ too little, or in too few subjects, to test anything,
#' the default gives that status too.
#'
#' @inheritParams hdel_confint
#' @param moments `"selected"` (the paper's Method 1), `"all"` (Method 2), or the names or positions
#'   of moments among `model$moment_names`. Under `"calibrated"`, `"selected"` means those that load
#'   on the support, and `NULL` the split above. Under `"paper"`, `NULL` means `"selected"`.
#' @param level One minus the size at which the critical value is given.
#' @param initial An initial estimate, as in [hdel_confint()]. Under `"paper"`, a fit from
#'   [hdel_pel()] is used as it is, and a vector starts a new one.
#' @inheritSection hdel_confint Status
#'
#' @return An `htest`, whose `parameter` is the number of spare restrictions. It also holds the
#'   `critical` value; the positions of the tested `moments`; `marginals`, a data frame of each one's
#'   `name`, `ratio` and `critical` value, the strongest evidence first; the `coefficients` at which
#'   they were tested; a `status`; its `projection`; and whether that is `sparse`. Under `"paper"`,
#'   `estimating`, `added` and `dropped` are the `moments`, `added` and `dropped` of [hdel_pel()].
#' @examples
#' set.seed(1)
#' hdel_overid(hdel_simulate("mean", n = 50, p = 100))
#' wrong <- hdel_overid(hdel_simulate("mean", n = 50, p = 100, a = 0.3))
#' wrong
#' plot(wrong)
#' @export
hdel_overid <- function(
  model,
  method = c("calibrated", "paper", "classical"),
  moments = NULL,
  level = 0.95,
  ...,
  initial = NULL,
  control = hdel_control(),
  sparse = NA
) {
  name <- data_name(substitute(model))
  entered <- enter(..., .shifts = function(value) is.character(value) && !is.na(pmatch(value[1], method_names)))
  model <- entered$model
  method <- check_method(method, model)
  level <- check_level(level)
  if (model$r <= model$p) {
    abort(
      "`model` has as many equations as parameters (r = p = ",
      model$p,
      "), so it is not over-identified and there is ",
      "nothing to test.\nAdd instruments or equations."
    )
  }
  check_control(control)

  found <- run_core(
    "overid",
    control,
    model,
    method = method,
    sparse = check_sparse(sparse, method),
    level = level,
    moments = check_moments(moments, method, model),
    initial = check_initial(initial, model),
    fit = if (method == "paper") finished_fit(initial, model),
    seed = if (method != "classical") draw_seed()
  )
  report_unused(list(control = control, model = model, method = method, initial = initial), c(found, programme = FALSE))
  simulated <- found$simulated
  if (simulated) {
    check_draws(control, level)
  }
  marginals <- data.frame(
    moment = found$moment,
    name = model$moment_names[found$moment],
    ratio = found$ratio,
    critical = nan_to_na(found$threshold)
  )
  marginals <- marginals[order(-marginals$ratio / if (simulated) marginals$critical else 1), ]
  rownames(marginals) <- NULL
  structure(
    list(
      statistic = stats::setNames(found$statistic, if (simulated) "max EL ratio" else "EL ratio"),
      parameter = c(df = found$restrictions),
      p.value = found$p_value,
      critical = nan_to_na(found$critical),
      level = level,
      method = paste0("Empirical likelihood over-identification test (", method, ")"),
      data.name = name,
      moments = found$moment,
      marginals = marginals,
      coefficients = labelled(found$coefficients, model$terms),
      status = gravest(found$flags),
      flags = found$flags,
      sparse = found$sparse,
      estimating = found$estimating,
      added = found$added,
      dropped = found$dropped,
      projection = found$projection,
      model = model_facts(model),
      format_version = format_version,
      reason = found$reason
    ),
    class = c("hdel_overid", "hdel_test", "htest"),
    data = model,
    call = entered$call
  )
}

check_moments <- function(moments, method, model) {
  if (is.null(moments)) {
    return("split")
  }
  if (method == "classical" && !identical(moments, "all")) {
    abort(
      "`moments` chooses some moments, but the classical test uses all of them.\nLeave it out, or use another `method`."
    )
  }
  if (identical(moments, "all") || identical(moments, "selected")) {
    return(moments)
  }
  found <- if (is.character(moments)) {
    match(moments, model$moment_names)
  } else if (is.numeric(moments)) {
    match(moments, seq_len(model$r))
  }
  if (length(found) == 0L || anyNA(found)) {
    abort(
      "`moments` has ",
      describe(if (anyNA(found)) moments[is.na(found)][1] else moments),
      ", which is no moment of the model.\n",
      "Use \"selected\", \"all\", positions from 1 to ",
      model$r,
      ", or names such as ",
      listing(model$moment_names, 2L),
      "."
    )
  }
  sort(unique(found))
}

finished_fit <- function(initial, model) {
  if (!inherits(initial, "hdel_pel")) {
    return(NULL)
  }
  if (initial$model$r != model$r || anyNA(initial$corrected)) {
    abort(
      "`initial` is a fit of another model, or has no bias correction.\n",
      "Fit hdel_pel() to this model, with a larger `pi` if need be."
    )
  }
  initial
}
