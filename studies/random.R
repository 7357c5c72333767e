# Default 95% intervals in designs drawn at random: 240 with room for exact rows, and 120 with more
# columns than rows. The shipped table is of the designs from 9001, on which nothing was tuned.
# FIRST_DESIGN gives another set.
source("studies/runner.R")

first <- as.integer(Sys.getenv("FIRST_DESIGN", "9001"))
regimes <- list(
  exact = list(designs = first + 0:239, recipe = random_recipe, samples = 500),
  wide = list(designs = first + 240:359, recipe = random_wide_recipe, samples = 300)
)

table <- NULL
for (regime in names(regimes)) {
  designs <- regimes[[regime]]$designs
  samples <- regimes[[regime]]$samples
  recipes <- lapply(setNames(nm = designs), function(design) {
    set.seed(design, kind = "Mersenne-Twister")
    regimes[[regime]]$recipe()
  })
  rows <- run_study("random", data.frame(design = designs), samples, chunk = samples, function(setting) {
    set.seed(sample.int(1e9, 1) + setting$design) # or all designs would share their random numbers
    assess_intervals(random_design(recipes[[as.character(setting$design)]]), 1)
  })
  found <- summarize_by(rows, "design", function(part) {
    recipe <- recipes[[as.character(part$design[1])]]
    data.frame(
      regime,
      kind = recipe$kind,
      name = recipe_name(recipe),
      summarize_intervals(part)[c("samples", "coverage", "coverage_se")],
      flagged = mean(part$flagged),
      wrong_and_ok = mean(!part$covered & !part$flagged)
    )
  })
  table <- rbind(table, found)
}
if (first == 9001) {
  write_table(table, "random", show = FALSE)
}
for (regime in names(regimes)) {
  print(random_summary(regime, table), digits = 3)
  print(random_worst(regime, table), digits = 3)
}
