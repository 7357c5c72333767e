# Design matrices that stay compressed, as the Matrix package's dgCMatrix.

is_compressed <- function(x) {
  isS4(x) && inherits(x, "dgCMatrix")
}

# Any of Matrix's classes as a dgCMatrix, or as a plain matrix if it is dense.
from_matrix_package <- function(x, name) {
  loadNamespace("Matrix")
  if (!inherits(x, "sparseMatrix")) {
    return(as.matrix(x))
  }
  x <- methods::as(methods::as(methods::as(x, "CsparseMatrix"), "generalMatrix"), "dMatrix")
  problem <- methods::validObject(x, test = TRUE, complete = TRUE)
  if (is.character(problem)) {
    abort("`", name, "` is not a valid sparse matrix: ", problem[1], ".\nBuild it again with Matrix::sparseMatrix().")
  }
  x
}

# A plain matrix, for the few functions that have no compressed form. `what` names it in an error.
as_dense <- function(x, what) {
  if (!is_compressed(x)) {
    return(x)
  }
  check_size(prod(dim(x)), limits$data, paste("A dense copy of", what), "Use fewer rows or columns.")
  as.matrix(x)
}

# A saved model may be opened before Matrix is loaded, and ncol() would not wait for that.
with_matrix_methods <- function(model) {
  if (isS4(model[["x"]]) || isS4(model[["z"]])) {
    loadNamespace("Matrix")
  }
  model
}

# The model as the binding reads it.
with_plain_matrices <- function(model) {
  for (name in intersect(c("x", "z"), names(model))) {
    if (isS4(model[[name]])) {
      model[paste0(name, c("", "_starts", "_rows"))] <- attributes(model[[name]])[c("x", "p", "i")]
    }
  }
  model
}

# Whether a design of so many `rows` and `columns` is worth compressing, when each row would store so many `entries`.
is_worth_compressing <- function(rows, columns, entries) {
  rows * columns > limits$dense && columns > 10 * entries && requireNamespace("Matrix", quietly = TRUE)
}

# How many numbers each row of a compressed design stores for each variable.
entry_counts <- function(variables) {
  count <- function(x) {
    coding <- attr(x, "contrasts") %||% getOption("contrasts")[[1L + is.ordered(x)]]
    if (!is.factor(x)) {
      NCOL(x)
    } else if (isTRUE(coding[1] %in% thin_codings)) {
      1
    } else {
      nlevels(x) - 1
    }
  }
  vapply(variables, count, 0)
}

thin_codings <- c("contr.treatment", "contr.SAS", "contr.sum")

# One term of a formula, compressed: the products of its `variables`, of which those that are `full` keep every level.
compressed_term <- function(variables, full) {
  own <- function(x, name, full) {
    if (is.logical(x) && is.null(dim(x))) {
      x <- factor(x, c(FALSE, TRUE))
    }
    columns <- expand_column(x, name, full, "", sparse = TRUE)
    list(
      x = Matrix::t(from_matrix_package(methods::as(columns, "CsparseMatrix"), name)),
      names = if (is.factor(x) || NCOL(x) > 1L) column_labels(columns, name) else name
    )
  }
  times <- function(a, b) list(x = Matrix::KhatriRao(b$x, a$x), names = c(outer(a$names, b$names, paste, sep = ":")))
  term <- Reduce(times, Map(own, variables, names(variables), full))
  `colnames<-`(Matrix::t(term$x), term$names)
}

# Vectors and matrices side by side, compressed.
bind_compressed <- function(pieces, rows, names) {
  pieces <- lapply(pieces, function(x) if (isS4(x)) x else matrix(as.double(unclass(x)), rows))
  pieces <- lapply(pieces, function(x) from_matrix_package(methods::as(x, "CsparseMatrix"), "x"))
  joined <- function(part) unlist(lapply(pieces, part), use.names = FALSE)
  methods::new(
    methods::getClass("dgCMatrix", where = asNamespace("Matrix")),
    i = joined(function(x) x@i),
    p = c(0L, cumsum(joined(function(x) diff(x@p)))),
    x = joined(function(x) x@x),
    Dim = c(rows, length(names)),
    Dimnames = list(NULL, names)
  )
}
