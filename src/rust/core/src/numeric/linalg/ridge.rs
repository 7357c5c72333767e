//! Solves with GᵀG + c I, at a cost that follows the smaller dimension of G.

use std::sync::Arc;

use faer::linalg::solvers::{Llt, Solve};
use faer::{Mat, MatRef, Side};

use super::{cross_product, scaled_columns, scaled_rows};
use crate::numeric::memory::{require, zero_matrix};
use crate::{Result, Run};

/// A symmetric product is found in blocks of so many columns.
const BLOCK: usize = 64;

/// A matrix G with the smaller of GᵀG and G Gᵀ, which all its ridges share.
pub struct Crossed {
    matrix: Arc<Mat<f64>>,
    product: Mat<f64>,
}

/// The factor of one ridge.
pub struct Ridge {
    factor: Llt<f64>,
    shift: f64,
    /// G, if it is wider than it is tall. The factor is then that of G Gᵀ + c I, and Woodbury's identity applies.
    wide: Option<Arc<Mat<f64>>>,
}

impl Crossed {
    /// Forms the product.
    pub fn new(matrix: Mat<f64>, run: &Run) -> Result<Self> {
        let tall = if is_wide(&matrix) {
            matrix.transpose()
        } else {
            matrix.as_ref()
        };
        let product = gram(tall, run)?;
        Ok(Self {
            matrix: Arc::new(matrix),
            product,
        })
    }

    /// G.
    pub fn matrix(&self) -> &Mat<f64> {
        &self.matrix
    }

    /// GᵀG, if that is the smaller product.
    pub fn gram(&self) -> Option<&Mat<f64>> {
        (!is_wide(&self.matrix)).then_some(&self.product)
    }

    /// The ridge with c = `shift`, unless rounding leaves it singular.
    pub fn ridge(&self, shift: f64) -> Option<Ridge> {
        let wide = is_wide(&self.matrix).then(|| self.matrix.clone());
        Ridge::new(self.product.clone(), shift, wide)
    }
}

/// AᵀA, from the products of blocks of columns on and below its diagonal.
pub fn gram(matrix: MatRef<f64>, run: &Run) -> Result<Mat<f64>> {
    let count = matrix.ncols();
    let mut gram = zero_matrix(count, count);
    for first in (0..count).step_by(BLOCK) {
        let width = BLOCK.min(count - first);
        let later = matrix.subcols(first, count - first);
        let block = cross_product(later, matrix.subcols(first, width), run)?;
        gram.submatrix_mut(first, first, count - first, width)
            .copy_from(&block);
        gram.submatrix_mut(first, first, width, count - first)
            .copy_from(block.transpose());
    }
    Ok(gram)
}

fn is_wide(matrix: &Mat<f64>) -> bool {
    matrix.ncols() > matrix.nrows()
}

impl Ridge {
    fn new(mut product: Mat<f64>, shift: f64, wide: Option<Arc<Mat<f64>>>) -> Option<Self> {
        for j in 0..product.ncols() {
            product[(j, j)] += shift;
        }
        let factor = product.llt(Side::Lower).ok()?;
        Some(Self {
            factor,
            shift,
            wide,
        })
    }

    /// One ridge of a matrix whose columns are multiplied by some `scales`. A tall one is not copied.
    pub fn of_scaled(
        matrix: &Mat<f64>,
        scales: &[f64],
        shift: f64,
        run: &Run,
    ) -> Result<Option<Self>> {
        if is_wide(matrix) {
            return Ok(Crossed::new(scaled_columns(matrix.clone(), scales), run)?.ridge(shift));
        }
        let product = scaled_rows(scaled_columns(gram(matrix.as_ref(), run)?, scales), scales);
        Ok(Self::new(product, shift, None))
    }

    /// (GᵀG + c I)⁻¹ B.
    pub fn solve(&self, columns: MatRef<f64>) -> Mat<f64> {
        self.solve_rows(columns.transpose()).transpose().to_owned()
    }

    /// B (GᵀG + c I)⁻¹.
    pub fn solve_rows(&self, rows: MatRef<f64>) -> Mat<f64> {
        require(rows.nrows(), 2 * rows.ncols());
        let Some(wide) = &self.wide else {
            return self.factor.rsolve(rows);
        };
        let coefficients = self.factor.rsolve(rows * wide.transpose());
        (rows - coefficients * wide.as_ref()) / self.shift
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{noise, RUN};

    #[test]
    fn tall_and_wide_matrices_both_solve_the_ridge_equations() {
        for (rows, columns) in [(9, 4), (4, 9)] {
            let entries = noise(rows * columns, 1);
            let matrix = Mat::from_fn(rows, columns, |i, j| entries[i + rows * j]);
            let right = Mat::from_fn(columns, 2, |i, j| entries[2 * i + j]);
            let crossed = Crossed::new(matrix.clone(), &RUN).unwrap();
            let solved = crossed.ridge(0.5).unwrap().solve(right.as_ref());
            let back = matrix.transpose() * (&matrix * &solved) + &solved * 0.5;
            assert!((back - right).norm_max() < 1e-10);
        }
    }
}
