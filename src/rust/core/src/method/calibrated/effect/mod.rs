//! The average effect of a binary treatment, as a contrast in a regression with interactions. docs/effects.md has the
//! method in words.

mod curvature;
mod design;
mod overlap;

pub use design::Estimand;

use super::choice::Choice;
use super::dimension::{Fit, Room};
use super::exact::Exact;
use super::pipeline::Pipeline;
use super::projector::Projector;
use super::rule::{choose, Facts, Question};
use super::spectral::{Prediction, Prior};
use crate::error::or_else_flags;
use crate::method::{Pivots, Subject};
use crate::model::strength::Kind;
use crate::model::{Family, Input, Model, Regression};
use crate::numeric::linalg::product;
use crate::tuning::Tuning;
use crate::{Flags, Reason, Result, Run, Settings, Status};
use design::{Design, Mean};

/// What is found of an effect.
pub struct Effect<T> {
    /// What was made of its pivot.
    pub result: T,
    /// Trouble beyond the pivot's own.
    pub flags: Flags,
    /// Each row's chance of treatment.
    pub chances: Vec<f64>,
    /// Each control's standardized difference between the arms, before and after weighting.
    pub balance: [Vec<f64>; 2],
    /// For each control, whether curvature in it may bias the effect.
    pub curved: Vec<bool>,
}

/// Makes a result of one subject.
type Finish<'f, T> = &'f dyn Fn(&dyn Pivots, Subject) -> Result<T>;

/// The mean effect. The projection is exact where each arm has room for the
/// controls. Otherwise, and where that fit fails, it is the spectral one of a linear model.
pub fn effect<T>(
    input: &Input,
    family: Family,
    estimand: Estimand,
    settings: &Settings,
    finish: Finish<T>,
    run: &Run,
) -> Result<Effect<T>> {
    let design = Design::new(input, estimand);
    let treated = estimand.treatment.iter().sum::<f64>() as usize;
    let fit = if family == Family::GAUSSIAN {
        Fit::LeastSquares
    } else {
        Fit::Reweighted
    };
    let smaller_arm = treated.min(input.y.len() - treated);
    let room = Room::of_arm(design.controls, smaller_arm, fit, &settings.tuning);
    let (kind, reason) = choose(&Facts::new(Question::WideContrast, None, room));
    let has_room = kind == Kind::Exact;
    let work = Work {
        given: &design,
        design: &design,
        tuning: settings.tuning.uncorrected(),
        most_bias: settings.tuning.most_bias,
        reason,
        finish,
        run,
    };
    if has_room {
        if let Some(found) = or_else_flags(work.exact(family).map(Some), |_| None)? {
            return Ok(found);
        }
    }
    let controls = design.with_companions(&settings.tuning, run)?;
    let widened = controls.as_ref().map(|controls| design.on(controls));
    let work = Work {
        design: widened.as_ref().unwrap_or(&design),
        reason: Reason::ManyLoadings,
        ..work
    };
    let mut found = work.spectral()?;
    found.flags.insert(Status::Fallback.when(has_room));
    Ok(found)
}

struct Work<'w, T> {
    /// The design with the user's controls, and the one that is fitted.
    given: &'w Design<'w>,
    design: &'w Design<'w>,
    tuning: Tuning,
    /// Perfect confounding lies so many standard deviations out in its prior.
    most_bias: f64,
    reason: Reason,
    finish: Finish<'w, T>,
    run: &'w Run<'w>,
}

impl<T> Work<'_, T> {
    /// Standardization of the unpenalized fit.
    fn exact(&self, family: Family) -> Result<Effect<T>> {
        let (model, propensity) = (
            self.design.outcome(family, self.run)?,
            self.design.propensity(self.run)?,
        );
        let treatment = propensity
            .outcome
            .fit(&propensity.data, &self.tuning, self.run)?
            .0;
        let exact = Exact::new(&model, &self.tuning, self.run)?;
        let mut mean = self.design.mean(&model, family, &exact.start().theta);
        if self.design.estimand.conditional {
            mean.added.clear();
        }
        let weights = exact.instrument(&mean.contrast)?;
        let score = score(
            &propensity,
            &treatment.residuals,
            treatment.freedom() as f64,
        );
        self.finished(&model, Box::new(exact), mean, &weights, &score)
    }

    /// The treatment tells where the response's coefficients may be large. So the columns that stand out for it are
    /// fixed, and the response may follow its many small coefficients to any extent that its own allow.
    fn spectral(&self) -> Result<Effect<T>> {
        let (design, propensity) = (self.design, self.design.propensity(self.run)?);
        let prior = Prior {
            weights: design.weights.to_vec(),
            ..Prior::default()
        };
        let (chosen, posterior) =
            Prediction::new(&propensity, prior, self.run)?.fullest(self.run)?;
        let offset = design.treatment();
        let small = posterior.standardized();
        let direction = |offset: usize| {
            (1..=design.controls)
                .map(|j| (offset + j, small[j] / self.most_bias))
                .collect()
        };
        let prior = Prior {
            weights: design.weights.repeat(2),
            fixed: chosen.iter().flat_map(|&j| [j, offset + j]).collect(),
            shrunk: vec![direction(0), direction(offset)],
            second_block: Some(offset + 1),
            aimed: false,
        };
        let model = design.outcome(Family::GAUSSIAN, self.run)?;
        let prediction = Prediction::new(&model, prior, self.run)?;

        let mut mean = design.mean(&model, Family::GAUSSIAN, &prediction.start().theta);
        if design.estimand.conditional {
            // An arm's own noise cannot be told from many small differences between the arms' coefficients, which
            // fit it. So what those make of the rows' effects counts as noise.
            mean.added = design
                .mean(&model, Family::GAUSSIAN, &prediction.small())
                .added;
        }
        let roots: Vec<f64> = model
            .data
            .weights
            .iter()
            .map(|w| w.sqrt().recip())
            .collect();
        let weights = prediction
            .weights(&mean.contrast, self.run)
            .map(|(weights, _)| product(&weights, &roots));
        let weights = or_else_flags(weights, |_| vec![f64::NAN; roots.len()])?;
        let (residuals, freedom) = posterior.residuals(1.0);
        self.finished(
            &model,
            Box::new(prediction),
            mean,
            &weights,
            &score(&propensity, &residuals, freedom),
        )
    }

    /// The result, given the mean's `instrument`: its weight on a row's response, over the row's own weight.
    fn finished<'m>(
        &self,
        model: &'m Regression,
        projector: Box<dyn Projector + 'm>,
        mean: Mean,
        instrument: &[f64],
        score: &[f64],
    ) -> Result<Effect<T>> {
        let residuals = model.residuals(&projector.start().theta);
        let curved = curvature::curved_controls(
            self.given,
            &residuals,
            model.sampling(),
            &self.tuning,
            self.run,
        )?;
        let pivots = Pipeline::new(
            model,
            Choice::only(model, projector, Some(self.reason)),
            self.tuning,
        );
        let weights = model
            .sampling()
            .restore(&product(instrument, &model.data.weights));
        let (chances, flags) = overlap::chances(self.design, score, &self.tuning, self.run)?;
        let subject = Subject {
            added: mean.added,
            ..Subject::single(&mean.contrast)
        };
        let result = (self.finish)(&pivots, subject)?;
        Ok(Effect {
            result,
            flags: flags.with(Status::Curvature.when(curved.contains(&true))),
            curved,
            chances,
            balance: overlap::balance(self.given, &weights),
        })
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
