# What a result keeps of how it was made: its model, as the attribute `data`, and its call.

# The call with the values of the function's own arguments, so that it runs again anywhere. The expressions
# that build a model stay as they are, for update() to change. A model that was built before is left out, and
# so are the settings that move no result: neither should make equal results differ.
recorded_call <- function(call, definition, frame) {
  own <- setdiff(intersect(names(call), names(formals(definition))), "model")
  # A caller may have passed on an argument that it was not given.
  values <- lapply(stats::setNames(nm = own), function(name) tryCatch(get(name, frame), error = function(e) NULL))
  if (inherits(values$initial, "hdel_pel")) {
    attr(values$initial, "data") <- NULL
  }
  if (inherits(values$control, "hdel_control")) {
    moving <- setdiff(names(values$control), c("threads", "progress"))
    changed <- moving[!mapply(identical, values$control[moving], hdel_control()[moving])]
    values["control"] <- list(if (length(changed) > 0L) as.call(c(quote(hdel::hdel_control), values$control[changed])))
  }
  if (inherits(frame$model, c("hdel_model", "hdel_pel")) && is.null(model_constructor(call$model))) {
    values["model"] <- list(NULL)
  }
  with_arguments(call, values)
}

# A region holds its model in the request that traces it.
kept_model <- function(x) {
  with_matrix_methods(attr(x, "data", exact = TRUE) %||% if (inherits(x, "hdel_region")) x$request$model)
}

# An expression for a model that prints briefly, and gives the model wherever it is evaluated.
model_reference <- function(model) {
  call("$", list2env(list(model = model), parent = emptyenv()), quote(model))
}

#' @export
getCall.hdel_confint <- function(x, ...) {
  call <- saved_call(x)
  if (!is.null(call) && is.null(call[["model"]]) && !is.null(kept_model(x)) && !has_task(x)) {
    call$model <- model_reference(kept_model(x))
  }
  call
}

# The call of intervals or of a region on the model that they keep, which needs nothing else. NULL without one.
self_contained_call <- function(x) {
  call <- attr(x, "call", exact = TRUE)
  task <- attr(kept_model(x), "task")
  if (has_task(x) && !is.null(task)) {
    as.call(list(task_intervals, model_reference(kept_model(x)), task, level = attr(x, "level")))
  } else if (is.call(call) && !is.null(kept_model(x))) {
    definition <- if (is.data.frame(x)) hdel_confint else hdel_region
    own <- as.list(call)[intersect(names(call), names(formals(definition)))]
    with_arguments(as.call(c(definition, own)), list(model = model_reference(kept_model(x))))
  }
}

# A result's findings, without what it keeps in order to be computed again.
findings <- function(x) {
  attributes(x)[c("call", "data")] <- NULL
  structure(unclass(x), kind = oldClass(x))
}

#' @export
all.equal.hdel_confint <- function(target, current, ...) {
  all.equal(findings(target), findings(current), ...)
}

#' @rawNamespace S3method(waldo::compare_proxy, hdel_confint, compare_findings)
#' @rawNamespace S3method(waldo::compare_proxy, hdel_screen, compare_findings)
#' @rawNamespace S3method(waldo::compare_proxy, hdel_sets, compare_findings)
#' @rawNamespace S3method(waldo::compare_proxy, hdel_test, compare_findings)
#' @rawNamespace S3method(waldo::compare_proxy, hdel_region, compare_findings)
#' @rawNamespace S3method(waldo::compare_proxy, hdel_pel, compare_findings)
compare_findings <- function(x, path) {
  list(object = findings(x), path = path)
}

#' @export
getCall.hdel_screen <- getCall.hdel_confint

#' @export
all.equal.hdel_screen <- all.equal.hdel_confint

#' @export
getCall.hdel_sets <- getCall.hdel_confint

#' @export
all.equal.hdel_sets <- all.equal.hdel_confint

#' @export
getCall.hdel_test <- getCall.hdel_confint

#' @export
all.equal.hdel_test <- all.equal.hdel_confint

#' @export
getCall.hdel_region <- getCall.hdel_confint

#' @export
all.equal.hdel_region <- all.equal.hdel_confint

#' @export
getCall.hdel_pel <- getCall.hdel_confint

#' @export
all.equal.hdel_pel <- all.equal.hdel_confint
