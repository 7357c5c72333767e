//! A test whose variance is taken at the hypothesized value, so that it holds however weakly the equations identify
//! their parameters. The statistic is the smaller of the EL ratio and Hotelling's T² of some scores.

use faer::Mat;

use super::minimize::{Objective, Reached};
use super::profile::{Hypothesis, Profile};
use super::scores::{Curve, FirstOrder, MeanTest, Scores};
use super::{Distribution, Quantity, Set, Survey};
use crate::error::fail;
use crate::numeric::linalg::{column_sums, dot, moved, times, Reduced};
use crate::numeric::search::FAR;
use crate::{Flags, Result, Run, Status};

/// A scan starts at this multiple of the first-order endpoints' distance.
const FIRST: f64 = 1.3;
/// Each further value is this many times as far, up to `NEAR` standard errors.
const GROWTH: f64 = 1.7;
const NEAR: f64 = 3000.0;
/// Beyond that, each is this many times as far.
const FAR_GROWTH: f64 = 30.0;
/// Where each value costs a minimization, only one in so many is tested.
const THINNING: usize = 3;
/// A further root of the scores is sought in at most so many steps, and to within this share of a standard error.
const ROOT_STEPS: usize = 30;
const ROOT_TOLERANCE: f64 = 0.05;

/// A search that fails changes no conclusion where the p-value is below this.
const NEGLIGIBLE: f64 = 1e-6;

/// The test of a quantity.
pub struct Studentized<'a, C> {
    /// The estimate of the quantity.
    pub estimate: Vec<f64>,
    /// Minus each unit's first-order effect on it, with its share of what pairs of units add to the variance.
    pub influence: Mat<f64>,
    /// The scores.
    pub scores: Scores<C>,
    /// What it is about.
    pub quantity: Quantity<'a>,
    surveys: Vec<Survey>,
    /// The gradient of each component in the steps.
    gradients: Mat<f64>,
    /// ds/dv, for the value v of the quantity and the step s that is nearest to the estimate.
    nearest: Mat<f64>,
    /// The minimization of each statistic over what a hypothesis leaves free.
    profiles: [(MeanTest, Profile); 2],
}

impl<'a, C: Curve> Studentized<'a, C> {
    /// The test, unless the scores do not identify the quantity.
    pub fn new(first: FirstOrder, curve: Option<C>, quantity: Quantity<'a>) -> Result<Self> {
        let centre = vec![0.0; first.slopes.len()];
        let Some(scores) = Scores::new(first, curve) else {
            return fail(Status::NotIdentified);
        };
        let estimate = quantity.value(&centre)?;
        let gradients = quantity.gradients(&centre, &scores.covariance)?;
        let spread = &scores.covariance * &gradients;
        let variance = Reduced::new(&(gradients.transpose() * &spread));
        if !variance.is_full() || estimate.iter().any(|value| !value.is_finite()) {
            return fail(Status::NotIdentified);
        }
        let (factor, _) = scores.first.pairs.factor(&centre);
        let influence = &scores.first.scores * &gradients * factor.sqrt();
        let profile = Profile::new(&estimate, &centre, &influence);
        Ok(Self {
            nearest: spread * variance.inverse(),
            profiles: [
                (MeanTest::Hotelling, profile.clone()),
                (MeanTest::Likelihood, profile),
            ],
            surveys: Vec::new(),
            gradients,
            estimate,
            influence,
            scores,
            quantity,
        })
    }

    /// The number of steps.
    pub fn steps(&self) -> usize {
        self.nearest.nrows()
    }

    /// The survey of each output of a nonlinear function, which is made once it is needed.
    pub fn surveys(&mut self) -> Result<&[Survey]> {
        if self.surveys.is_empty() {
            let centre = vec![0.0; self.steps()];
            self.surveys = Survey::of_outputs(&self.quantity, &centre, &self.scores.covariance)?;
        }
        Ok(&self.surveys)
    }

    /// The statistic at a value. It is flagged if it was not found, and could matter under this `distribution`.
    pub fn at(
        &mut self,
        value: &[f64],
        distribution: &Distribution,
        run: &Run,
    ) -> Result<(f64, Flags)> {
        if self.quantity.function.is_none() && self.steps() == value.len() {
            let step = times(&self.nearest, &moved(value, -1.0, &self.estimate));
            return self.at_step(&step, distribution, run);
        }
        let Reached { ratio, converged } = self.profiled(value, run)?;
        let is_doubtful = ratio.is_nan() || distribution.p_value(ratio) > NEGLIGIBLE;
        Ok((ratio, Status::NotConverged.when(!converged && is_doubtful)))
    }

    /// The same at one step.
    pub fn at_step(
        &mut self,
        step: &[f64],
        distribution: &Distribution,
        run: &Run,
    ) -> Result<(f64, Flags)> {
        let mut tested = self.scores.tested(MeanTest::Hotelling, run);
        let (hotelling, _) = tested.ratio(step)?;
        let is_lost = tested.is_lost;
        let (likelihood, _) = self.scores.tested(MeanTest::Likelihood, run).ratio(step)?;
        let is_doubtful =
            is_lost && distribution.p_value(self.scores.first_order(step)) > NEGLIGIBLE;
        Ok((
            hotelling.min(likelihood),
            Status::NotConverged.when(is_doubtful),
        ))
    }

    /// The least statistic among the steps that give a value.
    fn profiled(&mut self, value: &[f64], run: &Run) -> Result<Reached> {
        self.surveys()?;
        let covariance = self.scores.covariance.clone();
        let hypothesis = Hypothesis {
            quantity: &self.quantity,
            surveys: &self.surveys,
            covariance: &covariance,
            value,
        };
        let mut least: Option<Reached> = None;
        for (test, profile) in &mut self.profiles {
            let mut tested = self.scores.tested(*test, run);
            let mut reached = profile.at(&mut tested, &hypothesis)?;
            reached.converged &= !tested.is_lost;
            if least
                .as_ref()
                .is_none_or(|least| reached.ratio < least.ratio)
            {
                least = Some(reached);
            }
        }
        Ok(least.expect("there are two statistics"))
    }

    /// The set of a function of one step, given the `ends` of each piece of the set of that step.
    pub fn image(&mut self, ends: &[f64]) -> Result<Set> {
        self.surveys()?;
        self.surveys[0].image(&self.quantity, ends)
    }

    /// The changes in a scalar quantity at which a scan tests, in order. They go out until the statistic has reached
    /// its limit, and include any further root of the scores on the line that moves the quantity alone.
    pub fn landmarks(&mut self, critical: f64) -> Result<Vec<f64>> {
        let direction = self.direction();
        let standard_error = self.influence.norm_l2();
        let gradient = self.gradients.col_as_slice(0).to_vec();
        let is_profiled = self.steps() > 1;
        let mut sum_at = |offset: f64| -> Result<f64> {
            let step: Vec<f64> = direction.iter().map(|entry| offset * entry).collect();
            let followed = self.scores.follow(&step)?;
            Ok(followed.map_or(f64::NAN, |followed| {
                dot(&gradient, &column_sums(&followed.scores)) / standard_error
            }))
        };
        let mut landmarks = vec![0.0];
        for side in [-1.0, 1.0] {
            let mut offsets = distances(critical);
            offsets
                .iter_mut()
                .for_each(|offset| *offset *= side * standard_error);
            let (roots, reached) = roots(&offsets, &mut sum_at)?;
            landmarks.extend(roots);
            if is_profiled {
                landmarks.extend(offsets.iter().step_by(THINNING).chain(offsets.last()));
            } else {
                // Beyond the first value at which the equations are lost, the statistic stays at its limit.
                landmarks.extend(offsets.iter().take(reached + 1));
            }
        }
        landmarks.sort_by(f64::total_cmp);
        landmarks.dedup();
        Ok(landmarks)
    }

    /// The step that moves a scalar quantity by 1, to first order, and no target that it does not depend on.
    pub fn direction(&self) -> Vec<f64> {
        let gradient = self.gradients.col_as_slice(0);
        gradient
            .iter()
            .map(|entry| entry / dot(gradient, gradient))
            .collect()
    }
}

/// The roots of a function between some `points`, and how many of those come before the first where it is NaN.
fn roots(
    points: &[f64],
    function: &mut impl FnMut(f64) -> Result<f64>,
) -> Result<(Vec<f64>, usize)> {
    let mut roots = Vec::new();
    let mut previous = [0.0; 2];
    for (position, &point) in points.iter().enumerate() {
        let here = [point, function(point)?];
        if here[1].is_nan() {
            return Ok((roots, position));
        }
        if previous[1] * here[1] < 0.0 {
            roots.push(root(previous, here, function)?);
        }
        previous = here;
    }
    Ok((roots, points.len()))
}

/// The distances of a scan from the estimate, in standard errors.
fn distances(critical: f64) -> Vec<f64> {
    let further = |distance: &f64| {
        let growth = if *distance < NEAR { GROWTH } else { FAR_GROWTH };
        (*distance < FAR).then_some(growth * distance)
    };
    let first = FIRST * critical.sqrt().clamp(0.1, FAR);
    std::iter::successors(Some(first), further).collect()
}

/// The root of a function between two points (x, f) of opposite signs. Every other step bisects, since the function
/// may be far from linear.
fn root(
    mut kept: [f64; 2],
    mut latest: [f64; 2],
    function: &mut impl FnMut(f64) -> Result<f64>,
) -> Result<f64> {
    for step in 0..ROOT_STEPS {
        let chord = latest[1] / (latest[1] - kept[1]);
        let share = if step % 2 == 0 { 0.5 } else { chord };
        let trial = latest[0] + share * (kept[0] - latest[0]);
        let found = function(trial)?;
        if found.is_nan() || found.abs() < ROOT_TOLERANCE {
            return Ok(trial);
        }
        if found * latest[1] < 0.0 {
            kept = latest;
        }
        latest = [trial, found];
    }
    Ok(latest[0])
}
