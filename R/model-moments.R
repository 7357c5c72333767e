#' Your own estimating equations
#'
#' A model given by any smooth equations with \eqn{E\,g_i(\theta_0) = 0} and a sparse
#' \eqn{\theta_0}. Every parameter is penalized, so write the model such that most are zero.
#'
#' `g` may return `NA` or `Inf` outside the parameter space, and searches then turn back. If it
#' fails or changes shape, the call stops with an error. Its warnings, messages and errors reach
#' your handlers, as from any R function. If there are as many equations as
#' parameters and the Jacobian is symmetric, as for a likelihood's score, the default method uses
#' that to shorten the intervals.
#'
#' @param g A function `g(theta, data)` that returns the \eqn{n \times r} matrix of equations, with
#'   a row for each observation, as in the gmm package.
#' @param data Anything; it is passed on to `g` and `jacobian`.
#' @param start The \eqn{p} starting values. Their names label the parameters.
#' @param jacobian A function `jacobian(theta, data, weights)` that returns the \eqn{r \times p}
#'   matrix \eqn{\sum_i w_i \, \partial g_i / \partial \theta}. It is checked once against finite
#'   differences. Without it, each Jacobian costs \eqn{p} calls of `g`.
#' @param cluster Labels of groups of `g`'s rows that may be dependent, in one way or two. They may be columns
#'   of `data`, as in `~ firm + year`. See [hdel-dependence].
#' @inheritParams hdel_linear
#' @inherit hdel_linear return
#' @examples
#' # A Poisson count has equal mean and variance.
#' set.seed(1)
#' g <- function(theta, data) cbind(mean = data - theta, variance = (data - theta)^2 - theta)
#' model <- hdel_moments(g, rpois(200, 4), start = c(rate = 3))
#' hdel_confint(model)
#' hdel_overid(model)
#' @export
hdel_moments <- function(g, data, start, jacobian = NULL, ..., cluster = NULL, hac = FALSE, time = NULL) {
  check_no_dots(...)
  if (missing(g) || !is.function(g)) {
    abort("`g` is not a function.\nGive a function(theta, data) that returns the n x r matrix of equations.")
  }
  if (!is.null(jacobian) && !is.function(jacobian)) {
    abort("`jacobian` is ", describe(jacobian), ".\nGive a function(theta, data, weights), or leave it out.")
  }
  if (missing(data)) {
    abort("`data` is missing.\nGive what `g` needs as its second argument.")
  }
  if (missing(start) || !is.numeric(start) || length(start) == 0L) {
    abort("`start` is missing or not numeric.\nGive a starting value for each parameter.")
  }
  start <- check_finite(stats::setNames(as.double(start), names(start)), "start", "Give finite values.")
  p <- length(start)
  check_jacobian_size(p, p)
  first <- as_numeric_matrix(call_user(g, "g", start, data), "g")
  check_finite(first, "g(start, data)", "Choose a `start` where every equation is finite, and remove missing `data`.")
  if (ncol(first) < p) {
    abort(
      "`g` returns ",
      ncol(first),
      " equations for the ",
      p,
      " parameters in `start`, so the model is not identified.\n",
      "Return at least one column for each parameter."
    )
  }
  if (nrow(first) < fewest_observations) {
    abort(
      "`g` returns ",
      nrow(first),
      " row(s).\nReturn one for each observation, at least ",
      fewest_observations,
      ", not their mean."
    )
  }
  check_jacobian_size(ncol(first), p)
  terms <- fill_names(names(start), p, "theta")
  model <- list(
    kind = "moments",
    g = g,
    data = data,
    start = start,
    jacobian = jacobian,
    family = NA_character_,
    intercept = FALSE,
    terms = make.unique(terms),
    ambiguous = unique(terms[duplicated(terms)]),
    moment_names = make.unique(fill_names(colnames(first), ncol(first), "g")),
    n = nrow(first),
    p = p,
    r = ncol(first),
    rows = nrow(first),
    dropped = 0L,
    format_version = format_version
  )
  found <- run_core("inspect", hdel_control(), model)
  if (length(found$mismatch) > 0L) {
    wrong <- found$mismatch
    abort(
      "`jacobian` disagrees with finite differences of `g`: for equation ",
      wrong[1],
      " and parameter ",
      wrong[2],
      " it gives ",
      signif(wrong[3], 4),
      ", not ",
      signif(wrong[4], 4),
      ".\n",
      "It must return sum_i weights[i] * dg_i/dtheta. Check its sign and its use of `weights`, or leave it out."
    )
  }
  columns <- if (!missing(cluster) || !missing(time)) tryCatch(as_data(data), hdel_error = function(e) NULL)
  frames <- list(environment(), parent.frame())
  given <- lapply(c(cluster = "cluster", time = "time"), function(name) {
    if (is.null(columns)) list(value = frames[[1]][[name]]) else find_column(name, frames[[1]], columns, frames[[2]])
  })
  ways <- crossed_ways(as_clusters(given$cluster$value, model$n, given$cluster$name))
  time <- as_times(given$time$value, model$n)
  check_one_series(hac, time, if (is.data.frame(data)) data, NULL)
  model <- c(model, dependence_fields(ways, hac, time, model$n, length(ways) > 0L))
  structure(c(model, found["step_units"]), class = c("hdel_moments", "hdel_model"))
}

check_jacobian_size <- function(r, p) {
  check_size(
    as.double(r) * p,
    limits$jacobian,
    "The dense Jacobian of `g`",
    "Use a built-in model, which never forms it, or a shorter `start`."
  )
}

# Calls a user's function. A plain error is told where it arose, and other conditions pass as they are.
call_user <- function(f, name, theta, ...) {
  force(theta)
  locate <- function(e) {
    if (is_time_limit(e)) {
      return()
    }
    e$message <- sprintf(
      "`%s` failed at theta = (%s%s): %s\nMake it work there, or return NA outside the parameter space.",
      name,
      toString(signif(utils::head(theta, 5L), 4)),
      if (length(theta) > 5L) ", ..." else "",
      conditionMessage(e)
    )
    class(e) <- unique(c(setdiff(class(e), c("error", "condition")), "hdel_error", "error", "condition"))
    stop(e)
  }
  # A warning that is given to stop() is fatal, but try() would not take it for an error.
  if_fatal <- function(w) if (identical(sys.function(sys.nframe() - 1L), stop)) locate(w)
  withCallingHandlers(f(theta, ...), warning = if_fatal, simpleError = locate)
}

# What a user's function returned, as a double matrix of the size `expected` if that is known.
as_numeric_matrix <- function(value, name, expected = NULL) {
  if (is.data.frame(value) || inherits(value, "Matrix")) {
    value <- as.matrix(if (is.data.frame(value)) map_classed(value) else value)
  }
  value <- plain_values(value)
  if (!is.numeric(value) && !is.logical(value)) {
    abort("`", name, "` returned ", describe(value), ".\nIt must return a numeric matrix.")
  }
  if (length(dim(value)) < 2L) {
    if (!is.null(expected) && length(value) == 1L && is.na(value)) {
      return(matrix(NA_real_, expected[1], expected[2]))
    }
    value <- matrix(value, nrow = if (identical(expected[1], 1L)) 1L else length(value))
  }
  if (!is.matrix(value) || (!is.null(expected) && any(dim(value) != expected))) {
    abort(
      "`",
      name,
      "` returned ",
      describe(value),
      ", which is the wrong shape.\n",
      "It must return a matrix",
      if (!is.null(expected)) paste0(" of size ", expected[1], " x ", expected[2]),
      " at every theta."
    )
  }
  if (!is.double(value)) {
    storage.mode(value) <- "double"
  }
  value
}

# The model with its functions wrapped for the core to call.
with_callbacks <- function(model) {
  wrap <- function(f, name, size) {
    force(f)
    function(theta, ...) {
      names(theta) <- names(model$start)
      as_numeric_matrix(call_user(f, name, theta, model$data, ...), name, size)
    }
  }
  wrapped <- model
  wrapped$g <- wrap(model$g, "g", c(model$n, model$r))
  if (!is.null(model$jacobian)) {
    jacobian <- wrap(model$jacobian, "jacobian", c(model$r, model$p))
    wrapped$jacobian <- function(theta, weights) {
      check_finite(jacobian(theta, weights), "jacobian(theta, data, weights)", "It must be finite wherever `g` is.")
    }
  }
  wrapped
}
