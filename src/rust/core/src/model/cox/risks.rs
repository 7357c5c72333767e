//! The risk sets of right-censored times, and the partial likelihood's sums over them. Each takes O(n).

use std::ops::Range;

use crate::model::index::{Data, Ties};
use crate::numeric::linalg::reciprocal;

/// The order in which rows leave the risk sets.
pub struct Cox {
    /// The rows, stratum by stratum and from the latest time, so that a risk set is all that came before.
    pub order: Vec<usize>,
    pub groups: Vec<Group>,
    efron: bool,
}

/// The rows of a stratum that fail at one time, or that are censored at one.
pub struct Group {
    pub positions: Range<usize>,
    fails: bool,
    /// Whether it is the first of its stratum.
    pub latest: bool,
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
    /// Orders the rows of some data, given their `times` and `strata` in the caller's order.
    pub fn new(data: &Data, times: &[f64], strata: &[u32], efron: bool) -> Self {
        let (times, strata) = (data.sampling.arrange(times), data.sampling.arrange(strata));
        let key = |i: usize| (strata[i], -times[i], data.response[i]);
        let mut order: Vec<usize> = (0..times.len()).collect();
        order.sort_by(|&a, &b| key(a).partial_cmp(&key(b)).expect("times are finite"));
        let (mut groups, mut start) = (Vec::new(), 0);
        for rows in order.chunk_by(|&a, &b| key(a) == key(b)) {
            let latest = start == 0 || strata[order[start - 1]] != strata[rows[0]];
            groups.push(Group { positions: start..start + rows.len(), fails: data.response[rows[0]] > 0.0, latest });
            start += rows.len();
        }
        Self { order, groups, efron }
    }

    fn rows(&self, group: &Group) -> impl Iterator<Item = usize> + '_ {
        self.order[group.positions.clone()].iter().copied()
    }

    /// The risk sets at an index.
    pub fn risks(&self, data: &Data, index: &[f64]) -> Risks<'_> {
        let top = index.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let risks: Vec<f64> = index.iter().zip(&data.weights).map(|(eta, w)| w * (eta - top).exp()).collect();
        let events: Vec<f64> = data.response.iter().zip(&data.weights).map(|(failed, w)| failed * w).collect();
        let (mut steps, mut later) = (Vec::with_capacity(self.groups.len()), 0.0);
        let mut likelihood: f64 = events.iter().zip(index).map(|(event, eta)| event * (eta - top)).sum();
        for group in &self.groups {
            let total = |values: &[f64]| self.rows(group).map(|i| values[i]).sum::<f64>();
            later = if group.latest { 0.0 } else { later };
            let mut step = Step { later, own: total(&risks), events: total(&events), ..Step::default() };
            let count = if self.efron { group.positions.len() } else { 1 };
            for share in (0..count).filter(|_| group.fails).map(|l| 1.0 - l as f64 / count as f64) {
                let (risk, weight) = (later + share * step.own, step.events / count as f64);
                let (hazard, square) = (weight / risk, weight / risk / risk);
                step.hazards = [step.hazards[0] + hazard, step.hazards[1] + share * hazard];
                (0..3).for_each(|power| step.squares[power] += share.powi(power as i32) * square);
                likelihood -= weight * risk.ln();
            }
            later += step.own;
            steps.push(step);
        }
        let (mut expected, mut earlier) = (vec![0.0; index.len()], 0.0);
        for (group, step) in self.groups.iter().zip(&mut steps).rev() {
            self.rows(group).for_each(|i| expected[i] = risks[i] * (earlier + step.hazards[1]));
            step.gap = step.later * step.own * (earlier * reciprocal(step.later + step.own) + step.squares[1]);
            earlier = if group.latest { 0.0 } else { earlier + step.hazards[0] };
        }
        Risks { cox: self, risks, events, expected, steps, likelihood }
    }
}

impl Risks<'_> {
    /// For each group, Σ risk × value over those who outlast it, and over itself.
    fn totals(&self, values: &[f64]) -> Vec<[f64; 2]> {
        let mut running = 0.0;
        let total = |group: &Group| {
            let later = if group.latest { 0.0 } else { running };
            let own: f64 = self.cox.rows(group).map(|i| self.risks[i] * values[i]).sum();
            running = later + own;
            [later, own]
        };
        self.cox.groups.iter().map(total).collect()
    }

    /// Calls `visit` with each row, ∫ ā dΛ over its time at risk, and ā at its event, where ā is the mean
    /// over a risk set of the values that have these `totals`.
    fn each_mean(&self, totals: &[[f64; 2]], mut visit: impl FnMut(usize, f64, f64)) {
        let mut earlier = 0.0;
        for ((group, step), &[later, own]) in self.cox.groups.iter().zip(&self.steps).zip(totals).rev() {
            let ([all, shared], [first, second, third]) = (step.hazards, step.squares);
            let (integral, mean) =
                (earlier + second * later + third * own, (all * later + shared * own) * reciprocal(step.events));
            self.cox.rows(group).for_each(|i| visit(i, integral, mean));
            earlier = if group.latest { 0.0 } else { earlier + first * later + second * own };
        }
    }

    /// Multiplies by `scale` times the information in the index.
    pub fn inform(&self, scale: f64, values: &mut [f64]) {
        self.each_mean(&self.totals(values), |i, integral, _| {
            values[i] = scale * (self.expected[i] * values[i] - self.risks[i] * integral);
        });
    }

    /// M.
    pub fn residuals(&self) -> Vec<f64> {
        self.events.iter().zip(&self.expected).map(|(event, expected)| event - expected).collect()
    }
}

impl Ties for Risks<'_> {
    /// The risk sets are nested, so their sums of squares split into those within each group, and the gap
    /// between each group and the later ones, as in Helmert's contrasts.
    fn whiten(&self, values: &mut [f64]) {
        for ((group, step), [later, own]) in self.cox.groups.iter().zip(&self.steps).zip(self.totals(values)) {
            let mean = own * reciprocal(step.own);
            let gap = (mean - later * reciprocal(step.later)) * (step.gap * reciprocal(step.own)).sqrt();
            for i in self.cox.rows(group) {
                values[i] = self.expected[i].sqrt() * (values[i] - mean) + self.risks[i].sqrt() * gap;
            }
        }
    }

    /// With these, a_i M_i becomes the score residual ∫ (a_i − ā) dM_i of Lin and Wei (1989).
    fn remainders(&self, instrument: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; instrument.len()];
        self.each_mean(&self.totals(instrument), |i, integral, mean| {
            out[i] = self.risks[i] * integral - self.events[i] * mean
        });
        out
    }
}
