# Rewrites the tables of docs/evidence.md from those in inst/extdata. Each stands between the
# lines <!-- name --> and <!-- end -->.
source("inst/studies/measures.R")
source("inst/studies/tables.R")
options(knitr.kable.NA = "")

shipped <- function(name) read.csv(file.path("inst", "extdata", paste0(name, ".csv")))
coverage <- shipped("coverage")
common <- c("design", "coverage", "coverage_se", "coverage_zero", "length")
random <- shipped("random")
tables <- list(
  dense = shipped("dense"),
  random_exact = random_summary("exact", random),
  worst_exact = random_worst("exact", random),
  random_wide = random_summary("wide", random),
  worst_wide = random_worst("wide", random),
  random_further_exact = random_summary("further_exact", random),
  worst_further_exact = random_worst("further_exact", random),
  random_further_wide = random_summary("further_wide", random),
  worst_further_wide = random_worst("further_wide", random),
  weak = shipped("weak"),
  dependent = shipped("dependent"),
  dependent_test = shipped("dependent-test"),
  outcomes = shipped("outcomes"),
  confounded = shipped("confounded")[-2],
  screen = shipped("screen"),
  ablation = transform(shipped("ablation"), without = ifelse(without > 1e6, "infinite", without)),
  models = coverage[coverage$group == "model", c(common, "oracle_length")],
  stress = coverage[coverage$group == "stress", c(common, "flagged", "coverage_unflagged")],
  joint = shipped("joint"),
  comparators = shipped("comparators"),
  overid = shipped("overid"),
  selection = shipped("selection"),
  example1 = paper_intervals_table("linear", shipped("paper-intervals")),
  example2 = paper_intervals_table("repeated", shipped("paper-intervals")),
  example2_test = shipped("paper-size"),
  example3 = paper_test_table(shipped("paper-test"))
)

page <- readLines("docs/evidence.md", encoding = "UTF-8")
for (name in names(tables)) {
  first <- match(paste("<!--", name, "-->"), page)
  last <- first + match("<!-- end -->", page[-seq_len(first)])
  table <- knitr::kable(tables[[name]], "pipe", digits = 3, row.names = FALSE)
  page <- c(page[seq_len(first)], "", table, "", page[last:length(page)])
}
writeLines(page, "docs/evidence.md", useBytes = TRUE)
