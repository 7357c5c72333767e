//! Quantile regression by smoothed equations: g = w x {τ − K((xᵀθ − y) / h)}, for the logistic
//! distribution function K (Kaplan and Sun, 2017; Fernandes, Guerre and Horta, 2021).

use std::f64::consts::PI;

use super::Link;
use super::index::{Data, IndexModel, Input, Likelihood, Linear, Residuals};
use super::working::{Blocks, Working};
use crate::numeric::lasso::DesignGram;
use crate::numeric::linalg::{Sparse, dot, mean, median};
use crate::tuning::{FEW_EVENTS, FEW_UNITS, SMOOTHING_RATE};
use crate::{Result, Run, Status};

/// Every row keeps this share of the mean density, so that a column whose rows all lie far from the fit
/// still has a Newton step.
const FLOOR: f64 = 1e-3;

/// The model of the quantile at `level`. `smoothing` is the kernel's standard deviation in the response's
/// units, or `None` for one that suits the response alone.
pub fn quantile(input: &Input, level: f64, smoothing: Option<f64>, run: &Run) -> Result<IndexModel> {
    // The rows beyond the quantile inform it, with as many on its other side.
    let beyond = input.y.len() as f64 * level.min(1.0 - level);
    let mut data = Data::new(&Input { merge: false, informative: Some((2.0 * beyond) as usize), ..*input }, run)?;
    data.rarity = Status::RareClass.when(beyond < FEW_EVENTS as f64);
    let smoothing = smoothing.unwrap_or_else(|| bandwidth(&data, &vec![0.0; data.x.ncols()], level));
    let width = smoothing / data.unit * 3.0_f64.sqrt() / PI;
    Ok(IndexModel::new(data, Box::new(Quantile { level, width })))
}

/// The value at a share of the way through some sorted ones.
fn percentile(sorted: &[f64], share: f64) -> f64 {
    let position = share * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[position.floor() as usize], sorted[position.ceil() as usize]);
    below + position.fract() * (above - below)
}

/// The smoothing σ ((q + log n) / n)^(2/5) of He, Pan, Tan and Zhou (2023), for q columns and the
/// residuals at θ. Their scale σ is that of the normal law that is as spread out around this quantile.
/// A column that was selected among p counts as log p.
pub fn bandwidth(data: &Data, theta: &[f64], level: f64) -> f64 {
    let mut residuals: Vec<f64> = data.response.iter().zip(data.index(theta)).map(|(y, eta)| y - eta).collect();
    let (rows, fitted) = (residuals.len(), Sparse::from_dense(theta).len());
    // A fit passes nearly through as many rows as it has coefficients.
    residuals.sort_by(|a, b| b.abs().total_cmp(&a.abs()));
    residuals.truncate(rows.saturating_sub(fitted).max(rows / 2));
    residuals.sort_by(f64::total_cmp);
    let [low, high] = [-0.5, 0.5].map(|side| level + side * level.min(1.0 - level));
    let local = (percentile(&residuals, high) - percentile(&residuals, low))
        / (Link::Probit.index(high) - Link::Probit.index(low));
    // On a heap of equal residuals, the typical distance of the others stands in.
    let distances = residuals.iter().map(|e| (e - percentile(&residuals, level)).abs()).filter(|&d| d > 0.0);
    let scale = if local > 0.0 { local } else { median(distances.collect()).unwrap_or(1.0) };
    let offered = data.x.ncols() as f64;
    let columns =
        if data.x.ncols() < data.capacity() { offered } else { (fitted as f64 * offered.ln()).min(rows as f64) };
    data.unit * scale * ((columns + (rows as f64).ln()) / rows as f64).powf(SMOOTHING_RATE)
}

struct Quantile {
    /// τ.
    level: f64,
    /// h, in internal units.
    width: f64,
}

impl Quantile {
    /// Each row's weighted score, and minus its derivative.
    fn rows<'a>(&'a self, data: &'a Data, index: &'a [f64]) -> impl Iterator<Item = (f64, f64)> + 'a {
        index.iter().zip(&data.response).zip(&data.weights).map(|((eta, y), w)| {
            let [below, density, _] = Link::Logit.inverse((eta - y) / self.width);
            (w * (self.level - below), w * density / self.width)
        })
    }

    /// The model near an index, with each row's density moved a share of the way to the mean one.
    fn blended(&self, data: &Data, index: &[f64], share: f64) -> Linear<'static> {
        let (scores, mut weights): (Vec<f64>, Vec<f64>) = self.rows(data, index).unzip();
        let (density, rows) = (mean(&weights), weights.len() as f64);
        weights.iter_mut().zip(&data.weights).for_each(|(own, w)| *own += share * (w * density - *own));
        let squares: f64 = scores.iter().zip(&data.weights).map(|(score, w)| score * score / w).sum();
        Linear { weights, scores, dispersion: Some(squares / rows / density), ties: None }
    }
}

impl Likelihood for Quantile {
    fn is_quadratic(&self, _: &Data) -> bool {
        false
    }

    fn estimates_slope(&self) -> bool {
        true
    }

    fn null_intercept(&self, data: &Data) -> f64 {
        let mut sorted = data.response.clone();
        sorted.sort_by(f64::total_cmp);
        percentile(&sorted, self.level)
    }

    /// Minus the smoothed check loss.
    fn value(&self, data: &Data, index: &[f64], weights: &[f64]) -> f64 {
        let gain = |(eta, y): (&f64, &f64)| {
            let excess = eta - y;
            self.level * excess - excess.max(0.0) - self.width * (-excess.abs() / self.width).exp().ln_1p()
        };
        dot(weights, &index.iter().zip(&data.response).map(gain).collect::<Vec<f64>>())
    }

    fn linearize<'a>(&'a self, data: &'a Data, index: &[f64], _: &[f64]) -> Linear<'a> {
        self.blended(data, index, FLOOR)
    }
}

impl Residuals for Quantile {
    fn evaluate(&self, data: &Data, index: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(self.rows(data, index)).for_each(|(out, row)| *out = row.0);
    }

    fn slope(&self, data: &Data, index: &[f64], change: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(self.rows(data, index).zip(change)).for_each(|(out, (row, change))| *out = -row.1 * change);
    }

    /// Smoothing and fitting q columns each shift all the rows' quantiles by about q / n, which the
    /// intercept takes up. That passes its standard error once q² exceeds n.
    fn trouble(&self, data: &Data, parameter: usize) -> Status {
        Status::Oversmoothed
            .when(data.scaling.is_intercept(parameter) && (data.x.ncols() - 1).pow(2) > data.sampling.rows())
    }

    /// A quantile that lies on a heap of equal responses has no density, and smoothing moves it.
    fn doubt(&self, data: &Data, index: &[f64]) -> Status {
        let mut rows: Vec<(f64, f64)> =
            data.response.iter().copied().zip(self.rows(data, index).map(|row| row.1)).collect();
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        let density = |rows: &[(f64, f64)]| rows.iter().map(|row| row.1).sum::<f64>();
        let (total, mut heaps) = (density(&rows), rows.chunk_by(|a, b| a.0 == b.0));
        Status::Discrete.when(heaps.any(|heap| heap.len() as f64 >= FEW_UNITS && FEW_UNITS * density(heap) > total))
    }

    /// One density serves all rows, so that the lassos do not follow single residuals.
    fn working<'a>(&'a self, data: &'a Data, index: &[f64], _: &Run) -> Result<Option<Working<'a>>> {
        let gram = |linear: &Linear| {
            let diagonal: Vec<f64> = linear.weights.iter().map(|w| w / data.sampling.units() as f64).collect();
            let weighting = move |values: &mut [f64]| values.iter_mut().zip(&diagonal).for_each(|(v, d)| *v *= d);
            DesignGram { left: &data.x, right: &data.x, weighting: Box::new(weighting) }
        };
        let even = self.blended(data, index, 1.0);
        let working = Working::regression(gram(&even), Blocks::identity(data.x.ncols()), data, &even);
        Ok(Some(Working { jacobian: Some(Box::new(gram(&self.blended(data, index, FLOOR)))), ..working }))
    }
}
