//! The default: the paper's construction, with corrections that hold its level in small samples.

mod limit;
mod profile;
mod sparse;
mod tuning;

use super::adaptive::View;
use super::overid::{Choice, Request, Test};
use super::{Method, Origin, Ratios, Start, classical, pel};
use crate::model::Model;
use crate::{Result, Run, Settings};

/// The default method.
pub struct Calibrated;

fn is_profiled(model: &dyn Model) -> bool {
    model.shape().units >= 10 * model.shape().moments
}

impl Method for Calibrated {
    fn start(&self, model: &dyn Model, origin: Origin, _: &Settings, run: &Run) -> Result<Start> {
        if is_profiled(model) { classical::estimate(model, origin, run) } else { sparse::start(model, origin, run) }
    }

    fn ratios<'m>(
        &self,
        model: &'m dyn Model,
        origin: Origin,
        settings: &'m Settings,
        run: &Run,
    ) -> Result<Box<dyn Ratios + 'm>> {
        if is_profiled(model) {
            profile::ratios(model, origin, run)
        } else {
            sparse::ratios(model, origin, settings, run)
        }
    }

    fn test(&self, model: &dyn Model, request: Request, settings: &Settings, run: &Run) -> Result<Test> {
        if is_profiled(model) && request.choice == Choice::Split {
            return profile::test(model, request, run);
        }
        let start = sparse::start(model, request.origin, run)?;
        sparse::test(model, start, &request.choice, request.level, settings, run)
    }

    fn penalized(&self, model: &dyn Model, request: &pel::Request, settings: &Settings, run: &Run) -> Result<pel::Fit> {
        pel::fit(model, View::Standardized, request, settings, run)
    }
}
