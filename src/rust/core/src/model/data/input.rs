//! A model's data as the caller holds them.

use crate::model::sampling::Links;
use crate::numeric::memory::zeros;

/// A matrix, stored by columns.
#[derive(Clone, Copy)]
pub enum Entries<'a> {
    /// All of it.
    Dense(&'a [f64]),
    /// Its nonzero entries.
    Compressed {
        /// Where each column begins, and then the end.
        starts: &'a [i32],
        /// The row of each entry, counted from 0.
        rows: &'a [i32],
        /// Its value.
        values: &'a [f64],
    },
}

impl<'a> Entries<'a> {
    /// The number of columns, given their `length`.
    pub fn count(self, length: usize) -> usize {
        match self {
            Self::Dense(values) => values.len() / length,
            Self::Compressed { starts, .. } => starts.len() - 1,
        }
    }

    /// The values that are stored of one column, with their rows unless they are all.
    pub fn column(self, j: usize, length: usize) -> (&'a [f64], Option<&'a [i32]>) {
        match self {
            Self::Dense(values) => (&values[j * length..][..length], None),
            Self::Compressed {
                starts,
                rows,
                values,
            } => {
                let range = starts[j] as usize..starts[j + 1] as usize;
                (&values[range.clone()], Some(&rows[range]))
            }
        }
    }
}

/// Validated data as the caller holds it.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    /// Regressors.
    pub x: Entries<'a>,
    /// The response.
    pub y: &'a [f64],
    /// Instruments, where they are not the regressors.
    pub z: Option<Entries<'a>>,
    /// Positive weights of the rows.
    pub weights: Option<&'a [f64]>,
    /// A known part of the index.
    pub offset: Option<&'a [f64]>,
    /// The subject or cluster of each row, counted from 0 without gaps.
    pub units: Option<&'a [u32]>,
    /// The subject of each row, where the units are clusters of subjects.
    pub subjects: Option<&'a [u32]>,
    /// The visit of each row, counted from 0.
    pub visits: Option<&'a [usize]>,
    /// For each absorbed factor, the level of each row, counted from 0. There is then no intercept.
    pub absorb: &'a [Vec<u32>],
    /// For each absorbed slope, the position of its factor among those, and its variable.
    pub slopes: &'a [(usize, &'a [f64])],
    /// Dependence between rows, where there are no `units`.
    pub links: Links<'a>,
    /// The parameters that are never penalized.
    pub keep: &'a [usize],
    /// For each factor among the regressors, the parameters of its dummies.
    pub factors: &'a [Vec<usize>],
    /// Sets of several parameters whose columns are made from the same few variables, as those of a spline are.
    pub blocks: &'a [Vec<usize>],
    /// Whether to add a constant to `x` and `z`.
    pub intercept: bool,
    /// Whether to standardize the columns, and a response that has the units of the index.
    pub standardize: bool,
    /// Whether to merge the rows of a cluster that have the same regressors.
    pub merge: bool,
    /// Whether factors that are constant within subjects or clusters must find their room among those.
    pub counts_groups: bool,
}

impl<'a> Input<'a> {
    /// What is stored of the column of a parameter other than the intercept, as [`Entries::column`] gives it.
    pub fn stored(&self, parameter: usize) -> (&'a [f64], Option<&'a [i32]>) {
        let column = parameter - usize::from(self.intercept);
        self.x.column(column, self.y.len())
    }

    /// All of that column.
    pub fn column(&self, parameter: usize) -> Vec<f64> {
        let (values, Some(rows)) = self.stored(parameter) else {
            return self.stored(parameter).0.to_vec();
        };
        let mut column = zeros(self.y.len());
        for (&row, &value) in rows.iter().zip(values) {
            column[row as usize] = value;
        }
        column
    }

    /// A standardized linear regression with an intercept.
    pub fn new(x: &'a [f64], y: &'a [f64]) -> Self {
        Self {
            x: Entries::Dense(x),
            y,
            z: None,
            weights: None,
            offset: None,
            units: None,
            subjects: None,
            visits: None,
            absorb: &[],
            slopes: &[],
            links: Links::None,
            keep: &[],
            factors: &[],
            blocks: &[],
            intercept: true,
            standardize: true,
            merge: true,
            counts_groups: true,
        }
    }
}
