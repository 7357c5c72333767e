//! Score equations near one θ, where there are no rows to whiten. A root of H stands in for them.

use std::sync::Arc;

use faer::Mat;

use super::{Local, Reduced, Rows};
use crate::el::{Equations, Recipe};
use crate::model::working::Working;
use crate::model::Moments;
use crate::numeric::linalg::{
    eigen, from_columns, reciprocal, signs, times, transpose_times, Orthonormal, Sparse, Subset,
};
use crate::numeric::memory::{zero_matrix, zeros};
use crate::numeric::Columns;
use crate::{Result, Run};

/// Smaller eigenvalues of H, as a share of the largest, are taken for the error of finite differences.
const NEGLIGIBLE: f64 = 1e-7;
/// The share of a step over which the equations are linearized.
const SHARE: f64 = 1e-5;

/// X̃ = Λ^½ Vᵀ, for H = V Λ Vᵀ in standardized parameters.
pub struct Root<'m> {
    theta: Vec<f64>,
    point: Box<dyn Moments<'m> + 'm>,
    working: Working<'m>,
    columns: Arc<dyn Columns>,
    /// A right inverse of X̃.
    inverse: Mat<f64>,
    residuals: Vec<f64>,
}

impl<'m> Root<'m> {
    /// From the equations at θ, and their working problem there.
    pub fn new(
        theta: Vec<f64>,
        point: Box<dyn Moments<'m> + 'm>,
        working: Working<'m>,
        run: &Run,
    ) -> Result<Self> {
        let (count, scales) = (
            working.norms.len(),
            working
                .norms
                .iter()
                .copied()
                .map(reciprocal)
                .collect::<Vec<f64>>(),
        );
        let standardized = |vector: &[f64], out: &mut [f64]| {
            let image = working
                .gram
                .times(&Sparse::from_dense(vector).scaled(&scales), Subset::All);
            out.iter_mut()
                .zip(image.iter().zip(&scales))
                .for_each(|(out, (h, scale))| *out = h * scale);
        };
        // H has at most the rank of the rows, so its products with as many vectors span it.
        let fill = |a: usize, out: &mut [f64]| {
            standardized(
                &if count <= working.rows {
                    Sparse::unit(a).to_dense(count)
                } else {
                    signs(count, a)
                },
                out,
            );
            run.check()
        };
        let span = Orthonormal::new(count, count.min(working.rows), fill, run)?.vectors;
        let image = from_columns(count, span.ncols(), |a, out| {
            standardized(span.col_as_slice(a), out)
        });
        let (values, vectors) = eigen(&(span.transpose() * image))?;
        let (rank, vectors) = (
            values
                .iter()
                .filter(|&&value| value > NEGLIGIBLE * values[0])
                .count(),
            span * vectors,
        );
        let inverse = Mat::from_fn(count, rank, |j, a| {
            vectors[(j, a)] * scales[j] / values[a].sqrt()
        });
        Ok(Self {
            columns: Arc::new(Mat::from_fn(rank, count, |a, j| {
                vectors[(j, a)] * working.norms[j] * values[a].sqrt()
            })),
            residuals: transpose_times(&inverse, &working.combination.score(&point.mean())),
            inverse,
            theta,
            point,
            working,
        })
    }

    /// The change in θ that changes X̃ θ by a vector.
    fn change(&self, vector: &[f64]) -> Sparse {
        Sparse::from_dense(&times(&self.inverse, vector))
    }
}

impl Rows for Root<'_> {
    fn theta(&self) -> &[f64] {
        &self.theta
    }

    fn residuals(&self) -> &[f64] {
        &self.residuals
    }

    fn freedom(&self) -> usize {
        self.residuals.len()
    }

    fn columns(&self) -> &Arc<dyn Columns> {
        &self.columns
    }
}

impl Local for Root<'_> {
    fn reduced(&self, changes: &[Sparse], vectors: &[Vec<f64>]) -> Reduced<'_> {
        let directions: Vec<Sparse> = changes
            .iter()
            .cloned()
            .chain(vectors.iter().map(|vector| self.change(vector)))
            .collect();
        let projections: Vec<Sparse> = directions
            .iter()
            .map(|direction| self.working.combination.projection(direction))
            .collect();
        Reduced::Equations(self.point.project(&projections, &directions))
    }

    /// Each vector is X̃ times a change in θ, so the units' own equations give their shares.
    fn equations(
        &self,
        projections: Vec<Vec<f64>>,
        errors: &[f64],
        slopes: Vec<Vec<f64>>,
    ) -> Result<Box<dyn Equations + '_>> {
        let projections: Vec<Sparse> = projections
            .iter()
            .map(|v| self.working.combination.projection(&self.change(v)))
            .collect();
        let fitted: Vec<f64> = self
            .residuals
            .iter()
            .zip(errors)
            .map(|(residual, error)| residual - error)
            .collect();
        let directions: Vec<Sparse> = slopes
            .iter()
            .chain([&fitted])
            .map(|vector| self.change(vector))
            .collect();
        linearized(self.point.project(&projections, &directions))
    }
}

/// Equations with one step more than there are of them, to first order in their steps and with the last held at 1.
pub fn linearized<'m>(mut inner: Box<dyn Equations + 'm>) -> Result<Box<dyn Equations + 'm>> {
    let (units, count) = inner.dimensions();
    let mut origin = zero_matrix(units, count);
    inner.values(&zeros(count + 1), &mut origin)?;
    Ok(Box::new(Linearized { inner, origin }))
}

struct Linearized<'m> {
    inner: Box<dyn Equations + 'm>,
    origin: Mat<f64>,
}

impl Equations for Linearized<'_> {
    fn recipe(&self) -> Recipe {
        Recipe::Linearized(Box::new(self.inner.recipe()))
    }

    fn dimensions(&self) -> (usize, usize) {
        self.inner.dimensions()
    }

    fn values(&mut self, step: &[f64], out: &mut Mat<f64>) -> Result<()> {
        self.inner.values(
            &step
                .iter()
                .chain([&1.0])
                .map(|s| SHARE * s)
                .collect::<Vec<f64>>(),
            out,
        )?;
        *out = &self.origin + (&*out - &self.origin) / SHARE;
        Ok(())
    }

    fn jacobian(&mut self, step: &[f64], weights: &[f64]) -> Result<Mat<f64>> {
        Ok(self
            .inner
            .jacobian(&zeros(step.len() + 1), weights)?
            .subcols(0, step.len())
            .to_owned())
    }
}
