//! Rows that assume that few nuisance coefficients are large.

mod frame;
mod regression;
mod rows;
mod test;

pub use test::test;

use super::limit::{anchor, calibrate};
use crate::el::Ratio;
use crate::method::adaptive::{View, adaptive};
use crate::method::projection::Projected;
use crate::method::{Failed, Origin, Ratios, Start, Subject};
use crate::model::Model;
use crate::{Result, Run, Settings};
use rows::Rows;

/// The adaptive square-root lasso, unless there is a start already.
pub fn start(model: &dyn Model, origin: Origin, run: &Run) -> Result<Start> {
    origin.or_else(|| Ok(adaptive(model, View::Standardized, run)?.0))
}

pub fn ratios<'m>(
    model: &'m dyn Model,
    origin: Origin,
    settings: &Settings,
    run: &Run,
) -> Result<Box<dyn Ratios + 'm>> {
    let start = start(model, origin, run)?;
    if start.status.is_fatal() {
        return Ok(Box::new(Failed(start)));
    }
    let projected = Projected::new(model, start, run)?;
    let rows = Rows::new(model, projected.point.as_ref(), &projected.start, settings, run)?;
    Ok(Box::new(SparseRatios { projected, rows, anchor: (!settings.format_one).then(|| anchor(model)) }))
}

struct SparseRatios<'m> {
    projected: Projected<'m>,
    rows: Rows<'m>,
    anchor: Option<f64>,
}

impl Ratios for SparseRatios<'_> {
    fn start(&self) -> &Start {
        &self.projected.start
    }

    /// Enough to share each pass over the data, and few enough to stay in the cache.
    fn batch_size(&self) -> usize {
        20
    }

    fn prepare(&self, targets: &[usize], run: &Run) -> Result<Vec<Subject<'static>>> {
        let found = targets.iter().zip(self.rows.prepare(targets, run)?);
        Ok(found.map(|(&k, prepared)| Subject { prepared, ..Subject::new(&[k], None) }).collect())
    }

    fn ratio<'a>(&'a self, mut subject: Subject<'a>, run: &'a Run) -> Result<Ratio<'a>> {
        let trouble = self.projected.check(&subject.targets)?;
        let (projection, left) = self.rows.project(&subject.targets, subject.prepared.take(), run)?;
        let mut ratio = self.projected.ratio(subject, &projection, run)?;
        ratio.flag(trouble);
        calibrate(&mut ratio, left.units, left.retained, run)?;
        self.anchor.into_iter().for_each(|anchor| ratio.continue_beyond(anchor));
        Ok(ratio)
    }
}
