//! Step-down p-values of several tests, which hold their familywise error rate (Romano and Wolf, 2005).

use super::{Distribution, Law};
use crate::numeric::memory::zeros;
use crate::numeric::multiplier::{Draws, Maxima, Scores};
use crate::{Result, Run, Settings};

/// The distribution of the largest of some statistics, and each one's adjusted p-value.
pub struct StepDown {
    /// Draws of the largest.
    pub maxima: Draws,
    /// The adjusted p-values.
    pub p_values: Vec<f64>,
}

impl StepDown {
    /// For `statistics` on the scale of χ²(1), each the squared sum of one column of standardized `scores`.
    pub fn new(
        scores: &Scores,
        statistics: &[f64],
        settings: &Settings,
        run: &Run,
    ) -> Result<Self> {
        let order = weakest_first(statistics);
        let thresholds: Vec<f64> = order.iter().map(|&k| statistics[k]).collect();
        let ordered = Scores {
            fill: &|position: usize, out: &mut [f64]| (scores.fill)(order[position], out),
            ..*scores
        };
        let maxima = Maxima::simulate(&ordered, &thresholds, settings, run)?;
        Ok(Self {
            p_values: adjusted(statistics, |position| maxima.running_p_value(position)),
            maxima: maxima.draws,
        })
    }
}

/// Holm's (1979) p-values for `statistics` on the scale of χ²(1).
pub fn holm(statistics: &[f64]) -> Vec<f64> {
    adjusted(statistics, |_| 1.0)
}

fn weakest_first(statistics: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..statistics.len()).collect();
    order.sort_by(|&a, &b| statistics[a].total_cmp(&statistics[b]));
    order
}

/// `simulated` gives the p-value of the statistic at a position in that order, against the largest up to there. A
/// simulation cannot resolve tiny p-values, but Holm's bound holds for those too.
fn adjusted(statistics: &[f64], simulated: impl Fn(usize) -> f64) -> Vec<f64> {
    let chi_square = Distribution::new(Law::ChiSquare, 1);
    let mut adjusted = zeros(statistics.len());
    let mut floor: f64 = 0.0;
    for (position, &k) in weakest_first(statistics).iter().enumerate().rev() {
        let own = chi_square.p_value(statistics[k]);
        let holm = (position + 1) as f64 * own;
        floor = floor.max(simulated(position).min(holm).max(own));
        adjusted[k] = floor;
    }
    adjusted
}
