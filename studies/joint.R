# Default 95% regions, functions of parameters and simultaneous intervals in Example 1; then factors and ratios.
source("studies/runner.R")

holds <- function(model, targets, fun = identity) {
  hdel_test(model, targets, unname(fun(model$truth[targets])), fun = if (!identical(fun, identity)) fun)$p.value > 0.05
}
rows <- run_study("joint", data.frame(n = c(50, 100), p = c(100, 500)), 1000, function(setting) {
  model <- hdel_simulate("linear", setting$n, setting$p)
  together <- assess_intervals(model, seq_len(model$p), adjust = "simultaneous", control = hdel_control(draws = 1000))
  held <- c(
    region_2 = holds(model, 1:2),
    region_3 = holds(model, 1:3),
    region_10 = holds(model, 1:10),
    ratio = holds(model, 1:2, function(theta) theta[1] / theta[2]),
    simultaneous = all(together$covered)
  )
  data.frame(set = names(held), held = held %in% TRUE)
})
write_table(summarize_by(rows, c("n", "p", "set"), function(part) summarize_rate(part$held)), "joint")

# The test that a factor's levels have one mean, beside the HTZ test, which has a closed form here.
htz_p_value <- function(y, group) {
  sizes <- tabulate(group)
  means <- tapply(y, group, mean)
  precisions <- sizes / tapply(y, group, var)
  wald <- sum(precisions * (means - weighted.mean(means, precisions))^2)
  count <- length(sizes) - 1
  freedom <- count * (count + 1) / (2 * sum((1 - sizes / sum(sizes))^2 / (sizes - 1)))
  pf(wald * (freedom - count + 1) / (freedom * count), count, freedom - count + 1, lower.tail = FALSE)
}
settings <- expand.grid(
  spread = c("equal", "largest in the small"),
  sizes = c("10", "10 to 40", "5 and 25"),
  restrictions = c(2, 5, 20, 50),
  stringsAsFactors = FALSE
)
rows <- run_study("joint-levels", settings, 1000, function(setting) {
  count <- setting$restrictions + 1
  sizes <- switch(
    setting$sizes,
    `10` = rep(10, count),
    `10 to 40` = round(seq(10, 40, length.out = count)),
    `5 and 25` = sort(rep_len(c(5, 25), count))
  )
  spread <- if (setting$spread == "equal") rep(1, count) else seq(3, 1, length.out = count)
  group <- factor(rep(seq_len(count), sizes))
  noise <- spread[group] * rnorm(length(group))
  shifted <- noise + (rep_len(c(-2, 2), count) * spread / sqrt(sizes) / count^0.25)[group]
  null <- hdel_test(noise ~ group, parm = "group")
  data.frame(
    size = null$p.value < 0.05,
    size_ok = null$p.value < 0.05 & null$status == "ok",
    size_htz = htz_p_value(noise, group) < 0.05,
    power = hdel_test(shifted ~ group, parm = "group")$p.value < 0.05,
    power_htz = htz_p_value(shifted, group) < 0.05
  )
})
write_table(summarize_by(rows, rev(names(settings)), function(part) t(colMeans(part[-(1:4)]))), "joint-levels")

# The set for a ratio whose denominator is so many standard errors from zero, beside Fieller's with HC2 errors.
rows <- run_study("joint-ratio", data.frame(denominator = c(0, 1, 2, 3)), 300, function(setting) {
  x <- ar_matrix(100, 2, 0.5)
  slopes <- c(0.5, max(setting$denominator, 0.01) / sqrt(75))
  y <- drop(x %*% slopes) + rnorm(100)
  fit <- hdel_confint(hdel_linear(x, y), 1:2, fun = function(theta) theta[1] / theta[2])
  pieces <- hdel_pieces(fit)
  peer <- lm(y ~ x)
  fieller <- coef(peer)[[3]]^2 / sandwich::vcovHC(peer, "HC2")[3, 3] > qt(0.975, 97)^2
  bounded <- is.finite(fit$conf.high - fit$conf.low)
  covered <- any(pieces$conf.low <= slopes[1] / slopes[2] & slopes[1] / slopes[2] <= pieces$conf.high)
  data.frame(covered, bounded, agrees = bounded == fieller)
})
write_table(summarize_by(rows, "denominator", function(part) t(colMeans(part[-(1:2)]))), "joint-ratio")
