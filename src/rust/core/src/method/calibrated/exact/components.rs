//! What a fit takes from the sums of scores over clusters or blocks.
//!
//! The adjustment for leverage makes their variance unbiased for independent errors. Regressors that are smooth in
//! time, or vary within clusters, also fit part of the errors that a group shares. Each sum of squares is therefore
//! scaled to what it would be with the true errors, under a working covariance that is fitted to the residuals.

use super::hat::{Adjusted, Hat};
use crate::model::sampling::{Covariance, Part};
use crate::numeric::linalg::{dot, product};
use crate::tuning::{Rules, ABSORBED};
use crate::{Result, Run};

/// Independent clusters get the allowance only up to this many rows × clusters.
const LARGEST: usize = 8_000_000;

/// The working covariance of a fit's whitened errors.
pub struct Components {
    /// σ², and then each λ_k.
    weights: Vec<f64>,
    /// (I − H) B_k for each part k.
    residuals: Vec<Vec<Vec<f64>>>,
    /// A constant error, whitened.
    constant: Vec<f64>,
}

fn covariance<'h>(hat: &'h Hat, constant: &'h [f64]) -> Covariance<'h> {
    Covariance {
        parts: hat.fitted.whitening.data.sampling.parts(),
        roots: constant,
    }
}

impl Components {
    /// Solves for the weights at which the residuals' forms equal their expectations. `None` if there is nothing to
    /// allow for, as when a working correlation or the units' own effects have taken out what they share.
    pub fn new(hat: &Hat, rules: &Rules, run: &Run) -> Result<Option<Self>> {
        let whitening = &hat.fitted.whitening;
        let (sampling, pooled) = (
            &whitening.data.sampling,
            whitening.data.sampling.dependence().is_some(),
        );
        // A working correlation misses what a cluster of subjects shares, and is uncertain beside many columns.
        let is_nested = sampling
            .subjects()
            .is_some_and(|subjects| subjects.count() > sampling.units());
        let is_crowded =
            hat.fitted.regressors.basis.rank() as f64 > ABSORBED * sampling.units() as f64;
        let is_doubtful = rules.sound_correlation && (is_nested || is_crowded);
        let trusts_correlation = whitening.correlation.is_some() && !is_doubtful;
        let handled = trusts_correlation || sampling.absorbs_units();
        if !pooled
            && (handled
                || sampling.rows() * sampling.units() > LARGEST
                || sampling.parts().is_empty())
        {
            return Ok(None);
        }
        let mut constant = whitening.roots.clone();
        if let Some(correlation) = &whitening.correlation {
            correlation.whiten(&mut constant);
        }
        let covariance = covariance(hat, &constant);
        let (observed, residuals) = (
            covariance.forms(&hat.fitted.residuals),
            covariance.residuals(|values| hat.residual(&values), run)?,
        );
        let mut weights = covariance.solve(&residuals, hat.fitted.freedom(), &observed);
        weights
            .iter_mut()
            .for_each(|weight| *weight = weight.max(0.0));
        weights[0] = weights[0].max(1e-6 * observed[0] / sampling.rows() as f64);
        Ok((pooled || weights[1] > 0.0).then_some(Self {
            weights,
            residuals,
            constant,
        }))
    }

    /// For each part, the expected sum of squares of a projection's scores over its groups, and what that should be.
    pub fn variances(&self, hat: &Hat, projection: &[f64], adjusted: &Adjusted) -> Vec<[f64; 2]> {
        let (covariance, pooled) = (
            covariance(hat, &self.constant),
            hat.fitted.whitening.data.sampling.dependence().is_some(),
        );
        let (square, variance) = (
            |v: Vec<f64>| dot(&v, &v),
            |v: &[f64]| covariance.form(&self.weights, v),
        );
        let of = |part: &Part| {
            let seen = |(weight, groups): (&f64, &Vec<Vec<f64>>)| {
                weight
                    * groups
                        .iter()
                        .map(|b| square(part.sums(&product(&adjusted.values, b))))
                        .sum::<f64>()
            };
            let shared: f64 = self.weights[1..]
                .iter()
                .zip(&self.residuals)
                .filter(|k| *k.0 > 0.0)
                .map(seen)
                .sum();
            // Independent units have both sums in closed form.
            let [own, wanted]: [f64; 2] = if pooled {
                [
                    part.bundles(&adjusted.values)
                        .map(|a| hat.unexplained(&a))
                        .sum(),
                    part.bundles(projection).map(|v| variance(&v)).sum(),
                ]
            } else {
                [adjusted.variances.iter().sum(), variance(projection)]
            };
            [self.weights[0] * own + shared, wanted]
        };
        covariance.parts.iter().map(of).collect()
    }
}

/// The share of the variance that the scores of all the parts show.
pub fn retained(variances: &[[f64; 2]]) -> f64 {
    variances.iter().map(|part| part[0]).sum::<f64>()
        / variances.iter().map(|part| part[1]).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{assert_close, linear, noise, RUN};
    use crate::model::Input;
    use crate::tuning::Tuning;

    #[test]
    fn balanced_clusters_get_the_components_of_the_analysis_of_variance() {
        // Four clusters of two, with the means 0, 2, 4 and 10 and each row 1 away: within 2, and between 112 / 3.
        let (y, units) = (
            [-1.0, 1.0, 1.0, 3.0, 3.0, 5.0, 9.0, 11.0],
            [0, 0, 1, 1, 2, 2, 3, 3],
        );
        let model = linear(&Input {
            units: Some(&units),
            standardize: false,
            merge: false,
            ..Input::new(&[], &y)
        });
        let hat = Hat::new(
            model
                .outcome
                .fit(&model.data, &Tuning::default(), &RUN)
                .unwrap()
                .0,
        );
        let components = Components::new(&hat, &Rules::default(), &RUN)
            .unwrap()
            .unwrap();
        assert_close(components.weights[0], 2.0);
        assert_close(components.weights[1], (112.0 / 3.0 - 2.0) / 2.0);
        // The adjusted scores of a mean are unbiased whatever the clusters share, and others are not.
        let share = |v: Vec<f64>| {
            retained(&components.variances(&hat, &v, &hat.adjust(v.clone(), &RUN).unwrap()))
        };
        assert_close(share(vec![1.0; 8]), 1.0);
        assert!(share(noise(8, 1)) <= 1.0 + 1e-9);
    }
}
