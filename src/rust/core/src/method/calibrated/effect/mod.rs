//! The average effect of a binary treatment, as a contrast in a regression with interactions. docs/effects.md has the
//! method in words.

mod design;
mod overlap;

pub use design::Estimand;

use super::choice::Choice;
use super::exact::Exact;
use super::pipeline::Pipeline;
use super::projector::Projector;
use super::spectral::{Prediction, Prior};
use crate::error::or_else_flags;
use crate::method::{Pivots, Subject};
use crate::model::{Family, Input, Model, Regression};
use crate::numeric::linalg::product;
use crate::tuning::Tuning;
use crate::{Flags, Result, Run, Settings, Status};
use design::{Design, Mean};

/// What is found for one subgroup.
pub struct Effect<T> {
    /// What was made of its pivot.
    pub result: T,
    /// Trouble beyond the pivot's own.
    pub flags: Flags,
    /// Each row's chance of treatment, were it in this subgroup.
    pub chances: Vec<f64>,
    /// Each control's standardized difference between the arms, before and after weighting.
    pub balance: [Vec<f64>; 2],
}

/// Makes a result of one subject.
type Finish<'f, T> = &'f dyn Fn(&dyn Pivots, Subject) -> Result<T>;

/// The mean effect in each subgroup. The projection is exact where each arm has twice as many rows as there are
/// controls. Otherwise, and where that fit fails, it is the spectral one of a linear model.
pub fn effects<T>(
    input: &Input,
    family: Family,
    estimand: Estimand,
    settings: &Settings,
    finish: Finish<T>,
    run: &Run,
) -> Result<Vec<Effect<T>>> {
    let design = Design::new(input, estimand);
    let treated = estimand.treatment.iter().sum::<f64>() as usize;
    let has_room =
        2 * (design.controls + design.groups - 1) <= treated.min(input.y.len() - treated);
    let work = Work {
        design: &design,
        tuning: settings.tuning.uncorrected(),
        most_bias: settings.tuning.most_bias,
        finish,
        run,
    };
    if let Some(found) = has_room
        .then(|| or_else_flags(work.exact(family).map(Some), |_| None))
        .transpose()?
        .flatten()
    {
        return Ok(found);
    }
    let found = work.spectral()?.into_iter();
    Ok(found
        .map(|effect| Effect {
            flags: effect.flags.with(Status::Fallback.when(has_room)),
            ..effect
        })
        .collect())
}

struct Work<'w, T> {
    design: &'w Design<'w>,
    tuning: Tuning,
    /// Perfect confounding lies so many standard deviations out in its prior.
    most_bias: f64,
    finish: Finish<'w, T>,
    run: &'w Run<'w>,
}

impl<T> Work<'_, T> {
    fn means(&self, model: &Regression, family: Family, projector: &dyn Projector) -> Vec<Mean> {
        (0..self.design.groups)
            .map(|group| {
                self.design
                    .mean(model, family, &projector.start().theta, group)
            })
            .collect()
    }

    /// Standardization of the unpenalized fit.
    fn exact(&self, family: Family) -> Result<Vec<Effect<T>>> {
        let (model, propensity) = (
            self.design.outcome(family, self.run)?,
            self.design.propensity(self.run)?,
        );
        let treatment = propensity
            .outcome
            .fit(&propensity.data, &self.tuning, self.run)?
            .0;
        let exact = Exact::new(&model, &self.tuning, self.run)?;
        let means = self.means(&model, family, &exact);
        let weights = means
            .iter()
            .map(|mean| exact.instrument(&mean.contrast))
            .collect::<Result<_>>()?;
        let score = score(
            &propensity,
            &treatment.residuals,
            treatment.freedom() as f64,
        );
        self.finished(&model, Box::new(exact), means, weights, &score)
    }

    /// The treatment tells where the response's coefficients may be large. So the columns that stand out for it are
    /// fixed, and the response may follow its many small coefficients to any extent that its own allow.
    fn spectral(&self) -> Result<Vec<Effect<T>>> {
        let (design, propensity) = (self.design, self.design.propensity(self.run)?);
        let (chosen, posterior) =
            Prediction::new(&propensity, Prior::default(), self.run)?.fullest(self.run)?;
        let (offset, small) = (design.products().start - 1, posterior.standardized());
        let direction = |offset: usize| {
            (1..=design.controls)
                .map(|j| (offset + j, small[j] / self.most_bias))
                .collect()
        };
        let prior = Prior {
            fixed: chosen.iter().flat_map(|&j| [j, offset + j]).collect(),
            shrunk: vec![direction(0), direction(offset)],
            second_block: Some(offset + 1),
            aimed: false,
        };
        let model = design.outcome(Family::GAUSSIAN, self.run)?;
        let prediction = Prediction::new(&model, prior, self.run)?;

        let means = self.means(&model, Family::GAUSSIAN, &prediction);
        let roots: Vec<f64> = model
            .data
            .weights
            .iter()
            .map(|w| w.sqrt().recip())
            .collect();
        let own = |mean: &Mean| {
            prediction
                .weights(&mean.contrast, self.run)
                .map(|found| product(&found.0, &roots))
        };
        let weights = means
            .iter()
            .map(|mean| or_else_flags(own(mean), |_| vec![f64::NAN; roots.len()]))
            .collect::<Result<_>>()?;
        let (residuals, freedom) = posterior.residuals(1.0);
        self.finished(
            &model,
            Box::new(prediction),
            means,
            weights,
            &score(&propensity, &residuals, freedom),
        )
    }

    /// The results, given each mean's `instrument`: its weight on a row's response, over the row's own weight.
    fn finished<'m>(
        &self,
        model: &'m Regression,
        projector: Box<dyn Projector + 'm>,
        means: Vec<Mean>,
        instruments: Vec<Vec<f64>>,
        score: &[f64],
    ) -> Result<Vec<Effect<T>>> {
        let pivots = Pipeline {
            model,
            choice: Choice::only(model, projector),
            tuning: self.tuning,
        };
        let each = |(group, (Mean { contrast, added }, instrument)): (usize, (Mean, Vec<f64>))| {
            let weights = model
                .sampling()
                .restore(&product(&instrument, &model.data.weights));
            let (chances, flags) =
                overlap::chances(self.design, group, score, &self.tuning, self.run)?;
            let result = (self.finish)(
                &pivots,
                Subject {
                    added,
                    ..Subject::single(&contrast)
                },
            )?;
            Ok(Effect {
                result,
                flags,
                chances,
                balance: overlap::balance(self.design, group, &weights),
            })
        };
        means
            .into_iter()
            .zip(instruments)
            .enumerate()
            .map(each)
            .collect()
    }
}

/// The treatment's fit without each row, as generalized cross-validation has it, in the caller's order. The fit's
/// whitened `residuals` have so many degrees of `freedom`.
fn score(Regression { data, .. }: &Regression, residuals: &[f64], freedom: f64) -> Vec<f64> {
    let (rows, stretch) = (
        data.response.iter().zip(residuals).zip(&data.weights),
        residuals.len() as f64 / freedom,
    );
    data.sampling.restore(
        &rows
            .map(|((t, e), w)| t - stretch * e / w.sqrt())
            .collect::<Vec<f64>>(),
    )
}
