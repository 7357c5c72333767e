#' Plots of results
#'
#' * Intervals: a forest plot. Of many targets it shows the `n` with the smallest p-values, beside a
#'   panel of all of them. An open limit is an arrow, a set in two pieces is drawn with its gap, and a
#'   doubtful status is dashed and named. Red marks a usable interval that excludes zero.
#' * A screen: each column's p-value, with a line at that which one more discovery would need.
#' * A region of one parameter: its EL ratio, with the critical value and the interval.
#' * A region of two: its outline, traced from the ratio on a grid. Of three: slices across the
#'   third.
#' * The over-identification test: each moment's marginal ratio against its critical value.
#' * A penalized fit: the EBIC over the grid of \eqn{(\pi, \nu)}, with the support's size in each
#'   cell.
#'
#' @param x A result.
#' @param n The most targets to label.
#' @param resolution The number of grid points along each axis of a region.
#' @param slices The number of slices of a three-dimensional region.
#' @param ... Graphical parameters, such as `main` or `xlab`.
#' @return `x`, invisibly; for a region, what was drawn: the ratio's curve, or the outlines from
#'   [contourLines()] for each slice.
#' @examples
#' set.seed(1)
#' model <- hdel_simulate("linear", n = 100, p = 150)
#' plot(hdel_confint(model))
#' plot(hdel_region(model, 1))
#' plot(hdel_region(model, 1:3))
#' @name hdel-plots
NULL

colours <- c(strong = "#B2182B", plain = "#2166AC", fill = "#D1E5F0", faint = "grey70")

# An empty plot, with the user's graphical parameters in place of the defaults.
new_panel <- function(defaults, ...) {
  do.call(graphics::plot, c(list(NA, type = "n"), utils::modifyList(c(defaults, las = 1), list(...))))
}

# A key in the top margin, where it hides no data.
draw_key <- function(labels, colour, lty = 1) {
  edges <- graphics::par("usr")
  graphics::legend(
    mean(edges[1:2]),
    edges[4],
    labels,
    col = colour,
    lty = lty,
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

finite_range <- function(...) {
  values <- c(...)
  range(values[is.finite(values)])
}

# The range of the usable intervals, if there are any, less the share `trim` of the limits at each end.
axis_range <- function(rows, trim) {
  rows <- if (any(usable_rows(rows))) rows[usable_rows(rows), ] else rows
  gaps <- cbind(detail(rows, "gap.low"), detail(rows, "gap.high"))
  # Some of each ray must show beside a gap.
  limits <- c(rows$conf.low, rows$conf.high, gaps + outer(gaps[, 2] - gaps[, 1], c(-0.5, 0.5)))
  finite_range(0, rows$estimate, stats::quantile(limits[is.finite(limits)], c(trim, 1 - trim)))
}

#' @rdname hdel-plots
#' @export
plot.hdel_confint <- function(x, n = 25, ...) {
  many <- nrow(x) > check_count(n, "n")
  shown <- if (many) x[strongest_first(x)[seq_len(n)], ] else x
  labels <- ifelse(shown$status == "ok", shown$term, paste0(shown$term, " [", shown$status, "]"))
  if (is.na(attr(x, "level"))) {
    labels <- sprintf("%s (%g%%)", labels, 100 * shown$level)
  }
  previous <- graphics::par(no.readonly = TRUE)[c(if (many) "mfrow", "mar")]
  on.exit(graphics::par(previous))
  if (many) {
    graphics::par(mfrow = c(1, 2), mar = c(4.5, 4.5, 3, 0.5))
    new_panel(list(
      xlim = axis_range(x, 0.002),
      ylim = c(1, nrow(x)),
      xlab = "Estimate",
      yaxt = "n",
      ylab = "Targets, in order of estimate",
      main = paste("All", nrow(x), "targets")
    ))
    # Those that exclude zero go last, on top.
    drawn <- order(excludes_zero(x))
    rank <- rank(x$estimate, ties.method = "first")
    draw_intervals(x[drawn, ], rank[drawn], colours[ifelse(excludes_zero(x)[drawn], "strong", "faint")], 0.15)
    draw_key(c("excludes zero", "others"), colours[c("strong", "faint")])
  }
  width <- min(max(graphics::strwidth(labels, "inches", cex = 0.8)), 0.45 * graphics::par("fin")[1])
  graphics::par(mar = c(4.5, 1.5 + width / graphics::par("csi"), 3, 1))
  position <- rev(seq_len(nrow(shown)))
  new_panel(
    list(
      xlim = axis_range(shown, 0),
      ylim = c(0.5, nrow(shown) + 0.5),
      yaxt = "n",
      xlab = paste0("Estimate and ", level_label(x), "interval"),
      ylab = "",
      main = if (many) paste(n, "smallest p-values")
    ),
    ...
  )
  graphics::axis(2, position, labels, las = 1, cex.axis = 0.8, tick = FALSE, line = -0.6, gap.axis = -1)
  draw_intervals(shown, position, colours[ifelse(excludes_zero(shown), "strong", "plain")], 0.8)
  keys <- if (all(shown$status == "ok")) 1:2 else 1:3
  draw_key(
    c("excludes zero", "others", "flagged")[keys],
    c(colours[c("strong", "plain")], "black")[keys],
    c(1, 1, 2)[keys]
  )
  invisible(x)
}

draw_intervals <- function(rows, position, colour, size) {
  edges <- graphics::par("usr")[1:2]
  inset <- edges + c(0.01, -0.01) * diff(edges)
  pieces <- set_pieces(rows)
  graphics::segments(
    pmax(pieces$conf.low, edges[1]),
    position[pieces$row],
    pmin(pieces$conf.high, edges[2]),
    col = colour[pieces$row],
    lty = ifelse(rows$status == "ok", 1, 2)[pieces$row],
    lwd = 0.6 + size
  )
  for (side in 1:2) {
    open <- is.infinite(rows[[c("conf.low", "conf.high")[side]]])
    graphics::points(rep(inset[side], sum(open)), position[open], pch = c("<", ">")[side], col = colour[open])
  }
  graphics::points(rows$estimate, position, pch = 16, cex = size)
  graphics::abline(v = 0, lty = 3)
}

#' @rdname hdel-plots
#' @export
plot.hdel_overid <- function(x, ...) {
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
  shades <- c(colours[["plain"]], "grey45")
  colour <- ifelse(beyond, colours[["strong"]], shades[match(marginals$critical, criticals, 1L)])
  graphics::segments(marginals$moment, 0, y1 = height, col = colour)
  graphics::points(marginals$moment, height, pch = ifelse(is.finite(marginals$ratio), 16, 17), cex = 0.6, col = colour)
  graphics::abline(h = criticals, lty = 2, col = shades)
  named <- seq_len(min(max(1L, sum(beyond)), 3L))
  side <- ifelse(marginals$moment[named] > x$model$r / 2, 2, 4)
  graphics::text(marginals$moment[named], height[named], marginals$name[named], pos = side, cex = 0.8)
  if (length(criticals) == 0L) {
    graphics::mtext("The joint ratio decides this test", cex = 0.8, line = 0.3)
  } else {
    counts <- tabulate(match(marginals$critical, criticals))
    groups <- sprintf("%d moment(s) and their critical value", counts)
    draw_key(c(groups, "beyond it"), c(shades[seq_along(counts)], colours[["strong"]]), c(rep(2, length(counts)), 1))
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
