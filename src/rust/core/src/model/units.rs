//! Rows grouped into independent units: subjects, clusters, or the rows themselves.

use std::ops::Range;

/// The grouping, with the rows of each unit next to one another.
pub struct Units {
    /// The row of the data that stands at each internal row.
    pub order: Vec<usize>,
    /// Where each unit begins, and then the end.
    starts: Vec<usize>,
}

impl Units {
    /// Groups rows by their label, ordered by visit within it. Without labels each row is a unit.
    pub fn new(rows: usize, labels: Option<&[usize]>, visits: Option<&[usize]>) -> Self {
        let mut order: Vec<usize> = (0..rows).collect();
        let label = |row: usize| labels.map_or(row, |labels| labels[row]);
        order.sort_by_key(|&row| (label(row), visits.map(|visits| visits[row])));
        let starts = (0..=rows).filter(|&i| i == 0 || i == rows || label(order[i]) != label(order[i - 1])).collect();
        Self { order, starts }
    }

    /// n.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The internal rows of each unit.
    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.starts.windows(2).map(|ends| ends[0]..ends[1])
    }

    /// A column of the data, in internal order.
    pub fn arrange<T: Copy>(&self, values: &[T]) -> Vec<T> {
        self.order.iter().map(|&row| values[row]).collect()
    }

    /// Adds Σ a b over the rows of each unit to `out`.
    pub fn add_products(&self, a: &[f64], b: &[f64], out: &mut [f64]) {
        if self.count() == self.order.len() {
            out.iter_mut().zip(a.iter().zip(b)).for_each(|(out, (a, b))| *out += a * b);
        } else {
            self.ranges().zip(out).for_each(|(rows, out)| *out += rows.map(|i| a[i] * b[i]).sum::<f64>());
        }
    }

    /// Multiplies each row by its unit's weight.
    pub fn weight(&self, weights: &[f64], values: &mut [f64]) {
        if self.count() == self.order.len() {
            values.iter_mut().zip(weights).for_each(|(v, w)| *v *= w);
        } else {
            self.ranges().zip(weights).for_each(|(rows, w)| values[rows].iter_mut().for_each(|v| *v *= w));
        }
    }
}
