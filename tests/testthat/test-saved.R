# The fixtures hold what each format version saved. They are never made again: see CONTRIBUTING.md.

test_that("saved models and results of every format version still open and work", {
  files <- list.files(test_path("fixtures"), "^format-[0-9]+[.]rds$", full.names = TRUE)
  expect_length(files, format_version)
  pdf(NULL)
  on.exit(dev.off())
  for (file in files) {
    saved <- readRDS(file)
    for (kind in names(saved$models)) {
      expect_equal(
        numbers(hdel_confint(saved$models[[kind]], 1, method = "classical")),
        saved$classical[[kind]],
        tolerance = 1e-5
      )
    }
    for (kind in names(saved$results)) {
      expect_output(print(saved$results[[kind]]), ".")
      expect_equal(as.data.frame(saved$results[[kind]]), saved$tables[[kind]])
    }
    expect_equal(hdel_contains(saved$results$region, rbind(coef(saved$results$region), 50)), c(TRUE, FALSE))
    expect_equal(hdel_confint(saved$models$iv, 1, initial = saved$results$pel)$status, "ok")
    for (result in saved$results[setdiff(names(saved$results), c("test", "projection"))]) {
      expect_silent(plot(result))
    }
  }
})

test_that("a saved region is still traced from the ratio that gave its stored ranges", {
  pdf(NULL)
  on.exit(dev.off())
  regions <- readRDS(test_path("fixtures", "format-1-regions.rds"))
  for (region in c(regions, list(readRDS(test_path("fixtures", "format-2.rds"))$results$region))) {
    outline <- plot(region, resolution = 41)[[1]][[1]]
    traced <- rbind(range(outline$x), range(outline$y))
    expect_lt(max(abs(traced - region$extent) / (region$extent[, 2] - region$extent[, 1])), 0.002)
  }
})

test_that("a model survives saveRDS(), and one from a later format is refused", {
  file <- tempfile()
  for (model in every_model()) {
    saveRDS(model, file)
    expect_identical(hdel_confint(readRDS(file), 1), hdel_confint(model, 1))
  }
  model$format_version <- format_version + 1L
  expect_refused(hdel_confint(model), "Update hdel")
})
