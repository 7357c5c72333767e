//! Equations whose EL ratio is wanted.

use faer::Mat;

use crate::linalg::{Sparse, Subset};
use crate::model::Model;
use crate::{Result, Run};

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
pub struct Full<'m> {
    /// The model.
    pub model: &'m dyn Model,
    /// Forming its Jacobian can take long enough to need interrupting.
    pub run: &'m Run<'m>,
}

impl Equations for Full<'_> {
    fn dimensions(&self) -> (usize, usize) {
        (self.model.shape().units, self.model.shape().moments)
    }

    fn values(&mut self, theta: &[f64], out: &mut Mat<f64>) -> Result<()> {
        let point = self.model.at(theta)?;
        (0..out.ncols()).for_each(|j| point.combine(&Sparse::unit(j), out.col_as_slice_mut(j)));
        Ok(())
    }

    fn jacobian(&mut self, theta: &[f64], weights: &[f64]) -> Result<Mat<f64>> {
        let products = self.model.at(theta)?.jacobian(weights, Subset::All)?;
        let mut jacobian = Mat::zeros(self.dimensions().1, theta.len());
        for k in 0..theta.len() {
            self.run.check()?;
            jacobian.col_as_slice_mut(k).copy_from_slice(&products.times(&Sparse::unit(k), Subset::All));
        }
        Ok(jacobian)
    }

    fn gradient(&mut self, theta: &[f64], weights: &[f64], multiplier: &Sparse) -> Result<Vec<f64>> {
        Ok(self.model.at(theta)?.jacobian(weights, Subset::All)?.transpose_times(multiplier, Subset::All))
    }
}
