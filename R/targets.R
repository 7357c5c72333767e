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

# Loadings as the core takes them, with the labels of their outputs. Only the `loaded` terms play a part, and `widths`
# counts those of each output.
linear_outputs <- function(fun, terms, constants = NULL) {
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
  fun <- in_named_order(fun, terms, "fun")
  loaded <- colSums(fun != 0) > 0 | all(fun == 0)
  list(
    fun = as.double(t(fun[, loaded, drop = FALSE])),
    labels = fill_names(rownames(fun), nrow(fun), "fun"),
    rank = qr(t(fun))$rank,
    loaded = loaded,
    widths = rowSums(fun != 0),
    constants = constants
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
  labels <- fill_names(labels, length(first), "fun")
  linear <- linear_form(tolerant(checked, length(first)), at)
  if (!is.null(linear)) {
    return(linear_outputs(`rownames<-`(linear$loadings, labels), terms, linear$constants))
  }
  list(fun = checked, labels = labels, rank = min(length(first), length(terms)))
}

# The loadings and constants of a function that is linear, so that it gets the answer of its matrix; otherwise NULL.
# It must agree with them at the estimate, and in patternless directions from near that to very far from it.
linear_form <- function(fun, at) {
  count <- length(at)
  constants <- fun(numeric(count), exploring = TRUE)
  slope <- function(k) fun(replace(numeric(count), k, 1), exploring = TRUE) - constants
  loadings <- matrix(vapply(seq_len(count), slope, constants), ncol = count)
  agrees <- function(theta) {
    error <- fun(theta, exploring = TRUE) - constants - drop(loadings %*% theta)
    isTRUE(all(abs(error) <= 1e-11 * (abs(constants) + drop(abs(loadings) %*% abs(theta)))))
  }
  if (!all(is.finite(loadings)) || !agrees(at)) {
    return(NULL)
  }
  sizes <- abs(at) + (at == 0)
  lengths <- c(-1, 1) %o% 10^seq(-1, 7)
  for (k in seq_along(lengths)) {
    if (!agrees(at + lengths[k] * sizes * cos(ceiling(k / 2) * seq_len(count)^2))) {
      return(NULL)
    }
  }
  list(loadings = loadings, constants = constants)
}

# A matrix with its columns in the order of `labels`. Columns that have names must have just those.
in_named_order <- function(values, labels, name) {
  given <- colnames(values)
  if (setequal(given, labels)) {
    return(values[, labels, drop = FALSE])
  }
  # Names that R made up say nothing, and a factor's levels are the ends of its terms' names.
  are_made_up <- all(is.na(given) | grepl("^(V|X|Var)?[0-9]*$", given)) && !any(given %in% labels)
  if (are_made_up || (length(given) == length(labels) && all(endsWith(labels, given) %in% TRUE))) {
    return(values)
  }
  strangers <- setdiff(given[nzchar(given)], labels)
  abort(
    sprintf("`%s` has names, but they are not those that it needs. ", name),
    if (length(strangers) > 0L) paste0("It names ", listing(strangers), ". "),
    "It lacks ",
    listing(setdiff(labels, given)),
    ".\nName each of ",
    listing(labels),
    ", or none."
  )
}
