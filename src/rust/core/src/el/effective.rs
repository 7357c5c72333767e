//! The effective number of units behind a hypothesis, from each unit's share in the slope of its equations.
//!
//! Let B_g be that share, an m × m matrix, with Σ B_g = I. Were the units' variances in proportion to it, the
//! estimated variance would be as steady as a Wishart matrix on
//!
//! ν = m (m + 1) / Σ {tr B_g² + (tr B_g)²}
//!
//! degrees of freedom (Pustejovsky and Tipton, 2018). Traces do not depend on the basis of the hypothesis. For one
//! restriction ν is the count of ones for a rare dummy, and about n / 3 for a normal regressor.

use faer::Mat;

use crate::numeric::linalg::{argmax, axpy, dot, effective_number};
use crate::numeric::memory::zeros;
use crate::Result;

/// The shares are kept while they are at most so many numbers (80 MB).
const MOST_KEPT: usize = 10_000_000;

/// Two effective numbers of units.
#[derive(Debug, Clone, Copy)]
pub struct Effective {
    /// ν.
    pub count: f64,
    /// The number in the direction of the unit with the largest share.
    pub fewest: f64,
}

impl Effective {
    /// `column(k)` gives column k of every B_g, up to a common sign, with a row for each unit.
    pub fn new(
        units: usize,
        dimension: usize,
        mut column: impl FnMut(usize) -> Result<Mat<f64>>,
    ) -> Result<Self> {
        if dimension == 1 {
            let count = effective_number(column(0)?.col_as_slice(0));
            return Ok(Self {
                count,
                fewest: count,
            });
        }
        let mut traces = zeros(units);
        let mut kept = Vec::new();
        for k in 0..dimension {
            let found = column(k)?;
            axpy(1.0, found.col_as_slice(k), &mut traces);
            if units * dimension * dimension <= MOST_KEPT {
                kept.push(found);
            }
        }
        let squared_traces = dot(&traces, &traces);
        // The two terms are equal for a share of rank one, and otherwise the second is the larger.
        let traced_squares = if kept.is_empty() {
            squared_traces
        } else {
            traced_squares(&kept)
        };
        let size = traces.iter().map(|trace| trace.abs()).sum::<f64>() / dimension as f64;
        let count =
            (dimension * (dimension + 1)) as f64 * size * size / (traced_squares + squared_traces);

        let sizes = traces.iter().map(|trace| trace.abs());
        let leader = argmax(sizes.enumerate()).map_or(0, |(unit, _)| unit);
        let mut again = |k: usize| {
            if kept.is_empty() {
                column(k)
            } else {
                Ok(kept[k].clone())
            }
        };
        let mut own = Mat::zeros(dimension, dimension);
        for k in 0..dimension {
            own.col_mut(k).copy_from(again(k)?.row(leader).transpose());
        }
        // tr B_g B_l, for the leading unit l.
        let mut overlaps = zeros(units);
        for k in 0..dimension {
            let found = again(k)?;
            for j in 0..dimension {
                axpy(own[(k, j)], found.col_as_slice(j), &mut overlaps);
            }
        }
        Ok(Self {
            count,
            fewest: effective_number(&overlaps),
        })
    }
}

/// Σ |tr B_g²|.
fn traced_squares(columns: &[Mat<f64>]) -> f64 {
    let mut traces = zeros(columns[0].nrows());
    for (k, column) in columns.iter().enumerate() {
        for (j, other) in columns.iter().enumerate() {
            let entries = column.col_as_slice(j).iter().zip(other.col_as_slice(k));
            for (trace, (entry, mirrored)) in traces.iter_mut().zip(entries) {
                *trace += entry * mirrored;
            }
        }
    }
    traces.iter().map(|trace| trace.abs()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_units_give_their_number_in_any_dimension() {
        let column = |k: usize| Ok(Mat::from_fn(12, 3, |_, j| f64::from(j == k) / 12.0));
        let effective = Effective::new(12, 3, column).unwrap();
        assert!((effective.count - 12.0).abs() < 1e-9);
        assert!((effective.fewest - 12.0).abs() < 1e-9);
    }

    #[test]
    fn the_means_of_two_groups_rest_on_the_smaller_group_at_fewest() {
        // Groups of 3 and 9 units: ν = 6 / (2 / 3 + 2 / 9).
        let share = |unit: usize, k: usize| match (unit < 3, k) {
            (true, 0) => 1.0 / 3.0,
            (false, 1) => 1.0 / 9.0,
            _ => 0.0,
        };
        let column = |k: usize| {
            Ok(Mat::from_fn(12, 2, |unit, j| {
                f64::from(j == k) * share(unit, k)
            }))
        };
        let effective = Effective::new(12, 2, column).unwrap();
        assert!((effective.count - 6.75).abs() < 1e-9);
        assert!((effective.fewest - 3.0).abs() < 1e-9);
    }
}
