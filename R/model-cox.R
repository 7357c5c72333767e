#' Cox's proportional hazards model
#'
#' Right-censored times, with the hazard \eqn{\lambda_s(t) \exp(o_i + x_i^T \theta)} in stratum \eqn{s}. A
#' coefficient is the log of a hazard ratio. The equations are the score residuals of the partial likelihood,
#' \deqn{g_i(\theta) = w_i \int \{x_i - \bar x(t; \theta)\} \, dM_i(t; \theta),}
#' where \eqn{\bar x} is the risk-weighted mean of those still at risk, and \eqn{M_i} the martingale residual.
#' The variance is therefore the robust one of Lin and Wei (1989).
#'
#' The events, not the rows, decide how many columns there is room for. With exact rows the estimate is that of
#' `survival::coxph()`. Many columns inflate that estimate, so its first-order bias is taken out where that
#' exceeds half a standard error for some coefficient; where as much may be left, the status is `"rare_class"`.
#' A coefficient that the likelihood drives to infinity has
#' the status `"separation"`. Only the default method is available, and [hdel_pel()] is not.
#'
#' @inheritParams hdel_linear
#' @param x A numeric, logical or sparse matrix, a data frame or one column; or a formula, which may hold
#'   `strata()`, `cluster()` and `offset()` terms. There is no intercept.
#' @param y A right-censored `survival::Surv()` object, or a matrix of the times and of 1 for an event and 0
#'   otherwise. After a formula, the data.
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
  keep = NULL
) {
  check_no_dots(...)
  ties <- check_choice(ties, "ties", c("efron", "breslow"))
  frame <- environment()
  # Rows of a saved Surv object keep their class only once its package is loaded.
  requireNamespace("survival", quietly = TRUE)
  if (!missing(x) && inherits(x, "formula")) {
    move_specials(frame)
  }
  frame$intercept <- TRUE # the baseline hazard holds it
  data <- with_few_messages(gather_data(frame, c("weights", "cluster", "offset"), effects = "strata"))
  rows <- nrow(data$x$x)
  outcome <- as_survival(data$y, rows)
  data$y <- outcome$status
  data$along <- outcome["time"]
  strata <- Map(as_labels, data$absorb, "strata", rows, names(data$absorb))
  data$absorb <- list(strata = if (length(strata) > 0L) do.call(combine_labels, unname(strata)) else rep(1L, rows))
  labels <- as_clusters(data$cluster, rows, data$named$cluster)
  new_model("cox", data, list(family = "cox"), keep, labels, extra = list(ties = ties))
}

# The name of the function that a term calls, without survival's prefix.
special_name <- function(term) {
  if (is.call(term)) sub("^survival::", "", deparse1(term[[1]])) else ""
}

# Moves the strata() and cluster() terms of the formula in `frame` to the arguments of those names.
move_specials <- function(frame) {
  formula <- plain_formula(frame$x)
  specials <- c("strata", "cluster", "tt", "frailty", "ridge", "pspline")
  if (length(formula) != 3L || !any(sub("[.].*", "", all.names(formula[[3]])) %in% specials)) {
    return()
  }
  terms <- rev(added_terms(formula[[3]]))
  kinds <- vapply(terms, special_name, "")
  for (name in intersect(c("strata", "cluster"), kinds)) {
    if (!eval(call("missing", as.name(name)), frame)) {
      abort(sprintf("`%1$s` is given both as an argument and as %1$s() in the formula.\nLeave one out.", name))
    }
    variables <- unlist(lapply(terms[kinds == name], function(term) {
      arguments <- as.list(term)[-1]
      arguments[!(names(arguments) %||% character(length(arguments))) %in% c("na.group", "shortlabel", "sep")]
    }))
    sum <- Reduce(function(a, b) call("+", a, b), variables)
    frame[[name]] <- stats::as.formula(call("~", sum), environment(formula))
  }
  formula[[3]] <- without_terms(formula[[3]], terms[kinds %in% c("strata", "cluster")])
  for (term in Filter(function(term) sub("[.].*", "", special_name(term)) %in% specials, operands(formula[[3]]))) {
    abort(
      sprintf("The formula has `%s`, which hdel_cox() does not read there.\n", deparse1(term)),
      "Add strata() and cluster() as terms of their own. For a frailty use `cluster`, and for a curve splines::ns()."
    )
  }
  frame$x <- formula
}

# The times, and the events as 1 and 0.
as_survival <- function(y, rows) {
  if (inherits(y, "Surv") && !identical(attr(y, "type"), "right")) {
    abort(
      sprintf("`y` is a Surv object of type \"%s\", but only right-censored times are supported.\n", attr(y, "type")),
      "Give Surv(time, event), with one row for each time to an event. For one cause of several, use `status == cause`."
    )
  }
  if (length(dim(y)) != 2L || ncol(y) != 2L) {
    abort("`y` is ", describe(y), ".\nGive survival::Surv(time, event), or a matrix of the times and the events.")
  }
  columns <- lapply(1:2, function(j) as_numbers(if (is.data.frame(y)) y[[j]] else unclass(y)[, j], "y", rows))
  if (!all(columns[[2]] %in% 0:1)) {
    abort("The second column of `y` is not 1 for an event and 0 otherwise.\nGive survival::Surv(time, event).")
  }
  # Times that differ only by rounding error are tied.
  list(time = signif(columns[[1]], 12L), status = columns[[2]])
}

# Whether a formula's response is a survival time. The data are among the dots, if anywhere.
has_survival <- function(formula, ...) {
  formula <- plain_formula(formula)
  response <- if (length(formula) == 3L) formula[[2]]
  if (is.call(response)) {
    return(special_name(response) == "Surv")
  }
  position <- match("data", ...names())
  value <- tryCatch(eval(response, if (!is.na(position)) ...elt(position), environment(formula)), error = identity)
  inherits(value, "Surv")
}
