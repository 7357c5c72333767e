# The coverage of default 95% intervals by their status, over the designs of the other studies.
source("studies/runner.R")

set.seed(1)
sets <- Filter(function(set) set$half == "reported", column_sets())
columns <- Filter(Negate(is.null), lapply(sets, load_columns))
tracts <- as.matrix(MASS::Boston[c("rm", "age", "dis", "lstat", "nox")])

# A set counts as it is, whether or not it is bounded.
scored <- function(fit, truth) {
  pieces <- hdel_pieces(fit)
  data.frame(covered = any(pieces$conf.low <= truth & truth <= pieces$conf.high), status = fit$status)
}
first_target <- function(model) scored(hdel_confint(model, 1), model$truth[[1]])
effect <- function(design) scored(planted_effect_fit(design), design$truth)
on_real_columns <- function(design, ...) {
  name <- sample(names(columns), 1)
  first_target(design(columns[[name]], sets[[name]]$rows, ...))
}
# Five moderate effects among 300 columns with a correlation of 0.6 between neighbours.
among_neighbours <- function(kind) {
  x <- ar_matrix(200, 300, 0.6)
  truth <- padded(c(0.5, 0, -0.5, 0, 0.5, 0, -0.5, 0, 0.5), 300)
  index <- drop(x %*% truth)
  model <- switch(
    kind,
    linear = hdel_linear(x, index + rnorm(200)),
    logistic = hdel_glm(x, rbinom(200, 1, plogis(index)), "binomial"),
    outcome_model(kind, x, index, rnorm(200))
  )
  first_target(with_truth(model, truth))
}
further <- function(wide) first_target(further_design(further_recipe(sample(further_kinds, 1), wide)))
hard <- function() {
  case <- hard_cases[[sample(length(hard_cases), 1)]]()
  scored(fit_hdel(case[[1]], parm = case[[2]]), case[[3]])
}

# Each sample has a design of its own.
sources <- list(
  `Drawn at random, few columns` = function() first_target(random_design(random_recipe())),
  `Drawn at random, many columns` = function() first_target(random_design(random_wide_recipe())),
  `Other models, few columns` = function() further(FALSE),
  `Other models, many columns` = function() further(TRUE),
  `Hard designs` = hard,
  `Real columns` = function() on_real_columns(planted_design, sample(column_scenarios, 1)),
  `Real columns, logistic or Cox` = function() on_real_columns(planted_outcome, sample(c("logistic", "cox"), 1)),
  `Independent columns, logistic or Cox` = function() {
    first_target(if (runif(1) < 0.5) glm_design("binomial", 200, 300) else outcome_design("cox", runif(1)))
  },
  `Neighbouring columns, linear, logistic or Cox` = function() among_neighbours(one_of("linear", "logistic", "cox")),
  `Dense, logistic` = function() first_target(dense_design("logistic", 200, sample(30:250, 1))),
  `Average effects` = function() {
    effect(curved_effect_design(sample_columns(tracts, 400), runif(1, 0, 0.7), runif(1, 0, 8)))
  }
)
rows <- run_study("statuses", data.frame(design = names(sources)), 1500, chunk = 250, function(setting) {
  found <- or_refusal(sources[[setting$design]]())
  if (is.character(found)) data.frame(covered = NA, status = "refused") else found
})
rows <- rows[!is.na(rows$covered), ]

by_status <- function(part) {
  rate <- summarize_rate(part$covered)
  data.frame(results = rate$samples, coverage = rate$rate, coverage_se = rate$rate_se)
}
table <- summarize_by(rows, "status", by_status)
write_table(table[order(-table$results), ], "statuses")
by_source <- function(part) {
  is_ok <- part$status == "ok"
  data.frame(
    flagged = mean(!is_ok),
    coverage_ok = mean(part$covered[is_ok]),
    coverage_flagged = if (sum(!is_ok) >= 20) mean(part$covered[!is_ok]) else NA
  )
}
write_table(summarize_by(rows, "design", by_source), "statuses-sources")
