//! Projections from the paper's L1 programme on the standardized Jacobian, for where no regression gives
//! one: a user's equations that are not scores, and every projection of a target after its first.

use faer::Mat;

use crate::method::calibrated::parametrization::{Parametrization, Standardized};
use crate::method::projection::{collect, sequential};
use crate::model::working::Working;
use crate::model::Moments;
use crate::numeric::linalg::{deviation, from_columns, inverse, reciprocal, times, Sparse, Subset};
use crate::numeric::Jacobian;
use crate::{Flags, Result, Run, Status};

/// What the L1 programme needs.
pub struct Programme<'m> {
    jacobian: Box<dyn Jacobian + 'm>,
    deviations: Vec<f64>,
    moment_scale: Vec<f64>,
    parameter_scale: Vec<f64>,
    tau: f64,
    /// Whether τ is the user's.
    asked: bool,
}

impl<'m> Programme<'m> {
    pub fn new(point: &dyn Moments<'m>, working: &Working, tau: f64, asked: bool) -> Result<Self> {
        let deviations = point.summarize(&deviation);
        Ok(Self {
            jacobian: point.mean_jacobian()?,
            moment_scale: deviations.iter().copied().map(reciprocal).collect(),
            parameter_scale: working.precisions().into_iter().map(reciprocal).collect(),
            deviations,
            tau,
            asked,
        })
    }

    fn gradient<'a>(&'a self, parametrization: &'a Parametrization) -> Standardized<'a> {
        Standardized {
            jacobian: self.jacobian.as_ref(),
            moments: &self.moment_scale,
            parameters: &self.parameter_scale,
            parametrization,
        }
    }

    /// The parameters whose constraints bind in a projection: those that the programme had to work to remove.
    pub fn binding(&self, projection: &Sparse, parametrization: &Parametrization) -> Vec<usize> {
        let slopes = self
            .gradient(parametrization)
            .transpose_times(&projection.scaled(&self.deviations), Subset::All);
        (0..slopes.len())
            .filter(|&j| slopes[j].abs() > (1.0 - 1e-6) * self.tau)
            .collect()
    }

    /// Adds to a target's projections until it has `count`, and returns the trouble among the new ones.
    pub fn extend(
        &self,
        projections: &mut Vec<Sparse>,
        target: usize,
        count: usize,
        parametrization: &Parametrization,
        run: &Run,
    ) -> Result<Flags> {
        let gradient = self.gradient(parametrization);
        let earlier = projections
            .iter()
            .map(|projection| projection.scaled(&self.deviations))
            .collect();
        let mut found = sequential(&gradient, target, self.tau, count, earlier, run)?;
        found.iter_mut().for_each(|projection| {
            projection.weights = projection.weights.scaled(&self.moment_scale)
        });
        Ok(collect(found, projections, self.asked))
    }

    /// Takes some parameters' `own` equations out of projections, so that those parameters do not move them.
    /// The programme alone leaves each a slope of up to τ, and so it stays if those equations are singular.
    pub fn orthogonalize(
        &self,
        projections: &mut [Sparse],
        parameters: &[usize],
        own: &[Sparse],
    ) -> Flags {
        let slopes = |projection: &Sparse| {
            self.jacobian
                .transpose_times(projection, Subset::Only(parameters))
        };
        let block: Mat<f64> = from_columns(own.len(), own.len(), |a, out| {
            out.copy_from_slice(&slopes(&own[a]))
        });
        let Some(inverse) = inverse(&block) else {
            return Status::Fallback.into();
        };
        for projection in projections {
            for (weight, equation) in times(&inverse, &slopes(projection)).into_iter().zip(own) {
                equation
                    .iter()
                    .for_each(|(j, value)| projection.add(j, -weight * value));
            }
        }
        Flags::NONE
    }
}
