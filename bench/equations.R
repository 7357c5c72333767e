# The user's own over-identified equations, beside two-step GMM.

# So many `units` and `equations` for two parameters. The instruments are strong.
own_instruments <- function(units, equations) {
  set.seed(1)
  instrument_design(units, equations - 1, equations - 1, units / 2)
}

own_intervals <- function(sample) {
  force(sample)
  function() hdel_confint(as_moments(sample))
}

equation_cases <- list(
  equations = function() {
    for (size in list(c(500, 100), c(20000, 200))) {
      sample <- own_instruments(size[1], size[2])
      compare(
        sprintf("hdel / two-step gmm, %d units, %d equations", size[1], size[2]),
        own_intervals(sample),
        # Its default weights allow for a time series, and take far longer.
        function() gmm::gmm(sample$g, sample$data, sample$start, vcov = "iid"),
        "<= 1",
        runs = 5,
        needs = "gmm"
      )
    }
    for (size in list(c(2000, 200), c(10000, 20))) {
      compare(
        sprintf("ten times %d units, %d equations", size[1], size[2]),
        own_intervals(own_instruments(10 * size[1], size[2])),
        own_intervals(own_instruments(size[1], size[2])),
        "<= 13",
        runs = 3
      )
    }
  }
)
