test_that("products and ratios of labels are refused, and `:` means each combination", {
  data <- panel()
  expect_refused(hdel_linear(y ~ x, data, cluster = firm * year), "`cluster` is `firm \\* year`.*two-way")
  expect_refused(hdel_repeated(y ~ x, data, id = c("firm", "year")), "`id = subject`")
  expect_refused(hdel_confint(y ~ x, data, id = ~ firm * year), "`id = subject` and `time = visit`")
  expect_refused(hdel_repeated(y ~ x, data, id = ~ 1 | firm), "`id = subject`")
  expect_refused(hdel_repeated(y ~ x, data, id = firm, time = ~ year | firm), "`time = visit`")
  expect_refused(hdel_linear(y ~ x, data, absorb = firm | year), "`a:b` for each combination")
  combined <- hdel_linear(y ~ x, data, cluster = paste(firm, dead))
  for (labels in list(~ firm:dead, ~ firm^dead, ~ factor(firm):factor(dead), ~ 10 * firm + dead)) {
    expect_same_intervals(hdel_linear(y ~ x, data, cluster = labels), combined)
  }
  expect_equal(hdel_linear(y ~ x, data, cluster = firm - year)$n, 39)
  expect_equal(hdel_linear(y ~ x, data, weights = ~ firm / year)$weights, data$firm / data$year)
  expect_equal(hdel_linear(y ~ x, data, absorb = firm / dead)$absorbed[["firm:dead"]], combined$n)
})

test_that("a bar inside a side is refused, unless it joins conditions", {
  data <- panel()
  for (formula in list(y ~ x + (1 | firm), y ~ (1 | firm), y ~ x + (x || firm), y | o ~ x, y ~ x + cluster(firm))) {
    expect_refused(hdel_confint(formula, data), "use `id = group` or `cluster = group`")
  }
  expect_refused(hdel_linear(yield ~ N + Error(block), npk), "`cluster = group`")
  expect_refused(hdel_glm(dead ~ x + (dead | firm), data, binomial), "the term `dead \\| firm`")
  expect_refused(hdel_confint(update(y ~ x | z, . ~ . + o), data), "y ~ x \\+ w \\| z \\+ w")
  either <- y ~ (x > 1 | z > 1)
  expect_equal(expect_silent(hdel_confint(either, data))$estimate, coef(lm(either, data))[[2]])
  expect_message(hdel_linear(y ~ x + (dead | z > 0), data), "logical or")
})

test_that("IV formulas from update(), Formula and terms() give ivreg()'s estimates", {
  skip_if_not_installed("AER")
  skip_if_not_installed("Formula")
  data <- panel()
  expected <- function(formula) coef(AER::ivreg(formula, data = data))[-1]
  expect_message(doubled <- hdel_confint(update(y ~ x | z, I(2 * y) ~ .), data), "regressors \\| instruments")
  expect_equal(coef(doubled), 2 * expected(y ~ x | z))
  expect_equal(coef(hdel_confint(Formula::Formula(y ~ x | z), data)), expected(y ~ x | z))
  expect_equal(coef(hdel_confint(Formula::Formula(y ~ x), data)), coef(lm(y ~ x, data))[-1])
  for (formula in list(y ~ x | z + offset(o), y ~ x + offset(o) | z, y ~ x + offset(o) | z + offset(o))) {
    expect_equal(coef(hdel_confint(formula, data)), expected(I(y - o) ~ x | z))
  }
  expect_refused(hdel_linear(Formula::Formula(y + o ~ x), data), "several responses")
  expect_equal(hdel_linear(terms(y ~ x), data, intercept = FALSE)$terms, "x")
})

test_that("fixest's spellings get hdel's", {
  data <- panel()
  expect_refused(hdel_confint(mpg ~ hp | wt ~ disp, mtcars), "`mpg ~ hp \\+ wt \\| hp \\+ disp`")
  expect_refused(hdel_iv(y ~ 1 | firm + year | x ~ z, data), "`y ~ x \\| z`, with `absorb = ~ firm \\+ year`")
  expect_refused(hdel_confint(y ~ o | firm | (x ~ z) | year, data), "Fixed effects go in `absorb")
  expect_message(hdel_iv(y ~ x | firm + year, data), "`absorb = ~ firm \\+ year`")
  expect_message(expect_refused(hdel_iv(y ~ x + o | firm, data), "Fixed effects go in `absorb`"), "absorb")
})

test_that("an IV model that is least squares says so", {
  data <- transform(panel(), rest = x - z)
  expect_message(fit <- hdel_confint(y ~ x | z + rest, data), "those of least squares")
  expect_equal(coef(fit), coef(lm(y ~ x, data))[-1])
  expect_output(print(fit), "those of least squares")
  expect_equal(summary(fit)$first_stage$F, Inf)
  expect_message(hdel_iv(data$x, data$y, cbind(data$x, data$z)), "those of least squares")
})

test_that("a response that the family cannot have is refused", {
  skip_if_not_installed("survival")
  data <- panel()
  for (family in c("binomial", "poisson", "gaussian")) {
    expect_refused(hdel_confint(survival::Surv(exp(y), dead) ~ x, data, family = family), "`y` is a Surv object")
  }
  expect_refused(hdel_glm(data$x, cbind(data$dead, c(-50, 1 - data$dead[-1])), binomial), "negative count in row 1")
  expect_message(hdel_glm(Species ~ Sepal.Width, iris, binomial), "3 levels: \"setosa\" is failure")
})

test_that("factors follow lm() with a level for NA, weights of zero and other contrasts", {
  data <- transform(panel(), g = gl(3, 100), w = rep(0:1, c(100, 200)), big = x > 0, late = year > 5)
  data$h <- addNA(factor(sample(c("a", "b", "c", NA), 300, TRUE)))
  expect_equal(coef(hdel_confint(y ~ h, data, subset = !h %in% "a")), coef(lm(y ~ h, data, subset = !h %in% "a"))[-1])
  live <- hdel_linear(y ~ g, data, subset = w > 0)
  expect_same_intervals(hdel_linear(y ~ g, data, weights = w), live)
  expect_same_intervals(hdel_linear(data["g"], data$y, weights = data$w), live)
  expect_equal(hdel_glm(cbind(w * dead, w * (1 - dead)) ~ g, data, binomial)$terms, live$terms)
  previous <- options(contrasts = c("contr.sum", "contr.poly"))
  on.exit(options(previous))
  few <- data[c("y", "g", "big", "x", "late")]
  expect_equal(coef(hdel_confint(y ~ ., few)), coef(lm(y ~ ., few))[-1])
})

test_that("errors name the cause", {
  expect_refused(hdel_confint(mpg ~ ., cbind(mtcars, X = NA)), "`X` is NA in 32 of 32 rows")
  expect_refused(hdel_confint(mpg ~ wt, mtcars, subset = wt > 9), "once `subset` is applied")
  expect_refused(hdel_confint(mpg ~ wt, mtcars, id = carb, cluster = gear), "in more than one `cluster`")
  expect_refused(hdel_confint(mpg ~ wt | hp, mtcars, family = poisson), "An IV model is linear")
  expect_refused(hdel_confint(mpg ~ wt, mtcars, time = carb), "goes with `id`")
  expect_equal(hdel_repeated(mpg ~ wt, mtcars, id = carb, weights = hp)$weights, mtcars$hp)
  expect_message(model <- hdel_linear(mpg ~ wt + factor(pmin(1:32, 25)), mtcars), "a factor with 25 different values")
  expect_equal(model$p, 26)
})

test_that("data may follow the formula by position, in every function", {
  same <- function(a, b) {
    seeded <- function(result) {
      set.seed(1)
      as.data.frame(result)
    }
    expect_equal(seeded(a), seeded(b))
  }
  model <- hdel_iv(mpg ~ wt + hp | disp + cyl + hp, mtcars)
  formula <- mpg ~ wt + hp | disp + cyl + hp
  same(hdel_confint(formula, mtcars, parm = "wt"), hdel_confint(model, "wt"))
  same(hdel_confint(formula, mtcars, "wt", 0.9), hdel_confint(model, "wt", 0.9))
  same(hdel_confint(formula, "wt", mtcars), hdel_confint(model, "wt"))
  same(hdel_confint(formula, as.list(mtcars), 0.9), hdel_confint(model, level = 0.9))
  same(hdel_confint(formula, as.matrix(mtcars)), hdel_confint(model))
  same(hdel_test(formula, mtcars, "wt", -3), hdel_test(model, "wt", -3))
  same(hdel_test(formula, mtcars, parm = "wt"), hdel_test(model, "wt"))
  same(hdel_region(formula, mtcars, 1:2), hdel_region(model, 1:2))
  same(hdel_pel(formula, mtcars, "mcp"), hdel_pel(model, "mcp"))
  same(hdel_overid(formula, mtcars, "classical"), hdel_overid(model, "classical"))
  same(hdel_overid(formula, mtcars, "all"), hdel_overid(model, moments = "all"))
  same(hdel_screen(formula, mtcars, 0.2), hdel_screen(model, 0.2))
  same(hdel_screen(formula, mtcars, "fdr"), hdel_screen(model, error = "fdr"))
  same(lapply(list(formula), hdel_confint, mtcars, "wt")[[1]], hdel_confint(model, "wt"))
  same(do.call(hdel_confint, list(formula, mtcars)), hdel_confint(model))
  expect_same_intervals(hdel_glm(am ~ wt, binomial, mtcars), hdel_glm(am ~ wt, mtcars, binomial))
  expect_refused(hdel_confint(), "`model` is missing")
})

test_that("an argument that cannot be honoured gets a message", {
  models <- every_model()
  few <- iv_design(200, 2, 6)
  control <- hdel_control(tau = 0.3)
  expect_message(hdel_confint(few, equations = 2), "`equations` is not used")
  expect_message(hdel_test(few, 1, equations = 2), "`equations` is not used")
  expect_message(hdel_confint(few, initial = numeric(3)), "`initial` is not used")
  for (run in list(hdel_confint, hdel_screen, hdel_pel, hdel_overid, hdel_region)) {
    expect_message(run(few, control = control), "`tau` is not used")
  }
  expect_message(hdel_confint(models$linear, 1, control = control, sparse = TRUE), "`tau` is not used")
  used <- expect_silent(hdel_confint(few, 1, method = "paper", control = control))
  expect_false(used$conf.low == hdel_confint(few, 1, method = "paper")$conf.low)
  expect_silent(hdel_confint(models$iv, 1, equations = 2, control = control, sparse = TRUE))
})
