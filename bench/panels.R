# Panels beside fixest, and how the time grows in every layout of effects and clusters.

# Ten years for each unit and five regressors. Units are nested in 50 states and 8 industries, and move among firms.
large_panel <- function(rows) {
  set.seed(1)
  units <- rows / 10
  unit <- rep(seq_len(units), each = 10)
  year <- rep(2001:2010, units)
  effects <- rnorm(units)[unit] + rnorm(10)[year - 2000]
  panel <- data.frame(matrix(rnorm(5 * rows), rows) + effects, unit, year, z = rnorm(rows), weight = rexp(rows))
  panel$state <- sample(50, units, replace = TRUE)[unit]
  panel$industry <- unit %% 8L
  panel$firm <- sample(units / 20, rows, replace = TRUE)
  noise <- rnorm(rows)
  panel$d <- panel$z + noise
  panel$y <- panel$X1 + effects + noise + rnorm(rows)
  panel$count <- rpois(rows, exp(0.2 * panel$X1 + 0.3 * effects))
  panel$wait <- rexp(rows, exp(0.2 * panel$X1))
  panel
}

five <- "X1 + X2 + X3 + X4 + X5"
formula_of <- function(...) stats::as.formula(paste(...), globalenv())
panel_models <- list(
  linear = list(formula_of("y ~", five)),
  iv = list(formula_of("y ~ d +", five, "| z +", five)),
  poisson = list(formula_of("count ~", five), family = "poisson"),
  logistic = list(formula_of("y > 0 ~", five), family = "binomial"),
  quantile = list(formula_of("y ~", five), quantile = 0.5),
  cox = list(formula_of("survival::Surv(wait, count > 0) ~", five))
)

# The call for one layout. A Cox model takes its factors as strata.
panel_fit <- function(panel, model, absorb = "", cluster = "", weighted = FALSE, ...) {
  arguments <- c(panel_models[[model]], list(data = panel, ...), if (weighted) list(weights = "weight"))
  arguments[[if (model == "cox") "strata" else "absorb"]] <- if (nzchar(absorb)) formula_of("~", absorb)
  dependence <- if (nzchar(cluster)) {
    switch(cluster, series = list(hac = TRUE), subjects = list(id = ~unit), list(cluster = formula_of("~", cluster)))
  }
  arguments <- c(arguments, dependence)
  function() do.call(hdel_confint, arguments, quote = TRUE)
}

fixest_fit <- function(panel, model, absorb, cluster) {
  formula <- formula_of(if (model == "poisson") "count ~" else "y ~", five, "|", absorb, if (model == "iv") "| d ~ z")
  errors <- if (nzchar(cluster)) formula_of("~", cluster) else "hetero"
  function() {
    fit <- if (model == "poisson") fixest::fepois else fixest::feols
    confint(fit(formula, panel, vcov = errors, nthreads = 1, notes = FALSE))
  }
}

layouts <- function() {
  effects <- c(
    "unit",
    "year",
    "unit + year",
    "year + unit",
    "year + industry",
    "unit + firm",
    "firm + state + year",
    "unit + state^year",
    "year + unit[z]"
  )
  clusters <- c("", "unit", "state", "year", "firm", "unit + year", "state + firm", "series")
  grid <- function(model, absorb, cluster) {
    expand.grid(model = model, absorb = absorb, cluster = cluster, weighted = c(FALSE, TRUE), stringsAsFactors = FALSE)
  }
  rbind(
    grid(c("linear", "iv", "poisson"), effects, setdiff(clusters, "series")),
    grid(c("linear", "iv", "poisson", "logistic", "quantile"), "", clusters),
    grid(c("linear", "poisson", "logistic"), "", "subjects"),
    grid("cox", c("", "unit", "year", "state + year"), setdiff(clusters, "series"))
  )
}

panel_cases <- list(
  fixest = function() {
    settings <- read.csv(
      text = "
      rows, model, absorb, cluster, goal
      1e6, linear, unit + year, unit, <= 1
      1e6, linear, unit + year, state, <= 1
      1e6, linear, unit + year, , none
      1e6, linear, unit + firm, unit, none
      1e5, iv, unit + year, unit, <= 1
      1e5, poisson, unit + year, unit, <= 1
      1e5, linear, unit + year, unit + year, <= 2
      4e4, linear, year + industry, unit, none",
      strip.white = TRUE
    )
    for (setting in split(settings, seq_len(nrow(settings)))) {
      panel <- large_panel(setting$rows)
      label <- sprintf("hdel / fixest, %g %s | %s | %s", setting$rows, setting$model, setting$absorb, setting$cluster)
      fits <- lapply(c(panel_fit, fixest_fit), do.call, c(list(panel), setting[c("model", "absorb", "cluster")]))
      compare(label, fits[[1]], fits[[2]], setting$goal, needs = "fixest")
    }
  },
  panel = function() {
    panel <- large_panel(1e6)
    used <- panel[c(paste0("X", 1:5), "y", "unit", "year")]
    peak_memory("peak memory / the columns used", panel_fit(panel, "linear", "unit + year", "unit"), used, "<= 5")
    for (cluster in c("unit", "state")) {
      on <- function(threads, ...) {
        panel_fit(panel, "linear", "unit + year", cluster, control = hdel_control(threads), ...)
      }
      compare(paste("one thread / two, 1e6 rows clustered by", cluster), on(1), on(2), ">= 1.5")
      compare("the same for one target", on(1, parm = 1), on(2, parm = 1), ">= 1.5")
    }
  },
  layouts = function() {
    settings <- layouts()
    panels <- lapply(c(1e4, 1e5), large_panel)
    # The least of a few runs, since there are too many layouts to repeat each for long.
    least <- function(panel, runs, setting) {
      fit <- do.call(panel_fit, c(list(panel), setting))
      min(replicate(runs, suppressWarnings(seconds(fit, 0))))
    }
    ratio <- function(setting, runs) least(panels[[2]], runs, setting) / least(panels[[1]], runs + 1, setting)
    each <- split(settings, seq_len(nrow(settings)))
    ratios <- vapply(each, ratio, 0, runs = 1)
    settings$ratio <- replace(ratios, ratios > 13, vapply(each[ratios > 13], ratio, 0, runs = 3))
    report("100,000 rows / 10,000, over all layouts", settings$ratio, "<= 15", "the worst are:")
    print(head(settings[order(-settings$ratio), ], 10), digits = 3, row.names = FALSE)
  }
)
