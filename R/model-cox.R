#' Cox's proportional hazards model
#'
#' Right-censored times, with or without delayed entry, and with the hazard
#' \eqn{\lambda_s(t) \exp(o_i + x_i^T \theta)} in stratum \eqn{s}. A coefficient is the log of a hazard ratio. The
#' equations are the score residuals of the partial likelihood,
#' \deqn{g_i(\theta) = w_i \int \{x_i - \bar x(t; \theta)\} \, dM_i(t; \theta),}
#' where \eqn{\bar x} is the risk-weighted mean of those still at risk, and \eqn{M_i} the martingale residual.
#' The variance is therefore the robust one of Lin and Wei (1989), raised by what small strata hide of it, so
#' that matched sets need no `cluster`. Times that differ only by rounding are tied.
#'
#' With `Surv(start, stop, event)`, a row is at risk after its start and up to its stop. Covariates that change with
#' time take a row for each stretch in which they are constant. Give the subjects as `cluster` if one can have several
#' events. Rows that only cut one stretch into pieces are joined again, so they leave the answer as it is.
#'
#' The events, not the rows, decide how many columns there is room for. With the exact projection the estimate is
#' that of
#' `survival::coxph()`. Many columns inflate that estimate, so its first-order bias is taken out where that
#' exceeds half a standard error for some coefficient; where as much may be left, the status is `"rare_class"`.
#' A coefficient that the likelihood drives to infinity has
#' the status `"separation"`. Only the default method is available, and [hdel_pel()] is not.
#'
#' @inheritParams hdel_linear
#' @param x A numeric, logical or sparse matrix, a data frame or one column; or a formula, which may hold
#'   `strata()`, `cluster()` and `offset()` terms, and interactions with `strata()`. There is no intercept.
#' @param y A `survival::Surv()` object of right-censored or start-stop times. Or a matrix of any starts, the times, and
#'   1 for an event and 0 otherwise. After a formula, the data.
#' @param id Another name for `cluster`, as in `survival::coxph()`.
#' @param strata Groups with their own baseline hazard: a vector, a one-sided formula or a list. Several
#'   variables have a stratum for each combination.
#' @param ties `"efron"` or `"breslow"`, as in `survival::coxph()`.
#' @inheritSection hdel_linear Formulas
#' @inheritSection hdel_linear Data from files
#' @inherit hdel_linear return
#' @references Lin, D. Y. and Wei, L. J. (1989). The robust inference for the Cox proportional hazards model.
#'   *Journal of the American Statistical Association*.
#' @examplesIf requireNamespace("survival", quietly = TRUE)
#' library(survival)
#' hdel_confint(Surv(time, status) ~ age + ph.ecog + wt.loss + strata(sex), lung)
#' hdel_confint(hdel_cox(Surv(futime, status) ~ trt + risk, retinopathy, cluster = id))
#' hdel_confint(Surv(start, stop, event) ~ age + transplant, heart, cluster = id)
#' @export
hdel_cox <- function(
  x,
  y,
  ...,
  data = NULL,
  strata = NULL,
  ties = c("efron", "breslow"),
  weights = NULL,
  cluster = NULL,
  offset = NULL,
  subset = NULL,
  keep = NULL,
  id = NULL
) {
  check_no_dots(...)
  ties <- check_choice(ties, "ties", c("efron", "breslow"))
  frame <- environment()
  # Rows of a saved Surv object keep their class only once its package is loaded.
  requireNamespace("survival", quietly = TRUE)
  specials <- NULL
  if (!missing(x) && inherits(x, "formula")) {
    specials <- move_specials(frame)
    # The baseline hazard holds a constant even where the formula takes it out, so factors lose a level.
    if (any(vapply(operands(plain_formula(frame$x)[[length(frame$x)]], c("+", "-")), is.numeric, NA))) {
      frame$x <- plain_formula(frame$x)
      frame$x[[length(frame$x)]] <- call("+", frame$x[[length(frame$x)]], 1)
    }
  }
  frame$intercept <- TRUE # the baseline hazard holds it
  data <- with_few_messages(gather_data(frame, c("weights", "cluster", "id", "offset"), effects = "strata"))
  data <- without_strata(data)
  data$recipe$specials <- specials
  rows <- nrow(data$x$x)
  outcome <- in_data_rows(data[["rows"]], as_survival(data$y, rows))
  data$y <- outcome$status
  data$along <- outcome[names(outcome) != "status"]
  strata <- Map(as_labels, data$absorb, "strata", rows, names(data$absorb))
  data$absorb <- list(strata = if (length(strata) > 0L) do.call(combine_labels, unname(strata)) else rep(1L, rows))
  labels <- as_clusters(data$cluster %||% data[["id"]], rows, data$named$cluster %||% data$named[["id"]])
  new_model("cox", data, list(family = "cox"), labels, extra = list(ties = ties))
}

# The name of the function that a term calls, without survival's prefix.
special_name <- function(term) {
  if (is.call(term)) sub("^survival::", "", deparse1(term[[1]])) else ""
}

is_strata <- function(term) {
  special_name(term) == "strata"
}

# Gathered data without the columns that strata() alone make, which the baseline hazards hold.
without_strata <- function(data) {
  labels <- unique(grep("strata(", data$x$groups, fixed = TRUE, value = TRUE))
  alone <- function(label) all(vapply(operands(tryCatch(str2lang(label), error = function(e) 0)), is_strata, NA))
  data$recipe$omitted <- unlist(Filter(alone, labels))
  data$x <- without_groups(data$x, data$recipe$omitted)
  data
}

# Moves the strata() and cluster() terms of the formula in `frame` to the arguments of those names, and gives those
# that have left it.
move_specials <- function(frame) {
  formula <- plain_formula(frame$x)
  specials <- c("strata", "cluster", "tt", "frailty", "ridge", "pspline")
  if (length(formula) != 3L || !any(sub("[.].*", "", all.names(formula[[3]])) %in% specials)) {
    return()
  }
  added <- rev(added_terms(formula[[3]]))
  crossed <- Filter(is_strata, unlist(lapply(Filter(Negate(is_strata), added), operands)))
  terms <- unique(c(added, crossed))
  kinds <- vapply(terms, special_name, "")
  for (name in intersect(c("strata", "cluster"), kinds)) {
    if (!eval(call("missing", as.name(name)), frame)) {
      abort(sprintf("`%1$s` is given both as an argument and as %1$s() in the formula.\nLeave one out.", name))
    }
    variables <- unlist(lapply(terms[kinds == name], special_variables, environment(formula)))
    sum <- Reduce(function(a, b) call("+", a, b), variables)
    frame[[name]] <- stats::as.formula(call("~", sum), environment(formula))
  }
  # Strata that cross a term stay for now, since they decide how it is coded.
  moved <- setdiff(terms[kinds %in% c("strata", "cluster")], crossed)
  formula[[3]] <- without_terms(formula[[3]], moved)
  if (length(crossed) > 0L) {
    environment(formula) <- list2env(list(strata = survival::strata), parent = environment(formula))
  }
  for (term in Filter(function(term) sub("[.].*", "", special_name(term)) %in% specials[-1], operands(formula[[3]]))) {
    abort(
      sprintf("The formula has `%s`, which hdel_cox() does not read there.\n", deparse1(term)),
      switch(
        sub("[.].*", "", special_name(term)),
        tt = "For effects that change with time, cut the rows with survival::survSplit(), and cross with strata().",
        frailty = "For dependence within groups, use `cluster`.",
        pspline = "For a curve, use splines::ns().",
        ridge = "Give the columns as they are: hdel chooses its own penalties.",
        "Add cluster() as a term of its own."
      )
    )
  }
  frame$x <- formula
  moved
}

# The arguments of strata() or cluster() as terms. They are R's expressions, whose operators are not a formula's.
special_variables <- function(term, scope) {
  arguments <- as.list(term)[-1]
  grouped <- isTRUE(eval(arguments[["na.group"]], scope))
  options <- (names(arguments) %||% character(length(arguments))) %in% c("na.group", "shortlabel", "sep")
  lapply(arguments[!options], function(x) {
    if (grouped) {
      call("addNA", x, TRUE)
    } else if (is.call(x)) {
      call("I", x)
    } else {
      x
    }
  })
}

# Times that differ only by rounding error are tied, as by survival::aeqSurv(): its tolerance is both relative to the
# mean time and `absolute`. The second is left out for times in units so small that it would tie distinct ones.
tie_times <- function(time, absolute = TRUE) {
  rows <- order(time, method = "radix")
  sorted <- time[rows]
  gaps <- c(Inf, diff(sorted))
  size <- mean(abs(sorted[gaps > 0]))
  first <- gaps > sqrt(.Machine$double.eps) * if (absolute && size > 1e-4) max(size, 1) else size
  replace(time, rows, sorted[first][cumsum(first)])
}

# Any times of `entry`, the times, and the events as 1 and 0.
as_survival <- function(y, rows) {
  if (inherits(y, "Surv") && !attr(y, "type") %in% c("right", "counting")) {
    abort(
      sprintf("`y` is a Surv object of type \"%s\", but only right-censored times are supported.\n", attr(y, "type")),
      "Give Surv(time, event) or Surv(start, stop, event). For one cause of several, use `status == cause`."
    )
  }
  if (length(dim(y)) != 2L || !ncol(y) %in% 2:3) {
    abort("`y` is ", describe(y), ".\nGive survival::Surv(time, event), or a matrix of the times and the events.")
  }
  columns <- lapply(seq_len(ncol(y)), function(j) {
    as_numbers(if (is.data.frame(y)) y[[j]] else unclass(y)[, j], "y", rows)
  })
  status <- columns[[ncol(y)]]
  if (!all(status %in% 0:1)) {
    column <- c("second", "third")[ncol(y) - 1L]
    abort("The ", column, " column of `y` is not 1 for an event and 0 otherwise.\nGive survival::Surv(time, event).")
  }
  times <- matrix(tie_times(unlist(columns[-ncol(y)])), rows)
  for (row in utils::head(which(ncol(times) == 2L & times[, 1] >= times[, ncol(times)]), 1L)) {
    abort(sprintf(
      "`y` does not stop after it starts in row %d.\nGive Surv(start, stop, event), with start < stop.",
      row_number(row)
    ))
  }
  c(if (ncol(times) == 2L) list(entry = times[, 1]), list(time = times[, ncol(times)], status = status))
}

# Whether a formula's response is a survival time. The data are among the dots, if anywhere.
has_survival <- function(formula, ...) {
  formula <- plain_formula(formula)
  response <- if (length(formula) == 3L) formula[[2]]
  if (special_name(response) == "Surv") {
    return(TRUE)
  }
  # Any other call is left alone, since it may take long or draw random numbers.
  if (is.call(response) && !any(c("Surv", "aeqSurv", "$", "[", "[[") %in% all.names(response))) {
    return(FALSE)
  }
  position <- match("data", ...names())
  value <- tryCatch(eval(response, if (!is.na(position)) ...elt(position), environment(formula)), error = identity)
  inherits(value, "Surv")
}
