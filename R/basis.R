# The `basis` of repeated measurements.

basis_names <- c("identity", "exchangeable", "ar1", "unstructured")

# A list of names and matrices.
check_basis <- function(basis, id, visit) {
  basis <- if (is.matrix(basis)) list(basis) else unname(as.list(basis))
  if (length(basis) == 0L) {
    abort("`basis` is empty.\nUse at least \"identity\".")
  }
  basis <- lapply(basis, function(one) {
    if (is.matrix(one)) check_basis_matrix(one, max(visit)) else check_choice(one, "basis", basis_names)
  })
  if (has_basis(basis, "ar1")) {
    check_neighbours(id, visit)
  }
  if (has_basis(basis, "unstructured")) {
    check_unstructured(basis, length(unique(id)), max(visit))
  }
  if (length(basis) == 1L && is_correlation(basis[[1]])) {
    inform(
      "`basis` looks like a correlation matrix, but a basis stands for the inverse of one. ",
      "The intervals are valid, but can be far too long.\n",
      "For a known correlation `R`, give `basis = solve(R)`."
    )
  }
  basis
}

has_basis <- function(basis, name) {
  any(vapply(basis, identical, NA, name))
}

check_basis_matrix <- function(basis, visits) {
  if (!is.numeric(basis) || any(dim(basis) != visits) || !all(is.finite(basis)) || !is_symmetric(basis)) {
    abort(
      sprintf("`basis` holds %s, but there are %d visits.\n", describe(basis), visits),
      sprintf("Give finite, symmetric matrices of size %d x %d.", visits, visits)
    )
  }
  matrix(as.double(basis), visits)
}

# solve() leaves an inverse symmetric only to rounding.
is_symmetric <- function(x) {
  max(abs(x - t(x))) <= 1e-8 * max(abs(x))
}

# Visits are nearly always positively correlated, so the entries off the diagonal add up to more than zero in a
# correlation or a covariance, and to less in its inverse.
is_correlation <- function(basis) {
  is.matrix(basis) && all(diag(basis) > 0) && sum(stats::cov2cor(basis)) > (1 + 1e-8) * nrow(basis)
}

check_neighbours <- function(id, visit) {
  key <- match(id, unique(id)) * (max(visit) + 1) + visit
  if (anyDuplicated(id) > 0L && sum((key + 1) %in% key) < 0.1 * sum(duplicated(id))) {
    abort(
      sprintf("`time` has %d distinct values, ", max(visit)),
      "and hardly any subject has two neighbouring ones, so \"ar1\" links nothing.\n",
      "Give visit numbers as `time`."
    )
  }
}

check_unstructured <- function(basis, subjects, visits) {
  if (visits > subjects) {
    abort(
      sprintf("`basis` is \"unstructured\", but %d subjects cannot show how %d visits correlate.\n", subjects, visits),
      "Give visit numbers as `time`, or use \"exchangeable\" or \"ar1\"."
    )
  }
  if (any(vapply(basis, is.matrix, NA))) {
    abort("`basis` has both \"unstructured\" and a matrix, but the first holds any correlation.\nLeave one out.")
  }
}

# A line on the working correlations that the rows of a result used. Each is a `name` with a `value`. Earlier formats
# saved none, and the other methods weight the bases in their own way.
describe_correlations <- function(correlations) {
  used <- used_correlations(correlations)
  words <- c(
    independence = "independence",
    exchangeable = "exchangeable",
    ar1 = "AR(1)",
    unstructured = "unstructured",
    combined = "the inverse of a combination of the bases"
  )
  one <- function(name) {
    limits <- if (length(used[[name]]) > 0L) unique(sprintf("%.3f", range(used[[name]])))
    toString(c(words[[name]], if (!is.null(limits)) paste(limits, collapse = " to ")))
  }
  if (length(used) > 0L) paste0("Working correlation: ", paste(vapply(names(used), one, ""), collapse = "; "), "\n")
}

# For each structure that was used, all its correlations.
used_correlations <- function(correlations) {
  correlations <- Filter(is.list, correlations)
  pairs <- function(one) if (is.matrix(one$value)) one$value[lower.tri(one$value)] else one$value
  lapply(split(lapply(correlations, pairs), vapply(correlations, `[[`, "", "name")), unlist)
}

# What the core `found` of one working correlation, as a result keeps it. Only the default method has one, and only
# for repeated measurements.
kept_correlation <- function(found, request) {
  if (request$model$kind != "repeated" || (request[["method"]] %||% "calibrated") != "calibrated") {
    return(NULL)
  }
  if (identical(found$name, "unstructured")) {
    found$value <- matrix(found$value, sqrt(length(found$value)))
  }
  found
}

# The columns of glance(), with the mean correlation.
correlation_columns <- function(correlations) {
  used <- used_correlations(correlations)
  if (length(used) == 0L) {
    return(list())
  }
  values <- unlist(used)
  if (length(values) == 0L) {
    values <- if ("combined" %in% names(used)) NA_real_ else 0
  }
  list(correlation = toString(names(used)), correlation.value = mean(values))
}
