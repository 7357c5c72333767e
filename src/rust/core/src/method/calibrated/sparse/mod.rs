//! The sparse projection, which assumes that few nuisance coefficients are large.

mod inflation;
mod nuisance;
mod programme;
mod projections;
mod restart;
mod selected;
mod spent;
mod test;

pub use test::test;

use super::freedom::Variance;
use super::projector::{Projected, Projector};
use crate::error::or_else_flags;
use crate::method::adaptive::{adaptive, View};
use crate::method::pivot::Failed;
use crate::method::projection::Initial;
use crate::method::{Origin, Start, Subject};
use crate::model::diagnosis::{self, Findings};
use crate::model::strength::Sources;
use crate::model::{Contrast, Model};

use crate::tuning::LEAST_DEFLATION;
use crate::{Flags, Result, Run, Settings, Status};
use projections::{Found, Projections};
use restart::Restart;
use selected::Selected;

/// The adaptive square-root lasso, unless there is a start already.
pub fn start(model: &dyn Model, origin: Origin, settings: &Settings, run: &Run) -> Result<Start> {
    origin.or_else(|| {
        let (first, working) = adaptive(model, View::Standardized, &settings.tuning, run)?;
        if working.hazard {
            restart::relaxed(model, first, settings.tuning, run)
        } else {
            Ok(first)
        }
    })
}

/// The sparse projections around a start.
pub fn projector<'m>(
    model: &'m dyn Model,
    start: Start,
    settings: Settings,
    run: &Run,
) -> Result<Box<dyn Projector + 'm>> {
    if start.flags.is_fatal() {
        return Ok(Box::new(Failed(start)));
    }
    let bias = start.bias(model, &[], &settings.tuning, run)?;
    let initial = Initial::new(model, start, bias, run)?;
    let projections = Projections::new(&initial, &settings, true, run)?;
    let restarts = settings.tuning.rules.restart && !settings.screening;
    Ok(Box::new(Lasso {
        selected: Selected::new(initial, &projections.working, false, settings.tuning)?,
        projections,
        restart: restarts
            .then(|| Restart::new(model, settings.tuning, run))
            .transpose()?,
        settings,
    }))
}

struct Lasso<'m> {
    selected: Selected<'m>,
    projections: Projections<'m>,
    restart: Option<Restart<'m>>,
    settings: Settings,
}

impl<'m> Lasso<'m> {
    /// The projection of a subject, with its own start if it needs one, and a flag if that cannot be found.
    fn find(&self, subject: &Subject, run: &Run) -> Result<(Found, Option<Initial<'m>>, Flags)> {
        let Subject {
            targets, prepared, ..
        } = subject;
        let found = self
            .projections
            .find(&self.selected, targets, prepared.clone(), run)?;
        // Only a single coefficient can be spared from the penalty.
        let spared: Vec<usize> = targets
            .iter()
            .filter(|target| target.has_one_column())
            .map(|target| target.parameter)
            .collect();
        let applies = spared.len() == targets.len() || self.settings.tuning.rules.restart_contrasts;
        let Some(restart) = self.restart.as_ref().filter(|_| applies) else {
            return Ok((found, None, Flags::NONE));
        };
        let second = restart.of(
            &self.selected,
            &self.projections.working,
            &spared,
            &found.confounders,
            run,
        );
        let (second, flags) = or_else_flags(second.map(|second| (second, Flags::NONE)), |_| {
            (None, Status::Fallback.into())
        })?;
        let Some(second) = second else {
            return Ok((found, None, flags));
        };

        let own = restart
            .is_curved()
            .then(|| Projections::new(&second, &self.settings, false, run))
            .transpose()?;
        let (projections, prepared) = own
            .as_ref()
            .map_or((&self.projections, prepared.clone()), |own| (own, None));
        let selected = Selected::new(second, &projections.working, true, self.settings.tuning)?;
        Ok((
            projections.find(&selected, targets, prepared, run)?,
            Some(selected.initial),
            flags,
        ))
    }
}

impl Projector for Lasso<'_> {
    fn start(&self) -> &Start {
        &self.selected.initial.start
    }

    fn prepare(&self, targets: &[Contrast], run: &Run) -> Result<Vec<Subject<'static>>> {
        let found = targets.iter().zip(self.projections.prepare(targets, run)?);
        Ok(found
            .map(|(target, prepared)| Subject {
                prepared,
                ..Subject::single(target)
            })
            .collect())
    }

    fn project<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Projected<'a>> {
        self.selected.initial.identify(&subject.targets)?;
        let (
            Found {
                projection,
                left,
                inflation,
                working_variance,
                ..
            },
            second,
            fallback,
        ) = self.find(&subject, run)?;
        let (initial, tuning) = (
            second.as_ref().unwrap_or(&self.selected.initial),
            &self.settings.tuning,
        );
        let (ratio, flags) = initial.ratio(&subject, &projection, run)?;

        let (model, deflation) = (initial.model, initial.bias.factor);
        let Findings {
            flags: findings,
            shown,
        } = diagnosis::of_targets(model, &initial.start.theta, &projection.directions, tuning);
        // What is left allows for strata as a linear model's scores need, which can be less.
        let retained = left.retained * (shown / model.sampling().retained(0.0)).min(1.0);
        let collinear = Status::Collinear.when(inflation.is_collinear(&ratio.gradients()?));
        let unit = left.stretch * deflation * subject.targets[0].unit;
        Ok(Projected {
            ratio,
            variance: Variance::Plain {
                left: left.units,
                factor: 1.0 / retained,
            },
            flags: [
                flags,
                fallback,
                findings,
                collinear,
                diagnosis::of_overfit(model).when(deflation <= LEAST_DEFLATION),
            ]
            .into_iter()
            .collect(),
            sources: Sources {
                correlation: self.projections.working.correlation.clone(),
                programme: self.projections.has_programme(),
                working_variance: working_variance
                    .map(|variance| [variance * unit * unit, left.units]),
                ..initial.sources(&subject.targets, &projection, run)?
            },
        })
    }
}
