# The sweep: random parts of real data sets, and every result that is "ok" but far from its peer's.

# Some rows of an analysis, in whole clusters or strata where it has them.
some_rows <- function(case, rows, replace = FALSE) {
  data <- case$data
  by <- c(case$cluster, if (identical(case$strata, "id")) "id")[1]
  groups <- split(seq_len(nrow(data)), if (is.null(by)) seq_len(nrow(data)) else data[[by]], drop = TRUE)
  count <- max(round(length(groups) * rows / nrow(data)), min(20, length(groups)))
  drawn <- groups[sample.int(length(groups), count, replace)]
  case$data <- data[unlist(drawn), ]
  if (!is.null(by)) {
    case$data[[by]] <- rep(seq_along(drawn), lengths(drawn))
  }
  case
}

# Some of its rows and terms. One time in three it gains a factor with rare levels, as a trial's sites are.
random_part <- function(case) {
  most <- min(nrow(case$data), 2000)
  case <- some_rows(case, exp(runif(1, log(min(50, most)), log(most))))
  case$terms <- case$terms[c(TRUE, runif(length(case$terms) - 1) < 0.7)]
  # geeglm() never returns if a level separates the response.
  if (runif(1) < 1 / 3 && !(case$kind == "repeated" && case$family$family != "gaussian")) {
    case$data$site <- factor(sample(12, nrow(case$data), TRUE, (1:12)^-1.5))
    case$terms <- c(case$terms, "site")
  }
  case
}

# A row for each coefficient that both fit. `gap` is in the peer's standard errors, and `length` a multiple of its own.
compare_fits <- function(case) {
  peer <- tryCatch(suppressMessages(suppressWarnings(fit_peer(case))), error = function(e) NULL)
  fit <- if (!is.null(peer)) tryCatch(fit_hdel(case), hdel_error = function(e) NULL)
  if (is.null(fit) || !any(fit$term %in% peer$term)) {
    return(NULL)
  }
  details <- attr(fit, "details")
  both <- cbind(as.data.frame(fit), details["sparse"])[fit$term %in% peer$term, ]
  peer <- peer[match(both$term, peer$term), ]
  width <- (both$conf.high - both$conf.low) / (2 * qnorm(0.975))
  data.frame(
    data = case$name,
    kind = case$kind,
    rows = nrow(case$data),
    both[c("term", "status", "sparse", "estimate")],
    peer = peer$estimate,
    width,
    gap = (both$estimate - peer$estimate) / peer$usual,
    length = width / peer$usual,
    robust_length = width / peer$robust,
    row.names = NULL
  )
}

disagrees <- function(rows) {
  rows$status == "ok" & (abs(rows$gap) > 0.5 | rows$length < 0.8) %in% TRUE
}

# Firth's (1993) fit of a binomial model, found without the package, with its model-based standard errors.
firth_fit <- function(case) {
  frame <- stats::model.frame(case_formula(case), case$data, drop.unused.levels = TRUE)
  x <- stats::model.matrix(attr(frame, "terms"), frame)
  y <- as.integer(factor(frame[[1]])) - 1
  family <- case_family(case)
  x <- x[, qr(x)$pivot[seq_len(qr(x)$rank)]]
  # His equations can have several roots, of which the one next to maximum likelihood is wanted.
  theta <- suppressWarnings(stats::glm.fit(x, y, family = family))$coefficients
  theta <- theta * (max(abs(theta * apply(x, 2, sd))) < 30 && max(abs(theta[-1])) < 10)
  for (step in 1:300) {
    index <- drop(x %*% theta)
    mean <- family$linkinv(index)
    weight <- family$mu.eta(index)^2 / family$variance(mean)
    covariance <- solve(crossprod(x, weight * x))
    curve <- if (family$link == "logit") 1 - 2 * mean else -index
    working <- (y - mean) / family$mu.eta(index) + rowSums((x %*% covariance) * x) * curve / 2
    change <- drop(covariance %*% crossprod(x, weight * working))
    theta <- theta + change * min(0.3, 0.5 / max(abs(x %*% change)))
  }
  data.frame(estimate = theta, error = sqrt(diag(covariance)), row.names = colnames(x))
}

# Why each of the `rows` of one comparison disagrees, or NA where no known cause is borne out.
explain <- function(rows, case) {
  factor <- stats::median((rows$estimate / rows$peer)[rows$status == "ok"])
  firth <- if (case$kind %in% c("logistic", "probit")) firth_fit(case)[rows$term, ]
  causes <- cbind(
    `The peer's usual standard error exceeds its own sandwich` = abs(rows$gap) <= 0.5 & rows$robust_length >= 0.8,
    `Firth's correction, as a fit in plain R confirms` = if (is.null(firth)) {
      FALSE
    } else {
      abs(rows$estimate - firth$estimate) < 0.5 * firth$error & rows$width > 0.5 * firth$error
    },
    `Every Cox estimate is deflated by one factor` = case$kind == "cox" &
      (factor < 1 & abs(rows$estimate / rows$peer - factor) < 1e-3 & rows$robust_length >= 0.8 * factor),
    `rq() is not smoothed, and its bootstrap is noisy` = case$kind == "quantile" &
      abs(rows$gap) < 1.5 &
      rows$length > 0.5,
    `The columns take over half the room, so sparsity is assumed` = rows$sparse
  )
  colnames(causes)[apply(causes, 1, match, x = TRUE)]
}

# The comparison of one random part, with the `cause` of each disagreement.
sweep_once <- function(case) {
  case <- random_part(case)
  rows <- compare_fits(case)
  if (is.null(rows)) {
    return(NULL)
  }
  rows$disagrees <- disagrees(rows)
  rows$cause <- if (any(rows$disagrees)) ifelse(rows$disagrees, explain(rows, case), NA) else NA_character_
  rows
}
