//! An orthonormal basis of some columns, from Cholesky factors of their Gram matrix.
//!
//! This is several times faster than Householder's method on tall matrices. A second pass, where
//! the columns are nearly dependent, makes it as accurate.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_inverse::invert_upper_triangular;
use faer::{Accum, Mat, MatMut, Par};

use super::{
    add_columns, cross_product, dot, from_columns, shared_columns, times, transpose_times, Reduced,
    Sparse, PIECE,
};
use crate::numeric::memory::{zero_matrix, zeros};
use crate::{Result, Run};

/// Columns are taken this many at a time, so the cost grows with the rank and not with their number squared.
const BLOCK: usize = 256;
/// A column is dependent when the earlier ones leave less than this share of its squared norm.
const DEPENDENT: f64 = 1e-13;
/// Below this share, one pass leaves the basis visibly short of orthonormal.
const DELICATE: f64 = 1e-4;

/// X = Q R, where Q spans the first independent columns of X.
pub struct Orthonormal {
    /// Q.
    pub vectors: Mat<f64>,
    /// R, with a column for each of X. It is upper triangular on those kept.
    pub coordinates: Mat<f64>,
    /// The independent columns, in order.
    pub kept: Vec<usize>,
}

impl Orthonormal {
    /// The basis of `count` columns of the given length, each written by `fill`.
    pub fn new(
        length: usize,
        count: usize,
        fill: impl Fn(usize, &mut [f64]) -> Result<()> + Sync,
        run: &Run,
    ) -> Result<Self> {
        Self::with_tolerance(length, count, fill, DEPENDENT, run)
    }

    /// [`Self::new`] for columns that carry errors, with another share below which one is dependent.
    pub fn with_tolerance(
        length: usize,
        count: usize,
        fill: impl Fn(usize, &mut [f64]) -> Result<()> + Sync,
        tolerance: f64,
        run: &Run,
    ) -> Result<Self> {
        let mut basis = Self {
            vectors: zero_matrix(length, 0),
            coordinates: zero_matrix(0, count),
            kept: Vec::new(),
        };
        for first in (0..count).step_by(BLOCK) {
            let block = shared_columns([length, BLOCK.min(count - first)], run, |j, out| {
                fill(first + j, out)
            })?
            .0;
            basis.extend(first, block, tolerance, run)?;
        }
        Ok(basis)
    }

    /// Adds the squared norm of each row of Q.
    pub fn add_leverages(&self, out: &mut [f64]) {
        for j in 0..self.rank() {
            out.iter_mut()
                .zip(self.vectors.col_as_slice(j))
                .for_each(|(h, q)| *h += q * q);
        }
    }

    /// The dimension.
    pub fn rank(&self) -> usize {
        self.kept.len()
    }

    fn extend(
        &mut self,
        first: usize,
        mut block: Mat<f64>,
        tolerance: f64,
        run: &Run,
    ) -> Result<()> {
        let (rank, width) = (self.rank(), block.ncols());
        let mut floors = zeros(width);
        if rank > 0 {
            floors = (0..width)
                .map(|j| tolerance * block.col(j).squared_norm_l2())
                .collect();
            for _ in 0..2 {
                let along = cross_product(self.vectors.as_ref(), block.as_ref(), run)?;
                matmul(
                    &mut block,
                    Accum::Add,
                    &self.vectors,
                    &along,
                    -1.0,
                    Par::Seq,
                );
                let mut known = self.coordinates.subcols_mut(first, width);
                known += along;
            }
        }
        let (mut found, least) = Self::pass(block, &floors, tolerance, run)?;
        if least < DELICATE {
            // Each true direction now has a norm near 1, and one that rounding made has almost none.
            let floors = vec![0.25; found.rank()];
            let (again, _) = Self::pass(found.vectors, &floors, tolerance, run)?;
            let kept = again.kept.iter().map(|&j| found.kept[j]).collect();
            found = Self {
                vectors: again.vectors,
                coordinates: again.coordinates * found.coordinates,
                kept,
            };
        }
        let (added, count) = (found.rank(), self.coordinates.ncols());
        self.coordinates
            .resize_with(rank + added, count, |_, _| 0.0);
        self.coordinates
            .submatrix_mut(rank, first, added, width)
            .copy_from(&found.coordinates);
        self.kept.extend(found.kept.iter().map(|j| first + j));
        if rank == 0 {
            self.vectors = found.vectors;
        } else {
            self.vectors
                .resize_with(found.vectors.nrows(), rank + added, |i, j| {
                    found.vectors[(i, j - rank)]
                });
        }
        Ok(())
    }

    /// One factorization, without the columns whose squared norm is below its floor. Also gives the
    /// least share of a kept column's squared norm that the others left.
    fn pass(mut block: Mat<f64>, floors: &[f64], tolerance: f64, run: &Run) -> Result<(Self, f64)> {
        let mut gram = cross_product(block.as_ref(), block.as_ref(), run)?;
        for (j, &floor) in floors.iter().enumerate() {
            if gram[(j, j)] < floor {
                gram[(j, j)] = 0.0;
            }
        }
        let factor = Reduced::with_tolerance(&gram, tolerance);
        let rank = factor.kept.len();
        let coordinates = from_columns(rank, gram.ncols(), |j, out| {
            out.copy_from_slice(&factor.whiten(gram.col_as_slice(j)))
        });
        let mut basis = Self {
            vectors: Mat::new(),
            coordinates,
            kept: factor.kept,
        };

        let mut map = zero_matrix(block.ncols(), rank);
        let inverse = basis.inverse();
        let shares = basis
            .kept
            .iter()
            .enumerate()
            .map(|(a, &j)| 1.0 / (gram[(j, j)] * inverse.row(a).squared_norm_l2()));
        let least = shares.fold(1.0, f64::min);
        basis
            .kept
            .iter()
            .enumerate()
            .for_each(|(a, &j)| map.row_mut(j).copy_from(inverse.row(a)));
        // A few rows at a time, so that the product can overwrite the block.
        let length = block.nrows();
        run.share(length * rank, row_chunks(block.as_mut(), PIECE), |piece| {
            let mut image = zero_matrix(length.min(512), rank);
            for rows in row_chunks(piece, 512) {
                run.check()?;
                let mut image = image.subrows_mut(0, rows.nrows());
                matmul(&mut image, Accum::Replace, &rows, &map, 1.0, Par::Seq);
                rows.subcols_mut(0, rank).copy_from(image);
            }
            Ok(())
        })?;
        block.truncate(length, rank);
        basis.vectors = block;
        Ok((basis, least))
    }

    /// R over the kept columns.
    pub fn triangle(&self) -> Mat<f64> {
        Mat::from_fn(self.rank(), self.rank(), |a, b| {
            if a <= b {
                self.coordinates[(a, self.kept[b])]
            } else {
                0.0
            }
        })
    }

    /// The inverse of [`Self::triangle`].
    pub fn inverse(&self) -> Mat<f64> {
        let mut inverse = zero_matrix(self.rank(), self.rank());
        invert_upper_triangular(inverse.as_mut(), self.triangle().as_ref(), Par::Seq);
        inverse
    }

    /// Takes its projection out of a vector, and returns the coordinates of that.
    pub fn remove(&self, vector: &mut [f64]) -> Vec<f64> {
        let along = transpose_times(&self.vectors, vector);
        add_columns(&self.vectors, along.iter().map(|c| -c).enumerate(), vector);
        along
    }

    /// A basis of the null space of X: one vector for each column that was left out.
    pub fn null_space(&self) -> Vec<Sparse> {
        let count = self.coordinates.ncols();
        if self.rank() == count {
            return Vec::new();
        }
        let inverse = self.inverse();
        let norm = |j: usize| {
            dot(
                self.coordinates.col_as_slice(j),
                self.coordinates.col_as_slice(j),
            )
            .sqrt()
        };
        let norms: Vec<f64> = (0..count).map(norm).collect();
        let dependence = |j: usize| {
            let solved = times(&inverse, self.coordinates.col_as_slice(j));
            let weights = self.kept.iter().copied().zip(solved);
            let size = |(k, w): (usize, f64)| w.abs() * norms[k];
            // Rounding must not draw an unrelated column into the dependence. It grows with the terms that cancel.
            let largest = weights.clone().map(size).fold(norms[j], f64::max);
            weights
                .filter(|&term| size(term) > 1e-6 * largest)
                .chain([(j, -1.0)])
                .collect()
        };
        (0..count)
            .filter(|j| self.kept.binary_search(j).is_err())
            .map(dependence)
            .collect()
    }
}

/// A matrix in blocks of so many rows.
fn row_chunks(matrix: MatMut<'_, f64>, size: usize) -> impl Iterator<Item = MatMut<'_, f64>> {
    let mut left = Some(matrix);
    std::iter::from_fn(move || {
        let matrix = left.take().filter(|matrix| matrix.nrows() > 0)?;
        let count = size.min(matrix.nrows());
        let (first, rest) = matrix.split_at_row_mut(count);
        left = Some(rest);
        Some(first)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn basis_of(x: &Mat<f64>) -> Orthonormal {
        let fill = |j: usize, out: &mut [f64]| {
            out.copy_from_slice(x.col_as_slice(j));
            Ok(())
        };
        let basis = Orthonormal::new(x.nrows(), x.ncols(), fill, &Run::unwatched(1)).unwrap();
        let identity = Mat::<f64>::identity(basis.rank(), basis.rank());
        let error = (basis.vectors.transpose() * &basis.vectors - identity).norm_max();
        assert!(error < 1e-9, "{error} at rank {}", basis.rank());
        assert!((&basis.vectors * &basis.coordinates - x).norm_max() < 1e-7);
        basis
    }

    #[test]
    fn nearly_dependent_powers_are_kept_apart() {
        let powers = Mat::from_fn(60, 5, |i, j| (1.0 + i as f64 / 200.0).powi(j as i32));
        assert_eq!(basis_of(&powers).rank(), 5);
    }

    #[test]
    fn dependence_is_found_across_blocks() {
        let mut x = Mat::from_fn(700, 600, |i, j| {
            (1e6 * ((601 * i + j + 1) as f64).sin()).fract()
        });
        for i in 0..700 {
            x[(i, 400)] = x[(i, 3)] - 2.0 * x[(i, 300)];
        }
        let null_space = basis_of(&x).null_space();
        assert_eq!(null_space.len(), 1);
        assert_eq!(null_space[0].index, [3, 300, 400]);
        assert_eq!(basis_of(&x.subrows(0, 90).to_owned()).rank(), 90);
    }
}
