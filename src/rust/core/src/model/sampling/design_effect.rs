//! How dependence between rows raises the noise in each column's score, and what fitting it costs.

use super::series::persistence;
use crate::numeric::linalg::{dot, reciprocal, sum, Accumulator};
use crate::numeric::Columns;

/// How the columns and the errors vary across dependent rows.
#[derive(Debug, Clone)]
pub enum DesignEffects {
    /// Between and within the groups of each way. The ways' excesses add up.
    Ways(Vec<Way>),
    /// As AR(1) series.
    Serial {
        /// The autocorrelation of each column.
        columns: Vec<f64>,
        /// That of the errors.
        errors: f64,
    },
}

/// The covariances at all positive lags of the product of two AR(1) series, over its variance.
fn lags(a: f64, b: f64) -> f64 {
    a * b / (1.0 - a * b)
}

impl DesignEffects {
    /// The split of some columns and errors in time.
    pub fn serial(columns: impl Iterator<Item = impl AsRef<[f64]>>, errors: &[f64]) -> Self {
        Self::Serial {
            columns: columns.map(|column| persistence(column.as_ref())).collect(),
            errors: persistence(errors),
        }
    }

    /// The design effect of column j against a target's column, or without one against the errors.
    pub fn design_effect(&self, j: usize, target: Option<usize>) -> f64 {
        match self {
            Self::Ways(ways) => {
                let each = ways
                    .iter()
                    .map(|way| way.design_effect(j, target.map_or(way.errors, |k| way.between[k])));
                each.reduce(|a, b| (a + b - 1.0).max(a.min(b)))
                    .unwrap_or(1.0)
            }
            Self::Serial { columns, errors } => {
                1.0 + 2.0 * lags(columns[j], target.map_or(*errors, |k| columns[k]))
            }
        }
    }

    /// How many rows' worth of a target's scores is lost by fitting column j. It is the mean product of
    /// the three spectra, of that column, the target's and the errors, over that of the last two.
    pub fn cost(&self, j: usize, target: usize) -> f64 {
        match self {
            Self::Ways(ways) if ways.len() == 1 => ways[0].cost(j, target),
            Self::Ways(ways) => {
                let excess =
                    |way: &Way| (way.cost(j, target) - 1.0) * way.design_effect(target, way.errors);
                (1.0 + ways.iter().map(excess).sum::<f64>() / self.design_effect(target, None))
                    .max(1.0)
            }
            Self::Serial { columns, errors } => {
                let [a, b, c] = [
                    lags(columns[j], columns[target]),
                    lags(columns[j], *errors),
                    lags(columns[target], *errors),
                ];
                (1.0 + 2.0 * (a + b + c + a * b + a * c + b * c)) / (1.0 + 2.0 * c)
            }
        }
    }
}

/// The split between and within n groups of N rows.
///
/// Errors with the variance `excess` between groups, relative to their overall one, have the variance
/// w = (N − n `excess`) / (N − n) within them. The score of a column with the share b between groups
/// then has the design effect b `excess` + (1 − b) w (Moulton, 1986).
#[derive(Debug, Clone)]
pub struct Way {
    /// b for each column: 1 if it is constant within groups, and n / N if its rows are independent.
    pub between: Vec<f64>,
    /// That of the errors.
    pub errors: f64,
    /// n / N.
    pub even: f64,
}

impl Way {
    /// b of some values, given their product with the weights, its `sums`, and each group's total weight.
    pub fn share(values: &[f64], weighted: &[f64], sums: &[f64], totals: &[f64]) -> f64 {
        let between: f64 = sums
            .iter()
            .zip(totals)
            .map(|(sum, &total)| sum * sum * reciprocal(total))
            .sum();
        (between * reciprocal(dot(values, weighted))).min(1.0)
    }

    /// b of each column, given each row's group, in time that grows with the entries that are stored.
    pub fn shares(
        columns: &dyn Columns,
        weights: &[f64],
        groups: &[u32],
        totals: &[f64],
    ) -> Vec<f64> {
        let (mut sums, whole) = (Accumulator::new(totals.len()), sum(totals));
        let share = |j: usize| {
            let column = columns.stored(j);
            sums.clear();
            column
                .entries()
                .for_each(|(row, value)| sums.add(groups[row] as usize, weights[row] * value));
            let added = sums
                .iter()
                .map(|(group, sum)| sum * (sum * reciprocal(totals[group]) + 2.0 * column.level));
            ((added.sum::<f64>() + column.level.powi(2) * whole)
                * reciprocal(column.square(weights, whole)))
            .min(1.0)
        };
        (0..columns.ncols()).map(share).collect()
    }

    /// The design effect of column j against a variable that has the share `other` between groups.
    /// A negative correlation within groups is taken for none, since it may come from overfitting.
    fn design_effect(&self, j: usize, other: f64) -> f64 {
        let (own, other) = (self.between[j], other.max(self.even));
        (own * other / self.even + (1.0 - own) * (1.0 - other) / (1.0 - self.even)).max(1e-4)
    }

    /// N / n if both columns lie between groups, and 1 for independent rows.
    fn cost(&self, j: usize, target: usize) -> f64 {
        let shared = self.between[target] * self.errors.max(self.even) / self.even;
        self.design_effect(j, shared / self.design_effect(target, self.errors))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_design_effect_is_moultons() {
        // Ten rows in each unit, with intraclass correlations of 0.5 and 0.3.
        let share = |rho: f64| (1.0 + 9.0 * rho) / 10.0;
        let split = Way {
            between: vec![share(0.5), 1.0, 0.1],
            errors: share(0.3),
            even: 0.1,
        };
        assert!((split.design_effect(0, split.errors) - (1.0 + 9.0 * 0.5 * 0.3)).abs() < 1e-12);
        assert!((split.cost(1, 1) - 10.0).abs() < 1e-12 && (split.cost(2, 0) - 1.0).abs() < 1e-12);
    }
}
