//! The maximum EL estimate of Qin and Lawless (1994).

use super::Start;
use crate::el::Fit;
use crate::model::{Full, Model, Separation};
use crate::outcome::{Attempt, refuse};
use crate::{Result, Run, Status};

/// Minimizes the EL ratio over all parameters, from `theta`.
pub fn fit(model: &dyn Model, theta: &[f64], run: &Run) -> Attempt<Fit> {
    if !model.at(theta)?.is_finite() {
        return refuse(super::NOT_FINITE);
    }
    Fit::new(&mut Full { model, run }, theta, run)
}

/// The estimate, from `guess` or the model's start.
pub fn estimate(model: &dyn Model, guess: Option<Vec<f64>>, run: &Run) -> Result<Start> {
    let guess = guess.unwrap_or_else(|| model.start());
    let (theta, mut status) = match fit(model, &guess, run)? {
        Ok(fit) => (fit.estimate, fit.status),
        Err(status) => (guess, status),
    };
    model.check_fit(&theta)?;
    match model.separation(&theta) {
        Separation::Complete => status = Status::Separation,
        Separation::Partial if status != Status::Ok => status = Status::Separation,
        _ => {}
    }
    Ok(Start { status, ..Start::given(theta) })
}
