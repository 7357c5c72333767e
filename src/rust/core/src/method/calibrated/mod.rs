//! The default method. `pipeline.rs` has its steps in order, and docs/method.md has them in words.

mod choice;
mod dimension;
pub mod effect;
mod endogenous;
mod exact;
mod freedom;
mod jackknife;
mod leave_out;
mod own;
mod parametrization;
mod pipeline;
pub(super) mod pooled;
mod projector;
mod restrictions;
mod rule;
pub mod sets;
mod sparse;
mod spectral;

use super::adaptive::View;
use super::overid::{self, Request, Test};
use super::pivot::Failed;
use super::{pel, Method, Origin, Pivots, Start};
use crate::model::{diagnosis, Input, Model, Regression, Target};
use crate::{Error, Result, Run, Settings};
use choice::Choice;
use pipeline::Pipeline;

/// The default method.
pub struct Calibrated;

/// The pivots of single targets of some `kind` that may load on any number of columns.
pub fn contrasts<'m>(
    model: &'m Regression,
    kind: Target,
    settings: &Settings,
    run: &Run,
) -> Result<Box<dyn Pivots + 'm>> {
    pipeline(
        model,
        Choice::of_contrasts(model, kind, settings, run),
        settings,
        run,
    )
}

/// The pipeline of a choice, or one without numbers where no fit was found.
fn pipeline<'m>(
    model: &'m dyn Model,
    choice: Result<Choice<'m>>,
    settings: &Settings,
    run: &Run,
) -> Result<Box<dyn Pivots + 'm>> {
    match choice {
        Ok(choice) => {
            let usual = Pipeline::new(model, choice, settings.tuning).with_jackknife(run)?;
            endogenous::pivots(model, usual, settings, run)
        }
        Err(Error::Failed(flags)) => Ok(Box::new(Failed(Start {
            flags,
            ..Start::given(model.start())
        }))),
        Err(error) => Err(error),
    }
}

impl Method for Calibrated {
    fn view(
        &self,
        model: Regression,
        input: &Input,
        settings: &Settings,
        run: &Run,
    ) -> Result<Regression> {
        choice::view(model, input, settings, run)
    }

    fn start(
        &self,
        model: &dyn Model,
        origin: Origin,
        settings: &Settings,
        run: &Run,
    ) -> Result<Start> {
        if leave_out::applies(model, settings) {
            return leave_out::start(model, origin, run);
        }
        // The spectrum comes after the start, and has no part in it.
        let mut settings = settings.clone();
        settings.tuning.rules.spectral = false;
        let start = self.pivots(model, origin, &settings, run)?.start().clone();
        Ok(start)
    }

    fn pivots<'m>(
        &self,
        model: &'m dyn Model,
        origin: Origin,
        settings: &'m Settings,
        run: &Run,
    ) -> Result<Box<dyn Pivots + 'm>> {
        if leave_out::applies(model, settings) {
            return leave_out::pivots(model, origin, settings, run);
        }
        if own::is_unpenalized(model, settings) {
            return own::pivots(model, origin, settings, run);
        }
        pipeline(
            model,
            Choice::new(model, origin, settings, run),
            settings,
            run,
        )
    }

    fn test(
        &self,
        model: &dyn Model,
        request: Request,
        settings: &Settings,
        run: &Run,
    ) -> Result<Test> {
        let has_suspects = matches!(request.choice, overid::Choice::Suspect(_));
        if leave_out::applies(model, settings) || has_suspects {
            return leave_out::test(model, request, settings, run);
        }
        let test = choice::test(model, request, settings, run)?;
        Ok(Test {
            flags: test.flags.with(diagnosis::of_response(model)),
            ..test
        })
    }

    fn penalized(
        &self,
        model: &dyn Model,
        request: &pel::Request,
        settings: &Settings,
        run: &Run,
    ) -> Result<pel::Fit> {
        pel::fit(model, View::Standardized, request, settings, run)
    }
}
