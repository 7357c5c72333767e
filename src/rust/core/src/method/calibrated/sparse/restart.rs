//! A second start, for targets whose confounders the first one left out.
//!
//! That start gave their effect to the target, and chose other columns for their chance correlation with
//! it. In a nonlinear model its weights are wrong too, and can hide the confounders from the row.

use faer::Mat;

use super::base::Base;
use super::regression::Regressions;
use crate::method::adaptive::sparing;
use crate::method::projection::Projected;
use crate::model::index::Data;
use crate::model::working::Working;
use crate::model::{Curvature, Model};
use crate::numeric::linalg::{Reduced, Sparse, dot, times};
use crate::tuning::Tuning;
use crate::{Error, Result, Run, Status};

/// What all targets share.
pub struct Restart<'m> {
    /// For a nonlinear model, the regressions under the weights of no effects at all.
    even: Option<(Regressions, Working<'m>)>,
    tuning: Tuning,
}

impl<'m> Restart<'m> {
    pub fn new(model: &'m dyn Model, tuning: Tuning, run: &Run) -> Result<Self> {
        if model.curvature()? == Curvature::Linear {
            return Ok(Self { even: None, tuning });
        }
        let working = model.working(&model.start(), run)?;
        let even = working.efficient.then(|| (Regressions::new(&working, model.unpenalized(), tuning), working));
        Ok(Self { even, tuning })
    }

    /// Whether the working problem moves with the start.
    pub fn is_curved(&self) -> bool {
        self.even.is_some()
    }

    /// The model at a start that spares some targets and their `confounders`, if the first needs it.
    pub fn of(
        &self,
        base: &Base<'m>,
        working: &Working,
        targets: &[usize],
        confounders: &[usize],
        run: &Run,
    ) -> Result<Option<Projected<'m>>> {
        let (first, mut suspects) = (&base.projected, confounders.to_vec());
        // A selected target may have bent the weights, and then no test under them can be trusted.
        let even = self.even.as_ref().filter(|_| targets.iter().any(|k| base.support.contains(k)));
        if let Some((regressions, working)) = even {
            let found = regressions.solve(targets, targets, working.gram.as_ref(), run)?;
            suspects.extend(found.into_iter().flatten().flat_map(|residual| residual.confounders));
            suspects.sort_unstable();
            suspects.dedup();
        }
        let level = if even.is_some() { 1.0 } else { self.tuning.strict_level };
        if base.omits(working, &suspects, targets)? >= level {
            return Ok(None);
        }
        // So many unpenalized columns can separate or exactly fit the response, and the first start then stands.
        let spared = [&suspects, targets].concat();
        match sparing(first.model, &spared, &first.start.theta, &self.tuning, run) {
            Ok(start) if start.status == Status::Ok => {
                let bias = first
                    .model
                    .built_in()
                    .map_or_else(Sparse::default, |model| binomial_bias(model.data(), &start.theta, &spared));
                first.moved(start, bias).map(Some)
            }
            Ok(_) | Err(Error::Refused(_) | Error::Failed(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// The first-order bias of a binomial fit on the `spared` and unpenalized columns X, which inflates
/// their coefficients: −(Xᵀ W X)⁻¹ Xᵀ h μ″ / 2 μ′, for the leverages h (Firth, 1993).
fn binomial_bias(data: &Data, theta: &[f64], spared: &[usize]) -> Sparse {
    if !data.family.is_binary() {
        return Sparse::default();
    }
    let (columns, index) = ([&data.free, spared].concat(), data.index(theta));
    let (x, weights) =
        (Mat::from_fn(columns.len(), index.len(), |a, i| data.x[(i, columns[a])]), data.working_weights(&index));
    let factor = Reduced::new(&(Mat::from_fn(x.nrows(), x.ncols(), |a, i| x[(a, i)] * weights[i]) * x.transpose()));
    let dispersion = data.dispersion(&index).min(1.0);
    let pulls: Vec<f64> = (0..index.len())
        .map(|i| {
            let whitened = factor.whiten(x.col_as_slice(i));
            -0.5 * dispersion * weights[i] * dot(&whitened, &whitened) * data.family.at(index[i]).curve
        })
        .collect();
    Sparse { value: factor.solve(&times(&x, &pulls)), index: columns }
}
