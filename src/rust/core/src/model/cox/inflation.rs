//! How much an unpenalized or overfitted partial likelihood inflates its coefficients.
//!
//! A row's own residual M moves its index by M times the variance that the index has without that row.
//! Unlike in a GLM, M is correlated with the row's weight, and so these shifts have a slope −κ on the fitted
//! index itself. That share of every coefficient is bias.

use crate::model::fit::{index_variances, Regressors, Whitening};
use crate::model::sampling::Sweep;
use crate::model::{Data, Likelihood};
use crate::numeric::linalg::{dot, moved, Sparse};
use crate::tuning::{Tuning, LEAST_DEFLATION};
use crate::{Result, Run};

/// 1 − κ, for a fit that spends the degrees of freedom of its support and `extra` more.
pub fn deflation(
    data: &Data,
    cox: &dyn Likelihood,
    theta: &[f64],
    extra: f64,
    tuning: &Tuning,
    run: &Run,
) -> Result<f64> {
    let (support, index) = (Sparse::from_dense(theta).index, data.index(theta));
    if support.is_empty() {
        return Ok(1.0);
    }
    let linear = cox.linearize(data, &index, &data.weights);
    let (weights, scores) = (linear.weights.clone(), linear.scores.clone());
    // Strata hold a constant, so an index counts only by its distance from where the information lies.
    let strata = data.sampling.effects().filter(|_| tuning.rules.risk_sets);
    let (centring, whitening) = (
        strata.map(|strata| Sweep::new(strata.clone(), weights.clone())),
        Whitening::near(data, linear, None),
    );
    let variances = index_variances(
        &whitening,
        &Regressors::on(&whitening, &support, run)?,
        centring.as_ref(),
    );
    let spent = 1.0 + extra / support.len() as f64;
    // The leverage of a row that decides a coefficient alone says nothing of the others.
    let shift =
        |i: usize| spent * scores[i] * variances[i] / (1.0 - (weights[i] * variances[i]).min(0.5));
    let shifts = whitening.whitened(&(0..index.len()).map(shift).collect::<Vec<f64>>());
    let fitted = whitening.whitened(&moved(&index, -1.0, &data.offset));
    let kappa = -dot(&fitted, &shifts) / dot(&fitted, &fitted);
    Ok(if kappa > 0.0 {
        (1.0 - kappa).max(LEAST_DEFLATION)
    } else {
        1.0
    })
}
