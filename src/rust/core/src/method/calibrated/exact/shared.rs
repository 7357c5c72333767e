//! What an error that all the rows of a cluster share does to the adjusted scores.
//!
//! The adjustment makes their variance unbiased for independent errors. Regressors that vary within
//! clusters also fit part of a shared error, so with many of them the scores are too small. Under
//! the working covariance I + λ B Bᵀ, for cluster dummies B (Imbens and Kolesár, 2016), a row's
//! estimate has the variance vᵀv + λ |Bᵀv|², and its scores have Σ Ω_gg + λ Σ_gh (a_gᵀ (M B)_gh)²,
//! where M = I − H.

use faer::Mat;

use super::hat::{Adjusted, Hat};
use crate::model::Sampling;
use crate::numeric::linalg::{axpy, dot};
use crate::{Result, Run};

/// M B is formed only up to this many entries (64 MB).
const LARGEST: usize = 8_000_000;

/// The shared errors of a fit.
pub struct Shared {
    /// M B.
    residuals: Mat<f64>,
    /// λ.
    ratio: f64,
}

impl Shared {
    /// Estimates λ from the expectations of eᵀe and |Bᵀe|². `None` if there is nothing to allow for.
    pub fn new(hat: &Hat, run: &Run) -> Result<Option<Self>> {
        let (whitening, errors) = (&hat.fitted.whitening, &hat.fitted.residuals);
        let (sampling, roots) = (&whitening.data.sampling, &whitening.roots);
        let handled = whitening.correlation.is_some() || sampling.absorbs_units();
        if !sampling.is_labelled() || handled || sampling.rows() * sampling.units() > LARGEST {
            return Ok(None);
        }
        let mut residuals = Mat::zeros(sampling.rows(), sampling.units());
        let (mut trace, mut squares) = (0.0, 0.0);
        for (unit, rows) in sampling.ranges().enumerate() {
            run.check()?;
            let column = residuals.col_as_slice_mut(unit);
            hat.product(rows.clone(), &roots[rows.clone()], column);
            axpy(-1.0, &roots[rows.clone()], &mut column[rows]);
            trace += dot(column, column);
            squares += squared_sums(sampling, roots, column);
        }
        let (freedom, total, between) =
            (hat.fitted.freedom() as f64, dot(errors, errors), squared_sums(sampling, roots, errors));
        let (own, shared) = (total * squares - between * trace, between * freedom - total * trace);
        // Shared and own errors cannot be told apart if the fit leaves only one kind of residual.
        let distinct = trace > 1e-8 * dot(roots, roots) && squares * freedom > (1.0 + 1e-6) * trace * trace;
        Ok((distinct && shared > 0.0).then(|| Self { residuals, ratio: shared / own.max(1e-6 * shared) }))
    }

    /// The scores' expected sum of squares, and the variance that it should be.
    pub fn variances(&self, hat: &Hat, row: &[f64], adjusted: &Adjusted) -> (f64, f64) {
        let (sampling, roots) = (&hat.fitted.whitening.data.sampling, &hat.fitted.whitening.roots);
        let seen: f64 =
            (0..sampling.units()).map(|h| squared_sums(sampling, &adjusted.row, self.residuals.col_as_slice(h))).sum();
        (
            adjusted.variances.iter().sum::<f64>() + self.ratio * seen,
            dot(row, row) + self.ratio * squared_sums(sampling, row, roots),
        )
    }
}

/// Σ_g (a_gᵀ b_g)².
fn squared_sums(sampling: &Sampling, a: &[f64], b: &[f64]) -> f64 {
    sampling.ranges().map(|rows| dot(&a[rows.clone()], &b[rows]).powi(2)).sum()
}
