//! The χ²(r − p) test of Qin and Lawless (1994).

use super::estimate::{self, strength};
use crate::el::{scalar, Distribution, Fit, Law};
use crate::error::{or_else_flags, refuse};
use crate::method::overid::{Orthogonal, Test, NOTHING_TO_TEST};
use crate::method::Origin;
use crate::model::informed::idle_equations;
use crate::model::Model;
use crate::numeric::linalg::Sparse;
use crate::numeric::memory::zeros;
use crate::tuning::WEAK;
use crate::{Result, Run, Status};

/// Compares the least joint ratio of all the equations with its limit.
pub fn test(model: &dyn Model, origin: Origin, level: f64, run: &Run) -> Result<Test> {
    let start = estimate::estimate(model, origin, run)?;
    let shape = model.shape();
    let fit = or_else_flags(estimate::fit(model, &start.theta, run).map(Some), |_| None)?;
    let Some(fit) = fit else {
        return refuse(NOTHING_TO_TEST);
    };
    let idle = idle_equations(model);
    if fit.spare() == 0 {
        if idle.is_empty() || model.spare_restrictions(&fit.estimate)? <= 0 {
            return refuse(NOTHING_TO_TEST);
        }
        let test = Test {
            theta: fit.estimate,
            flags: start.flags,
            ..Test::default()
        };
        return Ok(test.vacuous());
    }
    let support: Vec<usize> = (0..shape.parameters)
        .filter(|&k| fit.covariance[(k, k)] > 0.0)
        .collect();
    let mut strengths = support
        .iter()
        .filter_map(|&k| strength(model, &fit, &Sparse::unit(k).to_dense(shape.parameters)));
    let weak = strengths.any(|strength| strength < WEAK);
    let mut ratios = marginal_ratios(model, &fit, &support)?;
    ratios.retain(|(moment, _)| !idle.contains(moment));
    let distribution = Distribution {
        law: Law::ChiSquare,
        dimension: fit.spare(),
        factor: 1.0 / model.sampling().retained(0.0),
    };
    let flags = start
        .flags
        .with(fit.flags)
        .with(estimate::many_equations(model, &fit));
    let test = Test {
        statistic: fit.minimum,
        restrictions: fit.spare(),
        flags: flags.with(Status::WeakInstruments.when(weak)),
        theta: fit.estimate,
        ..Test::default()
    };
    Ok(test.beside(ratios).against(distribution, level))
}

/// Each moment with its own ratio, once the estimate's effect is taken out. They only show what drives the test.
fn marginal_ratios(model: &dyn Model, fit: &Fit, support: &[usize]) -> Result<Vec<(usize, f64)>> {
    let instruments: Vec<Sparse> = support
        .iter()
        .map(|&k| Sparse::from_dense(fit.sensitivity.col_as_slice(k)))
        .collect();
    let Some(orthogonal) = Orthogonal::new(model.at(&fit.estimate)?, support, &instruments)? else {
        return refuse(
            "The equations of `model` barely identify its parameters.\nRemove nearly collinear regressors, or add instruments.",
        );
    };
    let mut scores = zeros(model.shape().units);
    let ratio = |moment: usize| {
        let is_left = orthogonal.fill(&Sparse::unit(moment), &mut scores);
        is_left.then(|| (moment, scalar::ratio(&scores).0))
    };
    Ok((0..model.shape().moments).filter_map(ratio).collect())
}
