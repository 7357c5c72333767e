# tidy() and glance(), registered only once the generics package is loaded.

glance_row <- function(facts, ...) {
  data.frame(..., nobs = facts$n, parameters = facts$p, equations = facts$r, dropped = facts$dropped)
}

#' @rawNamespace S3method(generics::tidy, hdel_confint, tidy_result)
#' @rawNamespace S3method(generics::tidy, hdel_screen, tidy_result)
#' @rawNamespace S3method(generics::tidy, hdel_test, tidy_result)
#' @rawNamespace S3method(generics::tidy, hdel_region, tidy_result)
#' @rawNamespace S3method(generics::tidy, hdel_pel, tidy_result)
#' @rawNamespace S3method(generics::tidy, hdel_projection, tidy_result)
tidy_result <- function(x, ...) {
  as.data.frame(x)
}

#' @rawNamespace S3method(generics::glance, hdel_confint, glance_confint)
glance_confint <- function(x, ...) {
  glance_row(
    attr(x, "model"),
    method = attr(x, "method"),
    level = attr(x, "level"),
    adjust = attr(x, "adjust"),
    targets = nrow(x),
    flagged = sum(x$status != "ok")
  )
}

#' @rawNamespace S3method(generics::glance, hdel_screen, glance_screen)
glance_screen <- function(x, ...) {
  glance_row(
    attr(x, "model"),
    attributes(x)[c("error", "level")],
    targets = nrow(x),
    selected = sum(x$selected),
    flagged = sum(x$status != "ok")
  )
}

#' @rawNamespace S3method(generics::glance, hdel_test, glance_test)
glance_test <- function(x, ...) {
  glance_row(x$model, as.data.frame(x))
}

#' @rawNamespace S3method(generics::glance, hdel_region, glance_region)
glance_region <- function(x, ...) {
  glance_row(x$model, x[c("method", "level", "critical", "status")])
}

#' @rawNamespace S3method(generics::glance, hdel_pel, glance_pel)
glance_pel <- function(x, ...) {
  glance_row(
    x$model,
    x[c("method", "pi", "nu", "ebic", "status")],
    support = length(x$support),
    moments = length(x$moments)
  )
}
