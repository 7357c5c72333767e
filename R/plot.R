#' Plots of results
#'
#' * Intervals: a forest plot. Of many targets it shows the `n` with the smallest p-values, beside a
#'   panel of all of them. An endpoint that is infinite or off the axis is an arrow, a set in pieces is drawn with
#'   its gaps, and a doubtful status is dashed and named. Red marks a usable interval that excludes zero. The axis
#'   follows the intervals that are `"ok"`.
#' * Several results: `plot(rbind(a = first, b = second))` or `plot(first, second)` overlays them, term by term.
#' * An event study: `along` gives each row's period, and the intervals are drawn against those.
#' * Several quantiles: a path for each term.
#' * An average effect: each control's difference between the arms before and after the weighting, beside each arm's
#'   estimated chances of treatment.
#' * A screen: each column's p-value, with a line at that which one more discovery would need.
#' * Sets: the members of each along the columns, with the lead filled, and larger where the signal is likelier.
#' * A region of one parameter: its EL ratio, with the critical value and the interval.
#' * A region of two: its outline, traced from the ratio on a grid. Of three: slices across the
#'   third.
#' * The over-identification test: each moment's marginal ratio against its critical value.
#' * A penalized fit: the EBIC over the grid of \eqn{(\pi, \nu)}, with the support's size in each
#'   cell.
#'
#' @param x A result.
#' @param n The most targets to label.
#' @param exponentiate Whether to show ratios, such as odds or hazard ratios, on a log scale.
#' @param along A number for each row, such as its period. `TRUE` takes the number at the end of each term's name, and
#'   leaves out the terms that have none.
#' @param reference The period that the others are compared with, which is drawn at no effect.
#' @param which `"effect"` draws an average effect as any other interval.
#' @param col Colours in place of the usual ones: one for each result, set or term of a path, or else for each row.
#' @param resolution The number of grid points along each axis of a region.
#' @param slices The number of slices of a three-dimensional region.
#' @param ... Graphical parameters, such as `main` or `xlab`.
#' @return `x`, invisibly; for a region, what was drawn: the ratio's curve, or the outlines from
#'   [contourLines()] for each slice.
#' @examples
#' set.seed(1)
#' model <- hdel_simulate("linear", n = 100, p = 150)
#' plot(hdel_confint(model))
#' plot(hdel_confint(case ~ spontaneous + induced, infert, family = binomial), exponentiate = TRUE)
#' plot(hdel_confint(Ozone ~ Wind + Temp, airquality, quantile = 2:8 / 10))
#' plot(hdel_region(model, 1))
#' plot(hdel_region(model, 1:3))
#' @name hdel-plots
NULL

colours <- c(strong = "#B2182B", plain = "#2166AC", fill = "#D1E5F0", faint = "grey70")

# An empty plot, with the user's graphical parameters in place of the defaults.
new_panel <- function(defaults, ...) {
  do.call(graphics::plot, c(list(1, type = "n"), utils::modifyList(c(defaults, las = 1), list(...))), quote = TRUE)
}

# One with a row for each label, from the bottom up, and a margin to fit them.
labelled_panel <- function(labels, defaults, ...) {
  width <- min(max(graphics::strwidth(labels, "inches", cex = 0.8)), 0.45 * graphics::par("fin")[1])
  graphics::par(mar = c(4.5, 1.5 + width / graphics::par("csi"), 3, 1))
  new_panel(c(defaults, list(ylim = c(0.5, length(labels) + 0.5), yaxt = "n", ylab = "")), ...)
  # Labels shrink until they fit between the rows, and lose their middle until they fit the margin.
  size <- min(0.8, graphics::par("pin")[2] / length(labels) / graphics::strheight("Mg\nMg", "inches") * 1.7)
  kept <- floor(nchar(labels) * width / graphics::strwidth(labels, "inches", cex = size) / 2) - 1
  long <- graphics::strwidth(labels, "inches", cex = size) > 1.001 * width
  labels[long] <- paste0(substr(labels, 1, kept), "..", substring(labels, nchar(labels) - kept + 1))[long]
  graphics::axis(2, seq_along(labels), labels, las = 1, cex.axis = size, tick = FALSE, line = -0.6, gap.axis = -1)
}

# A key in the top margin, where it hides no data.
draw_key <- function(labels, colour, lty = 1, pch = NA) {
  # legend() measures its text badly on a log axis.
  previous <- graphics::par(c("xlog", "ylog", "usr"))
  on.exit(graphics::par(previous))
  graphics::par(xlog = FALSE, ylog = FALSE, usr = c(0, 1, 0, 1))
  graphics::legend(
    0.5,
    1,
    paste0(labels, "   "),
    col = colour,
    lty = lty,
    pch = pch,
    lwd = 2,
    seg.len = 1.5,
    horiz = TRUE,
    text.width = NA,
    xjust = 0.5,
    yjust = 0.15,
    bty = "n",
    cex = 0.75,
    xpd = NA
  )
}

# Some of the usual colours, with the user's in place of the first ones.
with_colours <- function(col, names) {
  c(col, colours[names][seq_along(names) > length(col)])[seq_along(names)]
}

# Labels beside their points, the most important first. One that would overprint another on both sides is left out.
draw_labels <- function(x, y, labels) {
  edges <- graphics::par("usr")
  taken <- matrix(0, 0, 3)
  for (k in seq_along(x)) {
    width <- graphics::strwidth(paste0(labels[k], "mm"), cex = 0.8)
    for (side in if (x[k] > mean(edges[1:2])) c(-1, 1) else c(1, -1)) {
      span <- range(x[k], x[k] + side * width)
      level <- abs(taken[, 3] - y[k]) < 1.3 * graphics::strheight("M", cex = 0.8)
      if (!any(level & taken[, 1] < span[2] & taken[, 2] > span[1]) && span[1] > edges[1] && span[2] < edges[2]) {
        graphics::text(x[k], y[k], labels[k], pos = 3 + side, cex = 0.8)
        taken <- rbind(taken, c(span, y[k]))
        break
      }
    }
  }
}

finite_range <- function(...) {
  values <- c(...)
  range(values[is.finite(values)])
}

#' @rdname hdel-plots
#' @export
plot.hdel_overid <- function(x, ..., col = NULL) {
  marginals <- x$marginals
  if (nrow(marginals) == 0L) {
    abort("`x` tested no moment, so there is nothing to plot.\nSee its `status`.")
  }
  top <- 1.15 * finite_range(0, 1, marginals$ratio, marginals$critical)[2]
  height <- pmin(marginals$ratio, top)
  beyond <- (marginals$ratio > marginals$critical) %in% TRUE
  new_panel(
    list(
      xlim = c(0.5, x$model$r + 0.5),
      ylim = c(0, top),
      xlab = "Moment",
      ylab = "Marginal EL ratio",
      main = paste("Over-identification test, p =", format.pval(x$p.value, digits = 2))
    ),
    ...
  )
  # Where the size is split, each group has its own colour and critical value.
  criticals <- sort(unique(marginals$critical))
  col <- with_colours(col, c("plain", "strong"))
  shades <- c(col[[1]], "grey45")
  colour <- ifelse(beyond, col[[2]], shades[match(marginals$critical, criticals, 1L)])
  graphics::segments(marginals$moment, 0, y1 = height, col = colour)
  graphics::points(marginals$moment, height, pch = ifelse(is.finite(marginals$ratio), 16, 17), cex = 0.6, col = colour)
  graphics::abline(h = criticals, lty = 2, col = shades)
  named <- seq_len(min(max(1L, sum(beyond)), 3L))
  draw_labels(marginals$moment[named], height[named], marginals$name[named])
  if (length(criticals) == 0L) {
    graphics::mtext("The joint ratio decides this test", cex = 0.8, line = 0.3)
  } else {
    counts <- tabulate(match(marginals$critical, criticals))
    groups <- sprintf("%d moment(s) and their critical value", counts)
    draw_key(c(groups, "beyond it"), c(shades[seq_along(counts)], col[[2]]), c(rep(2, length(counts)), 1))
  }
  invisible(x)
}

#' @rdname hdel-plots
#' @export
plot.hdel_pel <- function(x, ...) {
  grid <- x$grid
  if (nrow(grid) == 1L) {
    abort("`x` was fitted at one pair of `pi` and `nu`, so there is no EBIC surface.\nLeave them out, or give several.")
  }
  pi <- sort(unique(grid$pi))
  nu <- sort(unique(grid$nu))
  column <- match(grid$pi, pi)
  row <- match(grid$nu, nu)
  excess <- grid$ebic - finite_range(grid$ebic)[1]
  shade <- 1 + round(49 * log1p(excess) / max(log1p(finite_range(excess)[2]), 1))
  new_panel(
    list(
      xlim = c(0.5, length(pi) + 0.5),
      ylim = c(0.5, length(nu) + 0.5),
      axes = FALSE,
      xlab = expression(pi),
      ylab = expression(nu),
      main = "EBIC above its minimum (support size)"
    ),
    ...
  )
  fill <- grDevices::hcl.colors(90, "Blues 3", rev = TRUE)[shade]
  graphics::rect(column - 0.5, row - 0.5, column + 0.5, row + 0.5, col = fill, border = "grey85")
  graphics::text(
    column,
    row,
    ifelse(is.finite(excess), sprintf("%.1f\n(%d)", excess, grid$support), "no fit"),
    cex = 0.8
  )
  best <- c(match(x$pi, pi), match(x$nu, nu))
  graphics::rect(best[1] - 0.5, best[2] - 0.5, best[1] + 0.5, best[2] + 0.5, border = colours[["strong"]], lwd = 3)
  graphics::mtext("Darker is worse, and the red frame is the chosen pair", cex = 0.8, line = 0.3)
  graphics::axis(1, seq_along(pi), signif(pi, 2), tick = FALSE, line = -1)
  graphics::axis(2, seq_along(nu), signif(nu, 2), tick = FALSE, line = -1, las = 1)
  invisible(x)
}
