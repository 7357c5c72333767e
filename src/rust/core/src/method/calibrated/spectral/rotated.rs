//! The standardized columns, less the unpenalized ones, in an orthonormal basis. They are never formed.

use std::sync::Arc;

use faer::Mat;

use crate::numeric::linalg::{axpy, times, transpose_times, Orthonormal, Sparse, Subset};
use crate::numeric::Columns;

/// A vector's coordinates are its products with `vectors`, and then, unless those span the rows, what they leave of it.
pub struct Basis {
    pub vectors: Mat<f64>,
}

impl Basis {
    fn is_complete(&self) -> bool {
        self.vectors.ncols() >= self.vectors.nrows()
    }

    /// The number of coordinates.
    pub fn length(&self) -> usize {
        self.vectors.ncols()
            + if self.is_complete() {
                0
            } else {
                self.vectors.nrows()
            }
    }

    /// The coordinates of a vector over the rows.
    pub fn rotate(&self, mut vector: Vec<f64>) -> Vec<f64> {
        let mut coordinates = transpose_times(&self.vectors, &vector);
        if !self.is_complete() {
            axpy(-1.0, &times(&self.vectors, &coordinates), &mut vector);
            coordinates.extend(vector);
        }
        coordinates
    }

    /// The vector over the rows that has some coordinates.
    pub fn restore(&self, coordinates: &[f64]) -> Vec<f64> {
        let (along, left) = coordinates.split_at(self.vectors.ncols());
        let mut vector = times(&self.vectors, along);
        axpy(1.0, left, &mut vector);
        vector
    }
}

/// X: the columns of a `source`, less their projection on the `free` ones, each times its scale.
#[derive(Clone)]
pub struct Standardized {
    pub source: Arc<dyn Columns>,
    pub free: Arc<Orthonormal>,
    pub scales: Vec<f64>,
}

impl Standardized {
    fn without_free(&self, mut vectors: Mat<f64>) -> Mat<f64> {
        (0..vectors.ncols()).for_each(|a| drop(self.free.remove(vectors.col_as_slice_mut(a))));
        vectors
    }

    fn scaled(&self, mut weights: Mat<f64>) -> Mat<f64> {
        for a in 0..weights.ncols() {
            weights
                .col_as_slice_mut(a)
                .iter_mut()
                .zip(&self.scales)
                .for_each(|(weight, scale)| *weight *= scale);
        }
        weights
    }

    /// X v.
    pub fn product(&self, vector: &Sparse) -> Vec<f64> {
        let mut column = self.source.product(&vector.scaled(&self.scales));
        self.free.remove(&mut column);
        column
    }

    /// X B.
    pub fn times(&self, right: Mat<f64>) -> Mat<f64> {
        self.without_free(self.source.times(&self.scaled(right)))
    }

    /// Xᵀ B.
    pub fn cross(&self, right: Mat<f64>) -> Mat<f64> {
        self.scaled(self.source.cross(&self.without_free(right)))
    }
}

/// The coordinates of X in a basis.
pub struct Rotated(pub Standardized, pub Arc<Basis>);

impl Columns for Rotated {
    fn nrows(&self) -> usize {
        self.1.length()
    }

    fn ncols(&self) -> usize {
        self.0.scales.len()
    }

    fn add_product(&self, vector: &Sparse, out: &mut [f64]) {
        axpy(1.0, &self.1.rotate(self.0.product(vector)), out);
    }

    fn dots(&self, columns: Subset, coordinates: &[f64], out: &mut [f64]) {
        let Self(
            Standardized {
                source,
                free,
                scales,
            },
            basis,
        ) = self;
        let mut vector = basis.restore(coordinates);
        free.remove(&mut vector);
        source.dots(columns, &vector, out);
        out.iter_mut()
            .enumerate()
            .for_each(|(a, out)| *out *= scales[columns.index(a)]);
    }
}
