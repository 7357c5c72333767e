# The over-identification test at the leave-one-out estimate.

few_draws <- hdel_control(draws = 500)

test_that("with few equations the joint statistic is near Hansen's", {
  skip_if_not_installed("gmm")
  set.seed(1)
  sample <- instrument_design(3000, 6, 3, 2000, fault = c(0.03, -0.03))
  test <- hdel_overid(as_moments(sample))
  hansen <- gmm::specTest(gmm::gmm(y ~ x - 1, ~ z - 1, data = sample$data, vcov = "MDS"))
  expect_equal(test$components$statistic[2], as.numeric(hansen$test[1]), tolerance = 0.05)
  expect_equal(test$parameter, c(df = 5))
})

test_that("valid models are seldom rejected, with skewed equations, many parameters or uncentred instruments", {
  skip_on_cran()
  designs <- list(
    function() calibration_design(100, 30),
    function() control_design(60, 20, 8),
    function() instrument_design(100, 8, 8, 400, shift = 5)
  )
  for (design in designs) {
    p_value <- function() data.frame(p = hdel_overid(as_moments(design()), control = few_draws)$p.value)
    expect_lte(mean(replicate_samples(1:100, p_value)$p < 0.05), 0.1)
  }
})

test_that("the adjusted p-values name an invalid instrument, and lie between its own and Holm's", {
  set.seed(2)
  test <- hdel_overid(as_moments(instrument_design(300, 50, 50, 300, fault = c(0, 0.4, numeric(48)))))
  marginals <- test$marginals
  expect_equal(marginals$name[marginals$p.adjusted < 0.05], "g3")
  own <- pchisq(marginals$ratio, 1, lower.tail = FALSE)
  expect_true(all(marginals$p.adjusted >= own - 1e-9 & marginals$p.adjusted <= p.adjust(own, "holm") + 1e-9))
  expect_output(print(test), "adjusted p-values: `g3`")
})

test_that("`moments` chooses what is tested and keeps the estimate, while `suspect` leaves them out of it", {
  set.seed(3)
  data <- instrument_design(1000, 6, 6, 1500, fault = c(0, 0, 0, 0, 0.3, 0.3))$data
  model <- hdel_moments(instrument_equations, data, c(0, 0))
  chosen <- hdel_overid(model, moments = 2:3)
  expect_equal(coef(chosen), coef(hdel_confint(model)))
  expect_equal(c(chosen$parameter, chosen$moments), c(df = 2, 2, 3))

  suspected <- hdel_overid(model, suspect = c("g6", "g7"))
  trusted <- hdel_moments(instrument_equations, replace(data, "z", list(data$z[, 1:5])), c(0, 0))
  expect_equal(coef(suspected), coef(hdel_confint(trusted)), tolerance = 1e-6)
  expect_equal(c(suspected$parameter, suspected$moments), c(df = 2, 6, 7))
  expect_lt(suspected$p.value, 0.001)

  expect_refused(hdel_overid(model, suspect = 2:7), "`suspect` leaves 1 equations")
  expect_refused(hdel_overid(model, suspect = "z9"), "`suspect` has .*no moment")
  expect_refused(hdel_overid(model, moments = 2, suspect = 3), "both choose")
  expect_refused(hdel_overid(model, "classical", suspect = 3), "`suspect` needs")
})

test_that("one suspect instrument of a built-in model gets the t test of adding it as a regressor", {
  set.seed(4)
  data <- instrument_design(2000, 2, 1, 2000, fault = c(0, 0.04))$data
  frame <- data.frame(y = data$y, x = data$x[, 1], z1 = data$z[, 2], z2 = data$z[, 3])
  test <- hdel_overid(suppressMessages(hdel_iv(y ~ x | z1 + z2, frame)), suspect = "z2")
  added <- hdel_confint(hdel_iv(y ~ x + z2 | z1 + z2, frame), "z2")
  expect_equal(test$marginals$ratio, qchisq(added$p.value, 1, lower.tail = FALSE), tolerance = 0.05)
})

test_that("the test of a suspect equation does not depend on what valid ones are added to it", {
  set.seed(5)
  data <- instrument_design(400, 4, 3, 400, fault = c(0, 0, 0, 0.15))$data
  ratio <- function(data) hdel_overid(hdel_moments(instrument_equations, data, c(0, 0)), suspect = 5)$marginals$ratio
  shifted <- data
  shifted$z[, 5] <- data$z[, 5] + 20 + 3 * data$z[, 2]
  expect_equal(ratio(shifted), ratio(data), tolerance = 0.1)
})
