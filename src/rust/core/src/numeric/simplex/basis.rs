//! The inverse of the simplex basis, kept up to date through pivots.

use crate::numeric::linalg::{add_slices, axpy, dot, inverse};
use crate::numeric::memory::zeros;

/// M⁻¹ for M = A[tight constraints, active variables]. Solution v belongs to active variable v.
#[derive(Default)]
pub struct Basis {
    rows: Vec<Vec<f64>>,
}

impl Basis {
    /// M⁻¹ b.
    pub fn solve(&self, b: &[f64]) -> Vec<f64> {
        self.rows.iter().map(|row| dot(row, b)).collect()
    }

    /// M⁻ᵀ b.
    pub fn solve_transposed(&self, b: &[f64]) -> Vec<f64> {
        let mut out = zeros(self.rows.len());
        add_slices(
            self.rows.iter().map(Vec::as_slice).zip(b.iter().copied()),
            &mut out,
        );
        out
    }

    /// Adds a constraint and a variable, given M's new row and column and their shared entry.
    pub fn grow(&mut self, row: &[f64], column: &[f64], corner: f64) {
        let (down, mut across) = (self.solve(column), self.solve_transposed(row));
        let pivot = corner - dot(row, &down);
        across.push(-1.0);
        for (row, d) in self.rows.iter_mut().zip(down) {
            row.push(0.0);
            axpy(d / pivot, &across, row);
        }
        self.rows.push(across.iter().map(|a| -a / pivot).collect());
    }

    /// Removes a constraint and a variable; the last of each takes its place.
    pub fn shrink(&mut self, constraint: usize, variable: usize) {
        let removed = self.rows.swap_remove(variable);
        for row in &mut self.rows {
            axpy(-row[constraint] / removed[constraint], &removed, row);
            row.swap_remove(constraint);
        }
    }

    /// Replaces one row of M.
    pub fn replace_constraint(&mut self, constraint: usize, row: &[f64]) {
        let across = self.solve_transposed(row);
        for row in &mut self.rows {
            let ratio = row[constraint] / across[constraint];
            axpy(-ratio, &across, row);
            row[constraint] = ratio;
        }
    }

    /// Replaces one column of M.
    pub fn replace_variable(&mut self, variable: usize, column: &[f64]) {
        let down = self.solve(column);
        let scaled: Vec<f64> = self.rows[variable]
            .iter()
            .map(|v| v / down[variable])
            .collect();
        self.rows
            .iter_mut()
            .zip(down)
            .for_each(|(row, d)| axpy(-d, &scaled, row));
        self.rows[variable] = scaled;
    }

    /// Inverts M afresh, to shed rounding. False if it is singular.
    pub fn refresh(&mut self, entry: impl FnMut(usize, usize) -> f64) -> bool {
        let size = self.rows.len();
        let Some(inverse) = inverse(&faer::Mat::from_fn(size, size, entry)) else {
            return false;
        };
        self.rows = inverse
            .row_iter()
            .map(|row| row.iter().copied().collect())
            .collect();
        true
    }
}
