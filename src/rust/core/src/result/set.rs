//! The values of a scalar quantity that its test accepts.

use super::pieces::{Inversion, JUST_BEYOND};
use crate::el::Set;
use crate::method::{Pivot, Statistic};
use crate::numeric::search::{self, End, FAR};
use crate::{Flags, Result, Run, Status};

/// A function is regular if it neither turns nor ends within this multiple of the region's radius.
const MARGIN: f64 = 2.0;
/// Any other is tested at about so many of the values that it takes.
const TESTED: usize = 24;
/// Those lie within so many standard errors of the parameters, unless the test can accept values at any distance.
const REACH: f64 = 40.0;

/// The values at which the statistic is at most `critical`.
pub fn accepted(pivot: &mut Pivot, critical: f64, run: &Run) -> Result<Set> {
    let set = match scanned(pivot, critical, run)? {
        Some(set) => set,
        None => searched(pivot, critical, run)?,
    };
    pivot.flags.insert(flags_of(&set));
    Ok(set)
}

/// The set of a test whose variance follows the hypothesized value, which may accept values at any distance. It is
/// found along a line of steps. A function of several targets has no such line.
fn scanned(pivot: &mut Pivot, critical: f64, run: &Run) -> Result<Option<Set>> {
    let distribution = pivot.distribution;
    let standard_error = pivot.standard_error(0);
    let Statistic::Studentized(test) = &mut pivot.statistic else {
        return Ok(None);
    };
    let is_linear = test.quantity.function.is_none();
    if !is_linear && test.steps() > 1 {
        return Ok(None);
    }
    let is_direct = is_linear && test.steps() == 1;
    let estimate = test.estimate[0];
    let direction = test.direction();
    let landmarks = test.landmarks(critical)?;
    // Each offset is a change in the quantity, or for a function in its first order.
    let mut at = |offset: f64| {
        if is_linear {
            test.at(&[estimate + offset], &distribution, run)
        } else {
            test.at_step(&[offset * direction[0]], &distribution, run)
        }
    };
    let mut inversion = Inversion {
        statistic: &mut |offset| Ok(at(offset)?.0),
        estimate: 0.0,
        standard_error,
        critical,
    };
    let mut offsets = inversion.set(&landmarks)?.ends();
    // A search that failed matters only if it decided the end of a piece. An endpoint is then unknown.
    let last = offsets.len() - 1;
    for (position, offset) in offsets
        .iter_mut()
        .enumerate()
        .filter(|end| end.1.is_finite())
    {
        let outward = if position % 2 == 0 { -1.0 } else { 1.0 };
        let (_, flags) = at(*offset + outward * JUST_BEYOND * standard_error)?;
        pivot.flags.insert(flags);
        if !flags.is_empty() && is_direct && (position == 0 || position == last) {
            *offset = f64::NAN;
        }
    }
    if is_linear {
        let ends: Vec<f64> = offsets.iter().map(|offset| estimate + offset).collect();
        return Ok(Some(Set::from_ends(&ends)));
    }
    let steps: Vec<f64> = offsets.iter().map(|offset| offset * direction[0]).collect();
    test.image(&steps).map(Some)
}

/// The set of any other test.
fn searched(pivot: &mut Pivot, critical: f64, run: &Run) -> Result<Set> {
    let is_robust = pivot.is_robust();
    let regular = pivot
        .survey()?
        .map(|survey| !is_robust && survey.is_regular(MARGIN * critical.sqrt()));
    Ok(match (&pivot.statistic, regular) {
        (Statistic::Jackknife(score), None) => score.quotient().accepted(critical),
        (_, None) => around_estimate(pivot, critical, run)?,
        (_, Some(true)) => {
            // A pole off the survey's lines shows as an open end, and a jump as a near value outside the interval.
            let set = around_estimate(pivot, critical, run)?;
            let [low, high] = set.endpoints;
            let near = pivot
                .survey()?
                .map_or_else(Vec::new, |survey| survey.values(critical.sqrt() / MARGIN));
            if set.is_unbounded() || near.iter().any(|&value| value < low || value > high) {
                in_pieces(pivot, critical, run)?
            } else {
                set
            }
        }
        (_, Some(false)) => in_pieces(pivot, critical, run)?,
    })
}

fn flags_of(set: &Set) -> Flags {
    let is_unknown = set.endpoints.iter().any(|endpoint| endpoint.is_nan());
    Status::Unbounded
        .when(set.is_unbounded())
        .with(Status::NotConverged.when(is_unknown))
}

/// The interval up to the first crossing on each side.
fn around_estimate(pivot: &mut Pivot, critical: f64, run: &Run) -> Result<Set> {
    let estimate = pivot.estimate()[0];
    let stride = pivot.standard_error(0);
    let low = crossing(pivot, estimate, -stride, critical, run)?;
    let high = crossing(pivot, estimate, stride, critical, run)?;
    Ok(Set::interval([low, high]))
}

/// The next crossing from an accepted `origin`, in the direction of `stride`. The search first looks √`critical`
/// strides further out. It is NaN if the statistic stops being defined first.
fn crossing(pivot: &mut Pivot, origin: f64, stride: f64, critical: f64, run: &Run) -> Result<f64> {
    let side = stride.signum();
    if critical.is_infinite() {
        return Ok(side * f64::INFINITY);
    }
    let statistic = |distance: f64| pivot.at(&[origin + side * distance], run);
    Ok(match search::find(statistic, critical, stride.abs())? {
        End::Finite(distance) => origin + side * distance,
        End::Unbounded => side * f64::INFINITY,
        End::Undefined => f64::NAN,
    })
}

/// The set of a function that may have poles, turns or a bounded range.
fn in_pieces(pivot: &mut Pivot, critical: f64, run: &Run) -> Result<Set> {
    let landmarks = landmarks(pivot, critical)?;
    let mut inversion = Inversion {
        estimate: pivot.estimate()[0],
        standard_error: pivot.standard_error(0),
        statistic: &mut |value| test(pivot, value, critical, run),
        critical,
    };
    inversion.set(&landmarks)
}

/// A descent that stops short can only overstate the statistic, which does no harm where the value is still accepted.
fn test(pivot: &mut Pivot, value: f64, critical: f64, run: &Run) -> Result<f64> {
    run.check()?;
    let before = pivot.flags;
    let statistic = pivot.at(&[value], run)?;
    if statistic > 0.0 && statistic <= critical {
        pivot.flags = before;
    }
    pivot
        .flags
        .insert(Status::NotConverged.when(statistic.is_nan()));
    Ok(statistic)
}

/// The values that are tested first, in order: some that the function takes, its extremes, one that it may jump
/// over, zero, the estimate, and one at each end that stands for infinity.
fn landmarks(pivot: &mut Pivot, critical: f64) -> Result<Vec<f64>> {
    let reach = match pivot.statistic {
        Statistic::El(_) => REACH,
        Statistic::Jackknife(_) | Statistic::Studentized(_) => f64::INFINITY,
    };
    let survey = pivot.survey()?.expect("only a function has pieces");
    let far = FAR * survey.standard_error;
    let mut near = survey.values(MARGIN * critical.sqrt());
    near.sort_by(f64::total_cmp);
    let widest = near
        .windows(2)
        .max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
    let skipped = widest.map(|pair| 0.5 * (pair[0] + pair[1]));
    let mut taken = survey.values(reach);
    taken.sort_by(f64::total_cmp);
    let mut values: Vec<f64> = taken
        .iter()
        .copied()
        .step_by(taken.len().div_ceil(TESTED).max(1))
        .collect();
    values.extend(taken.last());
    values.extend(survey.extremes().into_iter().take(TESTED));
    values.extend(skipped);
    values.push(0.0);
    values.retain(|value| (value - survey.estimate).abs() < far);
    values.extend([
        survey.estimate - far,
        survey.estimate,
        survey.estimate + far,
    ]);
    values.sort_by(f64::total_cmp);
    values.dedup();
    Ok(values)
}

/// A ratio that rises and falls again can reject zero inside the endpoints, or accept it beyond them.
/// The endpoint on that side then moves, so that the interval holds zero just when the test accepts it.
pub fn reconcile(
    pivot: &mut Pivot,
    set: &mut Set,
    at_zero: f64,
    critical: f64,
    run: &Run,
) -> Result<()> {
    if pivot.is_robust() || !set.gaps.is_empty() {
        return Ok(());
    }
    let estimate = pivot.estimate()[0];
    let side = -estimate.signum();
    let endpoint = &mut set.endpoints[usize::from(side > 0.0)];
    if side * *endpoint > 0.0 && at_zero > critical {
        *endpoint = crossing(pivot, estimate, -estimate / critical.sqrt(), critical, run)?;
    } else if side * *endpoint < 0.0 && at_zero < critical {
        *endpoint = crossing(pivot, 0.0, side * pivot.standard_error(0), critical, run)?;
    }
    pivot.flags.insert(flags_of(set));
    Ok(())
}
