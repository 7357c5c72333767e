# The model object of every built-in constructor, and its methods.

# Validates gathered data. `labels` marks the subject or clusters of each row, and `blocks` names
# the copies of the equations. `data$along` holds further fields with a value for each row.
new_model <- function(
  kind,
  data,
  family = check_family("gaussian"),
  labels = NULL,
  blocks = NULL,
  extra = list()
) {
  fields <- in_data_rows(data[["rows"]], row_fields(kind, data, family, labels))
  if (any(fields$weights == 0)) {
    data$variables <- if (!is.null(data$variables)) lapply(data$variables, take_rows, which(fields$weights > 0))
    fields <- lapply(fields, take_rows, which(fields$weights > 0))
  }
  ways <- crossed_ways(fields$unit)
  fields["unit"] <- list(if (length(ways) == 1L) ways[[1]])
  linked <- dependence_fields(if (length(ways) > 1L) ways, data$hac, fields$periods, length(fields$y), !is.null(labels))
  fields <- c(fields[names(fields) != "periods"], linked)
  if (!is.null(fields$absorb)) {
    effects <- effect_fields(fields$absorb)
    fields[names(effects)] <- effects
    data$intercept <- FALSE # the effects hold it
  }

  constant <- if (data$intercept) "(Intercept)"
  terms <- c(constant, data$x$names)
  instruments <- c(constant, (data$z %||% data$x)$names)
  moments <- if (is.null(blocks)) instruments else paste0(rep(blocks, each = length(instruments)), ":", instruments)
  model <- c(
    list(kind = kind),
    fields,
    extra,
    family,
    list(
      intercept = data$intercept,
      terms = make.unique(terms),
      moment_names = make.unique(moments),
      ambiguous = unique(terms[duplicated(terms)]),
      groups = if (!is.null(data$x$groups)) c(constant, data$x$groups),
      factors = factor_columns(c(constant, data$x$groups), c(if (data$intercept) FALSE, data$x$dummies)),
      n = if (is.null(fields$unit)) length(fields$y) else max(0L, fields$unit),
      p = length(terms),
      r = length(moments),
      rows = length(fields$y),
      dropped = data$dropped,
      recipe = c(data$recipe, list(contrasts = getOption("contrasts"))),
      variables = data$variables,
      format_version = format_version
    )
  )
  check_estimable(model)
  model$keep <- find_kept(data$keep, model)
  model$notes <- data[["notes"]]
  if (kind == "iv") {
    model <- with_instrument_notes(model)
  }
  structure(model, class = c(paste0("hdel_", kind), "hdel_model"))
}

# The fields with a value for each row, once they are checked.
row_fields <- function(kind, data, family, labels) {
  rows <- nrow(data$x$x)
  weights <- as_numbers(data$weights, "weights", rows)
  check_weights(weights)
  if (!is.null(data$z) && nrow(data$z$x) != rows) {
    abort("`z` has ", nrow(data$z$x), " rows, but `x` has ", rows, ".\nGive one row of each for every observation.")
  }
  if (inherits(data$y, "Surv")) {
    cause <- c(glm = "`family`", quantile = "`quantile`", iv = "the instruments", repeated = "`id`")[kind]
    abort(
      "`y` is a Surv object, but this model is not for censored times.\nUse hdel_cox()",
      if (!is.na(cause)) paste(", or leave out", cause),
      "."
    )
  }
  c(
    list(x = check_finite(data$x$x, "x"), z = check_finite(data$z$x, "z")),
    as_response(data$y, family$family, weights, rows, isTRUE(family$quasi)),
    list(offset = as_numbers(data$offset, "offset", rows), unit = labels),
    list(absorb = check_effects(data$absorb, kind, family, rows), periods = data[["periods"]]),
    data$along
  )
}

check_weights <- function(weights) {
  if (any(weights < 0)) {
    row <- row_number(which(weights < 0)[1])
    abort("`weights` has a negative value in position ", row, ".\nUse weights of zero or more.")
  }
}

fewest_observations <- 5L

check_estimable <- function(model) {
  if (model$p == 0L) {
    abort("`x` has no columns and there is no intercept, so there is nothing to estimate.\nAdd a regressor.")
  }
  if (model$n < fewest_observations) {
    abort(
      if (is.null(model$unit)) {
        "`x` has only "
      } else if (model$kind == "repeated" && is.null(model[["subject"]])) {
        "`id` has only "
      } else {
        "`cluster` has only "
      },
      model$n,
      " independent observation(s), too few for an interval.\nAt least ",
      fewest_observations,
      " are needed."
    )
  }
  noise <- if (is_linear(model) && !is.null(model$offset)) model$y - model$offset else model$y
  if (model$kind == "cox" && !any(model$y == 1)) {
    abort("`y` has no events, so there is no hazard to explain.\nCheck the coding of the event in Surv().")
  }
  if (model$kind == "cox") {
    noise <- c(model$time, if (any(model$y == 0)) 0)
  }
  extremes <- scan_vector("range", noise)
  if (diff(extremes) <= 1e-13 * max(abs(extremes))) {
    abort("`y` is constant, so there is no variation to explain.\nCheck that the right column is the response.")
  }
  if (model$r < model$p) {
    abort(
      "`z` has ",
      ncol(model$z),
      " instruments for ",
      ncol(model$x),
      " regressors, so the model is not identified.\n",
      "Add instruments, and list the exogenous regressors in `z` too. Fixed effects go in `absorb`."
    )
  }
}

# What a result keeps of its model.
model_facts <- function(model) {
  facts <- unclass(model)[c("kind", "family", "n", "p", "r", "rows", "dropped")]
  optional <- c("link", "theta", "absorbed", "spanned", "clusters", "bandwidth", "period_count", "quantile")
  optional <- intersect(c(optional, "smoothing", "notes"), names(model))
  c(
    facts,
    unclass(model)[optional],
    if (model$kind == "cox") list(events = sum(model$y)),
    if (!is.null(model[["subject"]])) list(subjects = length(unique(model$subject))),
    format_version = format_version
  )
}

model_kind <- function(facts) {
  kind <- c(
    linear = "Linear model",
    iv = "Instrumental-variable model",
    glm = "Generalized linear model",
    repeated = "Repeated-measurement model",
    cox = "Cox model",
    quantile = "Quantile regression",
    moments = "User-defined equations"
  )[[facts$kind]]
  paste0(kind, if (facts$kind %in% c("glm", "repeated")) paste0(" (", describe_family(facts), ")"))
}

describe_model <- function(facts) {
  subjects <- facts[["subjects"]]
  units <- if (!is.null(subjects)) {
    sprintf(" clusters (%d subjects, %d rows)", subjects, facts$rows)
  } else if (facts$rows > facts$n) {
    paste0(if (facts$kind == "repeated") " subjects (" else " clusters (", facts$rows, " rows)")
  }
  paste0(
    model_kind(facts),
    if (facts$kind == "cox") sprintf(" (%d events)", facts$events),
    if (facts$kind == "quantile") {
      sprintf(
        " (%s)",
        toString(c(paste("at", toString(sprintf("%g", facts$quantile))), sprintf("smoothing %.3g", facts$smoothing)))
      )
    },
    ": n = ",
    facts$n,
    units,
    ", p = ",
    facts$p,
    ", r = ",
    facts$r,
    if (facts$kind == "cox") {
      if (facts$absorbed > 1L) paste0("\nStrata: ", big(facts$absorbed))
    } else if (!is.null(facts$absorbed)) {
      paste0("\nFixed effects: ", toString(paste0(names(facts$absorbed), " (", big(facts$absorbed), " levels)")))
    },
    describe_dependence(facts),
    if (isTRUE(facts$spanned)) paste0("\n", spanned_note),
    paste(sprintf("\n%s", facts[["notes"]]), collapse = ""),
    if (facts$dropped > 0L) paste0("\n", facts$dropped, " row(s) dropped for missing values")
  )
}

#' @export
print.hdel_model <- function(x, ...) {
  cat(describe_model(model_facts(x)), "\nParameters: ", listing(x$terms, 8L), "\n", sep = "")
  invisible(x)
}

#' @export
nobs.hdel_model <- function(object, ...) {
  object$n
}

#' @export
confint.hdel_model <- function(object, parm, level = 0.95, ...) {
  stats::confint(hdel_confint(object, parm, level = level, ...))
}
