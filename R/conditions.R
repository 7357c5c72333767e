# Errors, and the pieces of their messages. Each names the argument, the cause and the remedy.

abort <- function(...) {
  stop(errorCondition(paste0(...), class = "hdel_error"))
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
  paste("a", if (is.matrix(x)) paste(typeof(x), "matrix") else class(x)[1], size)
}

listing <- function(x, most = 5L) {
  paste0(paste0("`", utils::head(x, most), "`", collapse = ", "), if (length(x) > most) ", ...")
}
