#' The paper's projection
#'
#' For each target \eqn{k}, the exact solution of
#' \deqn{\min_u |u|_1 \quad \mathrm{subject\ to} \quad |\Gamma^T u - \xi_k|_\infty \le \tau,}
#' where \eqn{\Gamma} is the \eqn{r \times p} mean Jacobian and \eqn{\xi_k} the \eqn{k}th unit vector.
#' A parametric simplex follows the solution down from \eqn{\tau = 1}. Each further equation solves
#' the same problem with \eqn{u} orthogonal to the target's earlier projections.
#'
#' A feasible `tau` is used as given. An infeasible one is raised to 1.2 times the least feasible
#' value, and at most halfway from there to 1, since \eqn{|u|_1} explodes at the limit.
#'
#' @inheritParams hdel_confint
#' @param gradient The matrix \eqn{\Gamma}, or a model.
#' @param parm Names or positions of the targets: of columns for a matrix, and as in
#'   [hdel_confint()] for a model.
#' @param tau \eqn{\tau}. For a model it may be left out, and is \eqn{0.5\sqrt{\log p / n}}.
#' @param equations The number of projections for each target.
#' @param initial For a model, where its Jacobian is taken: a numeric vector or a fit. The default
#'   is `hdel_pel(gradient, method = "paper")`.
#'
#' @return A list of class `hdel_projection`: the matrix `rows`, with \eqn{r} columns and each
#'   target's projections together; and for each its `term`, the `tau` used and a `status`. That is
#'   `"ok"`, `"tau_raised"`, `"not_converged"`, or `"not_identified"` with zeros where no
#'   \eqn{\tau} below 1 is feasible.
#' @examples
#' set.seed(1)
#' x <- matrix(rnorm(30 * 60), 30)
#' hdel_projection(crossprod(x) / 30, 1:2, tau = 0.3)
#' hdel_projection(crossprod(x) / 30, 1:2, tau = 0.01)
#' @export
hdel_projection <- function(gradient, parm, tau, equations = 1, initial = NULL, control = hdel_control()) {
  model <- if (inherits(gradient, "hdel_model")) as_model(gradient)
  check_equations_exist(model, "hdel_projection()")
  tau <- if (!missing(tau)) check_nonnegative(tau, "tau") else check_control(control)$tau
  shape <- model
  if (is.null(model)) {
    design <- as_design(gradient, "gradient")
    gradient <- check_finite(as_dense(design$x, "`gradient`"), "gradient", "Give a finite matrix.")
    terms <- fill_names(colnames(gradient), ncol(gradient), "theta")
    shape <- list(
      terms = terms,
      ambiguous = terms[duplicated(terms)],
      moment_names = rownames(gradient),
      intercept = FALSE,
      r = nrow(gradient),
      p = ncol(gradient)
    )
    if (length(gradient) == 0L) {
      abort("`gradient` is empty.\nGive an r x p matrix.")
    }
    if (is.null(tau) || !is.null(initial)) {
      abort("A matrix `gradient` needs `tau` and takes no `initial`.\nThe paper's `tau` is 0.5 * sqrt(log(p) / n).")
    }
  }
  targets <- find_targets(parm, shape)
  equations <- check_count(equations, "equations", most = min(100, shape$r))
  check_projection_size(shape$r, length(targets), equations)

  found <- run_core(
    "projection",
    check_control(control),
    model,
    method = "paper",
    gradient = if (is.null(model)) gradient,
    r = shape$r,
    targets = targets,
    tau = tau,
    equations = equations,
    initial = check_initial(initial, shape)
  )
  term <- rep(shape$terms[targets], each = equations)
  structure(
    list(
      rows = matrix(found$rows, ncol = shape$r, byrow = TRUE, dimnames = list(term, shape$moment_names)),
      tau = found$tau,
      status = found$status,
      term = term,
      format_version = format_version
    ),
    class = "hdel_projection"
  )
}

check_projection_size <- function(r, targets, equations) {
  check_size(as.double(r) * targets * equations, limits$jacobian, "The projection", "Name fewer targets in `parm`.")
}
