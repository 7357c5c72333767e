# Real data beside the ordinary peer: placebo treatments, subsamples whose full fit is the truth, and the sweep.
source("studies/runner.R")

cases <- lapply(catalogue(), with_data)
names(cases) <- vapply(cases, `[[`, "", "name")
# SEED moves the sweep to fresh samples.
offset <- as.integer(Sys.getenv("SEED", "0"))

rows <- run_study("hard", data.frame(design = names(hard_cases)), 1000, chunk = 250, function(setting) {
  do.call(score_case, hard_cases[[setting$design]]())
})
write_table(summarize_by(rows, "design", summarize_cases), "real-hard")

# A subsample is drawn with replacement, so the fit to all the rows is its truth.
known <- read.csv(
  text = "
  design, term, rows
  CPS1988, education, 200
  CreditCard, income, 300
  PSID7682, unionyes, 420
  Guns, , 700
  HMDA, afamyes, 600
  SmokeBan, banyes, 300
  NMES1988, insuranceyes, 300
  Fatalities, , 336
  airquality, , 111
  flchain, age, 500
  rotterdam, hormon, 300
  retinopathy, , 394
  CPSSW8, education, 500
  engel, , 235
  CollegeDistance, education, 500
  ohio, age, 800
  dietox, , 861
",
  strip.white = TRUE
)
truths <- lapply(cases[known$design[nzchar(known$term)]], function(case) {
  if (case$kind == "quantile") {
    return(coef(quantreg::rq(case_formula(case), case$quantile, case$data, method = "fn")))
  }
  with(fit_peer(case), setNames(estimate, term))
})
known <- rbind(cbind(truth = "placebo", known), cbind(truth = "full fit", known[nzchar(known$term), ]))
known$model <- vapply(cases[known$design], `[[`, "", "kind")
rows <- run_study("known", known, 400, chunk = 200, function(setting) {
  case <- cases[[setting$design]]
  if (setting$truth == "placebo") {
    return(score_case(placebo_case(case, setting$rows), "placebo", 0))
  }
  score_case(some_rows(case, setting$rows, TRUE), setting$term, truths[[setting$design]][[setting$term]])
})
write_table(summarize_by(rows, c("truth", "model", "design", "rows"), summarize_cases), "real-known")

rows <- run_study(paste0("sweep", offset), data.frame(design = names(cases)), 1, function(setting) {
  set.seed(offset + match(setting$design, names(cases)))
  do.call(rbind, lapply(1:30, function(part) sweep_once(cases[[setting$design]])))
})
found <- rows[rows$disagrees, c("data", "kind", "rows", "term", "estimate", "peer", "gap", "length", "cause")]
found$cause[is.na(found$cause)] <- "Unexplained"
write_table(cbind(design = found$data, found[-1]), "real-disagreements", show = FALSE)
counts <- function(part) data.frame(results = nrow(part), ok = sum(part$status == "ok"), disagree = sum(part$disagrees))
write_table(summarize_by(transform(rows, design = kind), "design", counts), "real-sweep")
print(table(found$cause))
print(found[found$cause == "Unexplained", ], digits = 3)
