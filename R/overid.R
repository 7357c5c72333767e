#' Over-identification test
#'
#' Tests whether some \eqn{\theta} satisfies all the equations of a model that has more equations
#' than parameters. The statistic is the largest marginal EL ratio over a set \eqn{J} of moments,
#' \deqn{T_n = \max_{j \in J} \; 2 \max_\lambda \sum_i \log\{1 + \lambda g_{ij}(\hat\theta)\},}
#' and its critical value is simulated from the maximum of squared normals whose covariance allows
#' for the estimation of \eqn{\theta}.
#'
#' * For [your own equations][hdel_moments] with up to half as many parameters as rows, and wherever there is a
#'   `suspect`, `"calibrated"` tests at the unpenalized estimate of the leave-one-out projection. It takes both the
#'   largest ratio, which sees one equation that fails, and a joint statistic like Hansen's J, which sees many that fail
#'   a little. The p-value allows for taking the stronger of the two, and `statistic` is that one.
#' * Elsewhere `"calibrated"` treats the controls as [hdel_confint()] does. With the exact projection, each moment is
#'   made orthogonal to all the regressors and adjusted for leverage. With the spectral one, each instrument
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
#'   on the support, and `NULL` the split above. Under `"paper"`, `NULL` means `"selected"`. The choice
#'   does not change the estimate.
#' @param suspect The names or positions of moments that may be invalid. The parameters are then estimated from the
#'   others, which are taken for valid, and these alone are tested.
#' @param level One minus the size at which the critical value is given.
#' @param initial An initial estimate, as in [hdel_confint()]. Under `"paper"`, a fit from
#'   [hdel_pel()] is used as it is, and a vector starts a new one.
#' @inheritSection hdel_confint Status
#'
#' @return An `htest`, whose `parameter` is the number of spare restrictions. It also holds the
#'   `critical` value; the positions of the tested `moments`; `marginals`, a data frame of each one's
#'   `name`, `ratio`, `critical` value and `p.adjusted`, the strongest evidence first; the `coefficients` at which
#'   they were tested; a `status`; its `projection`; and whether that is `sparse`. Under `"paper"`,
#'   `estimating`, `added` and `dropped` are the `moments`, `added` and `dropped` of [hdel_pel()].
#'
#'   `p.adjusted` is a step-down p-value. In a valid model, the chance that any moment has one below 0.05 is about 5% or
#'   less. Dozens of very skewed equations can raise that chance, and the size of the test.
#'   An invalid moment also moves the estimate, and so can make valid ones fail; `suspect` avoids that.
#'   A test of two statistics has both in `components`. Where no estimate is found, the p-value is `NA`.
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
  sparse = NA,
  suspect = NULL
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
      "nothing to test.\n",
      if (model$kind == "repeated") "Name more than one `basis`." else "Add instruments or equations."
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
    suspect = check_suspect(suspect, moments, method, sparse, model),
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
    critical = nan_to_na(found$threshold),
    p.adjusted = found$adjusted
  )
  marginals <- marginals[order(-marginals$ratio / if (simulated) marginals$critical else 1), ]
  rownames(marginals) <- NULL
  structure(
    list(
      statistic = stats::setNames(nan_to_na(found$statistic), statistic_name(found)),
      parameter = c(df = found$restrictions),
      p.value = nan_to_na(found$p_value),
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
      model = c(model_facts(model), if (model$kind == "repeated") list(dropouts = count_dropouts(model))),
      format_version = format_version,
      reason = found$reason,
      components = test_components(found$components)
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
  find_moments(moments, "moments", model, "\"selected\", \"all\", ")
}

# The positions of some moments. `others` is the text of anything else that the argument `name` takes.
find_moments <- function(moments, name, model, others = "") {
  found <- if (is.character(moments)) {
    match(moments, model$moment_names)
  } else if (is.numeric(moments)) {
    match(moments, seq_len(model$r))
  }
  if (length(found) == 0L || anyNA(found)) {
    unknown <- if (anyNA(found)) moments[is.na(found)][1] else moments
    abort(
      sprintf("`%s` has %s, which is no moment of the model.\n", name, describe(unknown)),
      sprintf("Use %spositions from 1 to %d, or names such as %s.", others, model$r, listing(model$moment_names, 2L))
    )
  }
  sort(unique(found))
}

check_suspect <- function(suspect, moments, method, sparse, model) {
  if (is.null(suspect)) {
    return(NULL)
  }
  if (!is.null(moments)) {
    abort("`suspect` and `moments` both choose the moments to test.\nLeave one of them out.")
  }
  if (method != "calibrated" || isTRUE(sparse) || 2 * (model$p - 1) > model$n) {
    abort(
      "`suspect` needs the unpenalized estimate of the default method, with up to half as many parameters as ",
      "observations.\nLeave `method` and `sparse` out, or name the equations in `moments`."
    )
  }
  suspect <- find_moments(suspect, "suspect", model)
  if (model$r - length(suspect) < model$p) {
    abort(
      sprintf("`suspect` leaves %d equations for %d parameters, ", model$r - length(suspect), model$p),
      sprintf("which is too few to estimate them.\nName at most %d.", model$r - model$p)
    )
  }
  suspect
}

# The statistics that a test combines, or NULL if it has one kind.
test_components <- function(found) {
  if (length(found$name) > 0L) {
    data.frame(test = found$name, statistic = found$statistic, critical = found$critical, p.value = found$p_value)
  }
}

statistic_name <- function(found) {
  if (identical(found$components$name[which.min(found$components$p_value)], "joint")) {
    "joint statistic"
  } else if (found$simulated) {
    "max EL ratio"
  } else {
    "EL ratio"
  }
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
