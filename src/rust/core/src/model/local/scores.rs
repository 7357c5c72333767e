//! The equations f_g(s) = u_g − V_gᵀ D_g s, which are linear in the step s.

use faer::Mat;

use crate::el::{Equations, Recipe};
use crate::model::Sampling;
use crate::numeric::linalg::{dot, from_columns};
use crate::numeric::memory::{require, zeros};
use crate::Result;

/// The equations for adjusted scores u, projections V and directions D, each with a column for each target.
pub fn equations<'m>(
    sampling: &'m Sampling,
    mut scores: Vec<Vec<f64>>,
    projections: Vec<Vec<f64>>,
    directions: Vec<Vec<f64>>,
) -> Box<dyn Equations + 'm> {
    if let ([projection], 1) = (&projections[..], directions.len()) {
        let mut slopes = zeros(sampling.units());
        sampling.add_products(projection, &directions[0], &mut slopes);
        return single(scores.remove(0), slopes);
    }
    Box::new(Several {
        sampling,
        scores,
        projections,
        directions,
    })
}

/// The equations u_g − b_g s of one target.
pub fn single(scores: Vec<f64>, slopes: Vec<f64>) -> Box<dyn Equations> {
    Box::new(Single { scores, slopes })
}

/// For one target each unit's slope is one number, which is worth keeping.
struct Single {
    scores: Vec<f64>,
    slopes: Vec<f64>,
}

impl Equations for Single {
    fn recipe(&self) -> Recipe {
        Recipe::Single {
            scores: self.scores.clone(),
            slopes: self.slopes.clone(),
        }
    }

    fn dimensions(&self) -> (usize, usize) {
        (self.scores.len(), 1)
    }

    fn values(&mut self, step: &[f64], out: &mut Mat<f64>) -> Result<()> {
        let (units, step) = (self.scores.iter().zip(&self.slopes), step[0]);
        out.col_as_slice_mut(0)
            .iter_mut()
            .zip(units)
            .for_each(|(f, (u, b))| *f = u - b * step);
        Ok(())
    }

    fn jacobian(&mut self, _: &[f64], weights: &[f64]) -> Result<Mat<f64>> {
        Ok(Mat::full(1, 1, -dot(&self.slopes, weights)))
    }
}

struct Several<'m> {
    sampling: &'m Sampling,
    scores: Vec<Vec<f64>>,
    projections: Vec<Vec<f64>>,
    directions: Vec<Vec<f64>>,
}

impl Equations for Several<'_> {
    fn recipe(&self) -> Recipe {
        require(self.sampling.rows(), 3 * self.projections.len());
        Recipe::Several {
            scores: self.scores.clone(),
            projections: self.projections.clone(),
            directions: self.directions.clone(),
        }
    }

    fn dimensions(&self) -> (usize, usize) {
        (self.sampling.units(), self.projections.len())
    }

    fn values(&mut self, step: &[f64], out: &mut Mat<f64>) -> Result<()> {
        let mut change = zeros(self.sampling.rows());
        crate::numeric::linalg::add_slices(
            self.directions.iter().zip(step).map(|(d, s)| (&d[..], -s)),
            &mut change,
        );
        for (j, (scores, projection)) in self.scores.iter().zip(&self.projections).enumerate() {
            out.col_as_slice_mut(j).copy_from_slice(scores);
            self.sampling
                .add_products(projection, &change, out.col_as_slice_mut(j));
        }
        Ok(())
    }

    fn jacobian(&mut self, step: &[f64], weights: &[f64]) -> Result<Mat<f64>> {
        Ok(from_columns(
            self.projections.len(),
            step.len(),
            |k, out| {
                let mut direction = self.directions[k].clone();
                self.sampling.weight(weights, &mut direction);
                out.iter_mut()
                    .zip(&self.projections)
                    .for_each(|(out, projection)| *out = -dot(projection, &direction));
            },
        ))
    }
}
