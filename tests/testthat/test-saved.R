# The fixtures hold what each format version saved. They are never made again: see CONTRIBUTING.md.

# What each kind of result must show of the numbers that it stored.
digits <- function(value) substr(format(abs(value), digits = 10), 1, 4)
printed <- list(
  confint = function(x) paste0("95% .*n = 80, p = 5, r = 13.*x1 +", digits(x$estimate[1])),
  test = function(x) paste0("EL ratio = ", digits(x$statistic), ".*df = 2.*n = 80"),
  region = function(x) paste0("95% .*critical value ", digits(x$critical), ".*x1 +", digits(x$estimate[1])),
  overid = function(x) paste0("ratio = ", digits(x$statistic), ".*df = 8.*", x$marginals$name[1]),
  pel = function(x) paste0(length(x$support), " nonzero.*x1 +", digits(x$coefficients[["x1"]])),
  projection = function(x) "1 projection.*x1",
  screen = function(x) paste0(sum(x$selected), " of 4 columns.*x1 +", digits(x$estimate[1]))
)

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
      expect_output(print(saved$results[[kind]]), printed[[kind]](saved$results[[kind]]))
      expect_equal(as.data.frame(saved$results[[kind]]), saved$tables[[kind]])
    }
    for (other in saved$others) {
      expect_equal(coef(hdel_confint(other$model, 1)), coef(other$result), tolerance = 1e-4)
      expect_output(print(other$result), paste0("n = ", other$model$n, ".*", digits(other$result$estimate)))
      expect_equal(range(hdel_pieces(other$result)[-1]), c(other$result$conf.low, other$result$conf.high))
    }
    errors <- attr(saved$results$confint, "details")$std.error %||% rep(NA_real_, 4)
    expect_equal(tidy_result(saved$results$confint)$std.error, errors)
    # The stored covariances are those of the saved model, which the same release fitted.
    covariance <- suppressMessages(vcov(saved$results$confint))
    if (saved$models$iv$format_version >= 3) {
      expect_equal(covariance, vcov(hdel_confint(saved$models$iv)), tolerance = 0.02)
    } else {
      expect_true(all(is.na(covariance[upper.tri(covariance)])))
    }
    expect_output(print(summary(saved$results$confint)), "4 targets")
    expect_equal(predict(hdel_pel(saved$models$iv), saved$models$iv$x), predict(hdel_pel(saved$models$iv)))
    expect_equal(hdel_contains(saved$results$region, rbind(coef(saved$results$region), 50)), c(TRUE, FALSE))
    expect_equal(hdel_confint(saved$models$iv, 1, initial = saved$results$pel, sparse = TRUE)$status, "ok")
    for (result in saved$results[setdiff(names(saved$results), c("test", "projection"))]) {
      expect_silent(plot(result))
    }
  }
})

test_that("a saved region is still traced from the ratio that gave its stored ranges", {
  pdf(NULL)
  on.exit(dev.off())
  regions <- readRDS(test_path("fixtures", "format-1-regions.rds"))
  later <- test_path("fixtures", sprintf("format-%d.rds", 2:format_version))
  for (region in c(regions, lapply(later, function(file) readRDS(file)$results$region))) {
    outline <- plot(region, resolution = 41)[[1]][[1]]
    traced <- rbind(range(outline$x), range(outline$y))
    expect_lt(max(abs(traced - region$extent) / (region$extent[, 2] - region$extent[, 1])), 0.002)
  }
})

test_that("a saved region of every kind keeps the ratios that it gave", {
  files <- test_path("fixtures", sprintf("format-%d-regions.rds", 5:format_version))
  for (saved in unlist(lapply(files, readRDS), recursive = FALSE)) {
    expect_equal(region_ratios(saved$region, saved$points), saved$ratios, tolerance = 1e-5)
    expect_equal(hdel_contains(saved$region, saved$points), saved$ratios <= saved$region$critical)
  }
})

test_that("a result of format 4 still gives its call, and runs it again", {
  saved <- readRDS(test_path("fixtures", "format-4.rds"))
  models <- saved$models
  expect_equal(getCall(saved$results$confint), quote(hdel_confint(model = models$iv)))
  expect_equal(update(saved$results$confint, level = 0.8), hdel_confint(models$iv, level = 0.8))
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

test_that("the README and the vignettes of format 1 still run", {
  skip_on_cran()
  for (package in c("AER", "geepack", "glmnet", "gmm", "knitr", "qtl")) {
    skip_if_not_installed(package)
  }
  Sys.setenv(HDEL_TEST_FILE = normalizePath(test_path("fixtures", "format-1-calls.R")))
  on.exit(Sys.unsetenv("HDEL_TEST_FILE"))
  said <- in_new_session({
    pdf(NULL)
    options(warn = 2, hdel.threads = 2)
    source(Sys.getenv("HDEL_TEST_FILE"), print.eval = TRUE)
    writeLines("reached the end")
  })
  expect_equal(tail(said, 1), "reached the end")
  expect_match(said, "smallest p-values of 500 targets", all = FALSE)
})
