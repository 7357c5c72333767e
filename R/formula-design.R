# The design matrix of one side of a formula.

# The design of some rows, with the recipe that builds it again from new data.
side_design <- function(side, rows, live) {
  terms <- attr(side$frame, "terms")
  frame <- code_factors(take_rows(side$frame, rows), live, used_variables(terms))
  bulk <- code_factors(lapply(side$bulk, take_rows, rows), live)
  design <- assemble_design(terms, frame, bulk, side$runs)
  environment(terms) <- NULL # a model is plain data
  factors <- factor_levels(c(as.list(frame)[used_variables(terms)], bulk))
  c(design, list(recipe = list(terms = terms, columns = names(bulk), runs = side$runs, factors = factors)))
}

used_variables <- function(terms) {
  factors <- attr(terms, "factors")
  if (length(factors) > 0L) rowSums(factors) > 0 else logical(length(attr(terms, "variables")) - 1L)
}

assemble_design <- function(terms, frame, bulk, runs) {
  factors <- attr(terms, "factors")
  for (j in which(!used_variables(terms) & vapply(frame, is_categorical, NA))) {
    frame[[j]] <- 0
  }
  # In a term, a variable that is marked 1 has its contrasts, and one that is marked 2 all its levels.
  own <- column_counts(frame)
  full <- own + vapply(frame, is.factor, NA)
  by_term <- function(own, full) {
    if (length(factors) > 0L) apply(factors, 2, function(marks) prod(own[marks == 1L], full[marks == 2L]))
  }
  entries <- by_term(entry_counts(frame), ifelse(vapply(frame, is.factor, NA), 1, own))
  compressed <- compresses_design(
    nrow(frame),
    c(by_term(own, full), column_counts(bulk)),
    c(entries, entry_counts(bulk))
  )
  marks <- if (compressed) coding_marks(terms, frame)
  labels <- gsub("`", "", attr(terms, "term.labels"), fixed = TRUE)
  # A term that is one numeric column needs no model.matrix(), which would copy it twice more.
  bare <- vapply(frame, function(x) is.numeric(x) && is.null(attributes(x)), NA) &
    seq_along(frame) != attr(terms, "response")
  plain <- if (length(labels) > 0L) colSums(factors > 0) == 1L & colSums(factors * bare) > 0
  explicit <- if (!all(plain) && !compressed) stats::model.matrix(terms, frame)
  pieces <- lapply(seq_along(labels), function(term) {
    run <- runs[[labels[term]]]
    if (!is.null(run)) {
      columns <- structure(bulk[run], class = "data.frame", row.names = seq_len(nrow(frame)))
      return(expand_columns(columns, logical_suffix = "TRUE"))
    }
    used <- factors[, term] > 0
    if (plain[term]) {
      return(list(x = frame[[which(used)]], names = labels[term], groups = labels[term], dummies = FALSE))
    }
    x <- if (compressed) {
      compressed_term(as.list(frame)[used], marks[used, term] == 2L)
    } else {
      explicit[, attr(explicit, "assign") == term, drop = FALSE]
    }
    list(
      x = x,
      names = gsub("`", "", colnames(x), fixed = TRUE),
      groups = rep(labels[term], ncol(x)),
      dummies = rep(all(vapply(frame[used], function(v) is.factor(v) || is.logical(v), NA)), ncol(x))
    )
  })
  joined <- function(field) unlist(lapply(pieces, `[[`, field), use.names = FALSE)
  x <- bind_columns(lapply(pieces, `[[`, "x"), nrow(frame), joined("names"))
  list(
    x = x,
    names = as.character(joined("names")),
    groups = joined("groups"),
    dummies = joined("dummies"),
    intercept = attr(terms, "intercept") == 1L
  )
}

# Without an intercept, model.matrix() lets the first factor keep all its levels.
coding_marks <- function(terms, frame) {
  marks <- attr(terms, "factors")
  coded <- which(marks > 0L & vapply(frame, function(x) is.factor(x) || is.logical(x), NA))
  if (attr(terms, "intercept") == 0L) replace(marks, utils::head(coded, 1L), 2L) else marks
}

# When only one side of an IV formula has an intercept, it becomes an ordinary column there.
own_constant <- function(design) {
  if (!design$intercept) {
    return(design)
  }
  label <- "(Intercept)"
  list(
    x = cbind(`(Intercept)` = 1, design$x),
    names = c(label, design$names),
    groups = c(label, design$groups),
    dummies = c(FALSE, design$dummies),
    intercept = FALSE
  )
}

# A design without the columns of some terms.
without_groups <- function(design, groups) {
  if (length(groups) > 0L) {
    kept <- !design$groups %in% groups
    design$x <- design$x[, kept, drop = FALSE]
    design[c("names", "groups", "dummies")] <- lapply(design[c("names", "groups", "dummies")], `[`, kept)
  }
  design
}
