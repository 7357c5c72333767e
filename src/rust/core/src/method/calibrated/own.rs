//! The classical ratio and test, with a small-sample correction.

use super::limit::{anchor, calibrate};
use crate::el::{Law, Limit, Ratio, bartlett};
use crate::method::classical::Profile;
use crate::method::classical::test::Profiled;
use crate::method::overid::{Request, Test};
use crate::method::{Origin, Ratios, Start, Subject};
use crate::model::Model;
use crate::numeric::linalg::{Reduced, cross_product, dot, reciprocal, transpose_times};
use crate::{Result, Run};

pub fn ratios<'m>(model: &'m dyn Model, origin: Origin, run: &Run) -> Result<Box<dyn Ratios + 'm>> {
    Profile::with(model, origin, run, |profile| Ok(Box::new(Corrected { profile })))
}

struct Corrected<'m> {
    profile: Profile<'m>,
}

impl Ratios for Corrected<'_> {
    fn start(&self) -> &Start {
        self.profile.start()
    }

    fn ratio<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Ratio<'a>> {
        let (model, fit) = (self.profile.model, &self.profile.fit);
        let mut ratio = self.profile.ratio(subject, run)?;
        let nuisance = model.shape().parameters - fit.null_space.len() - ratio.limit.dimension;
        let left = model.sampling().units_left(nuisance as f64);
        calibrate(&mut ratio, left, left / model.shape().units as f64, run)?;
        ratio.continue_beyond(anchor(model));
        Ok(ratio)
    }
}

pub fn test(model: &dyn Model, request: Request, run: &Run) -> Result<Test> {
    let (shape, profiled) = (model.shape(), Profiled::new(model, request.origin, run)?);
    if !profiled.test.statistic.is_finite() {
        return Ok(profiled.chi_square(model, request.level));
    }
    let Profiled { test, residuals, fitted } = profiled;
    let retained = 1.0 - fitted as f64 / shape.rows as f64;
    // As in the marginal test, the ratio counts for no more than Hotelling's T² of the same moments.
    let sums = transpose_times(&residuals, &vec![1.0; shape.units]);
    let score = dot(&sums, &Reduced::new(&cross_product(residuals.as_ref(), residuals.as_ref(), run)?).solve(&sums));
    let hotelling = score * (shape.units as f64 - 1.0) / (shape.units as f64 - score);
    let factor = bartlett(&residuals, run)?.max(test.statistic * reciprocal(hotelling)) / retained;
    let limit = Limit { factor, ..Limit::new(Law::Hotelling(retained * shape.units as f64 - 1.0), test.restrictions) };
    Ok(test.against(limit, request.level))
}
