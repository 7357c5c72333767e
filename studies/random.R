# Default 95% intervals in designs drawn at random. FIRST_DESIGN gives another set: the method was
# developed on those from 1, and the shipped table is of those from 5001.
source("studies/runner.R")

designs <- as.integer(Sys.getenv("FIRST_DESIGN", "5001")) + 0:239
recipes <- lapply(setNames(nm = designs), function(design) {
  set.seed(design, kind = "Mersenne-Twister")
  random_recipe()
})
rows <- run_study("random", data.frame(design = designs), 500, chunk = 500, function(setting) {
  set.seed(sample.int(1e9, 1) + setting$design) # or all designs would share their random numbers
  assess_intervals(random_design(recipes[[as.character(setting$design)]]), 1)
})

table <- summarize_by(rows, "design", function(part) {
  recipe <- recipes[[as.character(part$design[1])]]
  data.frame(
    kind = recipe$kind,
    name = recipe_name(recipe),
    summarize_intervals(part)[c("samples", "coverage", "coverage_se")],
    flagged = mean(part$flagged),
    wrong_and_ok = mean(!part$covered & !part$flagged)
  )
})
if (designs[1] == 5001) {
  write_table(table, "random", show = FALSE)
}
print(random_summary(table), digits = 3)
print(random_worst(table), digits = 3)
