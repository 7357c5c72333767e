# Compressed matrices, and factors of many levels in a formula.

sparse_data <- function(n, p, filled) {
  set.seed(1)
  x <- Matrix::rsparsematrix(n, p, filled)
  list(x = x, y = as.vector(x[, 1:10] %*% rep(1, 10)) + rnorm(n))
}

compressed_cases <- list(
  compressed = function() {
    data <- sparse_data(5000, 2e4, 0.005)
    compare(
      "one target / glmnet's path of 20 (5000, 20,000), 0.5%",
      function() hdel_confint(hdel_linear(data$x, data$y), 2),
      function() glmnet::glmnet(data$x, data$y, nlambda = 20),
      "<= 10",
      needs = "glmnet"
    )
  },
  large = function() {
    data <- sparse_data(5e4, 2e5, 5e-4)
    ten <- function() hdel_confint(hdel_linear(data$x, data$y), 2:11)
    peak_memory("peak memory / x, ten targets (50,000, 200,000), 0.05%", ten, data$x, "< 1 GB")
  },
  factor = function() {
    set.seed(1)
    data <- data.frame(firm = factor(sample(5000, 1e5, replace = TRUE)), x = rnorm(1e5), y = rnorm(1e5))
    dummies <- function() hdel_confint(y ~ x + firm, data, "x")
    absorbed <- function() hdel_confint(y ~ x, data, absorb = ~firm)
    loadNamespace("Matrix")
    peak_memory("peak memory / data, 5000 levels as dummies", dummies, data, "none")
    compare("those dummies / absorbing them, 100,000 rows", dummies, absorbed, "none")
  }
)
