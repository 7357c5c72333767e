# Plots of intervals: forests, overlays, and paths over periods or quantiles.

#' @rdname hdel-plots
#' @export
plot.hdel_confint <- function(x, n = 25, ..., col = NULL, exponentiate = FALSE, along = NULL, reference = NULL) {
  settings <- list(...)
  others <- vapply(settings, inherits, NA, "hdel_confint")
  rows <- x
  if (inherits(n, "hdel_confint") || any(others)) {
    results <- Filter(is.data.frame, c(list(x, n), settings[others]))
    typed <- match.call(expand.dots = FALSE)
    typed <- vapply(c(typed$x, if (is.data.frame(n)) typed$n, typed$...[others]), deparse1, "")
    rows <- do.call(rbind, stats::setNames(results, make.unique(substr(typed, 1, 20))))
    n <- if (is.data.frame(n)) 25 else n
  }
  style <- list(col = col, log = check_flag(exponentiate, "exponentiate"), settings = settings[!others])
  previous <- graphics::par(no.readonly = TRUE)[c("mfrow", "mar")]
  panels <- 1L
  on.exit(graphics::par(previous[c(if (panels > 1L) "mfrow", "mar")]))
  panels <- if (!is.null(along)) {
    draw_path(rows, path_positions(along, rows), style, "Period", reference)
  } else if (length(unique(rows[["quantile"]])) > 1L) {
    draw_quantiles(rows, check_count(n, "n"), style)
  } else {
    draw_forest(rows, check_count(n, "n"), style)
  }
  invisible(x)
}

# The range of the sound intervals, or failing those of the usable ones or of all, less the share `trim` of the
# endpoints at each end. One that is ten times as long as most runs off the axis.
axis_range <- function(rows, trim = 0, zero = TRUE) {
  kept <- Find(any, list(rows$status == "ok", usable_rows(rows), TRUE))
  lengths <- rows$conf.high - rows$conf.low
  typical <- stats::quantile(lengths[kept], 0.75, na.rm = TRUE, type = 1)
  kept <- (kept | usable_rows(rows) & lengths <= 2 * typical) & !(lengths > 10 * typical & nrow(rows) > 3L) %in% TRUE
  rows <- rows[kept %in% TRUE, ]
  gaps <- cbind(detail(rows, "gap.low"), detail(rows, "gap.high"))
  # Some of each ray must show beside a gap.
  limits <- c(rows$conf.low, rows$conf.high, gaps + outer(gaps[, 2] - gaps[, 1], c(-0.5, 0.5)))
  limits <- stats::quantile(limits[is.finite(limits)], c(trim, 1 - trim))
  finite_range(if (zero || anyNA(limits)) 0, rows$estimate, limits)
}

# The settings of the axis, "x" or "y", that shows the estimates.
value_axis <- function(rows, side, style, trim = 0) {
  facts <- attr(rows, "model")
  link <- if (identical(facts$kind, "cox")) {
    "cox"
  } else if (!is.null(facts)) {
    link_of(facts)
  }
  ratio <- unname(c(c(cox = "Hazard ratio", logit = "Odds ratio")[intersect(link, c("cox", "logit"))], "Ratio")[1])
  range <- axis_range(rows, trim, zero = !identical(style$zero, FALSE))
  label <- paste0(if (style$log) ratio else "Estimate", " and ", level_label(rows), "interval")
  settings <- list(if (style$log) exp(pmin(pmax(range, -600), 600)) else range, label)
  c(stats::setNames(settings, paste0(side, c("lim", "lab"))), if (style$log) list(log = side))
}

# Which of several stacked results each row is from, if they share a term.
row_sources <- function(rows) {
  source <- detail(rows, "source")
  if (is.character(source) && anyDuplicated(rows$term) > 0L) {
    factor(source, unique(source))
  } else {
    factor(character(nrow(rows)))
  }
}

# Each row's colour, and its shift from its term's position, in steps between positions.
row_marks <- function(rows, style) {
  source <- row_sources(rows)
  count <- nlevels(source)
  colour <- if (count > 1L) {
    rep_len(style$col %||% grDevices::palette.colors(9L)[c(6, 7, 4, 8, 2, 1, 3, 9)], count)[source]
  } else {
    rep_len(style$col %||% colours[ifelse(excludes_zero(rows), "strong", "plain")], nrow(rows))
  }
  list(colour = colour, shift = 0.6 * (as.integer(source) - (count + 1) / 2) / count, source = source)
}

draw_marks_key <- function(rows, marks, style) {
  key <- if (nlevels(marks$source) > 1L) {
    stats::setNames(marks$colour[!duplicated(marks$source)], levels(marks$source))
  } else if (is.null(style$col)) {
    stats::setNames(colours[c("strong", "plain")], c(paste("excludes", if (style$log) "one" else "zero"), "others"))
  }
  flagged <- any(rows$status != "ok")
  if (length(key) > 0L || flagged) {
    draw_key(c(names(key), if (flagged) "flagged"), c(key, if (flagged) "black"), c(rep(1, length(key)), 2))
  }
}

# Gives the number of panels, as the next two do.
draw_forest <- function(x, n, style) {
  overlaid <- nlevels(row_sources(x)) > 1L
  keys <- if (overlaid) match(x$term, x$term) else seq_len(nrow(x))
  many <- length(unique(keys)) > n
  wanted <- if (many) unique(keys[strongest_first(x)])[seq_len(n)] else unique(keys)
  if (many) {
    graphics::par(mfrow = c(1, 2), mar = c(4.5, 4.5, 3, 0.5))
    titles <- list(yaxt = "n", ylab = "Targets, in order of estimate", main = paste("All", nrow(x), "targets"))
    new_panel(c(value_axis(x, "x", style, 0.002), titles, list(ylim = c(1, nrow(x)))))
    # Those that exclude zero go last, on top.
    drawn <- order(excludes_zero(x))
    shade <- colours[ifelse(excludes_zero(x)[drawn], "strong", "faint")]
    draw_intervals(x[drawn, ], rank(x$estimate, ties.method = "first")[drawn], shade, 0.15, style$log)
  }
  shown <- x[keys %in% wanted, ]
  marks <- lapply(row_marks(x, style), `[`, keys %in% wanted)
  labels <- paste0(x$term, if (!overlaid) status_label(x$status))
  if (is.na(attr(x, "level")) && !overlaid) {
    labels <- sprintf("%s (%g%%)", labels, 100 * x$level)
  }
  main <- if (many) paste(if (inherits(x, "hdel_prediction")) "The first" else "Smallest p-values:", n)
  defaults <- c(value_axis(shown, "x", style), list(main = main))
  do.call(labelled_panel, c(list(rev(labels[wanted]), defaults), style$settings), quote = TRUE)
  position <- length(wanted) + 1 - match(keys[keys %in% wanted], wanted)
  draw_intervals(shown, position - marks$shift, marks$colour, 0.8, style$log)
  draw_marks_key(shown, marks, style)
  1L + many
}

# A number for each row. Rows that are left out have NA.
path_positions <- function(along, rows) {
  if (isTRUE(along)) {
    along <- suppressWarnings(as.numeric(sub("^.*?(-?[0-9]+[.]?[0-9]*)[^0-9]*$", "\\1", rows$term, perl = TRUE)))
  }
  if (!is.numeric(along) || !length(along) %in% c(nrow(rows), length(unique(rows$term))) || !any(is.finite(along))) {
    abort(
      "`along` does not give the periods of the ",
      nrow(rows),
      " rows.\nGive a number for each, or NA to leave it out."
    )
  }
  if (length(along) == nrow(rows)) along else along[match(rows$term, unique(rows$term))]
}

draw_path <- function(rows, at, style, xlab, reference = NULL, main = NULL) {
  rows <- rows[is.finite(at), ]
  at <- at[is.finite(at)]
  marks <- row_marks(rows, style)
  step <- min(diff(sort(unique(at))), if (length(unique(at)) == 1L) 1)
  defaults <- list(xlim = range(at, reference) + c(-0.4, 0.4) * step, xlab = xlab, main = main)
  graphics::par(mar = c(4.5, 4.5, 3, 1))
  do.call(new_panel, c(list(c(value_axis(rows, "y", style), defaults)), style$settings), quote = TRUE)
  shown <- if (style$log) exp else identity
  for (own in split(seq_along(at), marks$source)) {
    path <- cbind(c(at[own] + step * marks$shift[own], reference), c(rows$estimate[own], 0 * reference))
    graphics::lines(sort(path[, 1]), shown(path[order(path[, 1]), 2]), col = colours[["faint"]])
  }
  graphics::points(reference, shown(0 * reference))
  draw_intervals(rows, at + step * marks$shift, marks$colour, 0.8, style$log, upright = TRUE)
  draw_marks_key(rows, marks, style)
  1L
}

# A panel for each of the first terms, up to nine.
draw_quantiles <- function(x, n, style) {
  # A path is compared with itself, so zero need not show.
  style$zero <- FALSE
  terms <- unique(x$term)
  terms <- if (length(terms) > min(n, 9L)) unique(x$term[strongest_first(x)])[seq_len(min(n, 9L))] else terms
  if (length(terms) > 1L) {
    graphics::par(mfrow = rev(grDevices::n2mfrow(length(terms))))
  }
  for (k in seq_along(terms)) {
    rows <- x[x$term == terms[k], ]
    own <- if (nlevels(row_sources(rows)) == 1L) list(col = style$col[1L + (k - 1L) %% length(style$col)])
    draw_path(rows, rows$quantile, utils::modifyList(style, own %||% list()), "Quantile", main = terms[k])
  }
  length(terms)
}

# The intervals lie at each `position`, across the page unless they are `upright`.
draw_intervals <- function(rows, position, colour, size, log = FALSE, upright = FALSE) {
  edges <- graphics::par("usr")[1:2 + 2L * upright] * if (log) base::log(10) else 1
  point <- function(value, at) {
    value <- pmin(pmax(value, edges[1] + 0.01 * diff(edges)), edges[2] - 0.01 * diff(edges))
    stats::setNames(list(if (log) exp(value) else value, at)[if (upright) 2:1 else 1:2], c("x", "y"))
  }
  pieces <- set_pieces(rows)
  from <- point(pieces$conf.low, position[pieces$row])
  to <- point(pieces$conf.high, position[pieces$row])
  dashes <- ifelse(rows$status == "ok", 1, 2)[pieces$row]
  graphics::segments(from$x, from$y, to$x, to$y, col = colour[pieces$row], lty = dashes, lwd = 0.6 + size)
  beyond <- list(which(rows$conf.low < edges[1]), which(rows$conf.high > edges[2]))
  for (side in which(lengths(beyond) > 0L)) {
    open <- beyond[[side]]
    arrow <- c("<", ">", "v", "^")[side + 2L * upright]
    graphics::points(point(rep(edges[side], length(open)), position[open]), pch = arrow, col = colour[open])
  }
  inside <- which(rows$estimate >= edges[1] & rows$estimate <= edges[2])
  graphics::points(point(rows$estimate[inside], position[inside]), pch = 16, cex = size, col = colour[inside])
  do.call(graphics::abline, stats::setNames(list(as.numeric(log), 3), c(if (upright) "h" else "v", "lty")))
}
