//! The maximum EL estimate of Qin and Lawless (1994).

use crate::el::Fit;
use crate::method::pel::{self, Candidate, Selection};
use crate::method::{Origin, Start, finite_point};
use crate::model::{Full, Model, Separation, diagnosis};
use crate::numeric::linalg::Sparse;
use crate::outcome::{or_else_status, refuse};
use crate::{Result, Run, Status};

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
    let found = fit(model, &guess, run).map(|fit| (fit.estimate, fit.status));
    let (theta, mut status) = or_else_status(found, |status| (guess, status))?;
    diagnosis::check_fit(model, &theta)?;
    match diagnosis::separation(model, &theta) {
        Separation::Complete => status = Status::Separation,
        Separation::Partial if status != Status::Ok => status = Status::Separation,
        _ => {}
    }
    Ok(Start { status: status.max(diagnosis::doubt(model, &theta)), ..Start::given(theta) })
}

/// With π = ν = 0 the estimator is the classical one.
pub fn unpenalized(model: &dyn Model, request: &pel::Request, run: &Run) -> Result<pel::Fit> {
    let start = estimate(model, request.initial.clone().map_or(Origin::Own, Origin::Given), run)?;
    let Some(fit) = or_else_status(fit(model, &start.theta, run).map(Some), |_| None)? else {
        return refuse(
            "The equations of `model` do not depend on theta.\nCheck the data, and the function `g` if it is your own.",
        );
    };
    let (moments, units) = (fit.dual.kept.clone(), model.shape().units as f64);
    let status = start.status.max(Status::NotIdentified.when(!fit.null_space.is_empty()));
    let candidate = Candidate {
        pi: 0.0,
        nu: 0.0,
        ebic: f64::NAN,
        support: start.theta.len(),
        moments: moments.len(),
        solved: status == Status::Ok,
    };
    Ok(pel::Fit {
        corrected: Some(fit.estimate.clone()),
        theta: fit.estimate,
        multiplier: Sparse { index: moments.clone(), value: fit.dual.multiplier.clone() },
        weights: fit.dual.weights(&fit.values).iter().map(|w| w / units).collect(),
        selection: Selection { moments, added: Vec::new(), dropped: Vec::new() },
        grid: vec![candidate],
        chosen: 0,
        status,
    })
}
