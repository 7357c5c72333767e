//! The caller's model at one θ.

use std::sync::{Arc, OnceLock};

use faer::Mat;

use super::Custom;
use crate::el::{Equations, Recipe};
use crate::model::{Moments, Shape};
use crate::numeric::linalg::{add_columns, argmax, column_dots, dot, uniform, Sparse, Subset};
use crate::numeric::memory::zeros;
use crate::numeric::{Dense, Jacobian};
use crate::Result;

/// Whether every value is small enough for its square to be summed.
pub fn is_finite(values: &Mat<f64>) -> bool {
    let is_small = |column: &[f64]| dot(column, column) < 1e200;
    (0..values.ncols()).all(|j| is_small(values.col_as_slice(j)))
}

pub struct Point<'m> {
    model: &'m Custom<'m>,
    theta: Vec<f64>,
    values: Mat<f64>,
    /// The mean Jacobian, kept because it may cost p calls.
    gradient: OnceLock<Arc<[f64]>>,
}

impl<'m> Point<'m> {
    pub fn new(model: &'m Custom<'m>, theta: &[f64]) -> Result<Self> {
        Ok(Self {
            model,
            theta: theta.to_vec(),
            values: model.callbacks.values(theta)?,
            gradient: OnceLock::new(),
        })
    }

    fn entries(&self, weights: &[f64], parameters: Subset) -> Result<Vec<f64>> {
        if let Some(entries) = self.model.callbacks.jacobian(&self.theta, weights)? {
            return Ok(entries);
        }
        let Shape {
            moments,
            parameters: total,
            ..
        } = self.model.shape;
        let mut entries = zeros(moments * total);
        for k in (0..parameters.len(total)).map(|k| parameters.index(k)) {
            let column =
                self.model
                    .difference(&self.theta, &self.values, &Sparse::unit(k), weights)?;
            entries[k * moments..][..moments].copy_from_slice(&column);
        }
        Ok(entries)
    }

    fn gradient(&self) -> Result<Dense<Arc<[f64]>>> {
        let entries = match self.gradient.get() {
            Some(entries) => entries,
            None => {
                let entries = self.entries(&uniform(self.model.shape.units), Subset::All)?;
                self.gradient.get_or_init(|| entries.into())
            }
        };
        Ok(Dense {
            entries: entries.clone(),
            moments: self.model.shape.moments,
        })
    }
}

impl<'m> Moments<'m> for Point<'m> {
    fn shape(&self) -> Shape {
        self.model.shape
    }

    fn is_finite(&self) -> bool {
        is_finite(&self.values)
    }

    fn combine(&self, projection: &Sparse, out: &mut [f64]) {
        out.fill(0.0);
        add_columns(&self.values, projection.iter(), out);
    }

    fn sum(&self, weights: &[f64], moments: Subset, out: &mut [f64]) {
        column_dots(&self.values, moments, weights, out);
    }

    fn jacobian(&self, weights: &[f64], parameters: Subset) -> Result<Box<dyn Jacobian + 'm>> {
        Ok(Box::new(Dense {
            entries: self.entries(weights, parameters)?,
            moments: self.model.shape.moments,
        }))
    }

    fn mean_jacobian(&self) -> Result<Box<dyn Jacobian + 'm>> {
        Ok(Box::new(self.gradient()?))
    }

    /// A Jacobian whose rows can be scaled to make it symmetric, with a negative diagonal, is taken
    /// for a Hessian. The scales follow from the strongest links between equations.
    fn score_scales(&self) -> Result<Option<Vec<f64>>> {
        let p = self.model.shape.parameters;
        if self.model.shape.moments != p {
            return Ok(None);
        }
        let gradient = self.gradient()?;
        let entry = |j: usize, k: usize| gradient.column(k)[j];
        let link =
            |j: usize, k: usize| (entry(j, k) * entry(k, j) / (entry(j, j) * entry(k, k))).abs();
        let (mut scales, mut strongest) = (zeros(p), vec![(0.0, 0); p]);
        while let Some((k, strength)) = argmax(
            (0..p)
                .filter(|&k| scales[k] == 0.0)
                .map(|k| (k, strongest[k].0)),
        ) {
            let from = strongest[k].1;
            let size = if strength > 1e-10 {
                scales[from] * entry(from, k) / entry(k, from)
            } else {
                1.0
            };
            scales[k] = size.abs().copysign(-entry(k, k));
            if !scales[k].is_normal() {
                return Ok(None);
            }
            for (j, best) in strongest
                .iter_mut()
                .enumerate()
                .filter(|(j, best)| link(*j, k) > best.0)
            {
                *best = (link(j, k), k);
            }
        }
        let scaled = |j: usize, k: usize| scales[j] * entry(j, k);
        let symmetric = |j: usize, k: usize| {
            let bound = (scaled(j, j) * scaled(k, k)).sqrt();
            (scaled(j, k) - scaled(k, j)).abs() <= 1e-4 * bound
                && scaled(j, k).abs() <= 1.001 * bound
        };
        let concave =
            (0..p).any(|k| entry(k, k) != 0.0) && (0..p).all(|k| (0..k).all(|j| symmetric(j, k)));
        Ok(concave.then_some(scales))
    }

    fn project(&self, projections: &[Sparse], directions: &[Sparse]) -> Box<dyn Equations + 'm> {
        let latest = (zeros(directions.len()), self.values.clone());
        Box::new(Projected {
            model: self.model,
            origin: self.theta.clone(),
            projections: projections.to_vec(),
            directions: directions.to_vec(),
            latest,
        })
    }
}

struct Projected<'m> {
    model: &'m Custom<'m>,
    origin: Vec<f64>,
    projections: Vec<Sparse>,
    directions: Vec<Sparse>,
    /// The last step and g there, which saves a call whenever a step is asked for again.
    latest: (Vec<f64>, Mat<f64>),
}

impl Projected<'_> {
    /// Evaluates g at a step and returns θ there.
    fn move_to(&mut self, step: &[f64]) -> Result<Vec<f64>> {
        let mut theta = self.origin.clone();
        self.directions
            .iter()
            .zip(step)
            .for_each(|(direction, s)| direction.iter().for_each(|(k, d)| theta[k] += s * d));
        if self.latest.0 != step {
            self.latest = (step.to_vec(), self.model.callbacks.values(&theta)?);
        }
        Ok(theta)
    }
}

impl Equations for Projected<'_> {
    fn recipe(&self) -> Recipe {
        Recipe::Projected {
            theta: self.origin.clone(),
            projections: self.projections.clone(),
            directions: self.directions.clone(),
        }
    }

    fn dimensions(&self) -> (usize, usize) {
        (self.model.shape.units, self.projections.len())
    }

    fn values(&mut self, step: &[f64], out: &mut Mat<f64>) -> Result<()> {
        self.move_to(step)?;
        out.fill(0.0);
        self.projections
            .iter()
            .enumerate()
            .for_each(|(j, projection)| {
                add_columns(&self.latest.1, projection.iter(), out.col_as_slice_mut(j))
            });
        Ok(())
    }

    fn jacobian(&mut self, step: &[f64], weights: &[f64]) -> Result<Mat<f64>> {
        let theta = self.move_to(step)?;
        let slopes = self.directions.iter().map(|direction| {
            self.model
                .difference(&theta, &self.latest.1, direction, weights)
        });
        let slopes = slopes.collect::<Result<Vec<Vec<f64>>>>()?;
        Ok(Mat::from_fn(
            self.projections.len(),
            slopes.len(),
            |j, k| self.projections[j].dot(&slopes[k]),
        ))
    }
}
