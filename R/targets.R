# The targets: `parm`, and functions of it.

# Positions among all parameters. A user's positions leave the intercept out.
find_targets <- function(parm, model, name = "parm") {
  first <- as.integer(model$intercept)
  count <- model$p - first
  if (missing(parm) || is.null(parm)) {
    return(if (count == 0L) 1L else seq_len(count) + first)
  }
  if (is.logical(parm) && length(parm) == count && !anyNA(parm)) {
    parm <- which(parm)
  }
  if (length(parm) == 0L || anyNA(parm) || !(is.numeric(parm) || is_categorical(parm))) {
    abort("`", name, "` is ", describe(parm), ".\nGive the names or positions of one or more parameters.")
  }
  targets <- if (is.numeric(parm)) {
    targets_at(parm, count, name) + first
  } else {
    targets_named(as.character(parm), model, name)
  }
  if (anyDuplicated(targets) > 0L) {
    abort(
      "`",
      name,
      "` has ",
      listing(model$terms[targets[duplicated(targets)]]),
      " more than once.\nGive each parameter once."
    )
  }
  targets
}

targets_at <- function(parm, count, name) {
  outside <- parm < 1 | parm > count | parm != round(parm)
  if (any(outside)) {
    abort(
      "`",
      name,
      "` has the position ",
      parm[outside][1],
      ", but positions run from 1 to ",
      count,
      ".\n",
      "Positions count the columns of `x`; an intercept goes by its name, \"(Intercept)\"."
    )
  }
  as.integer(parm)
}

targets_named <- function(parm, model, name) {
  parm <- ifelse(parm %in% model$terms, parm, gsub("`", "", parm, fixed = TRUE))
  ambiguous <- intersect(parm, model$ambiguous)
  if (length(ambiguous) > 0L) {
    abort(
      "`",
      name,
      "` names ",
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
      "`",
      name,
      "` names ",
      listing(parm[lengths(found) == 0L]),
      ", which the model lacks.\nIts parameters are ",
      listing(model$terms),
      "."
    )
  }
  unlist(found)
}

# Loadings as the core takes them, with the labels of their outputs. Only the `loaded` terms play a part, and the
# `widest` output has so many of them.
linear_outputs <- function(fun, terms) {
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
  loaded <- colSums(fun != 0) > 0 | all(fun == 0)
  list(
    fun = as.double(t(fun[, loaded, drop = FALSE])),
    labels = fill_names(rownames(fun), nrow(fun), "fun"),
    rank = qr(t(fun))$rank,
    loaded = loaded,
    widest = max(rowSums(fun != 0))
  )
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
