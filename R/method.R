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
    abort(
      "`sparse` chooses the projection of the default method, but `method` is \"",
      method,
      "\".\nLeave one of them out."
    )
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
new_request <- function(model, parm, method, initial, equations, fun, control, sparse, joint = FALSE) {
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
  if (method == "paper") {
    check_projection_size(model$r, length(targets), request$equations)
  }
  outputs <- list(labels = terms, rank = length(terms))
  together <- if (joint || is.function(fun)) length(targets) else 1L
  if (!is.null(fun) && !is.function(fun)) {
    outputs <- linear_outputs(fun, terms)
    request$targets <- targets[outputs$loaded]
    together <- if (joint) length(request$targets) else outputs$widest
    if (!joint && method == "calibrated" && is_dense(together, request)) {
      return(list(core = dense_request(request, outputs), method = method, labels = outputs$labels))
    }
  }
  if (joint || !is.null(fun)) {
    check_joint_size(together, request)
    request$model <- with_enough_blocks(model, together)
  }
  if (is.function(fun)) {
    request$start <- ask_core("start", request)
    outputs <- function_outputs(fun, terms, request$start$coefficients[targets])
  }
  request$fun <- outputs$fun
  request$outputs <- if (!is.null(fun)) length(outputs$labels)
  list(core = request, method = method, labels = outputs$labels, rank = outputs$rank)
}

# Whether loadings span too many columns for each to have its own equation. Beyond half the rows that is still
# possible, and is kept where there is no spectral projection in its place.
is_dense <- function(count, request) {
  model <- request$model
  spectral <- !isTRUE(request$sparse) && !model$kind %in% c("iv", "quantile")
  model$kind != "moments" && (count >= model$n || (spectral && 2 * count > model$rows))
}

# The request for such loadings.
dense_request <- function(request, outputs) {
  if (isTRUE(request$sparse)) {
    abort("`sparse` is TRUE, but `fun` loads on too many columns for a sparse projection.\nLeave `sparse` out.")
  }
  loadings <- matrix(0, length(outputs$labels), request$model$p)
  loadings[, request$targets] <- matrix(outputs$fun, nrow(loadings), byrow = TRUE)
  c(request, contrast_task(loadings, 0, aimed = TRUE))
}

# Says which arguments had no part in a result, as only the core can tell. Nothing is known of a
# target that got no result.
report_unused <- function(request, found) {
  answered <- is.null(found$sparse) || any(!is.na(found$sparse))
  if (is.null(found$programme) || !answered) {
    return()
  }
  if (!any(found$programme) && !is.null(request$control$tau)) {
    inform("`tau` is not used, since no projection of this result comes from the L1 programme.\nSee ?hdel_control.")
  }
  if (!any(found$programme) && isTRUE(request$equations > 1L)) {
    inform("`equations` is not used, since this projection combines all the equations.\nLeave it out.")
  }
  exact <- identical(request$method, "calibrated") &&
    request$model$kind != "moments" &&
    all(found$projection %in% c("exact", NA))
  if (exact && !is.null(request$initial)) {
    inform("`initial` is not used, since the exact projection needs no start.\nLeave it out, or use `sparse = TRUE`.")
  }
}

check_joint_size <- function(targets, request) {
  count <- targets * request$equations
  if (count >= request$model$n) {
    abort(
      "`parm` has ",
      targets,
      " parameters, whose ",
      count,
      " equations are too many to treat jointly with ",
      request$model$n,
      " observations.\nName fewer, or use hdel_confint(adjust = \"simultaneous\")."
    )
  }
}

assumptions <- c(
  exact = "no sparsity assumed",
  spectral = "no sparsity assumed, but that the other coefficients favour no direction of the columns",
  sparse = "assumes sparsity: that few of the other coefficients are large"
)

# The method, and in plain words what it assumed. `projection` has a value for each result.
describe_method <- function(method, projection) {
  counts <- table(factor(projection, names(assumptions)))
  kinds <- names(counts)[counts > 0L]
  if (length(kinds) < 2L) {
    named <- if (method == "calibrated") sprintf(", with the %s projection", kinds)
    return(paste0(method, named, sprintf(" (%s)", assumptions[kinds])))
  }
  each <- function(kind) {
    sprintf("\n  %s for %s (%s)", kind, listing(names(projection)[projection %in% kind], 3L), assumptions[[kind]])
  }
  paste0(
    method,
    ", with ",
    paste(counts[kinds], kinds, collapse = " and "),
    " projections:",
    paste(sapply(kinds, each), collapse = "")
  )
}
