# Formulas, read as lm() reads them, but also on data with tens of thousands of columns.

# Evaluates a formula and the arguments that run along its rows, and drops incomplete rows from
# all in step. `columns` holds those arguments, `subset` among them; `hidden` names the columns
# that `.` does not stand for.
read_formula <- function(formula, data, columns, intercept, hidden = character(), instruments = FALSE) {
  sides <- formula_sides(formula, instruments)
  if (!is.null(data)) {
    repeated <- intersect(all.vars(formula), names(data)[duplicated(names(data))])
    if (length(repeated) > 0L) {
      abort("`data` has more than one column named ", listing(repeated), ".\nRename all but one of them.")
    }
  }
  frames <- lapply(sides, read_side, data = data, hidden = hidden, intercept = intercept)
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

  parts <- c(columns, unlist(lapply(frames, function(side) c(as.list(side$frame), side$bulk)), recursive = FALSE))
  gaps <- lapply(parts[vapply(parts, anyNA, NA)], function(part) which(!stats::complete.cases(part)))
  incomplete <- unlist(gaps, use.names = FALSE)
  kept <- if (length(gaps) > 0L || anyNA(rows)) rows[!is.na(rows) & !rows %in% incomplete] else rows
  if (length(kept) == 0L) {
    abort("No row of `data` is left once `subset` and missing values are applied.\nLook for a column that is all NA.")
  }
  frame <- take_rows(frames$x$frame, kept)
  offsets <- Filter(Negate(is.null), list(stats::model.offset(frame), take_rows(columns$offset, kept)))
  columns <- lapply(columns, take_rows, kept)
  columns$offset <- Reduce(`+`, lapply(offsets, as_numbers, "offset", length(kept)))
  designs <- lapply(frames, side_design, rows = kept)
  if (instruments && designs$x$intercept != designs$z$intercept) {
    designs <- lapply(designs, own_constant)
  }
  c(
    designs,
    columns,
    list(
      y = frame[[1]],
      intercept = designs$x$intercept,
      dropped = length(rows) - length(kept)
    )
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

# The formulas of the regressors and of the instruments, each with the response.
formula_sides <- function(formula, instruments) {
  if (length(formula) != 3L) {
    abort("The formula has no response.\nWrite it as `y ~ regressors`.")
  }
  if (has_instruments(formula) != instruments || (instruments && is_call(formula[[3]][[2]], "|"))) {
    abort(
      "The formula has the wrong number of parts for this model.\n",
      "Write `y ~ regressors | instruments` for hdel_iv(), and no `|` otherwise."
    )
  }
  if (!instruments) {
    return(list(x = formula))
  }
  sides <- list(x = formula, z = formula)
  sides$x[[3]] <- formula[[3]][[2]]
  sides$z[[3]] <- formula[[3]][[3]]
  # As in AER::ivreg(), `| . - x + z` edits the regressors.
  if (!"." %in% all.vars(sides$x) && "." %in% all.vars(sides$z) && length(added_terms(sides$z[[3]])) > 1L) {
    sides$z <- stats::update(sides$x, sides$z)
  }
  sides
}

is_call <- function(expression, name) {
  is.call(expression) && identical(expression[[1]], as.name(name))
}

has_instruments <- function(formula) {
  is_call(formula[[length(formula)]], "|")
}

# The terms that a right-hand side adds up.
added_terms <- function(expression) {
  terms <- list()
  while ((is_call(expression, "+") || is_call(expression, "-")) && length(expression) == 3L) {
    if (is_call(expression, "+")) {
      terms <- c(terms, list(expression[[3]]))
    }
    expression <- expression[[2]]
  }
  c(terms, list(expression))
}

# terms() needs time, memory and stack that grow fast with the number of variables. So each run of
# columns that only `.` mentions is set aside in `bulk`, and one placeholder keeps its position.
read_side <- function(formula, data, hidden, intercept) {
  if (!intercept) {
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
  frame <- tryCatch(
    stats::model.frame(formula, data, na.action = stats::na.pass),
    error = function(e) abort("The formula cannot be evaluated: ", conditionMessage(e), ".\nCheck it against `data`.")
  )
  list(frame = frame, bulk = bulk, runs = runs)
}

side_design <- function(side, rows) {
  terms <- attr(side$frame, "terms")
  frame <- take_rows(side$frame, rows)
  factors <- attr(terms, "factors")
  used <- if (length(factors) > 0L) rowSums(factors) > 0 else logical(length(frame))
  for (j in which(vapply(frame, is_categorical, NA))) {
    frame[[j]] <- if (used[j]) as_levels(frame[[j]], names(frame)[j]) else 0
  }
  explicit <- stats::model.matrix(terms, frame)
  labels <- gsub("`", "", attr(terms, "term.labels"), fixed = TRUE)
  pieces <- lapply(seq_along(labels), function(term) {
    run <- side$runs[[labels[term]]]
    if (!is.null(run)) {
      columns <- structure(lapply(side$bulk[run], take_rows, rows), class = "data.frame", row.names = seq_along(rows))
      return(expand_columns(columns, logical_suffix = "TRUE"))
    }
    x <- explicit[, attr(explicit, "assign") == term, drop = FALSE]
    list(
      x = x,
      names = gsub("`", "", colnames(x), fixed = TRUE),
      groups = rep(labels[term], ncol(x)),
      dummies = rep(all(vapply(frame[factors[, term] > 0], function(v) is.factor(v) || is.logical(v), NA)), ncol(x))
    )
  })
  joined <- function(field) unlist(lapply(pieces, `[[`, field), use.names = FALSE)
  x <- if (length(pieces) == 1L) pieces[[1]]$x else as.double(joined("x"))
  shape <- list(dim = c(length(rows), length(joined("names"))), dimnames = list(NULL, joined("names")))
  if (!identical(attributes(x), shape)) {
    attributes(x) <- shape
  }
  list(
    x = x,
    names = as.character(joined("names")),
    groups = joined("groups"),
    dummies = joined("dummies"),
    intercept = attr(terms, "intercept") == 1L
  )
}

# When only one side of an IV formula has an intercept, it becomes an ordinary column there.
own_constant <- function(design) {
  if (!design$intercept) {
    return(design)
  }
  label <- "(Intercept)"
  list(
    x = cbind(`(Intercept)` = 1, design$x),
    names = c(label, design$names),
    groups = c(label, design$groups),
    dummies = c(FALSE, design$dummies),
    intercept = FALSE
  )
}
