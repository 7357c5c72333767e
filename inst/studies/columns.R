# Real columns with a planted truth. The spectral projection was developed on one half of the data sets, and is
# reported on the other.

# A data set from its package, or else from the folder that HDEL_DATA names. NULL if it is in neither.
columns_source <- function(name, package, file = NULL) {
  found <- new.env()
  file <- file.path(Sys.getenv("HDEL_DATA"), file)
  if (nzchar(system.file(package = package))) {
    utils::data(list = name, package = package, envir = found)
  } else if (isTRUE(file.exists(file))) {
    load(file, found)
  } else {
    return(NULL)
  }
  as.list(found)
}

# Each has its source, the most rows that a sample takes, and the way to its columns.
column_sets <- function() {
  genotypes <- function(cross) qtl::pull.geno(qtl::fill.geno(cross, method = "argmax"))
  expanded <- function(formula, data) stats::model.matrix(formula, data)[, -1]
  products <- function(data) expanded(~ .^2, data.frame(scale(data)))
  set <- function(half, source, rows, columns) list(half = half, source = source, rows = rows, columns = columns)
  developed <- function(...) set("developed", ...)
  reported <- function(...) set("reported", ...)
  list(
    `Bacterial genes` = developed(c("riboflavin", "hdi", "riboflavin.RData"), 71, function(s) {
      genes <- unclass(s$riboflavin$x)
      genes[, order(-apply(genes, 2, stats::var))[1:1000]]
    }),
    `Rat eye genes` = developed(c("eyedata", "flare", "eyedata.rda"), 120, function(s) s$x),
    `Tumour genes, Sorlie` = developed(c("sorlie", "ahaz", "sorlie.rda"), 115, function(s) s$sorlie[-(1:2)]),
    `Tumour genes, Desmedt` = developed(c("Breast", "biospear", "Breast.rda"), 200, function(s) s$Breast[4:603]),
    `Arabidopsis markers` = developed(c("multitrait", "qtl"), 100, function(s) genotypes(s$multitrait)),
    `Molecule shapes` = developed(c("musk", "kernlab"), 120, function(s) s$musk[1:165]),
    `Boston products` = developed(c("Boston", "MASS"), 80, function(s) products(s$Boston[-14])),
    `Mouse markers, listeria` = reported(c("listeria", "qtl"), 120, function(s) genotypes(s$listeria)),
    `Mouse markers, hyper` = reported(c("hyper", "qtl"), 150, function(s) genotypes(s$hyper)),
    `Human genotypes` = reported(c("N3finemapping", "susieR"), 200, function(s) s$N3finemapping$X),
    `Yeast binding scores` = reported(c("yeastG1", "PGEE", "yeastG1.rda"), 90, function(s) {
      s$yeastG1[!duplicated(s$yeastG1$id), -(1:3)]
    }),
    `Insurance customers` = reported(c("ticdata", "kernlab"), 150, function(s) expanded(~., s$ticdata[1:2000, 1:43])),
    `DNA promoters` = reported(c("promotergene", "kernlab"), 106, function(s) expanded(~., s$promotergene[-1])),
    `County crime products` = reported(c("Crime", "plm"), 120, function(s) products(s$Crime[c(4:10, 13:23)])),
    `Mayonnaise spectra` = reported(c("mayonnaise", "pls"), 162, function(s) unclass(s$mayonnaise$NIR))
  )
}

# The columns of a set, or NULL where its source is missing.
load_columns <- function(set) {
  source <- do.call(columns_source, as.list(set$source))
  if (!is.null(source)) unname(as.matrix(set$columns(source)))
}

# Some rows, with the columns that still differ among them, standardized.
sample_columns <- function(x, rows) {
  x <- x[sample.int(nrow(x), min(rows, nrow(x))), ]
  x <- x[, apply(x, 2, stats::sd) > 1e-8]
  x <- scale(x)
  x[, !duplicated(round(abs(drop(crossprod(x, stats::rnorm(nrow(x))))), 8))]
}

# An index of variance 1 on some columns, with coefficients of random signs and sizes.
random_index <- function(x, columns) {
  drop(scale(x[, columns, drop = FALSE] %*% stats::rnorm(length(columns))))
}

column_scenarios <- c(
  "All confounders shared",
  "Half of them shared",
  "Forty rows",
  "Binary treatment",
  "Unequal variances",
  "Real response",
  "Real column as the target"
)

# From 3 to 50 columns confound a treatment, whose effect is 0.5. They explain 30 to 70% of it, and 30 to 80% of
# the rest of the response. The treatment is the first column.
planted_design <- function(x, rows, scenario) {
  x <- sample_columns(x, if (scenario == "Forty rows") 40 else rows)
  n <- nrow(x)
  count <- min(round(exp(stats::runif(1, log(3), log(50)))), ncol(x) %/% 3)
  shares <- stats::runif(2, 0.3, c(0.7, 0.8))
  sizes <- sqrt(shares / (1 - shares)) * c(1, sample(c(-1, 1), 1))
  if (scenario %in% c("Real response", "Real column as the target")) {
    taken <- sample.int(ncol(x), 1)
    real <- x[, taken]
    x <- x[, -taken]
    near <- sample.int(ncol(x), count, prob = stats::cor(x, real)^2 + 1e-4)
  }
  index <- random_index(x, if (scenario == "Real column as the target") near else sample.int(ncol(x), count))
  own <- stats::rnorm(n)
  treatment <- switch(
    scenario,
    `Half of them shared` = sizes[1] * (index + random_index(x, sample.int(ncol(x), count))) / sqrt(2) + own,
    `Binary treatment` = as.numeric(sizes[1] * index + own > 0),
    `Real response` = sizes[1] * random_index(x, near) + own,
    `Real column as the target` = real,
    sizes[1] * index + own
  )
  noise <- stats::rnorm(n) * if (scenario == "Unequal variances") sqrt((1 + own^2) / 2) else 1
  rest <- if (scenario == "Real response") 2 * real + noise / 2 else sizes[2] * index + noise
  with_truth(hdel::hdel_linear(cbind(treatment, x), 0.5 * treatment + rest), padded(0.5, ncol(x) + 1))
}

# Thirty columns confound a treatment whose effect is 0.4, or three instruments for it that are valid given them.
planted_outcome <- function(x, rows, kind) {
  x <- sample_columns(x, rows)
  n <- nrow(x)
  index <- random_index(x, sample.int(ncol(x), 30))
  noise <- stats::rnorm(n)
  instruments <- outer(index, c(0.8, -0.8, 0)) + stats::rnorm(3 * n)
  treatment <- stats::rnorm(n) + if (kind == "iv") drop(instruments %*% c(1, 0.4, 0.6)) + 0.5 * noise else index
  eta <- 0.4 * treatment + sample(c(-0.9, 0.6), 1) * index
  regressors <- cbind(treatment, x)
  times <- cbind(stats::rexp(n, exp(eta)), stats::rexp(n, 0.4))
  model <- switch(
    kind,
    logistic = hdel::hdel_glm(regressors, stats::rbinom(n, 1, stats::plogis(eta)), "binomial"),
    poisson = hdel::hdel_glm(regressors, stats::rpois(n, exp(0.5 + eta)), "poisson"),
    cox = hdel::hdel_cox(regressors, cbind(pmin(times[, 1], times[, 2]), times[, 1] < times[, 2])),
    median = hdel::hdel_quantile(regressors, eta + noise),
    iv = hdel::hdel_iv(unname(regressors), eta + noise, cbind(instruments, x))
  )
  with_truth(model, padded(0.4, ncol(x) + 1))
}

# The interval of hdi::lasso.proj() for the first column, which alone needs its nodewise residual.
hdi_interval <- function(model) {
  x <- scale(model$x)
  residuals <- x
  residuals[, 1] <- x[, 1] - stats::predict(glmnet::cv.glmnet(x[, -1], x[, 1]), x[, -1], s = "lambda.min")
  fit <- suppressMessages(hdi::lasso.proj(model$x, model$y, Z = residuals, suppress.grouptesting = TRUE))
  stats::confint(fit, 1)[1, ]
}
