//! The one interface through which models and solvers reach a design matrix.

mod beside;
mod combined;
mod compressed;
mod stored;

pub use beside::Beside;
pub use combined::Combined;
pub use compressed::Compressed;
pub use stored::Stored;

use std::borrow::Cow;

use faer::Mat;

use super::linalg::{add_columns, column_dots, from_columns, sum, Sparse, Subset};
use crate::error::refuse;
use crate::numeric::memory::zeros;
use crate::Result;

/// The most entries of a dense matrix that is made from a compressed one (8 GB).
const MOST_DENSE: usize = 1_000_000_000;

/// A matrix X, however it is stored.
pub trait Columns: Send + Sync {
    /// The number of rows.
    fn nrows(&self) -> usize;

    /// The number of columns.
    fn ncols(&self) -> usize;

    /// Adds X v to `out`.
    fn add_product(&self, vector: &Sparse, out: &mut [f64]);

    /// Writes the chosen entries of Xᵀ v.
    fn dots(&self, columns: Subset, vector: &[f64], out: &mut [f64]);

    /// One column.
    fn column(&self, j: usize) -> Cow<'_, [f64]> {
        self.product(&Sparse::unit(j)).into()
    }

    /// One column, in the form that is quickest to read.
    fn stored(&self, j: usize) -> Stored<'_> {
        Stored::full(self.column(j))
    }

    /// Whether it takes much less memory than its entries would.
    fn is_compressed(&self) -> bool {
        true
    }

    /// Refuses to write out so many of its columns, if they would not fit in memory.
    fn check_dense(&self, columns: usize) -> Result<()> {
        if self.is_compressed() && self.nrows() * columns > MOST_DENSE {
            return refuse(format!(
                "This fit needs {columns} columns of the compressed `x` or `z` in dense form, which with {} rows is beyond \
                 the limit of 1,000,000,000 numbers.\nGive factors of many levels as `absorb`, name fewer columns in `keep`, \
                 or screen the columns first.",
                self.nrows()
            ));
        }
        Ok(())
    }

    /// Σ w x² for each column x.
    fn squares(&self, weights: &[f64]) -> Vec<f64> {
        let total = sum(weights);
        (0..self.ncols())
            .map(|j| self.stored(j).square(weights, total))
            .collect()
    }

    /// Writes all of Xᵀ v for several v, to the last bit as [`Self::dots`] would.
    fn dots_each(&self, products: &mut [(&[f64], &mut [f64])]) {
        products
            .iter_mut()
            .for_each(|(vector, out)| self.dots(Subset::All, vector, out));
    }

    /// The products of some columns with one another.
    fn gram(&self, columns: &[usize]) -> Mat<f64> {
        let block = from_columns(self.nrows(), columns.len(), |a, out| {
            out.copy_from_slice(&self.column(columns[a]))
        });
        block.transpose() * &block
    }

    /// X B.
    fn times(&self, right: &Mat<f64>) -> Mat<f64> {
        from_columns(self.nrows(), right.ncols(), |j, out| {
            self.add_product(&Sparse::from_dense(right.col_as_slice(j)), out)
        })
    }

    /// X v.
    fn product(&self, vector: &Sparse) -> Vec<f64> {
        let mut out = zeros(self.nrows());
        self.add_product(vector, &mut out);
        out
    }

    /// Xᵀ v.
    fn all_dots(&self, vector: &[f64]) -> Vec<f64> {
        let mut out = zeros(self.ncols());
        self.dots(Subset::All, vector, &mut out);
        out
    }

    /// Xᵀ B.
    fn cross(&self, right: &Mat<f64>) -> Mat<f64> {
        from_columns(self.ncols(), right.ncols(), |j, out| {
            self.dots(Subset::All, right.col_as_slice(j), out)
        })
    }
}

impl Columns for Mat<f64> {
    fn nrows(&self) -> usize {
        self.shape().0
    }

    fn ncols(&self) -> usize {
        self.shape().1
    }

    fn add_product(&self, vector: &Sparse, out: &mut [f64]) {
        add_columns(self, vector.iter(), out);
    }

    fn dots(&self, columns: Subset, vector: &[f64], out: &mut [f64]) {
        column_dots(self, columns, vector, out);
    }

    fn column(&self, j: usize) -> Cow<'_, [f64]> {
        self.col_as_slice(j).into()
    }

    fn cross(&self, right: &Mat<f64>) -> Mat<f64> {
        self.transpose() * right
    }

    fn is_compressed(&self) -> bool {
        false
    }

    /// Reads the matrix from memory once, in blocks that stay in the cache for every v.
    fn dots_each(&self, products: &mut [(&[f64], &mut [f64])]) {
        let (indices, width): (Vec<usize>, _) = (
            (0..self.shape().1).collect(),
            6 * (512 / self.shape().0).max(1),
        );
        for block in indices.chunks(width) {
            for (vector, out) in products.iter_mut() {
                column_dots(
                    self,
                    Subset::Only(block),
                    vector,
                    &mut out[block[0]..][..block.len()],
                );
            }
        }
    }

    fn times(&self, right: &Mat<f64>) -> Mat<f64> {
        self * right
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::lasso::{DesignGram, Problem};

    /// A diagonal matrix, of which only the diagonal is stored.
    struct Diagonal(Vec<f64>);

    impl Columns for Diagonal {
        fn nrows(&self) -> usize {
            self.0.len()
        }

        fn ncols(&self) -> usize {
            self.0.len()
        }

        fn add_product(&self, vector: &Sparse, out: &mut [f64]) {
            vector.iter().for_each(|(j, v)| out[j] += self.0[j] * v);
        }

        fn dots(&self, columns: Subset, vector: &[f64], out: &mut [f64]) {
            out.iter_mut()
                .enumerate()
                .for_each(|(a, out)| *out = self.0[columns.index(a)] * vector[columns.index(a)]);
        }
    }

    #[test]
    fn the_lasso_runs_on_a_matrix_that_is_not_dense() {
        let x = Diagonal(vec![1.0, 2.0, 1.0]);
        let (gram, linear) = (
            DesignGram::weighted(&x, &x, vec![1.0; 3]),
            x.all_dots(&[3.0, -2.0, 0.5]),
        );
        let problem = Problem {
            gram: &gram,
            linear: &linear,
            weights: &[1.0; 3],
            total: None,
            max_support: 3,
        };
        let found = problem
            .solve(&Sparse::default(), &crate::Run::unwatched(1))
            .unwrap()
            .coefficients
            .to_dense(3);
        assert!(found
            .iter()
            .zip([2.0, -0.75, 0.0])
            .all(|(found, expected)| (found - expected).abs() < 1e-12));
    }
}
