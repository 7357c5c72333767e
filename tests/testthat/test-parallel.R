# Every result that uses threads or random numbers.
all_results <- function(model, threads) {
  set.seed(1)
  control <- hdel_control(threads = threads)
  list(
    hdel_confint(model, adjust = "simultaneous", control = control),
    hdel_pel(model, control = control),
    hdel_confint(model, method = "paper", control = control),
    if (model$r > model$p) hdel_overid(model, control = control)
  )
}

test_that("the same seed gives identical results with one thread and two", {
  for (model in every_model()) {
    expect_identical(all_results(model, 2), all_results(model, 1))
  }
})

test_that("another seed gives other draws", {
  model <- every_model()$iv
  expect_false(identical(hdel_overid(model)$critical, hdel_overid(model)$critical))
})

test_that("calls work in forked children after a threaded call in the parent", {
  skip_on_os("windows")
  model <- every_model()$iv
  expected <- all_results(model, 2)
  expect_identical(parallel::mclapply(1:2, function(i) all_results(model, 2), mc.cores = 2), list(expected, expected))
})

test_that("two future workers give the results of a local run", {
  skip_if_not_installed("future")
  models <- every_model()
  # A function of the workspace, which the workers do not have.
  assign("workspace_residual", function(theta, data) drop(data$y - data$x %*% theta), globalenv())
  on.exit(rm("workspace_residual", envir = globalenv()))
  g <- evalq(function(theta, data) data$z * workspace_residual(theta, data), globalenv())
  models$moments <- hdel_moments(g, models$moments$data, models$moments$start)
  run <- function(model) {
    set.seed(1)
    list(hdel_confint(model, adjust = "simultaneous"), hdel_confint(model, method = "paper"), runif(1))
  }
  models$small <- iv_design(200, 3, 8)
  local <- lapply(models, run)
  previous <- future::plan(future::multisession, workers = 2)
  on.exit(future::plan(previous), add = TRUE)
  expect_equal(block_count(10), 2)
  expect_identical(lapply(models, run), local)
})

test_that("an interrupt stops a long call and leaves R usable", {
  skip_on_os("windows")
  model <- every_model()$iv
  expected <- hdel_confint(model)
  long <- iv_design(2000, 3, 3000)
  for (threads in 1:2) {
    outcome <- tryCatch(
      {
        system(paste("(sleep 0.5; kill -INT", Sys.getpid(), ")"), wait = FALSE)
        hdel_overid(long, control = hdel_control(threads = threads, draws = 1e7))
      },
      interrupt = function(condition) "interrupted"
    )
    expect_identical(outcome, "interrupted")
    expect_identical(hdel_confint(model), expected)
  }
})

test_that("the progress bar waits two seconds, and then estimates the time left", {
  now <- 0
  shown <- function(bar, time, done) {
    now <<- time
    paste(capture.output(invisible(bar$update(done, 100)), type = "message"), collapse = "")
  }
  bar <- progress_bar(TRUE, clock = function() now)
  expect_equal(shown(bar, 1, 10), "")
  expect_match(shown(bar, 3, 30), " 30%, about 7 s left")
  expect_equal(shown(progress_bar(FALSE), 9, 50), "")
  expect_equal(hdel_control()$progress, interactive())
})

test_that("workers get the packages, methods and closures that the data need", {
  for (package in c("future", "tibble", "data.table", "Matrix")) {
    skip_if_not_installed(package)
  }
  said <- in_new_session({
    set.seed(1)
    x <- matrix(rnorm(300), 100)
    frame <- data.frame(x, y = rowSums(x) + rnorm(100))
    scores <- function(x, y, theta) as.matrix(x) * (y - as.vector(as.matrix(x) %*% theta))
    power <- 1
    "[.shifted" <- function(x, i) unclass(x)[i] + 1
    cases <- list(
      # A tibble keeps its one column as a table, and a data frame does not.
      list(tibble::as_tibble(frame), function(theta, data) scores(data[1:3], unlist(data[, 4][[1]]), theta)),
      list(data.table::as.data.table(frame), function(theta, data) scores(data[, 1:3], data[, y], theta)),
      list(list(x = Matrix::Matrix(x, sparse = TRUE)), function(theta, data) scores(data$x, frame$y, theta)),
      list(list(f = function(y) y^power), function(theta, data) scores(x, data$f(frame$y), theta)),
      list(structure(frame$y, class = "shifted"), function(theta, data) scores(x, data[1:100], theta))
    )
    for (case in cases) {
      model <- hdel_moments(case[[2]], case[[1]], numeric(3))
      future::plan("sequential")
      local <- hdel_confint(model)
      future::plan("multisession", workers = 2)
      # A small limit stands for the default of older versions. Newer ones keep a limit that a plan was made under.
      previous <- options(future.globals.maxSize = 1000)
      writeLines(format(identical(hdel_confint(model), local)))
      options(previous)
    }
    options(own.shift = 1)
    model <- hdel_moments(function(theta, data) scores(x, data + getOption("own.shift", 0), theta), frame$y, numeric(3))
    writeLines(tryCatch(hdel_confint(model), hdel_error = function(e) substr(conditionMessage(e), 1, 24)))
    future::plan("sequential")
  })
  expect_equal(said, c(rep("TRUE", 5), "`g` returns other values"))
})

test_that("a forked child leaves its parent's workers alone", {
  skip_on_os("windows")
  skip_if_not_installed("future")
  said <- in_new_session({
    future::plan("multisession", workers = 2)
    run <- function(i) hdel_confint(mpg ~ ., mtcars)
    writeLines(format(identical(parallel::mclapply(1:4, run, mc.cores = 2), lapply(1:4, run))))
    future::plan("sequential")
  })
  expect_equal(said, "TRUE")
})
