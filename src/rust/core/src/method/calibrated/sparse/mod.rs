//! Rows that assume that few nuisance coefficients are large.

mod base;
mod cost;
mod doubt;
mod frame;
mod nuisance;
mod programme;
mod regression;
mod restart;
mod rows;
mod test;

pub use regression::Residual;
pub use test::test;

use super::inflation::deflation;
use super::limit::{anchor, calibrate};
use crate::el::Ratio;
use crate::method::adaptive::{View, adaptive};
use crate::method::projection::Projected;
use crate::method::{Failed, Origin, Ratios, Start, Subject};
use crate::model::Model;
use crate::{Result, Run, Settings, Status};
use base::Base;
use restart::Restart;
use rows::{Found, Rows};

/// The adaptive square-root lasso, unless there is a start already.
pub fn start(model: &dyn Model, origin: Origin, settings: &Settings, run: &Run) -> Result<Start> {
    origin.or_else(|| {
        let first = adaptive(model, View::Standardized, &settings.tuning, run)?.0;
        restart::relaxed(model, first, settings.tuning, run)
    })
}

pub fn ratios<'m>(
    model: &'m dyn Model,
    origin: Origin,
    settings: &Settings,
    run: &Run,
) -> Result<Box<dyn Ratios + 'm>> {
    let start = start(model, origin, settings, run)?;
    if start.status.is_fatal() {
        return Ok(Box::new(Failed(start)));
    }
    let mut projected = Projected::new(model, start, run)?;
    projected.deflation = deflation_of(model, &projected.start);
    let rows = Rows::new(&projected, settings, true, run)?;
    let tuning = settings.tuning;
    let restart = (tuning.restart && !settings.screening).then(|| Restart::new(model, tuning, run)).transpose()?;
    let anchor = tuning.tail.then(|| anchor(model));
    Ok(Box::new(SparseRatios {
        base: Base::new(projected, &rows.working, tuning)?,
        rows,
        restart,
        anchor,
        settings: settings.clone(),
    }))
}

/// The factor on the estimates around a start.
fn deflation_of(model: &dyn Model, start: &Start) -> f64 {
    model.built_in().map_or(1.0, |model| deflation(model, &start.theta, start.extra_df.value.iter().sum()))
}

struct SparseRatios<'m> {
    base: Base<'m>,
    rows: Rows<'m>,
    restart: Option<Restart<'m>>,
    anchor: Option<f64>,
    settings: Settings,
}

impl<'m> SparseRatios<'m> {
    /// The projection of some targets, with their own start if they need one.
    fn project(
        &self,
        targets: &[usize],
        prepared: Option<Residual>,
        run: &Run,
    ) -> Result<(Found, Option<Projected<'m>>)> {
        let found = self.rows.project(&self.base, targets, prepared.clone(), run)?;
        // The intercept's confounders are those of the columns before centring, which no start uses.
        let has_intercept = targets.iter().any(|&k| self.base.projected.model.scaling().is_intercept(k));
        let Some(restart) = self.restart.as_ref().filter(|_| !has_intercept) else { return Ok((found, None)) };
        let Some(second) = restart.of(&self.base, &self.rows.working, targets, &found.confounders, run)? else {
            return Ok((found, None));
        };
        let own = restart.is_curved().then(|| Rows::new(&second, &self.settings, false, run)).transpose()?;
        let (rows, prepared) = own.as_ref().map_or((&self.rows, prepared), |own| (own, None));
        let mut base = Base::new(second, &rows.working, self.settings.tuning)?;
        base.costs.spared = true;
        Ok((rows.project(&base, targets, prepared, run)?, Some(base.projected)))
    }
}

impl Ratios for SparseRatios<'_> {
    fn start(&self) -> &Start {
        &self.base.projected.start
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
        let trouble = self.base.projected.check(&subject.targets)?;
        let first = subject.targets[0];
        let (found, second) = self.project(&subject.targets, subject.prepared.take(), run)?;
        let Found { projection, cost, inflation, working_variance, .. } = found;
        let mut ratio = second.as_ref().unwrap_or(&self.base.projected).ratio(subject, &projection, run)?;
        ratio.flag(trouble.max(Status::Collinear.when(inflation.is_collinear(&ratio.gradients()?))));
        ratio.sources.programme = self.rows.has_programme();
        let mut ratio = calibrate(ratio, self.base.projected.model, cost.units, cost.retained, 1.0, run)?;
        let freedom = cost.units.min(ratio.influence.nrows() as f64) - 1.0;
        let unit = cost.reach * self.base.projected.deflation * self.base.projected.model.scaling().scale[first];
        ratio.working_variance =
            working_variance.map(|variance| (variance * unit * unit * ratio.limit.factor, freedom));
        self.anchor.into_iter().for_each(|anchor| ratio.continue_beyond(anchor));
        Ok(ratio)
    }
}
