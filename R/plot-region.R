#' @rdname hdel-plots
#' @export
plot.hdel_region <- function(x, resolution = 41, slices = 6, ..., col = NULL) {
  col <- if (is.null(col)) colours[c("plain", "fill")] else c(col, grDevices::adjustcolor(col[1], 0.2))
  dimension <- length(x$estimate)
  if (dimension > 3L) {
    abort("`x` has ", dimension, " dimensions, and at most 3 can be drawn.\nMake a region of fewer parameters.")
  }
  if (anyNA(x$estimate)) {
    abort(
      "`x` has the status \"",
      x$status,
      "\", so there is no region to draw.\nSee ?hdel_confint for what that means."
    )
  }
  resolution <- check_count(resolution, "resolution", least = 5, most = 500)
  slices <- check_count(slices, "slices", most = 25)
  # An open side is drawn as far as eight standard errors.
  extent <- ifelse(is.finite(x$extent), x$extent, x$estimate + outer(x$standard_errors, c(-8, 8)))
  axis <- function(k, margin, points) {
    seq(extent[k, 1] - margin * diff(extent[k, ]), extent[k, 2] + margin * diff(extent[k, ]), length.out = points)
  }
  title <- paste0(
    format(100 * x$level),
    "% EL ",
    if (dimension == 1L) "interval" else "region",
    if (x$status != "ok") paste0(" [", x$status, "]")
  )
  if (dimension == 1L) {
    return(invisible(draw_ratio(x, axis(1, 0.3, 3 * resolution), title, col, ...)))
  }
  axes <- lapply(1:2, axis, 0.08, resolution)
  if (dimension == 2L) {
    outline <- draw_slice(x, axes, NULL, title, col, ...)
    graphics::mtext("Shaded: the region. Dot: the estimate", cex = 0.8, line = 0.3)
    return(invisible(list(outline)))
  }
  previous <- graphics::par(mfrow = rev(grDevices::n2mfrow(slices)), mar = c(4, 4.2, 2, 1), oma = c(0, 0, 2, 0))
  on.exit(graphics::par(previous))
  outlines <- lapply(axis(3, -0.5 / slices, slices), function(at) {
    draw_slice(x, axes, at, paste(names(x$estimate)[3], "=", signif(at, 3)), col, ...)
  })
  graphics::mtext(paste("Slices of the", title, "(shaded)"), outer = TRUE, font = 2)
  invisible(outlines)
}

draw_ratio <- function(region, values, title, col, ...) {
  ratio <- region_ratios(region, values)
  new_panel(
    list(
      xlim = range(values),
      ylim = c(0, 2.2 * region$critical),
      xlab = names(region$estimate),
      ylab = "EL ratio",
      main = title
    ),
    ...
  )
  limits <- pmin(pmax(region$extent, min(values)), max(values))
  graphics::rect(limits[1], 0, limits[2], region$critical, col = col[[2]], border = NA)
  graphics::lines(values, ratio, lwd = 2, col = col[[1]])
  graphics::abline(h = region$critical, lty = 2)
  graphics::points(region$estimate, 0, pch = 16)
  graphics::mtext("Shaded: the interval. Dashed: the critical value", cex = 0.8, line = 0.3)
  data.frame(value = values, ratio = ratio)
}

draw_slice <- function(region, axes, at, title, col, ...) {
  ratio <- region_ratios(region, unname(cbind(as.matrix(expand.grid(axes)), at)))
  # The root of the ratio is nearly linear, so contours interpolate it well.
  root <- matrix(sqrt(pmin(ratio, 4 * region$critical, na.rm = TRUE)), length(axes[[1]]))
  level <- sqrt(region$critical)
  labels <- names(region$estimate)
  new_panel(
    list(
      xlim = range(axes[[1]]),
      ylim = range(axes[[2]]),
      xlab = labels[1],
      ylab = labels[2],
      main = title,
      xaxs = "i",
      yaxs = "i"
    ),
    ...
  )
  graphics::.filled.contour(axes[[1]], axes[[2]], root, c(-1, level), col[[2]])
  outlines <- if (diff(range(root)) > 0) grDevices::contourLines(axes[[1]], axes[[2]], root, levels = level) else list()
  lapply(outlines, graphics::lines, lwd = 2, col = col[[1]])
  graphics::points(region$estimate[1], region$estimate[2], pch = if (is.null(at)) 16 else 3)
  graphics::box()
  outlines
}
