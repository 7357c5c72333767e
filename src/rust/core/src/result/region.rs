//! Joint tests and confidence regions.

use crate::el::{Distribution, Function, Law};
use crate::error::or_else_flags;
use crate::method::{Pivots, Subject};
use crate::model::strength::Sources;
use crate::model::Contrast;
use crate::result::interval;
use crate::{Flags, Result, Run, Status};

/// A joint ratio at some values.
pub struct Joint {
    /// Where the ratio is zero.
    pub estimate: Vec<f64>,
    /// First-order standard errors.
    pub standard_errors: Vec<f64>,
    /// What the ratio is compared with.
    pub distribution: Distribution,
    /// The ratio at each value.
    pub ratios: Vec<f64>,
    /// Whether they can be trusted.
    pub flags: Flags,

    /// Whether they hold however weak the instruments are.
    pub robust: bool,
    /// What they rest on.
    pub sources: Sources,
}

/// The ratio at each of `values`, stored one after another. `law` replaces the method's distribution.
pub fn evaluate(
    method: &dyn Pivots,
    targets: &[Contrast],
    function: Option<Function>,
    values: &[f64],
    law: Option<Law>,
    run: &Run,
) -> Result<Joint> {
    let mut pivot = method.pivot(Subject::new(targets, function), run)?;
    let dimension = pivot.estimate().len();
    let distribution = law.map_or(pivot.distribution, |law| Distribution::new(law, dimension));
    let ratios = values
        .chunks(dimension)
        .map(|value| run.check().and_then(|()| pivot.at(value, run)))
        .collect::<Result<Vec<f64>>>()?;
    let standard_errors = (0..dimension).map(|k| pivot.standard_error(k)).collect();
    let flags = pivot
        .flags
        .with(Status::NotConverged.when(ratios.iter().any(|r| r.is_nan())));
    Ok(Joint {
        estimate: pivot.estimate().to_vec(),
        standard_errors,
        distribution,
        ratios,
        flags,

        robust: pivot.is_robust(),
        sources: pivot.sources,
    })
}

/// The least and greatest value that one component takes in the region where the ratio is at
/// most `critical`. A single target needs no `component`.
pub fn extent(
    method: &dyn Pivots,
    targets: &[Contrast],
    component: Option<Function>,
    critical: f64,
    run: &Run,
) -> Result<([f64; 2], Flags)> {
    let found = method
        .pivot(Subject::new(targets, component), run)
        .and_then(|mut pivot| {
            Ok((
                interval::accepted(&mut pivot, critical, run)?.endpoints,
                pivot.flags,
            ))
        });
    or_else_flags(found, |flags| ([f64::NAN; 2], flags))
}
