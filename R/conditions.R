# Errors and messages, and the pieces of their text. Each names the argument, the cause and the remedy.

abort <- function(...) {
  stop(errorCondition(paste0(...), class = "hdel_error"))
}

# For input that is legal, but likely to give a wrong answer.
caution <- function(...) {
  warning(warningCondition(paste0(...), class = "hdel_warning"))
}

# For input that is doubtful but legal.
inform <- function(...) {
  message(structure(class = c("hdel_message", "message", "condition"), list(message = paste0(..., "\n"), call = NULL)))
}

# Evaluates `code`, and lets the first few of hdel's messages through, each once. A file may have the same
# fault in thousands of columns.
with_few_messages <- function(code, most = 5L) {
  seen <- character()
  value <- withCallingHandlers(code, hdel_message = function(m) {
    known <- m$message %in% seen
    seen <<- c(seen, if (!known) m$message)
    if (known || length(seen) > most) invokeRestart("muffleMessage")
  })
  if (length(seen) > most) {
    inform(sprintf("%d more such messages are not shown.", length(seen) - most))
  }
  value
}

# The number of a row in an error. A formula drops rows, and in_data_rows() then gives the number in the user's data.
row_number <- function(row) {
  dynGet(".data_rows", ifnotfound = NULL)[row] %||% row
}

in_data_rows <- function(.data_rows, code) {
  code
}

# Whether an error is R's own time limit, which must never be caught.
is_time_limit <- function(error) {
  conditionMessage(error)[1] %in% gettext(c("reached elapsed time limit", "reached CPU time limit"), domain = "R")
}

`%||%` <- function(x, default) {
  if (is.null(x)) default else x
}

big <- function(x) {
  format(x, big.mark = ",", scientific = FALSE, trim = TRUE)
}

describe <- function(x) {
  if (is.atomic(x) && length(x) == 1L && is.null(dim(x))) {
    return(if (is.character(x)) dQuote(x, FALSE) else format(x))
  }
  size <- if (is.null(dim(x))) paste("of length", length(x)) else paste("of size", paste(dim(x), collapse = " x "))
  kind <- if (is.matrix(x)) paste(typeof(x), "matrix") else if (is.factor(x)) "factor" else class(x)[1]
  paste("a", kind, size)
}

listing <- function(x, most = 5L) {
  paste0(paste0("`", utils::head(x, most), "`", collapse = ", "), if (length(x) > most) ", ...")
}
