//! A user's own equations as they were treated before the leave-one-out projection, which regions of formats 1 to 5
//! need, and which the studies compare with. Very few get the classical profile ratio, and a just-identified model gets projections from its inverse Jacobian.

use super::choice::Choice;
use super::freedom::Variance;
use super::pipeline::Pipeline;
use super::projector::{Projected, Projector};

use crate::error::fail;
use crate::method::classical::Profile;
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
        _ if model.regression().is_some() || settings.tuning.rules.leave_out => false,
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
        let choice = Choice::only(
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
