# The method and its options, gathered with the targets into what the core needs.

method_names <- c("calibrated", "paper", "classical")

check_method <- function(method, model) {
  method <- check_choice(method, "method", method_names)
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
new_request <- function(model, parm, method, initial, equations, fun, control) {
  method <- check_method(method, model)
  targets <- find_targets(parm, model)
  request <- list(
    control = check_control(control),
    model = model,
    method = method,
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

describe_method <- function(method, core) {
  if (core == "corrected") "calibrated (classical with a small-sample correction, as n >= 10 r)" else method
}
