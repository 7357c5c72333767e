# The paper's tables as plots, for the vignettes.

# A panel for each (n, p), with the columns `x` and `y` of a table, bars of two Monte Carlo errors, and a
# colour for each of the named `methods`.
draw_methods <- function(table, x, y, methods, nominal, ...) {
  shades <- c("grey30", "#B2182B", "#2166AC")
  previous <- par(mfrow = c(1, 2))
  on.exit(par(previous))
  table <- table[table$method %in% methods, ]
  for (part in split(table, table$p)) {
    kind <- match(part$method, methods)
    at <- part[[x]] + (kind - 2) * 0.02 * diff(range(part[[x]]))
    error <- 2 * part[[paste0(y, "_se")]]
    title <- sprintf("n = %d, p = %d", part$n[1], part$p[1])
    plot(at, part[[y]], pch = 14 + kind, col = shades[kind], las = 1, main = title, ...)
    segments(at, part[[y]] - error, y1 = part[[y]] + error, col = shades[kind])
    abline(h = nominal, lty = 2)
    legend("bottomleft", names(methods), pch = 15:17, col = shades, bty = "n", cex = 0.8, inset = c(0, 0.08))
  }
}

plot_coverage <- function(table) {
  table <- table[table$level == 0.95 & table$coefficient > 0 & table$equations == 1, ]
  range <- c(1 - 1.6 * (1 - min(table$coverage)), 1)
  label <- "Coverage at a nominal 95%"
  draw_methods(
    table,
    "coefficient",
    "coverage",
    paper_methods[1:3],
    0.95,
    ylim = range,
    xlab = "Coefficient",
    ylab = label
  )
}

plot_power <- function(table) {
  methods <- c(`published, Method 1` = "published_method1", `paper, Method 1` = "paper_method1", default = "calibrated")
  table <- table[table$n == 50 & table$p %in% c(1, 100), ]
  draw_methods(table, "a", "rate", methods, 0.05, ylim = c(0, 1), xlab = "a", ylab = "Rejection rate at the 5% level")
}

# Each method's coverage at 95% for the ten coefficients, as published and as measured.
plot_comparison <- function(table) {
  table <- table[table$level == 0.95, ]
  previous <- par(mfrow = c(1, 2), mar = c(4, 7, 3, 1))
  on.exit(par(previous))
  for (part in split(table, table$p)) {
    measured <- part$source == "measured"
    at <- nlevels(part$method) + 1 - as.integer(part$method) + ifelse(measured, -0.15, 0.15)
    title <- sprintf("n = %d, p = %d", part$n[1], part$p[1])
    shades <- c("grey30", "#B2182B")
    limits <- range(table$coverage, 1)
    plot(
      part$coverage,
      at,
      col = shades[1 + measured],
      xlim = limits,
      yaxt = "n",
      xlab = "Coverage",
      ylab = "",
      main = title
    )
    axis(2, rev(seq_len(nlevels(part$method))), levels(part$method), las = 1, tick = FALSE)
    abline(v = 0.95, lty = 2)
    legend("bottomleft", c("published", "measured"), pch = 1, col = shades, bty = "n", cex = 0.8)
  }
}
