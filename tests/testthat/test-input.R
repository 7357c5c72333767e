test_that("every usual form of x and y gives the result of the plain one", {
  skip_if_not_installed("tibble")
  skip_if_not_installed("Matrix")
  data <- regression()
  x <- round(data$x)
  plain <- hdel_linear(x, data$y)
  integers <- `storage.mode<-`(x, "integer")
  for (form in list(as.data.frame(x), tibble::as_tibble(x), integers, I(x))) {
    expect_identical(hdel_confint(hdel_linear(form, matrix(data$y))), hdel_confint(plain))
  }
  expect_identical(hdel_confint(hdel_linear(Matrix::Matrix(x, sparse = FALSE), data$y)), hdel_confint(plain))
  expect_equal(hdel_confint(hdel_linear(Matrix::Matrix(x, sparse = TRUE), data$y)), hdel_confint(plain))
  expect_same_intervals(hdel_linear(x > 0, data.frame(data$y)), hdel_linear((x > 0) + 0, data$y))
  expect_equal(hdel_confint(hdel_linear(x[, 1], data$y))$estimate, unname(coef(lm(data$y ~ x[, 1]))[2]))
  expect_same_intervals(hdel_iv(x[, 1], data$y, as.data.frame(data$x)), hdel_iv(x[, 1, drop = FALSE], data$y, data$x))
})

test_that("a binomial response follows glm()'s choice of success", {
  set.seed(1)
  data <- data.frame(a = rnorm(200))
  success <- runif(200) < plogis(data$a)
  wins <- rbinom(200, 10, plogis(data$a))
  forms <- list(
    success,
    factor(ifelse(success, "a", "b")),
    factor(success + (data$a > 1), -1:2),
    cbind(wins, 10 - wins)
  )
  for (y in forms) {
    expect_equal(
      coef(hdel_confint(suppressMessages(hdel_glm(y ~ a, data, binomial)), method = "classical")),
      coef(glm(y ~ a, binomial, data))[2],
      tolerance = 1e-6
    )
  }
  expect_same_intervals(hdel_glm(success ~ a, binomial, data = data), hdel_glm(data$a, success + 0, "binomial"))
  expect_refused(hdel_glm(data$a, success + 1, binomial), "`y` has the value 2")
  expect_refused(hdel_glm(data$a, data$a, poisson), "poisson family does not allow")
})

mixed_data <- function() {
  set.seed(2)
  data.frame(
    a = rnorm(300),
    y = rnorm(300),
    flag = runif(300) > 0.5,
    f = gl(3, 1, 300, c("p", "q", "r")),
    `b c` = rnorm(300),
    id = paste0("row", 1:300),
    `100%s` = rnorm(300),
    text = sample(c("u", "v"), 300, TRUE),
    o = gl(3, 2, 300, ordered = TRUE),
    m = I(matrix(rnorm(600), 300)),
    check.names = FALSE
  )
}

test_that("formulas give the columns, names and estimates of lm()", {
  data <- mixed_data()
  names(data)[1] <- enc2native("\u00e9")
  skip_if(names(data)[1] != "\u00e9", "The locale has no accented letters")
  names(data)[5] <- "a"
  data$`b c` <- rnorm(300)
  formulas <- list(
    y ~ . - id,
    y ~ . - id - 1,
    y ~ 0 + . - id - flag,
    y ~ . - id + a:f + I(a^2),
    y ~ a * f + offset(`b c`),
    log(y^2) ~ poly(a, 2) + text,
    y ~ (a + `b c` + flag)^2
  )
  for (formula in formulas) {
    expected <- coef(lm(formula, data, subset = o != "2" | a > 0))
    model <- hdel_linear(formula, data, subset = o != "2" | a > 0)
    expect_equal(model$terms, gsub("`", "", names(expected)))
    expect_equal(hdel_confint(model, names(expected))$estimate, unname(expected), tolerance = 1e-7)
  }
  expect_equal(hdel_linear(y ~ f, data, intercept = FALSE)$terms, c("fp", "fq", "fr"))
  expect_equal(hdel_linear(y ~ f, data, subset = f != "p")$terms, c("(Intercept)", "fr"))
  expect_equal(hdel_linear(y ~ .^2, data[c("y", "a", "flag")])$p, 4)
})

test_that("a dot stands for 20,000 columns", {
  data <- regression(30, 20000)
  frame <- data.frame(id = 1:30, y = data$y, data$x)
  expect_same_intervals(hdel_linear(y ~ . - id, frame), hdel_linear(data$x, data$y), parm = c("v1", "v20000"))
  expect_equal(hdel_iv(y ~ v1 | . - id - v1, frame)$r, 20000)
  expect_refused(hdel_linear(y ~ .^2, frame), "the limit is 500")
})

test_that("odd and duplicated names are kept apart, and never guessed at", {
  data <- regression(60, 4)
  colnames(data$x) <- c("%s%n%d", "twin", "twin", "")
  model <- hdel_linear(data$x, data$y)
  expect_equal(hdel_confint(model)$term, c("%s%n%d", "twin", "twin.1", "x4"))
  expect_refused(hdel_confint(model, "twin"), "duplicated name")
  expect_refused(hdel_confint(model, "%n%s"), "`parm` names `%n%s`")
  frame <- data.frame(y = data$y, data$x[, 1:3], check.names = FALSE)
  expect_same_intervals(hdel_linear(y ~ ., frame), hdel_linear(data$x[, 1:3], data$y))
  expect_refused(hdel_linear(y ~ twin, frame), "more than one column named `twin`")
})

test_that("an IV formula may edit the regressors, or drop one intercept", {
  women <- working_women()
  edited <- log(wage) ~ education + experience + I(experience^2) | . - education + feducation + meducation + heducation
  expect_same_intervals(hdel_iv(edited, women), hdel_iv(wage_formula, women))
  formula <- log(wage) ~ education + experience - 1 | feducation
  expect_equal(coef(hdel_confint(formula, women)), coef(AER::ivreg(formula, data = women)), tolerance = 1e-6)
  expect_refused(hdel_iv(wage ~ education, women), "y ~ regressors | instruments")
})

test_that("numbers read as text stop the constructor, which names the column", {
  data <- mixed_data()[c("y", "a", "f")]
  commas <- sub(".", ",", round(data$a, 3), fixed = TRUE)
  for (text in list(commas, factor(commas), replace(round(data$a, 3), 5, "n/a"), replace(round(10 * data$a), 5, "?"))) {
    data$dose <- text
    expect_refused(hdel_linear(y ~ ., data), "`dose` holds numbers read as text")
    expect_refused(hdel_glm(y > 0 ~ a + dose, data, binomial), "`dose` holds numbers")
    expect_refused(suppressMessages(hdel_iv(y ~ a | dose, data)), "`dose` holds numbers")
    expect_refused(hdel_repeated(data[-1], data$y, rep(1:100, 3)), "`dose` holds numbers")
    expect_refused(hdel_linear(dose ~ a, data), "`y` is .* numbers read as text")
  }
  expect_refused(hdel_linear(as.matrix(data), data$y), "`x` is a character matrix")
  expect_refused(hdel_linear(y ~ ., mixed_data()), "`id` is text with 300 different values")
  expect_equal(hdel_linear(y ~ factor(rep(1:30, 10)), data)$p, 30)
})

test_that("formulas drop incomplete rows in step, and the result says how many", {
  set.seed(3)
  data <- data.frame(
    y = rnorm(200),
    a = rnorm(200),
    z = rnorm(200),
    w = runif(200),
    id = rep(1:50, 4),
    time = rep(1:4, each = 50)
  )
  data$a <- data$a + data$z
  holes <- data
  holes[cbind(1:6, 1:6)] <- NA
  expect_same_intervals(
    hdel_iv(y ~ a | z, holes, weights = w, cluster = id),
    hdel_iv(y ~ a | z, data[-(1:5), ], weights = w, cluster = id)
  )
  repeated <- hdel_repeated(y ~ . - w - time, holes, id, time)
  expect_same_intervals(repeated, hdel_repeated(y ~ a + z, data[-(1:6), ], id, time))
  expect_output(print(hdel_confint(repeated)), "6 row\\(s\\) dropped")
  expect_output(print(hdel_overid(repeated)), "6 row\\(s\\) dropped")
  expect_equal(nobs(hdel_confint(y ~ a, data = holes)), nobs(lm(y ~ a, holes)))
})
