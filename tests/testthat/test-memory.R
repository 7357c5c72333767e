test_that("memory that runs out is an R error, after which the process goes on working", {
  skip_on_cran()
  skip_if_not(Sys.info()[["sysname"]] == "Linux" && nzchar(Sys.which("prlimit")))
  said <- in_new_session({
    model <- hdel_linear(matrix(rnorm(2e6), ncol = 2), rnorm(1e6))
    used <- as.numeric(gsub("[^0-9]", "", grep("^VmSize", readLines("/proc/self/status"), value = TRUE)))
    for (spare in c(30, 100, 160, 220, 3000)) {
      # The soft limit can be raised again.
      system2("prlimit", c("--pid", Sys.getpid(), sprintf("--as=%.0f:", 1024 * used + 2^20 * spare)))
      writeLines(tryCatch(hdel_confint(model)$status[1], error = conditionMessage))
      writeLines(hdel_confint(dist ~ speed, cars)$term)
    }
  })
  expect_null(attr(said, "status"))
  expect_match(said[1], "ran out of memory")
  expect_equal(sum(said == "speed"), 5)
  expect_equal(tail(said, 2), c("ok", "speed"))
})
