//! The steps of the default, in order. The numbers are those of docs/method.md.

use super::choice::Choice;
use super::freedom::hotelling;
use super::pooled::pool;
use super::projector::Projected;
use crate::el::{Quantity, SavedScore, Score, Transform};
use crate::method::pivot::few_units;
use crate::method::{Pivot, Pivots, Start, Statistic, Subject};
use crate::model::strength::{Kind, RobustTest, Sources};
use crate::model::{diagnosis, Contrast, Model, Slope};
use crate::tuning::{Tuning, ANCHOR, UNITS_PER_EQUATION};
use crate::{Error, Result, Run, Status};

/// The default at work on one model.
pub struct Pipeline<'m> {
    pub model: &'m dyn Model,
    /// The kinds of projection that the data have room for, each with its initial fit.
    pub choice: Choice<'m>,
    pub tuning: Tuning,
}

impl Pivots for Pipeline<'_> {
    fn start(&self) -> &Start {
        self.choice.start(&[])
    }

    /// Enough to share each pass over the data, and few enough to stay in the cache. A pass over compressed columns
    /// is cheap beside a lasso's own factor, of which a batch would hold one for each target.
    fn batch_size(&self) -> usize {
        if self
            .model
            .regression()
            .is_some_and(|model| model.data.x.is_compressed())
        {
            1
        } else {
            20
        }
    }

    fn prepare(&self, targets: &[Contrast], run: &Run) -> Result<Vec<Subject<'static>>> {
        self.choice.prepare(targets, run)
    }

    fn pivot<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Pivot<'a>> {
        let (model, rules, alone) = (self.model, &self.tuning.rules, subject.alone().cloned());

        // 1. Take the initial fit, and see what is wrong with that or with the targets' columns.
        let trouble = subject.trouble(model, self.choice.start(&subject.targets))?;

        // 2 and 3. Choose the kind of projection, and project the equations, so that the nuisance does not move them.
        let Projected {
            mut ratio,
            variance,
            flags,
            sources,
        } = self
            .choice
            .project(subject, run)
            .map_err(|error| error.with(trouble))?;
        let spectral = sources.projection == Kind::Spectral;
        let flags = flags.with(ratio.flags()).with(if spectral {
            trouble.without(Status::NotSparse)
        } else {
            trouble
        });

        // 4. Pool the scores of dependent rows.
        if let Some(dependence) = model.sampling().dependence() {
            ratio = pool(ratio, dependence, &variance.corrections(dependence), run)?;
        }

        // 5. Find the distribution, from the degrees of freedom of the scores' variance.
        let (distribution, few) = variance.distribution(model, &mut ratio)?;

        // 6. Continue the ratio beyond its anchor, and bound it by the Wald statistic.
        let ratio = ratio.with_tails(rules.tail.then(|| anchor(model)), rules.wald);
        let pivot = Pivot::new(ratio, distribution, flags.with(few), sources);

        // 7. Let the model put a test of its own in the ratio's place, as weak instruments need.
        let Some(target) = alone.filter(|_| !spectral) else {
            return Ok(pivot);
        };
        match diagnosis::robust_test(
            model,
            &target,
            pivot.standard_error(0),
            &pivot.sources,
            &self.tuning,
            run,
        ) {
            Ok(Some(test)) => self.robust(pivot, test),
            Ok(None) => Ok(pivot),
            Err(Error::Failed(flags)) => {
                let flags = if flags.is_fatal() {
                    Status::WeakInstruments.into()
                } else {
                    flags
                };
                Ok(Pivot {
                    flags: flags.with(pivot.flags),
                    ..pivot
                })
            }
            Err(error) => Err(error),
        }
    }
}

impl Pipeline<'_> {
    /// The pivot of a model's own test, which replaces the `usual` one.
    fn robust<'a>(&self, usual: Pivot, test: RobustTest) -> Result<Pivot<'a>> {
        let RobustTest {
            quotient,
            influence,
            effective,
            left,
            controls,
        } = test;
        let most = (influence.len() as f64 * left - 1.0).max(1.0);
        let distribution = hotelling(1, effective * left, most, 1.0)?;

        // The usual estimate stands while the set holds it.
        let rejected = quotient.at(usual.estimate()[0]) > distribution.critical(0.05)
            && quotient.root().is_finite();
        let (estimate, influence) = if rejected {
            (quotient.root(), influence)
        } else {
            (
                usual.estimate()[0],
                usual.influence().col_as_slice(0).to_vec(),
            )
        };
        let itself = Quantity::new(vec![0.0], faer::Mat::identity(1, 1), &Transform::Identity);
        let score = Score::new(
            SavedScore {
                quotient,
                estimate,
                influence,
            },
            itself,
        )?;
        let statistic = Statistic::Jackknife(Box::new(score));

        // A weak fit is mostly its controls, and so looks collinear with them.
        let excused = usual
            .flags
            .without(Status::Collinear)
            .without(Status::NotConverged)
            .with(self.start().flags);
        let flags = if usual.sources.weak {
            excused
        } else {
            usual.flags
        };
        Ok(Pivot {
            statistic,
            distribution,
            flags: flags.with(few_units(&[effective], self.model.shape().units)),
            sources: Sources {
                controls: usual.sources.controls.and(Some(controls)),
                working_variance: None,
                ..usual.sources
            },
        })
    }
}

/// The ratio beyond which it is continued as a quadratic. Where the slope of the scores is estimated, a ratio that
/// levels off shows weak identification, so it is left alone until the weights near the convex hull.
fn anchor(model: &dyn Model) -> f64 {
    let hull = model.shape().units as f64 / UNITS_PER_EQUATION as f64;
    if model.slope() == Slope::Estimated {
        ANCHOR.max(hull)
    } else {
        ANCHOR
    }
}
