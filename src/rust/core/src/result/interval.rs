//! Confidence intervals, by inverting the EL ratio.

use crate::el::{Criticals, Ratio};
use crate::method::{Ratios, Subject};
use crate::numeric::search::{self, End};
use crate::outcome::or_else_status;
use crate::{Result, Run, Status};

/// An interval, with the test of zero. A missing number is NaN, and an open end is infinite.
#[derive(Debug, Clone)]
pub struct Interval {
    /// Where the ratio is zero.
    pub estimate: f64,
    /// The lower and the upper limit.
    pub limits: [f64; 2],
    /// For the value zero.
    pub p_value: f64,
    /// Whether it can be trusted.
    pub status: Status,
    /// Each unit's effect on the estimate, if asked for.
    pub influence: Vec<f64>,
}

/// The values of a scalar quantity at which the ratio reaches `critical`.
pub fn limits(ratio: &mut Ratio, critical: f64, run: &Run) -> Result<[f64; 2]> {
    let (estimate, standard_error) = (ratio.estimate[0], ratio.standard_error(0));
    let mut limits = [f64::NAN; 2];
    for (limit, side) in limits.iter_mut().zip([-1.0, 1.0]) {
        let end = search::find(|distance| ratio.at(&[estimate + side * distance], run), critical, standard_error)?;
        let status;
        (*limit, status) = match end {
            End::Finite(distance) => (estimate + side * distance, Status::Ok),
            End::Unbounded => (side * f64::INFINITY, Status::Unbounded),
            End::Undefined => (f64::NAN, Status::NotConverged),
        };
        ratio.status = ratio.status.max(status);
    }
    Ok(limits)
}

/// Intervals at one level.
pub struct Intervals<'a> {
    method: &'a dyn Ratios,
    criticals: Criticals,
    keep_influence: bool,
}

impl<'a> Intervals<'a> {
    /// `keep_influence` keeps what simultaneous intervals need.
    pub fn new(method: &'a dyn Ratios, level: f64, keep_influence: bool) -> Self {
        Self { method, criticals: Criticals::new(level), keep_influence }
    }

    /// The interval for one target, or for a scalar function of several.
    pub fn one(&self, subject: Subject, run: &Run) -> Result<Interval> {
        or_else_status(self.find(subject, run), |status| Interval {
            estimate: f64::NAN,
            limits: [f64::NAN; 2],
            p_value: f64::NAN,
            status,
            influence: Vec::new(),
        })
    }

    fn find(&self, subject: Subject, run: &Run) -> Result<Interval> {
        let mut ratio = self.method.ratio(subject, run)?;
        let critical = self.criticals.of(ratio.limit);
        let limits = limits(&mut ratio, critical, run)?;
        let at_zero = ratio.at(&[0.0], run)?;
        let influence = if self.keep_influence { ratio.influence.col_as_slice(0).to_vec() } else { Vec::new() };
        Ok(Interval {
            estimate: ratio.estimate[0],
            limits,
            p_value: ratio.limit.p_value(at_zero),
            status: ratio.status,
            influence,
        })
    }

    /// An interval for each target, in parallel.
    pub fn each(&self, targets: &[usize], run: &Run) -> Result<Vec<Interval>> {
        let batches: Vec<&[usize]> =
            targets.chunks(self.method.batch_size().min(targets.len().div_ceil(run.threads))).collect();
        let found = run.map(batches.len(), |b| {
            self.method
                .prepare(batches[b], run)?
                .into_iter()
                .map(|subject| self.one(subject, run))
                .collect::<Result<Vec<Interval>>>()
        })?;
        Ok(found.into_iter().flatten().collect())
    }
}
