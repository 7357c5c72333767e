# The one door to the Rust core.

# Runs a task of the core. An error or an interrupt in a call back leaves .Call() as it would any R function.
run_core <- function(task, control, model = NULL, fun = NULL, ...) {
  custom <- identical(model$kind, "moments")
  progress <- progress_bar(control$progress)
  on.exit(progress$close())
  result <- .Call(
    hdel_run_task,
    list(
      task = task,
      control = control,
      # Only R's own thread may call a user's function.
      threads = if (custom || is.function(fun)) 1L else thread_count(control),
      poll = function(counts) progress$update(counts[1], counts[2]),
      tuning = getOption("hdel.ablation"), # only `make study-ablation` sets it
      model = if (custom) with_callbacks(model) else with_blocks(with_plain_matrices(model)),
      fun = if (is.function(fun)) tolerant(fun, list(...)$outputs) else fun,
      ...
    )
  )
  with_projections(value_of(result))
}

# The value of a task, or the error for its failure.
value_of <- function(result) {
  if (is.null(result$failure)) {
    return(result$value)
  }
  if (result$failure == "memory") {
    abort(
      "hdel ran out of memory.\n",
      "Free some, use fewer rows, columns or `threads`, or give a compressed `x` if it is mostly zeros."
    )
  }
  if (result$failure == "refused") {
    abort(result$message)
  }
  abort(
    "hdel failed internally: ",
    result$message,
    ".\n",
    "If `model` was edited by hand, build it again; otherwise please report this, with the call."
  )
}

# The core gives a second argument where it explores far from the estimate. An error there only shows that the point
# lies outside the function's domain.
tolerant <- function(fun, outputs) {
  function(theta, exploring) {
    if (missing(exploring)) {
      return(fun(theta))
    }
    quietly(fun(theta), rep(NaN, outputs))
  }
}

# What a pass of the binding over a vector finds. It calls nothing back, and so needs no settings.
scan_vector <- function(task, x, ...) {
  value_of(.Call(hdel_run_task, list(task = task, x = x, ...)))[[task]]
}

# The core names each result's projection, or none where it has no numbers. Only the sparse one assumes sparsity.
with_projections <- function(found) {
  if (!is.null(found[["projection"]])) {
    found$projection[!nzchar(found$projection)] <- NA
    found$reason[!nzchar(found$reason)] <- NA
    found$sparse <- found$projection == "sparse"
  }
  found
}

# Zero lets the core use every processor that it is allowed.
thread_count <- function(control) {
  limited <- !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
  control$threads %||% if (limited) 2L else 0L
}

draw_seed <- function() {
  sample.int(.Machine$integer.max, 1L)
}

# The core writes a missing number as NaN.
nan_to_na <- function(x) {
  replace(x, is.nan(x), NA_real_)
}

# Runs a task on a request, with some of its fields replaced or added. A request may name its own task.
ask_core <- function(task, request, ...) {
  changes <- list(...)
  request[names(changes)] <- changes
  request$task <- request$task %||% task
  do.call(run_core, request, quote = TRUE)
}

# extendr allocates its table of protected objects at the first call, and R may refuse that by a jump over Rust's
# frames. So the first call is made here, while memory is still plentiful.
.onLoad <- function(...) {
  if (exists("hdel_run_task")) scan_vector("range", 0)
}
