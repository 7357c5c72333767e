//! The default for a user's own equations where they are few enough to need no penalty. Very few get the classical
//! profile ratio, and a just-identified model gets projections from its inverse Jacobian.

use super::choice::Choice as Projectors;
use super::freedom::Variance;
use super::pipeline::Pipeline;
use super::projector::{Projected, Projector};
use super::restrictions::{is_joint, joint, marginal, maximum};

use crate::error::{fail, refuse};
use crate::method::classical::test::Profiled;
use crate::method::classical::Profile;
use crate::method::overid::{Choice, Marginal, Request, Test};
use crate::method::projection::{Initial, Projection};
use crate::method::{Origin, Pivots, Start, Subject};
use crate::model::strength::Sources;
use crate::model::{Bias, Contrast, Model, Shape};
use crate::numeric::linalg::{inverse, Sparse};
use crate::tuning::is_few;
use crate::{Flags, Reason, Result, Run, Settings, Status};

/// Whether a model has only its equations, and none of its parameters is shrunk.
pub fn is_unpenalized(model: &dyn Model, settings: &Settings) -> bool {
    let Shape {
        units,
        parameters,
        moments,
        ..
    } = model.shape();
    match settings.sparse {
        _ if model.regression().is_some() => false,
        None => is_few(moments, units) || (moments == parameters && 2 * (parameters - 1) <= units),
        Some(sparse) => !sparse && moments + 1 < units,
    }
}

pub fn pivots<'m>(
    model: &'m dyn Model,
    origin: Origin,
    settings: &Settings,
    run: &Run,
) -> Result<Box<dyn Pivots + 'm>> {
    let shape = model.shape();
    Profile::with(model, origin, run, |profile| {
        // Pooled scores are too few to profile over, so dependent rows always get a projection.
        let independent = model.sampling().dependence().is_none();
        let profiled =
            independent && (shape.moments > shape.parameters || is_few(shape.moments, shape.units));
        let initial = (!profiled)
            .then(|| Initial::new(model, profile.start.clone(), Bias::default(), run))
            .transpose()?;
        let scales = initial
            .as_ref()
            .map(|initial| initial.point.score_scales())
            .transpose()?
            .flatten();
        let choice = Projectors::only(
            model,
            Box::new(Unpenalized {
                profile,
                initial,
                scales,
            }),
            Some(Reason::FewColumns),
        );
        Ok(Box::new(Pipeline::new(model, choice, settings.tuning)))
    })
}

struct Unpenalized<'m> {
    profile: Profile<'m>,
    /// The equations at the estimate, where they are too many to profile.
    initial: Option<Initial<'m>>,
    /// The multiples that make them scores, if there are such.
    scales: Option<Vec<f64>>,
}

impl Unpenalized<'_> {
    /// Projections from the inverse Jacobian. The nuisance follows the targets as their estimates covary;
    /// for score equations the inverse Jacobian says how, with less noise than the sandwich.
    fn projection(&self, targets: &[usize]) -> Result<Projection> {
        let fit = &self.profile.fit;
        if fit
            .null_space
            .iter()
            .any(|direction| targets.iter().any(|&k| direction[k] != 0.0))
        {
            return fail(Status::NotIdentified);
        }
        let columns = faer::Mat::from_fn(fit.estimate.len(), targets.len(), |j, k| {
            match &self.scales {
                Some(scales) => fit.sensitivity[(j, targets[k])] / scales[j],
                None => fit.covariance[(j, targets[k])],
            }
        });
        let own = faer::Mat::from_fn(targets.len(), targets.len(), |j, k| {
            columns[(targets[j], k)]
        });
        let directions = columns * inverse(&own).map_or_else(|| fail(Status::NotIdentified), Ok)?;
        Ok(Projection {
            vectors: targets
                .iter()
                .map(|&k| Sparse::from_dense(fit.sensitivity.col_as_slice(k)))
                .collect(),
            directions: (0..targets.len())
                .map(|k| Sparse::from_dense(directions.col_as_slice(k)))
                .collect(),
            refit: Sparse::default(),
            stretch: 1.0,
            flags: Flags::NONE,
        })
    }
}

impl Projector for Unpenalized<'_> {
    fn start(&self) -> &Start {
        &self.profile.start
    }

    fn project<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Projected<'a>> {
        let (sampling, fit) = (self.profile.model.sampling(), &self.profile.fit);
        let (ratio, flags) = match &self.initial {
            Some(initial) => initial.ratio(
                &subject,
                &self.projection(&Contrast::parameters(&subject.targets))?,
                run,
            )?,
            None => (self.profile.ratio(&subject, run)?.0, Flags::NONE),
        };
        let variance = Variance::profiled(
            sampling,
            &ratio,
            fit.estimate.len() - fit.null_space.len(),
            run,
        )?;
        Ok(Projected {
            ratio,
            variance,
            flags,
            sources: Sources::default(),
        })
    }
}

/// Whether the joint test serves a request. A choice among the moments needs the sparse one.
pub fn takes(request: &Request, settings: &Settings) -> Result<bool> {
    if request.choice != Choice::Split && settings.sparse.is_some() {
        return refuse(
            "With `sparse = FALSE`, your own equations are tested jointly, so `moments` cannot choose among them.\nLeave one of the two out.",
        );
    }
    Ok(request.choice == Choice::Split)
}

pub fn test(model: &dyn Model, request: Request, settings: &Settings, run: &Run) -> Result<Test> {
    let Profiled {
        test,
        residuals,
        fitted,
    } = Profiled::new(model, request.origin, run)?;
    let sampling = model.sampling();
    let retained = sampling.retained(fitted as f64);
    if sampling.dependence().is_none() {
        let verdict = joint(
            sampling,
            &residuals,
            Some(test.statistic),
            test.restrictions,
            retained,
            request.level,
            run,
        )?;
        return Ok(Test {
            marginals: test.marginals.clone(),
            ..test.with_verdict(verdict)
        });
    }
    let ratio = |m: &Marginal| {
        (
            m.moment,
            marginal(sampling, residuals.col_as_slice(m.moment), retained),
        )
    };
    let ratios: Vec<(usize, f64)> = test.marginals.iter().map(ratio).collect();
    let verdict = if is_joint(test.restrictions, sampling) {
        joint(
            sampling,
            &residuals,
            None,
            test.restrictions,
            retained,
            request.level,
            run,
        )?
        .beside(ratios)
    } else {
        let fill = |j: usize, out: &mut [f64]| out.copy_from_slice(residuals.col_as_slice(j));
        maximum(
            ratios,
            &Choice::All,
            &[],
            sampling,
            &fill,
            request.level,
            settings,
            run,
        )?
    };
    Ok(test.with_verdict(verdict))
}
