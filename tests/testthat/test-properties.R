# The same data, or the same question, written another way. HDEL_ROUNDS asks for more than one round of random cases.

rounds <- seq_len(as.integer(Sys.getenv("HDEL_ROUNDS", "1")))

# A case for each model, in each round.
each_case <- function(offset, check) {
  testthat::skip_if_not_installed("MASS")
  testthat::skip_if_not_installed("Matrix")
  models <- names(pair_models())
  for (seed in offset + seq_len(length(rounds) * length(models))) {
    set.seed(seed)
    check(random_pair_case(models[seed %% length(models) + 1L]))
  }
}

test_that("no rewriting of the data moves an answer or its status", {
  each_case(1000, expect_same_after_rewritings)
})

test_that("a joint test is the same under every coding of a factor, in every model", {
  for (model in names(pair_models())) {
    set.seed(1)
    case <- pair_case(model, if (model != "repeated") sample(c("clusters", "compressed"), 1))
    for (name in c("another reference level", "other contrasts")) {
      expect_one_answer(list(case, data_rewritings[[name]](case)), "test", name)
    }
  }
})

test_that("a question has one answer however it is asked", {
  each_case(2000, expect_same_however_asked)
  set.seed(1)
  expect_same_however_asked(pair_case("many_instruments", "weights"))
  expect_same_however_asked(pair_case("linear", "many_columns"))
})

test_that("trials in counts leave clustered answers alone", {
  for (seed in rounds) {
    set.seed(seed)
    for (question in c("confint", "ratio", "region", "test")) {
      case <- pair_case("logistic", c("clusters", sample(c("keep", "compressed"), 1)))
      expect_one_answer(as_trials(case), question, "counts")
    }
  }
})

test_that("follow-up in pieces leaves a Cox model's answers alone", {
  for (seed in rounds) {
    set.seed(seed)
    for (features in list("clusters", "many_columns", c("clusters", "many_columns"))) {
      case <- pair_case("cox", c(features, sample(c("keep", "compressed", "weights", "absorb"), 2)))
      expect_one_answer(list(case, as_pieces(case)), sample(c("confint", "test", "screen"), 1), "pieces")
    }
  }
})

test_that("with many columns, no rewriting of the data moves an interval in any built-in model", {
  for (seed in rounds) {
    for (model in setdiff(names(pair_models()), "own_equations")) {
      set.seed(seed)
      case <- pair_case(model, "many_columns")
      for (name in c("a column copied", "another reference level", "other contrasts", "another form")) {
        expect_one_answer(list(case, data_rewritings[[name]](case)), "confint", name)
      }
    }
  }
})

test_that("no rewriting moves a repeated model with unequal sizes, subject-level columns or schools", {
  for (seed in rounds) {
    for (features in utils::combn(unit_features, 2, simplify = FALSE)) {
      set.seed(seed)
      case <- pair_case("repeated", c(features, sample(c("weights", "keep", "compressed"), 1)))
      expect_same_after_rewritings(case, c("confint", "ratio", "region"))
      expect_same_however_asked(case)
    }
  }
})

test_that("features that a model does not take are refused alike in every form", {
  for (refused in list(
    c("logistic", "absorb"),
    c("cox", "hac"),
    c("repeated", "hac"),
    c("iv", "hac", "clusters")
  )) {
    set.seed(1)
    case <- pair_case(refused[1], refused[-1])
    expect_refused(pair_model(case), sub("clusters", "cluster", refused[2]))
    expect_one_answer(list(case, replace(case, "form", "matrix")), "confint", "a matrix")
  }
})
