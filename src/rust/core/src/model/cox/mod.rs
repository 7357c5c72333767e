//! Cox's (1972) proportional hazards model for right-censored times: g = x M, for the martingale
//! residuals M = w δ − w e^η Λ(t). These add up to the score of the partial likelihood.

mod expected;
mod inflation;
mod pieces;
mod risks;

pub use pieces::Joined;

use std::sync::Arc;

use super::data::Response;
use super::likelihood::{Findings, Linear, RiskSets};
use super::sampling::Part;
use super::working::{Blocks, Working};
use super::{Data, Input, Likelihood, Outcome, Regression};
use crate::numeric::lasso::{DesignGram, Multiply, Weighting};
use crate::tuning::Tuning;
use crate::{Result, Run};
use expected::Expected;
use risks::Cox;

/// The model of some `times` and any `starts`, whose events are the input's response and whose strata are its one
/// absorbed factor. Tied events get Efron's (1977) approximation, or else Breslow's.
pub fn cox(
    input: &Input,
    starts: Option<&[f64]>,
    times: &[f64],
    efron: bool,
    run: &Run,
) -> Result<Regression> {
    let data = Data::new(
        &Input {
            merge: false,
            ..*input
        },
        Response::Event,
        run,
    )?;
    let cox = Cox::new(&data, starts, times, &input.absorb[0], efron);
    Ok(Regression {
        data,
        outcome: Arc::new(cox),
    })
}

impl Likelihood for Cox {
    fn value(&self, data: &Data, index: &[f64], _: &[f64]) -> f64 {
        Some(self.risks(data, index).likelihood)
            .filter(|value| value.is_finite())
            .unwrap_or(f64::NAN)
    }

    fn linearize<'a>(&'a self, data: &'a Data, index: &[f64], _: &[f64]) -> Linear<'a> {
        let risks = self.risks(data, index);
        Linear {
            weights: risks.expected.clone(),
            scores: risks.residuals(),
            dispersion: Some(1.0),
            risk_sets: Some(Box::new(risks)),
        }
    }

    fn is_canonical(&self) -> bool {
        false
    }

    fn is_unit_free(&self) -> bool {
        true
    }

    /// Without strata only the last few risk sets are small, and the degrees of freedom more than cover what they
    /// hide. Two ways of clustering give no less variance than either alone, so the one that shows most counts.
    fn diagnose_target(
        &self,
        data: &Data,
        index: &[f64],
        instrument: &[f64],
        tuning: &Tuning,
    ) -> Findings {
        let flags = data.few_events(instrument, data.response.iter().copied());
        if !tuning.rules.risk_sets
            || data
                .sampling
                .effects()
                .is_none_or(|strata| strata.first.levels == 1)
        {
            return flags.into();
        }
        let (risks, rows) = (
            self.risks(data, index),
            (0..index.len() as u32).collect::<Vec<u32>>(),
        );
        let ways = data.sampling.parts().iter().filter_map(|part| match part {
            Part::Clusters(factor) => Some(risks.shown(instrument, &factor.codes)),
            Part::Blocks(_) => None,
        });
        Findings {
            flags,
            shown: ways
                .reduce(f64::max)
                .unwrap_or_else(|| risks.shown(instrument, &rows)),
        }
    }
}

impl Outcome for Cox {
    fn likelihood(&self) -> &dyn Likelihood {
        self
    }
    fn evaluate(&self, data: &Data, index: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&self.risks(data, index).residuals());
    }

    fn slope(&self, data: &Data, index: &[f64], change: &[f64], out: &mut [f64]) {
        out.copy_from_slice(change);
        self.risks(data, index).inform(-1.0, out);
    }

    fn risk_sets<'a>(&'a self, data: &'a Data, index: &[f64]) -> Option<Box<dyn RiskSets + 'a>> {
        Some(Box::new(self.risks(data, index)))
    }

    fn deflation(
        &self,
        data: &Data,
        theta: &[f64],
        extra: f64,
        tuning: &Tuning,
        run: &Run,
    ) -> Result<f64> {
        inflation::deflation(data, self, theta, extra, tuning, run)
    }

    /// The lassos get the expected information. The observed one follows each row's own time, and a projection
    /// that is fitted under it would inflate the estimate as an overfitted start does.
    fn working<'a>(
        &'a self,
        data: &'a Data,
        index: &[f64],
        _: &Run,
    ) -> Result<Option<Working<'a>>> {
        let (risks, scale) = (self.risks(data, index), 1.0 / data.sampling.units() as f64);
        let expected = Expected::new(&risks, &data.weights);
        let observed = self.linearize(data, index, &data.weights);
        let (observed_unevenness, linear) = (
            observed.unevenness(),
            Linear {
                weights: expected.diagonal.clone(),
                ..observed
            },
        );
        let gram = |multiply: Multiply<'a>| DesignGram {
            left: &*data.x,
            right: &*data.x,
            weighting: Weighting::General(multiply),
        };
        let even = gram(Box::new(move |values| expected.inform(scale, values)));
        let working = Working::regression(even, Blocks::identity(data.x.ncols()), data, &linear);
        Ok(Some(Working {
            jacobian: Some(Box::new(gram(Box::new(move |values| {
                risks.inform(scale, values)
            })))),
            observed_unevenness,
            hazard: true,
            ..working
        }))
    }
}
