//! Step 1: the search for a rough estimate by GMM. No parameter is penalized.

use faer::Mat;

use super::form::has_jump;
use super::rough::{Rough, Weights};
use super::system::{Point, System};
use crate::el::Probe;
use crate::error::{or_else_flags, refuse};
use crate::method::start::NOT_FINITE;
use crate::method::{Origin, Start};
use crate::numeric::linalg::{axpy, max_abs, moved, norm, product, times};
use crate::numeric::search::{backtrack, halvings};
use crate::tuning::is_few;
use crate::{Error, Result, Run, Status};

/// The full weights are found at most so many times. With many spare equations they may never settle, and with few
/// they soon do.
const ROUNDS_OF_MANY: usize = 3;
const ROUNDS_OF_FEW: usize = 10;
/// They have settled once a round gains less than this of the misfit.
const SETTLED: f64 = 1e-7;
/// Each descent takes at most so many steps.
const ITERATIONS: usize = 60;
/// It ends once a step would gain this share of the misfit plus 1, and has failed if that is still above `UNFINISHED`.
const TOLERANCE: f64 = 1e-13;
const UNFINISHED: f64 = 1e-4;
/// The descent under diagonal weights only gives a start, and so can end sooner.
const FIRST_TOLERANCE: f64 = 1e-10;
/// Where a search fails, it starts again from these multiples of its start, and from ones.
const RESTARTS: [f64; 4] = [0.1, 0.001, 0.0, 10.0];
/// It does so too where the misfit is this many of its standard deviations above its mean.
const GROSS: f64 = 4.0;
/// Among so many rows, an equation has values of both signs unless the model is wrong.
const BOTH_SIGNS: usize = 30;

const JUMPS: &str = "`g` is not smooth: it moves in jumps, and between them its equations do not determine theta.\n\
    Smooth each indicator, as in pnorm((theta - y) / h) for y <= theta, or use hdel_quantile().";

/// The rough estimate, with the flags that it calls for.
pub fn start(system: &System, origin: Origin, run: &Run) -> Result<Start> {
    let guess = match origin {
        Origin::Own => system.model.start(),
        Origin::Given(theta) => theta,
        Origin::Earlier(start) => return Ok(start),
    };
    let found = best_search(system, &guess, run).and_then(|rough| checked(system, rough));
    or_else_flags(found, |flags| Start {
        flags,
        ..Start::given(guess)
    })
}

fn checked(system: &System, rough: Rough) -> Result<Start> {
    let theta = &rough.point.theta;
    let mut flat = vec![0.0; theta.len()];
    for direction in rough.null_space() {
        axpy(
            max_abs(theta).max(1.0) / max_abs(&direction),
            &direction,
            &mut flat,
        );
    }
    if !rough.information.is_full() && has_jump(system, &rough.point, &flat)? {
        return refuse(JUMPS);
    }
    let status = if rough.information.kept.is_empty() {
        Status::NotIdentified
    } else if !has_converged(&rough) {
        Status::NotConverged
    } else if is_impossible(system, &rough.point) {
        Status::Empty
    } else {
        Status::Ok
    };
    Ok(Start {
        flags: status.into(),
        ..Start::given(rough.point.theta)
    })
}

/// Whether some equation has the same sign in every row, so that no weights on the rows give it the mean zero.
fn is_impossible(system: &System, at: &Point) -> bool {
    let has_one_sign = |j: usize| {
        at.values
            .col_as_slice(j)
            .iter()
            .all(|value| value * at.sums[j] > 0.0)
    };
    let mut varying = (0..system.count()).filter(|&j| !system.is_identity(j));
    at.values.nrows() >= BOTH_SIGNS && varying.any(has_one_sign)
}

/// The best of the searches from a `start`, and if that is doubtful, from some others.
fn best_search(system: &System, start: &[f64], run: &Run) -> Result<Rough> {
    let Some(first) = system.point(start.to_vec(), Probe::Needed)? else {
        return refuse(NOT_FINITE);
    };
    let mut best = Search::new(system, Probe::Needed, start, run).finish(first)?;
    let multiples = RESTARTS.map(|factor| start.iter().map(|theta| factor * theta).collect());
    let mut tried = vec![start.to_vec()];
    for start in multiples.into_iter().chain([vec![1.0; start.len()]]) {
        if is_sound(&best) || tried.contains(&start) {
            continue;
        }
        tried.push(start.clone());
        let Some(point) = system.point(start.clone(), Probe::Exploring)? else {
            continue;
        };
        match Search::new(system, Probe::Exploring, &start, run).finish(point) {
            Ok(other) if is_better(&other, &best) => best = other,
            Err(error @ (Error::Interrupted | Error::Callback)) => return Err(error),
            _ => {}
        }
    }
    Ok(best)
}

fn is_within(fit: &Rough, tolerance: f64) -> bool {
    fit.decrement <= tolerance * (1.0 + fit.misfit)
}

fn has_converged(fit: &Rough) -> bool {
    is_within(fit, UNFINISHED)
}

fn is_sound(fit: &Rough) -> bool {
    let spare = (fit.point.sums.len() - fit.point.theta.len()) as f64;
    let plausible = 1.0 + spare + GROSS * (2.0 * spare).sqrt();
    has_converged(fit) && fit.information.is_full() && fit.misfit < plausible
}

/// Whether a fit should replace the `best` so far. Rounding alone must not move the estimate to a mirror image, so
/// where nothing else decides, its misfit must be clearly smaller.
fn is_better(fit: &Rough, best: &Rough) -> bool {
    let [rank, best_rank] = [fit, best].map(|fit| fit.information.kept.len());
    if !has_converged(fit) || rank < best_rank {
        return false;
    }
    rank > best_rank || !has_converged(best) || fit.misfit + 1.0 < 0.9 * best.misfit
}

/// One search.
struct Search<'s> {
    system: &'s System<'s>,
    probe: Probe,
    /// The steps of its differences.
    steps: Vec<f64>,
    run: &'s Run<'s>,
}

impl<'s> Search<'s> {
    fn new(system: &'s System<'s>, probe: Probe, start: &[f64], run: &'s Run<'s>) -> Self {
        Self {
            system,
            probe,
            steps: System::first_steps(start),
            run,
        }
    }

    /// Far from a solution the equations' correlations mislead. So the weights are first diagonal, and follow each
    /// step until they settle. The rounds with full weights then begin from a point that the start no longer decides.
    fn finish(mut self, start: Point) -> Result<Rough> {
        let system = self.system;
        let mut jacobian = system.jacobian(&start, &mut self.steps, self.probe, self.run)?;
        let mut point = start;
        for _ in 0..ITERATIONS {
            let weights = Weights::diagonal(system, &point);
            let fit = Rough::new(point, jacobian, &weights);
            match self.advance(&fit, &weights, FIRST_TOLERANCE)? {
                Some(next) => (point, jacobian) = next,
                None => {
                    (point, jacobian) = (fit.point, fit.jacobian);
                    break;
                }
            }
        }
        let spare = system.count() - point.theta.len();
        let rounds = if is_few(spare, point.values.nrows()) {
            ROUNDS_OF_FEW
        } else {
            ROUNDS_OF_MANY
        };
        let (mut fit, mut gain) = self.descend(point, jacobian)?;
        for _ in 1..rounds {
            if gain < SETTLED {
                break;
            }
            (fit, gain) = self.descend(fit.point, fit.jacobian)?;
        }
        Ok(fit)
    }

    /// The minimum under the full weights of a point, and how much lower the misfit is there.
    fn descend(&mut self, point: Point, jacobian: Mat<f64>) -> Result<(Rough, f64)> {
        let weights = Weights::full(self.system, &point, self.run)?;
        let mut fit = Rough::new(point, jacobian, &weights);
        let before = fit.misfit;
        for _ in 0..ITERATIONS {
            let Some((point, jacobian)) = self.advance(&fit, &weights, TOLERANCE)? else {
                break;
            };
            fit = Rough::new(point, jacobian, &weights);
        }
        let gain = before - fit.misfit;
        Ok((fit, gain))
    }

    /// The next point and its Jacobian, unless the fit cannot be improved.
    fn advance(
        &mut self,
        fit: &Rough,
        weights: &Weights,
        tolerance: f64,
    ) -> Result<Option<(Point, Mat<f64>)>> {
        if is_within(fit, tolerance) {
            return Ok(None);
        }
        let step = fit.step();
        let improved = backtrack(halvings(), |length| {
            self.run.check()?;
            let theta = moved(&fit.point.theta, -length, &step);
            let point = self.system.point(theta, self.probe)?;
            let enough = fit.misfit - 0.1 * length * fit.decrement;
            Ok(point.filter(|point| weights.misfit(&point.sums) < enough))
        })?;
        let Some(point) = improved else {
            return Ok(None);
        };
        let jacobian = if is_predicted(fit, &point, &weights.scales) {
            fit.jacobian.clone()
        } else {
            self.system
                .jacobian(&point, &mut self.steps, self.probe, self.run)?
        };
        Ok(Some((point, jacobian)))
    }
}

/// Whether the Jacobian of a fit predicts the equations at the next point, and so can be kept.
fn is_predicted(fit: &Rough, next: &Point, scales: &[f64]) -> bool {
    let change = moved(&next.sums, -1.0, &fit.point.sums);
    let expected = times(&fit.jacobian, &moved(&next.theta, -1.0, &fit.point.theta));
    let miss = moved(&change, -1.0, &expected);
    fit.information.is_full()
        && norm(&product(&miss, scales)) < 1e-6 * norm(&product(&change, scales))
}
