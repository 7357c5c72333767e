# The subgroups of an average effect. Each is fitted on its own rows, so that they share no slope.

# What the core finds for each subgroup, joined as if one request had found it all.
subgroup_effects <- function(request) {
  rows <- unname(split(seq_along(request$groups), request$groups))
  if (length(rows) == 1L) {
    return(find_intervals(request))
  }
  kept <- request$covariance
  model <- request$model
  one <- function(own) {
    part <- request
    part$model <- model_on_rows(model, own)
    part$treatment <- request$treatment[own]
    part$covariance <- if (kept == "none") "none" else "effects"
    found <- find_intervals(part)
    if (length(found$influence) > 0L) {
      places <- unit_places(model, own)
      found$influence <- replace(numeric(places$count), places$own, found$influence)
    }
    found
  }
  varies <- vapply(rows, function(own) any(model$y[own] != model$y[own[1]]), NA)
  if (!any(varies)) {
    abort("`y` is constant within each level of `by`, so there is nothing to explain.\nLeave `by` out.")
  }
  parts <- vector("list", length(rows))
  parts[varies] <- lapply(rows[varies], one)
  parts[!varies] <- lapply(rows[!varies], function(own) no_effect(parts[varies][[1]], request$treatment[own]))
  found <- join_found(parts)
  found$chances[unlist(rows)] <- found$chances
  if (kept == "sum" && length(found$influence) > 0L) {
    found$covariance <- c(crossprod(matrix(found$influence, influence_units(found))))
  }
  found
}

# What stands for a subgroup whose response is constant, in the layout of what was `found` for another.
no_effect <- function(found, treatment) {
  found <- lapply(found, function(field) field[rep(NA_integer_, length(field))])
  found$robust <- FALSE
  found$flags <- list("not_identified")
  found$influence <- numeric()
  found$chances <- rep(mean(treatment), length(treatment))
  found
}

# What the core reads of an effect's model, for some of its rows.
model_on_rows <- function(model, rows) {
  for (field in intersect(c("x", "y", "weights", "unit"), names(model))) {
    model[field] <- list(take_rows(model[[field]], rows))
  }
  if (!is.null(model[["unit"]])) {
    model$unit <- level_codes(model$unit)
  }
  if (!is.null(model[["ways"]])) {
    model$ways <- lapply(model$ways, function(way) level_codes(way[rows]))
  }
  model
}

# The `count` of a model's units, and the positions among them of those that some rows `own`. Under two-way clusters
# the units are the clusters of one way, and then those of the other.
unit_places <- function(model, rows) {
  count <- 0L
  own <- integer()
  for (way in model[["ways"]] %||% list(model[["unit"]] %||% seq_len(model$rows))) {
    own <- c(own, count + unique(way[rows]))
    count <- count + max(way)
  }
  list(count = count, own = own)
}

# A label for each combination of the variables in `by`, such as "white=1, old=0".
subgroup_labels <- function(variables) {
  named <- function(x, name) {
    x <- factor(plain_labels(x))
    `levels<-`(x, paste0(name, "=", levels(x)))
  }
  names <- fill_names(names(variables), length(variables), "by")
  interaction(Map(named, variables, names), drop = TRUE, sep = ", ", lex.order = TRUE)
}
