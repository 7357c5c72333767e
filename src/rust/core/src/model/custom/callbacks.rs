//! The caller's functions, and the model that they make.

use faer::Mat;

use crate::model::{Sampling, Scaling, Shape};
use crate::Result;

/// The caller's functions. They are called from the thread that started the computation, so a
/// run over such a model must have one thread.
pub trait Callbacks: Sync {
    /// The n × r matrix of g_i(θ), which may hold values that are not finite.
    fn values(&self, theta: &[f64]) -> Result<Mat<f64>>;

    /// The same far from any estimate, where a failure only means that the equations are not defined.
    fn explore(&self, theta: &[f64]) -> Result<Mat<f64>> {
        self.values(theta)
    }

    /// Σ w_i ∂g_i/∂θ by columns, or `None` to have it found by finite differences.
    fn jacobian(&self, theta: &[f64], weights: &[f64]) -> Result<Option<Vec<f64>>>;
}

/// A model of the caller's own.
pub struct Custom<'a> {
    pub(super) callbacks: Box<dyn Callbacks + 'a>,
    pub(super) shape: Shape,
    pub(super) start: Vec<f64>,
    pub(super) scaling: Scaling,
    /// For each parameter, a change that moves the equations by about their own size.
    pub(super) steps: Vec<f64>,
    /// The parameters that are never penalized.
    pub(super) kept: Vec<usize>,
    pub(super) sampling: Sampling,
}
