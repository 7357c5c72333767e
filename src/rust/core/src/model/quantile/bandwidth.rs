//! How widely each row's equation is smoothed.

use crate::model::selection::Selection;
use crate::model::{Data, Link};
use crate::numeric::linalg::{dot, median, Sparse};
use crate::tuning::SMOOTHING_RATE;
use crate::{Result, Run};

/// The standard deviations of the rows' kernels, in the response's units.
#[derive(Debug, Clone)]
pub struct Smoothing {
    /// That of most rows, and the largest.
    pub width: f64,
    /// Each row's share of it, in the caller's order. Empty if all are 1.
    pub shares: Vec<f64>,
}

impl Smoothing {
    /// That of one of the caller's rows.
    pub fn of(&self, row: usize) -> f64 {
        self.width * self.shares.get(row).unwrap_or(&1.0)
    }

    /// The smoothing σ ((q + log n) / n)^(2/5) of He, Pan, Tan and Zhou (2023), for q columns and the scale σ of the
    /// residuals at θ. A column that was selected among p counts as log p.
    pub fn pooled(data: &Data, theta: &[f64], level: f64) -> Self {
        let (rows, fitted, offered) = (
            data.x.nrows() as f64,
            Sparse::from_dense(theta).len(),
            data.span() as f64,
        );
        let columns = if data.span() < data.capacity() {
            offered
        } else {
            (fitted as f64 * offered.ln()).min(rows)
        };
        let rate = ((columns + rows.ln()) / rows).powf(SMOOTHING_RATE);
        Self {
            width: data.unit * local_scale(residuals(data, theta), fitted, level) * rate,
            shares: Vec::new(),
        }
    }

    /// The smoothing that suits θ, which was fitted with this one. A kernel as wide as the pooled residuals would
    /// shift the quantile of rows that spread less, so those get the same rule at their own scale.
    pub fn next(&self, data: &Data, theta: &[f64], level: f64, run: &Run) -> Result<Self> {
        let (pooled, residuals) = (Self::pooled(data, theta, level), residuals(data, theta));
        let size =
            |(i, e): (usize, &f64)| (e.abs() + self.of(data.sampling.source(i)) / data.unit).ln();
        let Some(spreads) =
            fitted_spreads(data, residuals.iter().enumerate().map(size).collect(), run)?
        else {
            return Ok(pooled);
        };
        let fitted = Sparse::from_dense(theta).len();
        let standardized = residuals
            .iter()
            .zip(&spreads)
            .map(|(e, spread)| e / spread)
            .collect();
        let ratio =
            local_scale(standardized, fitted, level) / local_scale(residuals, fitted, level);
        let mut shares = vec![1.0; spreads.len()];
        spreads
            .iter()
            .enumerate()
            .for_each(|(i, spread)| shares[data.sampling.source(i)] = (ratio * spread).min(1.0));
        Ok(Self { shares, ..pooled })
    }
}

fn residuals(data: &Data, theta: &[f64]) -> Vec<f64> {
    data.response
        .iter()
        .zip(data.index(theta))
        .map(|(y, eta)| y - eta)
        .collect()
}

/// The value at a share of the way through some sorted ones.
pub fn percentile(sorted: &[f64], share: f64) -> f64 {
    let position = share * (sorted.len() - 1) as f64;
    let (below, above) = (
        sorted[position.floor() as usize],
        sorted[position.ceil() as usize],
    );
    below + position.fract() * (above - below)
}

/// The scale of the normal law that is as spread out around the quantile at `level` as some residuals are.
fn local_scale(mut residuals: Vec<f64>, fitted: usize, level: f64) -> f64 {
    // A fit passes nearly through as many rows as it has coefficients.
    residuals.sort_by(|a, b| b.abs().total_cmp(&a.abs()));
    residuals.truncate(
        residuals
            .len()
            .saturating_sub(fitted)
            .max(residuals.len() / 2),
    );
    residuals.sort_by(f64::total_cmp);
    let [low, high] = [-0.5, 0.5].map(|side| level + side * level.min(1.0 - level));
    let local = (percentile(&residuals, high) - percentile(&residuals, low))
        / (Link::Probit.index(high) - Link::Probit.index(low));
    // On a heap of equal responses, the typical distance of the others stands in.
    let distances = residuals
        .iter()
        .map(|e| (e - percentile(&residuals, level)).abs())
        .filter(|&d| d > 0.0);
    if local > 0.0 {
        local
    } else {
        median(distances.collect()).unwrap_or(1.0)
    }
}

/// Each row's spread up to a common factor: least squares of the `sizes` of the residuals, which are logarithms, on
/// the columns that a lasso selects. `None` if it selects none. Its penalty keeps chance out of large samples.
fn fitted_spreads(data: &Data, mut sizes: Vec<f64>, run: &Run) -> Result<Option<Vec<f64>>> {
    let (rows, columns, free) = (
        sizes.len(),
        data.x.ncols(),
        data.scaling.intercept.then_some(0),
    );
    let centre = dot(&sizes, &data.weights) / rows as f64;
    sizes.iter_mut().for_each(|size| *size -= centre);
    let strictness = ((rows.max(columns) as f64).ln() / (columns.max(2) as f64).ln()).sqrt();
    let selection =
        Selection::new(data, &*data.x, free.as_slice(), rows).restricted(strictness, |_| false);
    let support = selection.fit(&sizes, run)?.index;
    if support.iter().all(|&j| data.scaling.is_intercept(j)) {
        return Ok(None);
    }
    let refit = selection.refit(&sizes, support);
    // A line can pass far below all the sizes at a row of high leverage.
    let least = sizes.iter().copied().fold(f64::INFINITY, f64::min);
    Ok(Some(
        data.x
            .product(&refit)
            .into_iter()
            .map(|size| size.max(least).exp())
            .collect(),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_local_scale_of_normal_residuals_is_their_standard_deviation() {
        let residuals: Vec<f64> = (0..2000)
            .map(|i| 3.0 * Link::Probit.index((f64::from(i) + 0.5) / 2000.0))
            .collect();
        assert!([0.5, 0.9]
            .iter()
            .all(|&level| (local_scale(residuals.clone(), 0, level) - 3.0).abs() < 0.02));
    }
}
