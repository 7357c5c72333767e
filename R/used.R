#' The controls and instruments behind an interval
#'
#' An exact or a spectral projection adjusts for every other column. A sparse one adjusts for those that the
#' start selected and
#' those that predict its target's column, and the paper's method for those that its start selected. Where
#' instruments are many, only the strong ones are used.
#'
#' @param x A result of [hdel_confint()].
#' @param parm Names or row numbers of its intervals; all, if left out.
#' @return A data frame with the columns `term`, which names the interval, `role`, which is `"control"` or
#'   `"instrument"`, and `name`. Only excluded instruments are listed, and no fixed effects.
#' @examples
#' set.seed(1)
#' hdel_used(hdel_confint(hdel_simulate("linear", n = 50, p = 100), 1))
#' hdel_used(hdel_confint(mpg ~ hp + wt | disp + cyl + wt, mtcars), "hp")
#' @export
hdel_used <- function(x, parm) {
  columns <- attr(x, "columns")
  if (!inherits(x, "hdel_confint") || has_task(x) || is.null(columns) || anyNA(detail_rows(x))) {
    abort("`x` is not one result of this release's hdel_confint().\nCompute it again, and do not stack or edit it.")
  }
  x <- x[find_targets(parm, list(terms = x$term, p = nrow(x), intercept = FALSE)), ]
  details <- attr(x, "details")[detail_rows(x), ]
  used <- function(k) {
    if (is.na(details$sparse[k])) {
      return(list(character(), character()))
    }
    controls <- details$controls[[k]] %||% setdiff(seq_along(columns$terms), details$targets[[k]])
    instruments <- match(details$instruments[[k]] %||% columns$roles$excluded, columns$roles$excluded)
    list(columns$terms[controls], columns$instruments[instruments])
  }
  found <- unlist(lapply(seq_len(nrow(x)), used), recursive = FALSE)
  data.frame(
    term = rep(rep(x$term, each = 2L), lengths(found)),
    role = rep(rep(c("control", "instrument"), nrow(x)), lengths(found)),
    name = as.character(unlist(found))
  )
}

# For summary(): the strength of each endogenous target's first stage, or NULL without instruments.
first_stage_table <- function(x) {
  roles <- attr(x, "columns")$roles
  if (length(roles$endogenous) == 0L) {
    return(NULL)
  }
  strength <- detail(x, "first_stage")
  counts <- vapply(detail(x, "instruments"), function(used) length(used %||% roles$excluded), 0L)
  # Rounding errors are all that such instruments leave of the regressor.
  table <- data.frame(term = x$term, F = replace(strength, strength > 1e15, Inf), instruments = counts)
  table <- table[!is.na(strength), ]
  table[order(table$F), ]
}
