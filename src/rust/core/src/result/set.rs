//! The values of a scalar quantity that its test accepts.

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
/// The highest statistic between accepted values is sought in so many steps.
const CLIMBS: usize = 16;
/// A value is the end of the function's range if one that is this share of a standard error further out is impossible.
const JUST_BEYOND: f64 = 1e-6;

/// A value, with the statistic there.
#[derive(Clone, Copy)]
struct Tested {
    value: f64,
    statistic: f64,
}

/// The values at which the statistic is at most `critical`.
pub fn accepted(pivot: &mut Pivot, critical: f64, run: &Run) -> Result<Set> {
    let is_robust = pivot.is_robust();
    let regular = pivot
        .survey()?
        .map(|survey| !is_robust && survey.is_regular(MARGIN * critical.sqrt()));
    let set = match (&pivot.statistic, regular) {
        (Statistic::Jackknife(score), None) => score.quotient().accepted(critical),
        (_, None) => around_estimate(pivot, critical, run)?,
        (_, Some(true)) => {
            // A pole off the survey's lines shows as an open end, and a jump as a near value outside the interval.
            let set = around_estimate(pivot, critical, run)?;
            let [low, high] = set.endpoints;
            let near = pivot
                .survey()?
                .map_or_else(Vec::new, |survey| survey.values(critical.sqrt() / MARGIN));
            if is_unbounded(&set) || near.iter().any(|&value| value < low || value > high) {
                in_pieces(pivot, critical, run)?
            } else {
                set
            }
        }
        (_, Some(false)) => in_pieces(pivot, critical, run)?,
    };
    pivot.flags.insert(flags_of(&set));
    Ok(set)
}

fn is_unbounded(set: &Set) -> bool {
    set.endpoints.iter().any(|endpoint| endpoint.is_infinite())
}

fn flags_of(set: &Set) -> Flags {
    let is_unknown = set.endpoints.iter().any(|endpoint| endpoint.is_nan());
    Status::Unbounded
        .when(is_unbounded(set))
        .with(Status::NotConverged.when(is_unknown))
}

/// The interval up to the first crossing on each side.
fn around_estimate(pivot: &mut Pivot, critical: f64, run: &Run) -> Result<Set> {
    let estimate = pivot.estimate()[0];
    let stride = pivot.standard_error(0);
    let low = crossing(pivot, estimate, -stride, critical, run)?;
    let high = crossing(pivot, estimate, stride, critical, run)?;
    Ok(Set {
        endpoints: [low, high],
        gap: None,
    })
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

/// The set of a function that may have poles, turns or a bounded range. Of several gaps it keeps the widest.
fn in_pieces(pivot: &mut Pivot, critical: f64, run: &Run) -> Result<Set> {
    let mut tested = Vec::new();
    for value in landmarks(pivot, critical)? {
        tested.push(test(pivot, value, critical, run)?);
    }
    if tested.iter().all(|own| own.statistic <= critical) {
        tested.extend(summit(pivot, &tested, critical, run)?);
        tested.sort_by(|a, b| a.value.total_cmp(&b.value));
    }
    // A value at which the search failed is not rejected.
    let is_rejected = |own: &Tested| own.statistic > critical;
    let mut ends = Vec::new();
    if !is_rejected(&tested[0]) {
        ends.push(f64::NEG_INFINITY);
    }
    for pair in tested.windows(2) {
        match (is_rejected(&pair[0]), is_rejected(&pair[1])) {
            (false, true) => ends.push(boundary(
                pivot,
                pair[0].value,
                pair[1].value,
                critical,
                run,
            )?),
            (true, false) => ends.push(boundary(
                pivot,
                pair[1].value,
                pair[0].value,
                critical,
                run,
            )?),
            _ => {}
        }
    }
    if ends.len() % 2 == 1 {
        ends.push(f64::INFINITY);
    }
    let [first, inner @ .., last] = &ends[..] else {
        return Ok(Set {
            endpoints: [f64::NAN; 2],
            gap: None,
        });
    };
    let gaps = inner.chunks(2).map(|gap| [gap[0], gap[1]]);
    let gap = gaps.max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
    Ok(Set {
        endpoints: [*first, *last],
        gap,
    })
}

/// A descent that stops short can only overstate the statistic, which does no harm where the value is still accepted.
fn test(pivot: &mut Pivot, value: f64, critical: f64, run: &Run) -> Result<Tested> {
    run.check()?;
    let before = pivot.flags;
    let statistic = pivot.at(&[value], run)?;
    if statistic > 0.0 && statistic <= critical {
        pivot.flags = before;
    }
    pivot
        .flags
        .insert(Status::NotConverged.when(statistic.is_nan()));
    Ok(Tested { value, statistic })
}

/// The values that are tested first, in order: some that the function takes, its extremes, one that it may jump
/// over, zero, the estimate, and one at each end that stands for infinity.
fn landmarks(pivot: &mut Pivot, critical: f64) -> Result<Vec<f64>> {
    let reach = if pivot.is_robust() {
        f64::INFINITY
    } else {
        REACH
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

/// The value with the highest statistic, near the highest of those `tested`. A narrow gap would lie there.
fn summit(
    pivot: &mut Pivot,
    tested: &[Tested],
    critical: f64,
    run: &Run,
) -> Result<Option<Tested>> {
    let highest = tested
        .windows(3)
        .max_by(|a, b| a[1].statistic.total_cmp(&b[1].statistic));
    let Some(&[low, best, high]) = highest else {
        return Ok(None);
    };
    let mut three = [low, best, high];
    for _ in 0..CLIMBS {
        let evaluate = |value: f64| test(pivot, value, critical, run);
        three = search::climb(three, |own| own.value, |own| own.statistic, evaluate)?;
    }
    Ok(Some(three[1]))
}

/// The crossing between an accepted value and a rejected one.
fn boundary(pivot: &mut Pivot, inside: f64, outside: f64, critical: f64, run: &Run) -> Result<f64> {
    let standard_error = pivot.standard_error(0);
    let width = outside - inside;
    let nudge = (JUST_BEYOND * standard_error)
        .min(width.abs())
        .copysign(width);
    if pivot.at(&[inside + nudge], run)?.is_infinite() {
        return Ok(inside);
    }
    let stride = width
        .abs()
        .min(standard_error + (inside - pivot.estimate()[0]).abs())
        / critical.sqrt();
    // The search keeps to the bracket, whose far end is known to be rejected.
    let statistic =
        |distance: f64| pivot.at(&[inside + distance.min(width.abs()).copysign(width)], run);
    Ok(match search::find(statistic, critical, stride)? {
        End::Finite(distance) => inside + distance.min(width.abs()).copysign(width),
        End::Unbounded => outside,
        End::Undefined => f64::NAN,
    })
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
    if pivot.is_robust() || set.gap.is_some() {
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
