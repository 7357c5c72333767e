//! Passes over the rows or columns of a matrix.

use faer::Mat;

use super::{add_slices, from_columns, mean, sum};
use crate::numeric::memory::zeros;

/// The sum of each column.
pub fn column_sums(matrix: &Mat<f64>) -> Vec<f64> {
    (0..matrix.ncols())
        .map(|j| sum(matrix.col_as_slice(j)))
        .collect()
}

/// The inner product of each row of one matrix with the same row of another.
pub fn row_dots(left: &Mat<f64>, right: &Mat<f64>) -> Vec<f64> {
    let mut dots = zeros(left.nrows());
    for j in 0..left.ncols() {
        let terms = left.col_as_slice(j).iter().zip(right.col_as_slice(j));
        for (dot, (a, b)) in dots.iter_mut().zip(terms) {
            *dot += a * b;
        }
    }
    dots
}

/// Some of its columns.
pub fn chosen_columns(matrix: &Mat<f64>, columns: &[usize]) -> Mat<f64> {
    from_columns(matrix.nrows(), columns.len(), |position, out| {
        out.copy_from_slice(matrix.col_as_slice(columns[position]));
    })
}

/// Each column less its mean.
pub fn centred(matrix: &Mat<f64>) -> Mat<f64> {
    from_columns(matrix.nrows(), matrix.ncols(), |j, out| {
        let column = matrix.col_as_slice(j);
        let centre = mean(column);
        for (out, value) in out.iter_mut().zip(column) {
            *out = value - centre;
        }
    })
}

/// Each column times its factor.
pub fn scaled_columns(mut matrix: Mat<f64>, factors: &[f64]) -> Mat<f64> {
    for (j, factor) in factors.iter().enumerate() {
        matrix
            .col_as_slice_mut(j)
            .iter_mut()
            .for_each(|value| *value *= factor);
    }
    matrix
}

/// Each row times its factor.
pub fn scaled_rows(mut matrix: Mat<f64>, factors: &[f64]) -> Mat<f64> {
    for j in 0..matrix.ncols() {
        for (value, factor) in matrix.col_as_slice_mut(j).iter_mut().zip(factors) {
            *value *= factor;
        }
    }
    matrix
}

/// A weighted sum of at least one matrix.
pub fn combined<'a>(matrices: impl IntoIterator<Item = &'a Mat<f64>>, weights: &[f64]) -> Mat<f64> {
    let matrices: Vec<&Mat<f64>> = matrices.into_iter().collect();
    from_columns(matrices[0].nrows(), matrices[0].ncols(), |j, out| {
        let columns = matrices.iter().map(|matrix| matrix.col_as_slice(j));
        add_slices(columns.zip(weights.iter().copied()), out);
    })
}
