# Lints all R code: the package, its tests, vignettes, studies, benchmarks and these scripts.
folders <- c("R", "tests", "inst", "vignettes", "studies", "bench", "scripts")
files <- list.files(folders, "[.](R|Rmd)$", recursive = TRUE, full.names = TRUE)

# Scripts share helpers through source(), which lintr does not follow.
suppressMessages(library(hdel))
shared <- c(list.files("inst/studies", full.names = TRUE), "bench/measure.R")
invisible(lapply(shared, source))

lints <- Filter(length, lapply(files, lintr::lint))
invisible(lapply(lints, print))
cat("lintr:", sum(lengths(lints)), "lint(s) in", length(files), "files\n")
quit(status = as.integer(length(lints) > 0))
