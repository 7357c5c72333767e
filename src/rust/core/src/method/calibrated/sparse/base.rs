//! What the projection needs to know of a start: its support, its scores and what it spent.

use super::cost::Costs;
use super::nuisance::Nuisance;
use crate::Result;
use crate::el::{Law, Limit};
use crate::method::projection::Projected;
use crate::model::working::Working;
use crate::numeric::linalg::{dot, mean};
use crate::tuning::Tuning;

/// The model at θ*.
pub struct Base<'m> {
    pub projected: Projected<'m>,
    /// S.
    pub support: Vec<usize>,
    /// ψ̄.
    pub scores: Vec<f64>,
    pub costs: Costs,
}

impl<'m> Base<'m> {
    pub fn new(projected: Projected<'m>, working: &Working, tuning: Tuning) -> Result<Self> {
        let Projected { model, start, point, .. } = &projected;
        let support = working.support(&start.theta, model.unpenalized());
        let costs = Costs::new(*model, start, &support, tuning)?;
        Ok(Self { scores: working.combination.score(&point.mean()), projected, support, costs })
    }

    /// The p-value of the score test that the `suspects` outside S add nothing to S and the targets.
    pub fn omits(&self, working: &Working, suspects: &[usize], targets: &[usize]) -> Result<f64> {
        let omitted: Vec<usize> = suspects.iter().copied().filter(|j| !self.support.contains(j)).collect();
        if omitted.is_empty() {
            return Ok(1.0);
        }
        let gain = |added: &[usize]| -> Result<f64> {
            let set = Nuisance::new([&self.support, targets, added].concat(), working.gram.as_ref(), None)?;
            let scores: Vec<f64> = set.members.iter().map(|&j| self.scores[j]).collect();
            Ok(dot(&set.step(&scores).value, &scores))
        };
        let variances: Vec<f64> = omitted.iter().map(|&j| (working.spreads[j] / working.norms[j]).powi(2)).collect();
        let statistic = working.rows as f64 * (gain(&omitted)? - gain(&[])?).max(0.0) / mean(&variances);
        Ok(Limit::new(Law::ChiSquare, omitted.len()).p_value(statistic))
    }
}
