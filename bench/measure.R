# Timing and memory for the benchmarks.

# Seconds for one call, from as many calls as fill some `span` of time.
seconds <- function(f, span = 0.2) {
  calls <- 0
  started <- Sys.time()
  repeat {
    f()
    calls <- calls + 1
    elapsed <- as.numeric(Sys.time() - started, units = "secs")
    if (elapsed > span) {
      return(elapsed / calls)
    }
  }
}

report <- function(case, ratios, goal, detail) {
  cat(sprintf(
    "%-52s %9.4g  (%.4g to %.4g, %d runs)  goal %-8s %s\n",
    case,
    median(ratios),
    min(ratios),
    max(ratios),
    length(ratios),
    goal,
    detail
  ))
}

# Times two functions in turn, so that a change in the machine's load falls on both, and reports
# `scale` times the ratio of the first to the second.
compare <- function(case, first, second, goal, runs = 7, needs = character(), scale = 1) {
  absent <- Filter(function(package) !requireNamespace(package, quietly = TRUE), needs)
  if (length(absent) > 0) {
    return(cat(sprintf("%-52s skipped: %s is not installed\n", case, toString(absent))))
  }
  second()
  times <- replicate(runs, c(seconds(first), seconds(second)))
  report(case, scale * times[1, ] / times[2, ], goal, sprintf("%.3g s, %.3g s", median(times[1, ]), median(times[2, ])))
}

resident_bytes <- function(field) {
  1024 * as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE)))
}

# The growth of the process's peak resident memory during a call, over the size of `data`. Memory that an earlier case
# has freed can hide some of it, so run such a case alone. The process's whole peak is given too.
peak_memory <- function(case, f, data, goal) {
  if (!file.exists("/proc/self/clear_refs")) {
    return(cat(sprintf("%-52s skipped: needs Linux\n", case)))
  }
  gc()
  writeLines("5", "/proc/self/clear_refs") # resets this process's own high-water mark
  before <- resident_bytes("VmRSS")
  elapsed <- system.time(f())[["elapsed"]]
  growth <- resident_bytes("VmHWM") - before
  detail <- sprintf("%.0f MB of %.0f, %.3g s", growth / 1e6, (before + growth) / 1e6, elapsed)
  report(case, growth / as.numeric(object.size(data)), goal, detail)
}
