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
  if (is.null(fun)) {
    request <- with_room(request, if (joint) length(terms))
    return(list(core = request, method = method, labels = terms, rank = length(terms)))
  }
  if (is.function(fun)) {
    request$start <- ask_core("start", request)
    outputs <- function_outputs(fun, terms, request$start$coefficients[targets])
  } else {
    outputs <- linear_outputs(fun, terms)
  }
  request$fun <- outputs$fun
  request$outputs <- length(outputs$labels)
  request <- if (is.function(outputs$fun)) with_room(request, length(terms)) else with_loadings(request, outputs, joint)
  list(core = request, method = method, labels = outputs$labels, rank = outputs$rank)
}

# The request, checked and with enough blocks for so many equations at once.
with_room <- function(request, count) {
  if (!is.null(count)) {
    check_joint_size(count, request)
    request$model <- with_enough_blocks(request$model, count)
  }
  request
}

# The request for a linear `fun`. Under the exact projection each output needs one equation, and under any other so
# does each coefficient that it loads on.
with_loadings <- function(request, outputs, joint) {
  request$targets <- request$targets[outputs$loaded]
  request$constants <- outputs$constants
  if (joint && request$outputs > 1L) {
    restrictions <- request$outputs
    coefficients <- length(request$targets)
  } else {
    request$most_loadings <- most_loadings(request)
    restrictions <- 1L
    coefficients <- max(1L, outputs$widths[outputs$widths <= min(request$most_loadings, Inf)])
  }
  model <- request$model
  is_tight <- coefficients >= model$n || !identical(with_enough_blocks(model, coefficients), model)
  with_room(request, if (is_tight && has_exact_projection(request)) restrictions else coefficients)
}

# The most coefficients of one combination that can each have an equation, or NULL if the method has no other way.
# Beyond half the rows that is still possible, and is kept where there is no spectral projection in its place.
most_loadings <- function(request) {
  model <- request$model
  if (request$method != "calibrated" || model$kind == "moments") {
    return(NULL)
  }
  has_spectral <- !isTRUE(request$sparse) && !model$kind %in% c("iv", "quantile")
  min(model$n - 1, if (has_spectral) model$rows %/% 2)
}

has_exact_projection <- function(request) {
  if (request$method != "calibrated" || request$model$kind == "moments") {
    return(FALSE)
  }
  found <- ask_core("intervals", request, fun = NULL, level = 0.95)
  all(found$projection %in% c("exact", NA))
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
  sparse = "assumes sparsity: that few of the other coefficients are large",
  leave_out = "no sparsity assumed, and no bias from many or weak equations"
)

# The method, and in plain words what it assumed. `projection` has a value for each result.
describe_method <- function(method, projection) {
  counts <- table(factor(projection, names(assumptions)))
  kinds <- names(counts)[counts > 0L]
  if (length(kinds) < 2L) {
    named <- if (method == "calibrated") sprintf(", with the %s projection", sub("leave_out", "leave-one-out", kinds))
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
