//! Several endogenous regressors whose instruments are weak, or too many for their strength. Two-stage least squares
//! is then biased, and the leave-one-out projection takes its place for the whole table.

use super::leave_out::{is_affordable, LeaveOut};
use super::pipeline::Pipeline;
use crate::error::or_else_flags;
use crate::method::{Origin, Pivot, Pivots, Start, Subject};
use crate::model::strength::{Kind, Sources};
use crate::model::{diagnosis, Model};
use crate::{Reason, Result, Run, Settings, Status};

/// The leave-one-out pivots, with the usual ones that say how strong the instruments are.
struct Weak<'m> {
    usual: Pipeline<'m>,
    leave_out: LeaveOut<'m>,
    start: Start,
}

/// The `usual` pivots, unless their instruments call for the leave-one-out projection.
pub fn pivots<'m>(
    model: &'m dyn Model,
    usual: Pipeline<'m>,
    settings: &Settings,
    run: &Run,
) -> Result<Box<dyn Pivots + 'm>> {
    if !can_leave_out(model, settings) || !has_weak_instruments(model, &usual, run)? {
        return Ok(Box::new(usual));
    }
    let found = LeaveOut::new(model, Origin::Own, settings, run).map(Some);
    Ok(match or_else_flags(found, |_| None)? {
        Some(leave_out) => Box::new(Weak {
            start: Start {
                flags: usual.start().flags,
                ..Start::given(leave_out.theta().to_vec())
            },
            usual,
            leave_out,
        }),
        None => Box::new(usual),
    })
}

/// Absorbed effects must lie within the units, or they would tie each unit's equations to those of the others.
fn can_leave_out(model: &dyn Model, settings: &Settings) -> bool {
    let [endogenous, _] = diagnosis::roles(model);
    let shape = model.shape();
    settings.tuning.rules.leave_out
        && endogenous.len() > 1
        && 2 * (shape.parameters - 1) <= shape.units
        && model.sampling().retained(0.0) >= 1.0
        && is_affordable(shape)
}

/// Whether some endogenous regressor has them under the exact projection.
fn has_weak_instruments(model: &dyn Model, usual: &Pipeline, run: &Run) -> Result<bool> {
    let [endogenous, _] = diagnosis::roles(model);
    for &parameter in endogenous {
        let target = model.scaling().contrast(parameter);
        if !usual.is_exact(&target) {
            return Ok(false);
        }
        if sources(usual, Subject::single(&target), run)?.weak {
            return Ok(true);
        }
    }
    Ok(false)
}

fn sources<'a>(usual: &'a Pipeline, subject: Subject<'a>, run: &'a Run) -> Result<Sources> {
    or_else_flags(usual.pivot(subject, run).map(|pivot| pivot.sources), |_| {
        Sources::default()
    })
}

impl Pivots for Weak<'_> {
    fn start(&self) -> &Start {
        &self.start
    }

    fn pivot<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Pivot<'a>> {
        let usual = sources(&self.usual, subject.clone(), run)?;
        let mut pivot = self.leave_out.pivot(subject, run)?;
        pivot.flags.insert(Status::WeakInstruments.when(usual.weak));
        pivot.sources.strength = usual.strength;
        if pivot.sources.projection == Kind::LeaveOut {
            pivot.sources.reason = Some(Reason::WeakForSeveral);
        }
        Ok(pivot)
    }
}
