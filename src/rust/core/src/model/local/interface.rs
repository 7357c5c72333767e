//! What the spectral projection knows of a model.

use std::sync::Arc;

use crate::el::Equations;
use crate::model::correlation::Description;
use crate::model::Regression;
use crate::numeric::linalg::Sparse;
use crate::numeric::Columns;
use crate::Result;

/// The regression X̃ δ + ẽ near one θ. Its rows have weights that do not follow the fit: weights that did would
/// depend on a target's column, and hide how the other columns predict it.
pub trait Rows: Sync {
    /// θ.
    fn theta(&self) -> &[f64];

    /// ẽ.
    fn residuals(&self) -> &[f64];

    /// The dimension of the space that they and the columns lie in.
    fn freedom(&self) -> usize;

    /// How much dependence and weights raise the chance correlations of the columns.
    fn design_effect(&self) -> f64 {
        1.0
    }

    /// X̃.
    fn columns(&self) -> &Arc<dyn Columns>;

    /// X̃ δ.
    fn column(&self, change: &Sparse) -> Vec<f64> {
        self.columns().product(change)
    }

    /// The fall in ẽ when θ moves by δ. Under instruments X̃ δ is only its fitted part.
    fn slope(&self, change: &Sparse) -> Vec<f64> {
        self.column(change)
    }

    /// The roots of the rows' weights, if the rows are the data's own.
    fn roots(&self) -> Option<&[f64]> {
        None
    }
}

/// Such a regression, with the way back from its rows to the model's units.
pub trait Local: Rows {
    /// The units' shares of vᵀ(e − D s), for each of the `projections` v, the `errors` e and the `slopes` D.
    fn equations(
        &self,
        projections: Vec<Vec<f64>>,
        errors: &[f64],
        slopes: Vec<Vec<f64>>,
    ) -> Result<Box<dyn Equations + '_>>;

    /// The model in which θ can make only some `changes`, and move the index along some whitened `vectors`.
    fn reduced(&self, changes: &[Sparse], vectors: &[Vec<f64>]) -> Reduced<'_>;

    /// The working correlation by which the rows are whitened, unless that is independence.
    fn correlation(&self) -> Option<Description> {
        None
    }

    /// One of the model's instruments, whitened as a column is, where it has any.
    fn instrument(&self, _moment: usize) -> Option<Vec<f64>> {
        None
    }
}

/// A model on a few columns.
pub enum Reduced<'m> {
    /// One that has leverages.
    Regression(Box<Regression>),
    /// One that has only its equations, as a function of the steps from θ.
    Equations(Box<dyn Equations + 'm>),
}
