# Cases in which a model meets a few features, with a planted truth. The property tests rewrite them, and the study of
# pairs counts their errors. A new model or feature joins both by one entry below.

# Each model has its constructor, the response that it makes of an index and uniform noise, and any further arguments.
pair_models <- function() {
  entry <- function(constructor, response, ..., instruments = 0) {
    list(constructor = constructor, response = response, arguments = list(...), instruments = instruments)
  }
  normal <- function(index, noise) index + stats::qnorm(noise)
  list(
    linear = entry(hdel::hdel_linear, normal),
    logistic = entry(hdel::hdel_glm, function(index, noise) +(noise < stats::plogis(index)), family = "binomial"),
    poisson = entry(hdel::hdel_glm, function(index, noise) stats::qpois(noise, exp(index)), family = "poisson"),
    cox = entry(hdel::hdel_cox, function(index, noise) -log(noise) / exp(index)),
    quantile = entry(hdel::hdel_quantile, normal, quantile = 0.5),
    iv = entry(hdel::hdel_iv, normal, instruments = 3),
    many_instruments = entry(hdel::hdel_iv, normal, instruments = 30),
    repeated = entry(hdel::hdel_repeated, normal),
    own_equations = entry(own_equations, normal, instruments = 3)
  )
}

# Each feature changes the plan of a case. `columns` are arguments that run along the rows, named by their column.
pair_features <- function() {
  list(
    weights = list(columns = c(weights = "weight")),
    clusters = list(columns = c(cluster = "unit"), dependence = "units"),
    absorb = list(columns = c(absorb = "site"), site_effects = TRUE),
    hac = list(columns = c(time = "period"), arguments = list(hac = TRUE), dependence = "series"),
    keep = list(arguments = list(keep = "x1")),
    compressed = list(form = "compressed"),
    many_columns = list(controls = 170),
    unequal_units = list(columns = c(cluster = "unit"), dependence = "units", unequal = TRUE),
    unit_columns = list(columns = c(cluster = "unit"), dependence = "units", unit_level = TRUE),
    schools = list(columns = c(cluster = "school"), dependence = "units")
  )
}

# The features that shape the subjects of a longitudinal study.
unit_features <- c("unequal_units", "unit_columns", "schools")

# An IV model as the user's own equations. Its intercept is the last column.
own_equations <- function(x, y, z, ...) {
  data <- list(x = cbind(as.matrix(x), `(Intercept)` = 1), y = y, z = cbind(as.matrix(z), 1))
  g <- function(theta, data) data$z * drop(data$y - data$x %*% theta)
  jacobian <- function(theta, data, weights) -crossprod(data$z * weights, data$x)
  hdel::hdel_moments(g, data, stats::setNames(numeric(ncol(data$x)), colnames(data$x)), jacobian, ...)
}

# The coefficients of the regressors `a` and `b`, of the binary `treated`, and of the first two controls. Every other
# is zero, as are those of the factor `f`.
pair_truth <- c(a = 0.5, b = 0.2, treated = 0.4, x1 = 0.4, x2 = -0.3)

# The plan of a model with some features.
pair_plan <- function(model, features) {
  plan <- c(pair_models()[[model]], list(model = model, features = features, controls = 4, form = "formula"))
  for (feature in pair_features()[features]) {
    added <- intersect(names(feature), c("columns", "arguments"))
    feature[added] <- Map(c, lapply(added, function(name) plan[[name]]), feature[added])
    plan[names(feature)] <- feature
  }
  if (isTRUE(plan$unit_level)) {
    plan$controls <- max(plan$controls, 50)
  }
  # Schools hold whole units, and so take their place as the clusters.
  plan$columns <- plan$columns[!duplicated(plan$columns) & !(plan$columns == "unit" & "school" %in% plan$columns)]
  if (model == "repeated") {
    plan$columns <- c(plan$columns, id = "unit")
    plan$dependence <- "units"
  }
  if (model == "cox" && !is.null(plan$columns)) {
    names(plan$columns) <- sub("absorb", "strata", names(plan$columns))
  }
  if (model == "own_equations" && plan$form == "formula") {
    plan$form <- "matrix"
  }
  plan
}

# A case: a plan with its data. The first controls are real, from Boston's census tracts.
pair_case <- function(model, features, rows = 160) {
  case <- pair_plan(model, features)
  unit <- rep(seq_len(rows / 4), each = 4)
  if (isTRUE(case$unequal)) {
    unit <- sort(c(seq_len(rows / 4), sample(rows / 4, 3 * rows / 4, TRUE, seq_len(rows / 4))))
  }
  site <- sample(8, rows, replace = TRUE)
  draw <- switch(
    case$dependence %||% "none",
    none = function() stats::rnorm(rows),
    units = function() (stats::rnorm(rows) + stats::rnorm(rows / 4)[unit]) / sqrt(2),
    series = function() sqrt(0.75) * as.numeric(stats::arima.sim(list(ar = 0.5), rows))
  )
  real <- scale(MASS::Boston[sample(506, rows), c("lstat", "rm", "nox", "age", "dis", "ptratio", "tax", "indus")])
  x <- cbind(real, matrix(stats::rnorm(rows * case$controls), rows))[, seq_len(case$controls)]
  if (isTRUE(case$unit_level)) {
    x <- x[unit, ]
  }
  dimnames(x) <- list(NULL, paste0("x", seq_len(ncol(x))))
  z <- vapply(seq_len(case$instruments), function(j) draw(), numeric(rows))
  colnames(z) <- sprintf("z%d", seq_len(ncol(z)))
  effects <- if (isTRUE(case$site_effects)) stats::rnorm(8, sd = 0.5)[site] else 0
  error <- draw()
  own <- if (ncol(z) > 0L) rowSums(z) / sqrt(ncol(z)) + 0.7 * error + 0.7 * draw() else draw()
  data <- data.frame(
    a = 0.5 * x[, 1] + effects + own,
    b = draw(),
    f = factor(sample(letters[1:4], rows, TRUE, 2:5)),
    x,
    z
  )
  data$treated <- stats::rbinom(rows, 1, stats::plogis(0.5 * x[, 1]))
  if (isTRUE(case$unit_level)) {
    data[c("b", "treated")] <- data[match(unit, unit), c("b", "treated")]
  }
  index <- drop(as.matrix(data[names(pair_truth)]) %*% pair_truth) + effects
  data$y <- case$response(index, stats::pnorm(error))
  if (model == "cox") {
    end <- stats::rexp(rows, 0.3)
    data[c("start", "event", "y")] <- list(0, +(data$y <= end), pmin(data$y, end))
  }
  case$data <- cbind(data, unit, site, period = seq_len(rows), weight = exp(stats::rnorm(rows, sd = 0.4)))
  case$data$school <- (unit + 1) %/% 2
  case$terms <- c("a", "b", "treated", "f", colnames(x))
  case$excluded <- colnames(z)
  case
}

# A model with two or three features that it takes, all drawn at random.
random_pair_case <- function(
  model = sample(names(pair_models()), 1),
  features = setdiff(names(pair_features()), unit_features)
) {
  repeat {
    case <- pair_case(model, sample(features, sample(2:3, 1)))
    if (!is.character(or_refusal(pair_model(case)))) {
      return(case)
    }
  }
}

# The value of some code, or the text of hdel's refusal. Any other error is a fault, and is raised.
or_refusal <- function(code) {
  tryCatch(suppressMessages(code), hdel_error = conditionMessage)
}

# The model of a case, from its formula or from matrices.
pair_model <- function(case) {
  data <- case$data
  response <- case$left %||% if (case$model == "cox") quote(cbind(start, y, event)) else quote(y)
  exogenous <- if (length(case$excluded) > 0L) c(case$excluded, setdiff(case$terms, "a"))
  if (case$form == "formula") {
    formula <- stats::reformulate(case$terms, response)
    if (!is.null(exogenous)) {
      formula[[3]] <- call("|", formula[[3]], stats::reformulate(exogenous)[[2]])
    }
    given <- c(list(formula, data = data), lapply(case$columns, as.name))
  } else {
    given <- list(x = pair_matrix(case, case$terms), y = eval(response, data))
    given$z <- if (!is.null(exogenous)) pair_matrix(case, exogenous)
    given <- c(given, lapply(case$columns, function(column) data[[column]]))
  }
  do.call(case$constructor, c(given, case$arguments))
}

pair_matrix <- function(case, terms, data = case$data) {
  x <- stats::model.matrix(stats::reformulate(terms), data)[, -1, drop = FALSE]
  if (case$form == "compressed") Matrix::Matrix(x, sparse = TRUE) else x
}

# Some rows of a case's data, as predict() takes them.
pair_units <- function(case, data) {
  if (case$form == "formula") data else pair_matrix(case, case$terms, data)
}

`%||%` <- function(x, default) {
  if (is.null(x)) default else x
}
