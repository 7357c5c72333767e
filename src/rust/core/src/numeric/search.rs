//! Searches along a line: for one end of an interval, and for a step that is short enough.

use crate::Result;

/// How the search for one end of an interval finished.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum End {
    /// The ratio crosses the critical value at this distance from the estimate.
    Finite(f64),
    /// The ratio stays below the critical value all the way out.
    Unbounded,
    /// The equations stop being finite before the ratio crosses.
    Undefined,
}

/// Beyond this many standard errors the ratio is taken to have reached its asymptote.
pub const FAR: f64 = 1e7;

/// The share of a bracket at which a golden-section search tries next.
const GOLDEN: f64 = 0.381_966_011_250_105;

/// One step of a golden-section search for a peak. The three points are in order of `position`, and the middle one has
/// the greatest `height` so far. `evaluate` gives the point at another position.
pub fn climb<P: Copy>(
    [low, best, high]: [P; 3],
    position: impl Fn(P) -> f64,
    height: impl Fn(P) -> f64,
    evaluate: impl FnOnce(f64) -> Result<P>,
) -> Result<[P; 3]> {
    let goes_up = position(high) - position(best) > position(best) - position(low);
    let far = if goes_up { high } else { low };
    let trial = evaluate(position(best) + GOLDEN * (position(far) - position(best)))?;
    Ok(match (height(trial) > height(best), goes_up) {
        (true, true) => [best, trial, high],
        (true, false) => [low, trial, best],
        (false, true) => [low, best, trial],
        (false, false) => [trial, best, high],
    })
}

/// The first distance at which `ratio`, which is zero at zero, reaches `critical`.
///
/// The root of the ratio is nearly linear in the distance, so the search interpolates that, and
/// bisects whenever interpolation leaves the bracket or stops shrinking it.
pub fn find(
    mut ratio: impl FnMut(f64) -> Result<f64>,
    critical: f64,
    standard_error: f64,
) -> Result<End> {
    let goal = critical.sqrt();
    let (mut inside, mut outside, mut undefined) = (0.0, f64::INFINITY, false);
    // The last points, as (distance, √ratio − goal), newest first.
    let mut points = [(0.0, -goal); 3];
    let mut distance = goal * standard_error;
    for iteration in 0..200 {
        let gap = ratio(distance)?.sqrt() - goal;
        if gap < 0.0 {
            inside = distance;
        } else {
            (outside, undefined) = (distance, gap.is_nan());
        }
        points = [(distance, gap), points[0], points[1]];
        let guess = interpolate(&points, iteration > 0);
        if gap.abs() < 1e-7 {
            return Ok(End::Finite(if guess >= inside && guess <= outside {
                guess
            } else {
                distance
            }));
        }
        if outside - inside < 1e-10 * inside.max(standard_error) {
            break;
        }
        distance = if outside.is_finite() {
            if guess > inside && guess < outside && (iteration < 8 || iteration % 2 == 0) {
                guess
            } else {
                0.5 * (inside + outside)
            }
        } else if inside > FAR * standard_error {
            return Ok(End::Unbounded);
        } else {
            let growth = if inside > 100.0 * standard_error {
                10.0
            } else {
                2.0
            };
            if guess > inside && iteration < 12 {
                guess.min(growth * inside)
            } else {
                growth * inside
            }
        };
    }
    Ok(if undefined || outside.is_infinite() {
        End::Undefined
    } else {
        End::Finite(outside)
    })
}

/// The lengths 1, ½, ¼, … that a step is tried at.
pub fn halvings() -> impl Iterator<Item = f64> {
    (0..40).map(|count| 0.5_f64.powi(count))
}

/// What `accept` makes of the first of some `lengths` that it accepts.
pub fn backtrack<T>(
    lengths: impl Iterator<Item = f64>,
    accept: impl FnMut(f64) -> Result<Option<T>>,
) -> Result<Option<T>> {
    lengths.map(accept).find_map(Result::transpose).transpose()
}

/// The zero of the line, or of the inverse parabola, through the last points.
fn interpolate(&[(a, fa), (b, fb), (c, fc)]: &[(f64, f64); 3], parabola: bool) -> f64 {
    let slope = (a - b) / (fa - fb);
    let bend = (slope - (b - c) / (fb - fc)) / (fa - fc);
    a - fa * slope
        + if parabola && bend.is_finite() {
            fa * fb * bend
        } else {
            0.0
        }
}
