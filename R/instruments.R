# Signs that a regressor is its own instrument by mistake.

instrument_advice <- "\nList only exogenous regressors in `z`, and nothing computed from an endogenous one."

# An IV model with what its printed results should say of its instruments, which is also given as a message.
with_instrument_notes <- function(model) {
  copies <- nearest_copies(model)
  # Instruments that are just the regressors again are plainly meant.
  are_all_copied <- !anyNA(copies$instrument) && !setequal(model$terms, model$moment_names)
  if (are_all_copied || spans_regressors(model)) {
    model$spanned <- TRUE
    inform(spanned_note, instrument_advice)
    return(model)
  }
  # An exogenous regressor is meant to stand among the instruments, under its own name or under none.
  are_named <- !is_made_up(copies$regressor) & !is_made_up(copies$instrument)
  strays <- which(copies$regressor != copies$instrument & (are_named | !copies$exact))
  if (length(strays) > 0L) {
    note <- sprintf(
      "The instruments reproduce %s, as %s, which is then taken for exogenous, as in least squares.",
      listing(copies$regressor[strays]),
      listing(copies$instrument[strays])
    )
    inform(note, instrument_advice)
    model$notes <- c(model[["notes"]], note)
  }
  model
}

# An instrument is a copy of a regressor, perhaps a rounded one, if their correlation is above this.
copy_correlation <- 0.999

# So many regressors at most are compared with an instrument one by one.
most_checked <- 1000L

# For each regressor, the instrument that copies it or NA, and whether it does so exactly. Columns are matched by their
# products with a few patternless vectors, on a sample of the rows, and doubtful matches are checked on all.
nearest_copies <- function(model) {
  regressors <- utils::tail(model$terms, ncol(model$x))
  instruments <- utils::tail(model$moment_names, ncol(model$z))
  rows <- unique(round(seq(1, model$rows, length.out = 2000L)))
  probes <- scale(cos(outer(seq_along(rows)^2, sqrt(c(2, 3, 5, 7, 11, 13, 17, 19)))), scale = FALSE)
  prints <- function(x) {
    products <- as.matrix(t(probes) %*% take_rows(x, rows))
    sweep(products, 2, pmax(sqrt(colSums(products^2)), 1e-300), "/")
  }
  of_x <- prints(model$x)
  of_z <- prints(model$z)
  matched <- match(regressors, instruments)
  exact <- !is.na(matched) & (colSums(abs(of_x - of_z[, matched, drop = FALSE])) < 1e-9) %in% TRUE
  # Columns without names are mostly exact copies, which sorting finds.
  twin <- match(round(abs(of_x[1, ]), 11), round(abs(of_z[1, ]), 11))
  if (length(rows) < model$rows) {
    # Rare dummies can agree on the sample alone.
    doubtful <- utils::head(which(!exact & !is.na(twin)), most_checked)
    twin[Filter(function(k) !is_copy(model$x[, k], model$z[, twin[k]]), doubtful)] <- NA
  }
  matched[!exact] <- twin[!exact]
  exact <- !is.na(matched)
  for (k in utils::head(which(!exact), most_checked)) {
    likeness <- abs(drop(of_x[, k] %*% of_z))
    nearest <- which.max(likeness)
    if (likeness[nearest] > 0.99 && is_copy(model$x[, k], model$z[, nearest])) {
      matched[k] <- nearest
    }
  }
  list(regressor = regressors, instrument = instruments[matched], exact = exact)
}

is_copy <- function(regressor, instrument) {
  isTRUE(abs(suppressWarnings(stats::cor(regressor, instrument))) > copy_correlation)
}

spanned_note <- "The instruments reproduce every regressor, so the estimates are those of least squares."

# Whether `z` reproduces an arbitrary mixture of the regressors. A few rows settle that for most models.
spans_regressors <- function(model) {
  count <- ncol(model$z) + model$intercept
  spans <- function(rows) {
    x <- as.matrix(model$x[rows, , drop = FALSE])
    mixture <- x %*% (sqrt(seq_len(ncol(x)) + 1.5) / pmax(sqrt(colMeans(x^2)), 1e-300))
    left <- qr.resid(qr(cbind(if (model$intercept) 1, as.matrix(model$z[rows, , drop = FALSE])), tol = 1e-10), mixture)
    sum(left^2) <= 1e-18 * sum(mixture^2)
  }
  few <- round(seq(1, model$rows, length.out = count + 10L))
  count <= 100L && model$rows >= length(few) && spans(few) && spans(seq_len(model$rows))
}
