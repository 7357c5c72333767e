//! The log determinant of a combination of the named bases, in time that grows only as the visits do.
//!
//! Over one subject such a combination is T + b 11ᵀ, where T is tridiagonal and constant within each run of neighbouring
//! visits. A run of L visits has known eigenvectors, with the entries sin(j k π / (L + 1)). With T's eigenvalues λ and
//! the squared coordinates u of the vector 1, the determinant is Π λ times 1 + b Σ u / λ.

use std::f64::consts::PI;

use faer::Mat;

use super::Basis;
use crate::numeric::linalg::{axpy, dot};
use crate::numeric::memory::{zero_matrix, zeros};

/// One eigenvector of T.
struct Mode {
    /// Its eigenvalue under each basis.
    eigenvalues: Vec<f64>,
    /// u.
    loading: f64,
}

/// The named bases over one pattern of visits.
pub struct Banded {
    modes: Vec<Mode>,
    /// b of each basis.
    constants: Vec<f64>,
}

/// What a basis has on the diagonal of T, what it has beside that diagonal, and its b.
fn entries(basis: &Basis) -> Option<[f64; 3]> {
    match basis {
        Basis::Identity => Some([1.0, 0.0, 0.0]),
        Basis::Exchangeable => Some([0.5, 0.0, 0.5]),
        Basis::Ar1 => Some([1.0, 0.5, 0.0]),
        Basis::Unstructured(_) | Basis::Matrix(_) => None,
    }
}

impl Banded {
    /// `None` if some basis has another form.
    pub fn new(bases: &[Basis], visits: &[usize]) -> Option<Self> {
        let bases: Vec<[f64; 3]> = bases.iter().map(entries).collect::<Option<_>>()?;
        let mut modes = Vec::new();
        for run in visits.chunk_by(|a, b| a + 1 == *b) {
            let ends = (run.len() + 1) as f64;
            for k in 1..=run.len() {
                let angle = k as f64 * PI / ends;
                let eigenvalue =
                    |[diagonal, beside, _]: &[f64; 3]| diagonal + 2.0 * beside * angle.cos();
                let loading = if k % 2 == 1 {
                    2.0 / ends / (0.5 * angle).tan().powi(2)
                } else {
                    0.0
                };
                modes.push(Mode {
                    eigenvalues: bases.iter().map(eigenvalue).collect(),
                    loading,
                });
            }
        }
        Some(Self {
            modes,
            constants: bases.iter().map(|basis| basis[2]).collect(),
        })
    }

    /// log det Σ c_l M_l for the `weights` c, if both it and its T are positive definite.
    pub fn log_determinant(&self, weights: &[f64]) -> Option<f64> {
        let mut logs = 0.0;
        let mut sum = 0.0;
        for mode in &self.modes {
            let eigenvalue = dot(weights, &mode.eigenvalues);
            logs += eigenvalue.ln();
            sum += mode.loading / eigenvalue;
        }
        let total = logs + (dot(weights, &self.constants) * sum).ln_1p();
        total.is_finite().then_some(total)
    }

    /// Its gradient in the weights, and minus its Hessian.
    pub fn derivatives(&self, weights: &[f64]) -> (Vec<f64>, Mat<f64>) {
        let count = weights.len();
        let mut gradient = zeros(count);
        let mut curvature: Mat<f64> = zero_matrix(count, count);
        // s = Σ u / λ, with its first and second derivatives.
        let mut sum = 0.0;
        let mut sum_slopes = zeros(count);
        let mut sum_curves: Mat<f64> = zero_matrix(count, count);
        for Mode {
            eigenvalues,
            loading,
        } in &self.modes
        {
            let inverse = 1.0 / dot(weights, eigenvalues);
            axpy(inverse, eigenvalues, &mut gradient);
            sum += loading * inverse;
            axpy(-loading * inverse.powi(2), eigenvalues, &mut sum_slopes);
            for (l, own) in eigenvalues.iter().enumerate() {
                let scale = own * inverse.powi(2);
                axpy(scale, eigenvalues, curvature.col_as_slice_mut(l));
                axpy(
                    2.0 * loading * inverse * scale,
                    eigenvalues,
                    sum_curves.col_as_slice_mut(l),
                );
            }
        }

        // The same for the last factor, 1 + b s.
        let constant = dot(weights, &self.constants);
        let factor = 1.0 + constant * sum;
        let slope = |l: usize| (self.constants[l] * sum + constant * sum_slopes[l]) / factor;
        for l in 0..count {
            gradient[l] += slope(l);
            for k in 0..count {
                let mixed = self.constants[l] * sum_slopes[k] + self.constants[k] * sum_slopes[l];
                let curve = (mixed + constant * sum_curves[(l, k)]) / factor;
                curvature[(l, k)] += slope(l) * slope(k) - curve;
            }
        }
        (gradient, curvature)
    }
}
