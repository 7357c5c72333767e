//! Gram matrices known through their products with sparse vectors.

use faer::Mat;

use crate::numeric::linalg::{add_columns, dot, from_columns, Sparse, Subset};
use crate::numeric::memory::{require, zeros};
use crate::numeric::Columns;

/// A square matrix H that need never be formed. The lasso needs it symmetric and semidefinite.
pub trait Gram: Sync {
    /// The number of rows and of columns.
    fn size(&self) -> usize;

    /// Writes the chosen entries of H v. `scratch` saves an allocation in each call.
    fn apply(&self, vector: &Sparse, rows: Subset, out: &mut [f64], scratch: &mut Vec<f64>);

    /// Writes all of H v for several v, to the last bit as [`Self::apply`] would.
    fn apply_each(&self, products: &mut [(&Sparse, &mut [f64])], scratch: &mut Vec<f64>) {
        products
            .iter_mut()
            .for_each(|(vector, out)| self.apply(vector, Subset::All, out, scratch));
    }

    /// Whether all entries of a product cost little more than a few.
    fn is_explicit(&self) -> bool {
        false
    }

    /// The chosen entries of H v.
    fn times(&self, vector: &Sparse, rows: Subset) -> Vec<f64> {
        let mut out = zeros(rows.len(self.size()));
        self.apply(vector, rows, &mut out, &mut Vec::new());
        out
    }

    /// H v for many v, as columns. It may differ from [`Self::apply`] by rounding.
    fn times_many(&self, vectors: &[Sparse]) -> Mat<f64> {
        from_columns(self.size(), vectors.len(), |a, out| {
            self.apply(&vectors[a], Subset::All, out, &mut Vec::new())
        })
    }

    /// H itself.
    fn explicit(&self) -> Mat<f64> {
        self.times_many(&(0..self.size()).map(Sparse::unit).collect::<Vec<Sparse>>())
    }

    /// The square block on some indices.
    fn block(&self, indices: &[usize]) -> Mat<f64> {
        let mut scratch = Vec::new();
        from_columns(indices.len(), indices.len(), |j, out| {
            self.apply(
                &Sparse::unit(indices[j]),
                Subset::Only(indices),
                out,
                &mut scratch,
            );
        })
    }
}

impl Gram for Mat<f64> {
    fn size(&self) -> usize {
        self.ncols()
    }

    fn apply(&self, vector: &Sparse, rows: Subset, out: &mut [f64], _: &mut Vec<f64>) {
        out.fill(0.0);
        match rows {
            Subset::All => add_columns(self, vector.iter(), out),
            Subset::Only(rows) => {
                for (j, value) in vector.iter() {
                    let column = self.col_as_slice(j);
                    out.iter_mut()
                        .zip(rows)
                        .for_each(|(out, &i)| *out += value * column[i]);
                }
            }
        }
    }

    fn is_explicit(&self) -> bool {
        true
    }
}

/// Multiplies a vector over the rows of a design by a symmetric matrix, in place.
pub type Multiply<'a> = Box<dyn Fn(&mut [f64]) + Sync + 'a>;

/// A symmetric weight matrix W over the rows of a design.
pub enum Weighting<'a> {
    /// Its diagonal, where the rest is zero.
    Diagonal(Vec<f64>),
    /// Any other.
    General(Multiply<'a>),
}

impl Weighting<'_> {
    /// Multiplies a vector by W.
    pub fn apply(&self, values: &mut [f64]) {
        match self {
            Self::Diagonal(diagonal) => values.iter_mut().zip(diagonal).for_each(|(v, d)| *v *= d),
            Self::General(multiply) => multiply(values),
        }
    }
}

/// Aᵀ W B for two designs with the same rows, usually the same design.
pub struct DesignGram<'a> {
    /// A.
    pub left: &'a dyn Columns,
    /// B.
    pub right: &'a dyn Columns,
    /// W.
    pub weighting: Weighting<'a>,
}

impl<'a> DesignGram<'a> {
    /// The one whose W is this `diagonal`.
    pub fn weighted(left: &'a dyn Columns, right: &'a dyn Columns, diagonal: Vec<f64>) -> Self {
        Self {
            left,
            right,
            weighting: Weighting::Diagonal(diagonal),
        }
    }

    /// The diagonal of Aᵀ W A.
    pub fn squares(&self) -> Vec<f64> {
        let square = |column: &[f64]| dot(column, &self.weigh(column));
        match &self.weighting {
            Weighting::Diagonal(diagonal) => self.left.squares(diagonal),
            Weighting::General(_) => (0..self.left.ncols())
                .map(|j| square(&self.left.column(j)))
                .collect(),
        }
    }

    /// W v.
    pub fn weigh(&self, values: &[f64]) -> Vec<f64> {
        let mut weighted = values.to_vec();
        self.weighting.apply(&mut weighted);
        weighted
    }
}

impl Gram for DesignGram<'_> {
    fn times_many(&self, vectors: &[Sparse]) -> Mat<f64> {
        self.left.cross(&from_columns(
            self.right.nrows(),
            vectors.len(),
            |a, out| {
                self.right.add_product(&vectors[a], out);
                self.weighting.apply(out);
            },
        ))
    }

    fn size(&self) -> usize {
        self.left.ncols()
    }

    fn apply(&self, vector: &Sparse, rows: Subset, out: &mut [f64], scratch: &mut Vec<f64>) {
        scratch.clear();
        scratch.resize(self.right.nrows(), 0.0);
        self.right.add_product(vector, scratch);
        self.weighting.apply(scratch);
        self.left.dots(rows, scratch, out);
    }

    fn apply_each(&self, products: &mut [(&Sparse, &mut [f64])], scratch: &mut Vec<f64>) {
        let rows = self.right.nrows();
        scratch.clear();
        if scratch.capacity() < rows * products.len() {
            require(rows, products.len());
        }
        scratch.resize(rows * products.len(), 0.0);
        for ((vector, _), image) in products.iter().zip(scratch.chunks_mut(rows)) {
            self.right.add_product(vector, image);
            self.weighting.apply(image);
        }
        let images = scratch
            .chunks(rows)
            .zip(products.iter_mut().map(|product| &mut *product.1));
        self.left.dots_each(&mut images.collect::<Vec<_>>());
    }
}
