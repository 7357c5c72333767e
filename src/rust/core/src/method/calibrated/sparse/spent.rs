//! The degrees of freedom that the nuisance fit takes from some targets.

use crate::method::Start;
use crate::model::sampling::DesignEffects;
use crate::model::working::Working;
use crate::model::{Curvature, Model};
use crate::numeric::linalg::{mean, Sparse};
use crate::tuning::Tuning;
use crate::Result;

/// What the start spent.
pub struct Spent {
    support: Vec<usize>,
    /// The degrees of freedom that each coefficient spent beyond its own one.
    extra: Sparse,
    curved: bool,

    /// Whether the start left the confounders unpenalized.
    spared: bool,
    tuning: Tuning,
}

/// What that leaves for some targets.
#[derive(Clone, Copy)]
pub struct Left {
    /// The units' degrees of freedom, after the effects and the unpenalized columns.
    pub units: f64,
    /// The share of the scores' variance that the fit leaves in them.
    pub retained: f64,
    /// h / (h − e). The start's adaptive weights let it absorb more of a change in a target than the
    /// direction shows, so the interval is stretched by this.
    pub stretch: f64,
    /// Whether the fit spent so much that these figures are at their bounds.
    pub capped: bool,
}

impl Spent {
    pub fn new(
        model: &dyn Model,
        start: &Start,
        support: &[usize],
        spared: bool,
        tuning: Tuning,
    ) -> Result<Self> {
        let extra = if tuning.rules.stretch {
            start.extra_df.clone()
        } else {
            Sparse::default()
        };
        Ok(Self {
            support: support.to_vec(),
            extra,
            spared,
            curved: model.curvature()? != Curvature::Linear,
            tuning,
        })
    }

    /// What is left for some targets, given their `nuisance` set and the `refitted` part of it.
    pub fn left(
        &self,
        model: &dyn Model,
        working: &Working,
        targets: &[usize],
        nuisance: &[usize],
        refitted: &[usize],
    ) -> Left {
        let sampling = model.sampling();
        let price = |j: usize| {
            let each = |split: &DesignEffects| {
                targets
                    .iter()
                    .map(|&k| split.cost(j, k))
                    .collect::<Vec<f64>>()
            };
            working
                .split
                .as_ref()
                .map_or(1.0, |split| mean(&each(split)))
        };
        // With a dummy for each unit, such columns take rows away, but nothing from a unit's sum.
        let is_nested = |j: usize| {
            working.split.is_none() && !model.scaling().is_intercept(j) && model.is_unit_level(j)
        };
        let rows = (working.rows - nuisance.iter().filter(|&&j| is_nested(j)).count()) as f64;
        let share_left = |counts: &dyn Fn(usize) -> bool| {
            let spent: f64 = nuisance
                .iter()
                .copied()
                .filter(|&j| counts(j) && !is_nested(j))
                .map(price)
                .sum();
            (1.0 - spent / rows).max(2.0 / sampling.units() as f64)
        };

        // A fit shrinks the scores only along columns that the projection is exactly orthogonal to. In a nonlinear
        // model the same few rows of large weight dominate both, so that all columns count, each with
        // Kish's design effect.
        let is_kept = |j: usize| {
            model.unpenalized().binary_search(&j).is_ok() && !model.scaling().is_intercept(j)
        };
        let is_fitted = |j: usize| {
            self.curved
                || !working.efficient
                || is_kept(j)
                || (self.spared && refitted.contains(&j))
        };
        let retained = if self.tuning.rules.leverage {
            share_left(&is_fitted).powf(working.observed_unevenness)
        } else {
            1.0
        };

        let others = self.support.iter().filter(|j| !targets.contains(j));
        let spare = (working.rows as f64 - others.map(|&j| price(j)).sum::<f64>()).max(1.0);
        let adapted = self
            .extra
            .iter()
            .filter(|(j, _)| !targets.contains(j) && !refitted.contains(j));
        let extra: f64 = adapted.map(|(j, extra)| extra * price(j)).sum();
        Left {
            units: sampling.units_left(0.0) * share_left(&is_kept),
            retained: sampling.retained(0.0) * retained,
            stretch: spare / (spare - extra).max(0.5 * spare),
            capped: extra > 0.5 * spare || share_left(&is_fitted) <= 2.0 / sampling.units() as f64,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{assert_close, linear, noise, RUN};
    use crate::model::Input;

    #[test]
    fn the_stretch_counts_the_weights_of_the_other_coefficients_and_is_capped() {
        let (x, y) = (noise(20 * 4, 1), noise(20, 2));
        let model = linear(&Input::new(&x, &y));
        let left = |extra: f64, spared: bool| {
            let start = Start {
                extra_df: [(1, 5.0), (2, extra), (3, 5.0)].into_iter().collect(),
                ..Start::given(vec![0.0; 5])
            };
            let spent =
                Spent::new(&model, &start, &[0, 1, 2, 3], spared, Tuning::default()).unwrap();
            spent.left(
                &model,
                &model.working(&start.theta, &RUN).unwrap(),
                &[1],
                &[0, 2, 3],
                &[3],
            )
        };
        // The target and its confounder do not count, and the support beside the target leaves 17 rows.
        assert_close(left(2.0, false).stretch, 17.0 / 15.0);
        assert!(left(12.0, false).capped && left(12.0, false).stretch == 2.0);
        assert_close(left(2.0, false).retained, 1.0);
        assert_close(left(2.0, true).retained, 19.0 / 20.0);
    }
}
