# What every study shares: fixed seeds, parallel chunks, a cache to resume from, and the table.
# Run a study from the repository's root, with `make study-NAME`.

library(hdel)
options(hdel.threads = 1, width = 160, future.rng.onMisuse = "ignore")
for (file in list.files("inst/studies", full.names = TRUE)) {
  source(file)
}
strategy <- if (future::supportsMulticore()) "multicore" else "multisession"
future::plan(strategy)

# Chunks are reused only for the build of hdel and the study code that made them.
fingerprint <- function(files) {
  listing <- tempfile()
  writeLines(unname(tools::md5sum(files)), listing)
  substr(unname(tools::md5sum(listing)), 1, 10)
}
current_build <- fingerprint(c(
  list.files(system.file("libs", package = "hdel"), full.names = TRUE, recursive = TRUE),
  list.files("inst/studies", full.names = TRUE)
))

# With ONLY, a regular expression, just the matching designs are run, and replace their rows of the table.
only <- Sys.getenv("ONLY")

# Stacks `draw(setting)` over the seeds 1 to `samples`, for each row of `settings`.
run_study <- function(name, settings, samples, draw, chunk = 100, build = current_build) {
  if (nzchar(only)) {
    stopifnot(is.character(settings$design))
    settings <- settings[grepl(only, settings$design), , drop = FALSE]
  }
  folder <- file.path("_build", "studies", name, build)
  dir.create(folder, recursive = TRUE, showWarnings = FALSE)
  files <- character()
  pending <- list()
  for (i in seq_len(nrow(settings))) {
    setting <- settings[i, , drop = FALSE]
    for (seeds in split(seq_len(samples), ceiling(seq_len(samples) / chunk))) {
      file <- file.path(folder, paste0(make.names(paste(c(setting, range(seeds)), collapse = "_")), ".rds"))
      files <- c(files, file)
      if (!file.exists(file)) {
        pending[[file]] <- future::future({
          rows <- cbind(setting, replicate_samples(seeds, function() draw(setting)), row.names = NULL)
          saveRDS(rows, paste0(file, ".part"))
          file.rename(paste0(file, ".part"), file)
        })
      }
    }
  }
  future::value(pending)
  do.call(rbind, lapply(files, readRDS))
}

write_table <- function(table, name, show = TRUE) {
  table[] <- lapply(table, function(column) if (is.double(column)) signif(column, 4) else column)
  file <- file.path("inst", "extdata", paste0(name, ".csv"))
  if (nzchar(only)) {
    whole <- read.csv(file)
    rerun <- grepl(only, whole$design)
    whole[c(which(rerun), nrow(whole) + seq_len(nrow(table) - sum(rerun))), ] <- table
    table <- whole
  }
  write.csv(table, file, row.names = FALSE)
  if (show) print(head(table, 80))
}

# The nodewise residuals of hdi::lasso.proj(), which depend on the columns alone and are kept.
nodewise_residuals <- function(x) {
  file <- file.path("_build", "studies", sprintf("nodewise-%d-%d-%.6f.rds", nrow(x), ncol(x), sum(x)))
  if (!file.exists(file)) {
    fit <- suppressMessages(hdi::lasso.proj(x, rnorm(nrow(x)), return.Z = TRUE, suppress.grouptesting = TRUE))
    saveRDS(fit$Z, file)
  }
  readRDS(file)
}
