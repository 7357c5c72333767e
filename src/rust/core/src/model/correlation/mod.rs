//! The working correlation R of a subject's visits, through a root C with CᵀC = R⁻¹.

mod banded;
mod basis;
mod moments;
mod patterns;
mod precision;
mod structure;
mod subjects;

pub use basis::Basis;
pub use precision::{implied, precision_weights};
pub use structure::Structure;
pub use subjects::Subjects;

use std::sync::Arc;

use faer::Mat;

use crate::numeric::linalg::{dot, mean, times};
use patterns::Patterns;

/// A correlation stays this far below 1, so that R can be inverted.
const MOST: f64 = 0.999;

/// A fitted working correlation.
#[derive(Clone)]
pub struct Correlation<'m> {
    subjects: Subjects<'m>,
    form: Form,
}

#[derive(Clone)]
enum Form {
    Exchangeable(f64),
    Ar1(f64),
    /// A covariance over all the visits, with its inverse for each pattern of them.
    Unstructured(Mat<f64>, Arc<Patterns>),
    /// R⁻¹ is a combination of basis matrices.
    Combined(Arc<Patterns>),
}

/// A working correlation as the user sees it.
#[derive(Debug, Clone)]
pub enum Description {
    /// The correlation of any two visits.
    Exchangeable(f64),
    /// The correlation of neighbouring visits.
    Ar1(f64),
    /// The correlation matrix of all the visits.
    Unstructured(Mat<f64>),
    /// The inverse of a combination of the bases.
    Combined,
}

impl Correlation<'_> {
    /// Its structure and its value.
    pub fn describe(&self) -> Description {
        match &self.form {
            Form::Exchangeable(rho) => Description::Exchangeable(*rho),
            Form::Ar1(rho) => Description::Ar1(*rho),
            Form::Unstructured(covariance, _) => unstructured(covariance),
            Form::Combined(_) => Description::Combined,
        }
    }

    /// The factor on a variance that allows for the noise in R itself. An unstructured R has in effect regressed each
    /// visit on the m − 1 others. Among n subjects that raises an estimate's variance by the share (m − 1) / n, and lowers
    /// the variance that its scores show by as much.
    pub fn inflation(&self) -> f64 {
        let Form::Unstructured(covariance, _) = &self.form else {
            return 1.0;
        };
        let others = (covariance.nrows() - 1) as f64;
        (1.0 + others / self.subjects.count() as f64).powi(2)
    }

    /// The sum of log det R over the subjects.
    pub fn log_determinant(&self) -> f64 {
        let of_subject = |visits: &[usize]| match &self.form {
            Form::Exchangeable(rho) => {
                let others = (visits.len() - 1) as f64;
                others * (1.0 - rho).ln() + (others * rho).ln_1p()
            }
            Form::Ar1(rho) => (1..visits.len())
                .map(|i| 2.0 * link(*rho, visits, i).1.ln())
                .sum(),
            Form::Unstructured(_, patterns) | Form::Combined(patterns) => {
                -patterns.of(visits).factor.factor.log_determinant()
            }
        };
        self.subjects
            .each()
            .map(|(_, visits)| of_subject(visits))
            .sum()
    }

    /// −2 log of the Gaussian likelihood of some Pearson residuals, with the scale at its best.
    pub fn deviance(&self, residuals: &[f64]) -> f64 {
        let mut whitened = residuals.to_vec();
        self.whiten(&mut whitened);
        residuals.len() as f64 * dot(&whitened, &whitened).ln() + self.log_determinant()
    }

    /// Multiplies by C, subject by subject.
    pub fn whiten(&self, values: &mut [f64]) {
        for (rows, visits) in self.subjects.each() {
            let values = &mut values[rows];
            match &self.form {
                Form::Exchangeable(rho) => exchangeable_power(*rho, |v| 1.0 / v.sqrt(), values),
                Form::Ar1(rho) => {
                    for i in (1..values.len()).rev() {
                        let (slope, spread) = link(*rho, visits, i);
                        values[i] = (values[i] - slope * values[i - 1]) / spread;
                    }
                }
                Form::Unstructured(_, patterns) | Form::Combined(patterns) => {
                    let precision = patterns.of(visits);
                    let weighted = times(&precision.matrix, values);
                    values.copy_from_slice(&precision.factor.whiten(&weighted));
                }
            }
        }
    }

    /// Multiplies by C⁻ᵀ, which makes an instrument for the residuals into one for their whitened form.
    pub fn carry_over(&self, values: &mut [f64]) {
        for (rows, visits) in self.subjects.each() {
            let values = &mut values[rows];
            match &self.form {
                Form::Exchangeable(rho) => exchangeable_power(*rho, f64::sqrt, values),
                Form::Ar1(rho) => {
                    for i in (1..values.len()).rev() {
                        let (slope, spread) = link(*rho, visits, i);
                        values[i - 1] += slope * values[i];
                        values[i] *= spread;
                    }
                }
                Form::Unstructured(_, patterns) | Form::Combined(patterns) => {
                    patterns.of(visits).factor.factor.forward(values)
                }
            }
        }
    }

    /// The working covariance over so many visits, unless it differs by the pattern of visits.
    pub fn matrix(&self, visits: usize) -> Option<Mat<f64>> {
        let by_lag = |entry: &dyn Fn(usize) -> f64| {
            Some(Mat::from_fn(visits, visits, |a, b| entry(a.abs_diff(b))))
        };
        match &self.form {
            Form::Exchangeable(rho) => by_lag(&|lag| if lag == 0 { 1.0 } else { *rho }),
            Form::Ar1(rho) => by_lag(&|lag| rho.powi(lag as i32)),
            Form::Unstructured(covariance, _) => Some(covariance.clone()),
            Form::Combined(_) => None,
        }
    }
}

/// The description of an unstructured covariance.
fn unstructured(covariance: &Mat<f64>) -> Description {
    let size = covariance.nrows();
    Description::Unstructured(Mat::from_fn(size, size, |a, b| {
        covariance[(a, b)] / (covariance[(a, a)] * covariance[(b, b)]).sqrt()
    }))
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::sampling::Groups;
    use crate::numeric::linalg::from_columns;

    #[test]
    fn the_root_whitens_its_correlation_and_carries_instruments_over() {
        let visits = [0, 1, 3, 4];
        let groups = Groups::new(&[0; 4]);
        let exchangeable = Mat::from_fn(4, 4, |a, b| if a == b { 1.0 } else { 0.4 });
        let ar1 = Mat::from_fn(4, 4, |a, b| {
            0.6_f64.powi(usize::abs_diff(visits[a], visits[b]) as i32)
        });
        for (form, matrix) in [
            (Form::Exchangeable(0.4), exchangeable),
            (Form::Ar1(0.6), ar1),
        ] {
            let correlation = Correlation {
                subjects: Subjects::new(&groups, &visits),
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
