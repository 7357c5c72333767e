# Each case beside its peer, on the same data and one thread each. Run with `make bench`, or
# `make bench CASES="glmnet scaling"`. RIBOFLAVIN may name the data file, if hdi is not installed.
library(hdel)
for (file in c("measure.R", "panels.R", "compressed.R", "equations.R", "subjects.R")) {
  source(file.path("bench", file))
}
for (file in c("designs.R", "columns.R", "dependent.R", "effects.R", "equations.R", "outcomes.R", "weak.R")) {
  source(file.path("inst/studies", file))
}
options(hdel.threads = 1)

example1 <- function(n, p) {
  set.seed(1)
  hdel_simulate("linear", n, p)
}

riboflavin <- function() {
  found <- new.env()
  if (nzchar(Sys.getenv("RIBOFLAVIN"))) {
    load(Sys.getenv("RIBOFLAVIN"), found)
  } else if (requireNamespace("hdi", quietly = TRUE)) {
    data("riboflavin", package = "hdi", envir = found)
  } else {
    cat("The riboflavin cases are skipped: hdi is not installed, and RIBOFLAVIN is not set.\n")
    return(NULL)
  }
  list(x = unclass(found$riboflavin$x), y = found$riboflavin$y)
}

wide_data <- function(n, p, rho = 0.5) {
  set.seed(1)
  x <- ar_matrix(n, p, rho)
  list(x = x, y = drop(x[, 1:10] %*% example1_signals) + rnorm(n))
}

tall_data <- function(n, p) {
  data <- wide_data(n, p)
  data.frame(y = data$y, data$x)
}

# hdel's times include building and checking the model.
intervals <- function(data, ...) {
  force(data)
  function() hdel_confint(hdel_linear(data$x, data$y), ...)
}

cases <- list(
  hdi = function() {
    for (data in list(example1(50, 100), example1(100, 500))) {
      compare(
        sprintf("hdi / hdel, all intervals (%d, %d)", data$n, data$p),
        function() suppressMessages(hdi::lasso.proj(data$x, data$y, suppress.grouptesting = TRUE)),
        intervals(data),
        ">= 1000",
        runs = if (data$p > 100) 2 else 3,
        needs = "hdi"
      )
    }
  },
  desla = function() {
    data <- example1(100, 500)
    compare(
      "desla / hdel, ten targets (100, 500)",
      function() desla::desla(data$x, data$y, 1:10, progress_bar = FALSE, parallel = FALSE),
      intervals(data, 1:10),
      ">= 300",
      runs = 3,
      needs = "desla"
    )
  },
  glmnet = function() {
    for (data in Filter(length, list(example1(100, 500), riboflavin()))) {
      lambda <- 0.5 * sqrt(2 * log(ncol(data$x)) / nrow(data$x))
      compare(
        sprintf("one target / one glmnet fit (%d, %d)", nrow(data$x), ncol(data$x)),
        intervals(data),
        function() glmnet::glmnet(data$x, data$y, lambda = lambda),
        "<= 0.2",
        needs = "glmnet",
        scale = 1 / ncol(data$x)
      )
    }
  },
  lpSolve = function() {
    gradient <- -crossprod(example1(100, 500)$x) / 100
    unit <- padded(1, 500)
    a <- cbind(gradient, -gradient)
    a <- rbind(a, -a)
    peer <- function() lpSolve::lp("min", rep(1, 1000), a, rep("<=", 1000), c(0.2 + unit, 0.2 - unit))$objval
    own <- function() sum(abs(hdel_projection(gradient, 1, 0.2)$rows))
    compare("lpSolve / hdel, one row (100, 500), tau = 0.2", peer, own, ">= 50", needs = "lpSolve")
    stopifnot(!requireNamespace("lpSolve", quietly = TRUE) || abs(peer() - own()) < 1e-6)
  },
  pel = function() {
    model <- example1(100, 500)
    for (method in c("calibrated", "paper")) {
      compare(
        sprintf("tuned hdel_pel, %s / cv.glmnet (100, 500)", method),
        function() hdel_pel(model, method = method),
        function() glmnet::cv.glmnet(model$x, model$y),
        "<= 5",
        needs = "glmnet"
      )
    }
  },
  threads = function() {
    for (data in Filter(length, list(riboflavin()))) {
      compare(
        "one thread / two, riboflavin",
        intervals(data),
        intervals(data, control = hdel_control(threads = 2)),
        ">= 1.7"
      )
    }
  },
  scaling = function() {
    sized <- function(n, p) intervals(wide_data(n, p), 1:20)
    base <- sized(500, 1e4)
    compare("p = 100,000 / 10,000 at n = 500, 20 targets", sized(500, 1e5), base, "<= 15", runs = 3)
    compare("n = 5000 / 500 at p = 10,000, 20 targets", sized(5000, 1e4), base, "<= 15", runs = 3)
    compare("n = 1000 / 100 at p = 2000, 20 targets", sized(1000, 2000), sized(100, 2000), "<= 15", runs = 3)
    # Neighbours that correlate so closely get the spectral projection.
    close <- function(n, p) intervals(wide_data(n, p, 1 - 25 / p), 1:20)
    compare("p = 20,000 / 2000 at n = 200, correlated columns", close(200, 2e4), close(200, 2000), "<= 15", runs = 3)
    compare("n = 1000 / 100 at p = 2000, correlated columns", close(1000, 2000), close(100, 2000), "<= 15", runs = 3)
    compare("n = 3000 / 300 at p = 5000, correlated columns", close(3000, 5000), close(300, 5000), "<= 15", runs = 3)
    tested <- function(r) {
      model <- iv_design(200, 5, r)
      function() hdel_overid(model)
    }
    compare("r = 20,000 / 2000 at n = 200, hdel_overid", tested(20000), tested(2000), "none", runs = 3)
  },
  estimatr = function() {
    for (data in list(tall_data(1e4, 100), tall_data(1e5, 20))) {
      compare(
        sprintf("hdel / lm_robust, all intervals (%d, %d)", nrow(data), ncol(data) - 1),
        function() hdel_confint(y ~ ., data = data),
        function() estimatr::lm_robust(y ~ ., data),
        "<= 1",
        needs = "estimatr"
      )
    }
  },
  glm = function() {
    data <- transform(tall_data(2e4, 30), y = rbinom(2e4, 1, plogis(y / 2)))
    compare(
      "hdel / glm and vcovHC, logistic (20000, 30)",
      function() hdel_confint(y ~ ., data = data, family = binomial),
      function() sandwich::vcovHC(glm(y ~ ., binomial, data)),
      "<= 1",
      needs = "sandwich"
    )
  },
  cox = function() {
    data <- wide_data(200, 2000)
    model <- outcome_model("cox", data$x, drop(data$x[, 1:5] %*% rep(0.4, 5)), rnorm(200))
    y <- cbind(time = model$time, status = model$y)
    compare(
      "all Cox intervals / cv.glmnet (200, 2000)",
      function() hdel_confint(hdel_cox(data$x, y)),
      function() glmnet::cv.glmnet(data$x, y, family = "cox"),
      "<= 5",
      runs = 3,
      needs = "glmnet"
    )
    tall <- transform(tall_data(1e4, 20), y = rexp(1e4, exp(y / 5)), event = rbinom(1e4, 1, 0.7))
    compare(
      "hdel / robust coxph (10000, 20)",
      function() hdel_confint(survival::Surv(y, event) ~ ., data = tall),
      function() survival::coxph(survival::Surv(y, event) ~ ., tall, robust = TRUE),
      "none",
      needs = "survival"
    )
  },
  quantile = function() {
    data <- tall_data(1e4, 20)
    compare(
      "hdel / rq with its errors, median (10000, 20)",
      function() hdel_confint(y ~ ., data = data, quantile = 0.5),
      function() summary(quantreg::rq(y ~ ., 0.5, data, method = "fn"), se = "nid"),
      "none",
      needs = "quantreg"
    )
  },
  links = function() {
    data <- transform(tall_data(2e4, 30), y = rbinom(2e4, 1, pnorm(y / 4)))
    compare(
      "hdel / glm and vcovHC, probit (20000, 30)",
      function() hdel_confint(y ~ ., data = data, family = binomial("probit")),
      function() sandwich::vcovHC(glm(y ~ ., binomial("probit"), data)),
      "none",
      needs = "sandwich"
    )
  },
  dependent = function() {
    set.seed(1)
    series <- series_design(300)
    compare(
      "desla / hdel, ten targets of a series (200, 300)",
      function() desla::desla(series$x, series$y, 1:10, progress_bar = FALSE, parallel = FALSE),
      function() hdel_confint(hdel_linear(series$x, series$y, hac = TRUE), 1:10),
      "none",
      runs = 3,
      needs = "desla"
    )
    panel <- two_way_design(10, c(1000, 20))
    compare(
      "hdel / lm and vcovCL, two-way clusters (20000, 10)",
      function() hdel_confint(hdel_linear(panel$x, panel$y, cluster = panel$ways)),
      function() sandwich::vcovCL(lm(panel$y ~ panel$x), list2DF(panel$ways)),
      "none",
      needs = "sandwich"
    )
  },
  weak = function() {
    set.seed(1)
    model <- weak_design(30, 40, n = 1000)
    compare(
      "hdel's set / ivreg and vcovHC, 40 weak instruments",
      function() hdel_confint(hdel_iv(model$x, model$y, model$z), 1),
      function() sandwich::vcovHC(AER::ivreg(model$y ~ model$x | model$z)),
      "none",
      needs = "AER"
    )
  },
  sets = function() {
    genes <- columns_source("N3finemapping", "susieR")$N3finemapping
    compare(
      "hdel_sets / susie, genotypes (574, 1001)",
      function() hdel_sets(hdel_linear(genes$X, genes$Y[, 1])),
      function() suppressMessages(susieR::susie(genes$X, genes$Y[, 1])),
      "<= 0.2",
      needs = "susieR"
    )
  },
  effects = function() {
    set.seed(1)
    design <- grouped_design("ten", 0.25)
    compare(
      "hdel_effect / balanceHD (400, 800)",
      function() planted_effect_fit(design),
      function() {
        balanceHD::residualBalance.ate(
          design$x,
          design$y,
          design$treatment,
          1,
          estimate.se = TRUE,
          optimizer = "quadprog"
        )
      },
      "none",
      runs = 3,
      needs = "balanceHD"
    )
    data <- cbind(tall_data(1e5, 20), treated = rbinom(1e5, 1, 0.5))
    compare(
      "hdel_effect / lm_lin (100,000, 20)",
      function() hdel_effect(y ~ ., data, treatment = "treated"),
      function() estimatr::lm_lin(y ~ treated, reformulate(paste0("X", 1:20)), data),
      "none",
      needs = "estimatr"
    )
    data <- wide_data(300, 2000)
    compare(
      "100 predictions / cv.glmnet (200, 2000)",
      function() predict(hdel_linear(data$x[1:200, ], data$y[1:200]), data$x[201:300, ]),
      function() glmnet::cv.glmnet(data$x[1:200, ], data$y[1:200]),
      "none",
      needs = "glmnet"
    )
  },
  memory = function() {
    data <- wide_data(500, 1e5)
    peak_memory("peak memory / x, (500, 100,000), 20 targets", intervals(data, 1:20), data$x, "<= 3")
  },
  instruments = function() {
    data <- wide_data(500, 1e5)
    x <- data$x[, 1:5] + rnorm(2500)
    y <- x[, 1] + rnorm(500)
    peak_memory(
      "peak memory / z, test of 100,000 instruments",
      function() hdel_overid(hdel_iv(x, y, data$x)),
      data$x,
      "<= 3"
    )
  }
)
cases <- c(cases, panel_cases, compressed_cases, equation_cases, subject_cases)

cat(R.version.string, "\nBLAS:", extSoftVersion()[["BLAS"]], "\n")
if (!grepl("openblas|mkl|accelerate|veclib", extSoftVersion()[["BLAS"]], ignore.case = TRUE)) {
  cat("This BLAS slows the peers unfairly. Install OpenBLAS before quoting these ratios.\n")
}
chosen <- commandArgs(trailingOnly = TRUE)
for (case in if (length(chosen) > 0) match.arg(chosen, names(cases), several.ok = TRUE) else names(cases)) {
  cases[[case]]()
}
