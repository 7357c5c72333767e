# Methods for projections.

#' @export
as.data.frame.hdel_projection <- function(x, ...) {
  data.frame(
    term = x$term,
    tau = x$tau,
    nonzero = rowSums(x$rows != 0),
    l1_norm = rowSums(abs(x$rows)),
    status = x$status,
    row.names = NULL
  )
}

#' @export
print.hdel_projection <- function(x, ...) {
  cat(nrow(x$rows), " projection(s) of ", ncol(x$rows), " equations\n\n", sep = "")
  print(utils::head(as.data.frame(x), 20L), digits = 4, row.names = FALSE)
  if (nrow(x$rows) > 20L) {
    cat("For the rest: as.data.frame(x).\n")
  }
  invisible(x)
}
