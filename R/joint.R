#' Joint tests and confidence regions
#'
#' `hdel_test()` tests \eqn{\theta_M = v}, or \eqn{S(\theta_M) = v} for a function `fun`.
#' `hdel_region()` is the set of \eqn{v} that the test does not reject, and `hdel_contains()` tells
#' whether it holds a point. The statistic is the EL ratio of [hdel_confint()] with equations for
#' each of the \eqn{m} targets, minimized over \eqn{\{\theta_M : S(\theta_M) = v\}} if there is a
#' `fun`. The region's shape follows the data and need not be an ellipse.
#'
#' The default method takes the degrees of freedom of Pustejovsky and Tipton (2018), so a test does not depend on how
#' its restrictions are combined. With the exact projection it does not depend on a factor's contrasts either.
#'
#' @inheritParams hdel_confint
#' @param value The value under the null hypothesis: one number, or one for each component, in order or by name.
#' @param limit `NULL` for the method's own limit, which is Hotelling's
#'   distribution under `"calibrated"` and \eqn{\chi^2_m} otherwise; `"chisq"`; or `"normal"` for the
#'   paper's limit for diverging \eqn{m}, \eqn{m + \sqrt{2m}\,N(0, 1)}.
#' @inheritSection hdel_confint Status
#'
#' @return `hdel_test()` returns an `htest` with a `status`, its `projection`, and whether that
#'   is `sparse`. Except under the default method, its statistic is infinite if no weights on
#'   the observations satisfy the hypothesis.
#'
#'   `hdel_region()` returns a list of class `hdel_region` that holds the model and the region's
#'   `estimate`, `critical` value, `status`, `projection`, `sparse` and `extent`, the range of each component within it.
#'   [plot()][hdel-plots] draws it.
#'
#'   `hdel_contains()` returns `TRUE` or `FALSE` for each point.
#' @references Pustejovsky, J. E. and Tipton, E. (2018). Small-sample methods for cluster-robust variance estimation
#'   and hypothesis testing in fixed effects models. *Journal of Business & Economic Statistics*.
#' @examples
#' set.seed(1)
#' model <- hdel_simulate("linear", n = 100, p = 150)
#' hdel_test(model, 11:13)
#' hdel_test(model, 1:2, fun = c(1, -1))
#' region <- hdel_region(model, 1:2)
#' hdel_contains(region, rbind(model$truth[1:2], c(0, 0)))
#' plot(region)
#' @export
hdel_test <- function(
  model,
  parm,
  value = 0,
  method = c("calibrated", "paper", "classical"),
  fun = NULL,
  ...,
  initial = NULL,
  equations = 1,
  limit = NULL,
  control = hdel_control(),
  sparse = NA
) {
  name <- data_name(substitute(model))
  entered <- enter(...)
  model <- entered$model
  request <- joint_request(
    new_request(model, parm, method, initial, equations, fun, control, sparse, TRUE),
    limit,
    0.95
  )
  labels <- request$labels
  value <- check_value(value, labels, if (is.null(fun)) model$terms)
  found <- ask_core("joint", request$core, values = value)
  report_unused(request$core, found)
  flags <- ranked_flags(found$flags, found$robust)
  structure(
    list(
      statistic = c(`EL ratio` = nan_to_na(found$ratios %||% NA_real_)),
      parameter = c(df = length(labels)),
      p.value = nan_to_na(found$p_values %||% NA_real_),
      estimate = labelled(found$estimate, labels),
      null.value = labelled(value, labels),
      alternative = "two.sided",
      method = paste0("Empirical likelihood ratio test (", request$method, ")"),
      data.name = name,
      status = gravest(flags),
      flags = flags,
      sparse = found$sparse %||% NA,
      robust = isTRUE(found$robust),
      projection = found$projection %||% NA_character_,
      model = model_facts(request$core$model),
      format_version = format_version,
      reason = found$reason %||% NA_character_,
      correlation = kept_correlation(found[["correlation"]], request$core)
    ),
    class = c("hdel_test", "htest"),
    data = model,
    call = entered$call
  )
}

#' @rdname hdel_test
#' @export
hdel_region <- function(
  model,
  parm,
  level = 0.95,
  method = c("calibrated", "paper", "classical"),
  fun = NULL,
  ...,
  initial = NULL,
  equations = 1,
  limit = NULL,
  control = hdel_control(),
  sparse = NA
) {
  entered <- enter(...)
  model <- entered$model
  level <- check_level(level)
  request <- joint_request(
    new_request(model, parm, method, initial, equations, fun, control, sparse, TRUE),
    limit,
    level
  )
  labels <- request$labels
  found <- ask_core("joint", request$core, extent = TRUE)
  report_unused(request$core, found)
  flags <- ranked_flags(found$flags, found$robust)
  request$core$start <- found$start
  extent <- matrix(nan_to_na(found$extent %||% NA_real_), length(labels), 2L, byrow = TRUE)
  dimnames(extent) <- list(labels, c("lower", "upper"))
  structure(
    list(
      estimate = labelled(found$estimate, labels),
      extent = extent,
      critical = found$critical %||% NA_real_,
      level = level,
      method = request$method,
      status = gravest(flags),
      flags = flags,
      sparse = found$sparse %||% NA,
      robust = isTRUE(found$robust),
      standard_errors = labelled(found$standard_errors, labels),
      request = request$core,
      projection = found$projection %||% NA_character_,
      model = model_facts(request$core$model),
      format_version = format_version,
      statistic = if (is.list(found[["statistic"]])) found[["statistic"]],
      reason = found$reason %||% NA_character_,
      gaps = found[["gaps"]],
      correlation = kept_correlation(found[["correlation"]], request$core)
    ),
    class = "hdel_region",
    call = entered$call
  )
}

#' @rdname hdel_test
#' @param region A region from `hdel_region()`.
#' @param points One point, or a matrix or data frame with a point in each row.
#' @export
hdel_contains <- function(region, points) {
  if (!inherits(region, "hdel_region")) {
    abort("`region` is ", describe(region), ".\nMake it with hdel_region().")
  }
  region_ratios(region, points) <= region$critical
}

region_ratios <- function(region, points) {
  region <- current_region(region)
  terms <- if (is.null(region$request[["fun"]])) region$request$model$terms
  values <- check_points(points, names(region$estimate), "points", terms)
  found <- if (is.null(region[["statistic"]])) {
    ask_core("joint", region$request, values = values)
  } else {
    ask_core("retrace", region$request, statistic = region$statistic, values = values)
  }
  nan_to_na(found$ratios %||% rep(NA_real_, length(values) / length(region$estimate)))
}

joint_request <- function(request, limit, level) {
  if (request$rank < length(request$labels)) {
    abort(
      "`fun` has ",
      length(request$labels),
      " outputs, but at most ",
      request$rank,
      " can vary freely.\n",
      "Leave out those that follow from the others."
    )
  }
  request$core$limit <- if (!is.null(limit)) check_choice(limit, "limit", c("chisq", "normal"))
  request$core$level <- level
  request
}

# The hypothesized value. One number without a parameter's name stands for every component.
check_value <- function(value, labels, terms) {
  if (is_number(value)) {
    if (names_any(names(value), c(labels, terms))) {
      in_named_order(t(value), labels, "value")
    }
    value <- rep(unname(value), length(labels))
  }
  check_points(value, labels, "value", terms, single = TRUE)
}

names_any <- function(given, known) {
  any(tolower(given) %in% tolower(known))
}

# Points as the core takes them, one after another. Names fix the order, if any is one of the `labels` or the model's
# `terms`.
check_points <- function(points, labels, name, terms = NULL, single = FALSE) {
  given <- points
  if (is.data.frame(points)) {
    points <- as.matrix(points)
  } else if (is.numeric(points) && !is.matrix(points)) {
    points <- if (length(labels) == 1L) matrix(points) else t(points)
  }
  if (!is.numeric(points) || ncol(points) != length(labels) || (single && nrow(points) != 1L)) {
    abort("`", name, "` is ", describe(given), ".\nGive one number for each of ", listing(labels), ".")
  }
  if (names_any(colnames(points), c(labels, terms))) {
    points <- in_named_order(points, labels, name)
  }
  check_finite(as.double(t(points)), name, "Give finite values.")
}

labelled <- function(values, labels) {
  stats::setNames(nan_to_na(values %||% rep(NA_real_, length(labels))), labels)
}

# do.call() puts the whole model where its name would be.
data_name <- function(expression) {
  if (is.language(expression)) deparse(expression, width.cutoff = 200L, nlines = 1L) else "model"
}
