#' Repeated measurements
#'
#' A marginal regression model for subjects who are measured several times, through the quadratic
#' inference functions of Qu, Lindsay and Li (2000). Each basis matrix \eqn{M_l} gives \eqn{p}
#' equations for subject \eqn{i},
#' \deqn{X_i^T D_i K_i^{-1/2} M_l K_i^{-1/2} \{y_i - \mu_i(\theta)\},}
#' where \eqn{K_i} holds the family's variance function at the means, and \eqn{D_i} their slopes in the index.
#' The subject is the unit of
#' observation. Subjects may differ in their visits, and rows may come in any order.
#'
#' The default method of [hdel_confint()] combines them into one equation for each target, at a
#' working correlation, which the result prints. With the exact projection that is the estimate of generalized
#' estimating equations (GEE): under independence for `basis = "identity"`, and otherwise with the correlation that
#' the bases name, or the better fitting of exchangeable and AR(1) if they name both. With few columns the correlation
#' is estimated by moments, as in `geepack::geeglm()`. It is estimated by restricted likelihood, as in `nlme::gls()`,
#' where many columns take up the variation between subjects, or a few large subjects would decide it.
#'
#' Any basis but the identity assumes that a visit's error is unrelated to the covariates of the
#' subject's other visits; [hdel_overid()] tests that. Equations can be redundant, or differ in only a
#' few subjects with a missed visit. Such equations are left out of intervals and tests.
#'
#' @section Dropout:
#' Subjects who leave because of their earlier responses bias the equations of the identity. There are two remedies.
#'
#' * Give `weights` that are one over each row's chance of being seen. These are valid only with the identity, since any
#'   other basis mixes a row with later ones whose presence depends on it. So the identity is the default wherever
#'   `weights` vary within a subject. The intervals treat the weights as known, which is on the safe side if they
#'   were fitted by maximum likelihood.
#' * For a Gaussian response, give no weights and the right correlation, such as `basis = "unstructured"`. As in a mixed
#'   model, the result then rests on that correlation being right.
#'
#' `vignette("repeated")` has an example of both.
#'
#' @inheritParams hdel_linear
#' @param x A matrix or data frame with a row for each measurement, or a formula.
#' @param id The subject of each row: numbers, strings or a factor. With a formula, `id = ~ school / pupil` names the
#'   clusters too, and lets the pupils' labels start again in each school.
#' @param cluster A level above the subject, such as the school. The clusters are then the independent units, and the
#'   working correlation holds within each subject. Every subject must lie in one cluster.
#' @param time The visit of each row: numbers, dates or a factor with its levels in order. The
#'   visits are its distinct values, sorted. With `NULL`, each subject's rows are its visits 1, 2,
#'   and so on.
#' @param basis Names among `"identity"`, `"exchangeable"` (1 on the diagonal and 0.5 off it),
#'   `"ar1"` (0.5 between neighbouring visits only) and `"unstructured"` (the inverse of a correlation that is
#'   estimated for each two visits); or a list of such names and of symmetric matrices with a row for each visit.
#'   The bases stand for the *inverse* of the correlation, so a known correlation `R` is given as `solve(R)`.
#' @param weights Weights of the rows, which divide their working variances, as in `geepack::geeglm()`. If they vary
#'   within a subject, the default `basis` is `"identity"`: see the section on dropout.
#' @param variances For the gaussian family, each row's conditional variance: the diagonal of \eqn{K_i}, up
#'   to a common factor. The equations are then the paper's,
#'   \eqn{X_i^T K_i^{-1/2} M_l K_i^{-1/2} (y_i - X_i \theta)}. They are those of `weights = 1 / variances`, but
#'   leave the default `basis` as it is.
#' @param absorb Not available for this model: use [hdel_linear()] or [hdel_glm()] with `cluster`.
#' @inheritSection hdel_linear Formulas
#' @inheritSection hdel_linear Data from files
#' @inherit hdel_linear return
#' @examples
#' chicks <- hdel_repeated(log(weight) ~ Time + Diet, ChickWeight, id = Chick, time = Time)
#' chicks
#' hdel_confint(chicks)
#' @export
hdel_repeated <- function(
  x,
  y,
  id,
  time = NULL,
  basis = c("identity", "exchangeable"),
  family = gaussian(),
  intercept = TRUE,
  ...,
  data = NULL,
  offset = NULL,
  subset = NULL,
  weights = NULL,
  keep = NULL,
  absorb = NULL,
  variances = NULL,
  cluster = NULL
) {
  check_no_dots(...)
  if (missing(id)) {
    abort("`id` is missing.\nGive the subject of each row.")
  }
  family <- check_family(family)
  frame <- environment()
  data <- with_few_messages(gather_data(frame, c("id", "time", "offset", "weights", "variances", "cluster")))
  check_one_response(data$y, family)
  levels <- subject_levels(data)
  id <- levels$id
  visit <- visit_numbers(id, data$time)
  is_weighted <- in_data_rows(data[["rows"]], has_dropout_weights(data, family, id))
  data$weights <- in_data_rows(data[["rows"]], variance_weights(data, family, length(id)))

  chosen <- check_basis(if (is_weighted && missing(basis)) "identity" else basis, id, visit)
  if (is_weighted) {
    data$notes <- c(data[["notes"]], report_dropout_weights(chosen, given = !missing(basis)))
  }
  name <- function(l) if (is.character(chosen[[l]])) chosen[[l]] else paste0("basis", l)
  data$along <- list(id = id, time = plain_values(data$time), visit = visit)
  data$along$subject <- if (!is.null(levels$cluster)) level_codes(id)
  units <- levels$cluster %||% list2DF(list(id = id))
  new_model("repeated", data, family, units, vapply(seq_along(chosen), name, ""), list(basis = chosen))
}

check_one_response <- function(y, family) {
  is_counts <- family$family == "binomial" && is.matrix(y) && ncol(y) == 2L
  if (NCOL(y) > 1L && !is_counts && !inherits(y, "Surv")) {
    abort("`y` has ", NCOL(y), " columns.\nGive one measurement in each row, with its subject in `id`.")
  }
}

variance_weights <- function(data, family, rows) {
  variances <- as_numbers(data$variances, "variances", rows)
  if (is.null(variances)) {
    return(data$weights)
  }
  if (!is_linear(family) || !is.null(data$weights)) {
    abort("`variances` is for the gaussian family, in place of `weights`.\nGive `weights = 1 / variances` alone.")
  }
  if (any(variances <= 0)) {
    row <- row_number(which(variances <= 0)[1])
    abort(sprintf("`variances` is not positive in position %d.\nGive each row's variance.", row))
  }
  1 / variances
}

visit_numbers <- function(id, time) {
  subject <- match(id, unique(id))
  if (is.null(time)) {
    return(replace(subject, order(subject), sequence(tabulate(subject))))
  }
  time <- as_column(time, "time", length(id))
  check_time_order(time)
  visit <- match(time, sort(unique(time)))
  twice <- anyDuplicated(subject * as.double(max(visit)) + visit)
  if (twice > 0L) {
    abort(
      "`time` has the value ",
      format(time[twice]),
      " twice for subject ",
      format(id[twice]),
      ".\n",
      "Give each of a subject's rows its own time, or leave `time` out."
    )
  }
  visit
}
