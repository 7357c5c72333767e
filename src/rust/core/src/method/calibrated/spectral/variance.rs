//! What the scores of a spectral fit can show of their own variance.

use super::fit::Fitted;
use crate::method::calibrated::freedom::leave_out;
use crate::model::sampling::Covariance;
use crate::model::Sampling;
use crate::numeric::linalg::{axpy, dot, inverse, product, times};
use crate::numeric::memory::{zero_matrix, zeros};
use crate::{Result, Run};

/// The errors of a fit, in rows that are the data's own.
pub struct Errors<'f> {
    fitted: &'f Fitted<'f>,
    sampling: &'f Sampling,
    covariance: Covariance<'f>,
    pub residuals: Vec<f64>,
    /// The variance of a whitened error, and that of an error which each part's groups share.
    components: Vec<f64>,
}

impl<'f> Errors<'f> {
    /// The components are those at which the residuals' forms equal their expectations. Whitening mixes the rows, and
    /// so spreads what a group shares over the others, where the group's own score does not show it.
    pub fn new(
        fitted: &'f Fitted,
        sampling: &'f Sampling,
        roots: &'f [f64],
        run: &Run,
    ) -> Result<Self> {
        let parts = if sampling.dependence().is_none() && sampling.absorbs_units() {
            &[]
        } else {
            sampling.parts()
        };
        let (covariance, residuals) = (Covariance { parts, roots }, fitted.residuals());
        let mut traces = zero_matrix(1 + parts.len(), 1 + parts.len());
        traces[(0, 0)] = fitted.freedom();
        for (k, part) in (1..).zip(parts) {
            for bundle in part.bundles(roots) {
                run.check()?;
                traces[(k, 0)] += dot(&bundle, &bundle)
                    - fitted
                        .left_out
                        .iter()
                        .map(|q| dot(q, &bundle).powi(2))
                        .sum::<f64>();
                axpy(
                    1.0,
                    &covariance.forms(&fitted.whiten(bundle)),
                    traces.col_as_slice_mut(k),
                );
            }
        }
        let observed = covariance.forms(&residuals);
        let mut components =
            inverse(&traces).map_or(zeros(observed.len()), |inverse| times(&inverse, &observed));
        components
            .iter_mut()
            .for_each(|component| *component = component.max(0.0));
        let shared: f64 = (1..components.len())
            .map(|k| traces[(0, k)] * components[k])
            .sum();
        components[0] = ((observed[0] - shared) / fitted.freedom()).max(0.0);
        Ok(Self {
            fitted,
            sampling,
            covariance,
            residuals,
            components,
        })
    }

    /// The share of a projection's variance that is left after what was taken out of the rows.
    pub fn retained(&self, projection: &[f64]) -> f64 {
        let (sampling, scores) = (
            self.sampling,
            self.sampling.products(projection, &self.residuals),
        );
        let along = self
            .fitted
            .left_out
            .iter()
            .map(|vector| sampling.products(projection, vector));
        let leverage =
            along.map(|sums| dot(&sums, &sums)).sum::<f64>() / dot(projection, projection);
        let rows = product(projection, &self.residuals);
        let effect = (dot(&scores, &scores) / dot(&rows, &rows)).max(1.0);
        sampling
            .retained_by(leverage * effect * sampling.free_rows() as f64, &scores)
            .max(2.0 / sampling.units() as f64)
    }

    /// By how much a target's estimate shrinks the sum of squares of its own scores, given its projection and its slope.
    pub fn shrinkage(&self, projection: &[f64], slope: &[f64]) -> f64 {
        let scores = self.sampling.products(projection, &self.residuals);
        let left_out = leave_out(&scores, &self.sampling.products(projection, slope));
        dot(&left_out, &left_out) / dot(&scores, &scores)
    }

    /// The factor on the variance of a projection's scores, given their `shrinkage`. That variance then counts for no
    /// less than the one under the components. What the confounding adds, which no single row shows, comes on top.
    pub fn factor(&self, projection: &[f64], shrinkage: f64, confounded: f64) -> f64 {
        let mut forms = vec![dot(projection, projection)];
        if !self.covariance.parts.is_empty() {
            forms.extend(
                &self
                    .covariance
                    .forms(&self.fitted.whiten(projection.to_vec()))[1..],
            );
        }
        let own = self
            .sampling
            .variance(&self.sampling.products(projection, &self.residuals));
        (dot(&self.components, &forms) / own).max(shrinkage / self.retained(projection))
            + confounded / own
    }
}
