//! A whole model as equations for the EL solver.

use faer::Mat;

use super::informed::idle_equations;
use super::Model;
use crate::el::{Equations, Recipe};
use crate::numeric::explicit;
use crate::numeric::linalg::{Sparse, Subset};
use crate::{Result, Run};

/// All the equations of a model, with s = θ.
pub struct Full<'m> {
    /// The model.
    pub model: &'m dyn Model,
    /// Forming its Jacobian can take long enough to need interrupting.
    pub run: &'m Run<'m>,
}

impl Equations for Full<'_> {
    fn recipe(&self) -> Recipe {
        Recipe::Whole
    }

    fn dimensions(&self) -> (usize, usize) {
        (self.model.shape().units, self.model.shape().moments)
    }

    fn idle(&self) -> Vec<usize> {
        idle_equations(self.model)
    }

    fn values(&mut self, theta: &[f64], out: &mut Mat<f64>) -> Result<()> {
        let point = self.model.at(theta)?;
        (0..out.ncols()).for_each(|j| point.combine(&Sparse::unit(j), out.col_as_slice_mut(j)));
        Ok(())
    }

    fn jacobian(&mut self, theta: &[f64], weights: &[f64]) -> Result<Mat<f64>> {
        let products = self.model.at(theta)?.jacobian(weights, Subset::All)?;
        explicit(products.as_ref(), self.run)
    }

    fn gradient(
        &mut self,
        theta: &[f64],
        weights: &[f64],
        multiplier: &Sparse,
    ) -> Result<Vec<f64>> {
        Ok(self
            .model
            .at(theta)?
            .jacobian(weights, Subset::All)?
            .transpose_times(multiplier, Subset::All))
    }
}
