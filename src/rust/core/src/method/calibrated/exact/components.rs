//! What a fit takes from the pooled scores of dependent rows.
//!
//! Regressors that are smooth in time, or vary by cluster, fit just the errors that the groups share.
//! Each part's sum of squares is therefore scaled to what it would be with the true errors, under a
//! working covariance that is fitted to the residuals.

use super::hat::{Adjusted, Hat};
use crate::el::Ratio;
use crate::method::calibrated::pooled::pool;
use crate::method::few_units;
use crate::model::sampling::{Dependence, Part, Shocks};
use crate::numeric::linalg::dot;
use crate::{Result, Run, Status};

/// The working covariance of a fit's whitened errors.
pub struct Components<'m> {
    pub dependence: &'m Dependence,
    /// σ², and then each λ_k.
    weights: Vec<f64>,
}

impl<'m> Components<'m> {
    /// Solves for the weights at which the residuals' forms equal their expectations.
    pub fn new(hat: &Hat<'m>, run: &Run) -> Result<Option<Self>> {
        let whitening = &hat.fitted.whitening;
        let Some(dependence) = whitening.data.sampling.dependence() else { return Ok(None) };
        let shocks = Shocks { parts: &dependence.parts, roots: &whitening.roots };
        let observed = shocks.forms(&hat.fitted.residuals);
        let mut weights = shocks.solve(|values| hat.residual(values), hat.fitted.freedom(), &observed, run)?;
        weights.iter_mut().for_each(|weight| *weight = weight.max(0.0));
        weights[0] = weights[0].max(1e-6 * observed[0] / shocks.roots.len() as f64);
        Ok(Some(Self { dependence, weights }))
    }

    /// For each part, the expected sum of squares of a row's pooled scores, and what it should be.
    pub fn variances(&self, hat: &Hat, row: &[f64], adjusted: &Adjusted) -> Vec<(f64, f64)> {
        let shocks = Shocks { parts: &self.dependence.parts, roots: &hat.fitted.whitening.roots };
        let variance = |values: Vec<f64>| dot(&self.weights, &shocks.forms(&values));
        let of = |part: &Part| {
            (
                part.bundles(&adjusted.row).map(|v| variance(hat.residual(v))).sum(),
                part.bundles(row).map(variance).sum(),
            )
        };
        self.dependence.parts.iter().map(of).collect()
    }

    /// Pools the ratio of some rows, and returns it with its components' degrees of freedom.
    pub fn pool<'a>(
        &'a self,
        hat: &Hat,
        ratio: Ratio<'a>,
        rows: &[Vec<f64>],
        run: &Run,
    ) -> Result<(Ratio<'a>, Vec<f64>)> {
        let (parts, count) = (&self.dependence.parts, rows.len() as f64);
        let (mut corrections, mut retained) = (vec![0.0; parts.len()], 0.0);
        for row in rows {
            let variances = self.variances(hat, row, &hat.adjust(row.clone(), run)?);
            for ((correction, &(expected, wanted)), part) in corrections.iter_mut().zip(&variances).zip(parts) {
                *correction += (wanted / expected).min(part.count() as f64) / count;
            }
            let (expected, wanted) = total(&variances);
            retained += (expected / wanted).min(1.0) / count;
        }
        let mut ratio = pool(ratio, self.dependence, &corrections, run)?;
        let effective: Vec<f64> = ratio.effective_units()?.into_iter().map(|units| units * retained).collect();
        // A part that shows under two groups' worth of its variance is all but fitted away.
        let hidden = corrections.iter().zip(parts).any(|(correction, part)| 2.0 * correction > part.count() as f64);
        ratio.flag(few_units(&effective, rows[0].len()).max(Status::HighLeverage.when(hidden)));
        Ok((ratio, effective))
    }
}

/// The expected and wanted variances over all the parts.
pub fn total(variances: &[(f64, f64)]) -> (f64, f64) {
    variances.iter().fold((0.0, 0.0), |sum, part| (sum.0 + part.0, sum.1 + part.1))
}
