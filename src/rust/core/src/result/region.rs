//! Joint tests and confidence regions.

use crate::el::{Distribution, Function, Probe, Set};
use crate::error::or_else_flags;
use crate::method::{Pivot, Saved};
use crate::model::Model;
use crate::result::set::accepted;
use crate::{Flags, Result, Run, Status};

/// The statistic at each of `values`, which stand one after another.
pub fn evaluate(pivot: &mut Pivot, values: &[f64], run: &Run) -> Result<Vec<f64>> {
    let mut ratios = Vec::new();
    for value in values.chunks(pivot.estimate().len()) {
        run.check()?;
        let ratio = pivot.at(value, run)?;
        pivot
            .flags
            .insert(Status::NotConverged.when(ratio.is_nan()));
        ratios.push(ratio);
    }
    Ok(ratios)
}

/// The values at which a statistic is at most a critical one.
pub struct Region<'a> {
    /// The model.
    pub model: &'a dyn Model,
    /// The statistic.
    pub saved: &'a Saved,
    /// Any nonlinear function of its targets.
    pub function: Option<Function<'a>>,
    /// What the statistic is compared with.
    pub distribution: Distribution,
    /// The critical value.
    pub critical: f64,
}

impl Region<'_> {
    /// The values that component k takes in it.
    pub fn extent(&self, k: usize, run: &Run) -> Result<(Set, Flags)> {
        let found = match self.function {
            None => self.range(self.saved.component(k), None, run),
            Some(function) => {
                let output = |targets: &[f64], probe: Probe| Ok(vec![function(targets, probe)?[k]]);
                self.range(self.saved.clone(), Some(&output), run)
            }
        };
        or_else_flags(found, |flags| (Set::unknown(), flags))
    }

    fn range(&self, saved: Saved, function: Option<Function>, run: &Run) -> Result<(Set, Flags)> {
        let statistic = saved.restore(self.model, function, run)?;
        let mut pivot = Pivot::restored(statistic, self.distribution);
        let set = accepted(&mut pivot, self.critical, run)?;
        Ok((set, pivot.flags))
    }
}
