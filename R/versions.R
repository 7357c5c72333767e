# The format of saved models and results.

# The layout of every saved model and result. See CONTRIBUTING.md before changing one.
format_version <- 1L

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
