//! The least value of a statistic among the parameters that a hypothesis allows.

use faer::Mat;

use super::minimize::{Objective, Reached, Surface};
use super::quantity::Level;
use super::{Fit, Quantity};
use crate::numeric::linalg::moved;
use crate::Result;

/// A value of the quantity, with the minimizer there.
type Stop = (Vec<f64>, Vec<f64>);

/// The search, which starts from the nearer of the estimate and its last answer.
#[derive(Clone)]
pub struct Profile {
    estimate: Stop,
    latest: Stop,
    standard_errors: Vec<f64>,
}

impl Profile {
    /// For a quantity with this `estimate`, and the units' `influence` on it.
    pub fn new(estimate: &[f64], fit: &Fit, influence: &Mat<f64>) -> Self {
        let estimate = (estimate.to_vec(), fit.estimate.clone());
        let standard_errors = influence
            .col_iter()
            .map(|column| column.norm_l2())
            .collect();
        Self {
            latest: estimate.clone(),
            estimate,
            standard_errors,
        }
    }

    /// Walks to a value in strides that are short enough to stay inside the convex hull.
    pub fn at(
        &mut self,
        objective: &mut dyn Objective,
        quantity: &Quantity,
        covariance: &Mat<f64>,
        value: &[f64],
    ) -> Result<Reached> {
        let distance = |from: &[f64]| {
            (0..value.len())
                .map(|k| ((value[k] - from[k]) / self.standard_errors[k]).powi(2))
                .sum::<f64>()
        };
        if distance(&self.estimate.0) <= distance(&self.latest.0) {
            self.latest = self.estimate.clone();
        }
        let from = self.latest.0.clone();
        let (mut done, mut stride, mut failure) = (0.0, 1.0, f64::INFINITY);
        for _ in 0..24 {
            let share = f64::min(done + stride, 1.0);
            let goal = moved(&from, share, &moved(value, -1.0, &from));
            let surface = Level {
                quantity,
                value: &goal,
                covariance,
            };
            if let Some(mut step) = surface.restore(self.latest.1.clone())? {
                let reached = objective.minimize(&mut step, covariance, &surface, accuracy)?;
                if reached.ratio.is_finite() {
                    self.latest = (goal, step);
                    if share == 1.0 {
                        return Ok(reached);
                    }
                    (done, stride) = (share, 1.5 * stride);
                    continue;
                }
                failure = reached.ratio;
            }
            stride = 0.5 * (share - done);
        }
        Ok(Reached {
            ratio: failure,
            converged: true,
        })
    }
}

/// The error allowed in a profiled ratio. One in the hundreds needs few digits, and is slow to refine.
fn accuracy(ratio: f64) -> f64 {
    (1.0 + ratio) * if ratio > 500.0 { 1e-5 } else { 1e-10 }
}
