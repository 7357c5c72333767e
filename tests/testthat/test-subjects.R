# Longitudinal studies: baseline covariates, the working correlation, clusters of subjects, and dropout.

holds <- function(fit, truth) {
  all(fit$conf.low <= truth & truth <= fit$conf.high)
}

correlation_of <- function(fit) {
  attr(fit, "details")$correlation[[1]]
}

subject_coverage <- function(design, samples) {
  mean(replicate(samples, {
    sample <- design()
    holds(hdel_confint(study_model(sample), 1), sample$truth)
  }))
}

# Five visits with no trend. A subject with a high response is the likelier to leave, and `w` undoes that.
dropout_data <- function(subjects) {
  y <- matrix(rep(rnorm(subjects), each = 5) * sqrt(0.6) + rnorm(5 * subjects) * sqrt(0.4), 5)
  stay <- rbind(1, plogis(1.5 - y[-5, ]))
  seen <- c(apply(matrix(runif(5 * subjects), 5) < stay, 2, cumprod)) == 1
  data.frame(id = rep(seq_len(subjects), each = 5), t = 0:4, y = c(y), w = 1 / c(apply(stay, 2, cumprod)))[seen, ]
}

test_that("intervals cover where the baseline covariates outnumber the subjects", {
  set.seed(1)
  expect_gte(subject_coverage(baseline_design, 100), 0.87)
  expect_gte(subject_coverage(slow_design, 200), 0.9)
  fit <- hdel_confint(study_model(baseline_design()), 1, sparse = FALSE)
  expect_equal(c(fit$status, attr(fit, "details")$projection), c("ok", "spectral"))
})

test_that("unequal sizes give no wild interval, and with instruments a flag", {
  for (seed in 2:4) {
    set.seed(seed)
    data <- unequal_design()
    reference <- lm(data$y ~ data$x[, 1])
    for (model in list(hdel_linear(data$x, data$y, cluster = data$id), study_model(data))) {
      for (sparse in c(NA, FALSE)) {
        fit <- hdel_confint(model, 1, sparse = sparse)
        expect_true(holds(fit, coef(reference)[[2]]))
        expect_lt(fit$conf.high - fit$conf.low, 10 * diff(confint(reference)[2, ]))
      }
    }
  }
  instruments <- cbind(data$x[, 1] + rnorm(60, sd = 0.3)[data$id], data$x[, -1])
  fit <- hdel_confint(hdel_iv(data$x, data$y, instruments, cluster = data$id), 1)
  expect_true("sparsity_alone" %in% attr(fit, "details")$flags[[1]])
})

test_that("a treatment beside its product with time has one effect at a given time, wherever time starts", {
  set.seed(1)
  data <- baseline_design()
  time <- rep(1:6, 80)
  y <- data$y + 0.1 * data$x[, 1] * time
  at_last <- function(start) {
    x <- cbind(data$x[, 1], data$x[, 1] * (start + time), time, data$x[, -1])
    hdel_confint(hdel_repeated(unname(x), y, data$id), 1:2, fun = rbind(c(1, start + 6)))
  }
  expect_true(holds(at_last(0), 1.1))
  expect_equal(numbers(at_last(2000))[1:3], numbers(at_last(0))[1:3], tolerance = 0.05)
})

test_that("baseline factors are not left unpenalized where they would fill the subjects", {
  set.seed(1)
  baseline <- data.frame(arm = rep(0:1, 40), matrix(sample(letters[1:4], 80 * 30, TRUE), 80), stringsAsFactors = TRUE)
  data <- cbind(baseline[rep(1:80, each = 6), ], id = rep(1:80, each = 6))
  data$y <- data$arm + rnorm(80)[data$id] + rnorm(480)
  fit <- hdel_confint(y ~ ., data, id = id, parm = "arm")
  expect_true(holds(fit, 1) && is.finite(fit$conf.high - fit$conf.low))
})

test_that("a nonlinear model stays exact with a dummy for each cluster, or a few columns of few clusters", {
  set.seed(1)
  state <- gl(20, 100)
  data <- data.frame(state, year = gl(20, 1, 2000), x = rnorm(2000), matrix(rnorm(120), 20)[state, ])
  data$y <- rbinom(2000, 1, plogis(0.5 * data$x + rnorm(20)[data$state]))
  few <- y ~ x + X1 + X2 + X3 + X4 + X5 + X6
  for (formula in list(y ~ x + state, y ~ x + state + year, few, update(few, ~ . + state))) {
    for (family in list(binomial, poisson)) {
      fit <- hdel_confint(formula, data, parm = "x", family = family, cluster = state)
      expect_equal(attr(fit, "details")$projection, "exact")
      expect_equal(fit$estimate, coef(glm(formula, family, data))[["x"]], tolerance = 0.05)
    }
  }
})

test_that("many baseline covariates leave an odds ratio marginal, and weights for dropout valid", {
  set.seed(1)
  baseline <- ar_matrix(200, 250, 0.9)
  id <- rep(1:200, each = 8)
  exposure <- rnorm(1600)
  # Given a subject's level, the log odds ratio is about twice the marginal 0.5.
  uniform <- pnorm(sqrt(0.7) * rnorm(200)[id] + sqrt(0.3) * rnorm(1600))
  y <- as.numeric(uniform < plogis(0.5 * exposure))
  fit <- hdel_confint(hdel_repeated(cbind(exposure, baseline[id, ]), y, id, family = binomial), 1)
  expect_lt(abs(fit$estimate - coef(glm(y ~ exposure, binomial))[[2]]), 0.08)

  data <- dropout_data(200)
  model <- suppressMessages(hdel_repeated(cbind(data$t, baseline[data$id, ]), data$y, data$id, weights = data$w))
  expect_lt(abs(hdel_confint(model, 1)$estimate - coef(lm(y ~ t, data, weights = w))[[2]]), 0.02)
})

test_that("a prediction among more baseline covariates than subjects is flagged", {
  set.seed(1)
  data <- baseline_design()
  found <- predict(study_model(data), t(rnorm(101)))
  expect_true("fallback" %in% attr(found, "details")$flags[[1]])
})

test_that("with few columns every working correlation gives geeglm()'s fit", {
  seizure <- reshape(data_set("seizure", "geepack"), varying = list(1:4), v.names = "count", direction = "long")
  respiratory <- transform(data_set("respiratory", "geepack"), id = 100 * center + id)
  skip_if_not_installed("survival")
  liver <- subset(survival::pbcseq, ave(day, id, FUN = seq_along) <= 4)
  cases <- list(
    list(count ~ log(base) + trt + time, seizure[order(seizure$id), ], poisson),
    list(outcome ~ treat + sex + age + baseline, respiratory, binomial),
    list(albumin ~ I(day / 365) + trt + age, liver, gaussian)
  )
  for (case in cases) {
    data <- case[[2]]
    for (structure in c("independence", "exchangeable", "ar1", "unstructured")) {
      reference <- geepack::geeglm(case[[1]], case[[3]], data, id = id, corstr = structure)
      basis <- sub("independence", "identity", structure)
      fit <- hdel_confint(case[[1]], data, id = id, family = case[[3]], basis = basis)
      expect_lt(max(abs(coef(fit) - coef(reference)[-1]) / sqrt(diag(vcov(reference)))[-1]), 0.01)
      used <- correlation_of(fit)
      expect_equal(used$name, structure)
      found <- if (is.matrix(used$value)) used$value[lower.tri(used$value)] else used$value
      expect_equal(found, unname(reference$geese$alpha), tolerance = 0.01)
    }
  }
})

test_that("many columns, or one large subject, get the correlation of restricted likelihood", {
  skip_if_not_installed("nlme")
  set.seed(5)
  id <- rep(1:101, c(rep(2, 100), 40))
  data <- data.frame(id, age = rnorm(101, 50, 10)[id] + runif(240))
  data$y <- 0.1 * data$age + rnorm(101)[id] + rnorm(240)
  fit <- hdel_confint(y ~ age, data, id = id)
  mixed <- nlme::intervals(nlme::lme(y ~ age, data, ~ 1 | id), which = "fixed")$fixed["age", ]
  expect_equal(c(fit$conf.low, fit$estimate, fit$conf.high), unname(mixed), tolerance = 0.03)

  slow <- slow_design()
  structures <- list(exchangeable = nlme::corCompSymm(form = ~ 1 | id), ar1 = nlme::corAR1(form = ~ 1 | id))
  for (basis in names(structures)) {
    reference <- nlme::gls(y ~ . - id, data.frame(slow[c("y", "x", "id")]), correlation = structures[[basis]])
    fit <- hdel_confint(hdel_repeated(slow$x, slow$y, slow$id, basis = basis), 1)
    expect_lt(abs(correlation_of(fit)$value - coef(reference$modelStruct$corStruct, unconstrained = FALSE)), 0.01)
    expect_equal(fit$estimate, coef(reference)[[2]], tolerance = 0.01)
  }
})

test_that("an unstructured correlation is valid where the moments' is not, and serves every projection", {
  # The chicks' variance grows so fast that geeglm() finds correlations above 1.
  model <- hdel_repeated(weight ~ Time + Diet, ChickWeight, id = Chick, time = Time, basis = "unstructured")
  expect_gt(min(eigen(correlation_of(hdel_confint(model))$value)$values), 0)

  set.seed(1)
  known <- 0.8^abs(outer(1:5, 1:5, "-"))
  data <- data.frame(id = rep(1:400, each = 5), visit = 1:5, x = rnorm(2000))
  data$y <- data$x + c(t(chol(known)) %*% matrix(rnorm(2000), 5))
  given <- hdel_confint(y ~ x, data, id = id, basis = solve(known))
  model <- hdel_repeated(y ~ x, data, id = id, basis = "unstructured")
  for (fit in list(hdel_confint(model, sparse = TRUE), hdel_confint(model, method = "classical"))) {
    expect_equal(confint(fit), confint(given), tolerance = 0.01)
  }
})

test_that("results show their working correlation", {
  skip_if_not_installed("generics")
  set.seed(1)
  data <- dropout_data(200)
  fit <- hdel_confint(y ~ t, data, id = id)
  shown <- sprintf("Working correlation: exchangeable, %.3f", correlation_of(fit)$value)
  model <- attr(fit, "data")
  for (result in list(fit, summary(fit), rbind(fit, fit), hdel_test(model, "t"), hdel_region(model, "t"))) {
    expect_output(print(result), shown)
  }
  expect_equal(generics::glance(fit)$correlation, "exchangeable")
  expect_equal(generics::glance(fit)$correlation.value, correlation_of(fit)$value)
  expect_output(print(update(fit, basis = "identity")), "Working correlation: independence")
  expect_output(print(summary(update(fit, basis = "unstructured"))), "unstructured, 0.* to 0.*of the visits")
})

test_that("clusters of subjects are the units, and the correlation holds within subjects", {
  skip_if_not_installed("estimatr")
  set.seed(1)
  data <- data.frame(site = rep(1:20, each = 30), patient = rep(1:10, each = 3), arm = rep(0:1, each = 30))
  data$dose <- rnorm(600)
  data$y <- rnorm(20, sd = 0.5)[data$site] + rep(rnorm(200), each = 3) + rnorm(600)
  fit <- hdel_confint(y ~ arm + dose, data, id = ~ site / patient)
  expect_equal(nobs(fit), 20)
  expect_output(print(fit), "20 clusters .200 subjects, 600 rows")
  # The estimate does not depend on the clusters, and its error is that of least squares with clustered errors.
  expect_equal(coef(fit), coef(hdel_confint(y ~ arm + dose, data, id = ~ site:patient)))
  reference <- estimatr::lm_robust(y ~ arm, data, clusters = site)
  expect_equal(attr(fit, "details")$std.error[1], reference$std.error[["arm"]], tolerance = 0.02)

  shuffled <- transform(data, visit = 1:3)[sample(600), ]
  named <- hdel_confint(y ~ arm + dose, shuffled, id = site:patient, time = visit, cluster = site)
  expect_equal(numbers(named), numbers(fit))
  expect_refused(hdel_confint(y ~ arm, data, id = patient, cluster = site), "than one `cluster`.*cluster / subject")
  expect_refused(hdel_confint(y ~ arm, data, id = site:patient, cluster = ~ site + patient), "it takes one")
})

test_that("weights that vary within subjects get the identity, unless a basis is given", {
  set.seed(1)
  data <- dropout_data(5000)
  expect_message(fit <- hdel_confint(y ~ t, data, id = id, weights = w), "`basis` is \"identity\"")
  expect_true(holds(fit, 0))
  expect_equal(fit$estimate, coef(lm(y ~ t, data, weights = w))[[2]])
  expect_output(print(fit), "valid with weights for dropout")
  expect_silent(hdel_repeated(y ~ t, data, id = id, weights = w, basis = "identity"))
  expect_message(model <- hdel_repeated(y ~ t, data, id = id, weights = w, basis = "exchangeable"), "biased")
  expect_equal(model$basis, list("exchangeable"))
  # Weights of whole subjects, and known variances, leave the default alone.
  expect_length(expect_silent(hdel_repeated(y ~ t, data, id = id, weights = 1 + id %% 3))$basis, 2)
  expect_length(expect_silent(hdel_repeated(y ~ t, data, id = id, variances = w))$basis, 2)
})

test_that("a rejection names both dropout and feedback, and counts the dropouts", {
  set.seed(1)
  data <- dropout_data(2000)
  leaving <- 2000 - sum(data$t == 4)
  expect_output(
    print(hdel_overid(y ~ t, data = data, id = id)),
    sprintf("Feedback.*Dropout.*Here %s of 2,000 subjects drop out", format(leaving, big.mark = ","))
  )
  expect_true(holds(hdel_confint(y ~ t, data, id = id, basis = "unstructured"), 0))
  complete <- data.frame(id = rep(1:200, each = 3), x = rnorm(600))
  complete$y <- 2 * ave(complete$x, complete$id) + rnorm(600)
  expect_output(print(hdel_overid(y ~ x, data = complete, id = id)), "No subject drops out")
})

test_that("equations that are redundant where a slope is zero do no harm to the classical ratio", {
  set.seed(1)
  data <- data.frame(id = rep(1:150, each = 3), period = 1:3, drug = rep(0:1, each = 3))
  data$y <- rpois(450, exp(1 + 0.3 * data$drug) * rep(rgamma(150, 4, 4), each = 3))
  cases <- list(list(y ~ drug + period, data, poisson), list(resp ~ age + smoke, data_set("ohio", "geepack"), binomial))
  for (case in cases) {
    data <- case[[2]]
    reference <- geepack::geeglm(case[[1]], case[[3]], data, id = id, corstr = "exchangeable")
    fit <- hdel_confint(case[[1]], data, id = id, family = case[[3]], method = "classical")
    expect_lt(max(abs(fit$p.value - coef(summary(reference))[-1, 4])), 0.02)
  }
})

test_that("a few missed visits hardly move the classical ratio, or that of two equations", {
  for (seed in 1:5) {
    set.seed(seed)
    data <- data.frame(id = rep(1:100, each = 4), visit = 1:4, arm = rep(0:1, each = 4))
    data$y <- data$arm + 0.3 * data$visit + rep(rnorm(100), each = 4) + rnorm(400)
    complete <- confint(hdel_confint(y ~ arm + visit, data, id = id, method = "classical"))
    model <- hdel_repeated(y ~ arm + visit, data[-sample(400, seed), ], id = id, time = visit)
    expect_equal(confint(model, method = "classical"), complete, tolerance = 0.05)
    expect_equal(confint(model, sparse = TRUE, equations = 2), complete, tolerance = 0.05)
    expect_equal(hdel_overid(model, method = "classical")$status, "nothing_to_test")
  }
})

test_that("a correlation given as the basis gets a message, and its inverse gives generalized least squares", {
  set.seed(1)
  known <- 0.8^abs(outer(1:5, 1:5, "-"))
  data <- data.frame(id = rep(1:80, each = 5), visit = 1:5, x = rnorm(400))
  data$y <- data$x + c(t(chol(known)) %*% matrix(rnorm(400), 5))
  expect_message(hdel_repeated(y ~ x, data, id = id, time = visit, basis = known), "solve")
  expect_message(hdel_repeated(y ~ x, data, id = id, time = visit, basis = 4 * known), "solve")
  fit <- expect_silent(hdel_confint(y ~ x, data, id = id, time = visit, basis = solve(known)))
  whiten <- function(v) c(chol(solve(known)) %*% matrix(v, 5))
  expect_equal(fit$estimate, coef(lm(whiten(y) ~ 0 + whiten(x) + whiten(rep(1, 400)), data))[[1]])
})

test_that("successes and failures are proportions, and what other packages take gets a pointer", {
  set.seed(1)
  data <- data.frame(id = rep(1:80, each = 4), visit = 1:4, x = rnorm(320), trials = sample(5:10, 320, TRUE))
  data$yes <- rbinom(320, data$trials, plogis(0.3 * data$x + rnorm(80)[data$id]))
  fit <- hdel_confint(cbind(yes, trials - yes) ~ x, data, id = id, family = binomial)
  shares <- hdel_confint(yes / trials ~ x, data, id = id, family = binomial, weights = trials)
  expect_equal(numbers(fit), numbers(shares))
  expect_equal(correlation_of(fit)$name, "exchangeable")
  expect_refused(hdel_confint(cbind(yes, trials) ~ x, data, id = id), "`y` has 2 columns")
  expect_refused(hdel_confint(yes ~ x, data, id = id, waves = visit), "`time`")
  expect_refused(hdel_confint(yes ~ x, data, id = id, random = ~ 1 | id), "`cluster`")
  expect_refused(hdel_confint(cut(yes, 4, ordered_result = TRUE) ~ x, data, id = id), "no ordinal model")
})

test_that("subjects with thousands of visits, some of them missed, need no matrix over the visits", {
  set.seed(1)
  data <- data.frame(id = rep(1:8, each = 20000), visit = 1:20000, x = rnorm(160000))
  data$y <- data$x + rnorm(8)[data$id] + rnorm(160000)
  data <- data[runif(160000) > 0.1, ]
  model <- hdel_repeated(y ~ x, data, id = id, time = visit, basis = c("identity", "exchangeable", "ar1"))
  within <- coef(lm(y ~ x + factor(id), data))[["x"]]
  for (sparse in c(NA, TRUE)) {
    expect_equal(hdel_confint(model, sparse = sparse)$estimate, within, tolerance = 0.005)
  }
})
