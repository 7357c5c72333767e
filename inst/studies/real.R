# Known truths on real data, and the simulated designs in which real data had shown a fault.

# A treatment that has no effect. It is given by cluster where there are clusters, and in runs to a series.
placebo_case <- function(case, rows) {
  if (isTRUE(case$hac)) {
    case$data <- case$data[sample.int(nrow(case$data) - rows + 1, 1) - 1 + seq_len(rows), , drop = FALSE]
    case$data$placebo <- c(stats::arima.sim(list(ar = 0.95), rows))
  } else {
    case <- some_rows(case, min(rows, nrow(case$data)))
    by <- if (is.null(case$cluster) || !is.null(case$absorb)) seq_len(nrow(case$data)) else case$data[[case$cluster]]
    case$data$placebo <- rbinom(max(by), 1, 0.3)[by]
  }
  case$terms <- c(case$terms, "placebo")
  case
}

# Whether each tool covers the `truth` of one term. A sample in which hdel gives no interval is counted apart.
score_case <- function(case, term, truth) {
  fit <- fit_hdel(case, parm = term)
  peer <- suppressWarnings(fit_peer(case))
  peer <- peer[match(term, peer$term), ]
  half <- qnorm(0.975) * peer$usual
  data.frame(
    covered = fit$conf.low <= truth & truth <= fit$conf.high,
    ok = fit$status == "ok",
    peer_covered = abs(peer$estimate - truth) <= half,
    length = (fit$conf.high - fit$conf.low) / (2 * half)
  )
}

summarize_cases <- function(rows) {
  data.frame(
    coverage = mean(rows$covered, na.rm = TRUE),
    no_interval = mean(is.na(rows$covered)),
    wrong_and_ok = mean(rows$ok & !rows$covered),
    peer_coverage = mean(rows$peer_covered, na.rm = TRUE),
    length_over_peer = stats::median(rows$length, na.rm = TRUE)
  )
}

plain_case <- function(kind, formula, data, ...) {
  c(analysis(kind, "simulated::data", formula, ...), list(data = data))
}

censored <- function(data, index, end) {
  time <- rexp(nrow(data), exp(index))
  cbind(data, time = pmin(time, end), event = time < end)
}

matched_case <- function(size) {
  data <- data.frame(set = rep(seq_len(400 / size), each = size), d = 0:1)
  data <- censored(data, rnorm(400 / size)[data$set] + 0.5 * data$d, rexp(400, 0.5))
  list(plain_case("cox", "Surv(time, event) ~ d", data, strata = "set"), "d", 0.5)
}

# Each draws the arguments of score_case().
hard_cases <- list(
  `Cox, 20 unequal sites, some without events` = function() {
    data <- data.frame(site = factor(sample(20, 600, TRUE, (1:20)^-1.3)), d = rbinom(600, 1, 0.5), x = rnorm(600))
    data <- censored(data, log(0.5) * data$d + 0.5 * data$x, runif(600, 0, 1.2))
    list(plain_case("cox", "Surv(time, event) ~ d + x + site", data), "d", log(0.5))
  },
  `Cox, 200 matched pairs` = function() matched_case(2),
  `Cox, 100 matched sets of four` = function() matched_case(4),
  `Quantile 0.9 of a group with a tenth of the others' spread` = function() {
    data <- data.frame(wide = rbinom(1000, 1, 0.8))
    data$y <- rnorm(1000) * (1 + 9 * data$wide)
    list(plain_case("quantile", "y ~ wide", data, quantile = 0.9), "(Intercept)", qnorm(0.9))
  },
  `Logistic, three events expected among the exposed` = function() {
    data <- data.frame(d = rbinom(1000, 1, 0.1), x = rnorm(1000))
    data$y <- rbinom(1000, 1, plogis(-3.6 + 0.5 * data$x))
    list(plain_case("logistic", "y ~ d + x", data), "d", 0)
  },
  `Logistic, 200 cases and 200 controls of weight 200` = function() {
    y <- rep(1:0, each = 200)
    data <- data.frame(y, w = 200^(1 - y), x = matrix(rnorm(1200), 400) + outer(y, c(1, 0.5, 0)))
    list(plain_case("logistic", "y ~ x.1 + x.2 + x.3", data, weights = "w"), "x.1", 1)
  },
  `Linear, 500 wages drawn with very unequal chances` = local({
    wages <- NULL
    function() {
      if (is.null(wages)) {
        formula <- "log(wage) ~ education + parttime + experience + I(experience^2) + ethnicity + smsa"
        wages <<- with_data(analysis("linear", "AER::CPS1988", formula))
        wages$truth <<- stats::coef(stats::lm(formula, wages$data))[[2]]
      }
      chance <- exp(1.5 * rnorm(nrow(wages$data)))
      drawn <- sample.int(length(chance), 500, TRUE, chance)
      data <- cbind(wages$data[drawn, ], w = 1 / chance[drawn])
      list(replace(wages, c("data", "weights"), list(data, "w")), "education", wages$truth)
    }
  }),
  `Series, a persistent placebo on 500 absolute stock returns` = function() {
    returns <- data.frame(size = abs(diff(log(c(datasets::EuStockMarkets[, 1])))))
    list(placebo_case(plain_case("linear", "size ~ 1", returns, hac = TRUE), 500), "placebo", 0)
  }
)
