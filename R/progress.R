# A progress bar with the time left, drawn once a call has run for `delay` seconds.
progress_bar <- function(enabled, delay = 2, clock = function() proc.time()[["elapsed"]]) {
  if (!enabled) {
    return(list(update = function(done, total) NULL, close = function() NULL))
  }
  started <- clock()
  phase <- list(total = -1, done = 0, time = started)
  width <- 0L
  draw <- function(text) {
    cat("\r", formatC(text, width = -width), if (!nzchar(text)) "\r", sep = "", file = stderr())
    width <<- nchar(text)
  }
  update <- function(done, total) {
    now <- clock()
    # A call has several phases, each with its own pace.
    if (total != phase$total || done < phase$done) {
      phase <<- list(total = total, done = done, time = now)
    }
    if (now - started < delay) {
      return(invisible())
    }
    if (done <= phase$done || done >= total) {
      return(draw(sprintf("Working, %.0f s so far", now - started)))
    }
    left <- (total - done) * (now - phase$time) / (done - phase$done)
    filled <- floor(30 * done / total)
    draw(sprintf(
      "[%s%s] %3.0f%%, about %.0f s left",
      strrep("=", filled),
      strrep(" ", 30 - filled),
      floor(100 * done / total),
      ceiling(left)
    ))
  }
  list(update = update, close = function() if (width > 0L) draw(""))
}
