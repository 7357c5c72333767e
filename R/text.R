# Text columns: as factors, unless they hold numbers, and with a word on what a file may have left in them.

# Which strings are numbers, in any common spelling.
looks_numeric <- function(text) {
  grepl("^[-+]?[$]?[0-9][0-9., ']*([eE][-+]?[0-9]+)?%?$|^[-+]?[.,][0-9]+$", trimws(text), useBytes = TRUE)
}

text_hint <- function(x) {
  if (is_categorical(x) && isTRUE(mean(looks_numeric(utils::head(as.character(x), 1000L))) >= 0.5)) {
    paste(
      " It looks like numbers read as text: read the file with the right `dec` and `na.strings`,",
      "or convert it with as.numeric()."
    )
  }
}

is_categorical <- function(column) {
  is.factor(column) || is.character(column)
}

# A list or data frame with its text columns, among those `used`, as factors.
code_factors <- function(columns, live = TRUE, used = TRUE) {
  names <- fill_names(names(columns), length(columns), "x")
  text <- which(used & vapply(columns, function(column) is_categorical(column) && is.null(dim(column)), NA))
  replace_columns(columns, text, lapply(text, function(j) as_levels(.subset2(columns, j), names[j], live)))
}

# A text or factor column as a factor of the levels that occur in the `live` rows. The other rows have
# a weight of zero, so any level will do for them.
as_levels <- function(column, name, live = TRUE) {
  declared <- is.factor(column)
  if (!all(live)) {
    column[!live] <- column[live][1]
  }
  if (!declared || any(tabulate(column, nlevels(column)) == 0L)) {
    column <- factor(column, exclude = NULL) # keeps the level of addNA()
  }
  check_encoding(levels(column), name)
  check_levels(column, name, declared)
  stray <- stray_text(column)
  if (length(stray) > 0L) {
    inform(
      sprintf("Column `%s` holds numbers, but %s makes it text, so it is read as a factor.\n", name, quoted(stray)),
      "If it should be numeric, read the file with the right `dec` and `na.strings`, or use as.numeric()."
    )
  } else {
    report_labels(levels(column), sprintf("Column `%s`", name))
  }
  if (nlevels(column) < 2L) {
    # Its one dummy is then a column of zeros, which is reported as not identified.
    attr(column, "levels") <- c(levels(column), "(other)")
  }
  column
}

check_encoding <- function(labels, name) {
  invalid <- labels[!validEnc(labels)]
  if (length(invalid) > 0L) {
    abort(
      sprintf("Column `%s` has the label %s, which is not text in this locale.\n", name, quoted(invalid)),
      "Read the file with its encoding, as in `fileEncoding = \"latin1\"`, or convert the column with iconv()."
    )
  }
}

has_comma <- function(text) {
  grepl(",", text, fixed = TRUE, useBytes = TRUE)
}

# Refuses a column that would get a coefficient for nearly every value of a number, or for every row.
check_levels <- function(column, name, declared) {
  count <- nlevels(column)
  numeric <- looks_numeric(levels(column))
  crowded <- count > max(5, 0.6 * length(column))
  # No file reader makes a factor of clean numbers, so this one was meant.
  meant <- declared && all(numeric | is.na(levels(column))) && !any(has_comma(levels(column)))
  if (!meant && mean(numeric) >= 0.7 && (crowded || count > 10L)) {
    abort(
      sprintf(
        "Column `%s` holds numbers read as text (such as \"%s\"), and would become a factor with %d levels.\n",
        name,
        c(levels(column)[!numeric], levels(column))[1],
        count
      ),
      "Read the file with the right `dec` and `na.strings`, or convert the column with as.numeric(). ",
      "If these are categories, recode them as a factor with text labels."
    )
  }
  if (crowded) {
    (if (meant && count < length(column)) inform else abort)(
      sprintf(
        "Column `%s` is %s with %d different values in %d rows, ",
        name,
        if (declared) "a factor" else "text",
        count,
        length(column)
      ),
      "so most rows get their own coefficient.\nLeave it out, merge its levels, or convert it to numbers."
    )
  }
}

quoted <- function(text, most = 3L) {
  shown <- encodeString(utils::head(text, most), quote = "\"")
  paste0(toString(shown), if (length(text) > most) ", ...")
}

# The labels that keep a column of mostly numbers from being numeric.
stray_text <- function(column) {
  labels <- levels(column)
  numeric <- looks_numeric(labels)
  if (sum(tabulate(column, length(labels))[numeric]) >= 0.5 * length(column)) {
    labels[(!numeric | has_comma(labels)) & !is.na(labels)]
  }
}

# Text without case or spaces, and with one encoding of each accent. Bytes that are no text in this locale are
# compared as they are.
folded <- function(text) {
  text <- enc2utf8(text)
  text[!validUTF8(text)] <- iconv(text[!validUTF8(text)], "latin1", "UTF-8")
  accented <- which(grepl("[^ -~]", text, useBytes = TRUE))
  if (length(accented) > 0L) {
    composed <- run_core("compose", hdel_control(), labels = text[accented])$labels
    text[accented] <- `Encoding<-`(composed, "UTF-8")
  }
  tolower(gsub("[[:space:]\u00a0]+", "", text))
}

is_missing_word <- function(folded) {
  folded %in% c("", "na", "n/a", "#n/a", "nan", "null", ".", "?")
}

# Blank labels, and labels that differ only in case or spaces. `where` names the column or argument.
report_labels <- function(labels, where) {
  labels <- labels[!is.na(labels)]
  keys <- folded(labels)
  blank <- is_missing_word(keys)
  if (any(blank)) {
    inform(
      sprintf("%s has the label %s, which counts as a level of its own.\n", where, quoted(labels[blank])),
      "If it stands for a missing value, make it NA, as `na.strings` does when reading a file."
    )
  }
  twin <- keys[duplicated(keys) & !blank]
  if (length(twin) > 0L) {
    inform(
      sprintf("%s has the labels %s, which differ only in case or spaces", where, quoted(labels[keys == twin[1]])),
      if (length(unique(twin)) > 1L) ", as do others",
      ".\nThey count as different levels. To merge them, use tolower(trimws()). ",
      "Labels that print alike encode an accent in two ways, which stringi::stri_trans_nfc() mends."
    )
  }
}
