//! The maximum EL estimate of Qin and Lawless (1994).

use crate::el::Fit;
use crate::error::{or_else_flags, refuse};
use crate::method::pel::{self, Candidate, Selection};
use crate::method::{finite_point, Origin, Start};
use crate::model::{diagnosis, Full, Model, Separation};
use crate::numeric::linalg::{times, Sparse};
use crate::tuning::is_few;
use crate::{Flags, Result, Run, Status};

/// Minimizes the EL ratio over all parameters, from `theta`.
pub fn fit(model: &dyn Model, theta: &[f64], run: &Run) -> Result<Fit> {
    finite_point(model, theta)?;
    Fit::new(&mut Full { model, run }, theta, run)
}

/// The estimate, searched for from the user's θ or the model's start.
pub fn estimate(model: &dyn Model, origin: Origin, run: &Run) -> Result<Start> {
    let guess = match origin {
        Origin::Own => model.start(),
        Origin::Given(theta) => theta,
        Origin::Earlier(start) => return Ok(start),
    };
    let found = fit(model, &guess, run).map(|fit| (fit.estimate, fit.flags));
    let (theta, mut flags) = or_else_flags(found, |flags| (guess, flags))?;
    diagnosis::check_fit(model, &theta)?;
    match diagnosis::separation(model, &theta) {
        Separation::Complete => flags.insert(Status::Separation),
        Separation::Partial if !flags.is_empty() => flags.insert(Status::Separation),
        _ => {}
    }
    Ok(Start {
        flags: flags.with(diagnosis::of_fit(model, &theta)),
        ..Start::given(theta)
    })
}

/// Flags an over-identified fit whose equations are too many for the χ² limit.
pub fn many_equations(model: &dyn Model, fit: &Fit) -> Flags {
    Status::ManyEquations.when(fit.spare() > 0 && !is_few(fit.dual.kept.len(), model.shape().units))
}

/// The first-stage F statistic of the combination of θ with some `loadings`, where there are instruments.
pub fn strength(model: &dyn Model, fit: &Fit, loadings: &[f64]) -> Option<f64> {
    let [projection, direction] =
        [&fit.sensitivity, &fit.covariance].map(|m| Sparse::from_dense(&times(m, loadings)));
    Some(diagnosis::concentration(model, &projection, &direction)? / (fit.spare() + 1) as f64)
}

/// With π = ν = 0 the estimator is the classical one.
pub fn unpenalized(model: &dyn Model, request: &pel::Request, run: &Run) -> Result<pel::Fit> {
    let start = estimate(
        model,
        request.initial.clone().map_or(Origin::Own, Origin::Given),
        run,
    )?;
    let Some(fit) = or_else_flags(fit(model, &start.theta, run).map(Some), |_| None)? else {
        return refuse(
            "The equations of `model` do not depend on theta.\nCheck the data, and the function `g` if it is your own.",
        );
    };
    let (moments, units) = (fit.dual.kept.clone(), model.shape().units as f64);
    let flags = start
        .flags
        .with(Status::NotIdentified.when(!fit.null_space.is_empty()));
    let candidate = Candidate {
        pi: 0.0,
        nu: 0.0,
        ebic: f64::NAN,
        support: start.theta.len(),
        moments: moments.len(),
        solved: flags.is_empty(),
    };
    Ok(pel::Fit {
        corrected: Some(fit.estimate.clone()),
        theta: fit.estimate,
        multiplier: Sparse {
            index: moments.clone(),
            value: fit.dual.multiplier.clone(),
        },
        weights: fit
            .dual
            .weights(&fit.values)
            .iter()
            .map(|w| w / units)
            .collect(),
        selection: Selection {
            moments,
            added: Vec::new(),
            dropped: Vec::new(),
        },
        grid: vec![candidate],
        chosen: 0,
        flags,
    })
}
