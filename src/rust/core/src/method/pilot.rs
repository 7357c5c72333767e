//! Bandwidths, which are chosen once for a model from a pilot fit, and then hold for all its targets.

use super::calibrated::Calibrated;
use super::{Method, Origin};
use crate::model::Model;
use crate::model::sampling::series::{bandwidth, persistence};
use crate::numeric::linalg::max_abs;
use crate::{Result, Run, Settings};

/// The length of a time series' blocks: that which suits its most persistent equation.
pub fn block_length(model: &dyn Model, settings: &Settings, run: &Run) -> Result<f64> {
    let start = Calibrated.start(model, Origin::Own, settings, run)?;
    Ok(bandwidth(model.shape().rows, max_abs(&model.at(&start.theta)?.summarize(persistence))))
}
