# The arguments that the inference functions share, checked against the model.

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

# Positions among all parameters. A user's positions leave the intercept out.
find_targets <- function(parm, model) {
  first <- as.integer(model$intercept)
  count <- model$p - first
  if (missing(parm) || is.null(parm)) {
    return(if (count == 0L) 1L else seq_len(count) + first)
  }
  if (is.logical(parm) && length(parm) == count && !anyNA(parm)) {
    parm <- which(parm)
  }
  if (length(parm) == 0L || anyNA(parm) || !(is.numeric(parm) || is_categorical(parm))) {
    abort("`parm` is ", describe(parm), ".\nGive the names or positions of one or more parameters.")
  }
  targets <- if (is.numeric(parm)) targets_at(parm, count) + first else targets_named(as.character(parm), model)
  if (anyDuplicated(targets) > 0L) {
    abort(
      "`parm` has ",
      listing(model$terms[targets[duplicated(targets)]]),
      " more than once.\nGive each parameter once."
    )
  }
  targets
}

targets_at <- function(parm, count) {
  outside <- parm < 1 | parm > count | parm != round(parm)
  if (any(outside)) {
    abort(
      "`parm` has the position ",
      parm[outside][1],
      ", but positions run from 1 to ",
      count,
      ".\n",
      "Positions count the columns of `x`; an intercept goes by its name, \"(Intercept)\"."
    )
  }
  as.integer(parm)
}

targets_named <- function(parm, model) {
  parm <- ifelse(parm %in% model$terms, parm, gsub("`", "", parm, fixed = TRUE))
  ambiguous <- intersect(parm, model$ambiguous)
  if (length(ambiguous) > 0L) {
    abort(
      "`parm` names ",
      listing(ambiguous),
      ", which is the duplicated name of several columns.\nUse positions, or rename them."
    )
  }
  found <- as.list(match(parm, model$terms))
  for (k in which(is.na(found))) {
    found[[k]] <- which(model$groups == parm[k])
  }
  if (any(lengths(found) == 0L)) {
    abort(
      "`parm` names ",
      listing(parm[lengths(found) == 0L]),
      ", which the model lacks.\nIts parameters are ",
      listing(model$terms),
      "."
    )
  }
  unlist(found)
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

# `fun` as the core takes it, with the labels of its outputs.
check_fun <- function(fun, terms, at) {
  if (is.function(fun)) {
    return(function_outputs(fun, terms, at))
  }
  if (is.numeric(fun) && is.null(dim(fun))) {
    fun <- t(fun)
  }
  if (!is.numeric(fun) || !is.matrix(fun) || ncol(fun) != length(terms) || nrow(fun) == 0L) {
    abort(
      "`fun` is ",
      describe(fun),
      ", but `parm` has ",
      length(terms),
      " parameters.\n",
      "Give a function of them, or a matrix with a column for each."
    )
  }
  check_finite(fun, "fun", "Give finite weights.")
  if (setequal(colnames(fun), terms)) {
    fun <- fun[, terms, drop = FALSE]
  }
  list(fun = as.double(t(fun)), labels = fill_names(rownames(fun), nrow(fun), "fun"), rank = qr(t(fun))$rank)
}

function_outputs <- function(fun, terms, at) {
  evaluate <- function(theta) {
    # The search may step outside the function's domain, which is no fault of the user's.
    value <- suppressWarnings(call_user(fun, "fun", stats::setNames(theta, terms)))
    if (length(value) == 0L || !(is.numeric(value) || all(is.na(value)))) {
      abort("`fun` returned ", describe(value), ".\nIt must return numbers.")
    }
    value
  }
  first <- evaluate(at)
  # A name that arithmetic carried over from a parameter would mislabel the output.
  labels <- if (!is.null(names(first))) replace(names(first), names(first) %in% terms, "")
  checked <- function(theta) {
    value <- evaluate(theta)
    if (length(value) != length(first)) {
      abort(
        "`fun` returned ",
        length(first),
        " value(s) at one theta and ",
        length(value),
        " at another.\nKeep its length fixed."
      )
    }
    as.double(value)
  }
  list(fun = checked, labels = fill_names(labels, length(first), "fun"), rank = min(length(first), length(terms)))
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

# Runs a task on a request, with some of its fields replaced or added.
ask_core <- function(task, request, ...) {
  changes <- list(...)
  request[names(changes)] <- changes
  do.call(run_core, c(list(task), request))
}

describe_method <- function(method, core) {
  if (core == "corrected") "calibrated (classical with a small-sample correction, as n >= 10 r)" else method
}
