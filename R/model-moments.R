#' Your own estimating equations
#'
#' A model given by any smooth equations with \eqn{E\,g_i(\theta_0) = 0}. There may be more equations than
#' parameters, and more than observations.
#'
#' With up to half as many parameters as rows, no parameter is penalized. An over-identified model then gets the
#' leave-one-out projection: each row or cluster has its equations combined in the way that the others choose. That
#' removes the bias of many moments, and the sets hold however weakly the equations identify the target, so they may be
#' unbounded or [in pieces][hdel_pieces]. With more parameters, or under `sparse = TRUE`, the parameters outside `keep`
#' are penalized, so write such a model so that most are zero. If its Jacobian is square and symmetric, as for a
#' likelihood's score, the default method uses that to shorten the intervals.
#'
#' An equation need not hold a parameter, and it need not hold any data. So a known total, or the definition of a
#' difference of two parameters, may be one of them.
#'
#' `g` may return `NA` or `Inf` outside the parameter space, and searches then turn back. If it
#' fails or changes shape, the call stops with an error. Its warnings, messages and errors reach
#' your handlers, as from any R function. It is also tried far from the estimate, and there a warning or an error only
#' marks the end of the parameter space.
#'
#' @param g A function `g(theta, data)` that returns the \eqn{n \times r} matrix of equations, with
#'   a row for each observation, as in the gmm package.
#' @param data Anything; it is passed on to `g` and `jacobian`.
#' @param start The \eqn{p} starting values. Their names label the parameters.
#' @param jacobian A function `jacobian(theta, data, weights)` that returns the \eqn{r \times p}
#'   matrix \eqn{\sum_i w_i \, \partial g_i / \partial \theta}. It is checked once against finite
#'   differences. Without it, each Jacobian costs \eqn{p} calls of `g`. Each row's own slopes always come from
#'   differences of `g`.
#' @param cluster Labels of groups of `g`'s rows that may be dependent, in one way or two. They may be columns
#'   of `data`, as in `~ firm + year`. See [hdel-dependence].
#' @param keep The names or positions of parameters that are never penalized.
#' @param weights Sampling weights, by which the rows of `g` are multiplied. They may be a column of `data`. A row of
#'   weight zero is left out.
#' @inheritParams hdel_linear
#' @inherit hdel_linear return
#' @seealso `vignette("gmm")`, for users of the gmm package.
#' @examples
#' # A Poisson count has equal mean and variance.
#' set.seed(1)
#' g <- function(theta, data) cbind(mean = data - theta, variance = (data - theta)^2 - theta)
#' model <- hdel_moments(g, rpois(200, 4), start = c(rate = 3))
#' hdel_confint(model)
#' hdel_overid(model)
#' @export
hdel_moments <- function(
  g,
  data,
  start,
  jacobian = NULL,
  ...,
  cluster = NULL,
  hac = FALSE,
  time = NULL,
  keep = NULL,
  weights = NULL
) {
  check_no_dots(...)
  if (missing(g) || !is.function(g)) {
    abort("`g` is not a function.\nGive a function(theta, data) that returns the n x r matrix of equations.")
  }
  check_jacobian_form(jacobian)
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
  check_equation_shape(first, p, data)
  check_jacobian_size(ncol(first), p)

  has_columns <- !missing(cluster) || !missing(time) || !missing(weights)
  columns <- if (has_columns) tryCatch(as_data(data), hdel_error = function(e) NULL)
  frames <- list(environment(), parent.frame())
  given <- lapply(c(cluster = "cluster", time = "time", weights = "weights"), function(name) {
    if (is.null(columns)) list(value = frames[[1]][[name]]) else find_column(name, frames[[1]], columns, frames[[2]])
  })
  weights <- equation_weights(given$weights$value, nrow(first))
  used <- weighted_rows(first, weights)
  check_finite(used, "g(start, data)", "Choose a `start` where every equation is finite, and remove missing `data`.")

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
    n = nrow(used),
    p = p,
    r = ncol(first),
    rows = nrow(used),
    dropped = 0L,
    format_version = format_version
  )
  model$weights <- weights
  model$keep <- find_kept(keep, model)
  found <- run_core("inspect", hdel_control(), model)
  check_jacobian_values(found$mismatch)
  check_one_series(hac, given$time$value, if (is.data.frame(data)) data, NULL)
  model <- c(model, equation_dependence(given, hac, weights %||% rep(1, nrow(first))))
  structure(c(model, found["step_units"]), class = c("hdel_moments", "hdel_model"))
}

# The weights of the rows of `g`, with a mean of 1, or NULL.
equation_weights <- function(weights, rows) {
  weights <- as_numbers(weights, "weights", rows)
  if (is.null(weights)) {
    return(NULL)
  }
  check_weights(weights)
  if (sum(weights > 0) < fewest_observations) {
    abort(sprintf(
      "`weights` is positive in only %d row(s), and %d are needed.\nGive more rows a weight.",
      sum(weights > 0),
      fewest_observations
    ))
  }
  weights / mean(weights)
}

# The fields for `cluster` and `hac`, over the rows whose `weights` are positive.
equation_dependence <- function(given, hac, weights) {
  used <- weights > 0
  clusters <- as_clusters(given$cluster$value, length(used), given$cluster$name)
  ways <- crossed_ways(lapply(clusters, function(way) way[used]))
  time <- as_times(given$time$value, length(used))
  if (is.null(time) && wants_hac(hac) && !all(used)) {
    time <- seq_along(used)
  }
  dependence_fields(ways, hac, time[used], sum(used), length(ways) > 0L)
}

# `first` is what `g` returned at the start. The most rows of anything in `data` show what an observation may be.
check_equation_shape <- function(first, p, data) {
  parts <- if (is.list(data) && !is.data.frame(data)) data else list(data)
  observations <- max(0L, vapply(parts, NROW, 0))
  advice <- "`g` must return a row for each observation, and a column for each equation"
  returned <- sprintf("`g` returns %d row(s) and %d column(s)", nrow(first), ncol(first))
  if (ncol(first) == observations && nrow(first) < observations) {
    is_plausible <- nrow(first) %in% vapply(parts, function(part) c(NROW(part), NCOL(part)), numeric(2))
    (if (is_plausible) caution else abort)(
      sprintf("%s, but `data` has %d rows.\n%s: it may need t().", returned, observations, advice)
    )
  }
  if (nrow(first) < fewest_observations) {
    abort(sprintf("%s.\n%s: at least %d rows, not their mean.", returned, advice, fewest_observations))
  }
  if (ncol(first) < p) {
    abort(
      sprintf("`g` returns %d equations for the %d parameters in `start`, in %d rows. ", ncol(first), p, nrow(first)),
      "So the model is not identified.\n",
      sprintf("%s, not their means. Return at least one equation for each parameter.", advice)
    )
  }
  if (ncol(first) == 1L && nrow(first) < 2L * fewest_observations && observations > 5L * nrow(first)) {
    caution(sprintf("%s, but `data` has %d rows.\n%s, not their means.", returned, observations, advice))
  }
}

check_jacobian_form <- function(jacobian) {
  if (is.null(jacobian)) {
    return()
  }
  if (!is.function(jacobian)) {
    abort("`jacobian` is ", describe(jacobian), ".\nGive a function(theta, data, weights), or leave it out.")
  }
  arguments <- names(formals(args(jacobian)))
  if (length(arguments) < 3L && !"..." %in% arguments) {
    abort("`jacobian` has only ", length(arguments), " argument(s).\n", misplaced[["gradv"]])
  }
}

# `mismatch` is empty, or has an equation, a parameter, the slope that `jacobian` gave, and the one that was found.
check_jacobian_values <- function(mismatch) {
  if (length(mismatch) > 0L) {
    abort(
      sprintf("`jacobian` disagrees with finite differences of `g`: for equation %d ", mismatch[1]),
      sprintf("and parameter %d it gives %.4g, not %.4g.\n", mismatch[2], mismatch[3], mismatch[4]),
      "It must return sum_i weights[i] * dg_i/dtheta. Check its sign and its use of `weights`, or leave it out."
    )
  }
}

check_jacobian_size <- function(r, p) {
  check_size(
    as.double(r) * p,
    limits$jacobian,
    "The dense Jacobian of `g`",
    "Use a built-in model, which never forms it, or a shorter `start`."
  )
}
