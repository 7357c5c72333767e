//! The default: the paper's projected ratio with one equation for each target. Its row is exact
//! wherever the data have room, and assumes sparsity only where they leave no choice.

mod checked;
mod exact;
mod inflation;
mod limit;
mod own;
mod pooled;
mod restrictions;
mod room;
mod sparse;
mod weak;

pub(super) use sparse::Residual;

use super::adaptive::View;
use super::overid::{Request, Test};
use super::{Failed, Method, Origin, Ratios, Start, pel};
use crate::model::Model;
use crate::model::index::IndexModel;
use crate::tuning::Tuning;
use crate::{Error, Result, Run, Settings, Status};
use checked::Checked;
use exact::Exact;
use room::{Room, Row};
use weak::Guarded;

/// The default method.
pub struct Calibrated;

/// The rows of a built-in model.
struct Plan<'m> {
    /// The unpenalized fit, unless every row is sparse.
    exact: Option<Exact<'m>>,
    /// The row of any target, and of one that is constant within units.
    row: Row,
    among_units: Row,
    /// What a failed unpenalized fit says of the sparse rows.
    doubt: Status,
}

impl<'m> Plan<'m> {
    fn new(model: &'m IndexModel, settings: &Settings, run: &Run) -> Result<Self> {
        let sparse = Self { exact: None, row: Row::Sparse, among_units: Row::Sparse, doubt: Status::Ok };
        let room = match settings.sparse {
            Some(true) => return Ok(sparse),
            Some(false) => {
                return Ok(Self {
                    exact: Some(Exact::new(model, &settings.tuning, run)?),
                    row: Row::Exact,
                    among_units: Row::Exact,
                    doubt: Status::Ok,
                });
            }
            None => Room::new(model.data()),
        };
        let exact = match room.row(None) {
            Row::Sparse => return Ok(sparse),
            Row::Exact => Exact::new(model, &settings.tuning, run)?,
            Row::Checked => match Exact::new(model, &settings.tuning, run) {
                // So many columns can separate a response by chance.
                Err(Error::Failed(status)) => {
                    return Ok(Self { doubt: Status::RareClass.when(status == Status::Separation), ..sparse });
                }
                other => other?,
            },
        };
        let row = room.row(Some(exact.rank()));
        Ok(Self { exact: Some(exact), row, among_units: row.max(room.among_units), doubt: Status::Ok })
    }
}

impl Method for Calibrated {
    fn start(&self, model: &dyn Model, origin: Origin, settings: &Settings, run: &Run) -> Result<Start> {
        Ok(self.ratios(model, origin, settings, run)?.start().clone())
    }

    fn ratios<'m>(
        &self,
        model: &'m dyn Model,
        origin: Origin,
        settings: &'m Settings,
        run: &Run,
    ) -> Result<Box<dyn Ratios + 'm>> {
        let Some(built_in) = model.built_in() else { return own::ratios(model, origin, settings, run) };
        let Plan { exact, row, among_units, doubt } = match Plan::new(built_in, settings, run) {
            Err(Error::Failed(status)) => return Ok(Box::new(Failed(Start { status, ..Start::given(model.start()) }))),
            other => other?,
        };
        let ratios: Box<dyn Ratios> = match exact {
            None => {
                let start = sparse::start(model, origin, settings, run)?;
                sparse::ratios(
                    model,
                    Origin::Earlier(Start { status: start.status.max(doubt), ..start }),
                    settings,
                    run,
                )?
            }
            Some(exact) if among_units == Row::Exact => Box::new(exact),
            Some(exact) => {
                let tuning = Tuning { checked_row: row == Row::Checked, ..settings.tuning };
                let sparse = sparse::ratios(model, origin, &Settings { tuning, ..settings.clone() }, run)?;
                Box::new(Checked::new(built_in, exact, sparse, [row, among_units], settings, run)?)
            }
        };
        Ok(Guarded::wrap(built_in, ratios, settings.tuning))
    }

    fn test(&self, model: &dyn Model, request: Request, settings: &Settings, run: &Run) -> Result<Test> {
        let Some(built_in) = model.built_in() else { return own::test(model, request, settings, run) };
        let Request { choice, level, origin, .. } = request;
        // A test has no length to lose, so it takes exact rows wherever they exist.
        match Plan::new(built_in, settings, run)?.exact {
            Some(exact) => exact.test(&choice, level, settings, run),
            None => sparse::test(model, sparse::start(model, origin, settings, run)?, &choice, level, settings, run),
        }
    }

    fn penalized(&self, model: &dyn Model, request: &pel::Request, settings: &Settings, run: &Run) -> Result<pel::Fit> {
        pel::fit(model, View::Standardized, request, settings, run)
    }
}
