# Methods for the result of hdel_sets().

set_columns <- c("set", "term", "lead", "p.adjusted", "status")

#' @export
`[.hdel_sets` <- function(x, ...) {
  table_part(x, NextMethod(), set_columns)
}

#' @export
as.data.frame.hdel_sets <- function(x, ...) {
  plain_table(x)
}

sets_heading <- function(x) {
  count <- length(unique(x$set))
  if (count == 0L) {
    return(sprintf("No set of columns shows a signal at an error rate of %s", format(attr(x, "level"))))
  }
  sprintf("%d set(s) that each hold a signal, at an error rate of %s", count, format(attr(x, "level")))
}

#' @rdname hdel-methods
#' @export
print.hdel_sets <- function(x, n = 4, ...) {
  if (!all(set_columns %in% names(x)) || is.null(attr(x, "model"))) {
    print(as.data.frame(x))
    return(invisible(x))
  }
  cat(sets_heading(x), "\n", describe_model(attr(x, "model")), "\n", sep = "")
  first <- as.data.frame(x)[!duplicated(x$set), ]
  if (nrow(x) == 0L) {
    print_status(attr(x, "flags"))
    return(invisible(x))
  }
  terms <- split(x$term, factor(x$set, first$set))
  shown <- function(terms) toString(c(utils::head(terms, check_count(n, "n")), if (length(terms) > n) "..."))
  table <- data.frame(set = first$set, size = lengths(terms), p.adjusted = format_p_values(first$p.adjusted))
  cat("\n")
  print(cbind(table, status = first$status, members = vapply(terms, shown, "")), row.names = FALSE, right = FALSE)
  print_statuses(first$status, setdiff(first$status, "not_sparse"))
  if ("not_sparse" %in% first$status) {
    cat("not_sparse: many columns seem to matter, and together they may have made this set.\n")
  }
  invisible(x)
}

#' @export
nobs.hdel_sets <- function(object, ...) {
  attr(object, "model")$n
}

#' @rdname hdel-plots
#' @export
plot.hdel_sets <- function(x, col = NULL, ...) {
  columns <- attr(x, "columns")
  sets <- unique(x$set)
  row <- length(sets) + 1 - match(x$set, sets)
  position <- match(x$term, columns)
  new_panel(
    list(
      xlim = c(0.5, length(columns) + 0.5),
      ylim = c(0.5, max(length(sets), 1) + 0.7),
      yaxt = "n",
      xlab = "Column",
      ylab = "Set",
      main = sets_heading(x),
      cex.main = 1
    ),
    ...
  )
  if (nrow(x) == 0L) {
    return(invisible(x))
  }
  colour <- if (is.null(col)) colours[ifelse(is_usable(x$status), "plain", "faint")] else rep_len(col, max(sets))[x$set]
  graphics::abline(h = seq_along(sets), col = "grey90")
  graphics::axis(2, rev(seq_along(sets)), sets, las = 1, tick = FALSE)
  graphics::points(position, row, pch = ifelse(x$lead, 16, 1), cex = 0.5 + 1.5 * sqrt(x$chance), col = colour)
  others <- tabulate(x$set)[x$set] - 1L
  labels <- paste0(x$term, ifelse(others > 0L, sprintf(" and %d more", others), ""), status_label(x$status))
  for (k in which(x$lead)) {
    graphics::text(position[k], row[k], labels[k], adj = c(position[k] / length(columns), -1.2), cex = 0.8)
  }
  invisible(x)
}
