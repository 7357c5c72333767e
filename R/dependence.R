#' Dependent rows: clusters and time series
#'
#' `cluster` and `hac` tell a model which of its rows may be dependent. They reach every interval, test and
#' region of the default method, and [hdel_overid()].
#'
#' @section Clusters:
#' With one variable, the cluster is the unit of observation. In [hdel_repeated()] it is a level above the subject.
#' With two, as in `cluster = ~ firm + year`, rows
#' may be dependent if they share either. The scores are then summed within the clusters of each way, and
#' scaled to the variance
#' \deqn{\max(V_1 + V_2 - V_{12}, V_1, V_2),}
#' where \eqn{V_{12}} is clustered by both at once (Cameron, Gelbach and Miller, 2011; MacKinnon, Nielsen and
#' Webb, 2024). Each way needs five clusters. If one is nested in the other, the coarser alone counts.
#'
#' @section Time series:
#' With `hac`, the rows are one stationary series, in order of time, unless `time` gives their periods. The
#' \eqn{n} scores \eqn{f_t} are summed over \eqn{m = n / b} smooth blocks, for the bandwidth \eqn{b}:
#' \deqn{F_j = \frac{1}{m} \sum_t f_t \left\{1 + 2 \sum_{k = 1}^{m - 1}
#'   \cos\frac{\pi k (j - 1/2)}{m} \cos\frac{\pi k (t - 1/2)}{n}\right\}.}
#' These are nearly independent, and the EL ratio is theirs, on at most \eqn{m - 1} degrees of freedom. Their
#' variance is the equal-weighted cosine estimator, raised by what that would miss of an AR(1) series.
#' `hac = TRUE` takes \eqn{b} from the rule of Lazarus, Lewis, Stock and Watson (2018), at the largest
#' autocorrelation among the equations of a pilot fit, or at their 0.7 if that is larger: a small first
#' autocorrelation can hide a long one. Results print it. A series that is too persistent for its length is left
#' with fewer than five effective blocks, and gets the status `"high_leverage"`. A joint hypothesis with more
#' parameters than half the blocks gets those of the pilot's own autocorrelation, and the status `"fallback"`.
#'
#' With `time`, the rows may come in any order, and the bandwidth counts periods. The usual step between two times is
#' one period, and a longer step leaves periods empty. The scores of rows that share a period are summed first. In a
#' panel that allows for shocks that the units share and that last, as the errors of Driscoll and Kraay (1998) do. A
#' panel without `time` gets a warning where its layout shows.
#'
#' `lag()` in a formula is refused where it shifts nothing, which is so of the one in the stats package.
#'
#' Under two-way clusters and in a time series, the estimate weights the equations as if rows were independent.
#' It is valid, but not the efficient one of an over-identified model.
#'
#' @references Cameron, A. C., Gelbach, J. B. and Miller, D. L. (2011). Robust inference with multiway
#'   clustering. *Journal of Business & Economic Statistics*.
#'
#'   Driscoll, J. C. and Kraay, A. C. (1998). Consistent covariance matrix estimation with spatially dependent panel
#'   data. *Review of Economics and Statistics*.
#'
#'   Lazarus, E., Lewis, D. J., Stock, J. H. and Watson, M. W. (2018). HAR inference: recommendations for
#'   practice. *Journal of Business & Economic Statistics*.
#'
#'   MacKinnon, J. G., Nielsen, M. O. and Webb, M. D. (2024). Jackknife inference with two-way clustering.
#' @examples
#' hdel_confint(log(weight) ~ Time, ChickWeight, cluster = ~ Chick + Time)
#' hdel_confint(log(drivers) ~ law + log(PetrolPrice) + log(kms), as.data.frame(Seatbelts), hac = TRUE)
#' @name hdel-dependence
NULL

# `cluster` as a data frame with the labels of each way, or NULL. `column` is its name in the data.
as_clusters <- function(cluster, rows, column = NULL) {
  if (inherits(cluster, "formula")) {
    cluster <- formula_effects(cluster, NULL, "cluster")
  } else if (is.matrix(cluster) && ncol(cluster) > 1L) {
    cluster <- as.data.frame(cluster)
  }
  if (is.null(cluster)) {
    return(NULL)
  }
  if (!is.list(cluster) || inherits(cluster, "POSIXlt")) {
    cluster <- stats::setNames(list(cluster), if (length(column) == 1L) column)
  }
  if (!length(cluster) %in% 1:2) {
    abort(sprintf(
      "`cluster` has %d variables, but clusters can cross in two ways only.\nName one or two, such as `~ firm + year`.",
      length(cluster)
    ))
  }
  ways <- lapply(seq_along(cluster), function(k) as_labels(cluster[[k]], "cluster", rows, names(cluster)[k]))
  list2DF(stats::setNames(ways, fill_names(names(cluster), length(cluster), "cluster")))
}

# Each way's clusters, numbered from 1. A way that is nested in the other adds nothing to it.
crossed_ways <- function(clusters) {
  ways <- lapply(clusters, level_codes)
  if (length(ways) < 2L) {
    return(ways)
  }
  coarse <- which.min(vapply(ways, max, 0L))
  owners <- replace(integer(), ways[[3L - coarse]], ways[[coarse]])
  if (identical(owners[ways[[3L - coarse]]], ways[[coarse]])) ways[coarse] else ways
}

# The model's fields for the `ways` that are not its units, and for `hac`.
dependence_fields <- function(ways, hac, time, rows, clustered) {
  check_time_has_hac(time, hac)
  counts <- vapply(ways, max, 0L)
  for (name in names(counts)[counts < fewest_observations]) {
    abort(
      sprintf(
        "`cluster` has only %d clusters in `%s`, and %d are needed.\n",
        counts[[name]],
        name,
        fewest_observations
      ),
      "Leave that one out, and give its levels fixed effects instead."
    )
  }
  if (is.null(hac) || isFALSE(hac) || (is_number(hac) && hac == 0)) {
    return(if (length(ways) > 0L) list(ways = ways, clusters = counts))
  }
  series_fields(hac, if (!is.null(time)) time_periods(time), rows, clustered)
}

series_fields <- function(hac, periods, rows, clustered) {
  most <- floor(max(periods %||% rows) / fewest_observations)
  if (!isTRUE(hac) && !(is_number(hac) && hac >= 1 && hac <= most)) {
    abort(
      sprintf("`hac` is %s.\nUse TRUE to have the bandwidth chosen, ", describe(hac)),
      sprintf("or give the rows in a block: from 1 to %d, which leaves %d blocks.", max(most, 1L), fewest_observations)
    )
  }
  if (clustered) {
    abort(
      "`hac` is for one series, or a panel with `time`, and does not go with `cluster`.\n",
      "In a panel, `cluster = unit` allows for any dependence over time, and `hac` with `time` for common shocks."
    )
  }
  c(
    list(hac = TRUE),
    if (!isTRUE(hac)) list(bandwidth = as.double(hac)),
    if (!is.null(periods)) list(periods = list(periods), period_count = max(periods))
  )
}

is_linked <- function(model) {
  isTRUE(model[["hac"]]) || !is.null(model[["clusters"]])
}

# The model with all that it leaves to a pilot fit: bandwidths, a negative binomial theta, and an unstructured basis.
with_bandwidths <- function(model) {
  open <- c(
    shape = identical(model$family, "negative.binomial") && is.null(model[["theta"]]),
    visit_covariance = has_basis(model[["basis"]], "unstructured") && is.null(model[["visit_covariance"]]),
    smoothing = model$kind == "quantile" && is.null(model[["smoothing"]]),
    block_length = isTRUE(model[["hac"]]) && is.null(model[["bandwidth"]])
  )
  for (task in names(which(open))) {
    # A pilot needs no working correlation, and an unstructured one is itself still to be found.
    pilot <- if (open[["visit_covariance"]]) replace(model, "basis", list(list("identity"))) else model
    chosen <- run_core(task, hdel_control(), pilot, method = "calibrated")
    model[names(chosen)] <- chosen
  }
  model
}

# A joint ratio of `count` targets needs blocks to spare. Where the chosen ones are too few, the shorter ones that suit
# the series' first autocorrelation stand in.
with_enough_blocks <- function(model, count) {
  shorter <- model[["shorter_bandwidth"]]
  if (!is.null(shorter) && shorter < model$bandwidth && 2 * count > period_count(model) / model$bandwidth) {
    model[c("bandwidth", "pilot")] <- list(shorter, "fallback")
  }
  model
}

describe_dependence <- function(facts) {
  if (!is.null(facts[["clusters"]])) {
    paste0("\nClusters: ", toString(paste0(names(facts$clusters), " (", big(facts$clusters), ")")))
  } else if (!is.null(facts[["bandwidth"]])) {
    unit <- if (is.null(facts[["period_count"]])) "rows" else "periods"
    blocks <- round(period_count(facts) / facts$bandwidth)
    sprintf("\nTime series, in %d blocks of %.3g %s", blocks, facts$bandwidth, unit)
  } else if (isTRUE(facts[["hac"]])) {
    "\nTime series, with a bandwidth to be chosen from the data"
  }
}
