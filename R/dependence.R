#' Dependent rows: clusters and time series
#'
#' `cluster` and `hac` tell a model which of its rows may be dependent. They reach every interval, test and
#' region of the default method, and [hdel_overid()].
#'
#' @section Clusters:
#' With one variable, the cluster is the unit of observation. With two, as in `cluster = ~ firm + year`, rows
#' may be dependent if they share either. The scores are then summed within the clusters of each way, and
#' scaled to the variance
#' \deqn{\max(V_1 + V_2 - V_{12}, V_1, V_2),}
#' where \eqn{V_{12}} is clustered by both at once (Cameron, Gelbach and Miller, 2011; MacKinnon, Nielsen and
#' Webb, 2024). Each way needs five clusters. If one is nested in the other, the coarser alone counts.
#'
#' @section Time series:
#' With `hac`, the rows are one stationary series, in order of time; rows that are dropped leave no gap. The
#' \eqn{n} scores \eqn{f_t} are summed over \eqn{m = n / b} smooth blocks, for the bandwidth \eqn{b}:
#' \deqn{F_j = \frac{1}{m} \sum_t f_t \left\{1 + 2 \sum_{k = 1}^{m - 1}
#'   \cos\frac{\pi k (j - 1/2)}{m} \cos\frac{\pi k (t - 1/2)}{n}\right\}.}
#' These are nearly independent, and the EL ratio is theirs, on at most \eqn{m - 1} degrees of freedom. Their
#' variance is the equal-weighted cosine estimator, raised by what that would miss of an AR(1) series.
#' `hac = TRUE` takes \eqn{b} from the rule of Lazarus, Lewis, Stock and Watson (2018), at the largest
#' autocorrelation among the equations of a pilot fit. Results print it. A series that is too persistent for
#' its length is left with fewer than five effective blocks, and gets the status `"high_leverage"`.
#'
#' Under two-way clusters and in a time series, the estimate weights the equations as if rows were independent.
#' It is valid, but not the efficient one of an over-identified model.
#'
#' @references Cameron, A. C., Gelbach, J. B. and Miller, D. L. (2011). Robust inference with multiway
#'   clustering. *Journal of Business & Economic Statistics*.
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
  ways <- lapply(clusters, function(labels) match(labels, unique(labels)))
  counts <- vapply(ways, max, 0L)
  if (length(ways) == 2L && length(unique(do.call(combine_labels, unname(ways)))) == max(counts)) {
    return(ways[which.min(counts)])
  }
  ways
}

# The model's fields for the `ways` that are not its units, and for `hac`.
dependence_fields <- function(ways, hac, rows, clustered) {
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
  most <- floor(rows / fewest_observations)
  if (!isTRUE(hac) && !(is_number(hac) && hac >= 1 && hac <= most)) {
    abort(
      sprintf("`hac` is %s.\nUse TRUE to have the bandwidth chosen, ", describe(hac)),
      sprintf("or give the rows in a block: from 1 to %d, which leaves %d blocks.", max(most, 1L), fewest_observations)
    )
  }
  if (clustered) {
    abort(
      "`hac` is for one series, and does not go with `cluster`.\n",
      "In a panel, `cluster = unit` allows for any dependence over time, and `~ unit + time` for common shocks too."
    )
  }
  c(list(hac = TRUE), if (!isTRUE(hac)) list(bandwidth = as.double(hac)))
}

is_linked <- function(model) {
  isTRUE(model[["hac"]]) || !is.null(model[["clusters"]])
}

# The model with every bandwidth that it leaves to a pilot fit.
with_bandwidths <- function(model) {
  if (model$kind == "quantile" && is.null(model[["smoothing"]])) {
    model$smoothing <- run_core("smoothing", hdel_control(), model, method = "calibrated")$smoothing
  }
  if (isTRUE(model[["hac"]]) && is.null(model[["bandwidth"]])) {
    model$bandwidth <- run_core("block_length", hdel_control(), model, method = "calibrated")$bandwidth
  }
  model
}

describe_dependence <- function(facts) {
  if (!is.null(facts[["clusters"]])) {
    paste0("\nClusters: ", toString(paste0(names(facts$clusters), " (", big(facts$clusters), ")")))
  } else if (!is.null(facts[["bandwidth"]])) {
    sprintf("\nTime series, in %d blocks of %.3g rows", round(facts$rows / facts$bandwidth), facts$bandwidth)
  } else if (isTRUE(facts[["hac"]])) {
    "\nTime series, with a bandwidth to be chosen from the data"
  }
}
