//! Joint tests and confidence regions.

use crate::el::{Function, Law, Limit, Sources};
use crate::method::{Ratios, Subject};
use crate::outcome::or_else_status;
use crate::result::interval;
use crate::{Result, Run, Status};

/// A joint ratio at some values.
pub struct Joint {
    /// Where the ratio is zero.
    pub estimate: Vec<f64>,
    /// First-order standard errors.
    pub standard_errors: Vec<f64>,
    /// What the ratio is compared with.
    pub limit: Limit,
    /// The ratio at each value.
    pub ratios: Vec<f64>,
    /// Whether they can be trusted.
    pub status: Status,
    /// Whether they assume sparsity.
    pub sparse: bool,
    /// Whether they hold however weak the instruments are.
    pub robust: bool,
    /// What they rest on.
    pub sources: Sources,
}

/// The ratio at each of `values`, stored one after another. `law` replaces the method's limit.
pub fn evaluate(
    method: &dyn Ratios,
    targets: &[usize],
    function: Option<Function>,
    values: &[f64],
    law: Option<Law>,
    run: &Run,
) -> Result<Joint> {
    let mut ratio = method.ratio(Subject::new(targets, function), run)?;
    let dimension = ratio.estimate.len();
    let limit = law.map_or(ratio.limit, |law| Limit::new(law, dimension));
    let ratios = values
        .chunks(dimension)
        .map(|value| run.check().and_then(|()| ratio.at(value, run)))
        .collect::<Result<Vec<f64>>>()?;
    let standard_errors = (0..dimension).map(|k| ratio.standard_error(k)).collect();
    let status = ratio.status.max(Status::NotConverged.when(ratios.iter().any(|r| r.is_nan())));
    Ok(Joint {
        estimate: ratio.estimate,
        standard_errors,
        limit,
        ratios,
        status,
        sparse: ratio.sparse,
        robust: ratio.robust.is_some(),
        sources: ratio.sources,
    })
}

/// The least and greatest value that one component takes in the region where the ratio is at
/// most `critical`. A single target needs no `component`.
pub fn extent(
    method: &dyn Ratios,
    targets: &[usize],
    component: Option<Function>,
    critical: f64,
    run: &Run,
) -> Result<([f64; 2], Status)> {
    let found = method
        .ratio(Subject::new(targets, component), run)
        .and_then(|mut ratio| Ok((interval::accepted(&mut ratio, critical, run)?.limits, ratio.status)));
    or_else_status(found, |status| ([f64::NAN; 2], status))
}
