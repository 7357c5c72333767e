# Models, features and questions, two at a time. Each sample draws a model with two or three features, plants a truth,
# and asks every question. A pair's row counts all the answers in which both occur.
source("studies/runner.R")

rows <- run_study("pairs", data.frame(design = "random"), 1500, function(setting) assess_pair_case(), chunk = 50)
parts <- strsplit(paste(rows$model, rows$features, rows$question), " ")
pairs <- lapply(parts, function(own) utils::combn(own, 2, paste, collapse = " "))
rows <- cbind(rows[rep(seq_along(pairs), lengths(pairs)), ], pair = unlist(pairs))
table <- summarize_by(rows, "pair", function(part) {
  data.frame(
    samples = length(unique(part$sample)),
    wrong = mean(part$wrong),
    wrong_and_ok = mean(part$wrong & part$ok),
    flagged = mean(!part$ok),
    power = mean(part$detects, na.rm = TRUE)
  )
})
table <- cbind(first = sub(" .*", "", table$pair), second = sub(".* ", "", table$pair), table[-1])
write_table(table[order(-table$wrong_and_ok), ], "pairs")
