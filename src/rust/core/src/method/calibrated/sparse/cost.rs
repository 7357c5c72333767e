//! The degrees of freedom that the nuisance fit takes from some targets.

use crate::Result;
use crate::method::Start;
use crate::model::sampling::Split;
use crate::model::working::Working;
use crate::model::{Curvature, Model};
use crate::numeric::linalg::{Sparse, mean};
use crate::tuning::Tuning;

/// What the start spent.
pub struct Costs {
    support: Vec<usize>,
    /// The degrees of freedom that each coefficient spent beyond its own one.
    extra: Sparse,
    curved: bool,
    /// Kish's design effect of the rows' information, where the working weights even it out.
    unevenness: Option<f64>,
    /// Whether the start left the confounders unpenalized.
    pub spared: bool,
    tuning: Tuning,
}

/// What that leaves for some targets.
#[derive(Clone, Copy)]
pub struct Cost {
    /// The units' degrees of freedom, after the effects and the unpenalized columns.
    pub units: f64,
    /// The share of the scores' variance that the fit leaves in them.
    pub retained: f64,
    /// h / (h − e). The start's adaptive weights let it absorb more of a change in a target than the
    /// direction shows, so the interval is stretched by this.
    pub reach: f64,
}

impl Costs {
    pub fn new(model: &dyn Model, start: &Start, support: &[usize], tuning: Tuning) -> Result<Self> {
        let extra = if tuning.stretch { start.extra_df.clone() } else { Sparse::default() };
        let unevenness =
            model.built_in().filter(|model| model.residuals().estimates_slope() || model.is_tied()).map(|model| {
                let data = model.data();
                model.residuals().linearize(data, &data.index(&start.theta), &data.weights).unevenness()
            });
        Ok(Self {
            unevenness,
            support: support.to_vec(),
            extra,
            spared: false,
            curved: model.curvature()? != Curvature::Linear,
            tuning,
        })
    }

    /// The cost for some targets, given their `nuisance` set and the `refitted` part of it.
    pub fn of(
        &self,
        model: &dyn Model,
        working: &Working,
        targets: &[usize],
        nuisance: &[usize],
        refitted: &[usize],
    ) -> Cost {
        let sampling = model.sampling();
        let price = |j: usize| {
            let each = |split: &Split| targets.iter().map(|&k| split.cost(j, k)).collect::<Vec<f64>>();
            working.split.as_ref().map_or(1.0, |split| mean(&each(split)))
        };
        // With a dummy for each unit, such columns take rows away, but nothing from a unit's sum.
        let is_nested = |j: usize| {
            working.split.is_none() && j > 0 && model.built_in().is_some_and(|model| model.data().is_unit_level(j))
        };
        let rows = (working.rows - nuisance.iter().filter(|&&j| is_nested(j)).count()) as f64;
        let share_left = |counts: &dyn Fn(usize) -> bool| {
            let spent: f64 = nuisance.iter().copied().filter(|&j| counts(j) && !is_nested(j)).map(price).sum();
            (1.0 - spent / rows).max(2.0 / sampling.units() as f64)
        };

        // A fit shrinks the scores only along columns that the row is exactly orthogonal to. In a nonlinear
        // model the same few rows of large weight dominate both, so that all columns count, each with
        // Kish's design effect.
        let is_kept = |j: usize| model.unpenalized().binary_search(&j).is_ok() && !model.scaling().is_intercept(j);
        let is_fitted =
            |j: usize| self.curved || !working.efficient || is_kept(j) || (self.spared && refitted.contains(&j));
        let retained = if self.tuning.leverage {
            share_left(&is_fitted).powf(self.unevenness.unwrap_or(working.unevenness))
        } else {
            1.0
        };

        let others = self.support.iter().filter(|j| !targets.contains(j));
        let spare = (working.rows as f64 - others.map(|&j| price(j)).sum::<f64>()).max(1.0);
        let adapted = self.extra.iter().filter(|(j, _)| !targets.contains(j) && !refitted.contains(j));
        let extra: f64 = adapted.map(|(j, extra)| extra * price(j)).sum();
        Cost {
            units: sampling.units_left(0.0) * share_left(&is_kept),
            retained: sampling.retained(0.0) * retained,
            reach: spare / (spare - extra).max(0.5 * spare),
        }
    }
}
