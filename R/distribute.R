# Intervals on this machine, or in blocks of targets over the user's `future` plan.

find_intervals <- function(request) {
  blocks <- if (is.null(request$fun)) block_count(length(request$targets)) else 0L
  if (blocks == 0L) {
    return(ask_core("intervals", request))
  }
  request$start <- request$start %||% ask_core("start", request)
  request$control$threads <- request$control$threads %||% 1L
  request$control$progress <- FALSE
  needs <- user_globals(request$model)
  # The data must travel, whatever their size.
  previous <- options(future.globals.maxSize = Inf)
  on.exit(options(previous))

  block <- ceiling(seq_along(request$targets) * blocks / length(request$targets))
  futures <- lapply(split(request$targets, block), function(targets) {
    future::future(
      quote(.hdel_ask("intervals", .hdel_request, targets = .hdel_targets)),
      substitute = FALSE,
      packages = c("hdel", needs$packages),
      globals = c(list(.hdel_ask = ask_core, .hdel_request = request, .hdel_targets = targets), needs$globals)
    )
  })
  parts <- lapply(futures, future::value)
  fields <- stats::setNames(nm = setdiff(names(parts[[1]]), "start"))
  c(lapply(fields, function(field) unlist(lapply(parts, `[[`, field), use.names = FALSE)), request["start"])
}

# Zero without a plan. A job scheduler has no fixed number of workers, and gets jobs of some size.
block_count <- function(targets) {
  if (!isNamespaceLoaded("future") || targets < 2L || inherits(future::plan(), "sequential")) {
    return(0L)
  }
  workers <- future::nbrOfWorkers()
  min(targets, if (is.finite(workers)) workers else min(100, ceiling(targets / 500)))
}

# What a user's functions need from the workspace, which saving them does not carry along.
user_globals <- function(model) {
  if (model$kind != "moments") {
    return(list())
  }
  functions <- list2env(list(.hdel_g = model$g, .hdel_jacobian = model$jacobian))
  found <- future::getGlobalsAndPackages(quote(list(.hdel_g, .hdel_jacobian)), envir = functions)
  list(globals = lapply(found$globals, identity), packages = found$packages)
}
