//! Confidence intervals, by inverting the EL ratio.

use super::set::{accepted, reconcile};
use crate::el::Set;
use crate::error::or_else_flags;
use crate::method::{Pivots, Subject};
use crate::model::strength::Sources;
use crate::model::Contrast;
use crate::numeric::linalg::from_columns;
use crate::numeric::memory::{require, zero_matrix};

use crate::{Flags, Result, Run};

/// Units are summed in blocks of this many, so that their effects are not copied whole.
const BLOCK: usize = 1024;

/// An interval, with the test of zero. A missing number is NaN, and an open end is infinite.
#[derive(Debug, Clone)]
pub struct Interval {
    /// Where the ratio is zero.
    pub estimate: f64,
    /// The values that are accepted.
    pub set: Set,
    /// Whether it holds however weak the instruments are.
    pub robust: bool,
    /// For the value zero.
    pub p_value: f64,
    /// Whether it can be trusted.
    pub flags: Flags,

    /// The first-order standard error, with the distribution's finite-sample inflation.
    pub standard_error: f64,
    /// The degrees of freedom of its square.
    pub freedom: f64,
    /// Each unit's effect on the estimate, inflated alike, if asked for.
    pub influence: Vec<f64>,
    /// What it rests on.
    pub sources: Sources,
}

/// Intervals at one level.
pub struct Intervals<'a> {
    method: &'a dyn Pivots,
    alpha: f64,
    keep_influence: bool,
}

impl<'a> Intervals<'a> {
    /// `keep_influence` keeps what covariances and simultaneous intervals need.
    pub fn new(method: &'a dyn Pivots, level: f64, keep_influence: bool) -> Self {
        Self {
            method,
            alpha: 1.0 - level,
            keep_influence,
        }
    }

    /// The interval for one target, or for a scalar function of several.
    pub fn one(&self, subject: Subject, run: &Run) -> Result<Interval> {
        or_else_flags(self.find(subject, run), |flags| Interval {
            estimate: f64::NAN,
            set: Set::unknown(),
            robust: false,
            p_value: f64::NAN,
            flags,

            standard_error: f64::NAN,
            freedom: f64::NAN,
            influence: Vec::new(),
            sources: Sources::default(),
        })
    }

    fn find(&self, subject: Subject, run: &Run) -> Result<Interval> {
        let mut pivot = self.method.pivot(subject, run)?;
        let critical = pivot.distribution.critical(self.alpha);
        let mut set = accepted(&mut pivot, critical, run)?;
        let at_zero = pivot.at(&[0.0], run)?;
        reconcile(&mut pivot, &mut set, at_zero, critical, run)?;
        let inflation = pivot.distribution.factor.sqrt();
        require(pivot.influence().nrows(), 1);
        let kept = if self.keep_influence {
            pivot.influence().col_as_slice(0)
        } else {
            &[]
        };
        Ok(Interval {
            estimate: pivot.estimate()[0],
            set,
            robust: pivot.is_robust(),
            p_value: pivot.distribution.p_value(at_zero),
            flags: pivot.flags,

            standard_error: inflation * pivot.standard_error(0),
            freedom: pivot.distribution.freedom(),
            influence: kept.iter().map(|effect| inflation * effect).collect(),
            sources: pivot.sources,
        })
    }

    /// An interval for each target, in parallel.
    pub fn each(&self, targets: &[Contrast], run: &Run) -> Result<Vec<Interval>> {
        super::each_target(self.method, targets, |subject| self.one(subject, run), run)
    }
}

/// The covariance of estimates, column after column, from each unit's effect on each of them.
pub fn covariance(influence: &[&[f64]], run: &Run) -> Result<Vec<f64>> {
    let (count, units) = (
        influence.len(),
        influence.first().map_or(0, |column| column.len()),
    );
    let mut sum = zero_matrix(count, count);
    for first in (0..units).step_by(BLOCK) {
        run.check()?;
        let rows = BLOCK.min(units - first);
        let block = from_columns(rows, count, |k, out| {
            out.copy_from_slice(&influence[k][first..][..rows])
        });
        sum += block.transpose() * &block;
    }
    Ok((0..count)
        .flat_map(|k| sum.col_as_slice(k))
        .copied()
        .collect())
}
