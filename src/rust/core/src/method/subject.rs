//! What a pivot is about: some targets, or a transform of them.

use faer::Mat;

use super::nodewise::Residual;
use super::Start;
use crate::el::{Affine, Quantity, Transform};
use crate::error::fail;
use crate::model::{diagnosis, Contrast, Model, Target};
use crate::{Flags, Result};

/// Some targets, and what a hypothesis makes of them.
#[derive(Clone)]
pub struct Subject<'a> {
    pub(super) targets: Vec<Contrast>,
    pub(super) transform: Transform<'a>,
    /// A single target's nodewise regression, where that was found along with others.
    pub(super) prepared: Option<Residual>,
    /// What each unit adds to a single target's error beside its score, where the target is itself a mean over units.
    pub(super) added: Vec<f64>,
}

impl<'a> Subject<'a> {
    /// A transform of some targets.
    pub fn new(targets: &[Contrast], transform: Transform<'a>) -> Self {
        Self {
            targets: targets.to_vec(),
            transform,
            prepared: None,
            added: Vec::new(),
        }
    }

    /// One target.
    pub fn single(target: &Contrast) -> Self {
        Self::new(std::slice::from_ref(target), Transform::Identity)
    }

    /// Whether it is this coefficient itself.
    pub(super) fn is_coefficient(&self, parameter: usize) -> bool {
        match (&self.targets[..], &self.transform) {
            ([target], Transform::Identity) => target.kind == Target::Coefficient(parameter),
            _ => false,
        }
    }

    /// Whether it is about this coefficient, or a function of it, and nothing else.
    pub(super) fn is_about(&self, parameter: usize) -> bool {
        let [target] = &self.targets[..] else {
            return false;
        };
        match target.kind {
            Target::Coefficient(own) => own == parameter,
            Target::Contrast | Target::Prediction => {
                target.has_one_column() && target.parameter == parameter
            }
            Target::Effect => false,
        }
    }

    /// The same hypothesis with a target for each linear combination, among so many parameters. The exact
    /// projection can take any such target, and its result then cannot depend on how the model is coded.
    pub(super) fn into_contrasts(self, parameters: usize) -> Self {
        let Transform::Linear(rows) = &self.transform else {
            return self;
        };
        if self.targets.len() == 1 {
            return self;
        }
        let contrast =
            |row: &Affine| Contrast::sum(&self.targets, &row.loadings, row.constant, parameters);
        let contrasts: Vec<Contrast> = rows.iter().map(contrast).collect();
        Self::new(&contrasts, Transform::Identity)
    }

    /// The subject as a function of steps s from θ, each of which moves one target by `stretch` s. The coefficients
    /// are then multiplied by a `factor`.
    pub(super) fn quantity(&self, theta: &[f64], stretch: f64, factor: f64) -> Quantity<'a> {
        let count = self.targets.len();
        let slopes = Mat::from_fn(count, count, |j, k| if j == k { stretch } else { 0.0 });
        self.moving(theta, &slopes, factor)
    }

    /// The same, where step j moves target k by `slopes[(j, k)]` of its own units.
    pub(super) fn moving(&self, theta: &[f64], slopes: &Mat<f64>, factor: f64) -> Quantity<'a> {
        let origin = self
            .targets
            .iter()
            .map(|target| target.value_times(theta, factor))
            .collect();
        let map = Mat::from_fn(slopes.nrows(), slopes.ncols(), |j, k| {
            factor * slopes[(j, k)] * self.targets[k].unit
        });
        Quantity::new(origin, map, &self.transform)
    }

    /// The start's flags and the targets' own, unless they leave no number to report.
    pub(super) fn trouble(&self, model: &dyn Model, start: &Start) -> Result<Flags> {
        let own = self
            .targets
            .iter()
            .map(|target| diagnosis::of_target(model, target));
        let flags = own.fold(start.flags, Flags::with);
        if flags.is_fatal() {
            return fail(flags);
        }
        Ok(flags)
    }
}
