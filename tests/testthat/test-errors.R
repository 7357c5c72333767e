test_that("bad data name the argument and the cause", {
  data <- regression(20, 5)
  x <- data$x
  y <- data$y
  expect_refused(hdel_linear(x, y[-1]), "`y` has length 19, but there are 20 rows")
  expect_refused(hdel_linear(x), "`y` is missing")
  expect_refused(hdel_linear(list(1, 2), y), "`x` is a list")
  expect_refused(hdel_linear(replace(x, 23, NA), y), "`x` has a missing value .* row 3, column `v2`")
  expect_refused(hdel_linear(replace(x, 1, -Inf), y), "`x` has an infinite value")
  expect_refused(hdel_linear(x, replace(y, 2, Inf)), "`y` has an infinite value")
  expect_refused(hdel_linear(x, factor(y > 0)), "`y` is a factor")
  expect_refused(hdel_linear(x, y, intercept = NA), "`intercept` is NA")
  expect_refused(hdel_linear(x, y, weights = -y), "`weights` has a negative value")
  expect_refused(hdel_linear(x, y, wieghts = y), "Unused argument `wieghts`")
  expect_refused(hdel_iv(x, y, x[-1, ]), "`z` has 19 rows")
  expect_refused(hdel_iv(x, y, replace(x, 2, NaN)), "`z` has a missing value")
  expect_refused(hdel_glm(x, y, "beta"), "`family` is \"beta\"")
  expect_refused(hdel_linear(y ~ absent, data.frame(y)), "formula cannot be evaluated")
})

test_that("bad requests name the argument and the cause", {
  data <- regression(20, 30)
  model <- hdel_linear(data$x, data$y)
  expect_refused(hdel_confint(data$x), "`model` is a double matrix")
  expect_refused(hdel_confint(model, "v99"), "`parm` names `v99`")
  for (parm in list(0, 31, -1, 1.5)) {
    expect_refused(hdel_confint(model, parm), "positions run from 1 to 30")
  }
  expect_refused(hdel_confint(model, c(1, 1)), "more than once")
  expect_refused(hdel_confint(model, level = 95), "`level` is 95")
  expect_refused(hdel_confint(model, method = "magic"), "`method` is \"magic\"")
  expect_refused(hdel_confint(model, method = "classical"), "r = 31 and n = 20")
  expect_refused(hdel_confint(model, adjust = "sidak"), "`adjust` is")
  expect_refused(hdel_confint(model, initial = 1:3), "`initial` is .* 31 parameters")
  expect_refused(hdel_confint(model, initial = rep(1, 31)), "`initial` has about as many")
  expect_refused(hdel_confint(model, control = list()), "`control` is")
  expect_refused(hdel_confint(model, threads = 2), "Unused argument `threads`")
  expect_refused(hdel_test(model, 1:2, value = 1:3), "`value` is")
  expect_refused(hdel_test(model), "too many to treat jointly")
  expect_refused(hdel_overid(model), "r = p = 31")
  expect_refused(hdel_pel(model, nu = 0), "`nu` is 0")
  expect_refused(hdel_pel(model, pi = -1), "`pi` is -1")
  expect_refused(hdel_projection(diag(3), 1), "needs `tau`")
  expect_refused(hdel_overid(every_model()$iv, moments = 500), "`moments` has 500")
  expect_refused(hdel_control(threads = 0), "`threads` is 0")
})

test_that("a request past a limit is refused before anything is allocated", {
  skip_if_not_installed("Matrix")
  expect_refused(hdel_control(draws = 1e12), "`draws` .* limit of 10,000,000")
  expect_refused(hdel_moments(function(theta, data) stop("never called"), NULL, numeric(1e5)), "dense Jacobian")
  expect_refused(hdel_simulate("linear", 1e6, 1e6), "beyond the limit")
  huge <- hdel_linear(Matrix::sparseMatrix(1, 1, x = 1, dims = c(1e5, 1e5)), seq_len(1e5), keep = 2:20001)
  expect_refused(predict(huge), "dense copy of the units")
  expect_refused(hdel_sets(huge), "20001 columns of the compressed `x` or `z` in dense form")
  expect_refused(hdel_overid(every_model()$iv, level = 0.99999), "draws cannot resolve")
})

test_that("a model that was damaged by hand gives an error, not a crash", {
  data <- regression(20, 30)
  for (damage in list(list(x = data$x[1:7, ]), list(y = "text"), list(y = numeric()), list(unit = 1:3))) {
    expect_refused(hdel_confint(modifyList(hdel_linear(data$x, data$y), damage)), "edited by hand")
  }
})
