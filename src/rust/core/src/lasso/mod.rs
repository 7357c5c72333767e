//! The weighted lasso and square-root lasso, solved exactly by an active-set method.
//!
//! Every L1 subproblem of the crate comes here: the initial estimate, the rows of the projection,
//! the first stage of an IV model, and both Newton steps of penalized EL.

mod active;
mod gram;

pub use gram::{DesignGram, Gram, Weighting};

use active::Active;

use crate::linalg::{Sparse, Subset};
use crate::{Result, Run};

/// Minimize ½ βᵀHβ − bᵀβ + Σ w_j |β_j|, or with `total` = c, √(c − 2 bᵀβ + βᵀHβ) + Σ w_j |β_j|.
pub struct Problem<'a> {
    /// H.
    pub gram: &'a dyn Gram,
    /// b.
    pub linear: &'a [f64],
    /// w: zero leaves a variable unpenalized, and infinity keeps it out.
    pub weights: &'a [f64],
    /// c, the mean square of the response, for a square-root lasso.
    pub total: Option<f64>,
    /// Give up once more variables than this are active.
    pub max_support: usize,
}

/// How the solver ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// The optimality conditions hold for every variable.
    Optimal,
    /// The square-root lasso left no residual.
    ExactFit,
    /// The support outgrew its limit.
    Crowded,
    /// The objective is unbounded, or rounding stopped progress.
    Stalled,
}

/// The coefficients at which the solver ended.
pub struct Solution {
    /// β.
    pub coefficients: Sparse,
    /// The residual scale of a square-root lasso.
    pub scale: f64,
    /// Why it stopped.
    pub ending: Ending,
}

/// The least number of variables that screening keeps between two checks of all of them.
const SCREENED: usize = 48;

impl Problem<'_> {
    /// Solves the problem from a warm start.
    pub fn solve(&self, start: &Sparse, run: &Run) -> Result<Solution> {
        let mut active = Active::new(self);
        let dense_start = |j: usize| start.iter().find(|entry| entry.0 == j).map_or(0.0, |entry| entry.1);
        for j in (0..self.weights.len()).filter(|&j| self.weights[j] == 0.0) {
            active.insert(j, 0.0, dense_start(j));
        }
        for (j, value) in start.iter().filter(|&(j, v)| v != 0.0 && self.weights[j].is_normal()) {
            active.insert(j, value.signum(), value);
        }
        active.descend();
        let ending = self.complete(&mut active, run)?;
        Ok(Solution { coefficients: active.coefficients, scale: active.scale, ending })
    }

    /// Adds the worst violator until there is none, looking among screened variables first.
    fn complete(&self, active: &mut Active, run: &Run) -> Result<Ending> {
        let size = self.gram.size();
        // 1/w for a variable that may enter, and 0 for one that may not.
        let reach: Vec<f64> = self.weights.iter().map(|&w| crate::linalg::reciprocal(w)).collect();
        let mut excess = vec![0.0; size];
        let mut screened: Vec<usize> = Vec::new();
        for step in 0..1000 + 50 * self.max_support.min(size) {
            if active.exact && active.scale < 1e-5 * self.total.unwrap_or(0.0).sqrt() {
                return Ok(Ending::ExactFit);
            }
            if active.coefficients.len() > self.max_support {
                return Ok(Ending::Crowded);
            }
            let mut violator = None;
            if !screened.is_empty() {
                violator = self.worst(active, Subset::Only(&screened), &reach, &mut excess[..screened.len()]);
            }
            if violator.is_none() {
                if step % 8 == 7 || !self.gram.is_explicit() {
                    run.check()?;
                }
                violator = self.worst(active, Subset::All, &reach, &mut excess);
                let keep = SCREENED.max(2 * active.coefficients.len());
                if violator.is_some() && size > 2 * keep && !self.gram.is_explicit() {
                    screen(&excess, keep, &mut screened);
                }
            }
            let Some((j, sign)) = violator else { return Ok(Ending::Optimal) };
            if !active.enter(j, sign) {
                break;
            }
            active.descend();
        }
        Ok(Ending::Stalled)
    }

    /// The variable whose gradient most exceeds its penalty, with the gradient's sign.
    /// Leaves each gradient over its weight in `excess`.
    fn worst(&self, active: &mut Active, among: Subset, reach: &[f64], excess: &mut [f64]) -> Option<(usize, f64)> {
        if active.coefficients.is_empty() {
            excess.fill(0.0);
        } else {
            self.gram.apply(&active.coefficients, among, excess, &mut active.scratch);
        }
        match among {
            Subset::All => excess.iter_mut().zip(self.linear.iter().zip(reach)).for_each(|(e, (b, r))| *e = (b - *e) * r),
            Subset::Only(rows) => excess.iter_mut().zip(rows).for_each(|(e, &j)| *e = (self.linear[j] - *e) * reach[j]),
        }
        let (mut largest, mut found) = (active.scale * (1.0 + 1e-9), None);
        for (position, &value) in excess.iter().enumerate() {
            if value.abs() > largest && !active.coefficients.index.contains(&among.index(position)) {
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
        list.select_nth_unstable_by(keep - 1, |&a, &b| excess[b].abs().total_cmp(&excess[a].abs()));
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

/// Solves a square-root lasso, raising the penalty until the support fits within its limit.
pub fn sparse_regression(problem: &Problem, run: &Run) -> Result<Solution> {
    let mut solution = problem.solve(&Sparse::default(), run)?;
    let mut weights = Vec::new();
    for round in 1..=40 {
        if solution.ending != Ending::Crowded {
            break;
        }
        weights.clear();
        weights.extend(problem.weights.iter().map(|w| w * 1.2_f64.powi(round)));
        solution = Problem { weights: &weights, ..*problem }.solve(&Sparse::default(), run)?;
    }
    Ok(solution)
}
