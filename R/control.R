#' Settings
#'
#' Validated settings for the functions of hdel.
#'
#' @param threads The number of threads. `NULL` uses every available processor (two under
#'   `R CMD check`). Results do not depend on it. A call that uses an R function of yours runs on
#'   one thread.
#' @param draws The number of draws from a simulated limit, in [hdel_overid()] and for simultaneous
#'   intervals. The smallest p-value is about `1 / draws`.
#' @param tau \eqn{\tau} of [hdel_projection()], wherever projections come from that programme: under
#'   `method = "paper"`, where `NULL` is \eqn{0.5\sqrt{\log p / n}}; for further `equations`; and for sparse
#'   rows of your own equations, unless those are scores. Any other call says that it is not used.
#' @param gamma \eqn{\gamma} of the extended BIC in [hdel_pel()].
#' @param max_iterations The most outer iterations of one penalized EL fit.
#' @param progress Whether a call that takes over two seconds shows a progress bar.
#' @param ... Must be empty.
#'
#' @section Limits:
#' A request is refused before anything large is allocated if it needs more than \eqn{10^7} draws, a
#' dense Jacobian or projection of more than \eqn{2.5 \times 10^8} entries, or a data matrix that stores more than
#' \eqn{10^9} numbers and is made from a formula, a data frame or a simulation. The projection's
#' limit also holds for `method = "paper"`, and for the working correlations of very large subjects. A power in a
#' formula may stand for 125,250 terms, as `.^2` does on 500 columns.
#'
#' The limit on data counts the numbers that are stored, so the zeros of a compressed matrix are free. A sparse
#' matrix of the Matrix package stays compressed. So does a design from a formula or a data frame that has over
#' \eqn{10^7} entries, of which under a tenth can be nonzero; each of its columns then counts as 100 numbers more.
#' The few steps that need some columns in dense form, such as [hdel_effect()] or an IV model with many dummies,
#' count those in full.
#'
#' Intervals keep their covariances while these take at most \eqn{5 \times 10^5} numbers: for \eqn{m}
#' targets, \eqn{m \min(m, n)}.
#'
#' @return A list of class `hdel_control`.
#' @examples
#' hdel_control(threads = 1, draws = 20000)
#' @export
hdel_control <- function(
  threads = getOption("hdel.threads"),
  draws = 5000,
  tau = NULL,
  gamma = 1,
  max_iterations = 1000,
  progress = interactive(),
  ...
) {
  check_no_dots(...)
  if (!is.null(tau) && check_nonnegative(tau, "tau") >= 1) {
    abort("`tau` is ", tau, ", at which every projection is zero.\nUse a value below 1.")
  }
  structure(
    list(
      threads = if (!is.null(threads)) check_count(threads, "threads", most = 1024),
      draws = check_count(draws, "draws", least = 100, most = limits$draws),
      tau = if (!is.null(tau)) as.double(tau),
      gamma = check_nonnegative(gamma, "gamma"),
      max_iterations = check_count(max_iterations, "max_iterations"),
      progress = check_flag(progress, "progress")
    ),
    class = "hdel_control"
  )
}

check_control <- function(control) {
  if (!inherits(control, "hdel_control")) {
    abort("`control` is ", describe(control), ".\nMake it with hdel_control().")
  }
  control
}

# A simulated critical value needs some draws beyond it.
check_draws <- function(control, level) {
  needed <- ceiling(5 / (1 - level) - 1e-6)
  if (control$draws < needed) {
    abort(
      "`level` is ",
      level,
      ", which ",
      big(control$draws),
      " draws cannot resolve.\n",
      "Use `control = hdel_control(draws = ",
      format(needed, scientific = FALSE),
      ")` or more."
    )
  }
}
