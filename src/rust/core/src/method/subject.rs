//! What a pivot is about: some targets, or a transform of them.

use faer::Mat;

use super::nodewise::Residual;
use super::Start;
use crate::el::{Affine, Quantity, Transform};
use crate::error::fail;
use crate::model::{diagnosis, Contrast, Model, Target};
use crate::numeric::linalg::{argmax, axpy, product};
use crate::{Flags, Result, Status};

/// Targets depend on one another if elimination leaves one of them no more than this.
const SINGULAR: f64 = 1e-10;
/// A target keeps its place while that is at least this share of the best pivot.
const PIVOT: f64 = 1e-6;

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

    /// Fails if it holds a coefficient that the view of the design identifies, though the given columns do not.
    pub(super) fn identify(&self, model: &dyn Model) -> Result<()> {
        let Some(recoding) = &model.scaling().recoding else {
            return Ok(());
        };
        let is_aliased = |target: &Contrast| {
            matches!(target.kind, Target::Coefficient(_)) && recoding.aliased[target.parameter]
        };
        if self.targets.iter().any(is_aliased) {
            return fail(Status::NotIdentified);
        }
        Ok(())
    }

    /// The same, with the targets in places for which they can be solved together, among so many parameters. Each is
    /// moved only if it must be, as when the contrasts of one factor all load on the same dummies.
    pub(super) fn with_own_places(mut self, parameters: usize) -> Result<Self> {
        let combining = self
            .targets
            .iter()
            .filter(|target| !target.has_one_column());
        if combining.count() < 2 {
            return Ok(self);
        }
        // Gaussian elimination, in which each target's place is its pivot.
        let mut eliminated: Vec<(usize, Vec<f64>)> = Vec::new();
        let mut in_turn: Vec<&mut Contrast> = self.targets.iter_mut().collect();
        in_turn.sort_by_key(|target| target.others.len());
        for target in in_turn {
            let loadings = target.loadings().to_dense(parameters);
            let mut left = loadings.clone();
            for (place, row) in &eliminated {
                axpy(-left[*place] / row[*place], row, &mut left);
            }
            let sizes = product(&left, &loadings).into_iter().map(f64::abs);
            let (best, size) = argmax(sizes.enumerate()).unwrap_or_default();
            if size < SINGULAR {
                return fail(Status::NotIdentified);
            }
            if left[target.parameter].abs() < PIVOT * left[best].abs() {
                let scaled = loadings.iter().map(|loading| target.unit * loading);
                *target = Contrast::new(target.kind, scaled.collect(), target.centre, best);
            }
            eliminated.push((target.parameter, left));
        }
        Ok(self)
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
