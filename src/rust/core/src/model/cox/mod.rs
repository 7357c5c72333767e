//! Cox's (1972) proportional hazards model for right-censored times: g = x M, for the martingale
//! residuals M = w δ − w e^η Λ(t). These add up to the score of the partial likelihood.

mod expected;
mod risks;

use super::index::{Data, IndexModel, Input, Likelihood, Linear, Residuals, Ties};
use super::working::{Blocks, Working};
use crate::numeric::lasso::{DesignGram, Weighting};
use crate::{Result, Run};
use expected::Expected;
use risks::Cox;

/// The model of some `times`, whose events are the input's response and whose strata are its one
/// absorbed factor. Tied events get Efron's (1977) approximation, or else Breslow's.
pub fn cox(input: &Input, times: &[f64], efron: bool, run: &Run) -> Result<IndexModel> {
    let data = Data::new(&Input { merge: false, ..*input }, run)?;
    let cox = Cox::new(&data, times, &input.absorb[0], efron);
    Ok(IndexModel::new(data, Box::new(cox)))
}

impl Likelihood for Cox {
    fn value(&self, data: &Data, index: &[f64], _: &[f64]) -> f64 {
        Some(self.risks(data, index).likelihood).filter(|value| value.is_finite()).unwrap_or(f64::NAN)
    }

    fn linearize<'a>(&'a self, data: &'a Data, index: &[f64], _: &[f64]) -> Linear<'a> {
        let risks = self.risks(data, index);
        Linear {
            weights: risks.expected.clone(),
            scores: risks.residuals(),
            dispersion: Some(1.0),
            ties: Some(Box::new(risks)),
        }
    }
}

impl Residuals for Cox {
    fn evaluate(&self, data: &Data, index: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&self.risks(data, index).residuals());
    }

    fn slope(&self, data: &Data, index: &[f64], change: &[f64], out: &mut [f64]) {
        out.copy_from_slice(change);
        self.risks(data, index).inform(-1.0, out);
    }

    fn ties<'a>(&'a self, data: &'a Data, index: &[f64]) -> Option<Box<dyn Ties + 'a>> {
        Some(Box::new(self.risks(data, index)))
    }

    /// The lassos get the expected information. The observed one follows each row's own time, and a row
    /// that is fitted under it would inflate the estimate as an overfitted start does.
    fn working<'a>(&'a self, data: &'a Data, index: &[f64], _: &Run) -> Result<Option<Working<'a>>> {
        let (risks, scale) = (self.risks(data, index), 1.0 / data.sampling.units() as f64);
        let expected = Expected::new(&risks, &data.weights);
        let linear = Linear { weights: expected.diagonal.clone(), ..self.linearize(data, index, &data.weights) };
        let gram = |weighting: Weighting<'a>| DesignGram { left: &data.x, right: &data.x, weighting };
        let even = gram(Box::new(move |values| expected.inform(scale, values)));
        let working = Working::regression(even, Blocks::identity(data.x.ncols()), data, &linear);
        Ok(Some(Working {
            jacobian: Some(Box::new(gram(Box::new(move |values| risks.inform(scale, values))))),
            ..working
        }))
    }
}
