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
#' working correlation. With the exact projection that is the estimate of generalized estimating equations:
#' under independence for `basis = "identity"`, and otherwise with the exchangeable or AR(1)
#' correlation that the bases name, or the better fitting of the two.
#'
#' Any basis but the identity assumes that a visit's error is unrelated to the covariates of the
#' subject's other visits; [hdel_overid()] tests that. Equations can be redundant, or differ in only a
#' few subjects with a missed visit. That is harmless, and the default test does not count them.
#'
#' @inheritParams hdel_linear
#' @param x A matrix or data frame with a row for each measurement, or a formula.
#' @param id The subject of each row: numbers, strings or a factor.
#' @param time The visit of each row: numbers, dates or a factor with its levels in order. The
#'   visits are its distinct values, sorted. With `NULL`, each subject's rows are its visits 1, 2,
#'   and so on.
#' @param basis Names among `"identity"`, `"exchangeable"` (1 on the diagonal and 0.5 off it) and
#'   `"ar1"` (0.5 between neighbouring visits only); or a list of such names and of symmetric
#'   matrices with a row for each visit.
#' @param weights Weights of the rows, which divide their working variances, as in `geepack::geeglm()`.
#' @param variances For the gaussian family, each row's conditional variance: the diagonal of \eqn{K_i}, up
#'   to a common factor. The equations are then the paper's,
#'   \eqn{X_i^T K_i^{-1/2} M_l K_i^{-1/2} (y_i - X_i \theta)}. It is the same as `weights = 1 / variances`.
#' @param absorb Not available for this model: use [hdel_linear()] or [hdel_glm()] with `cluster`.
#' @inheritSection hdel_linear Formulas
#' @inheritSection hdel_linear Data from files
#' @inherit hdel_linear return
#' @examples
#' chicks <- hdel_repeated(log(weight) ~ Time + Diet, ChickWeight, id = Chick, time = Time)
#' chicks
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
  variances = NULL
) {
  check_no_dots(...)
  if (missing(id)) {
    abort("`id` is missing.\nGive the subject of each row.")
  }
  family <- check_family(family)
  frame <- environment()
  data <- with_few_messages(gather_data(frame, c("id", "time", "offset", "weights", "variances")))
  if (NCOL(data$y) > 1L) {
    abort("`y` has ", NCOL(data$y), " columns.\nGive one measurement in each row, with its subject in `id`.")
  }
  id <- as_labels(data$id, "id", nrow(data$x$x), data$named$id)
  data$weights <- in_data_rows(data[["rows"]], variance_weights(data, family, length(id)))
  visit <- visit_numbers(id, data$time)
  basis <- check_basis(basis, id, visit)
  blocks <- vapply(seq_along(basis), function(l) if (is.character(basis[[l]])) basis[[l]] else paste0("basis", l), "")
  data$along <- list(id = id, time = plain_values(data$time), visit = visit)
  new_model("repeated", data, family, list2DF(list(id = id)), blocks, list(basis = basis))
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

check_basis <- function(basis, id, visit) {
  basis <- if (is.matrix(basis)) list(basis) else unname(as.list(basis))
  if (length(basis) == 0L) {
    abort("`basis` is empty.\nUse at least \"identity\".")
  }
  visits <- max(visit)
  basis <- lapply(basis, function(one) {
    if (!is.matrix(one)) {
      return(check_choice(one, "basis", c("identity", "exchangeable", "ar1")))
    }
    if (!is.numeric(one) || any(dim(one) != visits) || !all(is.finite(one)) || !isSymmetric(unname(one))) {
      abort(
        "`basis` holds ",
        describe(one),
        ", but there are ",
        visits,
        " visits.\n",
        "Give finite, symmetric matrices of size ",
        visits,
        " x ",
        visits,
        "."
      )
    }
    matrix(as.double(one), visits)
  })
  key <- match(id, unique(id)) * (visits + 1) + visit
  if (
    any(vapply(basis, identical, NA, "ar1")) &&
      anyDuplicated(id) > 0L &&
      sum((key + 1) %in% key) < 0.1 * sum(duplicated(id))
  ) {
    abort(
      "`time` has ",
      visits,
      " distinct values, and hardly any subject has two neighbouring ones, so \"ar1\" links nothing.\n",
      "Give visit numbers as `time`."
    )
  }
  basis
}
