# Ways to write the same data, or the same question, for the cases of inst/studies/pairs.R.

has_few_columns <- function(case) {
  !any(c("many_columns", "unit_columns") %in% case$features)
}

# Each rewriting of the data gives the case again, or NULL where it does not apply.
data_rewritings <- list(
  `rows reordered` = function(case) {
    if (case$model == "repeated") {
      # Each subject's visits keep their order.
      return(replace(case, "data", list(case$data[order(-case$data$unit), ])))
    }
    replace(case, "data", list(case$data[sample(nrow(case$data)), ]))
  },
  `columns reordered` = function(case) {
    replace(case, c("terms", "excluded"), list(rev(case$terms), rev(case$excluded)))
  },
  `a column rescaled and one negated` = function(case) with_columns(case, x3 = 1e4 * case$data$x3, x4 = -case$data$x4),
  `a column copied` = function(case) {
    if (case$model != "own_equations") {
      replace(with_columns(case, copy = case$data$x4), c("terms", "skips"), list(c(case$terms, "copy"), counting))
    }
  },
  `another reference level` = function(case) recoded(case, relevel(case$data$f, "c")),
  `other contrasts` = function(case) {
    # In a matrix, only dummies show that columns belong to a factor.
    if (has_few_columns(case) || case$form == "formula") recoded(case, ordered(case$data$f))
  },
  `another form` = function(case) {
    if (case$form == "compressed") {
      replace(case, "form", "matrix")
    } else if (case$form == "formula") {
      replace(case, c("form", "skips"), list(sample(c("matrix", "compressed"), 1), "sets"))
    }
  },
  `units relabelled` = function(case) {
    with_columns(case, unit = paste("unit", 1000 - case$data$unit), site = letters[9 - case$data$site])
  }
)

# The questions whose answers count the columns, or name them.
counting <- c("sets", "screen")

# The case with another coding `f` of its factor. The user's own equations do not show their columns, so among many the
# coding still matters there.
recoded <- function(case, f) {
  if (has_few_columns(case) || case$model != "own_equations") {
    replace(with_columns(case, f = f), "skips", list(counting))
  }
}

with_columns <- function(case, ...) {
  case$data[...names()] <- list(...)
  case
}

# Each row of a binary response twice, with another outcome; and the same trials as counts.
as_trials <- function(case) {
  other <- replace(case$data, "y", list(sample(case$data$y)))
  rows <- replace(case, "data", list(rbind(case$data, other)))
  counts <- with_columns(case, successes = case$data$y + other$y)
  list(rows, replace(counts, "left", list(quote(cbind(successes, 2 - successes)))))
}

# Follow-up that is cut at its median.
as_pieces <- function(case) {
  cut <- median(case$data$y)
  is_cut <- case$data$y > cut
  later <- replace(case$data[is_cut, ], "start", cut)
  case$data[is_cut, c("y", "event")] <- list(cut, 0)
  replace(case, "data", list(rbind(case$data, later)))
}

# Each rewriting of a question gives some answers that must be equal.
question_rewritings <- list(
  `by name, through fun, and beside other targets` = function(case, model) {
    first <- function(...) as.list(as.data.frame(hdel_confint(model, ...))[1, -1])
    terms <- setdiff(model$terms, "(Intercept)")
    wide <- if (model$kind %in% c("linear", "glm", "cox")) rbind(terms == "a", 1 / length(terms))
    list(
      first("a"),
      first(c("a", "x2", "b")),
      first(c("b", "a"), fun = c(0, 1)),
      first(c("a", "b"), fun = function(theta) theta[["a"]]),
      if (is.null(wide)) first("a") else first(terms, fun = wide)
    )
  },
  `as a region of one dimension` = function(case, model) {
    fit <- hdel_confint(model, "a")
    region <- hdel_region(model, "a")
    list(list(c(confint(fit)), fit$status), list(c(region$extent), region$status))
  },
  `by a test at the endpoint` = function(case, model) {
    fit <- hdel_confint(model, c("x1", "b"), fun = c(1, 2))
    list(
      0.05,
      if (is.finite(fit$conf.high)) hdel_test(model, c("x1", "b"), fit$conf.high, fun = c(1, 2))$p.value else 0.05
    )
  },
  `as a difference of two predictions` = function(case, model) {
    if (has_few_columns(case) && model$kind != "moments" && !"absorb" %in% names(case$columns)) {
      units <- replace(case$data[c(1, 1), ], "a", list(c(6, 5)))
      found <- predict(model, pair_units(case, units), type = "link")
      list(-diff(found$estimate), hdel_confint(model, "a")$estimate)
    }
  },
  `as a prediction, and as a sum of coefficients` = function(case, model) {
    if (has_few_columns(case) && model$intercept) {
      unit <- replace(case$data[1, ], "a", 6)
      loadings <- c(1, as.vector(pair_matrix(case, case$terms, unit)))
      found <- predict(model, pair_units(case, unit), type = "link")
      list(found$estimate, sum(loadings * hdel_confint(model, model$terms)$estimate))
    }
  },
  `in another basis` = function(case, model) {
    test <- function(fun) hdel_test(model, c("b", factor_terms(model)), fun = fun)[c("p.value", "status")]
    list(test(NULL), test(matrix(rnorm(16), 4)))
  },
  `through a reciprocal` = function(case, model) {
    # The value lies beyond the pole.
    value <- -0.05 * sign(hdel_confint(model, "b")$estimate)
    test <- function(...) hdel_test(model, "b", ...)[c("p.value", "status")]
    list(test(value), test(1 / value, fun = function(b) 1 / b))
  },
  `through an increasing function` = function(case, model) {
    ends <- function(...) c(confint(hdel_confint(model, "a", ...)))
    list(exp(ends()), ends(fun = exp))
  }
)

describe_case <- function(case, ...) {
  paste(c(case$model, case$features, ...), collapse = ", ")
}

# Some cases give the same numbers and statuses to a question, or the same refusal.
expect_one_answer <- function(cases, question, rewriting) {
  ask <- function(case) {
    found <- or_refusal(pair_questions()[[question]](case, pair_model(case)))
    if (is.list(found)) found[c("numbers", "status")] else found
  }
  found <- lapply(cases, ask)
  label <- describe_case(cases[[1]], question, rewriting)
  # A quantile's smoothing counts the columns. A sparse projection charges each dummy by its own design effect.
  is_recoded <- rewriting %in% c("another reference level", "other contrasts")
  is_inexact <- rewriting == "a column copied" || (is_recoded && "unit_columns" %in% cases[[1]]$features)
  tolerance <- if (is_inexact) 0.01 else 1e-3
  testthat::expect_equal(found[[2]], found[[1]], tolerance = tolerance, label = label)
}

# Each rewriting of the data is put one of the `questions`.
expect_same_after_rewritings <- function(case, questions = names(pair_questions())) {
  for (name in names(data_rewritings)) {
    rewritten <- data_rewritings[[name]](case)
    if (!is.null(rewritten)) {
      question <- sample(setdiff(questions, rewritten$skips), 1)
      expect_one_answer(list(case, rewritten), question, name)
    }
  }
}

expect_same_however_asked <- function(case) {
  model <- suppressMessages(pair_model(case))
  for (name in names(question_rewritings)) {
    found <- question_rewritings[[name]](case, model)
    for (other in found[-1]) {
      testthat::expect_equal(other, found[[1]], tolerance = 1e-4, label = describe_case(case, name))
    }
  }
}
