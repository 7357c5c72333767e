//! Columns that each combine a few of another matrix's, and are never formed.

use std::sync::Arc;

use faer::Mat;

use super::{Columns, Stored};
use crate::numeric::linalg::{from_columns, sum, Accumulator, Sparse, Subset};
use crate::numeric::memory::zeros;

/// X B.
pub struct Combined {
    /// X.
    pub source: Arc<dyn Columns>,
    /// The columns of B.
    pub coefficients: Vec<Sparse>,
}

impl Columns for Combined {
    fn nrows(&self) -> usize {
        self.source.nrows()
    }

    fn ncols(&self) -> usize {
        self.coefficients.len()
    }

    fn add_product(&self, vector: &Sparse, out: &mut [f64]) {
        let terms = vector.iter().flat_map(|(k, weight)| {
            self.coefficients[k]
                .iter()
                .map(move |(j, b)| (j, weight * b))
        });
        if vector.len() == 1 {
            return self.source.add_product(&terms.collect(), out);
        }
        let mut combined = Accumulator::new(self.source.ncols());
        terms.for_each(|(j, term)| combined.add(j, term));
        self.source.add_product(&combined.iter().collect(), out);
    }

    fn dots(&self, columns: Subset, vector: &[f64], out: &mut [f64]) {
        let own = |a: usize| &self.coefficients[columns.index(a)];
        let needed: Vec<usize> = (0..out.len())
            .flat_map(|a| own(a).index.iter().copied())
            .collect();
        let mut dots = zeros(needed.len());
        self.source.dots(Subset::Only(&needed), vector, &mut dots);
        let mut dots = dots.into_iter();
        out.iter_mut().enumerate().for_each(|(a, out)| {
            *out = own(a)
                .value
                .iter()
                .zip(&mut dots)
                .map(|(b, dot)| b * dot)
                .sum()
        });
    }

    fn stored(&self, k: usize) -> Stored<'_> {
        let (&[j], &[b]) = (
            &self.coefficients[k].index[..],
            &self.coefficients[k].value[..],
        ) else {
            return Stored::full(self.column(k));
        };
        let Stored {
            rows,
            values,
            level,
        } = self.source.stored(j);
        Stored {
            rows,
            values: values.iter().map(|value| b * value).collect(),
            level: b * level,
        }
    }

    fn is_compressed(&self) -> bool {
        self.source.is_compressed()
    }

    fn squares(&self, weights: &[f64]) -> Vec<f64> {
        let (squares, total) = (self.source.squares(weights), sum(weights));
        let one = |(k, own): (usize, &Sparse)| match own.value[..] {
            [b] => b * b * squares[own.index[0]],
            _ => self.stored(k).square(weights, total),
        };
        self.coefficients.iter().enumerate().map(one).collect()
    }

    fn cross(&self, right: &Mat<f64>) -> Mat<f64> {
        let cross = self.source.cross(right);
        Mat::from_fn(self.ncols(), right.ncols(), |k, a| {
            self.coefficients[k].dot(cross.col_as_slice(a))
        })
    }

    fn times(&self, right: &Mat<f64>) -> Mat<f64> {
        self.source.times(&from_columns(
            self.source.ncols(),
            right.ncols(),
            |a, out| {
                for (own, weight) in self.coefficients.iter().zip(right.col_as_slice(a)) {
                    own.iter().for_each(|(j, b)| out[j] += weight * b);
                }
            },
        ))
    }
}
