//! The risk sets of right-censored times, which rows may enter late, and the partial likelihood's sums over them. Each takes O(n).

use std::ops::Range;

use crate::model::likelihood::RiskSets;
use crate::model::Data;
use crate::numeric::lanczos::Lanczos;
use crate::numeric::linalg::{axpy, dot, moved, product, reciprocal};
use crate::numeric::memory::{require, zeros};

/// The order in which rows leave the risk sets.
pub struct Cox {
    /// The rows, stratum by stratum and from the latest time, so that a risk set is all that came before
    /// and has not left.
    pub order: Vec<usize>,
    pub groups: Vec<Group>,
    /// The rows that entered late, in the order in which they leave as time runs backwards.
    late: Vec<usize>,
    efron: bool,
}

/// The rows of a stratum that fail at one time, or that are censored at one.
pub struct Group {
    pub positions: Range<usize>,
    fails: bool,
    /// Whether it is the first of its stratum.
    pub latest: bool,
    /// The rows that leave just before it, as positions among the late ones, and how many then outlast it.
    leaving: Range<usize>,
    pub outlasting: usize,
}

/// One group at some index. Its k events are k steps dΛ of the hazard, each with the risk R = S + c D.
/// Under Efron's rule the share c of the group that is still at risk falls from 1 to 1 / k.
#[derive(Default, Clone, Copy)]
pub struct Step {
    /// S and D: the risk of those who outlast the group, and its own.
    later: f64,
    own: f64,
    /// The weight of its events.
    pub events: f64,
    /// Σ dΛ and Σ c dΛ.
    pub hazards: [f64; 2],
    /// Σ dΛ / R, Σ c dΛ / R and Σ c² dΛ / R.
    squares: [f64; 3],
    /// The information in the gap between the group's mean and that of those who outlast it.
    gap: f64,
}

/// The risk sets at one index.
pub struct Risks<'a> {
    pub cox: &'a Cox,
    /// For each row, w e^η up to a common factor, w δ, and the expected events w e^η Λ(t).
    pub risks: Vec<f64>,
    events: Vec<f64>,
    pub expected: Vec<f64>,
    pub steps: Vec<Step>,
    pub likelihood: f64,
}

impl Cox {
    /// Orders the rows of some data, given any `starts`, their `times` and their `strata` in the caller's order.
    /// A row is at risk after its start, and up to its time.
    pub fn new(
        data: &Data,
        starts: Option<&[f64]>,
        times: &[f64],
        strata: &[u32],
        efron: bool,
    ) -> Self {
        // Each row has a key and may have a group, in a vector that grows by doubling.
        require(times.len(), 4 + 2 * size_of::<Group>() / size_of::<f64>());
        let (times, strata) = (data.sampling.arrange(times), data.sampling.arrange(strata));
        let starts = starts.map_or_else(Vec::new, |starts| data.sampling.arrange(starts));
        let key = |i: usize| (strata[i], -times[i], data.response[i]);
        // The keys are sorted with their rows, since fetching them at random would cost more than comparing them.
        let mut keys: Vec<_> = (0..times.len()).map(|i| (key(i), i)).collect();
        keys.sort_unstable_by(|a, b| a.partial_cmp(b).expect("times are finite"));
        let (order, mut entries): (Vec<usize>, Vec<usize>) = (
            keys.iter().map(|key| key.1).collect(),
            (0..starts.len()).collect(),
        );
        entries.sort_by(|&a, &b| {
            strata[a]
                .cmp(&strata[b])
                .then(starts[b].total_cmp(&starts[a]))
        });
        let (mut groups, mut late, mut entries, mut start, mut at_risk) =
            (Vec::new(), Vec::new(), entries.into_iter().peekable(), 0, 0);
        for rows in keys.chunk_by(|a, b| a.0 == b.0) {
            let ((stratum, negated, response), before) = (rows[0].0, late.len());
            let latest = start == 0 || keys[start - 1].0 .0 != stratum;
            while let Some(i) = entries.next_if(|&i| {
                strata[i] < stratum || (strata[i] == stratum && starts[i] >= -negated)
            }) {
                late.extend((strata[i] == stratum).then_some(i));
            }
            let (leaving, fails) = (before..late.len(), response > 0.0);
            let outlasting = if latest { 0 } else { at_risk - leaving.len() };
            groups.push(Group {
                positions: start..start + rows.len(),
                fails,
                latest,
                leaving,
                outlasting,
            });
            (start, at_risk) = (start + rows.len(), outlasting + rows.len());
        }
        Self {
            order,
            groups,
            late,
            efron,
        }
    }

    /// The rows that are at risk at the group before this one, but not yet at this one.
    pub fn leaving(&self, group: &Group) -> impl Iterator<Item = usize> + '_ {
        self.late[group.leaving.clone()].iter().copied()
    }

    /// The sum of some terms over those who outlast a group, given the sum over the risk set before it.
    fn outlasting(&self, group: &Group, before: f64, term: impl Fn(usize) -> f64) -> f64 {
        if group.outlasting == 0 {
            0.0
        } else {
            before - self.leaving(group).map(term).sum::<f64>()
        }
    }

    fn rows(&self, group: &Group) -> impl Iterator<Item = usize> + '_ {
        self.order[group.positions.clone()].iter().copied()
    }

    /// The risk sets at an index.
    pub fn risks(&self, data: &Data, index: &[f64]) -> Risks<'_> {
        let top = index.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let risks: Vec<f64> = index
            .iter()
            .zip(&data.weights)
            .map(|(eta, w)| w * (eta - top).exp())
            .collect();
        let events: Vec<f64> = data
            .response
            .iter()
            .zip(&data.weights)
            .map(|(failed, w)| failed * w)
            .collect();
        require(self.groups.len(), size_of::<Step>() / size_of::<f64>());
        let (mut steps, mut later) = (Vec::with_capacity(self.groups.len()), 0.0);
        let mut likelihood: f64 = events
            .iter()
            .zip(index)
            .map(|(event, eta)| event * (eta - top))
            .sum();
        for group in &self.groups {
            let total = |values: &[f64]| self.rows(group).map(|i| values[i]).sum::<f64>();
            later = self.outlasting(group, later, |i| risks[i]).max(0.0);
            let mut step = Step {
                later,
                own: total(&risks),
                events: total(&events),
                ..Step::default()
            };
            let count = if self.efron { group.positions.len() } else { 1 };
            for share in (0..count)
                .filter(|_| group.fails)
                .map(|l| 1.0 - l as f64 / count as f64)
            {
                let (risk, weight) = (later + share * step.own, step.events / count as f64);
                let (hazard, square) = (weight / risk, weight / risk / risk);
                step.hazards = [step.hazards[0] + hazard, step.hazards[1] + share * hazard];
                (0..3).for_each(|power| step.squares[power] += share.powi(power as i32) * square);
                likelihood -= weight * risk.ln();
            }
            later += step.own;
            steps.push(step);
        }
        let (mut expected, mut earlier) = (zeros(index.len()), 0.0);
        for (group, step) in self.groups.iter().zip(&mut steps).rev() {
            self.rows(group)
                .for_each(|i| expected[i] = risks[i] * (earlier + step.hazards[1] - expected[i]));
            step.gap = step.later
                * step.own
                * (earlier * reciprocal(step.later + step.own) + step.squares[1]);
            earlier = if group.latest {
                0.0
            } else {
                earlier + step.hazards[0]
            };
            // Until its own group is reached, a late row holds the hazard that passed before it entered.
            self.leaving(group).for_each(|i| expected[i] = earlier);
        }
        Risks {
            cox: self,
            risks,
            events,
            expected,
            steps,
            likelihood,
        }
    }
}

impl Risks<'_> {
    /// For each group, Σ risk × value over those who outlast it, and over itself.
    fn totals(&self, values: &[f64]) -> Vec<[f64; 2]> {
        let mut running = 0.0;
        let total = |group: &Group| {
            let later = self
                .cox
                .outlasting(group, running, |i| self.risks[i] * values[i]);
            let own: f64 = self
                .cox
                .rows(group)
                .map(|i| self.risks[i] * values[i])
                .sum();
            running = later + own;
            [later, own]
        };
        self.cox.groups.iter().map(total).collect()
    }

    /// Calls `visit` with each row, ∫ ā dΛ over its time at risk, and ā at its event, where ā is the mean
    /// over a risk set of the values that have these `totals`.
    fn each_mean(&self, totals: &[[f64; 2]], mut visit: impl FnMut(usize, f64, f64)) {
        let (mut earlier, mut missed) = (
            0.0,
            vec![
                0.0;
                if self.cox.late.is_empty() {
                    0
                } else {
                    self.risks.len()
                }
            ],
        );
        for ((group, step), &[later, own]) in
            self.cox.groups.iter().zip(&self.steps).zip(totals).rev()
        {
            let ([all, shared], [first, second, third]) = (step.hazards, step.squares);
            let (integral, mean) = (
                earlier + second * later + third * own,
                (all * later + shared * own) * reciprocal(step.events),
            );
            self.cox
                .rows(group)
                .for_each(|i| visit(i, integral - missed.get(i).unwrap_or(&0.0), mean));
            earlier = if group.latest {
                0.0
            } else {
                earlier + first * later + second * own
            };
            self.cox.leaving(group).for_each(|i| missed[i] = earlier);
        }
    }

    /// Multiplies by `scale` times the information in the index.
    pub fn inform(&self, scale: f64, values: &mut [f64]) {
        self.each_mean(&self.totals(values), |i, integral, _| {
            values[i] = scale * (self.expected[i] * values[i] - self.risks[i] * integral);
        });
    }

    /// The share of the variance of an instrument's score that the squared score residuals of some `clusters` show.
    ///
    /// An event falls on row i of its risk set with a chance π_i, and adds Σ π_i c_i² to the variance, for the
    /// instrument's deviations c from their mean. Each cluster's residual is taken about its own expectation, and
    /// so misses (Σ π_i c_i)² over its rows. In a matched pair that is half.
    pub fn shown(&self, instrument: &[f64], clusters: &[u32]) -> f64 {
        // Sums of risk × (1, a) for each cluster, of risk × (1, a, a²) over all rows, and of the clusters' products.
        let (mut own, mut sums, mut products) =
            (vec![[0.0; 2]; clusters.len()], [0.0; 3], [0.0; 3]);
        let (mut first, mut missed, mut variance) = (0, 0.0, 0.0);
        for (group, step) in self.cox.groups.iter().zip(&self.steps) {
            if group.latest {
                self.cox.order[first..group.positions.start]
                    .iter()
                    .for_each(|&i| own[clusters[i] as usize] = [0.0; 2]);
                (first, sums, products) = (group.positions.start, [0.0; 3], [0.0; 3]);
            }
            for (i, sign) in self
                .cox
                .leaving(group)
                .map(|i| (i, -1.0))
                .chain(self.cox.rows(group).map(|i| (i, 1.0)))
            {
                let (risk, a, before) = (
                    sign * self.risks[i],
                    instrument[i],
                    own[clusters[i] as usize],
                );
                let after = [before[0] + risk, before[1] + risk * a];
                for (power, (j, k)) in [(0, 0), (0, 1), (1, 1)].into_iter().enumerate() {
                    sums[power] += risk * a.powi(power as i32);
                    products[power] += after[j] * after[k] - before[j] * before[k];
                }
                own[clusters[i] as usize] = after;
            }
            let (scale, mean) = (reciprocal(sums[0]), sums[1] * reciprocal(sums[0]));
            missed += step.events
                * (products[2] - 2.0 * mean * products[1] + mean * mean * products[0])
                * scale
                * scale;
            variance += step.events * (sums[2] * scale - mean * mean);
        }
        1.0 - missed * reciprocal(variance)
    }

    /// M.
    pub fn residuals(&self) -> Vec<f64> {
        self.events
            .iter()
            .zip(&self.expected)
            .map(|(event, expected)| event - expected)
            .collect()
    }
}

impl RiskSets for Risks<'_> {
    /// The risk sets are nested, so their sums of squares split into those within each group, and the gap
    /// between each group and the later ones, as in Helmert's contrasts. Late entry undoes that nesting. The
    /// information is then √E (I − M) √E for the expected events E, and gets the symmetric root of I − M.
    fn whiten(&self, values: &mut [f64]) {
        if !self.cox.late.is_empty() {
            let scales: Vec<f64> = self
                .expected
                .iter()
                .map(|expected| reciprocal(expected.sqrt()))
                .collect();
            let informed = |mut values: Vec<f64>| {
                self.inform(1.0, &mut values);
                product(&values, &scales)
            };
            let (before, mut image) = (
                dot(&product(values, values), &self.expected),
                informed(values.to_vec()),
            );
            // Rounding is all that is left of a function of time alone.
            if dot(&image, &image) < 1e-22 * before {
                return values.fill(0.0);
            }
            Lanczos::default().inverse_root(&mut image, |v, out| {
                axpy(1.0, &moved(v, -1.0, &informed(product(v, &scales))), out)
            });
            return values.copy_from_slice(&image);
        }
        for ((group, step), [later, own]) in self
            .cox
            .groups
            .iter()
            .zip(&self.steps)
            .zip(self.totals(values))
        {
            let mean = own * reciprocal(step.own);
            let gap =
                (mean - later * reciprocal(step.later)) * (step.gap * reciprocal(step.own)).sqrt();
            for i in self.cox.rows(group) {
                values[i] =
                    self.expected[i].sqrt() * (values[i] - mean) + self.risks[i].sqrt() * gap;
            }
        }
    }

    /// With these, a_i M_i becomes the score residual ∫ (a_i − ā) dM_i of Lin and Wei (1989).
    fn remainders(&self, instrument: &[f64]) -> Vec<f64> {
        let mut out = zeros(instrument.len());
        self.each_mean(&self.totals(instrument), |i, integral, mean| {
            out[i] = self.risks[i] * integral - self.events[i] * mean
        });
        out
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::data::Response;
    use crate::model::testing::{assert_close, RUN};
    use crate::model::Input;

    #[test]
    fn matched_pairs_have_the_binomial_likelihood_and_show_half_the_variance() {
        let (x, times, strata) = (
            [1.0, 0.0, 1.0, 0.0],
            [1.0, 2.0, 2.0, 1.0],
            [vec![0, 0, 1, 1]],
        );
        let input = Input {
            absorb: &strata,
            intercept: false,
            ..Input::new(&x, &[1.0; 4])
        };
        let data = Data::new(&input, Response::Event, &RUN).unwrap();
        let cox = Cox::new(&data, None, &times, &strata[0], true);
        assert_close(
            cox.risks(&data, &x.map(|x| x * 3.0_f64.ln())).likelihood,
            (0.75 * 0.25_f64).ln(),
        );
        assert_close(cox.risks(&data, &[0.0; 4]).shown(&x, &[0, 1, 2, 3]), 0.5);
    }

    #[test]
    fn splitting_a_row_in_time_changes_neither_the_likelihood_nor_the_information() {
        let found = |x: &[f64], starts: Option<&[f64]>, times: &[f64], events: &[f64]| {
            let strata = [vec![0; x.len()]];
            let input = Input {
                absorb: &strata,
                intercept: false,
                ..Input::new(x, events)
            };
            let data = Data::new(&input, Response::Event, &RUN).unwrap();
            let (cox, mut whitened) =
                (Cox::new(&data, starts, times, &strata[0], true), x.to_vec());
            cox.risks(&data, x).whiten(&mut whitened);
            [cox.risks(&data, x).likelihood, dot(&whitened, &whitened)]
        };
        let whole = found(
            &[0.5, 0.0, 1.0, 2.0],
            None,
            &[1.0, 2.0, 2.0, 4.0],
            &[1.0; 4],
        );
        let starts = [0.0, 0.0, 0.0, 1.0, 0.0];
        let split = found(
            &[0.5, 0.0, 1.0, 2.0, 2.0],
            Some(&starts),
            &[1.0, 2.0, 2.0, 4.0, 1.0],
            &[1.0, 1.0, 1.0, 1.0, 0.0],
        );
        (0..2).for_each(|k| assert_close(split[k], whole[k]));
    }
}
