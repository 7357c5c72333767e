//! (I − H)^(−1/2) v by the Lanczos method, for a symmetric H with eigenvalues in [0, 1] that is
//! known only through its products. The root is taken as zero where I − H is singular.

use faer::{Mat, Side};

use super::linalg::{axpy, dot};
use crate::numeric::memory::zeros;

/// An eigenvalue of I − H below this is zero.
pub const SINGULAR: f64 = 1e-9;
/// The relative residual of the system in I − H at which the search stops.
const TOLERANCE: f64 = 1e-9;
const MOST_STEPS: usize = 300;
/// Longer vectors are made orthogonal to the last two alone. The rest is rounding, which delays the search a little and
/// would cost the square of the steps to remove.
const LONG: usize = 500;

/// The solver, which keeps its memory from one vector to the next.
#[derive(Default)]
pub struct Lanczos {
    /// The orthonormal Krylov vectors, one after another.
    vectors: Vec<f64>,
    /// H in that basis, which is tridiagonal.
    diagonal: Vec<f64>,
    below: Vec<f64>,
}

impl Lanczos {
    /// Overwrites v with the product, and returns the squared norm of v outside the null space.
    /// `add_product` adds H times its first argument to its second.
    pub fn inverse_root(
        &mut self,
        vector: &mut [f64],
        mut add_product: impl FnMut(&[f64], &mut [f64]),
    ) -> f64 {
        let (length, squares) = (vector.len(), dot(vector, vector));
        if squares == 0.0 {
            return 0.0;
        }
        [&mut self.vectors, &mut self.diagonal, &mut self.below]
            .into_iter()
            .for_each(Vec::clear);
        let (mut norm, mut pivot, mut residual) = (squares.sqrt(), f64::INFINITY, 1.0);
        loop {
            self.vectors.extend(vector.iter().map(|v| v / norm));
            let latest = &self.vectors[self.vectors.len() - length..];
            vector.fill(0.0);
            add_product(latest, vector);
            let entry = dot(latest, vector);
            let first = if length > LONG {
                self.diagonal.len().saturating_sub(1)
            } else {
                0
            };
            for _ in 0..2 {
                self.vectors
                    .chunks(length)
                    .skip(first)
                    .for_each(|earlier| axpy(-dot(earlier, vector), earlier, vector));
            }
            self.diagonal.push(entry);
            // The residual of conjugate gradients follows from the pivots of I − H in this basis.
            pivot = 1.0 - entry - norm * norm / pivot;
            norm = dot(vector, vector).sqrt();
            residual *= norm / pivot.abs();
            if residual < TOLERANCE || norm < 1e-11 || self.diagonal.len() == length.min(MOST_STEPS)
            {
                break;
            }
            self.below.push(norm);
        }
        let (weights, share) = self
            .series()
            .map_or_else(|| self.spectral(), |weights| (weights, 1.0));
        vector.fill(0.0);
        self.vectors
            .chunks(length)
            .zip(weights)
            .for_each(|(basis, w)| axpy(w * squares.sqrt(), basis, vector));
        share * squares
    }

    /// The same by the binomial series, for an H whose eigenvalues are known to be below a small `bound`.
    pub fn short_root(
        &mut self,
        vector: &mut [f64],
        bound: f64,
        mut add_product: impl FnMut(&[f64], &mut [f64]),
    ) {
        let (length, floor) = (vector.len(), TOLERANCE.powi(2) * dot(vector, vector));
        self.vectors.clear();
        self.vectors.extend_from_slice(vector);
        self.vectors.resize(2 * length, 0.0);
        let ((mut term, mut next), mut factor) = (self.vectors.split_at_mut(length), 1.0);
        for k in 1..60 {
            next.fill(0.0);
            add_product(term, next);
            std::mem::swap(&mut term, &mut next);
            factor *= 1.0 - 0.5 / f64::from(k);
            axpy(factor, term, vector);
            if (factor * bound).powi(2) * dot(term, term) <= floor {
                break;
            }
        }
    }

    /// The first column of the root by the binomial series, where Gershgorin's bound makes that quick.
    fn series(&self) -> Option<Vec<f64>> {
        let size = self.diagonal.len();
        let row = |i: usize, x: &dyn Fn(usize) -> f64| {
            let before = if i > 0 {
                self.below[i - 1] * x(i - 1)
            } else {
                0.0
            };
            before + self.diagonal[i] * x(i) + self.below.get(i).map_or(0.0, |b| b * x(i + 1))
        };
        if (0..size).any(|i| row(i, &|_| 1.0) > 0.6) {
            return None;
        }
        let (mut term, mut next) = (zeros(size), zeros(size));
        term[0] = 1.0;
        let mut sum = term.clone();
        for k in 1..60 {
            next.iter_mut()
                .enumerate()
                .for_each(|(i, next)| *next = (1.0 - 0.5 / f64::from(k)) * row(i, &|j| term[j]));
            std::mem::swap(&mut term, &mut next);
            axpy(1.0, &term, &mut sum);
            if dot(&term, &term) < 1e-24 {
                break;
            }
        }
        Some(sum)
    }

    /// That column from the eigenvectors, and the share of the first basis vector outside the null space.
    fn spectral(&self) -> (Vec<f64>, f64) {
        let size = self.diagonal.len();
        let entry = |i: usize, j: usize| match i.abs_diff(j) {
            0 => 1.0 - self.diagonal[i],
            1 => -self.below[i.min(j)],
            _ => 0.0,
        };
        let (mut column, mut share) = (zeros(size), 0.0);
        let Ok(eigen) = Mat::from_fn(size, size, entry).self_adjoint_eigen(Side::Lower) else {
            return (column, share);
        };
        for (k, &value) in eigen
            .S()
            .column_vector()
            .iter()
            .enumerate()
            .filter(|entry| *entry.1 > SINGULAR)
        {
            let first = eigen.U()[(0, k)];
            share += first * first;
            column
                .iter_mut()
                .zip(eigen.U().col(k).iter())
                .for_each(|(c, u)| *c += u * first / value.sqrt());
        }
        (column, share)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_diagonal_matrix_gives_the_root_of_each_entry() {
        for (leverages, share) in [([0.0, 0.1, 0.2, 0.3], 30.0), ([0.5, 0.99, 1.0, 0.0], 21.0)] {
            let mut vector = [1.0, 2.0, 3.0, 4.0];
            let product =
                |v: &[f64], out: &mut [f64]| (0..4).for_each(|i| out[i] += leverages[i] * v[i]);
            assert!((Lanczos::default().inverse_root(&mut vector, product) - share).abs() < 1e-8);
            for (i, (found, h)) in vector.into_iter().zip(leverages).enumerate() {
                let expected = if h < 1.0 {
                    (i + 1) as f64 / f64::sqrt(1.0 - h)
                } else {
                    0.0
                };
                assert!((found - expected).abs() < 1e-8);
            }
        }
    }
}
