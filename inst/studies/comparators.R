# Other intervals for a linear model without an intercept. docs/evidence.md describes each variant.

# The two endpoints at each level, side by side, each moved outwards by a `margin`.
wald <- function(estimate, standard_error, levels = 0.95, margin = 0) {
  sides <- rep(c(-1, 1), length(levels))
  estimate + outer(standard_error, sides * rep(qnorm(0.5 + levels / 2), each = 2)) + outer(margin + 0 * estimate, sides)
}

# ---- Javanmard and Montanari (2014), with the defaults of the program that they published ----

# The rows m that minimize m' S m subject to |S m - e_k| <= mu, by coordinate descent on the dual
# problems, all at once. A row that has not settled to 1% within 31 sweeps is NA: its mu is too small.
decorrelating_rows <- function(gram, targets, mu) {
  rows <- earlier <- matrix(0, length(targets), ncol(gram))
  slack <- diag(ncol(gram))[targets, , drop = FALSE]
  settled <- logical(length(targets))
  for (sweep in 1:31) {
    for (j in seq_len(ncol(gram))) {
      pull <- slack[, j] + rows[, j]
      change <- sign(pull) * pmax(abs(pull) - mu, 0) - rows[, j]
      moved <- which(change != 0 & !settled)
      rows[moved, j] <- rows[moved, j] + change[moved]
      slack[moved, ] <- slack[moved, , drop = FALSE] - outer(change[moved], gram[j, ])
    }
    if (sweep %in% c(1, 3, 7, 15, 31)) {
      settled <- settled | rowSums((rows - earlier)^2) < 1e-4 * rowSums(rows^2) | rowSums(rows^2) == 0
      earlier <- rows
    }
  }
  replace(rows, !settled[row(rows)], NA)
}

# Each row is that of the least mu, on a falling grid, at which it settles.
debiasing_columns <- function(x) {
  scale <- sqrt(colMeans(x^2))
  x <- sweep(x, 2, scale, "/")
  gram <- crossprod(x) / nrow(x)
  rows <- diag(ncol(x))
  open <- seq_len(ncol(x))
  for (mu in qnorm(1 - 0.1 / ncol(x)^2) / sqrt(nrow(x)) / 1.3^(0:8)) {
    found <- decorrelating_rows(gram, open, mu)
    open <- open[!is.na(found[, 1])]
    rows[open, ] <- found[!is.na(found[, 1]), ]
    if (length(open) == 0) break
  }
  list(x = x, scale = scale, z = x %*% t(rows), slack = abs(rows %*% gram - diag(ncol(x))))
}

# The lasso whose penalty is `level` times its own residual scale, from a fine path.
scaled_lasso <- function(x, y, level) {
  path <- glmnet::glmnet(x, y, intercept = FALSE, standardize = FALSE, nlambda = 300)
  scales <- sqrt(colMeans((y - predict(path, x))^2))
  as.numeric(path$beta[, which.min(abs(log(path$lambda / (level * scales))))])
}

# The noise is estimated from the debiased coefficients that look like noise. Each interval is
# widened by a bound on the bias that the others could leave.
debiased_limits <- function(columns, y, targets, level, levels = 0.95) {
  n <- length(y)
  start <- scaled_lasso(columns$x, y, level)
  estimate <- start + colMeans(columns$z * drop(y - columns$x %*% start))
  spread <- sqrt(colSums(columns$z^2)) / n
  noise <- abs(estimate / spread) < 3 * mad(estimate / spread)
  sigma <- sqrt(sum(estimate[noise]^2) / sum(spread[noise]^2))
  largest <- function(k) head(sort(columns$slack[k, ], decreasing = TRUE), max(sum(!noise) - 1, 0))
  bias <- sigma * level * vapply(targets, function(k) sqrt(sum(largest(k)^2)), 0)
  wald(estimate[targets], sigma * spread[targets], levels, bias) / columns$scale[targets]
}

# ---- Neykov, Ning, Liu and Liu (2018) ----

# The Dantzig selector, min |b| subject to |X'(y - X b)| / n <= lambda. It is the L1 programme of
# hdel_projection() with one more unknown, which multiplies y and settles at 1 - tau.
dantzig <- function(x, y, lambdas) {
  products <- crossprod(cbind(x, -y), x) / nrow(x)
  gradient <- cbind(products, c(numeric(ncol(x)), 1))
  vapply(
    lambdas,
    function(lambda) {
      row <- hdel::hdel_projection(gradient, ncol(gradient), tau = lambda / (1 + lambda))$rows
      row[-length(row)] / row[length(row)]
    },
    numeric(ncol(x))
  )
}

# The targets' rows of CLIME, from the solver of the clime package where that is installed. clime() itself would solve
# for every column, add a ridge and make the result symmetric. Where the programme is infeasible that solver returns
# zeros with a warning, and the row of hdel_projection(), which raises tau, stands in.
clime_rows <- function(gram, targets, tau) {
  rows <- suppressMessages(hdel::hdel_projection(gram, targets, tau = tau))$rows
  if (requireNamespace("clime", quietly = TRUE)) {
    solver <- utils::getFromNamespace("linprogS", "clime")
    for (a in seq_along(targets)) {
      unit <- as.numeric(seq_len(ncol(gram)) == targets[a])
      rows[a, ] <- tryCatch(solver(gram, unit, tau), warning = function(w) rows[a, ])
    }
  }
  rows
}

# The root of one projected equation, from a Dantzig selector that ten-fold cross-validation tunes.
# `z` holds the columns times each target's row.
neykov_limits <- function(x, z, y, targets, levels = 0.95) {
  lambdas <- max(abs(colMeans(x * y))) * 2^seq(-2, -7.5, by = -0.5)
  errors <- lapply(split(sample(length(y)), rep_len(1:10, length(y))), function(fold) {
    y[fold] - x[fold, , drop = FALSE] %*% dantzig(x[-fold, ], y[-fold], lambdas)
  })
  errors <- colMeans(do.call(rbind, errors)^2)
  start <- drop(dantzig(x, y, lambdas[which.min(errors)]))
  residuals <- y - drop(x %*% start)
  slope <- colSums(z * x[, targets])
  estimate <- start[targets] + colSums(z * residuals) / slope
  spread <- sqrt(colSums(z^2)) / slope
  list(
    neykov = wald(estimate, spread * sqrt(sum(residuals^2) / max(length(y) - sum(start != 0), 1)), levels),
    neykov_cv_noise = wald(estimate, spread * sqrt(min(errors)), levels)
  )
}

# ---- All methods ----

# Each takes the columns and the targets, does the work that needs no response, and returns a function
# from a response to the limits of its variants.
comparators <- list(
  hdel = function(x, targets, nodewise = NULL, levels = 0.95) {
    at <- function(level, y) confint(hdel::hdel_confint(hdel::hdel_linear(x, y, intercept = FALSE), targets, level))
    function(y) list(hdel = do.call(cbind, lapply(levels, at, y)))
  },
  debiased = function(x, targets, nodewise = NULL, levels = 0.95) {
    columns <- debiasing_columns(x)
    penalties <- sqrt(c(debiased = qnorm(1 - 0.1 / ncol(x)), debiased_universal = 2 * log(ncol(x))) / nrow(x))
    function(y) lapply(penalties, function(penalty) debiased_limits(columns, y, targets, penalty, levels))
  },
  neykov = function(x, targets, nodewise = NULL, levels = 0.95) {
    rows <- clime_rows(crossprod(x) / nrow(x), targets, 0.5 * sqrt(log(ncol(x)) / nrow(x)))
    function(y) neykov_limits(x, x %*% t(rows), y, targets, levels)
  },
  hdi = function(x, targets, nodewise, levels = 0.95) {
    z <- nodewise(x)
    project <- function(start, y) {
      fit <- suppressMessages(hdi::lasso.proj(x, y, betainit = start, Z = z, suppress.grouptesting = TRUE))
      wald(fit$bhat, fit$se, levels)[targets, ]
    }
    function(y) lapply(c(hdi = "cv lasso", hdi_scaled = "scaled lasso"), project, y)
  },
  # Least squares on the true support, which a real method must find.
  oracle = function(x, targets, nodewise = NULL, levels = 0.95) {
    function(y) {
      list(oracle = do.call(cbind, lapply(levels, confint, object = lm(y ~ x[, targets] - 1), parm = targets)))
    }
  }
)

installed_comparators <- function() {
  needs <- c(hdel = "hdel", debiased = "glmnet", neykov = "hdel", hdi = "hdi", oracle = "stats")
  names(Filter(function(package) requireNamespace(package, quietly = TRUE), needs))
}

# The methods on the ten nonzero coefficients of Example 1, for several responses on one draw of the columns.
assess_comparators <- function(methods, n, p, responses, nodewise = function(x) NULL, levels = 0.95) {
  model <- hdel::hdel_simulate("linear", n, p)
  y <- drop(model$x %*% model$truth) + matrix(rnorm(n * responses), n)
  seed <- sample.int(1e9, 1)
  assess <- function(method) {
    limits <- comparators[[method]](model$x, 1:10, nodewise, levels)
    set.seed(seed)
    found <- unlist(lapply(seq_len(responses), function(k) limits(y[, k])), recursive = FALSE)
    stacked <- unname(do.call(rbind, found))
    truth <- rep(unname(model$truth[1:10]), length(found))
    at <- function(k) {
      scores <- score_intervals(stacked[, 2 * k - 1], stacked[, 2 * k], truth, levels[k])
      cbind(method = rep(names(found), each = 10), scores, level = levels[k], coefficient = 1:10)
    }
    do.call(rbind, lapply(seq_along(levels), at))
  }
  do.call(rbind, lapply(methods, assess))
}

# One method's first variant on one sample, with the time that all its variants took.
assess_comparator <- function(method, n, p) {
  seconds <- system.time(rows <- assess_comparators(method, n, p, 1))[["elapsed"]]
  cbind(rows[rows$method == method, ], seconds)
}

# The coverage and the mean length of each coefficient, as the paper's two tables have them.
summarize_comparators <- function(rows) {
  rows <- rows[rows$method %in% c("neykov", "hdi", "debiased"), ]
  summarize_by(rows, c("n", "p", "method", "level", "coefficient"), function(part) {
    data.frame(samples = nrow(part), coverage = mean(part$covered), length = mean(part$length))
  })
}

# The paper's four methods on Example 1, as published and as measured, beside the default. With `samples`, the installed
# ones are run afresh, on 25 responses for each draw of the columns. `own` is the study of the paper's own method.
comparison_study <- function(samples, own) {
  table <- study_table("comparators-coefficients")
  if (samples > 0) {
    methods <- intersect(installed_comparators(), table$method)
    fresh <- summarize_by(unique(table[c("n", "p")]), c("n", "p"), function(size) {
      draw <- function() assess_comparators(methods, size$n, size$p, min(samples, 25), levels = paper_levels)
      replicate_samples(seq_len(ceiling(samples / 25)), draw)
    })
    table <- rbind(table[table$source == "published", ], cbind(summarize_comparators(fresh), source = "measured"))
  }
  own <- own[own$coefficient > 0 & own$method %in% c("published", "paper", "calibrated"), ]
  own$source <- ifelse(own$method == "published", "published", "measured")
  own$method <- ifelse(own$method == "calibrated", "default", "paper")
  table <- rbind(own[names(table)], table)
  table$method <- factor(table$method, names(compared_methods), compared_methods)
  table[order(table$n, table$method, table$level, table$source != "published", table$coefficient), ]
}

compared_methods <- c(paper = "EL", neykov = "EE", hdi = "Desparsity", debiased = "Debias", default = "default")
