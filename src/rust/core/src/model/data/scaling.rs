//! The map between the internal, standardized θ and the data's units.

use super::{Contrast, Target};
use crate::numeric::linalg::{axpy, dot, product, Sparse};
use crate::numeric::memory::zeros;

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
        Self {
            intercept: false,
            scale: vec![1.0; parameters],
            shift: zeros(parameters),
            centre: 0.0,
        }
    }

    /// Whether parameter k is the intercept.
    pub fn is_intercept(&self, k: usize) -> bool {
        self.intercept && k == 0
    }

    /// Parameter k in the data's units, as a contrast of the internal θ.
    pub fn contrast(&self, k: usize) -> Contrast {
        let (shift, centre) = if self.is_intercept(k) {
            (&self.shift[..], self.centre)
        } else {
            (&[][..], 0.0)
        };
        let others = Sparse::from_dense(shift)
            .iter()
            .map(|(j, shift)| (j, -shift))
            .collect();
        Contrast {
            kind: Target::Coefficient(k),
            parameter: k,
            others,
            unit: self.scale[k],
            centre,
        }
    }

    /// A `constant` plus a combination of the parameters in the data's units, as loadings on the internal θ and a
    /// constant.
    pub fn combination(&self, loadings: &[f64], constant: f64) -> (Vec<f64>, f64) {
        let mut internal = product(loadings, &self.scale);
        let mut centre = constant;
        if self.intercept {
            axpy(-internal[0], &self.shift, &mut internal);
            centre += loadings[0] * self.centre;
        }
        (internal, centre)
    }

    /// θ in the data's units.
    pub fn external(&self, theta: &[f64]) -> Vec<f64> {
        (0..theta.len())
            .map(|k| self.contrast(k).value(theta))
            .collect()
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
