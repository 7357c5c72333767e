//! A matrix of which each column stores only the rows that differ from its level. Centring moves just that level.

use faer::Mat;

use super::{Columns, Stored};
use crate::numeric::linalg::{axpy, sum, Sparse, Subset};
use crate::numeric::memory::{require, zero_matrix, zeros};

/// Products with a matrix take this many of its columns at a time, as one short vector for each row.
const WIDTH: usize = 16;

/// The matrix, by columns.
pub struct Compressed {
    length: usize,
    /// Where each column's rows and values begin, and then the end.
    starts: Vec<usize>,
    rows: Vec<u32>,
    values: Vec<f64>,
    levels: Vec<f64>,
}

impl Compressed {
    /// No columns of some `length`, with room for so many `entries`.
    pub fn new(length: usize, entries: usize) -> Self {
        // An entry and its row take the room of one and a half doubles.
        require(entries / 64, 96);
        let (rows, values) = (Vec::with_capacity(entries), Vec::with_capacity(entries));
        Self {
            length,
            starts: vec![0],
            rows,
            values,
            levels: Vec::new(),
        }
    }

    /// Adds a column: a `level`, and what some rows add to it, in order. With every row, the level must be zero.
    pub fn push(&mut self, level: f64, entries: impl IntoIterator<Item = (usize, f64)>) {
        for (row, value) in entries {
            self.rows.push(row as u32);
            self.values.push(value);
        }
        self.starts.push(self.rows.len());
        self.levels.push(level);
    }

    /// What the rows of one column add to its level.
    #[inline]
    pub fn entries(&self, j: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        let range = self.starts[j]..self.starts[j + 1];
        self.rows[range.clone()]
            .iter()
            .map(|&row| row as usize)
            .zip(self.values[range].iter().copied())
    }

    /// Multiplies each column by a factor.
    pub fn scale(&mut self, factors: &[f64]) {
        for ((ends, level), factor) in self.starts.windows(2).zip(&mut self.levels).zip(factors) {
            self.values[ends[0]..ends[1]]
                .iter_mut()
                .chain([level])
                .for_each(|value| *value *= factor);
        }
    }

    /// The transpose, where every level is zero.
    pub fn transpose(&self) -> Self {
        let mut starts = vec![0; self.length + 1];
        self.rows
            .iter()
            .for_each(|&row| starts[row as usize + 1] += 1);
        (1..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
        let (mut next, mut rows, mut values) =
            (starts.clone(), self.rows.clone(), self.values.clone());
        for j in 0..self.ncols() {
            for (row, value) in self.entries(j) {
                (rows[next[row]], values[next[row]]) = (j as u32, value);
                next[row] += 1;
            }
        }
        Self {
            length: self.ncols(),
            starts,
            rows,
            values,
            levels: zeros(self.length),
        }
    }
}

/// The matrix of so many `rows` whose columns `product` gives for those of `right`, a few at a time and row by row.
fn by_rows(
    rows: usize,
    right: &Mat<f64>,
    product: impl Fn(&[[f64; WIDTH]], &mut [[f64; WIDTH]]),
) -> Mat<f64> {
    require(rows + right.nrows(), WIDTH);
    let (mut given, mut found) = (vec![[0.0; WIDTH]; right.nrows()], vec![[0.0; WIDTH]; rows]);
    let mut out = zero_matrix(rows, right.ncols());
    for first in (0..right.ncols()).step_by(WIDTH) {
        let width = WIDTH.min(right.ncols() - first);
        let columns: Vec<&[f64]> = (0..width).map(|a| right.col_as_slice(first + a)).collect();
        given.iter_mut().enumerate().for_each(|(i, row)| {
            row.iter_mut()
                .zip(&columns)
                .for_each(|(x, column)| *x = column[i])
        });
        product(&given, &mut found);
        for (start, rows) in (0..).step_by(256).zip(found.chunks(256)) {
            for a in 0..width {
                out.col_as_slice_mut(first + a)[start..]
                    .iter_mut()
                    .zip(rows)
                    .for_each(|(out, row)| *out = row[a]);
            }
        }
    }
    out
}

impl Columns for Compressed {
    fn nrows(&self) -> usize {
        self.length
    }

    fn ncols(&self) -> usize {
        self.levels.len()
    }

    fn add_product(&self, vector: &Sparse, out: &mut [f64]) {
        let level = vector.dot(&self.levels);
        if level != 0.0 {
            out.iter_mut().for_each(|out| *out += level);
        }
        vector.iter().for_each(|(j, weight)| {
            self.entries(j)
                .for_each(|(row, value)| out[row] += weight * value)
        });
    }

    fn dots(&self, columns: Subset, vector: &[f64], out: &mut [f64]) {
        let total = sum(vector);
        out.iter_mut()
            .enumerate()
            .for_each(|(a, out)| *out = self.stored(columns.index(a)).dot(vector, total));
    }

    #[inline]
    fn stored(&self, j: usize) -> Stored<'_> {
        let range = self.starts[j]..self.starts[j + 1];
        let rows = (range.len() < self.length).then(|| &self.rows[range.clone()]);
        Stored {
            rows,
            values: self.values[range].into(),
            level: self.levels[j],
        }
    }

    fn gram(&self, columns: &[usize]) -> Mat<f64> {
        // Only entries that share a row have a product.
        let own =
            |(a, &j): (usize, &usize)| self.entries(j).map(move |(row, value)| (row, a, value));
        let mut entries: Vec<(usize, usize, f64)> =
            columns.iter().enumerate().flat_map(own).collect();
        entries.sort_unstable_by_key(|entry| (entry.0, entry.1));
        let (levels, sums): (Vec<f64>, Vec<f64>) = columns
            .iter()
            .map(|&j| {
                (
                    self.levels[j],
                    self.entries(j).map(|entry| entry.1).sum::<f64>(),
                )
            })
            .unzip();
        let constant = |a: usize, b: usize| {
            levels[a] * (sums[b] + self.length as f64 * levels[b]) + sums[a] * levels[b]
        };
        let mut gram = Mat::from_fn(columns.len(), columns.len(), constant);
        for row in entries.chunk_by(|a, b| a.0 == b.0) {
            row.iter()
                .for_each(|&(_, b, y)| row.iter().for_each(|&(_, a, x)| gram[(a, b)] += x * y));
        }
        gram
    }

    fn cross(&self, right: &Mat<f64>) -> Mat<f64> {
        by_rows(self.ncols(), right, |given, found| {
            let mut totals = [0.0; WIDTH];
            given.iter().for_each(|row| axpy(1.0, row, &mut totals));
            for (j, out) in found.iter_mut().enumerate() {
                let mut sums = totals.map(|total| self.levels[j] * total);
                self.entries(j)
                    .for_each(|(row, value)| axpy(value, &given[row], &mut sums));
                *out = sums;
            }
        })
    }

    fn times(&self, right: &Mat<f64>) -> Mat<f64> {
        by_rows(self.length, right, |given, found| {
            let mut level = [0.0; WIDTH];
            self.levels
                .iter()
                .zip(given)
                .for_each(|(&own, weights)| axpy(own, weights, &mut level));
            found.fill(level);
            for (j, weights) in given.iter().copied().enumerate() {
                self.entries(j)
                    .for_each(|(row, value)| axpy(value, &weights, &mut found[row]));
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_product_is_that_of_the_dense_matrix() {
        let mut x = Compressed::new(3, 0);
        x.push(1.0, []);
        x.push(-0.5, [(1, 2.0)]);
        x.push(0.0, [(0, 3.0), (1, -1.0), (2, 4.0)]);
        x.push(2.0, [(1, 1.0), (2, 5.0)]);
        let dense = faer::mat![
            [1.0, -0.5, 3.0, 2.0],
            [1.0, 1.5, -1.0, 3.0],
            [1.0, -0.5, 4.0, 7.0]
        ];
        let [left, right] =
            [3, 4].map(|rows| Mat::from_fn(rows, WIDTH + 1, |i, j| (i * j) as f64 - 2.0));
        assert_eq!(x.cross(&left), dense.transpose() * &left);
        assert_eq!(x.times(&right), &dense * &right);
        assert_eq!(x.gram(&[0, 1, 2, 3]), dense.transpose() * &dense);
        assert_eq!(x.squares(&[1.0, 2.0, 0.0]), [3.0, 4.75, 11.0, 22.0]);
        assert_eq!(x.all_dots(&[1.0, 2.0, 0.0]), [3.0, 2.5, 1.0, 8.0]);
        assert_eq!(*x.column(3), [2.0, 3.0, 7.0]);
    }
}
