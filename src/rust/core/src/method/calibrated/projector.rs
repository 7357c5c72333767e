//! What every kind of projection gives the pipeline.

use super::freedom::Variance;
use crate::el::Ratio;
use crate::error::fail;
use crate::method::pivot::Failed;
use crate::method::{Start, Subject};
use crate::model::strength::Sources;
use crate::model::Contrast;
use crate::{Flags, Result, Run};

/// One equation for each target, whose mean the nuisance parameters do not move.
pub struct Projected<'a> {
    /// Their EL ratio, were the units independent.
    pub ratio: Ratio<'a>,
    pub variance: Variance,
    pub flags: Flags,
    pub sources: Sources,
}

/// A kind of projection, around its own initial fit.
pub trait Projector: Sync {
    /// The initial fit.
    fn start(&self) -> &Start;

    /// Work for each of several single targets that is cheaper done together.
    fn prepare(&self, targets: &[Contrast], _run: &Run) -> Result<Vec<Subject<'static>>> {
        Ok(targets.iter().map(Subject::single).collect())
    }

    /// Whether any combinations of the coefficients may be its targets together.
    fn takes_any_contrast(&self) -> bool {
        false
    }

    /// The equations of a subject.
    fn project<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Projected<'a>>;
}

impl Projector for Failed {
    fn start(&self) -> &Start {
        &self.0
    }

    fn project<'a>(&'a self, _: Subject<'a>, _: &'a Run) -> Result<Projected<'a>> {
        fail(self.0.flags)
    }
}
