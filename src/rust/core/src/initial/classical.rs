//! The maximum EL estimate of Qin and Lawless (1994).

use super::Start;
use crate::el::Fit;
use crate::model::diagnosis;
use crate::model::{Full, Model, Separation};
use crate::outcome::{or_else_status, refuse};
use crate::{Result, Run, Status};

/// Minimizes the EL ratio over all parameters, from `theta`.
pub fn fit(model: &dyn Model, theta: &[f64], run: &Run) -> Result<Fit> {
    if !model.at(theta)?.is_finite() {
        return refuse(super::NOT_FINITE);
    }
    Fit::new(&mut Full { model, run }, theta, run)
}

/// The estimate, from `guess` or the model's start.
pub fn estimate(model: &dyn Model, guess: Option<Vec<f64>>, run: &Run) -> Result<Start> {
    let guess = guess.unwrap_or_else(|| model.start());
    let found = fit(model, &guess, run).map(|fit| (fit.estimate, fit.status));
    let (theta, mut status) = or_else_status(found, |status| (guess, status))?;
    diagnosis::check_fit(model, &theta)?;
    match diagnosis::separation(model, &theta) {
        Separation::Complete => status = Status::Separation,
        Separation::Partial if status != Status::Ok => status = Status::Separation,
        _ => {}
    }
    Ok(Start { status, ..Start::given(theta) })
}
