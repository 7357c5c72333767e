//! The orthonormal basis Q of a fit's whitened regressors.

use std::ops::Range;

use faer::Mat;

use super::factored::Factored;
use crate::numeric::linalg::{add_columns, axpy, dot, transpose_times, Orthonormal, Sparse};

/// Adds the block of Q Qᵀ on some rows, times a vector, to another.
pub type Blocks<'b> = Box<dyn FnMut(&Range<usize>, &[f64], &mut [f64]) + 'b>;

/// Q.
pub enum Basis {
    /// Written out.
    Formed(Orthonormal),
    /// Known through compressed columns.
    Factored(Box<Factored>),
}

impl Basis {
    /// The dimension.
    pub fn rank(&self) -> usize {
        match self {
            Self::Formed(basis) => basis.rank(),
            Self::Factored(basis) => basis.rank(),
        }
    }

    /// Q itself, if it is written out.
    pub fn formed(&self) -> Option<&Mat<f64>> {
        if let Self::Formed(basis) = self {
            Some(&basis.vectors)
        } else {
            None
        }
    }

    /// Qᵀ v.
    pub fn along(&self, vector: &[f64]) -> Vec<f64> {
        match self {
            Self::Formed(basis) => transpose_times(&basis.vectors, vector),
            Self::Factored(basis) => basis.along(vector),
        }
    }

    /// Adds Q times some coordinates, times a `factor`.
    pub fn add_vector(&self, factor: f64, along: &[f64], out: &mut [f64]) {
        let along = along.iter().map(|c| factor * c);
        match self {
            Self::Formed(basis) => add_columns(
                &basis.vectors,
                along.enumerate().filter(|entry| entry.1 != 0.0),
                out,
            ),
            Self::Factored(basis) => basis.add_vector(&along.collect::<Vec<f64>>(), out),
        }
    }

    /// Takes its projection out of a vector, and returns the coordinates of that.
    pub fn remove(&self, vector: &mut [f64]) -> Vec<f64> {
        let along = self.along(vector);
        self.add_vector(-1.0, &along, vector);
        along
    }

    /// Products with the diagonal blocks of Q Qᵀ.
    pub fn blocks(&self) -> Blocks<'_> {
        match self {
            Self::Formed(basis) => Box::new(|rows, vector, out| {
                for q in (0..basis.rank()).map(|j| &basis.vectors.col_as_slice(j)[rows.clone()]) {
                    axpy(dot(q, vector), q, out);
                }
            }),
            Self::Factored(basis) => Box::new(basis.blocks()),
        }
    }

    /// Adds the squared norm of each row of Q.
    pub fn add_leverages(&self, out: &mut [f64]) {
        if let Self::Formed(basis) = self {
            return basis.add_leverages(out);
        }
        let mut blocks = self.blocks();
        out.chunks_mut(1)
            .enumerate()
            .for_each(|(row, out)| blocks(&(row..row + 1), &[1.0], out));
    }

    /// A basis of the null space of the columns.
    pub fn null_space(&self) -> Vec<Sparse> {
        match self {
            Self::Formed(basis) => basis.null_space(),
            Self::Factored(basis) => basis.null_space(),
        }
    }
}
