test_that("intervals are a data frame that the usual generics understand", {
  data <- regression()
  fit <- hdel_confint(hdel_linear(data$x, data$y), level = 0.9)
  expect_named(fit, c("term", "estimate", "conf.low", "conf.high", "p.value", "status"))
  expect_identical(class(as.data.frame(fit)), "data.frame")
  expect_equal(coef(fit)[["v2"]], fit$estimate[2])
  expect_equal(
    confint(fit, "v2"),
    matrix(c(fit$conf.low[2], fit$conf.high[2]), 1, dimnames = list("v2", c("5 %", "95 %")))
  )
  expect_refused(confint(fit, level = 0.95), "computed at 0.9")
  expect_equal(nobs(subset(fit, p.value < 0.1)), 60)
  expect_setequal(summary(fit)$rejected$term[1:2], c("v1", "v2"))
  expect_output(print(summary(fit)), "80 targets \\(80 ok\\)")
  expect_output(print(fit[c("term", "status")]), "v80")
})

test_that("printing many targets shows the strongest and how to see the rest", {
  data <- regression(40, 4088)
  fit <- hdel_confint(hdel_linear(data$x, data$y))
  printed <- capture.output(print(fit))
  expect_lt(length(printed), 25)
  expect_match(printed[grep("^ +term", printed) + 1], fit$term[which.min(ifelse(fit$status == "ok", fit$p.value, 1))])
  expect_match(printed, "4088 targets. For the rest: print\\(x, n = Inf\\)", all = FALSE)
  expect_gt(length(capture.output(print(fit, n = Inf))), 4088)
})

test_that("every result prints, counts its observations and tidies", {
  skip_if_not_installed("broom")
  model <- every_model()$iv
  results <- list(
    hdel_confint(model),
    hdel_test(model, 1:2),
    hdel_region(model, 1:2),
    hdel_overid(model),
    hdel_pel(model)
  )
  expect_equal(vapply(results, function(result) nrow(broom::tidy(result)), 0L), c(10, 1, 2, 1, 11))
  for (result in results) {
    expect_output(print(result), "n = 100, p = 11, r = 31")
    expect_equal(c(nobs(result), broom::glance(result)$nobs), c(100, 100))
    expect_equal(coef(result)[["x1"]], 1.5, tolerance = 0.2)
  }
  expect_s3_class(results[[4]], "htest")
  expect_equal(confint(results[[3]]), results[[3]]$extent, ignore_attr = TRUE)
  expect_output(print(hdel_projection(diag(3), 1, 0.1)), "1 projection")
})

test_that("a region's drawn outline is where the ratio meets the critical value", {
  pdf(NULL)
  on.exit(dev.off())
  model <- every_model()$linear
  region <- hdel_region(model, 1:2)
  outline <- plot(region)[[1]][[1]]
  points <- cbind(outline$x, outline$y)
  expect_lt(max(abs(region_ratios(region, points) / region$critical - 1)), 0.02)
  expect_equal(t(apply(points, 2, range)), unname(region$extent), tolerance = 0.005)
  expect_length(plot(hdel_region(model, 1:3), slices = 4), 4)
  expect_lt(min(plot(hdel_region(model, 1))$ratio), 0.01)
  expect_refused(plot(hdel_region(model, 1:4)), "at most 3")
})

test_that("plots draw troubled results too, and restore the graphical parameters", {
  pdf(NULL)
  on.exit(dev.off())
  before <- par("mar", "mfrow")
  set.seed(1)
  weak <- iv_design(100, 3, 8, strength = 0)
  data <- regression()
  results <- list(
    hdel_confint(weak),
    hdel_confint(hdel_linear(cbind(1, data$x), data$y)),
    hdel_overid(weak),
    hdel_overid(every_model()$iv),
    hdel_pel(every_model()$iv),
    hdel_region(weak, 1:2)
  )
  for (result in results) {
    expect_silent(plot(result, main = "A title"))
  }
  expect_equal(par("mar", "mfrow"), before)
})

test_that("a printed test shows a ratio above its critical value just when it rejects", {
  verdicts <- replicate_samples(1:12, function() {
    test <- hdel_overid(iv_design(100, 10, 120, invalid = runif(1, 0, 0.7)), control = hdel_control(draws = 999))
    lines <- grep("critical value", capture.output(print(test)), value = TRUE)
    critical <- as.numeric(sub(" *critical value ([0-9.]+) .*", "\\1", lines))
    largest <- as.numeric(sub(".*being [^(]*[(]([0-9.]+)[)].*", "\\1", lines))
    expect_equal(largest[1], unname(test$statistic), tolerance = 1e-3)
    data.frame(printed = any(largest > critical), rejected = test$p.value <= 0.05)
  })
  expect_equal(verdicts$printed, verdicts$rejected)
  expect_setequal(verdicts$rejected, c(TRUE, FALSE))
})
