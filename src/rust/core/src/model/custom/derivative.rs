//! Finite differences, with steps that follow each parameter's own scale.

use faer::Mat;

use super::{Callbacks, Custom};
use crate::error::refuse;
use crate::numeric::linalg::{reciprocal, rms, transpose_times, Sparse};
use crate::Result;

/// The step of a forward difference, in natural units: near the root of the rounding error.
const STEP: f64 = 1e-7;

/// The refusal of equations that are finite at one point alone.
pub const NO_DERIVATIVE: &str = "`g` returns missing or infinite values on both sides of a theta where it is finite, so it has no derivative there.\n\
     Make `g` smooth in theta, or supply `jacobian`.";

fn shifted(theta: &[f64], direction: &Sparse, length: f64) -> Vec<f64> {
    let mut moved = theta.to_vec();
    direction.iter().for_each(|(k, d)| moved[k] += length * d);
    moved
}

/// For each parameter, the change that would move some equation by its own root mean square.
pub fn natural_units(
    callbacks: &dyn Callbacks,
    start: &[f64],
    values: &Mat<f64>,
) -> Result<Vec<f64>> {
    let scales: Vec<f64> = (0..values.ncols())
        .map(|j| reciprocal(rms(values.col_as_slice(j))))
        .collect();
    (0..start.len())
        .map(|k| {
            let fallback = if start[k] == 0.0 { 1.0 } else { start[k].abs() };
            let mut step = 1e-6 * fallback;
            for _ in 0..6 {
                let difference =
                    callbacks.values(&shifted(start, &Sparse::unit(k), step))? - values;
                let changes = scales
                    .iter()
                    .enumerate()
                    .map(|(j, scale)| scale * rms(difference.col_as_slice(j)));
                let change = if difference.is_all_finite() {
                    changes.fold(0.0, f64::max)
                } else {
                    f64::INFINITY
                };
                match change {
                    ..1e-11 => step *= 1e4,
                    ..1e-2 => return Ok(step / change),
                    _ => step *= 1e-4,
                }
            }
            Ok(fallback)
        })
        .collect()
}

impl Custom<'_> {
    /// Σ w_i ∂g_i/∂θ along a direction, given g at θ.
    pub(super) fn difference(
        &self,
        theta: &[f64],
        values: &Mat<f64>,
        direction: &Sparse,
        weights: &[f64],
    ) -> Result<Vec<f64>> {
        let reach =
            |(k, d): (usize, f64)| (STEP * self.steps[k]).max(1e-10 * theta[k].abs()) / d.abs();
        let step = direction.iter().map(reach).fold(f64::INFINITY, f64::min);
        // At the edge of the parameter space only one side is defined.
        for step in [step, -step] {
            let change = transpose_times(
                &(self.callbacks.values(&shifted(theta, direction, step))? - values),
                weights,
            );
            if change.iter().all(|v| v.is_finite()) {
                return Ok(change.into_iter().map(|v| v / step).collect());
            }
        }
        refuse(NO_DERIVATIVE)
    }

    /// A θ a little off the start in every coordinate.
    pub(super) fn probe(&self, distance: f64) -> Vec<f64> {
        let size = 0.1 * distance / (self.start.len() as f64).sqrt();
        (0..self.start.len())
            .map(|k| self.start[k] + size * self.steps[k] * (k as f64).cos())
            .collect()
    }

    /// The first (equation, parameter, given, found) at which the caller's Jacobian disagrees
    /// with finite differences. Unequal weights, and a θ off the start, show errors that a start
    /// of zero would hide.
    pub fn check_jacobian(&self) -> Result<Option<(usize, usize, f64, f64)>> {
        let (n, r) = (self.shape.units, self.shape.moments);
        let weights: Vec<f64> = (0..n)
            .map(|i| (1.0 + 0.5 * (i as f64).sin()) / n as f64)
            .collect();
        let mut theta = self.probe(1.0);
        let mut values = self.callbacks.values(&theta)?;
        if !values.is_all_finite() {
            theta.clone_from(&self.start);
            values = self.callbacks.values(&theta)?;
        }
        let Some(given) = self.callbacks.jacobian(&theta, &weights)? else {
            return Ok(None);
        };
        let sizes: Vec<f64> = (0..r).map(|j| rms(values.col_as_slice(j))).collect();
        for (k, given) in given.chunks(r).enumerate() {
            let found = self.difference(&theta, &values, &Sparse::unit(k), &weights)?;
            let wrong = |&j: &usize| {
                (given[j] - found[j]).abs()
                    > 1e-3 * found[j].abs() + 1e-5 * sizes[j] / self.steps[k]
            };
            if let Some(j) = (0..r).find(wrong) {
                return Ok(Some((j, k, given[j], found[j])));
            }
        }
        Ok(None)
    }
}
