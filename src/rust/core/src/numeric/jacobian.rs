//! The Jacobian Γ, implicit or held in memory.

use crate::numeric::memory::zero_matrix;
use crate::{Result, Run};
use faer::Mat;

use crate::numeric::linalg::{from_columns, Sparse, Subset};
use crate::numeric::memory::zeros;

/// An r × p Jacobian, known through its products.
pub trait Jacobian: Send + Sync {
    /// (r, p).
    fn dimensions(&self) -> (usize, usize);

    /// The chosen entries of Γ d.
    fn times(&self, direction: &Sparse, moments: Subset) -> Vec<f64>;

    /// The chosen entries of Γᵀ a.
    fn transpose_times(&self, projection: &Sparse, parameters: Subset) -> Vec<f64>;

    /// A block of Γ.
    fn block(&self, moments: Subset, parameters: Subset) -> Mat<f64> {
        let (r, p) = self.dimensions();
        from_columns(moments.len(r), parameters.len(p), |k, out| {
            out.copy_from_slice(&self.times(&Sparse::unit(parameters.index(k)), moments));
        })
    }
}

/// A Jacobian held in memory, by columns.
pub struct Dense<T> {
    /// The entries.
    pub entries: T,
    /// r.
    pub moments: usize,
}

impl<T: AsRef<[f64]>> Dense<T> {
    /// Column k.
    pub fn column(&self, k: usize) -> &[f64] {
        &self.entries.as_ref()[k * self.moments..(k + 1) * self.moments]
    }
}

impl<T: AsRef<[f64]> + Send + Sync> Jacobian for Dense<T> {
    fn dimensions(&self) -> (usize, usize) {
        (self.moments, self.entries.as_ref().len() / self.moments)
    }

    fn times(&self, direction: &Sparse, moments: Subset) -> Vec<f64> {
        let mut out = zeros(moments.len(self.moments));
        for (k, value) in direction.iter() {
            let column = self.column(k);
            out.iter_mut()
                .enumerate()
                .for_each(|(j, out)| *out += value * column[moments.index(j)]);
        }
        out
    }

    fn transpose_times(&self, projection: &Sparse, parameters: Subset) -> Vec<f64> {
        (0..parameters.len(self.dimensions().1))
            .map(|k| projection.dot(self.column(parameters.index(k))))
            .collect()
    }
}

/// All the entries of a Jacobian.
pub fn explicit(jacobian: &dyn Jacobian, run: &Run) -> Result<Mat<f64>> {
    let (moments, parameters) = jacobian.dimensions();
    let mut entries = zero_matrix(moments, parameters);
    for k in 0..parameters {
        run.check()?;
        let column = jacobian.times(&Sparse::unit(k), Subset::All);
        entries.col_as_slice_mut(k).copy_from_slice(&column);
    }
    Ok(entries)
}
