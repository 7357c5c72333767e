# Trims vendored crates to what a build reads, and writes their authors and licences to a file.
arguments <- commandArgs(trailingOnly = TRUE)

# A field of the [package] table of a manifest, as cargo normalizes it.
manifest_field <- function(manifest, name) {
  package <- sub("(?s)\\n\\[.*", "", sub("(?s).*?\\[package\\]", "", manifest, perl = TRUE), perl = TRUE)
  value <- regmatches(package, regexpr(paste0("(?s)\\n", name, " = (\\[.*?\\]|\"[^\\n]*\")"), package, perl = TRUE))
  strings <- unlist(regmatches(value, gregexpr("\"[^\"]*\"", value)))
  toString(trimws(gsub("\"|<[^>]*>", "", strings)))
}

credit <- function(crate) {
  unlink(file.path(crate, c("tests", "benches", "examples", ".github", "Cargo.lock")), recursive = TRUE)
  # Cargo checks each listed file against its checksum, so the list must go with them.
  checksums <- file.path(crate, ".cargo-checksum.json")
  package <- sub(".*\"package\":(\"[0-9a-f]+\").*", "\\1", paste(readLines(checksums, warn = FALSE), collapse = ""))
  writeLines(paste0("{\"files\":{},\"package\":", package, "}"), checksums)

  manifest <- paste(readLines(file.path(crate, "Cargo.toml"), encoding = "UTF-8"), collapse = "\n")
  field <- function(name) manifest_field(manifest, name)
  authors <- if (nzchar(field("authors"))) field("authors") else paste("The", field("name"), "developers")
  sprintf("%s %s (%s)\n  %s", field("name"), field("version"), field("license"), authors)
}

credits <- vapply(list.dirs(arguments[1], recursive = FALSE), credit, "")
writeLines(
  c("The source package bundles these Rust crates in src/rust/vendor.tar.xz, with their licence files.", "", credits),
  arguments[2],
  useBytes = TRUE
)
