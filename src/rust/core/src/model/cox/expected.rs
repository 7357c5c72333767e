//! The information of a partial likelihood, with each row's time at risk replaced by its expectation.
//!
//! An event at the cumulative hazard Λ falls on row i with a chance π_i ∝ w_i e^η exp(−e^η Λ), and adds
//! diag(π) − π πᵀ. Censoring that is unrelated to the regressors cancels from π. A row that enters late
//! counts Λ from its entry, and is also censored at the rate that its stratum has.

use super::risks::Risks;
use crate::numeric::linalg::{axpy, dot, reciprocal};
use crate::numeric::memory::zeros;

/// The integral over time is a sum over this many bins of a stratum's events.
const BINS: f64 = 10.0;

/// The expected information at one index.
pub struct Expected<'a> {
    /// Each row's expected events.
    pub diagonal: Vec<f64>,
    /// The rows of each stratum, with the events and π of each of its bins.
    strata: Vec<(&'a [usize], Vec<Bin>)>,
}

struct Bin {
    events: f64,
    chances: Vec<f64>,
}

impl<'a> Expected<'a> {
    pub fn new(risks: &Risks<'a>, weights: &[f64]) -> Self {
        let (cox, mut diagonal, mut strata) = (risks.cox, zeros(weights.len()), Vec::new());
        // Λ at each row's entry.
        let mut entries = zeros(weights.len());
        let groups: Vec<_> = cox.groups.iter().zip(&risks.steps).collect();
        for stratum in groups.chunk_by(|_, next| !next.0.latest) {
            let first = stratum[0].0.positions.start;
            let rows = &cox.order[first..stratum[stratum.len() - 1].0.positions.end];
            let total: f64 = stratum.iter().map(|group| group.1.events).sum();
            // For each bin, its events, their sum of Λ, and the Λ before its last one.
            let (mut sums, mut passed, mut hazard, mut exposure) =
                ([[0.0; 3]; BINS as usize], 0.0, 0.0, 0.0);
            for (group, step) in stratum.iter().rev().filter(|_| rows.len() > 1) {
                let at_risk = group.outlasting + group.positions.len();
                if step.events > 0.0 {
                    // A risk set of m rows shows only 1 − 1 / m of their variance.
                    let shown = |count: usize| 1.0 - 1.0 / count as f64;
                    let events = step.events * shown(at_risk) / shown(rows.len());
                    let sum = &mut sums[((BINS * passed / total) as usize).min(BINS as usize - 1)];
                    *sum = [
                        sum[0] + events,
                        sum[1] + events * (hazard + step.hazards[0] - step.hazards[1]),
                        hazard,
                    ];
                    (passed, hazard) = (passed + step.events, hazard + step.hazards[0]);
                    exposure += at_risk as f64 * step.hazards[0];
                }
                cox.leaving(group).for_each(|i| entries[i] = hazard);
            }
            let censored = stratum
                .iter()
                .filter(|group| group.1.events == 0.0)
                .map(|group| group.0.positions.len());
            let rate = if rows.iter().any(|&i| entries[i] > 0.0) {
                censored.sum::<usize>() as f64 / exposure
            } else {
                0.0
            };
            let bin = |&[events, hazards, last]: &[f64; 3]| {
                let age = |i: usize| (hazards / events - entries[i]).max(0.0);
                let stays = |i: usize| (-(risks.risks[i] / weights[i] + rate) * age(i)).exp();
                let chance = |&i: &usize| {
                    if entries[i] <= last {
                        risks.risks[i] * stays(i)
                    } else {
                        0.0
                    }
                };
                let mut chances: Vec<f64> = rows.iter().map(chance).collect();
                let scale = reciprocal(chances.iter().sum());
                chances.iter_mut().for_each(|chance| *chance *= scale);
                rows.iter()
                    .zip(&chances)
                    .for_each(|(&i, chance)| diagonal[i] += events * chance);
                Bin { events, chances }
            };
            strata.push((
                rows,
                sums.iter().filter(|sum| sum[0] > 0.0).map(bin).collect(),
            ));
        }
        Self { diagonal, strata }
    }

    /// Multiplies by `scale` times the information.
    pub fn inform(&self, scale: f64, values: &mut [f64]) {
        let (mut own, mut means) = (Vec::new(), Vec::new());
        for (rows, bins) in &self.strata {
            own.clear();
            own.extend(rows.iter().map(|&i| values[i]));
            means.clear();
            means.resize(rows.len(), 0.0);
            bins.iter().for_each(|bin| {
                axpy(
                    bin.events * dot(&bin.chances, &own),
                    &bin.chances,
                    &mut means,
                )
            });
            rows.iter()
                .zip(&means)
                .for_each(|(&i, mean)| values[i] = scale * (self.diagonal[i] * values[i] - mean));
        }
    }
}
