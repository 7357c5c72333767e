# The format of saved models and results.

# The layout of every saved model and result. See CONTRIBUTING.md before changing one.
format_version <- 9L

check_version <- function(object, name) {
  version <- object$format_version
  if (!is_number(version) || version > format_version) {
    abort(
      "`",
      name,
      "` has format version ",
      describe(version),
      ", and this release of hdel reads up to ",
      format_version,
      ".\nUpdate hdel, or build it again."
    )
  }
}

# A model of any format as one of the present format.
current_model <- function(model) {
  check_version(model, "model")
  if (model$format_version == 1L && !is.null(model$groups)) {
    # Format 1 did not mark factors, so any term of several columns of zeros and ones is taken for one.
    several <- which(model$groups %in% model$groups[duplicated(model$groups)])
    binary <- vapply(several, function(k) all(model$x[, k - model$intercept] %in% 0:1), NA)
    model$factors <- factor_columns(model$groups, seq_along(model$groups) %in% several[binary])
  }
  model$format_version <- format_version
  model
}

# A region of any format as one of the present format. From format 6 on it holds its own `statistic`. An older one
# keeps the ratio from which its critical value and extent came, so the core is told which format's rules to use.
# Format 1 called the classical ratio "corrected".
current_region <- function(region) {
  check_version(region, "region")
  if (region$format_version == 1L) {
    region$sparse <- was_sparse(region$request$method)
    if (region$request$method == "calibrated") {
      region$request$sparse <- TRUE
    }
    region$request$method <- sub("corrected", "classical", region$request$method)
  }
  # Formats 2 to 4 chose between the exact and the sparse projection by a rule of their own.
  if (region$format_version < 5L && region$request$method == "calibrated" && isFALSE(region$sparse)) {
    region$request$sparse <- FALSE
  }
  region$request$saved_format <- region$request$saved_format %||% region$format_version
  region$format_version <- format_version
  region
}

# The call of a result. Formats 3 and 4 kept it as the source reference of an empty function.
saved_call <- function(result) {
  call <- attr(result, "call", exact = TRUE)
  if (is.function(call)) attr(call, "srcref")[[1]] else call
}

# The projections of results, which before format 5 said only whether they were `sparse`.
saved_projection <- function(projection, sparse) {
  if (is.character(projection)) projection else ifelse(sparse, "sparse", "exact")
}

# Format 1 named the core's engine, and did not say whether it assumed sparsity.
was_sparse <- function(engine) {
  engine %in% c("calibrated", "paper")
}
