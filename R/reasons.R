# Why a result got its projection, in words. The names are those of the core's reasons.

reason_words <- c(
  asked = "`sparse` asks for it",
  few_columns = "the columns leave enough rows to fit them all",
  no_length_to_lose = "all the columns can be fitted, and a test has no length to lose by that",
  dense_response = "all the columns can be fitted, and many of them seem to matter",
  many_loadings = "the target depends on many columns, and too few rows are left to fit them all",
  screen = "a screen of many columns looks for a few large coefficients",
  no_spectrum = "there are many parameters, and these equations have no spectral projection",
  spectral_unbounded = "the spectral projection does not bound the target",
  correlated = "the columns are many and correlated, so sparsity cannot be checked",
  weak_instruments = "the instruments are weak, and the test that allows for that needs sparse controls",
  confounded = "many small coefficients seem to confound the target",
  cheap = "the spectral interval costs little length here",
  no_confounding = "the columns are nearly independent, and show no sign of many small confounders",
  over_identified = "there are more equations than parameters, and enough rows to fit those without a penalty",
  weak_for_several = "the instruments of several regressors are weak, or too many for two-stage least squares"
)

# A line for each reason that some results have, with its count if they differ. Earlier formats saved none.
describe_reasons <- function(reasons) {
  counts <- table(factor(reasons, names(reason_words)))
  counts <- counts[counts > 0L]
  label <- if (length(counts) > 1L) sprintf("Why, for %d", counts) else "Why"
  paste(sprintf("%s: %s\n", label, reason_words[names(counts)]), collapse = "")
}
