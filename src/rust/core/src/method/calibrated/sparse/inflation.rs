//! Whether only sparsity tells a target from the other columns.

use faer::Mat;

use super::nuisance::inner;
use crate::method::nodewise::Residual;
use crate::model::working::Working;
use crate::numeric::lasso::Gram;
use crate::numeric::linalg::{dot, Reduced, Sparse};
use crate::tuning::COLLINEAR;

/// How much the other columns inflate the variance of some targets.
pub struct Inflation {
    /// Dᵀ H D, and the norms of the targets' columns.
    products: Mat<f64>,
    norms: Vec<f64>,
    most: f64,
    /// Whether a target's own regression inflates it by more.
    reproduced: bool,
}

impl Inflation {
    /// From the targets' directions, and from any `residuals` whose columns are not in the nuisance set.
    pub fn new(
        working: &Working,
        gram: &dyn Gram,
        targets: &[usize],
        directions: &[Sparse],
        residuals: &[Residual],
    ) -> Self {
        let norms: Vec<f64> = targets.iter().map(|&k| working.norms[k]).collect();
        // H = Γᵀ W Γ squares the inflation.
        let most = if working.efficient {
            COLLINEAR
        } else {
            COLLINEAR * COLLINEAR
        };
        let left = residuals
            .iter()
            .map(|Residual { coefficients, .. }| inner(gram, coefficients, coefficients));
        Self {
            products: Mat::from_fn(norms.len(), norms.len(), |a, b| {
                inner(gram, &directions[a], &directions[b])
            }),
            reproduced: left
                .zip(&norms)
                .any(|(left, norm)| most * left < norm * norm),
            norms,
            most,
        }
    }

    /// Whether it is too much for some combination of the targets, each a column of `gradients`.
    pub fn is_collinear(&self, gradients: &Mat<f64>) -> bool {
        let factor = Reduced::new(&self.products);
        let inflated = |weights: &[f64]| {
            let alone: f64 = weights
                .iter()
                .zip(&self.norms)
                .map(|(w, norm)| (w / norm).powi(2))
                .sum();
            dot(weights, &factor.solve(weights)) > self.most * alone
        };
        self.reproduced
            || !factor.is_full()
            || (0..gradients.ncols()).any(|k| inflated(gradients.col_as_slice(k)))
    }
}
