//! How one column varies between and within groups of rows.

use super::Groups;
use crate::numeric::linalg::{dot, reciprocal, sum};
use crate::numeric::Stored;
use crate::tuning::NEARLY_CONSTANT;

/// A part of a column's sum of squares that is below this share of the whole is rounding.
const ROUNDING: f64 = 1e-10;

/// The analysis of variance of one column.
#[derive(Debug, Clone, Copy)]
pub struct Squares {
    /// The sum of squares of the groups' means about the overall mean, over the rows.
    pub between: f64,
    /// That of the rows about their groups' means.
    pub within: f64,
}

impl Squares {
    /// That of a column, in time that grows with the entries that are stored.
    pub fn new(column: &Stored, groups: &Groups) -> Self {
        let values = &column.values[..];
        let of_means = |own: &[f64], size: usize| sum(own).powi(2) / size as f64;
        let mut explained = 0.0;
        if let Some(rows) = column.rows {
            let mut first = 0;
            while let Some(&row) = rows.get(first) {
                let group = groups.range_at(row as usize);
                let stored = rows[first..].partition_point(|&row| (row as usize) < group.end);
                explained += of_means(&values[first..first + stored], group.len());
                first += stored;
            }
        } else {
            for group in groups.ranges() {
                explained += of_means(&values[group.clone()], group.len());
            }
        }
        let total = dot(values, values);
        let rounded = |part: f64| if part > ROUNDING * total { part } else { 0.0 };
        Self {
            between: rounded(explained - of_means(values, groups.total())),
            within: rounded(total - explained),
        }
    }

    /// The variance within the groups, over the whole variance. That is 1 less the intraclass correlation.
    pub fn within_share(self, groups: &Groups) -> f64 {
        let variance = (self.between + self.within) / (groups.total() - 1) as f64;
        self.within / groups.freedom() as f64 * reciprocal(variance)
    }

    /// Whether what the column shows within the groups is worth only a small share of the groups themselves.
    pub fn is_nearly_constant(self, groups: &Groups) -> bool {
        self.within_share(groups) * (groups.freedom() as f64)
            < NEARLY_CONSTANT * groups.count() as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::assert_close;

    #[test]
    fn the_sums_of_squares_are_those_of_the_analysis_of_variance_however_the_column_is_stored() {
        // The groups (1, 3) and (0, 0, 6) both have the mean 2, and (8) has its own. The overall mean is 3.
        let groups = Groups::new(&[0, 0, 1, 1, 1, 2]);
        let compressed = Stored {
            rows: Some(&[0, 1, 4, 5]),
            values: vec![1.0, 3.0, 6.0, 8.0].into(),
            level: -3.0,
        };
        for column in [Stored::full(vec![1.0, 3.0, 0.0, 0.0, 6.0, 8.0]), compressed] {
            let squares = Squares::new(&column, &groups);
            assert_close(squares.between, 5.0 + 25.0);
            assert_close(squares.within, 2.0 + 24.0);
        }
    }
}
