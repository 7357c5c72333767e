//! Equations whose EL ratio is wanted.

use faer::Mat;

use crate::Result;
use crate::linalg::{Sparse, Subset};
use crate::model::Model;

/// Estimating equations f_i(s), as a function of a few free parameters s.
pub trait Equations {
    /// The numbers of units and of equations.
    fn dimensions(&self) -> (usize, usize);

    /// Writes f_i(s) as row i.
    fn values(&mut self, step: &[f64], out: &mut Mat<f64>) -> Result<()>;

    /// Σ w_i ∂f_i/∂s.
    fn jacobian(&mut self, step: &[f64], weights: &[f64]) -> Result<Mat<f64>>;

    /// λᵀ Σ w_i ∂f_i/∂s: half the gradient of the ratio, at the EL weights.
    fn gradient(&mut self, step: &[f64], weights: &[f64], multiplier: &Sparse) -> Result<Vec<f64>> {
        let jacobian = self.jacobian(step, weights)?;
        Ok((0..step.len()).map(|k| multiplier.dot(jacobian.col_as_slice(k))).collect())
    }
}

/// All the equations of a model, with s = θ.
pub struct Full<'m>(pub &'m dyn Model);

impl Equations for Full<'_> {
    fn dimensions(&self) -> (usize, usize) {
        (self.0.shape().units, self.0.shape().moments)
    }

    fn values(&mut self, theta: &[f64], out: &mut Mat<f64>) -> Result<()> {
        let point = self.0.at(theta)?;
        (0..out.ncols()).for_each(|j| point.combine(&Sparse::unit(j), out.col_as_slice_mut(j)));
        Ok(())
    }

    fn jacobian(&mut self, theta: &[f64], weights: &[f64]) -> Result<Mat<f64>> {
        Ok(self.0.at(theta)?.jacobian(weights, Subset::All)?.block(Subset::All, Subset::All))
    }

    fn gradient(&mut self, theta: &[f64], weights: &[f64], multiplier: &Sparse) -> Result<Vec<f64>> {
        Ok(self.0.at(theta)?.jacobian(weights, Subset::All)?.transpose_times(multiplier, Subset::All))
    }
}
