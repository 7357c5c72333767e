//! Intervals that hold together, and step-down p-values (Romano and Wolf, 2005).

use crate::el::{Distribution, Law, StepDown};
use crate::numeric::linalg::{dot, reciprocal};
use crate::numeric::multiplier::Scores;
use crate::{Result, Run, Settings};

/// The joint calibration of some targets.
pub struct Simultaneous {
    /// The level at which each interval must be made for all to hold together.
    pub level: f64,
    /// The step-down p-values.
    pub p_values: Vec<f64>,
}

/// Calibrates by the maximum of the targets' scores, which `influence` holds by columns.
/// Each target keeps its own finite-sample limit: only its p-value is carried to the normal scale.
pub fn calibrate(
    influence: &[f64],
    p_values: &[f64],
    level: f64,
    settings: &Settings,
    run: &Run,
) -> Result<Simultaneous> {
    let (count, units) = (p_values.len(), influence.len() / p_values.len());
    let normal = Distribution::new(Law::ChiSquare, 1);
    let statistics: Vec<f64> = p_values
        .iter()
        .map(|p| normal.critical(p.max(1e-100)))
        .collect();
    let fill = |k: usize, out: &mut [f64]| {
        let column = &influence[k * units..][..units];
        let scale = reciprocal(dot(column, column).sqrt());
        out.iter_mut()
            .zip(column)
            .for_each(|(out, v)| *out = v * scale);
    };
    let scores = Scores {
        units,
        count,
        fill: &fill,
    };
    let found = StepDown::new(&scores, &statistics, settings, run)?;
    // The way to the normal scale and back must not round a p-value down.
    let adjusted = found
        .p_values
        .iter()
        .zip(p_values)
        .map(|(adjusted, own)| adjusted.max(*own));
    let alpha = 1.0 - level;
    Ok(Simultaneous {
        level: 1.0
            - normal
                .p_value(found.maxima.critical(alpha))
                .clamp(alpha / count as f64, alpha),
        p_values: adjusted.collect(),
    })
}
