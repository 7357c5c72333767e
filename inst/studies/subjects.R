# Longitudinal designs: three that are fixed, and any number drawn at random around real baseline columns. Each draws
# one sample, as a list with `x`, `y`, `id` and the `truth` of the first column.

subject_noise <- function(rows, columns) {
  matrix(stats::rnorm(rows * columns), rows, columns)
}

# Eighty subjects with six visits, and 100 correlated baseline covariates, of which 40 confound the treatment.
baseline_design <- function() {
  covariates <- 0.3 * subject_noise(80, 4) %*% subject_noise(4, 100) + subject_noise(80, 100)
  index <- random_index(covariates, 1:40)
  treatment <- index + stats::rnorm(80)
  level <- 0.5 * treatment + index + stats::rnorm(80, sd = 0.8)
  id <- rep(1:80, each = 6)
  list(x = cbind(treatment, covariates)[id, ], y = level[id] + stats::rnorm(480, sd = 0.6), id = id, truth = 0.5)
}

# Thirty subjects with ten visits, half of them treated, and 39 controls with an intraclass correlation of 0.9.
slow_design <- function() {
  id <- rep(1:30, each = 10)
  controls <- sqrt(0.1) * subject_noise(300, 39) + sqrt(0.9) * subject_noise(30, 39)[id, ]
  errors <- sqrt(0.5) * (stats::rnorm(30)[id] + stats::rnorm(300))
  treated <- id %% 2
  list(x = cbind(treated, controls), y = treated + drop(controls[, 1:2] %*% c(0.7, 0.5)) + errors, id = id, truth = 1)
}

# Sixty subjects with one to four visits, 100 baseline columns and 100 that change.
unequal_design <- function() {
  id <- rep(1:60, sample(4, 60, TRUE, c(1, 1, 1, 7)))
  x <- cbind(subject_noise(60, 100)[id, ], subject_noise(length(id), 100))
  errors <- 0.8 * stats::rnorm(60)[id] + 0.6 * stats::rnorm(length(id))
  list(x = x, y = 0.5 * x[, 1] + errors, id = id, truth = 0.5)
}

# The plan of a study, drawn at random. `columns` are the real data sets that it may take its baseline covariates from.
random_study_plan <- function(columns) {
  pick <- function(...) sample(list(...), 1)[[1]]
  source <- sample(names(columns), 1)
  family <- pick("gaussian", "gaussian", "binomial", "poisson")
  subjects <- min(nrow(columns[[source]]), round(exp(stats::runif(1, log(50), log(300)))))
  list(
    source = source,
    family = family,
    subjects = subjects,
    visits = sample(3:8, 1),
    covariates = round(subjects * exp(stats::runif(1, log(0.1), log(3)))),
    changing = pick(0, 3, 3, 40),
    missing = pick("none", "unequal sizes", "weighted dropout"),
    clusters = pick(0, 0, sample(15:30, 1)),
    target = pick("baseline", "baseline", "binary baseline", "time-varying"),
    basis = pick("exchangeable", "exchangeable", "ar1", "unstructured"),
    shared = stats::runif(1, 0.2, 0.7),
    serial = pick(0, 0.6),
    confounders = round(exp(stats::runif(1, log(3), log(40))))
  )
}

# Standard normal errors of a plan's full table of visits, with a row for each visit. A subject shares some of them,
# and a cluster a fifth of that. The rest is an AR(1) series.
study_errors <- function(plan, cluster) {
  level <- stats::rnorm(plan$subjects)
  if (!is.null(cluster)) {
    level <- sqrt(0.8) * level + sqrt(0.2) * stats::rnorm(plan$clusters)[cluster]
  }
  root <- chol(stats::toeplitz(plan$serial^(seq_len(plan$visits) - 1)))
  series <- crossprod(root, subject_noise(plan$visits, plan$subjects))
  sqrt(plan$shared) * rep(level, each = plan$visits) + sqrt(1 - plan$shared) * series
}

# Which rows of that table are seen, and their weights. Subjects with high `errors` are the likeliest to drop out.
study_attendance <- function(plan, errors) {
  if (plan$missing == "weighted dropout") {
    leaving <- stats::plogis(-log(2 * plan$visits) + 0.8 * errors[-plan$visits, ])
    staying <- rbind(1, 1 - leaving)
    seen <- apply(array(stats::runif(length(errors)), dim(errors)) < staying, 2, cumprod) == 1
    return(list(seen = c(seen), weights = 1 / c(apply(staying, 2, cumprod))))
  }
  sizes <- if (plan$missing == "none") plan$visits else sample(plan$visits, plan$subjects, TRUE)
  list(seen = c(row(errors) <= rep(sizes, each = plan$visits)))
}

# One sample of a plan. The baseline covariates confound the target, and the marginal model holds exactly.
random_study <- function(plan, columns) {
  baseline <- sample_columns(columns[[plan$source]], plan$subjects)
  baseline <- baseline[, sample.int(ncol(baseline), min(plan$covariates, ncol(baseline)))]
  index <- random_index(baseline, sample.int(ncol(baseline), min(plan$confounders, ncol(baseline))))
  id <- rep(seq_len(plan$subjects), each = plan$visits)
  time <- rep(seq_len(plan$visits), plan$subjects)
  cluster <- if (plan$clusters > 0) rep_len(seq_len(plan$clusters), plan$subjects)
  own <- stats::rnorm(plan$subjects)
  target <- switch(
    plan$target,
    baseline = (index + own)[id],
    `binary baseline` = as.numeric(index + own > 0)[id],
    `time-varying` = (index + 0.5 * own)[id] + stats::rnorm(length(id))
  )
  changing <- sqrt(0.3) * subject_noise(plan$subjects, plan$changing)[id, , drop = FALSE] +
    sqrt(0.7) * subject_noise(length(id), plan$changing)
  mean <- 0.4 * target + 0.6 * index[id] + 0.5 * time / plan$visits + if (plan$changing > 0) 0.3 * changing[, 1] else 0

  errors <- study_errors(plan, cluster)
  uniform <- stats::pnorm(c(errors))
  y <- switch(
    plan$family,
    gaussian = mean + c(errors),
    binomial = as.numeric(uniform > stats::plogis(0.5 - mean)),
    poisson = stats::qnbinom(uniform, size = 4, mu = exp(mean))
  )
  attendance <- study_attendance(plan, errors)
  rows <- list(
    x = unname(cbind(target, time, changing, baseline[id, ])),
    y = y,
    id = id,
    time = time,
    cluster = cluster[id],
    weights = attendance$weights
  )
  seen <- function(v) if (is.matrix(v)) v[attendance$seen, ] else v[attendance$seen]
  # With weights for dropout the default basis is left to do its work.
  basis <- if (is.null(attendance$weights)) list(basis = c("identity", plan$basis))
  c(lapply(rows, seen), basis, list(family = plan$family, truth = 0.4))
}

# The plan of a Gaussian study with unequal sizes, on all the columns of a data set, and in so many `clusters`.
planted_study_plan <- function(source, subjects, clusters) {
  list(
    source = source, family = "gaussian", subjects = subjects, visits = 4, covariates = Inf, changing = 3,
    missing = "unequal sizes", clusters = clusters, target = "baseline", basis = "exchangeable", shared = 0.5,
    serial = 0, confounders = 30
  )
}

# The model of such a sample.
study_model <- function(sample) {
  suppressMessages(do.call(hdel::hdel_repeated, sample[names(sample) != "truth"]))
}

# Whether the largest marginal EL ratio of Example 2's equations, at the true coefficients, exceeds its simulated
# critical value; and whether the largest squared self-normalized sum does.
method_2_at_truth <- function(model) {
  errors <- drop(model$y - model$x %*% model$truth)
  exchangeable <- (errors + stats::ave(errors, model$id, FUN = sum)) / 2
  scores <- cbind(rowsum(model$x * errors, model$id), rowsum(model$x * exchangeable, model$id))
  ratio <- function(score) {
    bounds <- (1e-9 - 1) / rev(range(score))
    multiplier <- stats::uniroot(function(value) sum(score / (1 + value * score)), bounds, tol = 1e-12)$root
    2 * sum(log1p(multiplier * score))
  }
  normalized <- scale(scores, FALSE, sqrt(colSums(scores^2)))
  critical <- stats::quantile(apply((subject_noise(2000, model$n) %*% normalized)^2, 1, max), 0.95, names = FALSE)
  data.frame(at_truth = max(apply(scores, 2, ratio)) > critical, t_at_truth = max(colSums(normalized)^2) > critical)
}
