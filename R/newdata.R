# The design of new units, built as the model's was.

# Their columns and their whole offset, for a model with these `terms`.
new_units <- function(newdata, offset, recipe, terms, intercept, frame) {
  if (is.null(newdata)) {
    abort("`offset` is that of `newdata`, which is missing.\nGive both or neither.")
  }
  if (isTRUE(recipe$outside_offset) && is.null(offset)) {
    abort("`offset` is missing, but the model has one.\nGive a value for each row of `newdata`.")
  }
  design <- new_design(newdata, recipe, if (intercept) terms[-1] else terms, frame)
  list(x = design$x, offset = design$offset + (as_numbers(offset, "offset", nrow(design$x)) %||% 0))
}

# The model's columns, which are named `terms`, and any offset of its formula, for new data.
new_design <- function(newdata, recipe, terms, frame) {
  previous <- options(contrasts = recipe$contrasts %||% getOption("contrasts"))
  on.exit(options(previous))
  design <- if (!is.null(recipe$terms)) {
    formula_design(map_classed(as_data(newdata), for_expressions), recipe, frame)
  } else if (!is.null(recipe$columns)) {
    expand_columns(with_levels(take_columns(as_data(newdata), recipe$columns), recipe$factors), recipe$full_first)
  } else {
    matrix_design(newdata, terms)
  }
  if (identical(terms[1], "(Intercept)") && isTRUE(design$intercept)) {
    design <- c(own_constant(design), design["offset"])
  }
  if (ncol(design$x) != length(terms)) {
    abort(sprintf(
      "`newdata` gives %d columns, but the model has %d.\nGive the same variables, of the same types.",
      ncol(design$x),
      length(terms)
    ))
  }
  list(x = design$x, offset = design$offset %||% 0)
}

# Columns go by name where they have the model's, and by position where they have none.
matrix_design <- function(newdata, terms) {
  one_row <- is.atomic(newdata) && is.null(dim(newdata)) && length(terms) > 1L
  if (is.data.frame(newdata)) {
    newdata <- as.matrix(map_classed(newdata))
  }
  x <- as_design(if (one_row) t(newdata) else newdata, "newdata")$x
  given <- colnames(x)
  if (all(terms %in% given)) {
    return(list(x = x[, terms, drop = FALSE]))
  }
  if (is.null(given) || ncol(x) != length(terms)) {
    return(list(x = x))
  }
  given <- make.unique(fill_names(given, ncol(x), "x"))
  differs <- given != terms & ((!is_made_up(given) & !is_made_up(terms)) | given %in% terms)
  if (any(differs)) {
    abort(
      sprintf("`newdata` has %s where the model has %s, ", listing(given[differs]), listing(terms[differs])),
      "in other places or by other names.\n",
      "Give the model's columns by name, or in order and without names."
    )
  }
  list(x = x)
}

formula_design <- function(data, recipe, frame) {
  terms <- stats::delete.response(recipe$terms)
  environment(terms) <- list2env(recipe$constants %||% list(), parent = frame)
  bulk <- with_levels(take_columns(data, recipe$columns), recipe$factors)
  data[names(recipe$runs)] <- list(numeric(nrow(data)))
  # A variable that the formula only takes out, as in `. - id`, need not be there.
  unused <- as.list(attr(terms, "variables"))[-1][!used_variables(terms)]
  data[setdiff(as.character(Filter(is.name, unused)), names(data))] <- list(numeric(nrow(data)))
  absent <- setdiff(intersect(recipe$needed, free_variables(attr(terms, "variables"))), names(data))
  if (length(absent) > 0L) {
    abort("`newdata` lacks ", listing(absent), ".\n", absent_hint(as.name(absent[1]), data) %||% "Give every column.")
  }
  variables <- evaluate_terms(terms, data, "newdata")
  variables <- with_levels(map_classed(variables), recipe$factors, used_variables(terms))
  design <- without_groups(assemble_design(terms, variables, as.list(bulk), recipe$runs), recipe$omitted)
  c(design, list(offset = stats::model.offset(variables)))
}

take_columns <- function(data, columns) {
  if (identical(names(data), columns)) {
    return(map_classed(data))
  }
  if (!all(columns %in% names(data)) || anyDuplicated(columns) > 0L) {
    absent <- c(setdiff(columns, names(data)), columns[duplicated(columns)])
    abort("`newdata` lacks ", listing(absent), ", or that name is not unique.\nGive every column that the model has.")
  }
  map_classed(data[columns])
}

# Text columns as the factors of the fit.
with_levels <- function(data, factors, used = TRUE) {
  for (j in which(used & (names(data) %in% names(factors) | vapply(data, is_categorical, NA)))) {
    known <- factors[[names(data)[j]]]
    codes <- match(as.character(data[[j]]), levels(known))
    unseen <- unique(as.character(data[[j]])[is.na(codes) & !is.na(data[[j]])])
    if (length(unseen) > 0L) {
      abort(
        sprintf("Column `%s` of `newdata` has the label %s, unknown to the fit.\n", names(data)[j], quoted(unseen)),
        "Give it the type and the levels that it had."
      )
    }
    data[[j]] <- `attributes<-`(codes, attributes(known))
  }
  data
}
