# rbind() of results, which keeps only the labels that hold for every row.

#' @export
# nolint start: object_name.
rbind.hdel_confint <- function(..., deparse.level = 1) {
  # nolint end
  arguments <- list(...)
  settings <- names(arguments) %in% names(formals(rbind.data.frame))
  parts <- Filter(Negate(is.null), if (any(settings)) arguments[!settings] else arguments)
  stack <- function(tables) do.call(rbind.data.frame, c(tables, arguments[settings], deparse.level = deparse.level))
  tables <- plain_tables(parts)
  if (!all(vapply(parts, inherits, NA, "hdel_confint"))) {
    return(stack(tables))
  }
  shared <- function(name) {
    values <- unique(lapply(parts, attr, name, exact = TRUE))
    if (length(values) == 1L) values[[1]]
  }
  level <- shared("level") %||% NA_real_
  if (is.na(level)) {
    levels <- lapply(parts, function(part) rep_len(part[["level"]] %||% attr(part, "level"), nrow(part)))
    tables <- Map(function(table, level) replace(table, "level", list(level)), tables, levels)
  }
  fields <- stats::setNames(nm = c("sparse", "std.error", "df", "first_stage", "robust", "gap.low", "gap.high"))
  stacked <- stack(tables)
  details <- lapply(fields, function(field) unlist(lapply(parts, detail, field), use.names = FALSE))
  details$flags <- unname(do.call(c, lapply(parts, row_flags)))
  details$projection <- unlist(lapply(parts, projections), use.names = FALSE)
  details$reason <- unlist(lapply(parts, function(part) as.character(detail(part, "reason"))), use.names = FALSE)
  details$gaps <- unname(do.call(c, lapply(parts, row_gaps)))
  if (any(vapply(parts, function(part) is.list(detail(part, "correlation")), NA))) {
    details$correlation <- unname(do.call(c, lapply(parts, function(part) as.list(detail(part, "correlation")))))
  }
  details$source <- rep(fill_names(names(parts), length(parts), "result "), vapply(parts, nrow, 0L))
  structure(
    stacked,
    class = Reduce(intersect, lapply(parts, class)),
    level = level,
    method = shared("method"),
    engine = shared("engine"),
    details = list2DF(c(as.list(stacked)[c("term", "estimate", "conf.low")], details)),
    adjust = shared("adjust"),
    model = shared("model"),
    format_version = format_version
  )
}

# An error rate holds for one screen, so a stack of them is a plain table.
#' @export
rbind.hdel_screen <- function(...) {
  do.call(rbind.data.frame, plain_tables(list(...)))
}

plain_tables <- function(parts) {
  lapply(parts, function(part) if (is.data.frame(part)) plain_table(part) else part)
}
