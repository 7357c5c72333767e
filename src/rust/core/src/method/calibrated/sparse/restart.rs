//! A second start, for targets whose confounders the first one left out.
//!
//! That start gave their effect to the target, and chose other columns for their chance correlation with
//! it. In a nonlinear model its weights are wrong too, and can hide the confounders from the projection.

use super::selected::Selected;
use crate::method::adaptive::sparing;
use crate::method::nodewise::Nodewise;
use crate::method::Start;

use crate::method::projection::Initial;

use crate::error::{fail, or_else_flags};
use crate::model::working::Working;
use crate::model::{Curvature, Model};
use crate::numeric::linalg::{distinct, Reduced};
use crate::tuning::Tuning;
use crate::{Error, Flags, Result, Run, Status};

/// What all targets share.
pub struct Restart<'m> {
    /// For a nonlinear model, the regressions under the weights of no effects at all.
    even: Option<(Nodewise, Working<'m>)>,
    tuning: Tuning,
}

impl<'m> Restart<'m> {
    pub fn new(model: &'m dyn Model, tuning: Tuning, run: &Run) -> Result<Self> {
        if model.curvature()? == Curvature::Linear {
            return Ok(Self { even: None, tuning });
        }
        let working = model.working(&model.start(), run)?;
        let even = working.efficient.then(|| {
            (
                Nodewise::new(&working, model.unpenalized(), tuning),
                working,
            )
        });
        Ok(Self { even, tuning })
    }

    /// Whether the working problem moves with the start.
    pub fn is_curved(&self) -> bool {
        self.even.is_some()
    }

    /// The confounders of some targets under the weights of no effects, less the `barred` columns.
    fn suspects(&self, targets: &[usize], barred: &[usize], run: &Run) -> Result<Vec<usize>> {
        let Some((nodewise, working)) = &self.even else {
            return Ok(Vec::new());
        };
        let found = nodewise.solve(targets, barred, working.gram.as_ref(), run)?;
        Ok(found
            .into_iter()
            .flatten()
            .flat_map(|residual| residual.confounders)
            .collect())
    }

    /// The model at a start that spares some targets and their `confounders`, if the first needs it. It fails if
    /// there is no such start.
    pub fn of(
        &self,
        selected: &Selected<'m>,
        working: &Working,
        targets: &[usize],
        confounders: &[usize],
        run: &Run,
    ) -> Result<Option<Initial<'m>>> {
        let (first, mut suspects) = (&selected.initial, confounders.to_vec());
        // A selected target may have bent the weights, and then no test under them can be trusted.
        let bent = self.is_curved() && targets.iter().any(|k| selected.support.contains(k));
        if bent {
            suspects = distinct([suspects, self.suspects(targets, targets, run)?].concat());
        }
        let level = if bent { 1.0 } else { self.tuning.strict_level };
        let strong = strong(first.model, working, &first.start.theta, &self.tuning);
        // Within risk sets a strong index hides the confounders from the projection, even those that are selected.
        let hidden = bent && !strong.is_empty() && suspects.iter().any(|j| !strong.contains(j));
        if !hidden && selected.omits(working, &suspects, targets)? >= level {
            return Ok(None);
        }
        let spared = [&suspects, targets, &strong].concat();
        let start = second(first.model, &spared, &first.start, &self.tuning, run)?;
        let bias = start.bias(first.model, &spared, &self.tuning, run)?;
        first.moved(start, bias).map(Some)
    }
}

/// The start of a hazard model, with its strong coefficients unpenalized. One of them may stand in for the
/// columns that predict it, so those are first given the chance to be strong too.
pub fn relaxed(model: &dyn Model, start: Start, tuning: Tuning, run: &Run) -> Result<Start> {
    if !start.flags.is_empty() {
        return Ok(start);
    }
    or_else_flags(spare_strong(model, &start, tuning, run), |_| Start {
        flags: Status::Fallback.into(),
        ..start
    })
}

fn spare_strong(model: &dyn Model, start: &Start, tuning: Tuning, run: &Run) -> Result<Start> {
    let mut spared = strong(
        model,
        &model.working(&start.theta, run)?,
        &start.theta,
        &tuning,
    );
    let mut suspects = Restart::new(model, tuning, run)?.suspects(&spared, &[], run)?;
    suspects.retain(|j| !spared.contains(j));
    let mut flags = Flags::NONE;
    if !suspects.is_empty() {
        let wider = second(
            model,
            &[&spared[..], &suspects].concat(),
            start,
            &tuning,
            run,
        );
        if let Some(wider) = or_else_flags(wider.map(Some), |_| None)? {
            let found = strong(
                model,
                &model.working(&wider.theta, run)?,
                &wider.theta,
                &tuning,
            );
            spared.extend(found.into_iter().filter(|j| suspects.contains(j)));
        } else {
            flags.insert(Status::Fallback);
        }
    }
    if spared.is_empty() {
        Ok(start.clone())
    } else {
        Ok(Start {
            flags,
            ..second(model, &spared, start, &tuning, run)?
        })
    }
}

/// The coefficients that a hazard model spares from its penalty: those beyond the knee. What shrinkage leaves of
/// them acts as a frailty, and pulls every other coefficient towards zero.
fn strong(model: &dyn Model, working: &Working, theta: &[f64], tuning: &Tuning) -> Vec<usize> {
    if !working.hazard {
        return Vec::new();
    }
    // Given the rest of the support, since near copies can have large coefficients that cancel.
    let (support, knee) = (
        working.support(theta, model.unpenalized()),
        tuning.knee * working.noise_level(),
    );
    let inverse = Reduced::new(&working.gram.block(&support)).inverse();
    let noise = |a: usize, j: usize| inverse[(a, a)].sqrt() * working.spreads[j] / working.norms[j];
    support
        .iter()
        .enumerate()
        .filter(|&(a, &j)| theta[j].abs() > knee * noise(a, j))
        .map(|entry| *entry.1)
        .collect()
}

/// A start that leaves the `spared` columns unpenalized. So many can separate or exactly fit the response,
/// and then it fails.
fn second(
    model: &dyn Model,
    spared: &[usize],
    first: &Start,
    tuning: &Tuning,
    run: &Run,
) -> Result<Start> {
    match sparing(model, spared, &first.theta, tuning, run) {
        Ok(start) if !start.flags.is_empty() => fail(start.flags),
        Err(Error::Refused(_)) => fail(Status::NotConverged),
        other => other,
    }
}
