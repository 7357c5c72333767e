//! The linear algebra that faer does not offer in the form that the solvers need.

mod accumulator;
mod cholesky;
mod kernels;
mod matrices;
mod orthonormal;
pub mod rank;
mod ridge;
mod sparse;

pub use accumulator::Accumulator;
pub use cholesky::{Cholesky, Reduced};
pub use kernels::{
    add_columns, add_slices, axpy, column_dots, dot, sum, sum_of_logs, weighted_dot, Subset,
};
pub use matrices::{
    centred, chosen_columns, column_sums, combined, row_dots, scaled_columns, scaled_rows,
};
pub use orthonormal::Orthonormal;
pub use ridge::{gram, Crossed, Ridge};
pub use sparse::Sparse;

use std::mem::MaybeUninit;

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef};
use rand_xoshiro::rand_core::{RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::numeric::memory::{require, zero_matrix, zeros};
use crate::{Result, Run};

/// (Σ |s|)² / Σ s²: the number of equal terms whose sum would be as steady as that of terms of these sizes
/// (Satterthwaite, 1946; Kish, 1965). Every effective number of units, events or groups is one of these.
pub fn effective_number(sizes: &[f64]) -> f64 {
    sizes.iter().map(|size| size.abs()).sum::<f64>().powi(2) / dot(sizes, sizes)
}

/// The arithmetic mean.
pub fn mean(values: &[f64]) -> f64 {
    sum(values) / values.len() as f64
}

/// The Euclidean length.
pub fn norm(values: &[f64]) -> f64 {
    dot(values, values).sqrt()
}

/// The root mean square.
pub fn rms(values: &[f64]) -> f64 {
    (dot(values, values) / values.len() as f64).sqrt()
}

/// The standard deviation, with divisor n.
pub fn deviation(values: &[f64]) -> f64 {
    let centre = mean(values);
    (values.iter().map(|v| (v - centre).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
}

/// The largest absolute value; zero if there is none.
pub fn max_abs(values: &[f64]) -> f64 {
    values.iter().fold(
        0.0,
        |largest, v| if v.abs() > largest { v.abs() } else { largest },
    )
}

/// The middle value, or the upper of the two.
pub fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

/// 1/x, with 0 for a scale of 0, so that a degenerate column drops out.
pub fn reciprocal(scale: f64) -> f64 {
    if scale > 0.0 {
        1.0 / scale
    } else {
        0.0
    }
}

/// Equal weights 1/n.
pub fn uniform(count: usize) -> Vec<f64> {
    vec![1.0 / count as f64; count]
}

/// `from + length * step`.
pub fn moved(from: &[f64], length: f64, step: &[f64]) -> Vec<f64> {
    require(from.len(), 1);
    from.iter().zip(step).map(|(x, s)| x + length * s).collect()
}

/// The products of two vectors' entries.
pub fn product(a: &[f64], b: &[f64]) -> Vec<f64> {
    require(a.len(), 1);
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}

/// Some indices in order, each once.
pub fn distinct(mut indices: Vec<usize>) -> Vec<usize> {
    indices.sort_unstable();
    indices.dedup();
    indices
}

/// The product of a matrix and a vector.
pub fn times(matrix: &Mat<f64>, vector: &[f64]) -> Vec<f64> {
    let mut out = zeros(matrix.nrows());
    add_columns(matrix, vector.iter().copied().enumerate(), &mut out);
    out
}

/// The product of a transposed matrix and a vector.
pub fn transpose_times(matrix: &Mat<f64>, vector: &[f64]) -> Vec<f64> {
    let mut out = zeros(matrix.ncols());
    column_dots(matrix, Subset::All, vector, &mut out);
    out
}

/// A matrix filled column by column, from zero.
pub fn from_columns(
    rows: usize,
    columns: usize,
    mut fill: impl FnMut(usize, &mut [f64]),
) -> Mat<f64> {
    let mut matrix = zero_matrix(rows, columns);
    for j in 0..columns {
        fill(j, matrix.col_as_slice_mut(j));
    }
    matrix
}

/// [`from_columns`] for a large matrix, whose columns the threads share. Also gives what `fill` returns for each.
pub fn shared_columns<T: Send>(
    [rows, columns]: [usize; 2],
    run: &Run,
    fill: impl Fn(usize, &mut [f64]) -> Result<T> + Sync,
) -> Result<(Mat<f64>, Vec<T>)> {
    require(rows, columns);
    let mut matrix = Mat::<f64>::with_capacity(rows, columns);
    let stride = (matrix.col_stride() as usize).max(1);
    let length = if rows == 0 { 0 } else { stride * columns };
    // SAFETY: the matrix has room for that many entries. Each thread is the first to write to its own, which is
    // most of the cost.
    let room: &mut [MaybeUninit<f64>] =
        unsafe { std::slice::from_raw_parts_mut(matrix.as_ptr_mut().cast(), length) };
    let found = run.share(
        rows * columns,
        room.chunks_mut(stride).enumerate(),
        |(j, column)| {
            column[..rows].fill(MaybeUninit::new(0.0));
            // SAFETY: those entries have just been written.
            fill(j, unsafe {
                std::slice::from_raw_parts_mut(column.as_mut_ptr().cast(), rows)
            })
        },
    )?;
    // SAFETY: so have those of every column.
    unsafe { matrix.set_dims(rows, columns) };
    Ok((matrix, found))
}

/// A tall matrix is shared among threads in pieces of this many rows.
pub const PIECE: usize = 1 << 15;

/// Aᵀ B, in blocks of rows short enough to interrupt between.
pub fn cross_product(left: MatRef<f64>, right: MatRef<f64>, run: &Run) -> Result<Mat<f64>> {
    let (rows, entries) = (left.nrows(), left.ncols() * right.ncols());
    let (block, piece) = (
        (1_000_000_000 / entries.max(1)).max(64),
        PIECE.max(16 * entries),
    );
    let pieces = run.share(
        rows * left.ncols(),
        (0..rows.max(1)).step_by(piece),
        |start| {
            let (mut product, end) = (
                zero_matrix(left.ncols(), right.ncols()),
                rows.min(start + piece),
            );
            for first in (start..end).step_by(block) {
                run.check()?;
                let [a, b] =
                    [left, right].map(|matrix| matrix.subrows(first, block.min(end - first)));
                faer::linalg::matmul::matmul(
                    &mut product,
                    faer::Accum::Add,
                    a.transpose(),
                    b,
                    1.0,
                    faer::Par::Seq,
                );
            }
            Ok(product)
        },
    )?;
    Ok(pieces
        .into_iter()
        .reduce(|sum, piece| sum + piece)
        .unwrap_or_else(Mat::new))
}

/// The inverse of a square matrix, unless it is singular to working precision in any units.
pub fn inverse(matrix: &Mat<f64>) -> Option<Mat<f64>> {
    let size = matrix.nrows();
    if size == 0 {
        return Some(Mat::new());
    }
    let rows: Vec<f64> = (0..size)
        .map(|i| reciprocal(matrix.row(i).norm_max()))
        .collect();
    let largest = |j: usize| {
        (0..size).fold(0.0, |largest: f64, i| {
            largest.max((rows[i] * matrix[(i, j)]).abs())
        })
    };
    let columns: Vec<f64> = (0..size).map(|j| reciprocal(largest(j))).collect();
    let inverse = Mat::from_fn(size, size, |i, j| rows[i] * matrix[(i, j)] * columns[j])
        .partial_piv_lu()
        .inverse();
    (inverse.is_all_finite() && inverse.norm_max() < 1e12)
        .then(|| Mat::from_fn(size, size, |i, j| columns[i] * inverse[(i, j)] * rows[j]))
}

/// The eigenvalues of a symmetric matrix in falling order, and their eigenvectors.
pub fn eigen(matrix: &Mat<f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    let Ok(found) = matrix.self_adjoint_eigen(faer::Side::Lower) else {
        return crate::error::fail(crate::Status::NotConverged);
    };
    Ok((
        found.S().column_vector().iter().rev().copied().collect(),
        found.U().reverse_cols().to_owned(),
    ))
}

/// Signs with no pattern, which are the same for the same `seed`.
pub fn signs(count: usize, seed: usize) -> Vec<f64> {
    let mut generator = Xoshiro256PlusPlus::seed_from_u64(seed as u64);
    (0..count)
        .map(|_| {
            if generator.next_u64() >> 63 == 0 {
                1.0
            } else {
                -1.0
            }
        })
        .collect()
}

/// The index of the largest value.
pub fn argmax(values: impl Iterator<Item = (usize, f64)>) -> Option<(usize, f64)> {
    values
        .filter(|entry| !entry.1.is_nan())
        .reduce(|best, entry| if entry.1 > best.1 { entry } else { best })
}
