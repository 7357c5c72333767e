//! The profile EL ratio and the χ²(r − p) test of Qin and Lawless (1994).

mod estimate;
mod test;

use std::sync::Arc;

use super::overid::{Request, Test};
use super::pivot::Failed;
use super::{pel, Method, Origin, Pivot, Pivots, Start, Subject};
use crate::el::{Fit, Quantity, Ratio};
use crate::error::{fail, or_else_flags};
use crate::model::strength::Sources;
use crate::model::{diagnosis, Full, Model, Separation};
use crate::numeric::linalg::from_columns;
use crate::numeric::memory::zeros;
use crate::tuning::WEAK;
use crate::{Error, Result, Run, Settings, Status};
use estimate::strength;

/// Profiles all parameters and shrinks none.
pub struct Classical;

impl Method for Classical {
    fn start(&self, model: &dyn Model, origin: Origin, _: &Settings, run: &Run) -> Result<Start> {
        estimate::estimate(model, origin, run)
    }

    fn pivots<'m>(
        &self,
        model: &'m dyn Model,
        origin: Origin,
        _: &'m Settings,
        run: &Run,
    ) -> Result<Box<dyn Pivots + 'm>> {
        Profile::with(model, origin, run, |profile| Ok(Box::new(profile)))
    }

    fn test(&self, model: &dyn Model, request: Request, _: &Settings, run: &Run) -> Result<Test> {
        test::test(model, request.origin, request.level, run)
    }

    fn penalized(
        &self,
        model: &dyn Model,
        request: &pel::Request,
        _: &Settings,
        run: &Run,
    ) -> Result<pel::Fit> {
        estimate::unpenalized(model, request, run)
    }
}

/// The ratio of all the equations, minimized over what a hypothesis leaves free.
pub struct Profile<'m> {
    pub model: &'m dyn Model,
    pub fit: Arc<Fit>,
    pub start: Start,
}

impl<'m> Profile<'m> {
    /// The ratios that `finish` makes of the profile, unless the fit fails.
    pub fn with(
        model: &'m dyn Model,
        origin: Origin,
        run: &Run,
        finish: impl FnOnce(Self) -> Result<Box<dyn Pivots + 'm>>,
    ) -> Result<Box<dyn Pivots + 'm>> {
        let start = estimate::estimate(model, origin, run)?;
        let fit = if start.flags.is_fatal() {
            fail(start.flags)
        } else {
            estimate::fit(model, &start.theta, run)
        };
        let found = fit.and_then(|fit| {
            finish(Self {
                model,
                fit: Arc::new(fit),
                start: start.clone(),
            })
        });
        or_else_flags(found, |flags| Box::new(Failed(Start { flags, ..start })))
    }

    /// The ratio of a subject, and the strength of its instruments.
    pub fn ratio<'a>(
        &'a self,
        subject: &Subject<'a>,
        run: &'a Run,
    ) -> Result<(Ratio<'a>, Sources)> {
        let (&Self { model, ref fit, .. }, targets) = (self, &subject.targets);
        let zero = zeros(fit.estimate.len());
        let origin = targets.iter().map(|target| target.value(&zero)).collect();
        let map = from_columns(zero.len(), targets.len(), |k, out| {
            targets[k]
                .loadings()
                .iter()
                .for_each(|(j, loading)| out[j] = targets[k].unit * loading);
        });
        let strengths: Vec<f64> = (0..targets.len())
            .filter_map(|k| strength(model, fit, map.col_as_slice(k)))
            .collect();
        let sources = Sources {
            strength: strengths.first().copied(),
            weak: strengths.iter().any(|&f| f < WEAK),
            ..Sources::default()
        };
        match Ratio::new(
            Box::new(Full { model, run }),
            fit.clone(),
            Quantity::new(origin, map, &subject.transform),
        ) {
            Err(Error::Failed(_))
                if diagnosis::separation(model, &fit.estimate) != Separation::None =>
            {
                fail(Status::Separation)
            }
            ratio => Ok((ratio?, sources)),
        }
    }
}

impl Pivots for Profile<'_> {
    fn start(&self) -> &Start {
        &self.start
    }

    fn pivot<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Pivot<'a>> {
        let trouble = subject
            .trouble(self.model, &self.start)?
            .with(estimate::many_equations(self.model, &self.fit));
        let (ratio, sources) = self.ratio(&subject, run)?;
        Pivot::asymptotic(self.model, ratio, trouble, sources)
    }
}
