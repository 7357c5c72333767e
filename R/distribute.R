# Intervals on this machine, or in blocks of targets over the user's `future` plan.

# `request$covariance` says what to keep of the estimates' covariance: see keeps_covariance().
find_intervals <- function(request) {
  kept <- request$covariance
  request$keep_influence <- isTRUE(request$keep_influence) || kept == "effects"
  blocks <- if (is.null(request[["fun"]]) && is.null(request$task)) block_count(length(request$targets)) else 0L
  if (blocks == 0L) {
    return(ask_core("intervals", request, covariance = kept == "sum"))
  }
  request$start <- request$start %||% ask_core("start", request)
  request$control$threads <- request$control$threads %||% 1L
  request$control$progress <- FALSE
  request$model$variables <- NULL
  request[c("keep_influence", "covariance")] <- list(request$keep_influence || kept == "sum", FALSE)
  # The data must travel, whatever their size.
  previous <- options(future.globals.maxSize = Inf)
  on.exit(options(previous))
  needs <- worker_needs(request$model)

  block <- ceiling(seq_along(request$targets) * blocks / length(request$targets))
  futures <- lapply(split(request$targets, block), function(targets) {
    own <- list(.hdel_work = work_block, .hdel_request = request, .hdel_targets = targets, .hdel_check = needs$check)
    future::future(
      quote(.hdel_work(.hdel_request, .hdel_targets, .hdel_check)),
      substitute = FALSE,
      packages = c("hdel", needs$packages),
      globals = c(own, needs$globals)
    )
  })
  parts <- unname(lapply(futures, future::value))
  found <- join_found(parts)
  if (kept == "sum" && length(found$influence) > 0L) {
    summed <- run_core("covariance", request$control, influence = found$influence, units = influence_units(found))
    found$covariance <- summed$covariance
  }
  c(found, request["start"], parts[[1]]["roles"])
}

# What the core found in several calls, as one call would give it, without the fields that all its targets share.
join_found <- function(parts) {
  fields <- stats::setNames(nm = setdiff(names(parts[[1]]), c("start", "roles")))
  lapply(fields, function(field) do.call(c, lapply(parts, `[[`, field)))
}

# Zero without a plan. A forked child shares its parent's connections to the workers, and must not use
# them. A job scheduler has no fixed number of workers, and gets jobs of some size.
block_count <- function(targets) {
  if (!isNamespaceLoaded("future") || targets < 2L || inherits(future::plan(), "sequential")) {
    return(0L)
  }
  if (parallelly::isForkedChild()) {
    return(0L)
  }
  workers <- future::nbrOfWorkers()
  min(targets, if (is.finite(workers)) workers else min(100, ceiling(targets / 500)))
}
