# Default 95% intervals in designs drawn at random, with room for exact projections and with more columns than
# rows. The shipped table is of the designs from 9001, on which nothing was tuned. FIRST_DESIGN gives
# another set. REGIMES reruns only some parts, such as "further_exact further_wide", and KIND one kind.
source("studies/runner.R")

first <- as.integer(Sys.getenv("FIRST_DESIGN", "9001"))
basic <- function(designs, recipe, samples) {
  assess <- function(recipe) assess_intervals(random_design(recipe), 1)
  list(designs = designs, recipe = function(design) recipe(), samples = samples, assess = assess, name = recipe_name)
}
# The kinds take turns. A set that allows for weak instruments counts as it is, bounded or not.
further <- function(designs, wide, samples) {
  recipe <- function(design) further_recipe(further_kinds[1 + design %% length(further_kinds)], wide)
  assess <- function(recipe) {
    set <- assess_set(further_design(recipe))
    expected <- set$jackknife && set$status %in% c("weak_instruments", "unbounded")
    data.frame(covered = set$covered, flagged = set$status != "ok" && !expected)
  }
  list(designs = designs, recipe = recipe, samples = samples, assess = assess, name = further_name)
}
regimes <- list(
  exact = basic(first + 0:239, random_recipe, 500),
  wide = basic(first + 240:359, random_wide_recipe, 300),
  further_exact = further(first + 360:431, FALSE, 300),
  further_wide = further(first + 432:485, TRUE, 200)
)
chosen <- scan(text = Sys.getenv("REGIMES", paste(names(regimes), collapse = " ")), what = "", quiet = TRUE)

table <- read.csv("inst/extdata/random.csv")
for (regime in match.arg(chosen, names(regimes), several.ok = TRUE)) {
  plan <- regimes[[regime]]
  recipes <- lapply(setNames(nm = plan$designs), function(design) {
    set.seed(design, kind = "Mersenne-Twister")
    plan$recipe(design)
  })
  wanted <- vapply(recipes, function(recipe) Sys.getenv("KIND") %in% c("", recipe$kind), NA)
  rows <- run_study(
    "random",
    data.frame(design = plan$designs[wanted]),
    plan$samples,
    chunk = plan$samples,
    function(setting) {
      set.seed(sample.int(1e9, 1) + setting$design) # or all designs would share their random numbers
      plan$assess(recipes[[as.character(setting$design)]])
    }
  )
  found <- summarize_by(rows, "design", function(part) {
    recipe <- recipes[[as.character(part$design[1])]]
    coverage <- mean_and_error(part$covered, part$sample)
    data.frame(
      regime,
      kind = recipe$kind,
      name = plan$name(recipe),
      samples = nrow(part),
      coverage = coverage[1],
      coverage_se = coverage[2],
      flagged = mean(part$flagged),
      wrong_and_ok = mean(!part$covered & !part$flagged)
    )
  })
  table <- rbind(
    table[table$regime != regime | (nzchar(Sys.getenv("KIND")) & table$kind != Sys.getenv("KIND")), ],
    found
  )
  print(random_summary(regime, table), digits = 3)
  print(random_worst(regime, table), digits = 3)
}
if (first == 9001) {
  write_table(table[order(table$design), ], "random", show = FALSE)
}
