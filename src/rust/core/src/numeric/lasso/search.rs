//! The search for the active set: add the worst violator of optimality until there is none.
//!
//! Most steps look only at a screened set of variables. The search pauses when it needs the
//! gradient of all of them, so that several searches can share one pass over the data.

use super::active::Active;
use super::{Ending, Problem, Solution};
use crate::numeric::linalg::{reciprocal, Sparse, Subset};
use crate::numeric::memory::zeros;

/// The least number of variables that screening keeps between two checks of all of them.
const SCREENED: usize = 48;

pub(super) struct Search<'a> {
    problem: &'a Problem<'a>,
    active: Active<'a>,
    /// 1/w for a variable that may enter, and 0 for one that may not.
    reach: Vec<f64>,
    /// H β, and then each gradient over its weight.
    excess: Vec<f64>,
    screened: Vec<usize>,
    steps: usize,
    pub ending: Option<Ending>,
}

impl<'a> Search<'a> {
    pub fn new(problem: &'a Problem<'a>, start: &Sparse) -> Self {
        let weights = problem.weights;
        let mut active = Active::new(problem);
        for j in (0..weights.len()).filter(|&j| weights[j] == 0.0) {
            active.insert(j, 0.0, 0.0);
        }
        for (j, value) in start
            .iter()
            .filter(|&(j, v)| v != 0.0 && weights[j].is_normal())
        {
            active.insert(j, value.signum(), value);
        }
        let reach = weights.iter().copied().map(reciprocal).collect();
        let mut search = Self {
            problem,
            active,
            reach,
            excess: zeros(weights.len()),
            screened: Vec::new(),
            steps: 0,
            ending: None,
        };
        search.descend();
        search
    }

    /// β, and where H β must be written before [`Self::advance`].
    pub fn product(&mut self) -> (&Sparse, &mut [f64]) {
        (&self.active.coefficients, &mut self.excess)
    }

    /// Checks every variable, and then works on those nearest to entering until none would.
    pub fn advance(&mut self) {
        let (gram, keep) = (
            self.problem.gram,
            SCREENED.max(2 * self.active.coefficients.len()),
        );
        let mut violator = self.worst(false);
        if violator.is_none() {
            self.ending = Some(Ending::Optimal);
        } else if self.excess.len() > 2 * keep && !gram.is_explicit() {
            screen(&self.excess, keep, &mut self.screened);
        }
        let mut among_screened = false;
        while let Some((j, sign)) = violator {
            if self.active.enter(j, sign) {
                if among_screened {
                    self.admit_more();
                }
                self.descend();
            } else {
                self.ending = Some(Ending::Stalled);
            }
            if self.ending.is_some() || self.screened.is_empty() {
                break;
            }
            let (rows, out) = (
                Subset::Only(&self.screened),
                &mut self.excess[..self.screened.len()],
            );
            gram.apply(
                &self.active.coefficients,
                rows,
                out,
                &mut self.active.scratch,
            );
            (violator, among_screened) = (self.worst(true), true);
        }
    }

    /// A gradient costs more as the support grows, so the next worst violators then enter with the
    /// worst. Any that would take the wrong sign leave again at no cost to the objective.
    fn admit_more(&mut self) {
        let room = self
            .problem
            .max_support
            .saturating_sub(self.active.coefficients.len());
        let count = (self.active.coefficients.len() / 12).min(room);
        if count == 0 {
            return;
        }
        let bound = self.active.bound() * (1.0 + 1e-6);
        let mut violators: Vec<(usize, f64)> = self
            .screened
            .iter()
            .copied()
            .zip(self.excess.iter().copied())
            .filter(|v| v.1.abs() > bound)
            .collect();
        violators.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        for (j, excess) in violators.into_iter().skip(1).take(count) {
            if !self.active.coefficients.index.contains(&j) {
                self.active.insert(j, excess.signum(), 0.0);
            }
        }
    }

    pub fn finish(self) -> Solution {
        Solution {
            coefficients: self.active.coefficients,
            scale: self.active.scale,
            boost: self.active.boost,
            ending: self.ending.unwrap_or(Ending::Stalled),
        }
    }

    fn descend(&mut self) {
        let Problem {
            total,
            max_support,
            weights,
            ..
        } = *self.problem;
        self.active.descend();
        while self.active.coefficients.len() > max_support && self.active.boost < 1e6 {
            self.active.raise(1.1);
            self.active.descend();
        }
        self.steps += 1;
        if self.active.exact && self.active.scale < 1e-5 * total.unwrap_or(0.0).sqrt() {
            self.ending = Some(Ending::ExactFit);
        } else if self.active.coefficients.len() > max_support
            || self.steps > 1000 + 50 * max_support.min(weights.len())
        {
            self.ending = Some(Ending::Stalled);
        }
    }

    /// The variable whose gradient most exceeds its penalty, with the gradient's sign.
    fn worst(&mut self, screened: bool) -> Option<(usize, f64)> {
        let (linear, reach) = (self.problem.linear, &self.reach);
        let among = if screened {
            Subset::Only(&self.screened)
        } else {
            Subset::All
        };
        let excess = &mut self.excess[..among.len(linear.len())];
        match among {
            Subset::All => excess
                .iter_mut()
                .zip(linear.iter().zip(reach))
                .for_each(|(e, (b, r))| *e = (b - *e) * r),
            Subset::Only(rows) => excess
                .iter_mut()
                .zip(rows)
                .for_each(|(e, &j)| *e = (linear[j] - *e) * reach[j]),
        }
        let (mut largest, mut found) = (self.active.bound() * (1.0 + 1e-9), None);
        for (position, &value) in excess.iter().enumerate() {
            if value.abs() > largest
                && !self
                    .active
                    .coefficients
                    .index
                    .contains(&among.index(position))
            {
                (largest, found) = (value.abs(), Some((among.index(position), value.signum())));
            }
        }
        found
    }
}

/// The `keep` variables nearest to entering, in order.
fn screen(excess: &[f64], keep: usize, screened: &mut Vec<usize>) {
    // Trimming whenever the list doubles keeps this to one sweep with few writes.
    let trim = |list: &mut Vec<usize>| {
        list.select_nth_unstable_by(keep - 1, |&a, &b| {
            excess[b].abs().total_cmp(&excess[a].abs())
        });
        list.truncate(keep);
        excess[list[keep - 1]].abs()
    };
    screened.clear();
    let mut floor = 0.0;
    for (j, value) in excess.iter().enumerate() {
        if value.abs() > floor {
            screened.push(j);
            if screened.len() == 4 * keep {
                floor = trim(screened);
            }
        }
    }
    if screened.len() > keep {
        trim(screened);
    }
    screened.sort_unstable();
}
