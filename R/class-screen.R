# Methods for the result of hdel_screen().

screen_columns <- c("term", "estimate", "p.value", "p.adjusted", "selected", "status")

#' @export
`[.hdel_screen` <- `[.hdel_confint`

#' @export
as.data.frame.hdel_screen <- function(x, ...) {
  plain_table(x)
}

screen_rate <- function(x) {
  rate <- c(fwer = "family-wise error rate", fdr = "false discovery rate")[[attr(x, "error")]]
  sprintf("%d of %d columns selected at a %s of %s", sum(x$selected), nrow(x), rate, format(attr(x, "level")))
}

#' @rdname hdel-methods
#' @export
print.hdel_screen <- function(x, n = max(10, sum(x$selected)), digits = 4, ...) {
  table <- as.data.frame(x)
  if (!all(screen_columns %in% names(x)) || is.null(attr(x, "model"))) {
    print(table, digits = digits)
    return(invisible(x))
  }
  method <- describe_method("calibrated", projections(x))
  cat(screen_rate(x), "\nMethod: ", method, "\n", describe_reasons(detail(x, "reason")), sep = "")
  cat(describe_model(attr(x, "model")), "\n\n", sep = "")
  table <- utils::head(table[order(!is_usable(x$status), x$p.value), ], n)
  table[c("p.value", "p.adjusted")] <- lapply(table[c("p.value", "p.adjusted")], format_p_values)
  print(table, digits = digits, row.names = FALSE)
  if (nrow(x) > n) {
    cat("\nThe ", n, " smallest p-values. For the rest: print(x, n = Inf) or as.data.frame(x).\n", sep = "")
  }
  print_statuses(x$status)
  if (isTRUE(attr(x, "neighbours"))) {
    cat("\nMost columns have a close neighbour, which can hide a signal. hdel_sets() finds the groups that hold one.\n")
  }
  invisible(x)
}

#' @export
coef.hdel_screen <- function(object, ...) {
  stats::setNames(object$estimate, object$term)
}

#' @export
nobs.hdel_screen <- function(object, ...) {
  attr(object, "model")$n
}

#' @rdname hdel-plots
#' @export
plot.hdel_screen <- function(x, n = 10, ..., col = NULL) {
  usable <- !is.na(x$p.adjusted)
  height <- ifelse(usable, -log10(pmax(x$p.value, 1e-300)), 0)
  # The p-value that one more column would need.
  count <- sum(x$selected)
  needed <- attr(x, "level") * if (attr(x, "error") == "fdr") (count + 1) / nrow(x) else 1 / max(nrow(x) - count, 1)
  new_panel(
    list(
      xlim = c(0.5, nrow(x) + 0.5),
      ylim = c(0, 1.25 * max(height, -log10(needed))),
      xlab = "Column",
      ylab = "-log10 p-value",
      main = screen_rate(x),
      cex.main = 1
    ),
    ...
  )
  kinds <- list(label = c("selected", "not selected", "no usable answer"), pch = c(16, 16, 4))
  kinds$colour <- with_colours(col, c("strong", "plain", "faint"))
  kind <- ifelse(x$selected, 1L, ifelse(usable, 2L, 3L))
  graphics::abline(h = -log10(needed), lty = 2)
  graphics::points(height, pch = kinds$pch[kind], col = kinds$colour[kind], cex = ifelse(x$selected, 1, 0.5))
  named <- utils::head(order(-height), min(check_count(n, "n"), count))
  draw_labels(named, height[named], x$term[named])
  shown <- lapply(kinds, `[`, sort(unique(kind)))
  graphics::legend("top", shown$label, pch = shown$pch, col = shown$colour, horiz = TRUE, bty = "n", cex = 0.8)
  invisible(x)
}
