//! Columns less their projection on a few others, which are never formed.

use std::sync::Arc;

use faer::Mat;

use super::Columns;
use crate::numeric::linalg::{axpy, Orthonormal, Sparse, Subset};

/// (I − Q Qᵀ) X.
pub struct Beside {
    /// X.
    pub source: Arc<dyn Columns>,
    /// Q.
    pub basis: Orthonormal,
}

impl Columns for Beside {
    fn nrows(&self) -> usize {
        self.source.nrows()
    }

    fn ncols(&self) -> usize {
        self.source.ncols()
    }

    fn add_product(&self, vector: &Sparse, out: &mut [f64]) {
        let mut column = self.source.product(vector);
        self.basis.remove(&mut column);
        axpy(1.0, &column, out);
    }

    fn dots(&self, columns: Subset, vector: &[f64], out: &mut [f64]) {
        let mut vector = vector.to_vec();
        self.basis.remove(&mut vector);
        self.source.dots(columns, &vector, out);
    }

    fn is_compressed(&self) -> bool {
        self.source.is_compressed()
    }

    fn cross(&self, right: &Mat<f64>) -> Mat<f64> {
        let vectors = &self.basis.vectors;
        self.source
            .cross(&(right - vectors * (vectors.transpose() * right)))
    }
}
