//! The basis matrices M_l, restricted to the visits that a subject attended.

use faer::Mat;

/// A symmetric matrix over the visits.
#[derive(Clone)]
pub enum Basis {
    /// The identity.
    Identity,
    /// 1 on the diagonal and 0.5 off it.
    Exchangeable,
    /// 1 on the diagonal and 0.5 between neighbouring visits.
    Ar1,
    /// Any other.
    Matrix(Mat<f64>),
}

impl Basis {
    /// Writes M v for one subject, whose visits increase.
    pub(crate) fn apply(&self, visits: &[usize], values: &[f64], out: &mut [f64]) {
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
        crate::numeric::linalg::from_columns(size, size, |j, out| {
            self.apply(
                visits,
                &crate::numeric::linalg::Sparse::unit(j).to_dense(size),
                out,
            )
        })
    }
}
