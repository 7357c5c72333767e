# The plot of an average effect: the balance of the controls, and the overlap of the arms.

#' @rdname hdel-plots
#' @export
plot.hdel_effect <- function(x, which = c("balance", "effect"), n = 25, col = NULL, ...) {
  balance <- attr(x, "balance")
  balance <- balance[balance$group %in% x$term, ]
  if (check_choice(which, "which", c("balance", "effect")) == "effect" || NROW(balance) == 0L) {
    plot.hdel_confint(x, n = n, col = col, ...)
    return(invisible(x))
  }
  col <- rep_len(col %||% colours[c("strong", "plain")], 2L)
  previous <- graphics::par(no.readonly = TRUE)[c("mfrow", "mar")]
  on.exit(graphics::par(previous))
  graphics::par(mfrow = c(1, 2))

  terms <- rev(utils::head(unique(balance$term[order(-abs(balance$before))]), check_count(n, "n")))
  main <- if (length(terms) < length(unique(balance$term))) paste("The", n, "least balanced controls") else "Balance"
  balance <- balance[balance$term %in% terms, ]
  row <- match(balance$term, terms)
  labelled_panel(
    terms,
    list(xlim = finite_range(-0.1, 0.1, balance$before, balance$after), xlab = "Standardized difference", main = main),
    ...
  )
  graphics::abline(v = 0, lty = 3)
  graphics::segments(balance$before, row, balance$after, col = colours[["faint"]])
  graphics::points(balance$before, row, col = col[1])
  graphics::points(balance$after, row, col = col[2], pch = 16)
  draw_key(c("before", "after"), col, lty = NA, pch = c(1, 16))

  counts <- attr(x, "overlap")
  edges <- seq(0, 1, length.out = ncol(counts) + 1L)
  graphics::par(mar = c(4.5, 4, 3, 1))
  limits <- c(-max(counts[1, ]), max(counts[2, ]))
  new_panel(list(xlim = 0:1, ylim = limits, yaxt = "n", xlab = "Chance of treatment", ylab = "Rows", main = "Overlap"))
  graphics::axis(2, pretty(limits), abs(pretty(limits)), las = 1)
  shades <- c("grey75", "grey35")
  for (arm in 1:2) {
    graphics::rect(
      edges[-length(edges)],
      0,
      edges[-1],
      c(-1, 1)[arm] * counts[arm, ],
      col = shades[arm],
      border = "white"
    )
  }
  draw_key(c("untreated", "treated"), shades, lty = NA, pch = 15)
  invisible(x)
}
