# The method and its options, gathered with the targets into what the core needs.

method_names <- c("calibrated", "paper", "classical")

check_method <- function(method, model) {
  method <- check_choice(method, "method", method_names)
  if (method != "calibrated") {
    check_equations_exist(model, paste0("`method = \"", method, "\"`"))
  }
  if (method != "calibrated" && is_linked(model)) {
    abort(
      sprintf("`method = \"%s\"` takes rows for independent, but the model has `hac` or pooled clusters.\n", method),
      "Use the default method."
    )
  }
  if (method == "classical" && model$r >= model$n) {
    abort(
      "`method = \"classical\"` needs fewer equations than observations, but r = ",
      model$r,
      " and n = ",
      model$n,
      ".\n",
      "Use the default method."
    )
  }
  method
}

# Absorbed Poisson effects and baseline hazards are fitted anew at each theta, which only the default allows for.
check_equations_exist <- function(model, user) {
  if (identical(model$kind, "cox")) {
    abort(user, " cannot use a Cox model.\nUse the default method of hdel_confint(), or hdel_screen().")
  }
  if (!is.null(model$absorbed) && model$family != "gaussian") {
    abort(
      user,
      " cannot use a Poisson model with `absorb`.\n",
      "Use the default method of hdel_confint(), or put the factors among the regressors."
    )
  }
}

# NULL leaves the choice to the core.
check_sparse <- function(sparse, method) {
  if (!is.logical(sparse) || length(sparse) != 1L) {
    abort("`sparse` is ", describe(sparse), ".\nUse NA, TRUE or FALSE.")
  }
  if (!is.na(sparse) && method != "calibrated") {
    abort("`sparse` chooses the rows of the default method, but `method` is \"", method, "\".\nLeave one of them out.")
  }
  if (!is.na(sparse)) isTRUE(sparse)
}

# theta* in the data's units, with the intercept first.
check_initial <- function(initial, model) {
  if (is.null(initial)) {
    return(NULL)
  }
  if (inherits(initial, "hdel_pel")) {
    check_version(initial, "initial")
    initial <- initial$coefficients
  } else if (inherits(initial, "Matrix")) {
    initial <- as.matrix(initial)[, 1]
  }
  if (!is.numeric(initial) || length(initial) != model$p) {
    abort(
      "`initial` is ",
      describe(initial),
      ", but the model has ",
      model$p,
      " parameters.\n",
      "Give one number for each",
      if (model$intercept) ", the intercept first",
      ", or a fit from hdel_pel()."
    )
  }
  if (setequal(names(initial), model$terms)) {
    initial <- initial[model$terms]
  }
  check_finite(as.double(initial), "initial", "Give finite values.")
}

check_equations <- function(equations, method, r, p) {
  equations <- check_count(equations, "equations", most = 100)
  if (equations > 1L && r <= p) {
    abort("`equations` is ", equations, ", but with r = p the model is not over-identified.\nUse `equations = 1`.")
  }
  if (equations > 1L && method == "classical") {
    abort("`equations` is ", equations, ", but the classical method already uses all of them.\nUse `equations = 1`.")
  }
  equations
}

# Everything that the core needs for inference on some targets, with the labels of the results.
new_request <- function(model, parm, method, initial, equations, fun, control, sparse) {
  method <- check_method(method, model)
  targets <- find_targets(parm, model)
  request <- list(
    control = check_control(control),
    model = model,
    method = method,
    sparse = check_sparse(sparse, method),
    targets = targets,
    initial = check_initial(initial, model),
    equations = check_equations(equations, method, model$r, model$p)
  )
  terms <- model$terms[targets]
  if (is.null(fun)) {
    return(list(core = request, method = method, labels = terms, rank = length(terms)))
  }
  check_joint_size(request)
  at <- NULL
  if (is.function(fun)) {
    request$start <- ask_core("start", request)
    at <- request$start$coefficients[targets]
  }
  outputs <- check_fun(fun, terms, at)
  request$fun <- outputs$fun
  request$outputs <- length(outputs$labels)
  list(core = request, method = method, labels = outputs$labels, rank = outputs$rank)
}

# Says which arguments had no part in a result, as only the core can tell. Nothing is known of a
# target that got no result.
report_unused <- function(request, found) {
  answered <- is.null(found$sparse) || any(!is.na(found$sparse))
  if (is.null(found$programme) || !answered) {
    return()
  }
  if (!any(found$programme) && !is.null(request$control$tau)) {
    inform("`tau` is not used, since no row of this result comes from the L1 programme.\nSee ?hdel_control.")
  }
  if (!any(found$programme) && isTRUE(request$equations > 1L)) {
    inform("`equations` is not used, since exact rows already combine all the equations.\nLeave it out.")
  }
  exact <- identical(request$method, "calibrated") && request$model$kind != "moments" && !any(found$sparse %in% 1)
  if (exact && !is.null(request$initial)) {
    inform("`initial` is not used, since exact rows need no start.\nLeave it out, or use `sparse = TRUE`.")
  }
}

check_joint_size <- function(request) {
  count <- length(request$targets) * request$equations
  if (count >= request$model$n) {
    abort(
      "`parm` has ",
      length(request$targets),
      " parameters, whose ",
      count,
      " equations are too many to treat jointly with ",
      request$model$n,
      " observations.\nName fewer, or use hdel_confint(adjust = \"simultaneous\")."
    )
  }
}

# The method, and in plain words whether it assumed sparsity. `sparse` has a value for each result.
describe_method <- function(method, sparse) {
  sparse <- sparse[!is.na(sparse)]
  if (length(sparse) == 0L) {
    return(method)
  }
  rows <- function(kind) if (method == "calibrated") paste0(", with ", kind, " rows")
  assumption <- "assumes sparsity: that few of the other coefficients are large"
  if (!any(sparse)) {
    return(paste0(method, rows("exact"), " (no sparsity assumed)"))
  }
  if (all(sparse)) {
    return(paste0(method, rows("sparse"), " (", assumption, ")"))
  }
  sprintf(
    "%s, with %d exact row(s) and %d sparse\nFor %s it %s.",
    method,
    sum(!sparse),
    sum(sparse),
    listing(names(sparse)[sparse]),
    assumption
  )
}
