//! The first-order bias of a nonlinear fit, which comes from the variance of each row's fitted index.

use super::{Regressors, Whitening};
use crate::model::sampling::Sweep;
use crate::model::{Data, Likelihood};
use crate::numeric::linalg::{reciprocal, Sparse};
use crate::numeric::memory::zeros;
use crate::{Result, Run};

/// xᵀ (Xᵀ W X)⁻¹ x for each row x, less what the `centring` takes out of the columns.
pub fn index_variances(
    whitening: &Whitening,
    regressors: &Regressors,
    centring: Option<&Sweep>,
) -> Vec<f64> {
    if whitening.correlation.is_none() && whitening.risk_sets.is_none() {
        let mut leverages = whitening.leverages();
        regressors.basis.add_leverages(&mut leverages);
        return leverages
            .iter()
            .zip(&whitening.roots)
            .map(|(h, root)| h * reciprocal(root * root))
            .collect();
    }
    let (mut variances, rank) = (zeros(whitening.roots.len()), regressors.basis.rank());
    for a in 0..rank {
        let mut column = whitening
            .data
            .x
            .product(&regressors.change(&Sparse::unit(a).to_dense(rank)));
        centring.iter().for_each(|sweep| sweep.apply(&mut column));
        variances
            .iter_mut()
            .zip(column)
            .for_each(|(variance, x)| *variance += x * x);
    }
    variances
}

/// The coordinates of Firth's (1993) step: the regression of minus each fitted index's bias, which is its
/// variance times one of the `terms`.
pub fn firth_step(whitening: &Whitening, regressors: &Regressors, mut terms: Vec<f64>) -> Vec<f64> {
    terms
        .iter_mut()
        .zip(index_variances(whitening, regressors, None))
        .for_each(|(term, variance)| *term *= variance);
    regressors.basis.remove(&mut whitening.whitened(&terms))
}

/// The bias at θ of the coefficients of some sorted `columns`, were those fitted without a penalty.
pub fn firth_shift(
    data: &Data,
    likelihood: &dyn Likelihood,
    theta: &[f64],
    columns: &[usize],
    run: &Run,
) -> Result<Sparse> {
    let index = data.index(theta);
    let Some(terms) = likelihood.firth_terms(data, &index, None) else {
        return Ok(Sparse::default());
    };
    let whitening = Whitening::near(
        data,
        likelihood.linearize(data, &index, &data.weights),
        None,
    );
    let regressors = Regressors::on(&whitening, columns, run)?;
    Ok(regressors
        .change(&firth_step(&whitening, &regressors, terms))
        .iter()
        .map(|(j, step)| (j, -step))
        .collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{assert_close, RUN};
    use crate::model::{glm::glm, Family, Input};

    #[test]
    fn the_bias_of_a_log_odds_is_the_textbook_one() {
        // For a share μ of n trials it is (2 μ − 1) / (2 n μ (1 − μ)).
        let y = [1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
        let model = glm(&Input::new(&[], &y), Family::LOGISTIC, &RUN).unwrap();
        let shift = firth_shift(
            &model.data,
            model.likelihood(),
            &[0.25_f64.ln()],
            &[0],
            &RUN,
        )
        .unwrap();
        assert_close(shift.value[0], -0.6 / (20.0 * 0.16));
    }
}
