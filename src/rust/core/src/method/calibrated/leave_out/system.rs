//! The equations that estimate θ: their values, their sizes and their slopes.

use faer::Mat;

use crate::el::Probe;
use crate::error::refuse;
use crate::model::{Curvature, Model, NO_DERIVATIVE};
use crate::numeric::linalg::{
    chosen_columns, column_sums, dot, moved, norm, reciprocal, rms, Sparse,
};
use crate::numeric::memory::zero_matrix;
use crate::{Result, Run};

/// A forward difference aims to move some equation by this share of its size: near the root of the rounding error.
const CHANGE: f64 = 1e-7;
/// It may miss that by this factor, and has so many tries.
const LATITUDE: f64 = 100.0;
const TRIES: usize = 6;
/// No step is a smaller share of its parameter than this.
const LEAST_STEP: f64 = 1e-11;
/// A central difference spans this share of a standard error on each side.
const WIDTH: f64 = 1e-2;
/// Identities are sought at two points that are this share of each parameter from the start.
const PROBE: f64 = 1e-2;

/// Some or all of a model's equations.
pub struct System<'m> {
    pub model: &'m dyn Model,
    /// The equations, unless they are all.
    used: Option<Vec<usize>>,
    /// The size of each equation that is an identity. Such an equation ties parameters together, as one that defines
    /// a difference does. It is zero in every row once it holds, so its values do not show its size.
    identities: Vec<Option<f64>>,
    /// Whether they are linear, once that is known.
    pub curvature: Curvature,
}

/// The equations at one θ.
#[derive(Clone)]
pub struct Point {
    pub theta: Vec<f64>,
    /// A row for each row of the data.
    pub values: Mat<f64>,
    pub sums: Vec<f64>,
}

impl<'m> System<'m> {
    pub fn new(model: &'m dyn Model, used: Option<Vec<usize>>) -> Result<Self> {
        let count = used.as_ref().map_or(model.shape().moments, Vec::len);
        let mut system = Self {
            model,
            used,
            identities: vec![None; count],
            curvature: Curvature::Curved,
        };
        let start = model.start();
        let probe = |phase: f64| {
            let shifted = |(k, theta): (usize, &f64)| {
                theta + PROBE * theta.abs().max(PROBE) * (phase + k as f64).cos()
            };
            let theta: Vec<f64> = start.iter().enumerate().map(shifted).collect();
            system.values(&theta, Probe::Exploring)
        };
        if let (Some(first), Some(second)) = (probe(0.0)?, probe(2.0)?) {
            let size = |j: usize| identity_size(first.col_as_slice(j), second.col_as_slice(j));
            system.identities = (0..count).map(size).collect();
        }
        Ok(system)
    }

    /// The number of equations.
    pub fn count(&self) -> usize {
        self.identities.len()
    }

    pub fn is_identity(&self, equation: usize) -> bool {
        self.identities[equation].is_some()
    }

    /// The equations at θ, if they are finite.
    pub fn values(&self, theta: &[f64], probe: Probe) -> Result<Option<Mat<f64>>> {
        let values = self.model.values(theta, probe)?;
        Ok(values.map(|values| self.among(values)))
    }

    /// Its own columns among those of all the model's equations.
    pub fn among(&self, all: Mat<f64>) -> Mat<f64> {
        match &self.used {
            Some(used) => chosen_columns(&all, used),
            None => all,
        }
    }

    pub fn point(&self, theta: Vec<f64>, probe: Probe) -> Result<Option<Point>> {
        Ok(self.values(&theta, probe)?.map(|values| Point {
            sums: column_sums(&values),
            theta,
            values,
        }))
    }

    /// One over the size of each equation, which is its root mean square.
    pub fn scales(&self, values: &Mat<f64>) -> Vec<f64> {
        let size = |j: usize| self.identities[j].unwrap_or_else(|| rms(values.col_as_slice(j)));
        (0..self.count()).map(size).map(reciprocal).collect()
    }

    /// The steps that differences at θ try first.
    pub fn first_steps(theta: &[f64]) -> Vec<f64> {
        theta
            .iter()
            .map(|theta| CHANGE * theta.abs().max(1.0))
            .collect()
    }

    /// The Jacobian of the sums. Unless the model has its own, it comes from forward differences. Each parameter's
    /// step is adjusted as needed, and is left in `steps` for the next time.
    pub fn jacobian(
        &self,
        at: &Point,
        steps: &mut [f64],
        probe: Probe,
        run: &Run,
    ) -> Result<Mat<f64>> {
        if let Some(given) = self.model.given_jacobian(&at.theta, run)? {
            let row = |j: usize| self.used.as_ref().map_or(j, |used| used[j]);
            return Ok(Mat::from_fn(self.count(), steps.len(), |j, k| {
                given[(row(j), k)]
            }));
        }
        let scales = self.scales(&at.values);
        let mut jacobian = zero_matrix(self.count(), steps.len());
        for (k, step) in steps.iter_mut().enumerate() {
            run.check()?;
            if let Some((column, used)) = self.difference(at, k, *step, &scales, probe)? {
                jacobian.col_as_slice_mut(k).copy_from_slice(&column);
                *step = used;
            }
        }
        Ok(jacobian)
    }

    /// The slopes of the sums in one parameter, and the step that gave them. There are none if no step moves the
    /// equations a little: they are then flat in that parameter, or move only by jumps.
    fn difference(
        &self,
        at: &Point,
        parameter: usize,
        mut step: f64,
        scales: &[f64],
        mut probe: Probe,
    ) -> Result<Option<(Vec<f64>, f64)>> {
        let direction = Sparse::unit(parameter).to_dense(at.theta.len());
        let least = LEAST_STEP * at.theta[parameter].abs();
        let mut is_ever_finite = false;
        for _ in 0..TRIES {
            let mut found = self.values(&moved(&at.theta, step, &direction), probe)?;
            // At the edge of the parameter space only one side is defined.
            if found.is_none() {
                step = -step;
                found = self.values(&moved(&at.theta, step, &direction), probe)?;
            }
            probe = Probe::Exploring;
            let Some(mut changes) = found else {
                step /= LATITUDE;
                continue;
            };
            is_ever_finite = true;
            changes -= &at.values;
            let miss = largest_size(&changes, scales) / CHANGE;
            if miss > 1.0 / LATITUDE && (miss < LATITUDE || step.abs() <= least) {
                let slopes = column_sums(&changes).into_iter().map(|sum| sum / step);
                return Ok(Some((slopes.collect(), step.abs())));
            }
            step = (step.abs() / miss.max(LATITUDE.powi(-2))).max(least);
        }
        if is_ever_finite {
            Ok(None)
        } else {
            refuse(NO_DERIVATIVE)
        }
    }

    /// Each row's slopes along a `direction` that is about one standard error long.
    pub fn slopes(&self, at: &Point, direction: &[f64]) -> Result<Mat<f64>> {
        if self.curvature == Curvature::Linear {
            if let Some(mut values) =
                self.values(&moved(&at.theta, 1.0, direction), Probe::Needed)?
            {
                values -= &at.values;
                return Ok(values);
            }
        }
        for width in [WIDTH, WIDTH / LATITUDE] {
            let side =
                |sign: f64| self.values(&moved(&at.theta, sign * width, direction), Probe::Needed);
            let (mut above, below, span) = match (side(1.0)?, side(-1.0)?) {
                (Some(above), Some(below)) => (above, below, 2.0 * width),
                _ if width == WIDTH => continue,
                (Some(above), None) => (above, at.values.clone(), width),
                (None, Some(below)) => (at.values.clone(), below, width),
                (None, None) => break,
            };
            above -= below;
            above *= faer::Scale(span.recip());
            return Ok(above);
        }
        refuse(NO_DERIVATIVE)
    }
}

/// The largest root mean square among some columns, each times its scale.
pub fn largest_size(columns: &Mat<f64>, scales: &[f64]) -> f64 {
    let size = |(j, scale): (usize, &f64)| scale * rms(columns.col_as_slice(j));
    scales.iter().enumerate().map(size).fold(0.0, f64::max)
}

/// The change in an equation between two points, if its values at one are a multiple of those at the other.
fn identity_size(first: &[f64], second: &[f64]) -> Option<f64> {
    let change = moved(second, -1.0, first);
    let multiple = dot(first, &change) * reciprocal(dot(first, first));
    let unexplained = norm(&moved(&change, -multiple, first));
    (unexplained < 1e-8 * norm(&change)).then(|| rms(&change))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_identity_is_told_from_a_mean_and_from_an_equation_without_parameters() {
        // Weights 1 and 7 times θ − 3, at θ = 4 and 5.
        assert_eq!(identity_size(&[1.0, 7.0], &[2.0, 14.0]), Some(5.0));
        assert_eq!(identity_size(&[1.0, 7.0], &[2.0, 8.0]), None);
        assert_eq!(identity_size(&[1.0, 7.0], &[1.0, 7.0]), None);
    }
}
