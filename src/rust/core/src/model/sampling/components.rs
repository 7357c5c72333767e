//! The working covariance of dependent errors: Σ = σ² I + Σ_k λ_k B_k B_kᵀ, where B_k spreads the groups of
//! part k over the whitened rows.

use super::Part;
use crate::numeric::linalg::{axpy, dot, product, Reduced};
use crate::numeric::memory::{zero_matrix, zeros};
use crate::{Result, Run};

/// A sum over groups is exact up to this many rows × groups. Beyond, groups are added in bundles with
/// mixed signs, so that their cross terms cancel (Hutchinson, 1989). There are at least `FEWEST` bundles.
const BUDGET: usize = 1_000_000;
const FEWEST: usize = 8;

/// The components I and B_k B_kᵀ of that covariance.
#[derive(Clone, Copy)]
pub struct Covariance<'a> {
    /// The groups that share an error.
    pub parts: &'a [Part],
    /// The square roots of the rows' weights.
    pub roots: &'a [f64],
}

impl Part {
    /// The groups over the rows, one at a time or in bundles, times some values.
    pub fn bundles<'a>(&'a self, values: &'a [f64]) -> impl Iterator<Item = Vec<f64>> + 'a {
        let count = self.count().min((BUDGET / values.len()).max(FEWEST));
        (0..count).map(move |first| {
            let mut signs = zeros(self.count());
            (first..signs.len())
                .step_by(count)
                .for_each(|j| signs[j] = (1.0 + (j as f64).powi(2)).sin().signum());
            let mut bundle = self.spread(&signs);
            bundle
                .iter_mut()
                .zip(values)
                .for_each(|(sign, value)| *sign *= value);
            bundle
        })
    }
}

impl Covariance<'_> {
    /// vᵀ C v for each component C.
    pub fn forms(self, values: &[f64]) -> Vec<f64> {
        let weighted = product(values, self.roots);
        let sums = self.parts.iter().map(|part| part.sums(&weighted));
        [dot(values, values)]
            .into_iter()
            .chain(sums.map(|sums| dot(&sums, &sums)))
            .collect()
    }

    /// vᵀ Σ v, for a weight on each component.
    pub fn form(self, weights: &[f64], values: &[f64]) -> f64 {
        let shared = self
            .parts
            .iter()
            .zip(&weights[1..])
            .filter(|part| *part.1 != 0.0)
            .map(|(part, weight)| {
                let sums = part.sums(&product(values, self.roots));
                weight * dot(&sums, &sums)
            });
        weights[0] * dot(values, values) + shared.sum::<f64>()
    }

    /// Σ v, for a weight on each component.
    pub fn times(self, weights: &[f64], values: &[f64]) -> Vec<f64> {
        let mut out: Vec<f64> = values.iter().map(|v| weights[0] * v).collect();
        for (part, &weight) in self.parts.iter().zip(&weights[1..]) {
            axpy(
                weight,
                &product(
                    &part.spread(&part.sums(&product(values, self.roots))),
                    self.roots,
                ),
                &mut out,
            );
        }
        out
    }

    /// For each part, M times its groups, for a projection M on some residuals.
    pub fn residuals(
        self,
        residual: impl Fn(Vec<f64>) -> Vec<f64>,
        run: &Run,
    ) -> Result<Vec<Vec<Vec<f64>>>> {
        let of = |part: &Part| {
            part.bundles(self.roots)
                .map(|bundle| run.check().map(|()| residual(bundle)))
                .collect()
        };
        self.parts.iter().map(of).collect()
    }

    /// The weights at which tr(M Σ M C) has the `wanted` value for each component C, given those `residuals` and
    /// the rank `freedom` of M.
    pub fn solve(self, residuals: &[Vec<Vec<f64>>], freedom: usize, wanted: &[f64]) -> Vec<f64> {
        let mut traces = zero_matrix(wanted.len(), wanted.len());
        traces[(0, 0)] = freedom as f64;
        for (k, bundles) in (1..).zip(residuals) {
            bundles
                .iter()
                .for_each(|bundle| axpy(1.0, &self.forms(bundle), traces.col_as_slice_mut(k)));
            traces[(k, 0)] = traces[(0, k)];
            // Effects that the fit removes leave nothing to estimate.
            if traces[(0, k)] < 1e-8 * dot(self.roots, self.roots) {
                traces[(k, k)] = 0.0;
            }
        }
        Reduced::new(&traces).solve(wanted)
    }
}
