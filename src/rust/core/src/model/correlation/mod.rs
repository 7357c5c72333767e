//! The working correlation R of a subject's visits, through a root C with CᵀC = R⁻¹.

mod basis;
mod precision;

pub use basis::Basis;
pub use precision::precision_weights;

use std::collections::BTreeMap;

use faer::Mat;

use crate::error::fail;
use crate::model::Sampling;
use crate::numeric::linalg::{dot, mean, times, Reduced};
use crate::{Result, Run, Status};
use precision::combined;

/// A correlation stays this far below 1, so that R can be inverted.
const MOST: f64 = 0.999;

/// A fitted working correlation.
pub struct Correlation<'m> {
    sampling: &'m Sampling,
    visits: &'m [usize],
    form: Form<'m>,
}

enum Form<'m> {
    Exchangeable(f64),
    Ar1(f64),
    /// R⁻¹ and its factor, for each pattern of visits.
    Precision(BTreeMap<&'m [usize], (Mat<f64>, Reduced)>),
}

impl<'m> Correlation<'m> {
    /// The structure that the bases stand for, fitted to Pearson residuals; `None` for independence.
    /// Of exchangeable and AR(1) together, the one with the higher Gaussian likelihood is taken.
    pub fn fit(
        bases: &[Basis],
        visits: &'m [usize],
        sampling: &'m Sampling,
        residuals: &[f64],
        run: &Run,
    ) -> Result<Option<Self>> {
        let of = |form: Form<'m>| Self {
            sampling,
            visits,
            form,
        };
        if bases.iter().any(|basis| matches!(basis, Basis::Matrix(_))) {
            let Some(mut weights) = precision_weights(bases, visits, sampling, residuals, run)?
            else {
                return fail(Status::NotConverged);
            };
            weights
                .iter_mut()
                .for_each(|c| *c *= dot(residuals, residuals) / residuals.len() as f64);
            let mut patterns = BTreeMap::new();
            for seen in sampling.ranges().map(|rows| &visits[rows]) {
                patterns.entry(seen).or_insert_with(|| {
                    let precision = combined(
                        &bases
                            .iter()
                            .map(|basis| basis.restricted(seen))
                            .collect::<Vec<_>>(),
                        &weights,
                    );
                    let factor = Reduced::with_tolerance(&precision, 0.0);
                    (precision, factor)
                });
            }
            return Ok(Some(of(Form::Precision(patterns))));
        }
        let forms = bases.iter().filter_map(|basis| match basis {
            Basis::Exchangeable => exchangeable(sampling, residuals).map(Form::Exchangeable),
            Basis::Ar1 => autoregressive(visits, sampling, residuals).map(Form::Ar1),
            _ => None,
        });
        Ok(forms
            .map(of)
            .min_by(|a, b| a.deviance(residuals).total_cmp(&b.deviance(residuals))))
    }

    /// −2 log of the Gaussian likelihood, with the scale at its best. C is triangular or has one
    /// repeated eigenvalue, so its determinant is a product.
    fn deviance(&self, residuals: &[f64]) -> f64 {
        let mut whitened = residuals.to_vec();
        self.whiten(&mut whitened);
        let log_determinant = |visits: &[usize]| match self.form {
            Form::Exchangeable(rho) => {
                let others = (visits.len() - 1) as f64;
                others * (1.0 - rho).ln() + (others * rho).ln_1p()
            }
            Form::Ar1(rho) => (1..visits.len())
                .map(|i| 2.0 * link(rho, visits, i).1.ln())
                .sum(),
            Form::Precision(ref patterns) => -patterns[visits].1.factor.log_determinant(),
        };
        residuals.len() as f64 * dot(&whitened, &whitened).ln()
            + self
                .sampling
                .ranges()
                .map(|rows| log_determinant(&self.visits[rows]))
                .sum::<f64>()
    }

    /// Multiplies by C, subject by subject.
    pub fn whiten(&self, values: &mut [f64]) {
        for rows in self.sampling.ranges() {
            let (visits, values) = (&self.visits[rows.clone()], &mut values[rows]);
            match &self.form {
                Form::Exchangeable(rho) => exchangeable_power(*rho, |v| 1.0 / v.sqrt(), values),
                Form::Ar1(rho) => {
                    for i in (1..values.len()).rev() {
                        let (slope, spread) = link(*rho, visits, i);
                        values[i] = (values[i] - slope * values[i - 1]) / spread;
                    }
                }
                Form::Precision(patterns) => {
                    let (precision, factor) = &patterns[visits];
                    values.copy_from_slice(&factor.whiten(&times(precision, values)));
                }
            }
        }
    }

    /// Multiplies by C⁻ᵀ, which makes an instrument for the residuals into one for their whitened form.
    pub fn carry_over(&self, values: &mut [f64]) {
        for rows in self.sampling.ranges() {
            let (visits, values) = (&self.visits[rows.clone()], &mut values[rows]);
            match &self.form {
                Form::Exchangeable(rho) => exchangeable_power(*rho, f64::sqrt, values),
                Form::Ar1(rho) => {
                    for i in (1..values.len()).rev() {
                        let (slope, spread) = link(*rho, visits, i);
                        values[i - 1] += slope * values[i];
                        values[i] *= spread;
                    }
                }
                Form::Precision(patterns) => patterns[visits].1.factor.forward(values),
            }
        }
    }
}

/// The slope of the AR(1) regression of row i on the one before it, and the spread of its error.
fn link(rho: f64, visits: &[usize], i: usize) -> (f64, f64) {
    let slope = rho.powi((visits[i] - visits[i - 1]) as i32);
    (slope, (1.0 - slope * slope).sqrt())
}

/// Applies a function of the exchangeable R, whose eigenvalues are 1 + (m − 1) ρ for the mean and
/// 1 − ρ for the rest.
fn exchangeable_power(rho: f64, power: fn(f64) -> f64, values: &mut [f64]) {
    let (centre, others) = (mean(values), (values.len() - 1) as f64);
    let (between, within) = (power(1.0 + others * rho), power(1.0 - rho));
    values
        .iter_mut()
        .for_each(|v| *v = between * centre + within * (*v - centre));
}

/// The moment estimate of Liang and Zeger (1986), kept halfway above the least valid value.
fn exchangeable(sampling: &Sampling, residuals: &[f64]) -> Option<f64> {
    let (mut products, mut pairs, mut largest) = (0.0, 0, 0);
    for subject in sampling.ranges().map(|rows| &residuals[rows]) {
        products += subject.iter().sum::<f64>().powi(2) - dot(subject, subject);
        (pairs, largest) = (
            pairs + subject.len() * (subject.len() - 1),
            largest.max(subject.len()),
        );
    }
    let rho = products / pairs as f64 * residuals.len() as f64 / dot(residuals, residuals);
    rho.is_finite()
        .then(|| rho.clamp(-0.5 / (largest - 1) as f64, MOST))
}

/// The correlation between neighbouring visits.
fn autoregressive(visits: &[usize], sampling: &Sampling, residuals: &[f64]) -> Option<f64> {
    let (mut products, mut squares) = (0.0, 0.0);
    for i in sampling
        .ranges()
        .flat_map(|rows| rows.skip(1))
        .filter(|&i| visits[i] == visits[i - 1] + 1)
    {
        products += 2.0 * residuals[i] * residuals[i - 1];
        squares += residuals[i].powi(2) + residuals[i - 1].powi(2);
    }
    (squares > 0.0).then(|| (products / squares).clamp(-MOST, MOST))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::linalg::from_columns;

    #[test]
    fn the_root_whitens_its_correlation_and_carries_instruments_over() {
        let (visits, sampling) = (
            [0, 1, 3, 4],
            Sampling::new(4, Some(crate::model::sampling::Groups::new(&[0; 4]))),
        );
        let exchangeable = Mat::from_fn(4, 4, |a, b| if a == b { 1.0 } else { 0.4 });
        let ar1 = Mat::from_fn(4, 4, |a, b| {
            0.6_f64.powi(usize::abs_diff(visits[a], visits[b]) as i32)
        });
        for (form, matrix) in [
            (Form::Exchangeable(0.4), exchangeable),
            (Form::Ar1(0.6), ar1),
        ] {
            let correlation = Correlation {
                sampling: &sampling,
                visits: &visits,
                form,
            };
            let [root, dual] = [Correlation::whiten, Correlation::carry_over].map(|apply| {
                from_columns(4, 4, |j, out| {
                    out[j] = 1.0;
                    apply(&correlation, out);
                })
            });
            assert!(
                (&root * matrix * root.transpose() - Mat::<f64>::identity(4, 4)).norm_max() < 1e-12
            );
            assert!((dual.transpose() * root - Mat::<f64>::identity(4, 4)).norm_max() < 1e-12);
        }
    }
}
