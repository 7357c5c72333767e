//! What users ask for, from the pivots of any method: intervals, regions, joint tests and screens.

pub mod interval;
mod pieces;
pub mod region;
pub mod screen;
mod set;
pub mod simultaneous;

use crate::method::{Pivots, Subject};
use crate::model::Contrast;
use crate::{Result, Run};

/// Something of each single target, in parallel batches that share their passes over the data.
fn each_target<T: Send>(
    method: &dyn Pivots,
    targets: &[Contrast],
    find: impl Fn(Subject) -> Result<T> + Sync,
    run: &Run,
) -> Result<Vec<T>> {
    let batches: Vec<&[Contrast]> = targets
        .chunks(method.batch_size().min(targets.len().div_ceil(run.threads)))
        .collect();
    let found = run.map(batches.len(), |b| {
        method
            .prepare(batches[b], run)?
            .into_iter()
            .map(&find)
            .collect::<Result<Vec<T>>>()
    })?;
    Ok(found.into_iter().flatten().collect())
}
