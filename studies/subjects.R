# Longitudinal studies: three fixed designs, sixty drawn at random around real baseline columns, the trend under
# dropout, and the size of the paper's Method 2.
source("studies/runner.R")

assess_subjects <- function(model, truth, parm = 1) {
  fit <- hdel_confint(model, parm)
  data.frame(covered = holds_value(fit, truth), length = fit$conf.high - fit$conf.low, ok = fit$status == "ok")
}

# A sample without an interval counts as one that is not covered.
summarize_subjects <- function(rows) {
  middle <- median(rows$length, na.rm = TRUE)
  data.frame(
    coverage = mean(rows$covered),
    length = middle,
    longest = max(rows$length, na.rm = TRUE) / middle,
    flagged = mean(!rows$ok),
    wrong_and_ok = mean(rows$ok & !rows$covered)
  )
}

designs <- list(baseline_covariates = baseline_design, slow_covariates = slow_design, unequal_subjects = unequal_design)
settings <- expand.grid(model = c("repeated", "cluster"), design = names(designs), stringsAsFactors = FALSE)
rows <- run_study("subjects", settings, 1000, chunk = 250, function(setting) {
  sample <- designs[[setting$design]]()
  model <- switch(setting$model, repeated = study_model(sample), hdel_linear(sample$x, sample$y, cluster = sample$id))
  assess_subjects(model, sample$truth)
})
write_table(summarize_by(rows, c("design", "model"), summarize_subjects), "subjects")

set.seed(1)
columns <- Filter(Negate(is.null), lapply(column_sets(), load_columns))
plans <- lapply(1:60, function(seed) {
  set.seed(seed)
  random_study_plan(columns)
})
rows <- run_study("subjects-random", data.frame(design = paste("plan", 1:60), plan = 1:60), 200, function(setting) {
  sample <- random_study(plans[[setting$plan]], columns)
  assess_subjects(study_model(sample), sample$truth)
})
described <- function(part) cbind(data.frame(plans[[part$plan[1]]]), summarize_subjects(part))
write_table(summarize_by(rows, "design", described), "subjects-random")

# The trend is the second column. It is what dropout biases most.
trend_plan <- function(setting) {
  list(
    source = "Human genotypes", family = setting$family, subjects = 300, visits = 5, covariates = setting$covariates,
    changing = 0, missing = "weighted dropout", clusters = 0, target = "binary baseline", shared = 0.6, serial = 0,
    confounders = 20
  )
}
settings <- expand.grid(covariates = c(10, 70, 400), family = c("gaussian", "binomial"), stringsAsFactors = FALSE)
rows <- run_study("subjects-dropout", cbind(design = "trend", settings), 300, chunk = 150, function(setting) {
  assess_subjects(study_model(random_study(trend_plan(setting), columns)), 0.1, parm = 2)
})
write_table(summarize_by(rows, c("design", "family", "covariates"), summarize_subjects), "subjects-dropout")

# Method 2 as hdel has it, and in plain R at the true coefficients, where no estimate can be at fault.
settings <- data.frame(design = "Example 2", n = c(50, 200))
rows <- run_study("subjects-method-2", settings, 300, chunk = 150, function(setting) {
  model <- hdel_simulate("repeated", setting$n, 100)
  test <- hdel_overid(model, "paper", moments = "all", control = hdel_control(draws = 2000))
  data.frame(paper = test$p.value <= 0.05, method_2_at_truth(model))
})
rates <- function(part) as.data.frame(t(colMeans(part[c("paper", "at_truth", "t_at_truth")])))
write_table(summarize_by(rows, c("design", "n"), rates), "subjects-method-2")
