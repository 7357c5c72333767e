//! The groups of rows that are left out together: single rows, clusters, or disjoint blocks of a series.

use std::borrow::Cow;

use faer::Mat;

use crate::model::sampling::{Groups, Sampling};
use crate::numeric::linalg::{from_columns, row_dots};
use crate::numeric::memory::{zero_matrix, zeros};

/// The unit of each row.
#[derive(Clone)]
pub struct Units {
    owners: Vec<u32>,
    count: usize,
}

impl Units {
    /// Of two ways of clustering, that with fewer clusters gives the units.
    pub fn new(sampling: &Sampling) -> Self {
        let parts = sampling
            .dependence()
            .into_iter()
            .flat_map(|dependence| &dependence.parts);
        match parts.min_by_key(|part| part.count()) {
            Some(part) => Self::of_owners(part.disjoint()),
            None => Self::of_owners((0..sampling.units() as u32).collect()),
        }
    }

    /// From the unit of each row. Units are numbered from 0, in the order in which they first appear.
    pub fn of_owners(owners: Vec<u32>) -> Self {
        let count = owners.iter().max().map_or(0, |&last| last as usize + 1);
        Self { owners, count }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Whether each row is a unit.
    pub fn are_rows(&self) -> bool {
        self.count == self.owners.len()
    }

    /// The rows of each unit.
    pub fn groups(&self) -> Groups {
        Groups::new(&self.owners)
    }

    /// Each unit's share of the rows.
    pub fn shares(&self) -> Vec<f64> {
        let mut shares = vec![0.0; self.count];
        for &owner in &self.owners {
            shares[owner as usize] += 1.0 / self.owners.len() as f64;
        }
        shares
    }

    /// The sum of each unit's rows.
    pub fn sums(&self, rows: Mat<f64>) -> Mat<f64> {
        if self.are_rows() {
            return rows;
        }
        self.sums_of(&rows).into_owned()
    }

    /// The same, without a copy where each row is a unit.
    pub fn sums_of<'r>(&self, rows: &'r Mat<f64>) -> Cow<'r, Mat<f64>> {
        if self.are_rows() {
            return Cow::Borrowed(rows);
        }
        let mut sums = zero_matrix(self.count, rows.ncols());
        self.add_rows(rows, &vec![1.0; rows.nrows()], &mut sums);
        Cow::Owned(sums)
    }

    /// Adds each row, times its weight, to its unit's row of `sums`.
    pub fn add_rows(&self, rows: &Mat<f64>, weights: &[f64], sums: &mut Mat<f64>) {
        for j in 0..rows.ncols() {
            let sums = sums.col_as_slice_mut(j);
            let terms = rows.col_as_slice(j).iter().zip(weights);
            let terms = terms.map(|(value, weight)| weight * value);
            if self.are_rows() {
                sums.iter_mut()
                    .zip(terms)
                    .for_each(|(sum, term)| *sum += term);
            } else {
                self.owners
                    .iter()
                    .zip(terms)
                    .for_each(|(&owner, term)| sums[owner as usize] += term);
            }
        }
    }

    /// For each row, its unit's row of a matrix.
    pub fn spread(&self, by_unit: Mat<f64>) -> Mat<f64> {
        if self.are_rows() {
            return by_unit;
        }
        from_columns(self.owners.len(), by_unit.ncols(), |j, out| {
            for (out, &owner) in out.iter_mut().zip(&self.owners) {
                *out = by_unit[(owner as usize, j)];
            }
        })
    }

    /// The inner product of each row with its unit's row of another matrix.
    pub fn products(&self, rows: &Mat<f64>, by_unit: &Mat<f64>) -> Vec<f64> {
        if self.are_rows() {
            return row_dots(rows, by_unit);
        }
        let mut products = zeros(rows.nrows());
        for j in 0..rows.ncols() {
            let by_unit = by_unit.col_as_slice(j);
            let terms = rows.col_as_slice(j).iter().zip(&self.owners);
            for (product, (value, &owner)) in products.iter_mut().zip(terms) {
                *product += value * by_unit[owner as usize];
            }
        }
        products
    }

    /// Rows with the same cross products in each unit, of which no unit has more than there are columns. They come
    /// unit after unit.
    pub fn compress(&self, rows: Mat<f64>) -> (Mat<f64>, Self) {
        if self.are_rows() {
            return (rows, self.clone());
        }
        let groups = self.groups();
        let kept = |unit: usize| groups.range(unit).len().min(rows.ncols());
        let owners = (0..self.count).flat_map(|unit| std::iter::repeat_n(unit as u32, kept(unit)));
        let units = Self::of_owners(owners.collect());
        let mut compressed = zero_matrix(units.owners.len(), rows.ncols());
        let mut first = 0;
        for unit in 0..self.count {
            let members: Vec<usize> = groups.rows(unit).collect();
            let mut own = Mat::from_fn(members.len(), rows.ncols(), |i, j| rows[(members[i], j)]);
            if members.len() > kept(unit) {
                own = own.qr().thin_R().to_owned();
            }
            compressed.subrows_mut(first, kept(unit)).copy_from(&own);
            first += kept(unit);
        }
        (compressed, units)
    }
}
