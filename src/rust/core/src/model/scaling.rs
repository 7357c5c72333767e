//! The map between the internal, standardized θ and the data's units.

use crate::numeric::linalg::{Sparse, dot};

/// θ_k = `scale[k]` θ̃_k, except that an intercept is `centre` + `scale[0]` (θ̃_0 − Σ `shift[j]` θ̃_j).
#[derive(Debug, Clone)]
pub struct Scaling {
    /// Whether parameter 0 is an unpenalized intercept.
    pub intercept: bool,
    /// The unit of each internal parameter.
    pub scale: Vec<f64>,
    /// Each column's mean over its standard deviation; 0 for the intercept and without one.
    pub shift: Vec<f64>,
    /// What was subtracted from the response.
    pub centre: f64,
}

impl Scaling {
    /// No change of units.
    pub fn identity(parameters: usize) -> Self {
        Self { intercept: false, scale: vec![1.0; parameters], shift: vec![0.0; parameters], centre: 0.0 }
    }

    /// Whether parameter k is the intercept.
    pub fn is_intercept(&self, k: usize) -> bool {
        self.intercept && k == 0
    }

    /// Parameter k in the data's units.
    pub fn value(&self, theta: &[f64], k: usize) -> f64 {
        let constant = if self.is_intercept(k) { self.centre } else { 0.0 };
        constant + self.gradient(k).dot(theta)
    }

    /// The derivative of [`Self::value`].
    pub fn gradient(&self, k: usize) -> Sparse {
        let mut gradient = Sparse::default();
        if self.is_intercept(k) {
            gradient = Sparse::from_dense(&self.shift);
            gradient.value.iter_mut().for_each(|v| *v *= -self.scale[0]);
        }
        gradient.push(k, self.scale[k]);
        gradient
    }

    /// θ in the data's units.
    pub fn external(&self, theta: &[f64]) -> Vec<f64> {
        (0..theta.len()).map(|k| self.value(theta, k)).collect()
    }

    /// The inverse of [`Self::external`].
    pub fn internal(&self, theta: &[f64]) -> Vec<f64> {
        let mut internal: Vec<f64> = theta.iter().zip(&self.scale).map(|(t, s)| t / s).collect();
        if self.intercept {
            internal[0] = (theta[0] - self.centre) / self.scale[0] + dot(&self.shift, &internal);
        }
        internal
    }
}
