# Repeated measurements with many visits, of which a tenth are missed.

missed_visits <- function(seed, visits, basis, subjects = 30) {
  set.seed(seed)
  data <- expand.grid(visit = seq_len(visits), id = seq_len(subjects))
  data <- data[stats::runif(nrow(data)) > 0.1, ]
  x <- matrix(stats::rnorm(5 * nrow(data)), ncol = 5)
  y <- x[, 1] + stats::rnorm(subjects)[data$id] + stats::rnorm(nrow(data))
  hdel_repeated(x, y, data$id, data$visit, basis = c("identity", basis))
}

visit_tasks <- list(
  `hdel_pel()` = hdel_pel,
  `hdel_confint()` = hdel_confint,
  `hdel_confint(sparse = TRUE)` = function(model) hdel_confint(model, sparse = TRUE)
)

subject_cases <- list(
  visits = function() {
    grid <- expand.grid(task = names(visit_tasks), basis = c("exchangeable", "ar1"), visits = c(20, 200))
    for (setting in split(grid, seq_len(nrow(grid)))) {
      task <- visit_tasks[[setting$task]]
      # The number of steps of a penalized fit differs from sample to sample, so each size has ten.
      on_samples <- function(visits) {
        models <- lapply(1:10, missed_visits, visits, as.character(setting$basis))
        function() lapply(models, task)
      }
      compare(
        sprintf("ten times %d visits, %s, %s", setting$visits, setting$basis, setting$task),
        on_samples(10 * setting$visits),
        on_samples(setting$visits),
        "<= 15",
        runs = 3
      )
    }
  }
)
