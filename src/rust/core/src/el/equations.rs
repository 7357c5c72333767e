//! Equations whose EL ratio is wanted.

use faer::Mat;

use crate::numeric::linalg::Sparse;
use crate::Result;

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
        Ok((0..step.len())
            .map(|k| multiplier.dot(jacobian.col_as_slice(k)))
            .collect())
    }
}
