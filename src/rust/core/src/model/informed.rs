//! Which spare equations of repeated measurements add anything.
//!
//! The bases can give the same equation twice, or two that differ only in the few subjects who missed a visit. The EL ratio
//! treats that difference as an equation of its own, whose few terms often have one sign, and is then infinite. In a
//! nonlinear model they can also be the same just where some slopes are zero, so they are compared at the null fit.

use super::{Model, Regression};
use crate::numeric::linalg::rank::Span;
use crate::numeric::linalg::{axpy, effective_number, product, Sparse};
use crate::numeric::memory::zeros;
use crate::tuning::{INFORMING, UNITS_PER_EQUATION};

/// For each of some `spare` projections, whether enough units tell it from the `needed` ones and from the earlier spare
/// ones that passed. It always holds in a model that does not derive its equations from bases.
pub fn informed(model: &dyn Model, needed: &[Sparse], spare: &[Sparse]) -> Vec<bool> {
    let Some(model) = model
        .regression()
        .filter(|model| model.outcome.has_derived_equations())
    else {
        return vec![true; spare.len()];
    };
    let data = &model.data;
    let null = model
        .likelihood()
        .linearize(data, &data.index(&model.start()), &data.weights);
    let roots: Vec<f64> = null.weights.iter().map(|weight| weight.sqrt()).collect();
    let mut span = Span::default();
    for projection in needed {
        span.insert(&instrument(model, &roots, projection));
    }
    // The spare equations may all rest on the same units.
    let wanted = (UNITS_PER_EQUATION * spare.len()) as f64;
    let fewest = wanted.min(INFORMING * data.sampling.units() as f64);
    let is_informed =
        |added: &[f64]| effective_number(&data.sampling.products(added, added)) >= fewest;
    spare
        .iter()
        .map(|projection| {
            span.insert_if(&instrument(model, &roots, projection), is_informed)
                .is_some()
        })
        .collect()
}

/// The equations, in order, that add nothing to the first block and to one another.
pub fn idle_equations(model: &dyn Model) -> Vec<usize> {
    let shape = model.shape();
    let equations: Vec<Sparse> = (0..shape.moments).map(Sparse::unit).collect();
    let (needed, spare) = equations.split_at(shape.parameters.min(shape.moments));
    let passed = informed(model, needed, spare);
    (0..spare.len())
        .filter(|&a| !passed[a])
        .map(|a| needed.len() + a)
        .collect()
}

/// One target's `projections`, less those after the first that add nothing.
pub fn without_idle(model: &dyn Model, mut projections: Vec<Sparse>) -> Vec<Sparse> {
    if projections.len() > 1 {
        let spare = projections.split_off(1);
        let passed = informed(model, &projections, &spare);
        let kept = spare.into_iter().zip(passed).filter(|(_, passed)| *passed);
        projections.extend(kept.map(|(projection, _)| projection));
    }
    projections
}

/// What a projection multiplies the Pearson residuals by, given the `roots` of the rows' information.
fn instrument(model: &Regression, roots: &[f64], projection: &Sparse) -> Vec<f64> {
    let mut total = zeros(roots.len());
    for (block, columns) in model.instrument(projection).chunks(roots.len()).enumerate() {
        let mut mixed = product(columns, roots);
        model.outcome.apply_basis(&model.data, block, &mut mixed);
        axpy(1.0, &mixed, &mut total);
    }
    total
}
