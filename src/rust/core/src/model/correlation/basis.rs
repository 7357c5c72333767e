//! The basis matrices M_l, restricted to the visits that a subject attended.

use std::sync::Arc;

use faer::Mat;

use super::patterns::Patterns;
use super::Subjects;
use crate::numeric::linalg::{from_columns, times, Sparse};
use crate::numeric::memory::zeros;
use crate::{Result, Run};

/// The covariance of the visits that a pilot fit found.
pub struct Pilot {
    pub(super) covariance: Mat<f64>,
    inverses: Patterns,
}

/// A symmetric matrix over the visits.
#[derive(Clone)]
pub enum Basis {
    /// The identity.
    Identity,
    /// 1 on the diagonal and 0.5 off it.
    Exchangeable,
    /// 1 on the diagonal and 0.5 between neighbouring visits.
    Ar1,
    /// The inverse of a pilot's covariance over the subject's own visits.
    Unstructured(Arc<Pilot>),
    /// Any other.
    Matrix(Mat<f64>),
}

impl Basis {
    /// The unstructured basis of some subjects, for a positive definite `covariance` of all the visits.
    pub fn unstructured(covariance: Mat<f64>, subjects: Subjects, run: &Run) -> Result<Self> {
        let inverses = Patterns::inverses(subjects, &covariance, run)?;
        Ok(Self::Unstructured(Arc::new(Pilot {
            covariance,
            inverses,
        })))
    }

    /// M v, subject by subject.
    pub(crate) fn mix(&self, subjects: Subjects, values: &[f64]) -> Vec<f64> {
        let mut out = zeros(values.len());
        for (rows, visits) in subjects.each() {
            self.apply(visits, &values[rows.clone()], &mut out[rows]);
        }
        out
    }

    /// Writes M v for one subject, whose visits increase.
    fn apply(&self, visits: &[usize], values: &[f64], out: &mut [f64]) {
        match self {
            Self::Identity => out.copy_from_slice(values),
            Self::Exchangeable => {
                let total: f64 = values.iter().sum();
                out.iter_mut()
                    .zip(values)
                    .for_each(|(out, v)| *out = 0.5 * (v + total));
            }
            Self::Ar1 => {
                out.copy_from_slice(values);
                for i in (1..visits.len()).filter(|&i| visits[i] == visits[i - 1] + 1) {
                    out[i] += 0.5 * values[i - 1];
                    out[i - 1] += 0.5 * values[i];
                }
            }
            Self::Unstructured(pilot) => {
                out.copy_from_slice(&times(&pilot.inverses.of(visits).matrix, values))
            }
            Self::Matrix(matrix) => {
                for (out, &a) in out.iter_mut().zip(visits) {
                    *out = visits
                        .iter()
                        .zip(values)
                        .map(|(&b, v)| matrix[(a, b)] * v)
                        .sum();
                }
            }
        }
    }

    /// M over the given visits.
    pub(super) fn restricted(&self, visits: &[usize]) -> Mat<f64> {
        let size = visits.len();
        from_columns(size, size, |j, out| {
            self.apply(visits, &Sparse::unit(j).to_dense(size), out)
        })
    }
}
