//! The exact projection of a model that has only a few columns: some of its own, and the controls that a spectral fit
//! has found.

use crate::el::Transform;
use crate::method::calibrated::exact::Exact;
use crate::method::calibrated::parametrization::Parametrization;
use crate::method::calibrated::projector::{Projected, Projector};
use crate::method::Subject;
use crate::model::strength::{Kind, Sources};
use crate::model::{diagnosis, Contrast, Model, Regression, Sampling};
use crate::numeric::linalg::{distinct, mean, Sparse};
use crate::tuning::{Tuning, LEAST_DEFLATION};
use crate::{Result, Run, Status};

/// The parameters that stay in such a model. They are its first columns.
pub struct Kept {
    parameters: Vec<usize>,
    /// The change in θ that each stands for, in the targets' coordinates.
    pub changes: Vec<Sparse>,
}

impl Kept {
    /// The unpenalized parameters, the targets and some `others`.
    pub fn new(model: &dyn Model, targets: &[Contrast], others: &[usize]) -> Self {
        let parameters =
            distinct([model.unpenalized(), &Contrast::parameters(targets), others].concat());
        let parametrization = Parametrization::new(targets, model.shape().parameters);
        Self {
            changes: parameters
                .iter()
                .map(|&j| parametrization.change(j))
                .collect(),
            parameters,
        }
    }

    /// The column that one of them has there.
    pub fn position(&self, parameter: usize) -> usize {
        self.parameters.partition_point(|&j| j < parameter)
    }
}

/// The model, with what the spectral fit knows of its controls.
pub struct Controlled<'c> {
    pub model: &'c Regression,
    pub kept: &'c Kept,
    /// The factor on a variance that allows for the controls' own error.
    pub inflation: f64,
    /// The share of some scores' variance that many small coefficients explain, with the variance of that share.
    pub explained: &'c dyn Fn(Vec<f64>) -> [f64; 2],
}

impl Controlled<'_> {
    /// The equations of a subject of the whole model, which has this `sampling`.
    pub fn project<'a>(
        &self,
        subject: &Subject<'a>,
        sampling: &'a Sampling,
        tuning: &Tuning,
        run: &Run,
    ) -> Result<Projected<'a>> {
        let exact = Exact::new(self.model, tuning, run)?;
        // What the controls leave of the index attenuates an odds or a hazard ratio, by the share of the
        // scores' variance that it explains.
        let scores = diagnosis::attenuating(self.model, &exact.start().theta);
        let [share, noise] = scores.map_or([0.0; 2], self.explained);
        let left = (1.0 - share).max(LEAST_DEFLATION);
        let moved = |target: &Contrast| target.at(self.kept.position(target.parameter), 1.0 / left);
        let targets: Vec<Contrast> = subject.targets.iter().map(moved).collect();
        let equations = |transform: Transform<'a>| {
            exact.equations(Subject::new(&targets, transform), sampling, run)
        };
        let projected = equations(subject.transform.clone())?;

        // The error in that share counts by the targets' own t statistics, whatever function of them is asked for.
        let plain = match subject.transform {
            Transform::Identity => None,
            _ => Some(equations(Transform::Identity)?),
        };
        let own = &plain.as_ref().unwrap_or(&projected).ratio;
        let squared_t = |a: usize| (own.estimate[a] / own.standard_error(a) / left).powi(2);
        let size = mean(&(0..targets.len()).map(squared_t).collect::<Vec<f64>>());
        let capped = Status::Fallback.when(left <= LEAST_DEFLATION);
        Ok(Projected {
            ratio: projected.ratio,
            variance: projected.variance.inflated(self.inflation + size * noise),
            flags: projected.flags.with(exact.start().flags).with(capped),
            sources: Sources {
                projection: Kind::Spectral,
                correlation: projected.sources.correlation,
                ..Sources::default()
            },
        })
    }
}
