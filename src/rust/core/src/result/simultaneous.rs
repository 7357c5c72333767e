//! Intervals that hold together, and step-down p-values (Romano and Wolf, 2005).

use crate::el::{Distribution, Law};
use crate::numeric::linalg::{dot, reciprocal};
use crate::numeric::memory::zeros;
use crate::numeric::multiplier::{Maxima, Scores};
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
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| p_values[b].total_cmp(&p_values[a]));
    let thresholds: Vec<f64> = order
        .iter()
        .map(|&k| normal.critical(p_values[k].max(1e-100)))
        .collect();
    let fill = |position: usize, out: &mut [f64]| {
        let column = &influence[order[position] * units..][..units];
        let scale = reciprocal(dot(column, column).sqrt());
        out.iter_mut()
            .zip(column)
            .for_each(|(out, v)| *out = v * scale);
    };
    let maxima = Maxima::simulate(
        &Scores {
            units,
            count,
            fill: &fill,
        },
        &thresholds,
        settings,
        run,
    )?;

    // The simulation cannot resolve tiny p-values, but Holm's bound holds for those too.
    let (mut adjusted, mut floor) = (zeros(count), 0.0);
    for (position, &k) in order.iter().enumerate().rev() {
        let holm = (position + 1) as f64 * p_values[k];
        floor = f64::max(
            floor,
            maxima.running_p_value(position).min(holm).max(p_values[k]),
        );
        adjusted[k] = floor;
    }
    let alpha = 1.0 - level;
    Ok(Simultaneous {
        level: 1.0
            - normal
                .p_value(maxima.critical(alpha))
                .clamp(alpha / count as f64, alpha),
        p_values: adjusted,
    })
}
