//! The χ²(r − p) test of Qin and Lawless (1994).

use super::orthogonal::Orthogonal;
use super::{Marginal, NOTHING_TO_TEST, Test};
use crate::el::{Law, Limit, bartlett, scalar};
use crate::initial::{Start, classical};
use crate::model::Model;
use crate::model::diagnosis;
use crate::numeric::linalg::{Reduced, Sparse, cross_product, dot, from_columns, reciprocal, transpose_times};
use crate::outcome::{or_else_status, refuse};
use crate::{Method, Result, Run, Settings, Status};

pub fn test(model: &dyn Model, start: &Start, level: f64, settings: &Settings, run: &Run) -> Result<Test> {
    let shape = model.shape();
    let fit = or_else_status(classical::fit(model, &start.theta, run).map(Some), |_| None)?;
    let Some(fit) = fit.filter(|fit| fit.spare() > 0) else {
        return refuse(NOTHING_TO_TEST);
    };
    let support: Vec<usize> = (0..shape.parameters).filter(|&k| fit.covariance[(k, k)] > 0.0).collect();
    let instruments: Vec<Sparse> =
        support.iter().map(|&k| Sparse::from_dense(fit.sensitivity.col_as_slice(k))).collect();
    let Some(orthogonal) = Orthogonal::new(model.at(&fit.estimate)?, &support, &instruments)? else {
        return refuse(
            "The equations of `model` barely identify its parameters.\nRemove nearly collinear regressors, or add instruments.",
        );
    };

    // The marginal ratios only show which moments drive the test.
    let mut marginals = Vec::new();
    let residuals = from_columns(shape.units, shape.moments, |moment, out| {
        if orthogonal.fill(&Sparse::unit(moment), out) {
            marginals.push(Marginal { moment, ratio: scalar::ratio(out).0, critical: f64::NAN });
        } else {
            out.fill(0.0);
        }
    });
    let mut limit = Limit::new(Law::ChiSquare, fit.spare());
    if settings.method == Method::Corrected && fit.minimum.is_finite() {
        let retained = 1.0 - support.len() as f64 / shape.rows as f64;
        // As in the marginal test, the ratio counts for no more than Hotelling's T² of the same moments.
        let sums = transpose_times(&residuals, &vec![1.0; shape.units]);
        let score =
            dot(&sums, &Reduced::new(&cross_product(residuals.as_ref(), residuals.as_ref(), run)?).solve(&sums));
        let hotelling = score * (shape.units as f64 - 1.0) / (shape.units as f64 - score);
        let factor = bartlett(&residuals, run)?.max(fit.minimum * reciprocal(hotelling)) / retained;
        limit = Limit { law: Law::Hotelling(retained * shape.units as f64), factor, ..limit };
    }
    let weak = support.iter().zip(&instruments).any(|(&k, row)| {
        diagnosis::is_weak(model, row, &Sparse::from_dense(fit.covariance.col_as_slice(k)), fit.spare())
    });
    Ok(Test {
        statistic: fit.minimum,
        critical: limit.critical(1.0 - level),
        p_value: limit.p_value(fit.minimum),
        restrictions: fit.spare(),
        marginals,
        status: start.status.max(fit.status).max(Status::WeakInstruments.when(weak)),
        theta: fit.estimate,
    })
}
