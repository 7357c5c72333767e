#' The average effect of a binary treatment
#'
#' The mean difference that a treatment makes to the response, given controls that may outnumber the rows. It is a
#' causal effect if the controls hold every confounder.
#'
#' @section Method:
#' Each arm \eqn{t} has its own regression \eqn{\mu_t(x)} on the controls, and the estimand is
#' \deqn{\tau = \sum_i s_i \{\mu_1(x_i) - \mu_0(x_i)\},}
#' for shares \eqn{s_i} that are proportional to the `weights` over all the rows, or over the treated ones. With `by`,
#' each subgroup is fitted on its own rows.
#'
#' The projection is *exact* where the controls leave a fifth of each arm's rows, or half of them for a `family` other
#' than the Gaussian. The estimate is then
#' the standardization of `glm(y ~ treatment * controls)`. For a continuous response it is that of `estimatr::lm_lin()`,
#' and so is the standard error with `conditional = TRUE`.
#'
#' With more controls the projection is *spectral*, and the regressions are linear whatever the `family`. The estimate
#' is a weighted sum of the responses. Its weights balance the controls that stand out for the response or for the
#' treatment exactly, and the others nearly. The interval allows for the imbalance that is left, even if the response
#' follows the same combination of the controls as the treatment does.
#'
#' The status is `"poor_overlap"` where over a fifth of the rows that are averaged over have almost no counterpart in
#' the other arm. The estimate then rests on extrapolation. `plot()` shows the balance and the overlap.
#'
#' The status is `"curvature"` where the response is not linear in a control that differs between the arms, so that a
#' linear adjustment may leave confounding behind. The printed result names those controls, and so does its attribute
#' `curved`. Give each a spline, as in `y ~ splines::ns(age, 4) + sex`. Interactions among the controls are not tested.
#'
#' @param x The controls, as for [hdel_linear()]; or a formula, `y ~ controls`. Its `.` leaves the treatment out.
#' @param y The response; or, after a formula, the data.
#' @param treatment Each row's treatment: 0 and 1, logical, or a factor of two levels, whose second is the treated one.
#'   With a formula it may be a column of `data`.
#' @param estimand `"ATE"` for the average effect on all, or `"ATT"` for that on the treated.
#' @param family The family of the response, as for [hdel_glm()]. The effect is always a difference of means.
#' @param by Labels of subgroups, each of which gets its own effect. `~ a + b` makes a subgroup of each combination.
#' @param conditional `TRUE` asks for the mean effect on these units, and `FALSE` for that in the population that they
#'   come from.
#' @param keep Controls that are always balanced exactly.
#' @param level The confidence level.
#' @param control Settings from [hdel_control()].
#' @inheritParams hdel_linear
#' @return An `hdel_confint`, as from [hdel_confint()], with a row for each subgroup. Its attribute `balance` has each
#'   control's difference between the arms, in standard deviations, `before` and `after` the weighting.
#' @references Lin, W. (2013). Agnostic notes on regression adjustments to experimental data. *Annals of Applied
#'   Statistics*.
#' @examples
#' fit <- hdel_effect(bwt ~ age + lwt + factor(race), MASS::birthwt, treatment = smoke)
#' fit
#' plot(fit)
#' hdel_effect(low ~ age + lwt, MASS::birthwt, treatment = smoke, family = binomial, by = race > 1)
#' @export
hdel_effect <- function(
  x,
  y,
  treatment,
  estimand = c("ATE", "ATT"),
  family = stats::gaussian,
  by = NULL,
  conditional = FALSE,
  ...,
  data = NULL,
  weights = NULL,
  cluster = NULL,
  subset = NULL,
  keep = NULL,
  level = 0.95,
  control = hdel_control()
) {
  check_no_dots(...)
  if (missing(treatment)) {
    abort("`treatment` is missing.\nGive each row's treatment, or with a formula the name of its column.")
  }
  task <- list(
    task = "effects",
    estimand = check_choice(estimand, "estimand", c("ATE", "ATT")),
    conditional = check_flag(conditional, "conditional")
  )
  level <- check_level(level)
  model <- effect_model(environment(), check_family(family))
  task[c("treatment", "groups")] <- list(model$treatment, as.integer(model$by))
  task$labels <- if (model$subgroups) levels(model$by) else task$estimand
  task_intervals(model, task, level, check_control(control), match.call())
}

# The model of the response on the controls, with each row's `treatment` and subgroup `by`.
effect_model <- function(frame, family) {
  frame$intercept <- TRUE
  data <- with_few_messages(gather_data(frame, c("weights", "cluster", "treatment", "by")))
  if (!is.null(data$offset) || !data$intercept) {
    abort("The formula has an offset or no intercept, which an average effect cannot use.\nWrite `y ~ controls`.")
  }
  rows <- nrow(data$x$x)
  check_size(2 * prod(dim(data$x$x)), limits$data, "The controls and their products with `treatment`", "Use fewer.")
  data$x$x <- as_dense(data$x$x, "the controls")
  if (is.list(data$by) && length(data$by) > 1L && !inherits(data$by, "POSIXlt")) {
    variables <- lapply(data$by, as_column, "by", rows)
    data$by <- subgroup_labels(variables)
  }
  by <- if (is.null(data$by)) integer(rows) else as_labels(data$by, "by", rows, data$named$by)
  data$along <- list(treatment = as_treatment(data$treatment, rows), by = factor(by))
  labels <- as_clusters(data$cluster, rows, data$named$cluster)
  model <- new_model(if (is_linear(family)) "linear" else "glm", data, family, labels)
  model$arms <- if (is_categorical(data$treatment)) levels(factor(data$treatment))
  model$by <- droplevels(model$by)
  model$subgroups <- !is.null(data$by)
  check_arms(model)
  check_controls(model, intersect(data$named$treatment, all.vars(data$recipe$terms[[3]])), data$recipe$terms)
  with_bandwidths(model)
}

as_treatment <- function(treatment, rows) {
  treatment <- as_column(treatment, "treatment", rows)
  values <- if (is_categorical(treatment)) levels(factor(treatment)) else sort(unique(treatment))
  if (length(values) != 2L || !(is_categorical(treatment) || all(values == 0:1))) {
    abort(
      sprintf("`treatment` is not binary: it has %d distinct value(s), %s.\n", length(values), listing(values)),
      "Give 0 and 1, a logical or a factor of two levels. For the slope of a dose, use hdel_confint()."
    )
  }
  if (is.character(treatment)) {
    inform(sprintf(
      "`treatment` is text, and \"%s\" is read as treated.\nFor the other order, give a factor.",
      values[2]
    ))
  }
  as.double(treatment == values[2])
}

# Each arm of each subgroup needs enough independent units for a variance.
check_arms <- function(model) {
  cell <- combine_labels(model$by, model$treatment)
  for (units in model$ways %||% list(model$unit %||% seq_along(cell))) {
    first <- !duplicated(combine_labels(cell, units))
    counts <- table(model$by[first], factor(model$treatment[first], 0:1))
    if (min(counts) < fewest_observations) {
      at <- arrayInd(which.min(counts), dim(counts))
      abort(sprintf(
        "`treatment` has only %d %s %s%s, and each arm needs %d.\n%s",
        min(counts),
        c("untreated", "treated")[at[2]],
        if (max(units) < length(units)) "cluster(s)" else "row(s)",
        if (model$subgroups) sprintf(" where `by` is %s", listing(rownames(counts)[at[1]])) else "",
        fewest_observations,
        if (model$subgroups) "Merge the levels of `by`, or leave it out." else "Get more data."
      ))
    }
  }
}

# A control that is the treatment, or is made from it, would be held fixed as the treatment changes.
check_controls <- function(model, names, terms) {
  used <- if (length(names) > 0L) as.list(attr(terms, "variables"))[-1][used_variables(terms)]
  found <- intersect(names, unlist(lapply(used, all.vars)))
  if (length(found) == 0L && ncol(model$x) > 0L) {
    copies <- abs(suppressWarnings(stats::cor(model$x, model$treatment))) > 1 - 1e-10
    found <- model$terms[-1][which(copies)]
  }
  if (length(found) > 0L) {
    abort(
      sprintf("The controls hold the treatment, as %s.\n", listing(found)),
      "Give it as `treatment` alone. Its interactions with the controls are added for you."
    )
  }
}

effect_attributes <- function(model, task, found) {
  controls <- model$terms[-1]
  list(
    estimand = c(task[c("estimand", "conditional")], if (!is.null(model[["arms"]])) list(arms = model$arms)),
    balance = data.frame(
      group = rep(task$labels, each = length(controls)),
      term = rep(controls, length(task$labels)),
      before = found$before,
      after = nan_to_na(found$after)
    ),
    curved = unique(rep((model$groups %||% model$terms)[-1], length(task$labels))[which(found$curved)]),
    # The rows of each arm, in twenty bins of their chance of treatment.
    overlap = unclass(table(model$treatment, factor(pmin(floor(20 * found$chances), 19), 0:19), dnn = NULL))
  )
}

describe_estimand <- function(estimand) {
  if (!is.null(estimand)) {
    paste0(
      "Average effect of the treatment on ",
      if (estimand$estimand == "ATT") "the treated" else "all",
      if (estimand$conditional) ", in this sample\n" else ", in the population\n",
      if (!is.null(estimand$arms)) sprintf("Treatment: %s against %s\n", estimand$arms[2], estimand$arms[1])
    )
  }
}

# Names the controls in which the response is curved, and shows how to allow for that.
print_curvature <- function(x) {
  curved <- attr(x, "curved")
  if (length(curved) > 0L && "curvature" %in% unlist(row_flags(x))) {
    splines <- paste(sprintf("splines::ns(%s, 4)", utils::head(curved, 3L)), collapse = " + ")
    cat("  It is curved in ", listing(curved, 10L), ".\n  In a formula, write ", splines, ".\n", sep = "")
  }
}
