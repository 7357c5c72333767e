//! The χ²(r − p) test of Qin and Lawless (1994).

use faer::Mat;

use super::estimate::{self, strength};
use crate::el::{scalar, Distribution, Law};
use crate::error::{or_else_flags, refuse};
use crate::method::overid::{Marginal, Orthogonal, Test, NOTHING_TO_TEST};
use crate::method::Origin;
use crate::model::Model;
use crate::numeric::linalg::{from_columns, Sparse};
use crate::tuning::WEAK;
use crate::{Result, Run, Status};

/// The least joint ratio of all the equations, before it is compared with a limit.
pub struct Profiled {
    /// The test, without its critical value and p-value.
    pub test: Test,
    /// Each moment with the estimate's effect taken out.
    pub residuals: Mat<f64>,
    /// The number of parameters that the equations identify.
    pub fitted: usize,
}

impl Profiled {
    pub fn new(model: &dyn Model, origin: Origin, run: &Run) -> Result<Self> {
        let start = estimate::estimate(model, origin, run)?;
        let shape = model.shape();
        let fit = or_else_flags(estimate::fit(model, &start.theta, run).map(Some), |_| None)?;
        let Some(fit) = fit.filter(|fit| fit.spare() > 0) else {
            return refuse(NOTHING_TO_TEST);
        };
        let support: Vec<usize> = (0..shape.parameters)
            .filter(|&k| fit.covariance[(k, k)] > 0.0)
            .collect();
        let instruments: Vec<Sparse> = support
            .iter()
            .map(|&k| Sparse::from_dense(fit.sensitivity.col_as_slice(k)))
            .collect();
        let Some(orthogonal) = Orthogonal::new(model.at(&fit.estimate)?, &support, &instruments)?
        else {
            return refuse(
                "The equations of `model` barely identify its parameters.\nRemove nearly collinear regressors, or add instruments.",
            );
        };

        // The marginal ratios only show which moments drive the test.
        let mut marginals = Vec::new();
        let residuals = from_columns(shape.units, shape.moments, |moment, out| {
            if orthogonal.fill(&Sparse::unit(moment), out) {
                marginals.push(Marginal {
                    moment,
                    ratio: scalar::ratio(out).0,
                    critical: f64::NAN,
                });
            } else {
                out.fill(0.0);
            }
        });

        let mut strengths = support
            .iter()
            .filter_map(|&k| strength(model, &fit, &Sparse::unit(k).to_dense(shape.parameters)));
        let weak = strengths.any(|strength| strength < WEAK);
        let test = Test {
            statistic: fit.minimum,
            restrictions: fit.spare(),
            marginals,
            flags: start
                .flags
                .with(fit.flags)
                .with(Status::WeakInstruments.when(weak)),
            theta: fit.estimate,
            ..Test::default()
        };
        Ok(Self {
            test,
            residuals,
            fitted: support.len(),
        })
    }

    /// The test against the χ² limit.
    pub fn chi_square(self, model: &dyn Model, level: f64) -> Test {
        let factor = 1.0 / model.sampling().retained(0.0);
        let distribution = Distribution {
            law: Law::ChiSquare,
            dimension: self.test.restrictions,
            factor,
        };
        self.test.against(distribution, level)
    }
}
