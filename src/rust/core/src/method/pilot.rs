//! Bandwidths, which are chosen once for a model from a pilot fit, and then hold for all its targets.

use super::calibrated::Calibrated;
use super::{Method, Origin};
use crate::model::sampling::series::{bandwidth, persistence};
use crate::model::{Model, quantile};
use crate::numeric::linalg::max_abs;
use crate::{Result, Run, Settings};

const MOST_ROUNDS: usize = 6;

/// The length of a time series' blocks: that which suits its most persistent equation.
pub fn block_length(model: &dyn Model, settings: &Settings, run: &Run) -> Result<f64> {
    let start = Calibrated.start(model, Origin::Own, settings, run)?;
    Ok(bandwidth(model.shape().rows, max_abs(&model.at(&start.theta)?.summarize(persistence))))
}

/// The smoothing of a quantile's equations. Each fit's residuals give that of the next, until it settles.
/// `build` makes the model with a smoothing, or with that of the response alone.
pub fn smoothing(
    build: impl Fn(Option<f64>) -> Result<Box<dyn Model>>,
    level: f64,
    settings: &Settings,
    run: &Run,
) -> Result<f64> {
    let mut previous = None;
    for round in 1.. {
        let model = build(previous)?;
        let start = Calibrated.start(model.as_ref(), Origin::Own, settings, run)?;
        let next = quantile::bandwidth(model.built_in().expect("quantiles are built in").data(), &start.theta, level);
        // The rule is not precise to within a quarter.
        if round == MOST_ROUNDS || previous.is_some_and(|previous: f64| (next / previous).ln().abs() < 0.25) {
            return Ok(next);
        }
        previous = Some(next);
    }
    unreachable!("the last round returns")
}
