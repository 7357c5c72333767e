# Design matrices, from matrices and data frames.

# A design as list(x, names, groups, dummies), where `groups` names the variable behind each column
# and `dummies` marks those of factors. A plain double matrix is not copied. Only the `live` rows
# give a factor its levels.
as_design <- function(x, name, intercept = TRUE, live = TRUE) {
  if (is.data.frame(x)) {
    x <- map_classed(as.data.frame(x))
    incomplete <- which(vapply(x, anyNA, NA))
    if (length(incomplete) > 0L) {
      abort(
        "`",
        name,
        "` has a missing value (NA) in column ",
        listing(names(x)[incomplete]),
        ".\n",
        "Remove or impute it; a formula drops rows with missing values."
      )
    }
    x <- code_factors(x, if (length(live) == nrow(x)) live else TRUE)
    recipe <- list(columns = names(x), factors = factor_levels(x), full_first = !intercept)
    return(c(expand_columns(x, full_first = !intercept), list(recipe = recipe)))
  }
  x <- plain_values(x)
  if (inherits(x, "Matrix")) {
    x <- from_matrix_package(x, name)
  }
  if (is_compressed(x)) {
    return(list(x = x, names = fill_names(colnames(x), ncol(x), name), groups = NULL))
  }
  if (!(is.numeric(x) || is.logical(x)) || length(dim(x)) > 2L) {
    abort("`", name, "` is ", describe(x), ", not numeric.\nGive a numeric matrix or a data frame.", text_hint(x))
  }
  if (!is.matrix(x)) {
    x <- matrix(x, ncol = 1L)
  }
  if (!is.double(x)) {
    check_size(length(x), limits$data, paste0("A numeric copy of `", name, "`"), "Screen its columns first.")
    storage.mode(x) <- "double"
  }
  names <- fill_names(colnames(x), ncol(x), name)
  list(x = x, names = names, groups = NULL)
}

# Whether names are those that R or hdel makes up for columns that have none.
is_made_up <- function(names) {
  is.na(names) | grepl("^(V|X|x|z|Var)?[0-9]+$|^$", names)
}

fill_names <- function(names, count, prefix) {
  names <- names %||% character(count)
  blank <- which(is.na(names) | !nzchar(names))
  replace(names, blank, sprintf("%s%d", prefix, blank))
}

# Each factor without its rows, which is all that new data need of it.
factor_levels <- function(columns) {
  lapply(Filter(is.factor, as.list(columns)), function(column) unname(column[0L]))
}

# How many columns of a design each variable becomes.
column_counts <- function(variables) {
  vapply(variables, function(x) if (is.factor(x)) nlevels(x) - 1 else as.double(NCOL(x)), 0)
}

# Whether to compress a design, given the `counts` of columns of its named terms and the `entries` that each would then
# store in a row. One that is too large either way is refused before any of it is formed.
compresses_design <- function(rows, counts, entries) {
  compressed <- is_worth_compressing(rows, sum(counts), sum(entries))
  stored <- if (compressed) rows * sum(entries) + limits$column * sum(counts) else rows * sum(counts)
  if (stored > limits$data) {
    check_size(
      stored,
      limits$data,
      sprintf("The design, with %s columns for %s,", big(max(counts)), listing(names(which.max(counts)))),
      "Give a factor of many levels as `absorb`, or in a Cox model as `strata`. Otherwise use fewer levels or columns."
    )
  }
  compressed
}

# The columns of a data frame as main effects, without the cost of terms(). Text must be factors by
# now. With `full_first`, the first factor keeps all its levels, as in a formula without an intercept.
expand_columns <- function(data, full_first = FALSE, logical_suffix = "") {
  variables <- fill_names(names(data), length(data), "x")
  columns <- as.list(data)
  compressed <- compresses_design(nrow(data), stats::setNames(column_counts(columns), variables), entry_counts(columns))
  first_factor <- if (full_first) match(TRUE, vapply(columns, is_categorical, NA), 0L) else 0L
  labels <- as.list(variables)
  for (j in which(!vapply(columns, function(column) is.numeric(column) && is.null(dim(column)), NA))) {
    columns[[j]] <- expand_column(columns[[j]], variables[j], j == first_factor, logical_suffix, compressed)
    labels[[j]] <- column_labels(columns[[j]], variables[j])
  }
  list(
    x = bind_columns(columns, nrow(data), unlist(labels)),
    names = as.character(unlist(labels)),
    groups = rep(variables, lengths(labels)),
    dummies = rep(vapply(data, is_categorical, NA, USE.NAMES = FALSE), lengths(labels))
  )
}

column_labels <- function(columns, name) {
  paste0(name, colnames(columns) %||% if (ncol(columns) > 1L) seq_len(ncol(columns)))
}

# Vectors and matrices side by side, as one double matrix whose columns have these `names`.
bind_columns <- function(pieces, rows, names) {
  if (any(vapply(pieces, isS4, NA))) {
    return(bind_compressed(pieces, rows, names))
  }
  shape <- list(dim = c(rows, length(names)), dimnames = list(NULL, if (length(names) > 0L) names))
  if (length(pieces) == 1L && is.double(pieces[[1]]) && identical(attributes(pieces[[1]]), shape)) {
    return(pieces[[1]])
  }
  pieces <- lapply(pieces, function(piece) if (is.double(piece)) piece else as.double(unclass(piece)))
  scan_vector("joined", pieces, shape = shape)
}

expand_column <- function(column, name, full, logical_suffix, sparse = FALSE) {
  # In a formula, a logical column is a factor of two levels.
  if (nzchar(logical_suffix) && is.logical(column) && is.null(dim(column))) {
    column <- if (getOption("contrasts")[[1]] == "contr.treatment") column else factor(column, c(FALSE, TRUE))
  }
  if (is.factor(column) && is.null(dim(column))) {
    coding <- if (sparse && full) {
      stats::contr.treatment(levels(column), contrasts = FALSE, sparse = TRUE)
    } else {
      stats::contrasts(column, contrasts = !full, sparse = sparse && entry_counts(list(column)) == 1)
    }
    colnames(coding) <- colnames(coding) %||% seq_len(ncol(coding))
    codes <- as.integer(column)
    if (sparse && anyNA(codes)) {
      coding <- rbind(coding, NA)
      codes[is.na(codes)] <- nrow(coding)
    }
    return(coding[codes, , drop = FALSE])
  }
  if (!typeof(column) %in% c("double", "integer", "logical")) {
    abort("Column `", name, "` is ", describe(column), ".\nMake it numeric or a factor, or leave it out.")
  }
  suffix <- if (is.logical(column) && is.null(dim(column))) logical_suffix else colnames(column)
  matrix(as.double(unclass(column)), NROW(column), dimnames = list(NULL, suffix))
}
