# The format of saved models and results.

# The layout of every saved model and result. See CONTRIBUTING.md before changing one.
format_version <- 4L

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

# A region of any format as one of the present format. One of format 1 keeps the ratio from which
# its critical value and extent came: the classical one if it was "corrected", and otherwise that
# of the first sparse rows. One from before format 4 keeps the EL ratio where instruments are weak.
current_region <- function(region) {
  check_version(region, "region")
  if (region$format_version == 1L) {
    region$sparse <- was_sparse(region$request$method)
    if (region$request$method == "calibrated") {
      region$request[c("sparse", "format_one")] <- TRUE
    }
    region$request$method <- sub("corrected", "classical", region$request$method)
  }
  if (region$format_version < 4L) {
    region$request$format_three <- TRUE
  }
  region$format_version <- format_version
  region
}

# Format 1 named the core's engine, and did not say whether it assumed sparsity.
was_sparse <- function(engine) {
  engine %in% c("calibrated", "paper")
}
