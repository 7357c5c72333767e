# The questions that are put to the cases of pairs.R. Each gives the `numbers` that a rewriting of the data must leave
# alone, a `status`, whether the answer is `wrong`, and whether it `detects` the planted effect.

answer <- function(numbers, status, wrong, detects = NA) {
  list(numbers = unname(c(numbers)), status = unname(status), wrong = isTRUE(wrong), detects = detects)
}

# That of a table of intervals, whose first row is judged.
interval_answer <- function(fit, truth) {
  pieces <- hdel::hdel_pieces(fit[1, ])
  holds <- function(value) any(pieces$conf.low <= value & value <= pieces$conf.high)
  answer(as.matrix(as.data.frame(fit)[2:4]), fit$status, !holds(truth), isFALSE(holds(0)))
}

factor_terms <- function(model) {
  grep("^f", model$terms, value = TRUE)
}

ask_prediction <- function(case, model) {
  unit <- case$data[which.min(abs(case$data$b - 1)), ]
  truth <- sum(unlist(unit[names(pair_truth)]) * pair_truth)
  if (case$model == "cox") {
    truth <- truth - sum(colMeans(case$data[names(pair_truth)]) * pair_truth)
  }
  interval_answer(stats::predict(model, pair_units(case, unit), type = "link"), truth)
}

# The effect of `treated` where `b` is negative, and where it is positive.
ask_effect <- function(case, model) {
  if (case$model != "linear" || !all(names(case$columns) %in% c("weights", "cluster"))) {
    return(NULL)
  }
  data <- case$data
  terms <- setdiff(case$terms, "treated")
  given <- list(pair_matrix(case, terms), data$y + sign(data$b) * data$x1, data$treated, by = data$b > 0)
  given <- c(given, lapply(case$columns, function(column) data[[column]]), case$arguments)
  interval_answer(do.call(hdel::hdel_effect, given), pair_truth[["treated"]])
}

ask_test <- function(case, model) {
  test <- hdel::hdel_test(model, factor_terms(model))
  power <- hdel::hdel_test(model, c("b", factor_terms(model)))
  answer(c(test$p.value, power$p.value), test$status, test$p.value < 0.05, power$p.value < 0.05)
}

ask_region <- function(case, model) {
  region <- hdel::hdel_region(model, c("a", "b"))
  holds <- hdel::hdel_contains(region, rbind(pair_truth[c("a", "b")], 0))
  answer(c(region$extent, region$critical), region$status, !holds[1], !holds[2])
}

ask_sets <- function(case, model) {
  sets <- hdel::hdel_sets(model)
  is_false <- !sets$set %in% sets$set[sets$term %in% names(pair_truth)]
  own <- sets[sets$term == "a", ]
  answer(own$p.adjusted, c(own$status, "ok")[1], any(is_false & sets$status == "ok"), nrow(own) > 0L)
}

ask_screen <- function(case, model) {
  screen <- hdel::hdel_screen(model, error = "fwer")
  is_false <- screen$selected & !screen$term %in% names(pair_truth)
  own <- screen[match(c("a", "b"), screen$term), ]
  answer(c(own$estimate, own$p.value), own$status, any(is_false & screen$status == "ok"), own$selected[1])
}

# Its power is against an instrument that enters the response.
ask_overid <- function(case, model) {
  if (model$r <= model$p) {
    return(NULL)
  }
  test <- function(model) {
    set.seed(1)
    hdel::hdel_overid(model, control = hdel::hdel_control(draws = 500))
  }
  valid <- test(model)
  case$data$y <- case$data$y + 0.4 * (case$data$z1 %||% NA)
  detects <- if (length(case$excluded) > 0L) test(pair_model(case))$p.value < 0.05 else NA
  answer(valid$statistic, valid$status, valid$p.value < 0.05, detects)
}

pair_questions <- function() {
  intervals <- function(parm, truth, fun = NULL) {
    function(case, model) interval_answer(hdel::hdel_confint(model, parm, fun = fun), truth)
  }
  list(
    confint = intervals(c("a", "b"), pair_truth[["a"]]),
    control = intervals("x1", pair_truth[["x1"]]),
    contrast = intervals(c("a", "b"), pair_truth[["a"]] - pair_truth[["b"]], c(1, -1)),
    ratio = intervals(c("b", "a"), pair_truth[["b"]] / pair_truth[["a"]], function(theta) theta[1] / theta[2]),
    region = ask_region,
    test = ask_test,
    predict = ask_prediction,
    effect = ask_effect,
    sets = ask_sets,
    screen = ask_screen,
    overid = ask_overid
  )
}

# One row for each question that a random case answers.
assess_pair_case <- function() {
  case <- random_pair_case()
  model <- suppressMessages(pair_model(case))
  found <- Filter(is.list, lapply(pair_questions(), function(question) or_refusal(question(case, model))))
  data.frame(
    model = case$model,
    features = paste(sort(case$features), collapse = " "),
    question = names(found),
    wrong = vapply(found, `[[`, NA, "wrong"),
    # Sets and screens have judged each of their rows by its own status.
    ok = vapply(found, function(own) own$status[1] == "ok", NA) | names(found) %in% c("sets", "screen"),
    detects = vapply(found, `[[`, NA, "detects")
  )
}
