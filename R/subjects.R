# The subjects of repeated measurements: the clusters that they lie in, and their dropping out.

# Each row's subject as `id`, and any `cluster` as a data frame of one column. `id = ~ school / pupil` has given both.
subject_levels <- function(data) {
  rows <- nrow(data$x$x)
  id <- data$id
  cluster <- as_clusters(data$cluster, rows, data$named$cluster)
  if (is.data.frame(id) && identical(names(id), c("cluster", "subject"))) {
    cluster <- cluster %||% as_clusters(id$cluster, rows)
    id <- id$subject
  }
  id <- as_labels(id, "id", rows, data$named$id)
  if (is.null(cluster)) {
    return(list(id = id))
  }
  cluster <- cluster[names(crossed_ways(cluster))]
  if (length(cluster) > 1L) {
    abort(
      "`cluster` has two variables that cross, but beside `id` it takes one.\n",
      "Name the level above the subject, or use hdel_linear() or hdel_glm() with two-way clusters."
    )
  }
  check_nested(id, level_codes(cluster[[1]]))
  list(id = id, cluster = if (length(unique(cluster[[1]])) < length(unique(id))) cluster)
}

check_nested <- function(id, cluster) {
  moved <- which(cluster != cluster[match(id, id)])
  if (length(moved) > 0L) {
    abort(
      sprintf("`id` has the subject %s in more than one `cluster`.\n", format(id[moved[1]])),
      "If the labels start again in each cluster, write `id = ~ cluster / subject`. ",
      "If subjects move, give each its first cluster."
    )
  }
}

# Whether `weights` vary within a subject, as those for dropout do. The trials behind proportions do not count.
has_dropout_weights <- function(data, family, id) {
  weights <- as_numbers(data$weights, "weights", length(id))
  if (is.null(weights) || (family$family == "binomial" && are_trials(weights, data$y))) {
    return(FALSE)
  }
  id <- id[weights > 0]
  weights <- weights[weights > 0]
  any(abs(weights / weights[match(id, id)] - 1) > 1e-8)
}

are_trials <- function(weights, y) {
  if (!is.numeric(y) || NCOL(y) > 1L || length(y) != length(weights)) {
    return(FALSE)
  }
  counts <- c(weights, weights * y)
  isTRUE(any(y > 0 & y < 1) && all(abs(counts - round(counts)) < 1e-6))
}

# Says what such weights mean for the `basis`, and returns the note that results print.
report_dropout_weights <- function(basis, given) {
  if (!given) {
    note <- "`weights` vary within subjects, so `basis` is \"identity\", which is valid with weights for dropout."
    inform(note, "\nIf they are precisions, name a `basis`, or give their inverses as `variances`.")
    return(note)
  }
  is_diagonal <- function(one) if (is.matrix(one)) all(one[lower.tri(one)] == 0) else one == "identity"
  if (all(vapply(basis, is_diagonal, NA))) {
    return(NULL)
  }
  note <- "`weights` vary within subjects, and `basis` mixes their rows. That is biased if the weights are for dropout."
  inform(note, "\nFor those, use `basis = \"identity\"`.")
  note
}

# The number of subjects who have fewer rows than the most, and whose last visit is before the study's last.
count_dropouts <- function(model) {
  subject <- level_codes(model$id)
  sizes <- tabulate(subject)
  finishes <- seq_along(sizes) %in% subject[model$visit == max(model$visit)]
  sum(sizes < max(sizes) & !finishes)
}

# What a rejection of the spare equations may mean. Earlier formats did not count the dropouts.
rejection_advice <- function(facts) {
  dropouts <- facts[["dropouts"]]
  seen <- if (is.null(dropouts)) {
    ""
  } else if (dropouts == 0L) {
    "No subject drops out here.\n"
  } else {
    sprintf("Here %s of %s subjects drop out.\n", big(dropouts), big(facts[["subjects"]] %||% facts$n))
  }
  paste0(
    "The bases disagree. Unless the mean is misspecified, there are two usual causes, with opposite remedies.\n",
    "  Feedback: covariates respond to earlier outcomes, or follow a subject's level. Use `basis = \"identity\"`.\n",
    "  Dropout that depends on earlier outcomes: the identity is then biased, unless `weights` are one over the\n",
    "  chance of being seen. For a Gaussian response, `basis = \"unstructured\"` needs no weights.\n",
    seen
  )
}
