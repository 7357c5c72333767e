//! What a fit takes from the pooled scores of dependent rows.
//!
//! Regressors that are smooth in time, or vary by cluster, fit just the errors that the groups share.
//! Under the working covariance Σ = σ² I + Σ_k λ_k B_k B_kᵀ, where B_k spreads the groups of part k
//! over the rows, each part's sum of squares is scaled to what it would be with the true errors.

use faer::Mat;

use super::hat::{Adjusted, Hat};
use crate::model::sampling::{Dependence, Part};
use crate::numeric::linalg::{Reduced, dot};
use crate::{Result, Run};

/// A sum over groups is exact up to this many rows × groups. Beyond, groups are added in bundles with
/// mixed signs, so that their cross terms cancel (Hutchinson, 1989). There are at least `FEWEST` bundles.
const BUDGET: usize = 1_000_000;
const FEWEST: usize = 8;

/// The working covariance of a fit's whitened errors.
pub struct Components<'m> {
    pub dependence: &'m Dependence,
    /// σ², and then each λ_k.
    weights: Vec<f64>,
}

/// A part's groups over the rows, one at a time or in bundles, times some values.
fn bundles<'a>(part: &'a Part, values: &'a [f64]) -> impl Iterator<Item = Vec<f64>> + 'a {
    let count = part.count().min((BUDGET / values.len()).max(FEWEST));
    (0..count).map(move |first| {
        let mut signs = vec![0.0; part.count()];
        (first..signs.len()).step_by(count).for_each(|j| signs[j] = (1.0 + (j as f64).powi(2)).sin().signum());
        part.spread(&signs).iter().zip(values).map(|(sign, v)| sign * v).collect()
    })
}

/// vᵀv, and then |B_kᵀ v|² for each part.
fn forms(dependence: &Dependence, roots: &[f64], values: &[f64]) -> Vec<f64> {
    let weighted: Vec<f64> = values.iter().zip(roots).map(|(v, root)| v * root).collect();
    let sums = dependence.parts.iter().map(|part| part.sums(&weighted));
    [dot(values, values)].into_iter().chain(sums.map(|sums| dot(&sums, &sums))).collect()
}

impl<'m> Components<'m> {
    /// Solves for the weights at which the residuals' forms equal their expectations.
    pub fn new(hat: &Hat<'m>, run: &Run) -> Result<Option<Self>> {
        let (whitening, roots) = (&hat.fitted.whitening, &hat.fitted.whitening.roots);
        let Some(dependence) = whitening.data.sampling.dependence() else { return Ok(None) };
        let size = 1 + dependence.parts.len();
        let mut expected = Mat::<f64>::zeros(size, size);
        for (k, part) in (1..).zip(&dependence.parts) {
            for bundle in bundles(part, roots) {
                run.check()?;
                let found = forms(dependence, roots, &hat.residual(bundle));
                found.into_iter().enumerate().for_each(|(l, form)| expected[(l, k)] += form);
            }
            expected[(k, 0)] = expected[(0, k)];
            // Effects that the fit removes leave nothing to estimate.
            if expected[(0, k)] < 1e-8 * dot(roots, roots) {
                expected[(k, k)] = 0.0;
            }
        }
        expected[(0, 0)] = hat.fitted.freedom() as f64;
        let observed = forms(dependence, roots, &hat.fitted.residuals);
        let mut weights = Reduced::new(&expected).solve(&observed);
        weights.iter_mut().for_each(|weight| *weight = weight.max(0.0));
        weights[0] = weights[0].max(1e-6 * observed[0] / roots.len() as f64);
        Ok(Some(Self { dependence, weights }))
    }

    /// For each part, the expected sum of squares of a row's pooled scores, and what it should be.
    pub fn variances(&self, hat: &Hat, row: &[f64], adjusted: &Adjusted) -> Vec<(f64, f64)> {
        let variance = |v: Vec<f64>| dot(&self.weights, &forms(self.dependence, &hat.fitted.whitening.roots, &v));
        let of = |part| {
            (
                bundles(part, &adjusted.row).map(|v| variance(hat.residual(v))).sum(),
                bundles(part, row).map(variance).sum(),
            )
        };
        self.dependence.parts.iter().map(of).collect()
    }

    /// [`Self::variances`] over all the parts.
    pub fn total(&self, hat: &Hat, row: &[f64], adjusted: &Adjusted) -> (f64, f64) {
        self.variances(hat, row, adjusted).into_iter().fold((0.0, 0.0), |sum, part| (sum.0 + part.0, sum.1 + part.1))
    }
}
