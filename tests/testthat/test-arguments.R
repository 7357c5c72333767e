# Arguments that run along the rows, and what errors and printed results say of the user's data.

monthly <- function() {
  set.seed(1)
  data <- data.frame(year = rep(1991:2005, each = 12), month = 1:12, x = rnorm(180), y = rnorm(180))
  transform(data, day = as.Date("2021-03-01") + 0:179)
}

test_that("`time` is never arithmetic by accident", {
  data <- monthly()
  expect_refused(hdel_linear(y ~ x, data, hac = TRUE, time = ~ year + month), "one variable.*I\\(12")
  expect_refused(hdel_linear(y ~ x, data, hac = TRUE, time = year * month), "one variable")
  expect_refused(hdel_repeated(y ~ x, data, id = year, time = month:year), "one variable")
  expect_equal(hdel_linear(y ~ x, data, hac = TRUE, time = 12 * year + month)$period_count, 180)
  expect_equal(hdel_linear(y ~ x, data, hac = TRUE, time = ~ I(year + month / 12))$period_count, 180)
})

test_that("dates held as text get advice, and a warning once they are a factor that is out of order", {
  data <- transform(monthly(), text = format(day, "%d.%m.%Y"))
  expect_refused(hdel_linear(y ~ x, data, hac = TRUE, time = text), "as.Date\\(time, \"%d.%m.%Y\"\\)")
  expect_warning(hdel_linear(y ~ x, data, hac = TRUE, time = factor(text)), "not in order")
  expect_warning(hdel_repeated(y ~ x, data, id = year, time = factor(as.character(month))), "not in order")
  expect_silent(hdel_linear(y ~ x, data, hac = TRUE, time = factor(day)))
})

test_that("a stacked panel is noticed whatever its periods are called, and a monthly series is left alone", {
  data <- data.frame(when = 1:40, plot = rep(1:5, each = 40), x = rnorm(200), y = rnorm(200))
  for (name in c("month", "week", "day", "round")) {
    expect_warning(
      hdel_linear(y ~ x, setNames(data, c(name, names(data)[-1])), hac = TRUE),
      "panel of the units in `plot`"
    )
  }
  expect_silent(hdel_linear(y ~ x, monthly(), hac = TRUE))
})

test_that("`by` makes a subgroup of each combination, however that is written", {
  data <- transform(monthly(), treated = rep(0:1, 90), late = +(year > 1997), summer = +(month > 6))
  expected <- hdel_effect(y ~ x, data, treatment = treated, by = 2 * late + summer)
  for (by in list(~ late + summer, ~ late * summer, ~ late:summer, c("late", "summer"), data[c("late", "summer")])) {
    fit <- hdel_effect(y ~ x, data, treatment = treated, by = by)
    expect_equal(numbers(fit), numbers(expected))
    expect_equal(fit$term[2], "late=0, summer=1")
  }
  expect_equal(numbers(hdel_effect(y ~ x, data, treatment = treated, by = late + summer)), numbers(expected))
})

test_that("each subgroup has its own slopes, as in lm_lin() on its rows", {
  skip_if_not_installed("estimatr")
  data <- transform(monthly(), half = month %% 2 == 0, treated = +(x + rnorm(180) > 0))
  data$y <- data$y + data$treated + ifelse(data$half, 3, -3) * data$x
  peers <- lapply(split(data, data$half), function(part) estimatr::lm_lin(y ~ treated, ~x, part))
  fit <- hdel_effect(y ~ x, data, treatment = treated, by = half, conditional = TRUE)
  expect_equal(fit$estimate, unname(sapply(peers, coef)["treated", ]))
  expect_equal(vcov(fit), diag(sapply(peers, function(peer) peer$std.error[["treated"]]^2)), ignore_attr = TRUE)
  # Subgroups with the same rows in the same clusters have perfectly correlated effects.
  twice <- rbind(cbind(data, copy = 1), cbind(data, copy = 2)[180:1, ])
  shared <- hdel_effect(y ~ x, twice, treatment = treated, by = copy, cluster = year)
  expect_equal(cov2cor(vcov(shared))[1, 2], 1)
})

test_that("a printed effect names the two levels of its treatment", {
  expect_output(print(hdel_effect(breaks ~ tension, warpbreaks, treatment = wool)), "Treatment: B against A")
})

test_that("`absorb` needs no tilde for slopes, and no other argument indexes one column by another", {
  data <- panel()
  expected <- coef(lm(y ~ x + factor(firm) * year, data))[["x"]]
  expect_equal(hdel_confint(y ~ x, data, absorb = firm[year])$estimate, expected)
  expect_equal(hdel_confint(y ~ x, transform(data, year = year + 2000), absorb = firm[year])$estimate, expected)
  expect_same_intervals(
    hdel_linear(y ~ x, data, absorb = firm + year - 1),
    hdel_linear(y ~ x, data, absorb = ~ firm + year)
  )
  expect_refused(hdel_linear(y ~ x, data, cluster = firm[year]), "one variable")
})

test_that("labels of groups after a bar leave a note in the printed result", {
  printed <- function(formula) capture.output(print(suppressMessages(hdel_confint(formula, panel()))))
  expect_match(printed(y ~ x | firm), "absorb = ~ firm", all = FALSE)
  expect_false(any(grepl("absorb", printed(y ~ x | z))))
})

test_that("an expression that fails on the data does not fall back on the workspace", {
  size <- runif(300)
  data <- transform(panel(), size = as.character(year))
  expect_refused(hdel_linear(y ~ x, data, weights = 1 / size), "`weights` cannot be evaluated")
  # A function may pass on a formula that was written elsewhere, with its own variables beside the data's.
  wrapper <- function(formula, power) hdel_linear(formula, data, weights = year^power, cluster = data$firm)
  environment(wrapper) <- list2env(list(data = data), parent = globalenv())
  expect_equal(wrapper(y ~ x, 2)$weights, data$year^2)
})

test_that("an offset that is given twice gets a message", {
  expect_message(hdel_linear(y ~ x + offset(o), panel(), offset = o), "given twice")
  expect_silent(hdel_linear(y ~ x + offset(o), panel(), offset = z))
})

test_that("errors and predictions count the rows of the data, and not those that are left", {
  data <- panel()
  data$y[c(2, 10:19)] <- NA
  spoilt <- function(column, value) replace(data, column, list(replace(data[[column]], 50, value)))
  expect_refused(hdel_linear(y ~ x, spoilt("x", Inf)), "row 50")
  expect_refused(hdel_linear(y ~ x, spoilt("year", -1), weights = year, subset = firm > 1), "position 50")
  expect_refused(hdel_linear(y ~ x + offset(o), spoilt("o", -Inf)), "position 50")
  expect_refused(hdel_cox(cbind(dead - 2, year, dead) ~ x + y, spoilt("year", -5)), "row 50")
  expect_equal(predict(hdel_linear(y ~ x, data))$term, names(predict(lm(y ~ x, data))))
})

test_that("a missing variable gets a hint at its cause", {
  expect_refused(hdel_linear(ozone ~ Wind, airquality), "have `Ozone`")
  expect_refused(hdel_linear(Ozone ~ Wind, airquality, cluster = month.), "have `Month`")
  expect_refused(hdel_linear(Ozone ~ Wind, data.frame(Ozone.Wind = paste0(1:9, ";", 9:1))), "one column.*separator")
})

test_that("a label in another encoding is refused by the name of its column", {
  skip_if_not(l10n_info()$`UTF-8`)
  data <- transform(panel(), town = rep(c("K\xf6ln", "Bonn"), 150))
  expect_refused(hdel_linear(y ~ town, data), "`town`.*fileEncoding")
})

test_that("predictions use the constants and the functions of the fit", {
  fitted_by <- function(fit, knot, degree) {
    hinge <- function(x) pmax(x - knot, 0)
    fit(Volume ~ poly(Height, degree) + I(Girth > knot) + hinge(Girth), trees)
  }
  knot <- 100
  tree <- data.frame(Height = 80, Girth = 15)
  expect_equal(predict(fitted_by(hdel_linear, 12, 2), tree)$estimate, unname(predict(fitted_by(lm, 12, 2), tree)))
  Girth <- 15 # nolint: object_name.
  expect_refused(predict(hdel_linear(Volume ~ Height + Girth, trees), tree["Height"]), "lacks `Girth`")
})

test_that("new columns with other names are not taken by position", {
  model <- hdel_linear(as.matrix(trees[1:2]), trees$Volume)
  expect_refused(predict(model, cbind(height = 80, girth = 15)), "`height`, `girth` where the model has `Girth`")
  expect_equal(predict(model, cbind(15, 80))$estimate, predict(model, cbind(Height = 80, Girth = 15))$estimate)
})

test_that("a missing level gives a missing prediction where the new data are compressed", {
  skip_if_not_installed("Matrix")
  data <- data.frame(y = rnorm(1500), site = gl(300, 5))
  model <- hdel_linear(y ~ site, data)
  many <- data.frame(site = data$site[c(NA, rep(6, 40000))])
  design <- new_design(many, model$recipe, model$terms[-1], environment())
  expect_s4_class(design$x, "dgCMatrix")
  expect_equal(unname(Matrix::rowSums(design$x)[1:2]), c(NA, 1))
  expect_equal(is.na(predict(model, head(many, 2))$estimate), c(TRUE, FALSE))
})
