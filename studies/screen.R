# hdel_screen() at (100, 500) and the level 0.05. hdi's nodewise residuals take minutes, so it is
# compared on fixed columns, for which they are found once.
source("studies/runner.R")

score_selection <- function(model, selected) {
  signal <- model$truth != 0
  false <- sum(selected & !signal)
  data.frame(found = mean(selected[signal]), any_false = false > 0, false_share = false / max(sum(selected), 1))
}
assess_screen <- function(model) {
  fwer <- hdel_screen(model)
  fdr <- p.adjust(replace(fwer$p.value, is.na(fwer$p.adjusted), 1), "BH") <= 0.05
  cbind(method = c("fwer", "fdr"), rbind(score_selection(model, fwer$selected), score_selection(model, fdr)))
}

plain <- data.frame(rho = c(0.9, 0, 0.9, 0), size = c(1, 0.6, 1, 1), count = c(3, 3, 15, 15))
rownames(plain) <- c("ar_0.9", "independent", "ar_0.9_fifteen", "independent_fifteen")
plain_design <- function(name, ...) do.call(screening_design, c(plain[name, ], list(...)))
designs <- c(
  lapply(setNames(nm = rownames(plain)), function(name) function() plain_design(name)),
  list(
    ar_0.98 = function() screening_design(0.98, 1),
    common_0.8 = function() screening_design(0, 1, x = sqrt(0.2) * ar_matrix(100, 500, 0) + sqrt(0.8) * rnorm(100)),
    heteroscedastic = function() {
      x <- ar_matrix(100, 500, 0.5)
      screening_design(0, 0.8, x = x, errors = rnorm(100) * sqrt(0.2 + 0.8 * x[, 1]^2))
    },
    dummies_lognormal = function() {
      x <- 1 * (ar_matrix(100, 500, 0.5) > rep(runif(500, 0, 1.5), each = 100))
      screening_design(0, 2, x = x, errors = exp(rnorm(100)) / 2)
    }
  )
)
rows <- run_study("screen", data.frame(columns = "random", design = names(designs)), 500, function(setting) {
  assess_screen(designs[[setting$design]]())
})

if (requireNamespace("hdi", quietly = TRUE)) {
  project <- function(x, y, ...) {
    suppressMessages(hdi::lasso.proj(x, y, multiplecorr.method = "holm", suppress.grouptesting = TRUE, ...))
  }
  fixed <- lapply(c(`0.9` = 0.9, `0` = 0), function(rho) {
    set.seed(1e6)
    x <- ar_matrix(100, 500, rho)
    future::future(list(x = x, z = nodewise_residuals(x)))
  })
  fixed <- future::value(fixed)
  settings <- data.frame(columns = "fixed", design = rownames(plain))
  both <- function(setting) {
    given <- fixed[[as.character(plain[setting$design, "rho"])]]
    model <- plain_design(setting$design, x = given$x)
    peer <- score_selection(model, project(model$x, model$y, Z = given$z)$pval.corr <= 0.05)
    rbind(assess_screen(model)[1, ], cbind(method = "hdi", peer))
  }
  rows <- rbind(rows, run_study("screen", settings, 300, both, chunk = 50))
}
write_table(
  summarize_by(rows, c("columns", "design", "method"), function(part) {
    data.frame(samples = nrow(part), lapply(part[c("found", "any_false", "false_share")], mean))
  }),
  "screen"
)
