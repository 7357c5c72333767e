# Design matrices, from matrices and data frames.

# A design as list(x, names, groups, dummies), where `groups` names the variable behind each column
# and `dummies` marks those of factors. A plain double matrix is not copied.
as_design <- function(x, name, intercept = TRUE) {
  if (is.data.frame(x)) {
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
    return(expand_columns(x, full_first = !intercept))
  }
  if (inherits(x, "Matrix")) {
    check_size(prod(dim(x)), limits$data, paste0("A dense copy of `", name, "`"), "Screen its columns first.")
    x <- as.matrix(x)
  }
  if (!(is.numeric(x) || is.logical(x)) || length(dim(x)) > 2L) {
    abort("`", name, "` is ", describe(x), ", not numeric.\nGive a numeric matrix or a data frame.", text_hint(x))
  }
  if (is.object(x)) {
    x <- unclass(x)
  }
  if (!is.matrix(x)) {
    x <- matrix(x, ncol = 1L)
  }
  if (!is.double(x)) {
    storage.mode(x) <- "double"
  }
  names <- fill_names(colnames(x), ncol(x), name)
  list(x = x, names = names, groups = NULL)
}

fill_names <- function(names, count, prefix) {
  names <- names %||% character(count)
  blank <- which(is.na(names) | !nzchar(names))
  replace(names, blank, sprintf("%s%d", prefix, blank))
}

is_categorical <- function(column) {
  is.factor(column) || is.character(column)
}

# The columns of a data frame as main effects, without the cost of terms(). With `full_first`,
# the first factor keeps all its levels, as in a formula without an intercept.
expand_columns <- function(data, full_first = FALSE, logical_suffix = "") {
  variables <- fill_names(names(data), length(data), "x")
  columns <- as.list(data)
  first_factor <- if (full_first) match(TRUE, vapply(columns, is_categorical, NA), 0L) else 0L
  labels <- as.list(variables)
  for (j in which(!vapply(columns, function(column) is.numeric(column) && is.null(dim(column)), NA))) {
    columns[[j]] <- expand_column(columns[[j]], variables[j], j == first_factor, logical_suffix)
    labels[[j]] <- paste0(
      variables[j],
      colnames(columns[[j]]) %||% if (ncol(columns[[j]]) > 1L) seq_len(ncol(columns[[j]]))
    )
  }
  x <- as.double(unlist(columns, use.names = FALSE))
  dim(x) <- c(nrow(data), sum(lengths(labels)))
  dimnames(x) <- list(NULL, as.character(unlist(labels)))
  list(
    x = x,
    names = as.character(unlist(labels)),
    groups = rep(variables, lengths(labels)),
    dummies = rep(vapply(data, is_categorical, NA, USE.NAMES = FALSE), lengths(labels))
  )
}

expand_column <- function(column, name, full, logical_suffix) {
  if (is_categorical(column) && is.null(dim(column))) {
    column <- as_levels(column, name)
    coding <- stats::contrasts(column, contrasts = !full)
    check_size(
      length(column) * as.double(ncol(coding)),
      limits$data,
      paste0("The dummies of `", name, "`"),
      "Merge levels."
    )
    colnames(coding) <- colnames(coding) %||% seq_len(ncol(coding))
    return(coding[as.integer(column), , drop = FALSE])
  }
  if (!typeof(column) %in% c("double", "integer", "logical")) {
    abort("Column `", name, "` is ", describe(column), ".\nMake it numeric or a factor, or leave it out.")
  }
  suffix <- if (is.logical(column) && is.null(dim(column))) logical_suffix else colnames(column)
  matrix(as.double(unclass(column)), NROW(column), dimnames = list(NULL, suffix))
}

# Which strings are numbers, in any common spelling.
looks_numeric <- function(text) {
  grepl("^[-+]?[$]?[0-9][0-9., ']*([eE][-+]?[0-9]+)?%?$|^[-+]?[.,][0-9]+$", trimws(text), useBytes = TRUE)
}

text_hint <- function(x) {
  if (is_categorical(x) && isTRUE(mean(looks_numeric(utils::head(as.character(x), 1000L))) >= 0.5)) {
    paste(
      " It looks like numbers read as text: read the file with the right `dec` and `na.strings`,",
      "or convert it with as.numeric()."
    )
  }
}

# A text or factor column as a factor of the levels that occur, unless that would misread it.
as_levels <- function(column, name) {
  declared <- is.factor(column)
  if (!declared || anyNA(match(levels(column), column))) {
    column <- factor(column)
  }
  numeric <- looks_numeric(levels(column))
  crowded <- nlevels(column) > max(5, 0.6 * length(column))
  misspelt <- !all(numeric) || any(grepl(",", levels(column), fixed = TRUE, useBytes = TRUE))
  if (mean(numeric) >= 0.7 && (crowded || (nlevels(column) > 10L && (!declared || misspelt)))) {
    example <- c(levels(column)[!numeric], levels(column))[1]
    abort(
      "Column `",
      name,
      "` holds numbers read as text (such as ",
      dQuote(example, FALSE),
      "), and would become a factor with ",
      nlevels(column),
      " levels.\nRead the file with the right `dec` and `na.strings`, or convert the column with ",
      "as.numeric(). If these are categories, recode them as a factor with text labels."
    )
  }
  if (crowded) {
    abort(
      "Column `",
      name,
      "` is text with ",
      nlevels(column),
      " different values in ",
      length(column),
      " rows, ",
      "so nearly every row would get its own coefficient.\nLeave it out, or convert it to numbers."
    )
  }
  if (nlevels(column) < 2L) {
    # Its one dummy is then a column of zeros, which is reported as not identified.
    levels(column) <- c(levels(column), "(other)")
  }
  column
}
