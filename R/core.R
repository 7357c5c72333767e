# The one door to the Rust core, and the guards around every call that it makes back into R.

# Runs a task of the core. A condition from a callback is kept in `caught` and raised here, once
# the Rust stack has unwound.
run_core <- function(task, control, model = NULL, fun = NULL, ...) {
  caught <- new.env(parent = emptyenv())
  custom <- identical(model$kind, "moments")
  if (custom) {
    model <- with_callbacks(model, caught)
  }
  progress <- progress_bar(control$progress)
  on.exit(progress$close())
  poll <- guard(caught, function(counts) {
    Sys.sleep(0) # R looks for a pending interrupt here
    progress$update(counts[1], counts[2])
    TRUE
  })
  # Only R's own thread may call a user's function.
  threads <- if (custom || is.function(fun)) 1L else thread_count(control)
  result <- .Call(
    wrap__hdel_run,
    list(
      task = task,
      control = control,
      threads = threads,
      poll = poll,
      tuning = getOption("hdel.ablation"), # only `make study-ablation` sets it
      model = model,
      fun = if (is.function(fun)) guard(caught, fun) else fun,
      ...
    )
  )
  if (is.null(result$failure)) {
    return(result$value)
  }
  switch(
    result$failure,
    refused = abort(result$message),
    stopped = resume_condition(caught$condition),
    abort(
      "hdel failed internally: ",
      result$message,
      ".\n",
      "If `model` was edited by hand, build it again; otherwise please report this, with the call."
    )
  )
}

guard <- function(caught, f) {
  force(f)
  keep <- function(condition) {
    caught$condition <- condition
    NULL
  }
  function(...) tryCatch(f(...), error = keep, interrupt = keep)
}

# Without a condition, the interrupt arrived just outside a guard.
resume_condition <- function(condition) {
  if (inherits(condition, "error")) {
    stop(condition)
  }
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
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

# Runs a task on a request, with some of its fields replaced or added.
ask_core <- function(task, request, ...) {
  changes <- list(...)
  request[names(changes)] <- changes
  do.call(run_core, c(list(task), request))
}
