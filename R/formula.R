# Formulas, read as lm() reads them, but also on data with tens of thousands of columns.

# Evaluates a formula and the arguments that run along its rows, and drops incomplete rows from
# all in step. `columns` holds those arguments, `subset` among them; `hidden` names the columns
# that `.` does not stand for.
read_formula <- function(formula, data, columns, intercept, hidden = character(), instruments = FALSE) {
  sides <- formula_sides(formula, instruments, data)
  if (!is.null(data)) {
    repeated <- intersect(all.vars(formula), names(data)[duplicated(names(data))])
    if (length(repeated) > 0L) {
      abort("`data` has more than one column named ", listing(repeated), ".\nRename all but one of them.")
    }
  }
  frames <- lapply(sides, read_side, data = data, hidden = hidden, intercept = intercept)
  notes <- if (instruments) report_possible_effects(frames)
  total <- nrow(frames$x$frame)
  rows <- subset_rows(columns$subset, total)
  columns <- Filter(Negate(is.null), columns[names(columns) != "subset"])
  for (name in names(columns)[vapply(columns, NROW, 0L) != total]) {
    abort(
      "`",
      name,
      "` has length ",
      NROW(columns[[name]]),
      ", but the data have ",
      total,
      " rows.\nGive one value for each row."
    )
  }

  variables <- lapply(unname(frames), function(side) c(as.list(side$frame), side$bulk))
  check_times(frames$x$frame[[1]], c(columns, unlist(variables, recursive = FALSE)))
  kept <- complete_rows(c(columns, unlist(variables, recursive = FALSE)), rows)
  columns <- lapply(columns, take_rows, kept)
  y <- take_rows(frames$x$frame[[1]], kept)
  # As in AER::ivreg(), an offset counts once, on whichever side it stands.
  offsets <- unlist(lapply(unname(frames), side_offsets), recursive = FALSE)
  offsets <- c(lapply(offsets[!duplicated(names(offsets))], take_rows, kept), columns[names(columns) == "offset"])
  given_offset <- !is.null(columns$offset)
  offset_values <- in_data_rows(kept, lapply(offsets, as_numbers, "offset", length(kept)))
  if (anyDuplicated(unname(offset_values)) > 0L) {
    inform("The same offset is given twice, and so counts twice, as in glm().\nLeave out offset() or `offset`.")
  }
  columns$offset <- Reduce(`+`, offset_values)
  designs <- lapply(frames, side_design, rows = kept, live = live_rows(columns$weights, y))
  recipe <- c(designs$x$recipe, outside_offset = length(offsets) > length(side_offsets(frames$x)) || given_offset)
  recipe[c("constants", "needed")] <- formula_inputs(sides$x, data, total)
  recipe$formula <- `attributes<-`(formula, NULL) # a model is plain data
  if (instruments && designs$x$intercept != designs$z$intercept) {
    designs <- lapply(designs, own_constant)
  }
  c(
    designs,
    columns,
    list(
      y = y,
      recipe = recipe,
      variables = kept_variables(frames, kept, designs),
      intercept = designs$x$intercept,
      dropped = length(rows) - length(kept),
      rows = kept,
      total = total,
      notes = notes
    )
  )
}

# What the right side of a formula takes from its environment, so that predictions use the values of the fit, and the
# columns that it takes from the data. The functions of packages can be found again, and are not kept.
formula_inputs <- function(formula, data, rows) {
  right <- formula[[3]]
  scope <- environment(formula) %||% globalenv()
  variables <- free_variables(right)
  constants <- lapply(stats::setNames(nm = setdiff(variables, names(data))), get0, scope)
  is_constant <- function(value) !is.null(value) && NROW(value) != rows && !is.environment(value)
  called <- setdiff(all.names(right, unique = TRUE), all.vars(right))
  functions <- lapply(stats::setNames(nm = called), get0, scope, mode = "function")
  is_local <- function(f) !is.null(environment(f)) && !isNamespace(environment(f))
  constants <- c(Filter(is_constant, constants), Filter(is_local, Filter(is.function, functions)))
  list(constants, intersect(variables, names(data)))
}

side_offsets <- function(side) {
  as.list(side$frame)[attr(attr(side$frame, "terms"), "offset")]
}

# Those of `rows` in which no variable is missing.
complete_rows <- function(variables, rows) {
  gaps <- lapply(variables[vapply(variables, has_missing, NA)], function(x) which(!stats::complete.cases(x)))
  incomplete <- unlist(gaps, use.names = FALSE)
  kept <- if (length(gaps) > 0L || anyNA(rows)) rows[!is.na(rows) & !rows %in% incomplete] else rows
  if (length(kept) > 0L) {
    return(kept)
  }
  rows <- rows[!is.na(rows)]
  if (length(rows) == 0L) {
    abort("No row of `data` is left once `subset` is applied.\nCheck its condition.")
  }
  missing <- vapply(gaps, function(gap) sum(rows %in% gap), 0L)
  worst <- unique(names(missing)[missing == max(missing)])
  abort(
    "No row of `data` is left once missing values are dropped: ",
    sprintf("%s is NA in %d of %d rows.\n", listing(worst), max(missing), length(rows)),
    "Leave that column out. A trailing comma in a file makes an empty one."
  )
}

take_rows <- function(x, rows) {
  if (length(rows) == NROW(x) && !is.unsorted(rows, strictly = TRUE)) {
    return(x)
  }
  if (length(dim(x)) == 2L) x[rows, , drop = FALSE] else x[rows]
}

subset_rows <- function(subset, total) {
  if (is.null(subset)) {
    return(seq_len(total))
  }
  valid <- if (is.logical(subset)) {
    length(subset) == total
  } else {
    is.numeric(subset) && !anyNA(subset) && all(abs(subset) <= total) && (all(subset >= 0) || all(subset <= 0))
  }
  if (!valid) {
    abort("`subset` is ", describe(subset), ".\nGive a condition on each of the ", total, " rows, or row numbers.")
  }
  seq_len(total)[subset]
}

# terms() needs time, memory and stack that grow fast with the number of variables. So each run of
# columns that only `.` mentions is set aside in `bulk`, and one placeholder keeps its position.
read_side <- function(formula, data, hidden, intercept) {
  if (!intercept) {
    formula <- plain_formula(formula)
    formula[[3]] <- call("-", formula[[3]], 1)
  }
  bulk <- runs <- list()
  dots <- sum(all.names(formula) == ".")
  if (dots > 0L) {
    if (is.null(data)) {
      abort("The formula has a `.`, but there is no `data`.\nGive a data frame.")
    }
    data <- data[!names(data) %in% setdiff(hidden, all.vars(formula))]
    if (dots == sum(vapply(added_terms(formula[[3]]), identical, NA, quote(.)))) {
      # Without an intercept the first factor is coded differently, so terms() must see it.
      named <- names(data) %in% all.vars(formula)
      named[match(TRUE, !named & vapply(data, function(x) is_categorical(x) || is.logical(x), NA), 0L)] <- TRUE
      first <- !named & c(TRUE, named)[seq_along(named)]
      bulk <- as.list(data)[!named]
      placeholders <- sprintf(".run%d.", cumsum(first))
      runs <- split(seq_along(bulk), placeholders[!named])
      data <- data[named | first]
      data[first[named | first]] <- rep(list(numeric(nrow(data))), sum(first))
      names(data)[first[named | first]] <- placeholders[first]
    } else if (length(data) > 500L) {
      abort(
        "The formula has `.` inside an interaction or a function, over ",
        length(data),
        " columns; the limit is 500.\n",
        "Write `y ~ . + a:b` for chosen interactions, or build the matrix `x` yourself."
      )
    }
  }
  check_powers(formula, length(data))
  frame <- evaluate_terms(formula, data, "data")
  check_lags(attr(attr(frame, "terms"), "variables"), data, environment(formula))
  list(frame = map_classed(frame), bulk = map_classed(bulk), runs = runs)
}

# terms() would never finish the interactions that a high power of many variables stands for.
check_powers <- function(formula, columns) {
  if (!"^" %in% all.names(formula)) {
    return()
  }
  for (term in Filter(function(term) is_call(term, "^") && is.numeric(term[[3]]), added_terms(formula[[3]]))) {
    variables <- if ("." %in% all.vars(term)) columns - 1L else length(operands(term[[2]]))
    count <- sum(choose(variables, seq_len(min(term[[3]], variables))))
    if (count > limits$terms) {
      abort(
        sprintf("The formula has a power that stands for %s terms; the limit is %s.\n", big(count), big(limits$terms)),
        "Use a lower power or fewer variables, or build the matrix `x` yourself."
      )
    }
  }
}

# The model frame, with its missing values. `name` is the argument that holds the data.
evaluate_terms <- function(formula, data, name) {
  tryCatch(stats::model.frame(formula, data, na.action = stats::na.pass), error = function(e) {
    hint <- absent_hint(formula, data, environment(formula)) %||% paste0("Check it against `", name, "`.")
    abort("The formula cannot be evaluated: ", conditionMessage(e), ".\n", hint)
  })
}
