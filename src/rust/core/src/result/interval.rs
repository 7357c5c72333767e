//! Confidence intervals, by inverting the EL ratio.

use faer::Mat;

use crate::el::{Ratio, Set, Sources};
use crate::method::{Ratios, Subject};
use crate::numeric::linalg::from_columns;
use crate::numeric::search::{self, End};
use crate::outcome::or_else_status;
use crate::{Result, Run, Status};

/// Units are summed in blocks of this many, so that their effects are not copied whole.
const BLOCK: usize = 1024;

/// An interval, with the test of zero. A missing number is NaN, and an open end is infinite.
#[derive(Debug, Clone)]
pub struct Interval {
    /// Where the ratio is zero.
    pub estimate: f64,
    /// The lower and the upper limit.
    pub limits: [f64; 2],
    /// The values between the limits that are rejected, where the set is in two pieces.
    pub gap: Option<[f64; 2]>,
    /// Whether it holds however weak the instruments are.
    pub robust: bool,
    /// For the value zero.
    pub p_value: f64,
    /// Whether it can be trusted.
    pub status: Status,
    /// Whether it assumes sparsity; unknown where there is no interval.
    pub sparse: Option<bool>,
    /// The first-order standard error, with the limit's finite-sample inflation.
    pub standard_error: f64,
    /// The degrees of freedom of its square.
    pub freedom: f64,
    /// Each unit's effect on the estimate, inflated alike, if asked for.
    pub influence: Vec<f64>,
    /// What it rests on.
    pub sources: Sources,
}

/// The values of a scalar quantity at which the ratio stays below `critical`.
pub fn accepted(ratio: &mut Ratio, critical: f64, run: &Run) -> Result<Set> {
    if let Some(robust) = ratio.robust {
        let set = robust.accepted(critical);
        ratio.flag(Status::Unbounded.when(set.limits.iter().any(|limit| limit.is_infinite())));
        return Ok(set);
    }
    let standard_error = ratio.standard_error(0);
    let [low, high] = [-1.0, 1.0].map(|side| end(ratio, side, 0.0, standard_error, critical, run));
    Ok(Set { limits: [low?, high?], gap: None })
}

/// The next crossing on one side, from a distance `from` at which the ratio is below `critical`.
/// The search first looks √`critical` × `stride` further out.
fn end(ratio: &mut Ratio, side: f64, from: f64, stride: f64, critical: f64, run: &Run) -> Result<f64> {
    let origin = ratio.estimate[0] + side * from;
    let found = if critical.is_finite() {
        search::find(|distance| ratio.at(&[origin + side * distance], run), critical, stride)?
    } else {
        End::Unbounded
    };
    let (limit, status) = match found {
        End::Finite(distance) => (origin + side * distance, Status::Ok),
        End::Unbounded => (side * f64::INFINITY, Status::Unbounded),
        End::Undefined => (f64::NAN, Status::NotConverged),
    };
    ratio.flag(status);
    Ok(limit)
}

/// A ratio that rises and falls again can reject zero inside the limits, or accept it beyond them.
/// The limit on that side then moves, so that the interval holds zero just when the test accepts it.
fn reconcile(ratio: &mut Ratio, limits: &mut [f64; 2], at_zero: f64, critical: f64, run: &Run) -> Result<()> {
    let (distance, side) = (ratio.estimate[0].abs(), -ratio.estimate[0].signum());
    let limit = &mut limits[usize::from(side > 0.0)];
    if side * *limit > 0.0 && at_zero > critical {
        *limit = end(ratio, side, 0.0, distance / critical.sqrt(), critical, run)?;
    } else if side * *limit < 0.0 && at_zero < critical {
        *limit = end(ratio, side, distance, ratio.standard_error(0), critical, run)?;
    }
    Ok(())
}

/// Intervals at one level.
pub struct Intervals<'a> {
    method: &'a dyn Ratios,
    alpha: f64,
    keep_influence: bool,
}

impl<'a> Intervals<'a> {
    /// `keep_influence` keeps what covariances and simultaneous intervals need.
    pub fn new(method: &'a dyn Ratios, level: f64, keep_influence: bool) -> Self {
        Self { method, alpha: 1.0 - level, keep_influence }
    }

    /// The interval for one target, or for a scalar function of several.
    pub fn one(&self, subject: Subject, run: &Run) -> Result<Interval> {
        or_else_status(self.find(subject, run), |status| Interval {
            estimate: f64::NAN,
            limits: [f64::NAN; 2],
            gap: None,
            robust: false,
            p_value: f64::NAN,
            status,
            sparse: None,
            standard_error: f64::NAN,
            freedom: f64::NAN,
            influence: Vec::new(),
            sources: Sources::default(),
        })
    }

    fn find(&self, subject: Subject, run: &Run) -> Result<Interval> {
        let mut ratio = self.method.ratio(subject, run)?;
        let critical = ratio.limit.critical(self.alpha);
        let Set { mut limits, gap } = accepted(&mut ratio, critical, run)?;
        let at_zero = ratio.at(&[0.0], run)?;
        if ratio.robust.is_none() {
            reconcile(&mut ratio, &mut limits, at_zero, critical, run)?;
        }
        let inflation = ratio.limit.factor.sqrt();
        let kept = if self.keep_influence { ratio.influence.col_as_slice(0) } else { &[] };
        Ok(Interval {
            estimate: ratio.estimate[0],
            limits,
            gap,
            robust: ratio.robust.is_some(),
            p_value: ratio.limit.p_value(at_zero),
            status: ratio.status,
            sparse: Some(ratio.sparse),
            standard_error: inflation * ratio.standard_error(0),
            freedom: ratio.limit.freedom(),
            influence: kept.iter().map(|effect| inflation * effect).collect(),
            sources: ratio.sources,
        })
    }

    /// An interval for each target, in parallel.
    pub fn each(&self, targets: &[usize], run: &Run) -> Result<Vec<Interval>> {
        super::each_target(self.method, targets, |subject| self.one(subject, run), run)
    }
}

/// The covariance of estimates, column after column, from each unit's effect on each of them.
pub fn covariance(influence: &[&[f64]], run: &Run) -> Result<Vec<f64>> {
    let (count, units) = (influence.len(), influence.first().map_or(0, |column| column.len()));
    let mut sum = Mat::<f64>::zeros(count, count);
    for first in (0..units).step_by(BLOCK) {
        run.check()?;
        let rows = BLOCK.min(units - first);
        let block = from_columns(rows, count, |k, out| out.copy_from_slice(&influence[k][first..][..rows]));
        sum += block.transpose() * &block;
    }
    Ok((0..count).flat_map(|k| sum.col_as_slice(k)).copied().collect())
}
