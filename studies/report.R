# Rewrites the tables of docs/evidence.md from those in inst/extdata. Each stands between the
# lines <!-- name --> and <!-- end -->.
source("inst/studies/measures.R")
source("inst/studies/tables.R")
options(knitr.kable.NA = "")

# A table with its designs in words.
words <- with(read.csv("studies/designs.csv"), setNames(words, design))
shipped <- function(name) {
  table <- read.csv(file.path("inst", "extdata", paste0(name, ".csv")))
  named <- table$design %in% names(words)
  if (any(named)) {
    table$design[named] <- words[table$design[named]]
  }
  table
}
spread <- function(designs, coverage) {
  quantiles <- quantile(coverage, c(0, 0.5, 1), na.rm = TRUE, names = FALSE)
  data.frame(designs, count = length(coverage), least = quantiles[1], median = quantiles[2], most = quantiles[3])
}
coverage <- shipped("coverage")
common <- c("design", "coverage", "coverage_se", "coverage_zero", "length")
random <- shipped("random")
drawn <- function(pattern) random$coverage[grepl(pattern, random$regime) & !is_flagged(random)]
columns <- shipped("columns")
by_scenario <- function(part) {
  data.frame(
    least = min(part$coverage),
    median = median(part$coverage),
    spectral = mean(part$spectral),
    flagged = mean(part$flagged),
    most_wrong_and_ok = max(part$wrong_and_ok)
  )
}
reported <- columns[columns$half == "reported", ]
studies <- shipped("subjects-random")
among_studies <- function(designs, part) {
  cbind(spread(designs, part$coverage), flagged = mean(part$flagged), most_wrong_and_ok = max(part$wrong_and_ok))
}
kinds_of_study <- list(
  All = TRUE,
  Gaussian = studies$family == "gaussian",
  Binary = studies$family == "binomial",
  Counts = studies$family == "poisson",
  `Baseline targets` = studies$target != "time-varying",
  `Unequal sizes` = studies$missing == "unequal sizes",
  `Weighted dropout` = studies$missing == "weighted dropout",
  `Subjects within clusters` = studies$clusters > 0,
  `A time-varying target` = studies$target == "time-varying"
)
tables <- list(
  subjects = shipped("subjects"),
  subjects_random = do.call(
    rbind,
    unname(Map(among_studies, names(kinds_of_study), lapply(kinds_of_study, function(rows) studies[rows, ])))
  ),
  subjects_dropout = shipped("subjects-dropout")[-1],
  subjects_method_2 = shipped("subjects-method-2")[-1],
  columns = summarize_by(reported, "scenario", by_scenario),
  columns_sets = summarize_by(columns, c("half", "design"), by_scenario),
  columns_models = shipped("columns-models"),
  columns_peers = shipped("columns-peers"),
  coding = shipped("coding"),
  coding_sets = shipped("coding-sets"),
  curvature = shipped("curvature"),
  statuses = shipped("statuses"),
  statuses_sources = shipped("statuses-sources"),
  longitudinal = shipped("longitudinal"),
  sets = shipped("sets"),
  effects_groups = shipped("effects-groups"),
  effects = shipped("effects"),
  predictions = shipped("predictions"),
  summary = rbind(
    spread("[Real data, few columns](#a-known-truth)", shipped("real-known")$coverage),
    spread("[Real columns, more than rows](#real-columns)", reported$coverage),
    spread("[Hard designs, few columns](#hard-designs)", shipped("real-hard")$coverage),
    spread("[Drawn at random, few columns](#designs-drawn-at-random)", drawn("exact")),
    spread("[Drawn at random, more columns than rows](#designs-drawn-at-random)", drawn("wide")),
    spread("[Longitudinal studies, drawn at random](#longitudinal-studies)", studies$coverage),
    spread("[Weak instruments](#weak-instruments)", shipped("weak")$coverage),
    spread("[Your own equations, drawn at random](#your-own-equations)", shipped("equations-random")$coverage),
    spread("[Series and two-way clusters](#time-series-and-two-way-clusters)", shipped("dependent")$coverage),
    spread(
      "[Other links, survival times and quantiles](#other-links-survival-times-and-quantiles)",
      shipped("outcomes")$coverage
    )
  ),
  real_known = shipped("real-known"),
  real_hard = shipped("real-hard"),
  real_sweep = read.csv("inst/extdata/real-sweep.csv"),
  real_causes = as.data.frame(table(cause = shipped("real-disagreements")$cause), responseName = "results"),
  dense = shipped("dense"),
  random_exact = random_summary("exact", random),
  worst_exact = random_worst("exact", random),
  random_wide = random_summary("wide", random),
  worst_wide = random_worst("wide", random),
  random_further_exact = random_summary("further_exact", random),
  worst_further_exact = random_worst("further_exact", random),
  random_further_wide = random_summary("further_wide", random),
  worst_further_wide = random_worst("further_wide", random),
  equations = shipped("equations"),
  equations_power = shipped("equations-power"),
  equations_few = shipped("equations-few"),
  equations_random = summarize_by(shipped("equations-random"), "kind", function(part) {
    data.frame(
      designs = nrow(part),
      least = min(part$coverage),
      median = median(part$coverage),
      most_wrong_and_ok = max(part$wrong_and_ok),
      unbounded = mean(part$unbounded),
      most_rejected = max(part$rejected)
    )
  }),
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
  joint_levels = shipped("joint-levels"),
  joint_ratio = shipped("joint-ratio"),
  pairs = head(shipped("pairs"), 12),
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
