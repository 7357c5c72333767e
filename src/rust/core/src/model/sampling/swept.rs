//! Columns that lose their fixed effects and are weighted as they are used, so that compressed ones stay so.

use std::sync::{Arc, OnceLock};

use faer::Mat;

use super::Sweep;
use crate::numeric::linalg::{
    axpy, from_columns, product, reciprocal, sum, weighted_dot, Sparse, Subset,
};
use crate::numeric::Columns;

/// diag(`roots`) M X, where M takes out any effects.
pub struct Swept {
    source: Arc<dyn Columns>,
    sweep: Option<Arc<Sweep>>,
    roots: Vec<f64>,
    /// The squares of M X under the sweep's own weights, which cost a sweep of each column.
    squares: OnceLock<Vec<f64>>,
}

impl Swept {
    /// The view of X.
    pub fn new(source: Arc<dyn Columns>, sweep: Option<Arc<Sweep>>, roots: Vec<f64>) -> Self {
        Self {
            source,
            sweep,
            roots,
            squares: OnceLock::new(),
        }
    }

    fn apply(&self, values: &mut [f64]) {
        self.sweep.iter().for_each(|sweep| sweep.apply(values));
        values
            .iter_mut()
            .zip(&self.roots)
            .for_each(|(value, root)| *value *= root);
    }

    /// The transpose of that. Mᵀ is W M W⁻¹.
    fn transposed(&self, values: &[f64]) -> Vec<f64> {
        let mut values = product(values, &self.roots);
        if let Some(sweep) = &self.sweep {
            values
                .iter_mut()
                .zip(&sweep.weights)
                .for_each(|(value, &w)| *value *= reciprocal(w));
            sweep.apply(&mut values);
            values
                .iter_mut()
                .zip(&sweep.weights)
                .for_each(|(value, w)| *value *= w);
        }
        values
    }
}

impl Columns for Swept {
    fn nrows(&self) -> usize {
        self.source.nrows()
    }

    fn ncols(&self) -> usize {
        self.source.ncols()
    }

    fn add_product(&self, vector: &Sparse, out: &mut [f64]) {
        let mut column = self.source.product(vector);
        self.apply(&mut column);
        axpy(1.0, &column, out);
    }

    fn dots(&self, columns: Subset, vector: &[f64], out: &mut [f64]) {
        self.source.dots(columns, &self.transposed(vector), out);
    }

    fn is_compressed(&self) -> bool {
        self.source.is_compressed()
    }

    fn squares(&self, weights: &[f64]) -> Vec<f64> {
        let weights = product(&product(weights, &self.roots), &self.roots);
        let Some(sweep) = &self.sweep else {
            return self.source.squares(&weights);
        };
        let each = |weights: &[f64]| {
            let square = |mut column: Vec<f64>| {
                sweep.apply(&mut column);
                weighted_dot(weights, &column, &column)
            };
            (0..self.ncols())
                .map(|j| square(self.source.column(j).into_owned()))
                .collect()
        };
        let factor = sum(&weights) / sum(&sweep.weights);
        if weights
            .iter()
            .zip(&sweep.weights)
            .any(|(w, own)| (w - factor * own).abs() > 1e-13 * w)
        {
            return each(&weights);
        }
        self.squares
            .get_or_init(|| each(&sweep.weights))
            .iter()
            .map(|square| factor * square)
            .collect()
    }

    fn cross(&self, right: &Mat<f64>) -> Mat<f64> {
        let fill = |j: usize, out: &mut [f64]| {
            out.copy_from_slice(&self.transposed(right.col_as_slice(j)))
        };
        self.source
            .cross(&from_columns(right.nrows(), right.ncols(), fill))
    }

    fn times(&self, right: &Mat<f64>) -> Mat<f64> {
        let mut image = self.source.times(right);
        (0..image.ncols()).for_each(|j| self.apply(image.col_as_slice_mut(j)));
        image
    }
}
