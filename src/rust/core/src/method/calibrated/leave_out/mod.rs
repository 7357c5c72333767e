//! The leave-one-out projection, for any number of equations and no penalty on θ. Each unit gets the projection that
//! the other units choose, so its score has the mean zero at the truth, however many and however weak the equations
//! are. docs/equations.md has the steps, whose numbers the files here use.

mod average;
mod blend;
mod candidate;
mod estimate;
mod form;
mod orthogonal;
mod projections;
mod residuals;
mod rough;
mod search;
mod suspects;
mod system;
mod target;
mod test;
mod units;

pub use test::test;

use faer::Mat;

use crate::error::{or_else_flags, refuse};
use crate::method::pivot::Failed;
use crate::method::{Origin, Pivot, Pivots, Start, Statistic, Subject};
use crate::model::strength::{Kind, Sources};
use crate::model::{Model, Shape};
use crate::tuning::{is_few, Rules};
use crate::{Flags, Reason, Result, Run, Settings, Status};
use estimate::Estimate;
use system::System;

/// The projections cost about p n r min(n, r) operations for each candidate. Beyond this many they are refused: the
/// call would take minutes.
const MOST_WORK: f64 = 1e11;
/// They hold three times p n r numbers. They are also refused if p n r is beyond this, which is 6 GB.
const MOST_NUMBERS: f64 = 2.5e8;

/// Whether it is the default: for a model that has only its equations, with up to half as many parameters as rows.
pub fn applies(model: &dyn Model, settings: &Settings) -> bool {
    let Shape {
        units, parameters, ..
    } = model.shape();
    if model.regression().is_some() || !settings.tuning.rules.leave_out {
        return false;
    }
    match settings.sparse {
        None => 2 * (parameters - 1) <= units,
        Some(sparse) => !sparse && parameters + 1 < units,
    }
}

/// Whether a model is within those limits.
pub fn is_affordable(shape: Shape) -> bool {
    let numbers = shape.parameters as f64 * shape.units as f64 * shape.moments as f64;
    numbers <= MOST_NUMBERS && numbers * shape.units.min(shape.moments) as f64 <= MOST_WORK
}

/// Refuses a model that would take too long. One without spare equations has no projections to find.
fn check_work(model: &dyn Model) -> Result<()> {
    let Shape {
        units,
        parameters,
        moments,
        ..
    } = model.shape();
    if moments == parameters || is_affordable(model.shape()) {
        return Ok(());
    }
    refuse(format!(
        "`model` is too large for the leave-one-out projection, with p = {parameters} parameters, r = {moments} equations \
         and n = {units} rows. The limits are p n r = {MOST_NUMBERS:e} and p n r min(n, r) = {MOST_WORK:e}.\n\
         Use fewer equations, or `sparse = TRUE` if most parameters are zero."
    ))
}

/// The rough estimate of θ.
pub fn start(model: &dyn Model, origin: Origin, run: &Run) -> Result<Start> {
    check_work(model)?;
    search::start(&System::new(model, None)?, origin, run)
}

/// The work that all targets share.
pub fn pivots<'m>(
    model: &'m dyn Model,
    origin: Origin,
    settings: &Settings,
    run: &Run,
) -> Result<Box<dyn Pivots + 'm>> {
    let start = start(model, origin, run)?;
    let found = LeaveOut::new(model, Origin::Earlier(start.clone()), settings, run);
    or_else_flags(
        found.map(|found| Box::new(found) as Box<dyn Pivots>),
        |flags| Box::new(Failed(Start { flags, ..start })),
    )
}

/// The projection at work on one model.
pub struct LeaveOut<'m> {
    start: Start,
    estimate: Estimate<'m>,
    feedback: Mat<f64>,
    rules: Rules,
}

impl<'m> LeaveOut<'m> {
    pub fn new(
        model: &'m dyn Model,
        origin: Origin,
        settings: &Settings,
        run: &Run,
    ) -> Result<Self> {
        let system = System::new(model, None)?;
        let start = search::start(&system, origin, run)?;
        let estimate = Estimate::new(system, &start, &settings.tuning.rules, run)?;
        Ok(Self {
            feedback: estimate.feedback(run)?,
            rules: settings.tuning.rules,
            start,
            estimate,
        })
    }

    /// The estimate of θ.
    pub fn theta(&self) -> &[f64] {
        &self.estimate.root.theta
    }
}

impl Pivots for LeaveOut<'_> {
    fn start(&self) -> &Start {
        &self.start
    }

    fn pivot<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Pivot<'a>> {
        let estimate = &self.estimate;
        let model = estimate.system.model;
        subject.identify(model)?;
        let subject = subject.into_contrasts(model.shape().parameters);
        let trouble = subject
            .trouble(model, &self.start)?
            .with(shared_flags(estimate));
        let (test, distribution, flags) =
            target::test(estimate, &self.feedback, &subject, &self.rules, run)
                .map_err(|error| error.with(trouble))?;
        let (projection, reason) = described(estimate);
        Ok(Pivot {
            statistic: Statistic::Studentized(Box::new(test)),
            distribution,
            flags: flags.with(trouble),
            sources: Sources {
                projection,
                reason: Some(reason),
                ..Sources::default()
            },
        })
    }
}

/// The trouble that every result of an estimate has. Only one way of clustering is left out, so the spare equations
/// must be few beside the clusters of any other.
fn shared_flags(estimate: &Estimate) -> Flags {
    let parts = estimate
        .system
        .model
        .sampling()
        .dependence()
        .map_or(&[][..], |dependence| &dependence.parts);
    let is_biased = match parts {
        [first, second] => !is_few(
            estimate.projections.spare,
            first.count().max(second.count()),
        ),
        _ => false,
    };
    estimate.flags.with(Status::ManyEquations.when(is_biased))
}

/// Without spare equations no unit is left out, and the projection is exact.
fn described(estimate: &Estimate) -> (Kind, Reason) {
    match estimate.projections.spare {
        0 => (Kind::Exact, Reason::FewColumns),
        _ => (Kind::LeaveOut, Reason::OverIdentified),
    }
}
