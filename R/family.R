# Families, and the responses that they allow.

# Each family with the link that R gives it by default.
usual_links <- c(
  gaussian = "identity",
  binomial = "logit",
  poisson = "log",
  Gamma = "inverse",
  inverse.gaussian = "1/mu^2",
  negative.binomial = "log"
)

link_names <- c("identity", "log", "logit", "probit", "cloglog", "cauchit", "inverse", "1/mu^2", "sqrt")

# A family as the model's fields `family`, `link` and any `theta` that is given.
check_family <- function(family) {
  if (is.function(family)) {
    family <- tryCatch(family(), error = function(e) {
      if (identical(names(formals(family))[1], "theta")) "negative" else family
    })
  }
  given <- inherits(family, "family")
  name <- check_choice(if (given) variance_name(family) else sub_quasi(family), "family", names(usual_links))
  link <- if (given) sub("^mu\\^0.5$", "sqrt", family$link) else usual_links[[name]]
  if (!isTRUE(link %in% link_names)) {
    abort(sprintf(
      "`family` has the link %s, which is not built in.\nUse one of %s, or write it with hdel_moments().",
      describe(link),
      toString(link_names)
    ))
  }
  c(
    list(family = name, link = link),
    if (name == "negative.binomial" && given) list(theta = shape_of(family)),
    # These variances allow zeros, which the distributions of those names do not.
    if (given && identical(family$family, "quasi") && name %in% c("Gamma", "inverse.gaussian")) list(quasi = TRUE)
  )
}

# The intervals never assume the nominal variance, so a quasi family changes nothing.
sub_quasi <- function(name) {
  if (is.character(name)) sub("^quasi(.)", "\\1", name) else name
}

variance_name <- function(family) {
  if (identical(family$family, "quasi")) {
    powers <- c(
      constant = "gaussian",
      `mu(1-mu)` = "binomial",
      mu = "poisson",
      `mu^2` = "Gamma",
      `mu^3` = "inverse.gaussian"
    )
    return(if (isTRUE(family$varfun %in% names(powers))) powers[[family$varfun]] else family$varfun)
  }
  sub_quasi(sub("^Negative Binomial.*", "negative.binomial", family$family))
}

# The variance at a mean of 1 is 1 + 1 / theta.
shape_of <- function(family) {
  theta <- tryCatch(1 / (family$variance(1) - 1), error = function(e) NULL)
  if (!is_number(theta) || theta <= 0) {
    abort(
      "`family` is negative binomial, but has no positive, finite `theta`.\n",
      "Give it, as in MASS::negative.binomial(2), or have it estimated with `family = \"negative.binomial\"`."
    )
  }
  theta
}

# Models from before format 4 have no `link`.
link_of <- function(model) {
  model[["link"]] %||% unname(usual_links[model$family])
}

is_linear <- function(model) {
  identical(model$family, "gaussian") && link_of(model) == "identity"
}

describe_family <- function(model) {
  name <- if (is.null(model[["theta"]])) model$family else sprintf("negative binomial with theta = %.4g", model$theta)
  canonical <- model$family %in% names(usual_links)[1:3] && link_of(model) == usual_links[[model$family]]
  if (canonical) name else paste0(name, ", ", link_of(model), " link")
}

# The response as numbers, with the weights that a two-column binomial response implies.
as_response <- function(y, family, weights, rows, quasi = FALSE) {
  if (family == "binomial" && is.matrix(y) && ncol(y) == 2L) {
    counts <- lapply(1:2, function(j) as_numbers(plain_values(y)[, j], "y", rows))
    for (row in utils::head(which(counts[[1]] < 0 | counts[[2]] < 0), 1L)) {
      abort(sprintf("`y` has a negative count in row %d.\nGive cbind(successes, failures).", row_number(row)))
    }
    trials <- counts[[1]] + counts[[2]]
    return(as_response(counts[[1]] / pmax(trials, 1e-300), family, trials * (weights %||% 1), rows))
  }
  y <- as_column(y, "y", rows)
  if (family == "binomial" && is.factor(y)) {
    # As in glm(), the first level that occurs is failure, and every other is success.
    labels <- levels(droplevels(y))
    report_labels(labels, "`y`")
    if (length(labels) > 2L) {
      inform(
        sprintf("`y` has %d levels: %s is failure, and every other is success.\n", length(labels), quoted(labels[1])),
        "For another split, give a logical response."
      )
    }
    y <- as.integer(droplevels(y)) > 1L
  }
  if (is.ordered(y)) {
    abort(
      "`y` is an ordered factor, and hdel has no ordinal model.\n",
      "Model its scores with as.integer(y), or one split such as `y >= \"high\"` with `family = binomial`."
    )
  }
  y <- as_numbers(y, "y", rows)
  outside <- switch(
    family,
    binomial = y < 0 | y > 1,
    poisson = ,
    negative.binomial = y < 0,
    Gamma = ,
    inverse.gaussian = y < 0 | (y == 0 & !quasi),
    FALSE
  )
  if (any(outside)) {
    abort(
      "`y` has the value ",
      y[outside][1],
      ", which the ",
      family,
      " family does not allow.\n",
      switch(
        family,
        binomial = "Code it as 0 and 1, or as a factor.",
        poisson = ,
        negative.binomial = "Give counts, or use another `family`.",
        "Give positive values, or use `family = poisson`, which allows zeros and needs no counts."
      )
    )
  }
  list(y = y, weights = weights)
}
