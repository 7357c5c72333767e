//! Quantile regression by smoothed equations: g = w x {τ − K((xᵀθ − y) / h)}, for the logistic
//! distribution function K (Kaplan and Sun, 2017; Fernandes, Guerre and Horta, 2021).

mod bandwidth;

pub use bandwidth::Smoothing;

use std::sync::Arc;

use std::f64::consts::PI;

use super::data::Response;
use super::likelihood::{Findings, Linear};
use super::working::{Blocks, Working};
use super::{Data, Input, Likelihood, Link, Outcome, Regression, Slope};
use crate::el::{Distribution, Law};
use crate::numeric::linalg::{dot, mean};
use crate::numeric::memory::zeros;
use crate::tuning::{Tuning, FEW_UNITS};
use crate::{Flags, Result, Run, Status};
use bandwidth::percentile;

/// Every row keeps this share of the mean density, so that a column whose rows all lie far from the fit
/// still has a Newton step.
const FLOOR: f64 = 1e-3;

/// The model of the quantile at `level`. Without a `smoothing` it gets one that suits the response alone.
pub fn quantile(
    input: &Input,
    level: f64,
    smoothing: Option<&Smoothing>,
    run: &Run,
) -> Result<Regression> {
    let data = Data::new(
        &Input {
            merge: false,
            ..*input
        },
        Response::Quantile(level),
        run,
    )?;
    let smoothing = smoothing
        .cloned()
        .unwrap_or_else(|| Smoothing::pooled(&data, &zeros(data.x.ncols()), level));
    let width = |i: usize| smoothing.of(data.sampling.source(i)) / data.unit * 3.0_f64.sqrt() / PI;
    let widths = (0..input.y.len()).map(width).collect();
    Ok(Regression {
        data,
        outcome: Arc::new(Quantile { level, widths }),
    })
}

struct Quantile {
    /// τ.
    level: f64,
    /// Each row's h, in internal units.
    widths: Vec<f64>,
}

impl Quantile {
    /// Each row's weighted score, and minus its derivative.
    fn rows<'a>(
        &'a self,
        data: &'a Data,
        index: &'a [f64],
    ) -> impl Iterator<Item = (f64, f64)> + 'a {
        index
            .iter()
            .zip(&data.response)
            .zip(data.weights.iter().zip(&self.widths))
            .map(|((eta, y), (w, width))| {
                let [below, density, _] = Link::Logit.inverse((eta - y) / width);
                (w * (self.level - below), w * density / width)
            })
    }

    /// The model near an index, with each row's density moved a share of the way to the mean one.
    fn blended(&self, data: &Data, index: &[f64], share: f64) -> Linear<'static> {
        let (scores, mut weights): (Vec<f64>, Vec<f64>) = self.rows(data, index).unzip();
        let (density, rows) = (mean(&weights), weights.len() as f64);
        weights
            .iter_mut()
            .zip(&data.weights)
            .for_each(|(own, w)| *own += share * (w * density - *own));
        let squares: f64 = scores
            .iter()
            .zip(&data.weights)
            .map(|(score, w)| score * score / w)
            .sum();
        Linear {
            weights,
            scores,
            dispersion: Some(squares / rows / density),
            risk_sets: None,
        }
    }
}

impl Likelihood for Quantile {
    fn is_canonical(&self) -> bool {
        true
    }

    fn is_unit_free(&self) -> bool {
        false
    }

    fn null_intercept(&self, data: &Data) -> f64 {
        let mut sorted = data.response.clone();
        sorted.sort_by(f64::total_cmp);
        percentile(&sorted, self.level)
    }

    /// Minus the smoothed check loss.
    fn value(&self, data: &Data, index: &[f64], weights: &[f64]) -> f64 {
        let gain = |((eta, y), width): ((&f64, &f64), &f64)| {
            let excess = eta - y;
            self.level * excess - excess.max(0.0) - width * (-excess.abs() / width).exp().ln_1p()
        };
        dot(
            weights,
            &index
                .iter()
                .zip(&data.response)
                .zip(&self.widths)
                .map(gain)
                .collect::<Vec<f64>>(),
        )
    }

    fn linearize<'a>(&'a self, data: &'a Data, index: &[f64], _: &[f64]) -> Linear<'a> {
        self.blended(data, index, FLOOR)
    }
    /// Smoothing and fitting q columns each shift all the rows' quantiles by about q / n, which the
    /// intercept takes up. That passes its standard error once q² exceeds n.
    fn diagnose_parameter(&self, data: &Data, parameter: usize) -> Flags {
        Status::Oversmoothed.when(
            data.scaling.is_intercept(parameter)
                && (data.x.ncols() - 1).pow(2) > data.sampling.rows(),
        )
    }

    /// A quantile that lies on a heap of equal responses has no density, and smoothing moves it.
    fn diagnose_fit(&self, data: &Data, index: &[f64]) -> Flags {
        let mut rows: Vec<(f64, f64)> = data
            .response
            .iter()
            .copied()
            .zip(self.rows(data, index).map(|row| row.1))
            .collect();
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        let density = |rows: &[(f64, f64)]| rows.iter().map(|row| row.1).sum::<f64>();
        let (total, mut heaps) = (density(&rows), rows.chunk_by(|a, b| a.0 == b.0));
        Status::Discrete.when(
            heaps.any(|heap| heap.len() as f64 >= FEW_UNITS && FEW_UNITS * density(heap) > total),
        )
    }

    /// Smoothing shifts a target's score by the sum of what it changes in each row's term. That counts where it is
    /// both large and beyond chance.
    fn diagnose_target(
        &self,
        data: &Data,
        index: &[f64],
        instrument: &[f64],
        tuning: &Tuning,
    ) -> Findings {
        let rows = || index.iter().zip(&data.response);
        let plain = || rows().map(|(eta, y)| self.level - f64::from(y < eta));
        let (mut shift, mut noise, mut variance) = (0.0, 0.0, 0.0);
        for (((score, _), plain), (a, w)) in self
            .rows(data, index)
            .zip(plain())
            .zip(instrument.iter().zip(&data.weights))
        {
            let change = a * (score - w * plain);
            (shift, noise, variance) = (
                shift + change,
                noise + change * change,
                variance + (a * score).powi(2),
            );
        }
        let Tuning {
            most_bias,
            strict_level,
            ..
        } = *tuning;
        let shifted = shift * shift > most_bias * most_bias * variance
            && Distribution::new(Law::ChiSquare, 1).p_value(shift * shift / noise) < strict_level;
        Status::Oversmoothed
            .when(shifted)
            .with(data.few_events(instrument, plain()))
            .into()
    }
}

impl Outcome for Quantile {
    fn likelihood(&self) -> &dyn Likelihood {
        self
    }

    fn evaluate(&self, data: &Data, index: &[f64], out: &mut [f64]) {
        out.iter_mut()
            .zip(self.rows(data, index))
            .for_each(|(out, row)| *out = row.0);
    }

    fn slope(&self, data: &Data, index: &[f64], change: &[f64], out: &mut [f64]) {
        out.iter_mut()
            .zip(self.rows(data, index).zip(change))
            .for_each(|(out, (row, change))| *out = -row.1 * change);
    }

    fn slope_kind(&self) -> Slope {
        Slope::Density
    }

    /// One density serves all rows, so that the lassos do not follow single residuals.
    fn working<'a>(
        &'a self,
        data: &'a Data,
        index: &[f64],
        _: &Run,
    ) -> Result<Option<Working<'a>>> {
        let gram = |linear: &Linear| data.gram(&*data.x, &*data.x, &linear.weights);
        let (even, own) = (
            self.blended(data, index, 1.0),
            self.blended(data, index, FLOOR),
        );
        let working =
            Working::regression(gram(&even), Blocks::identity(data.x.ncols()), data, &even);
        Ok(Some(Working {
            jacobian: Some(Box::new(gram(&own))),
            observed_unevenness: own.unevenness(),
            ..working
        }))
    }
}
