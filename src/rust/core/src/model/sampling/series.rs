//! A time series as a few smooth blocks.
//!
//! The lowest m cosine frequencies of a series are nearly independent, with its long-run variance
//! (Müller, 2007). Turned back into m values in time, they are sums over tapered blocks: they add up
//! to the series' total, and have no edges across which neighbours are cut apart.

use std::borrow::Cow;
use std::f64::consts::PI;
use std::ops::Range;

use super::effects::Factor;
use crate::numeric::linalg::{axpy, dot, mean};
use crate::numeric::memory::zeros;
use crate::tuning::{FEW_UNITS, PERSISTENT_RULE};

/// A long series is cut into stretches of at most this many blocks, which keeps the cost linear.
const STRETCH: usize = 64;

/// The first autocorrelation, or zero if that is negative.
pub fn persistence(values: &[f64]) -> f64 {
    let centre = mean(values);
    let centred: Vec<f64> = values.iter().map(|v| v - centre).collect();
    let correlation = dot(&centred[1..], &centred[..values.len() - 1]) / dot(&centred, &centred);
    correlation.max(0.0)
}

/// 2 ρ / (1 − ρ)²: how fast the spectrum of an AR(1) series falls from its peak at zero.
fn peakedness(rho: f64) -> f64 {
    2.0 * rho / (1.0 - rho).powi(2)
}

/// The length of a block for a series of some persistence. The rule of Lazarus, Lewis, Stock and Watson
/// (2018) weighs a test's size against its power, and is scaled here from their ρ to this one.
pub fn bandwidth(rows: usize, rho: f64) -> f64 {
    let ([rate, theirs], rows) = (PERSISTENT_RULE, rows as f64);
    // A smaller autocorrelation could not be told from this one.
    let rho = rho.max(1.0 / rows.sqrt());
    let freedom = rate * (rows * rows * peakedness(theirs) / peakedness(rho)).cbrt();
    rows / (freedom + 1.0).round().max(FEW_UNITS).min(rows)
}

/// The blocks of one series.
pub struct Blocks {
    /// The number of periods.
    pub length: usize,
    /// m.
    pub count: usize,
    /// Each row's period, unless the rows are those in order. A period may have no row, or as in a panel, many.
    periods: Option<Factor>,
}

impl Blocks {
    /// Blocks of about `bandwidth` periods.
    pub fn new(length: usize, bandwidth: f64, periods: Option<Factor>) -> Self {
        Self {
            length,
            count: ((length as f64 / bandwidth).round() as usize).clamp(2, length),
            periods,
        }
    }

    /// The sum of some values in each period. A panel's then give the errors of Driscoll and Kraay (1998).
    pub fn in_time<'v>(&self, values: &'v [f64]) -> Cow<'v, [f64]> {
        self.periods.as_ref().map_or(values.into(), |periods| {
            periods.totals(values.iter().copied()).into()
        })
    }

    /// The block of each row, if the series is cut into as many plain stretches of time.
    pub fn disjoint(&self) -> Vec<u32> {
        let block = |period: usize| (period * self.count / self.length) as u32;
        match &self.periods {
            Some(periods) => periods
                .codes
                .iter()
                .map(|&period| block(period as usize))
                .collect(),
            None => (0..self.length).map(block).collect(),
        }
    }

    /// Whether some period has several rows.
    pub fn is_panel(&self) -> bool {
        self.periods.as_ref().is_some_and(|periods| {
            periods
                .totals(std::iter::repeat(1.0))
                .iter()
                .any(|&rows| rows > 1.0)
        })
    }

    /// The rows and the blocks of each stretch.
    fn stretches(&self) -> impl Iterator<Item = (Range<usize>, Range<usize>)> + '_ {
        let total = self.count.div_ceil(STRETCH);
        let (block, row) = (
            move |s: usize| s * self.count / total,
            |block: usize| block * self.length / self.count,
        );
        (0..total).map(move |s| (row(block(s))..row(block(s + 1)), block(s)..block(s + 1)))
    }

    /// Each block's sum.
    pub fn sums(&self, values: &[f64]) -> Vec<f64> {
        let values = self.in_time(values);
        self.stretches()
            .flat_map(|(rows, blocks)| resample(&values[rows], blocks.len(), blocks.len()))
            .collect()
    }

    /// The transpose of [`Self::sums`].
    pub fn spread(&self, values: &[f64]) -> Vec<f64> {
        let each = |(periods, blocks): (Range<usize>, Range<usize>)| {
            resample(&values[blocks.clone()], periods.len(), blocks.len())
        };
        let spread: Vec<f64> = self.stretches().flat_map(each).collect();
        self.periods
            .as_ref()
            .map(|periods| periods.spread(&spread))
            .unwrap_or(spread)
    }

    /// The long-run variance of an AR(1) series over the mean of its spectrum at the blocks' frequencies.
    pub fn shortfall(&self, rho: f64) -> f64 {
        let height = |k: usize| {
            1.0 / (1.0 + peakedness(rho) * (1.0 - (PI * k as f64 / self.length as f64).cos()))
        };
        (self.count - 1) as f64 / (1..self.count).map(height).sum::<f64>()
    }
}

/// Calls `visit` with cos(π k (t + ½) / length) over t, for each frequency k below `count`.
fn each_cosine(length: usize, count: usize, mut visit: impl FnMut(usize, &[f64])) {
    let first: Vec<f64> = (0..length)
        .map(|t| (PI * (t as f64 + 0.5) / length as f64).cos())
        .collect();
    let (mut current, mut other) = (vec![1.0; length], first.clone());
    for k in 0..count {
        visit(k, &current);
        other
            .iter_mut()
            .zip(first.iter().zip(&current))
            .for_each(|(other, (x, c))| *other = 2.0 * x * c - *other);
        std::mem::swap(&mut current, &mut other);
    }
}

/// The lowest `count` frequencies of some values, at `length` points and divided by `count`.
fn resample(values: &[f64], length: usize, count: usize) -> Vec<f64> {
    let (mut amplitudes, mut out) = (Vec::new(), zeros(length));
    each_cosine(values.len(), count, |k, cosine| {
        amplitudes.push(dot(cosine, values) * if k == 0 { 1.0 } else { 2.0 })
    });
    each_cosine(length, count, |k, cosine| {
        axpy(amplitudes[k] / count as f64, cosine, &mut out)
    });
    out
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::linalg::Sparse;

    #[test]
    fn blocks_keep_the_total_and_are_orthogonal() {
        for (rows, bandwidth) in [(60, 6.0), (700, 5.0)] {
            let (blocks, values) = (
                Blocks::new(rows, bandwidth, None),
                (0..rows)
                    .map(|t| (t as f64).sin() + 1.0)
                    .collect::<Vec<_>>(),
            );
            assert!(
                (blocks.sums(&values).iter().sum::<f64>() - values.iter().sum::<f64>()).abs()
                    < 1e-8
            );
            let products = blocks.sums(&blocks.spread(&Sparse::unit(3).to_dense(blocks.count)));
            assert!(products.iter().enumerate().all(|(j, p)| (p - if j == 3 {
                bandwidth
            } else {
                0.0
            })
            .abs()
                < 1e-8));
        }
    }

    #[test]
    fn the_rule_is_the_published_one_at_its_own_persistence() {
        // 0.41 × 1000^(2/3) = 41 cosines beside the mean.
        assert!((bandwidth(1000, 0.7) - 1000.0 / 42.0).abs() < 1e-12);
    }
}
