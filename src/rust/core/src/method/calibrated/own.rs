//! The default for a user's own equations, whose units' leverages are unknown. A few equations get
//! the classical profile ratio, a just-identified model with room gets exact rows, and any other
//! gets sparse ones.

use super::limit::{anchor, calibrate};
use super::restrictions::{is_few, is_joint, joint, marginal, maximum};
use super::sparse;
use crate::el::{Ratio, Sources, bartlett};
use crate::method::classical::Profile;
use crate::method::classical::test::Profiled;
use crate::method::overid::{Choice, Marginal, Request, Test};
use crate::method::projection::{Projected, Projection};
use crate::method::{Origin, Ratios, Start, Subject};
use crate::model::{Model, Shape};
use crate::numeric::linalg::{Sparse, inverse};
use crate::outcome::{fail, refuse};
use crate::{Result, Run, Settings, Status};

/// Whether nothing is shrunk.
fn is_exact(shape: Shape, settings: &Settings) -> Result<bool> {
    let Shape { units, parameters, moments, .. } = shape;
    match settings.sparse {
        None => Ok(is_few(moments, units) || (moments == parameters && 2 * (parameters - 1) <= units)),
        Some(false) if moments + 1 >= units => refuse(format!(
            "`sparse = FALSE` needs fewer equations than observations, but r = {moments} and n = {units}.\nLeave `sparse` out."
        )),
        Some(sparse) => Ok(!sparse),
    }
}

pub fn ratios<'m>(
    model: &'m dyn Model,
    origin: Origin,
    settings: &Settings,
    run: &Run,
) -> Result<Box<dyn Ratios + 'm>> {
    let shape = model.shape();
    if !is_exact(shape, settings)? {
        return sparse::ratios(model, origin, settings, run);
    }
    Profile::with(model, origin, run, |profile| {
        // Pooled scores are too few to profile over, so dependent rows always get a projection.
        let independent = model.sampling().dependence().is_none();
        let profiled = independent && (shape.moments > shape.parameters || is_few(shape.moments, shape.units));
        let projected = if profiled { None } else { Some(Projected::new(model, profile.start().clone(), run)?) };
        let scales = projected.as_ref().map(|projected| projected.point.score_scales()).transpose()?.flatten();
        Ok(Box::new(Unpenalized { profile, projected, scales }))
    })
}

struct Unpenalized<'m> {
    profile: Profile<'m>,
    /// The equations at the estimate, where they are too many to profile.
    projected: Option<Projected<'m>>,
    /// The multiples that make them scores, if there are such.
    scales: Option<Vec<f64>>,
}

impl Unpenalized<'_> {
    /// Rows from the inverse Jacobian. The nuisance follows the targets as their estimates covary;
    /// for score equations the inverse Jacobian says how, with less noise than the sandwich.
    fn project(&self, projected: &Projected, targets: &[usize]) -> Result<Projection> {
        let fit = &self.profile.fit;
        if fit.null_space.iter().any(|direction| targets.iter().any(|&k| direction[k] != 0.0)) {
            return fail(Status::NotIdentified);
        }
        let columns = faer::Mat::from_fn(fit.estimate.len(), targets.len(), |j, k| match &self.scales {
            Some(scales) => fit.sensitivity[(j, targets[k])] / scales[j],
            None => fit.covariance[(j, targets[k])],
        });
        let own = faer::Mat::from_fn(targets.len(), targets.len(), |j, k| columns[(targets[j], k)]);
        let directions = columns * inverse(&own).map_or_else(|| fail(Status::NotIdentified), Ok)?;
        Ok(Projection {
            rows: targets.iter().map(|&k| Sparse::from_dense(fit.sensitivity.col_as_slice(k))).collect(),
            directions: (0..targets.len()).map(|k| Sparse::from_dense(directions.col_as_slice(k))).collect(),
            refit: Sparse::default(),
            reach: 1.0,
            status: projected.check(targets)?,
        })
    }
}

impl Ratios for Unpenalized<'_> {
    fn start(&self) -> &Start {
        self.profile.start()
    }

    fn ratio<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Ratio<'a>> {
        let (model, fit) = (self.profile.model, &self.profile.fit);
        let ratio = match &self.projected {
            Some(projected) => {
                let projection = self.project(projected, &subject.targets)?;
                projected.ratio(subject, &projection, run)?
            }
            None => self.profile.ratio(subject, run)?,
        };
        let nuisance = (model.shape().parameters - fit.null_space.len() - ratio.limit.dimension) as f64;
        let (sampling, bartlett) = (model.sampling(), bartlett(&ratio.influence, run)?);
        let retained = sampling.retained_by(nuisance, ratio.influence.col_as_slice(0));
        let mut ratio = calibrate(ratio, model, retained * sampling.units() as f64, retained, bartlett, run)?;
        ratio.continue_beyond(anchor(model));
        (ratio.sparse, ratio.sources) = (false, Sources::default());
        Ok(ratio)
    }
}

pub fn test(model: &dyn Model, request: Request, settings: &Settings, run: &Run) -> Result<Test> {
    if !is_exact(model.shape(), settings)? || (request.choice != Choice::Split && settings.sparse.is_none()) {
        let start = sparse::start(model, request.origin, settings, run)?;
        return sparse::test(model, start, &request.choice, request.level, settings, run);
    }
    if request.choice != Choice::Split {
        return refuse(
            "With `sparse = FALSE`, your own equations are tested jointly, so `moments` cannot choose among them.\nLeave one of the two out.",
        );
    }
    let Profiled { test, residuals, fitted } = Profiled::new(model, request.origin, run)?;
    let sampling = model.sampling();
    let retained = sampling.retained(fitted as f64);
    if sampling.dependence().is_none() {
        let verdict =
            joint(sampling, &residuals, Some(test.statistic), test.restrictions, retained, request.level, run)?;
        return Ok(Test { marginals: test.marginals.clone(), ..test.with_verdict(verdict) });
    }
    let ratio = |m: &Marginal| (m.moment, marginal(sampling, residuals.col_as_slice(m.moment), retained));
    let ratios: Vec<(usize, f64)> = test.marginals.iter().map(ratio).collect();
    let verdict = if is_joint(test.restrictions, sampling) {
        joint(sampling, &residuals, None, test.restrictions, retained, request.level, run)?.beside(ratios)
    } else {
        let fill = |j: usize, out: &mut [f64]| out.copy_from_slice(residuals.col_as_slice(j));
        maximum(ratios, &Choice::All, &[], sampling, &fill, request.level, settings, run)?
    };
    Ok(test.with_verdict(verdict))
}
