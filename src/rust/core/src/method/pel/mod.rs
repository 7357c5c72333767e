//! The doubly penalized EL estimator, tuned by an extended BIC.

mod correction;
mod inner;
mod outer;
mod penalty;
mod tuning;

pub use correction::{Efficient, Selection};
pub use penalty::Shape;
pub use tuning::Candidate;

use super::adaptive::{adaptive, View};
use crate::error::refuse;
use crate::model::Model;
use crate::numeric::linalg::{rms, Sparse, Subset};
use crate::numeric::memory::zeros;
use crate::{Flags, Result, Run, Settings, Status};
use outer::{Effort, Objective};
use penalty::Penalty;

/// What to fit. An empty list of levels asks for the default grid.
#[derive(Debug, Clone, Default)]
pub struct Request {
    /// P₁, on θ.
    pub penalty: Shape,
    /// P₂, on λ.
    pub moment_penalty: Shape,
    /// Values of π.
    pub pi: Vec<f64>,
    /// Values of ν.
    pub nu: Vec<f64>,
    /// Where to start, in place of the adaptive lasso.
    pub initial: Option<Vec<f64>>,
}

/// A fit, on the model's internal scale.
pub struct Fit {
    /// The penalized estimate.
    pub theta: Vec<f64>,
    /// The bias-corrected estimate; `None` if the moments do not identify the support.
    pub corrected: Option<Vec<f64>>,
    /// λ.
    pub multiplier: Sparse,
    /// The EL weights 1 / (n (1 + λᵀg_i)).
    pub weights: Vec<f64>,
    /// R_n.
    pub selection: Selection,
    /// Every pair (π, ν) that was tried.
    pub grid: Vec<Candidate>,
    /// The position in `grid` of this fit.
    pub chosen: usize,
    /// Whether the optimality conditions hold.
    pub flags: Flags,
}

/// The nonzero coefficients and any intercept.
pub fn support(model: &dyn Model, theta: &[f64]) -> Vec<usize> {
    (0..theta.len())
        .filter(|&k| theta[k] != 0.0 || model.scaling().is_intercept(k))
        .collect()
}

/// Fits every pair (π, ν) from one start, and finishes the pair of lowest EBIC.
pub(super) fn fit(
    model: &dyn Model,
    view: View,
    request: &Request,
    settings: &Settings,
    run: &Run,
) -> Result<Fit> {
    let (reference, working) = adaptive(model, view, &settings.tuning, run)?;
    let start = request.initial.as_ref().unwrap_or(&reference.theta);
    let (point, precisions) = (model.at(&reference.theta)?, working.precisions());
    let sizes = point.summarize(&rms);
    // Outside the paper's method both penalties act on standardized quantities.
    let scale = |natural: &[f64]| -> Vec<f64> {
        let each = |&size: &f64| {
            if size == 0.0 {
                f64::INFINITY
            } else if view == View::Raw {
                1.0
            } else {
                size
            }
        };
        natural.iter().map(each).collect()
    };
    let (mut parameter_scale, moment_scale) = (scale(&precisions), scale(&sizes));
    for &k in model.unpenalized().iter().filter(|&&k| precisions[k] > 0.0) {
        parameter_scale[k] = 0.0;
    }
    let start: Vec<f64> = start
        .iter()
        .zip(&parameter_scale)
        .map(|(&t, s)| if s.is_finite() { t } else { 0.0 })
        .collect();

    let scales = [
        (&precisions[..], &parameter_scale[..]),
        (&sizes, &moment_scale),
    ];
    let pairs = tuning::grid(request, view, model.shape(), &working, scales);
    let objective = |(pi, nu): (f64, f64)| Objective {
        model,
        parameters: Penalty {
            shape: request.penalty,
            level: pi,
            scale: &parameter_scale,
        },
        moments: Penalty {
            shape: request.moment_penalty,
            level: nu,
            scale: &moment_scale,
        },
        precisions: &precisions,
    };
    let mut criterion = tuning::Criterion::new(
        model,
        view,
        &working,
        (&reference.theta, &point.mean()),
        settings.gamma,
    );
    let rough = Effort {
        tolerance: 3e-2,
        iterations: settings.max_iterations.min(25),
    };
    let trials = run.map(pairs.len(), |i| {
        let fit = if pairs.len() > 1 {
            objective(pairs[i]).minimize(&start, rough, run)?
        } else {
            None
        };
        criterion.assess(pairs[i], fit.as_ref(), false)
    })?;
    criterion.settle(&trials);
    let mut grid: Vec<Candidate> = trials
        .into_iter()
        .map(|trial| criterion.rate(trial))
        .collect();

    // The best few are finished in turn, until one meets the optimality conditions.
    let exact = Effort {
        tolerance: 1e-6,
        iterations: settings.max_iterations,
    };
    let mut order: Vec<usize> = (0..grid.len()).collect();
    order.sort_by(|&a, &b| grid[a].ebic.total_cmp(&grid[b].ebic));
    let mut finished: Vec<(usize, outer::Iterate)> = Vec::new();
    for &i in order.iter().take(4) {
        let fit = objective(pairs[i]).minimize(&start, exact, run)?;
        grid[i] = criterion.rate(criterion.assess(pairs[i], fit.as_ref(), true)?);
        finished.extend(fit.map(|fit| (i, fit)));
        if grid[i].solved && grid.iter().all(|other| other.ebic >= grid[i].ebic) {
            break;
        }
    }
    let rank = |i: usize| (!grid[i].solved, grid[i].ebic);
    let Some((chosen, best)) = finished.into_iter().min_by(|a, b| {
        rank(a.0)
            .partial_cmp(&rank(b.0))
            .unwrap_or(std::cmp::Ordering::Equal)
    }) else {
        return refuse(
            "The penalized EL ratio is infinite at the start for every `nu`.\nUse a larger `nu`, or another `initial`.",
        );
    };

    let support = support(model, &best.theta);
    let mut selected = best.maximum.multiplier.index.clone();
    selected.sort_unstable();
    let selection = correction::extend(best.point.as_ref(), &support, &selected)?;
    // At the inner maximum, η is the weighted mean of the moments.
    let mut subgradient = zeros(selection.moments.len());
    best.point.sum(
        &best.maximum.weights,
        Subset::Only(&selection.moments),
        &mut subgradient,
    );
    let corrected = Efficient::new(best.point.as_ref(), &support, &selection.moments)?
        .bias(&subgradient)
        .map(|bias| {
            let mut corrected = best.theta.clone();
            support
                .iter()
                .zip(bias)
                .for_each(|(&k, psi)| corrected[k] -= psi);
            corrected
        });
    let flags = Status::NotConverged.when(!best.converged);
    Ok(Fit {
        theta: best.theta,
        corrected,
        multiplier: best.maximum.multiplier,
        weights: best.maximum.weights,
        selection,
        grid,
        chosen,
        flags,
    })
}
