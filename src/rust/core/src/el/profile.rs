//! The least value of a statistic among the parameters that a hypothesis allows.

use faer::Mat;

use super::minimize::{Objective, Reached, Surface};
use super::quantity::Level;
use super::survey::{Root, Survey};
use super::{Probe, Quantity};
use crate::numeric::linalg::{axpy, moved};
use crate::Result;

/// A walk takes at most so many strides.
const STRIDES: usize = 24;
/// A walk that stalls within so many standard errors of its goal may have met the very edge of the function's range.
const NEARLY: f64 = 0.01;
/// So many roots are tried as starts.
const STARTS: usize = 4;
/// A value that one output takes only beyond so many standard errors is rejected at any level in use.
const REMOTE: f64 = 8.0;

/// The answer for a value that no parameter gives, or that no weights on the units allow.
const IMPOSSIBLE: Reached = Reached {
    ratio: f64::INFINITY,
    converged: true,
};

/// A value of the quantity, with the minimizer there.
#[derive(Clone)]
struct Stop {
    value: Vec<f64>,
    step: Vec<f64>,
}

/// How a walk ended.
enum Walk {
    /// It arrived, or met a statistic that is not finite.
    Ended(Reached),
    /// It found no parameters that give the next value. It had reached this ratio.
    Stalled(f64),
}

/// What a profile is about.
pub struct Hypothesis<'h> {
    pub quantity: &'h Quantity<'h>,
    /// One for each output of a nonlinear function, or none if they have not been made.
    pub surveys: &'h [Survey],
    pub covariance: &'h Mat<f64>,
    pub value: &'h [f64],
}

/// The search, which starts from the nearer of the estimate and its last answer.
#[derive(Clone)]
pub struct Profile {
    estimate: Stop,
    latest: Stop,
    standard_errors: Vec<f64>,
}

impl Profile {
    /// For a quantity with this `estimate` at this `step`, and the units' `influence` on it.
    pub fn new(estimate: &[f64], step: &[f64], influence: &Mat<f64>) -> Self {
        let estimate = Stop {
            value: estimate.to_vec(),
            step: step.to_vec(),
        };
        let standard_errors = influence
            .col_iter()
            .map(|column| column.norm_l2())
            .collect();
        Self {
            latest: estimate.clone(),
            estimate,
            standard_errors,
        }
    }

    /// The least statistic under a hypothesis. It is NaN where the search fails, which is never a rejection.
    pub fn at(
        &mut self,
        objective: &mut dyn Objective,
        hypothesis: &Hypothesis,
    ) -> Result<Reached> {
        match hypothesis.surveys {
            [] => Ok(match self.walk(objective, hypothesis)? {
                Walk::Ended(reached) => reached,
                Walk::Stalled(_) => Reached {
                    ratio: f64::NAN,
                    converged: false,
                },
            }),
            [survey] => self.of_one_output(objective, hypothesis, survey),
            _ => self.of_several_outputs(objective, hypothesis),
        }
    }

    /// Descends from the nearest points at which the survey finds the value, and walks if there are none.
    fn of_one_output(
        &mut self,
        objective: &mut dyn Objective,
        hypothesis: &Hypothesis,
        survey: &Survey,
    ) -> Result<Reached> {
        let value = hypothesis.value[0];
        let is_line = self.estimate.step.len() == 1;
        let mut best = IMPOSSIBLE;
        let mut tried = 0;
        for bracket in survey.brackets(value) {
            let Some(root) = survey.root(hypothesis.quantity, &bracket, value)? else {
                continue;
            };
            let reached = if is_line {
                Reached {
                    ratio: objective.ratio(&root.step)?.0,
                    converged: true,
                }
            } else {
                descend(objective, hypothesis, survey, root)?
            };
            if tried == 0 || best.ratio.is_nan() || reached.ratio < best.ratio {
                best = reached;
            }
            tried += 1;
            if tried == STARTS || (!is_line && best.converged && best.ratio.is_finite()) {
                break;
            }
        }
        // One line holds every value of one parameter.
        if is_line || best.ratio.is_finite() {
            return Ok(best);
        }
        let ratio = match self.walk(objective, hypothesis)? {
            Walk::Ended(reached) => return Ok(reached),
            Walk::Stalled(ratio) => ratio,
        };
        // Where the lines come as near as the walk did, they have located the edge of the range, and the value is beyond it.
        let miss = |reached: &f64| (reached - value).abs();
        let nearest = miss(&self.latest.value[0]);
        let is_located = survey
            .extremes()
            .iter()
            .any(|extreme| miss(extreme) <= nearest);
        if nearest <= NEARLY * survey.standard_error && !is_located {
            return Ok(Reached {
                ratio,
                converged: false,
            });
        }
        Ok(best)
    }

    /// Walks to the value. Where that stalls, as at a pole, it starts again from the points that give each output.
    fn of_several_outputs(
        &mut self,
        objective: &mut dyn Objective,
        hypothesis: &Hypothesis,
    ) -> Result<Reached> {
        if let Walk::Ended(reached) = self.walk(objective, hypothesis)? {
            return Ok(reached);
        }
        let centre = &self.estimate.step;
        let mut starts = vec![centre.clone()];
        for (survey, &value) in hypothesis.surveys.iter().zip(hypothesis.value) {
            let mut nearest = None;
            for bracket in survey
                .brackets(value)
                .iter()
                .filter(|bracket| bracket.distance < REMOTE)
            {
                nearest = survey.root(hypothesis.quantity, bracket, value)?;
                if nearest.is_some() {
                    break;
                }
            }
            let Some(root) = nearest else {
                return Ok(IMPOSSIBLE);
            };
            // The first start takes the steps of all the outputs together.
            axpy(1.0, &moved(&root.step, -1.0, centre), &mut starts[0]);
            starts.push(root.step);
        }
        let surface = hypothesis.level(hypothesis.value);
        for start in starts {
            if let Some(mut step) = surface.restore(start)? {
                return objective.minimize(&mut step, hypothesis.covariance, &surface, accuracy);
            }
        }
        Ok(Reached {
            ratio: f64::NAN,
            converged: false,
        })
    }

    /// Walks to a value in strides that are short enough to stay inside the convex hull.
    fn walk(&mut self, objective: &mut dyn Objective, hypothesis: &Hypothesis) -> Result<Walk> {
        let value = hypothesis.value;
        let distance = |from: &[f64]| -> f64 {
            (0..value.len())
                .map(|k| ((value[k] - from[k]) / self.standard_errors[k]).powi(2))
                .sum()
        };
        if distance(&self.estimate.value) <= distance(&self.latest.value) {
            self.latest = self.estimate.clone();
        }
        let from = self.latest.value.clone();
        let mut done = 0.0;
        let mut stride = 1.0;
        let mut ratio = 0.0;
        let mut obstacle = None;
        for _ in 0..STRIDES {
            let share = f64::min(done + stride, 1.0);
            let goal = moved(&from, share, &moved(value, -1.0, &from));
            let surface = hypothesis.level(&goal);
            if let Some(mut step) = surface.restore(self.latest.step.clone())? {
                let reached =
                    objective.minimize(&mut step, hypothesis.covariance, &surface, accuracy)?;
                if reached.ratio.is_finite() {
                    self.latest = Stop { value: goal, step };
                    if share == 1.0 {
                        return Ok(Walk::Ended(reached));
                    }
                    done = share;
                    stride *= 1.5;
                    ratio = reached.ratio;
                    continue;
                }
                obstacle = Some(reached);
            }
            stride = 0.5 * (share - done);
        }
        Ok(obstacle.map_or(Walk::Stalled(ratio), Walk::Ended))
    }
}

impl Hypothesis<'_> {
    fn level<'l>(&'l self, value: &'l [f64]) -> Level<'l> {
        Level {
            quantity: self.quantity,
            value,
            covariance: self.covariance,
            retreat: None,
        }
    }
}

/// The least statistic on the surface through a root. Far from the estimate Ŝ the surface is written as one of
/// 1 / (S − Ŝ), which is smooth where S has a pole.
fn descend(
    objective: &mut dyn Objective,
    hypothesis: &Hypothesis,
    survey: &Survey,
    mut root: Root,
) -> Result<Reached> {
    let change = hypothesis.value[0] - survey.estimate;
    let function = hypothesis
        .quantity
        .function
        .expect("only a function is surveyed");
    let reciprocal = |targets: &[f64], probe: Probe| {
        Ok(vec![
            (function(targets, probe)?[0] - survey.estimate).recip()
        ])
    };
    let inverted = Quantity {
        function: Some(&reciprocal),
        ..hypothesis.quantity.clone()
    };
    let inverted_value = [change.recip()];
    let mut surface = hypothesis.level(hypothesis.value);
    surface.retreat = root.retreat.as_deref();
    if change.abs() > survey.standard_error {
        surface.quantity = &inverted;
        surface.value = &inverted_value;
    }
    objective.minimize(&mut root.step, hypothesis.covariance, &surface, accuracy)
}

/// The error allowed in a profiled ratio. One in the hundreds needs few digits, and is slow to refine.
fn accuracy(ratio: f64) -> f64 {
    (1.0 + ratio) * if ratio > 500.0 { 1e-5 } else { 1e-10 }
}
