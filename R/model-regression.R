#' Linear, instrumental-variable and generalized linear models
#'
#' These describe a model for [hdel_confint()], [hdel_test()], [hdel_region()], [hdel_overid()] and
#' [hdel_pel()]. They check the data and fit nothing. The estimating equations are
#' \deqn{g_i(\theta) = w_i z_i \, (y_i - \mu_i) \, \mu'_i / V(\mu_i), \qquad \mu_i = \mu(o_i + x_i^T \theta),}
#' with weights \eqn{w}, offsets \eqn{o}, and the family's inverse link \eqn{\mu} and variance function
#' \eqn{V}, and with \eqn{z = x} unless there are instruments. \eqn{V} only weights the rows: nothing is
#' assumed of the errors' distribution or variance. For weak instruments, see [hdel_pieces()].
#'
#' @param x A numeric or logical matrix, a data frame or one column; or a formula. A sparse matrix of the Matrix
#'   package stays compressed. For `hdel_iv()` the formula is `y ~ regressors | instruments`.
#' @param y The response; or, after a formula, the data. A binomial response is 0 and 1, logical, a
#'   factor whose first level is failure, or a matrix of successes and failures.
#' @param z The instruments, with the exogenous columns of `x` among them.
#' @param family A family, its function or its name, as in [glm()]: `gaussian`, `binomial`, `poisson`,
#'   `Gamma`, `inverse.gaussian`, their quasi forms, or `MASS::negative.binomial(theta)`. With `"negative.binomial"`,
#'   theta is estimated as by `MASS::glm.nb()`. A family may have any link of [make.link()], as in `binomial("probit")`.
#'   With many columns prefer a link that keeps every mean in range, such as `Gamma("log")`: a fit on the edge of the
#'   range has the status `"not_converged"`.
#' @param intercept Whether to add an unpenalized constant to `x`, and to `z`.
#' @param data A data frame, for a formula.
#' @param weights Weights of the rows' equations, as in [lm()] with sandwich errors. They are not
#'   counts of repeated rows. Rows of weight zero are left out.
#' @param cluster Labels of groups of rows that may be dependent. For two-way clusters give two, as
#'   `~ firm + year`, a data frame or a list. See [hdel-dependence].
#' @param hac Whether the rows are a time series, in order. `TRUE` chooses the bandwidth from the data,
#'   and a number gives it, as the rows or periods in a block. See [hdel-dependence].
#' @param time With `hac`, each row's time: numbers, dates or a factor with its levels in order. It orders a series,
#'   allows for gaps, and in a panel gives the errors of Driscoll and Kraay. Times that come in waves, with long
#'   pauses between them, get one period for each wave.
#' @param offset A known part of the linear predictor. A formula may use [offset()] too.
#' @param subset The rows to use, with a formula.
#' @param keep Columns that are never penalized, such as known confounders: names, positions or a
#'   one-sided formula. A factor's dummies are kept without being named, while there is room for them.
#' @param absorb Fixed effects, for a linear, IV or Poisson model: a one-sided formula such as
#'   `~ firm + year`, a factor, or a list of factors. `a:b` or `a^b` has a level for each
#'   combination, and `firm[year]` gives each firm its own effect and its own slope in the number `year`. They
#'   replace the intercept, get no intervals, and need no dummy matrix.
#' @param ... Must be empty.
#'
#' @section Formulas:
#' A formula is read as by [lm()], with any number of columns behind `.`. Rows with a missing value
#' anywhere are dropped, and results say how many; matrices must be complete. `weights`, `cluster`,
#' `offset`, `id` and `time` may be columns of `data`, with or without quotes. The `.` does not
#' include a column that is named in `cluster`, `id` or `absorb`. Among instruments, `| . - x + z` edits the
#' regressors, as in `AER::ivreg()`, while a `.` that nothing is added to stands for the columns of
#' `data`. Columns that share a name get the suffixes of [make.unique()].
#'
#' In `cluster` and `id`, `~ a:b` stands for each combination of two variables. Other spellings of lme4 and
#' fixest, such as `(1 | firm)`, get an error that gives hdel's.
#'
#' @section Data from files:
#' Classed vectors, such as 64-bit integers and labelled columns, are read through their own methods, and a
#' declared missing value is missing. Text becomes a factor. A column of many numbers that was read as text is
#' refused. Stray text among a few numbers, blank labels, and labels that differ only in case or spaces get a
#' message of class `hdel_message`.
#'
#' @return A list of class `hdel_model`: plain data, which can be saved and sent to workers. Its
#'   `n`, `p` and `r` count independent observations, parameters and equations, and `terms` and
#'   `moment_names` name the last two.
#' @seealso [hdel_repeated()], [hdel_cox()], [hdel_quantile()] and [hdel_moments()] for the other models.
#' @examples
#' hdel_linear(mpg ~ ., mtcars)
#' hdel_glm(breaks ~ wool + tension, warpbreaks, family = poisson)
#' hdel_confint(Ozone ~ Solar.R + Wind, airquality, family = Gamma("log"))
#' hdel_confint(case ~ spontaneous + induced, infert, family = binomial("probit"))
#' hdel_linear(weight ~ Time, ChickWeight, absorb = ~Chick, cluster = Chick)
#' hdel_iv(mpg ~ hp + wt | disp + cyl + wt, mtcars)
#' @export
hdel_linear <- function(
  x,
  y,
  intercept = TRUE,
  ...,
  data = NULL,
  weights = NULL,
  cluster = NULL,
  offset = NULL,
  subset = NULL,
  keep = NULL,
  absorb = NULL,
  hac = FALSE,
  time = NULL
) {
  check_no_dots(...)
  regression_model("linear", environment())
}

#' @rdname hdel_linear
#' @export
hdel_iv <- function(
  x,
  y,
  z,
  intercept = TRUE,
  ...,
  data = NULL,
  weights = NULL,
  cluster = NULL,
  offset = NULL,
  subset = NULL,
  keep = NULL,
  absorb = NULL,
  hac = FALSE,
  time = NULL
) {
  check_no_dots(...)
  regression_model("iv", environment())
}

#' @rdname hdel_linear
#' @export
hdel_glm <- function(
  x,
  y,
  family,
  intercept = TRUE,
  ...,
  data = NULL,
  weights = NULL,
  cluster = NULL,
  offset = NULL,
  subset = NULL,
  keep = NULL,
  absorb = NULL,
  hac = FALSE,
  time = NULL
) {
  check_no_dots(...)
  if (missing(family)) {
    if (is.null(data) || missing(y)) {
      abort("`family` is missing.\nUse `family = binomial` or `family = poisson`.")
    }
    family <- y # the order of glm(formula, family, data = )
  } else if (is.data.frame(family) && is.null(data) && !missing(y)) {
    data <- family # the order of glm(formula, family, data)
    family <- y
  }
  regression_model("glm", environment(), check_family(family))
}

regression_model <- function(kind, frame, family = check_family("gaussian"), extra = list()) {
  data <- with_few_messages(gather_data(frame, c("weights", "cluster", "offset", "time"), instruments = kind == "iv"))
  labels <- as_clusters(data$cluster, nrow(data$x$x), data$named$cluster)
  data$hac <- frame$hac
  data$periods <- in_data_rows(data[["rows"]], as_times(data[["time"]], nrow(data$x$x)))
  new_model(kind, data, family, labels, extra = extra)
}
