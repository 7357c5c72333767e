//! What the projection needs to know of a start: its support, its scores and what it spent.

use super::nuisance::Nuisance;
use super::spent::Spent;
use crate::el::{Distribution, Law};
use crate::method::projection::Initial;
use crate::model::working::Working;
use crate::numeric::linalg::{dot, mean};
use crate::tuning::Tuning;
use crate::Result;

/// The model at θ*.
pub struct Selected<'m> {
    pub initial: Initial<'m>,
    /// S.
    pub support: Vec<usize>,
    /// ψ̄.
    pub scores: Vec<f64>,
    pub spent: Spent,
}

impl<'m> Selected<'m> {
    /// The start may have `spared` the targets' confounders from its penalty.
    pub fn new(
        initial: Initial<'m>,
        working: &Working,
        spared: bool,
        tuning: Tuning,
    ) -> Result<Self> {
        let Initial {
            model,
            start,
            point,
            ..
        } = &initial;
        let support = working.support(&start.theta, model.unpenalized());
        let spent = Spent::new(*model, start, &support, spared, tuning)?;
        Ok(Self {
            scores: working.combination.score(&point.mean()),
            initial,
            support,
            spent,
        })
    }

    /// The p-value of the score test that the `suspects` outside S add nothing to S and the targets.
    pub fn omits(&self, working: &Working, suspects: &[usize], targets: &[usize]) -> Result<f64> {
        let omitted: Vec<usize> = suspects
            .iter()
            .copied()
            .filter(|j| !self.support.contains(j))
            .collect();
        if omitted.is_empty() {
            return Ok(1.0);
        }
        let gain = |added: &[usize]| -> Result<f64> {
            let set = Nuisance::new(
                [&self.support, targets, added].concat(),
                working.gram.as_ref(),
                None,
            )?;
            let scores: Vec<f64> = set.members.iter().map(|&j| self.scores[j]).collect();
            Ok(dot(&set.step(&scores).value, &scores))
        };
        let variances: Vec<f64> = omitted
            .iter()
            .map(|&j| (working.spreads[j] / working.norms[j]).powi(2))
            .collect();
        let statistic =
            working.rows as f64 * (gain(&omitted)? - gain(&[])?).max(0.0) / mean(&variances);
        Ok(Distribution::new(Law::ChiSquare, omitted.len()).p_value(statistic))
    }
}
