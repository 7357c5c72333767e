//! A view of some columns that has one row for each group.

use std::sync::Arc;

use super::Groups;
use crate::numeric::linalg::{Sparse, Subset};
use crate::numeric::memory::zeros;
use crate::numeric::Columns;

/// The groups' means of some columns, which are not written out.
pub struct Means {
    /// The columns.
    pub source: Arc<dyn Columns>,
    /// The groups of their rows.
    pub groups: Groups,
    /// For each column, whether it is shown. The others are zero.
    pub wanted: Vec<bool>,
}

impl Columns for Means {
    fn nrows(&self) -> usize {
        self.groups.count()
    }

    fn ncols(&self) -> usize {
        self.wanted.len()
    }

    fn add_product(&self, vector: &Sparse, out: &mut [f64]) {
        let vector: Sparse = vector.iter().filter(|&(j, _)| self.wanted[j]).collect();
        let means = self.groups.means(&self.source.product(&vector));
        out.iter_mut()
            .zip(means)
            .for_each(|(out, mean)| *out += mean);
    }

    fn dots(&self, columns: Subset, vector: &[f64], out: &mut [f64]) {
        let mut rows = zeros(self.groups.total());
        for (group, value) in self.groups.ranges().zip(vector) {
            let size = group.len() as f64;
            rows[group].fill(value / size);
        }
        self.source.dots(columns, &rows, out);
        for (a, out) in out.iter_mut().enumerate() {
            if !self.wanted[columns.index(a)] {
                *out = 0.0;
            }
        }
    }
}
