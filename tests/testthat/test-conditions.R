# A model whose `g`, or `jacobian`, calls `say()` once, well after the model is built.
calling <- function(say, where = "g") {
  armed <- FALSE
  speak <- function(name) {
    if (armed && name == where) {
      armed <<- FALSE
      say()
    }
  }
  g <- function(theta, data) {
    speak("g")
    cbind(data - theta, (data - theta)^2 - theta)
  }
  jacobian <- function(theta, data, weights) {
    speak("jacobian")
    rbind(-sum(weights), -sum(weights * (2 * (data - theta) + 1)))
  }
  set.seed(1)
  model <- hdel_moments(g, rpois(200, 4), 3, jacobian)
  armed <- TRUE
  model
}

test_that("warnings and messages reach the caller's handlers, which may muffle them", {
  expected <- numbers(hdel_confint(calling(list)))
  for (where in c("g", "jacobian")) {
    expect_warning(fit <- hdel_confint(calling(function() warning("careful"), where)), "careful")
    expect_equal(numbers(fit), expected)
    expect_message(hdel_overid(calling(function() message("hello"), where)), "hello")
    expect_identical(
      tryCatch(hdel_pel(calling(function() warning("careful"), where)), warning = conditionMessage),
      "careful"
    )
  }
})

test_that("a condition keeps its class and fields, and restarts work across the call", {
  own <- errorCondition("mine", class = "own_error", detail = 7)
  expect_identical(tryCatch(hdel_confint(calling(function() stop(own))), own_error = identity), own)
  expect_error(hdel_test(calling(function() stop("plain")), 1), "`g` failed.*plain", class = "simpleError")
  expect_equal(withRestarts(hdel_confint(calling(function() invokeRestart("leave", 3))), leave = identity), 3)
  recovered <- withCallingHandlers(
    hdel_confint(calling(function() withRestarts(stop("skip me"), skip = list))),
    error = function(e) invokeRestart("skip")
  )
  expect_equal(recovered$status, "ok")
})

test_that("a user's function may call hdel, and survive an error there", {
  inner <- function() try(hdel_confint(calling(function() stop("inner"))), silent = TRUE)
  expect_equal(numbers(hdel_confint(calling(inner))), numbers(hdel_confint(calling(list))))
})

test_that("no error in a call back ends the script, and nor does a time limit", {
  said <- in_new_session({
    calls <- 0
    g <- function(theta, data) {
      calls <<- calls + 1
      if (calls == 20) {
        tryCatch(log(-1), warning = stop)
      }
      if (calls == 40) {
        warning("careful")
      }
      cbind(data - theta, (data - theta)^2 - theta)
    }
    # The number of calls that a fit takes depends on the data.
    set.seed(1)
    model <- hdel_moments(g, rpois(200, 4), 3)
    writeLines(class(try(hdel_confint(model), silent = TRUE)))
    writeLines(suppressWarnings(hdel_confint(model))$status)
    long <- hdel_iv(rnorm(500), rnorm(500), matrix(rnorm(5e5), 500))
    limited <- function(work) {
      on.exit(setTimeLimit())
      # R itself loses a limit now and then, so it is set again.
      repeat {
        setTimeLimit(elapsed = runif(1, 0.005, 0.03), transient = TRUE)
        replicate(200, work())
      }
    }
    stops <- function(work) grepl("time limit", try(limited(work), silent = TRUE))
    writeLines(format(sum(replicate(50, stops(function() hdel_confint(model))))))
    writeLines(format(stops(function() hdel_overid(long, control = hdel_control(2, draws = 1e7)))))
  })
  expect_equal(said, c("try-error", "ok", "50", "TRUE"))
})
