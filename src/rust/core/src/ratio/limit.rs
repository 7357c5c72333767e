//! The distribution that a ratio is compared with.

use std::sync::Mutex;

use faer::Mat;
use statrs::function::{beta::beta_reg, erf::erfc, gamma::gamma_ur};

use crate::linalg::{Reduced, dot, from_columns, mean};

/// A family of limits, for a ratio of dimension m.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Law {
    /// χ²(m).
    ChiSquare,
    /// m + √(2m) N(0, 1), the paper's limit for diverging m.
    Normal,
    /// Hotelling's m (h − 1)/(h − m) F(m, h − m), with this h.
    Hotelling(f64),
}

/// The law of `factor` x + `stretch` (x − 4)₊², for x from a standard law.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Limit {
    /// The law.
    pub law: Law,
    /// m.
    pub dimension: usize,
    /// A finite-sample inflation.
    pub factor: f64,
    /// How much heavier the far tail is.
    pub stretch: f64,
}

/// Where the far tail begins: about the 95% point of one equation.
const ONSET: f64 = 4.0;

impl Limit {
    /// A law as it is.
    pub fn new(law: Law, dimension: usize) -> Self {
        Self { law, dimension, factor: 1.0, stretch: 0.0 }
    }

    fn inflate(&self, x: f64) -> f64 {
        self.factor * x + self.stretch * (x - ONSET).max(0.0).powi(2)
    }

    /// The inverse of [`Self::inflate`].
    fn deflate(&self, ratio: f64) -> f64 {
        let beyond = ratio - self.factor * ONSET;
        if beyond <= 0.0 || beyond.is_infinite() {
            return ratio / self.factor;
        }
        ONSET + 2.0 * beyond / (self.factor + (self.factor.powi(2) + 4.0 * self.stretch * beyond).sqrt())
    }

    /// The probability of a larger ratio.
    pub fn p_value(&self, ratio: f64) -> f64 {
        let (m, x) = (self.dimension as f64, self.deflate(ratio));
        match self.law {
            _ if x.is_nan() => x,
            _ if x.is_infinite() => 0.0,
            Law::Normal => 0.5 * erfc((x - m) / (2.0 * m.sqrt())),
            _ if x <= 0.0 => 1.0,
            Law::Hotelling(h) if h < 1e6 => beta_reg(0.5 * (h - m), 0.5 * m, (h - 1.0) / (h - 1.0 + x)),
            _ => gamma_ur(0.5 * m, 0.5 * x),
        }
    }

    /// The ratio whose p-value is `alpha`, by bisection, which keeps the two exactly in step.
    pub fn critical(&self, alpha: f64) -> f64 {
        let (mut low, mut high) = (0.0, self.dimension as f64);
        while self.p_value(high) > alpha {
            (low, high) = (high, 2.0 * high);
        }
        for _ in 0..45 {
            let middle = 0.5 * (low + high);
            *(if self.p_value(middle) > alpha { &mut low } else { &mut high }) = middle;
        }
        high
    }
}

/// Critical values at one level, each found once: thousands of targets share a few laws.
pub struct Criticals {
    alpha: f64,
    known: Mutex<Vec<(Limit, f64)>>,
}

impl Criticals {
    /// For a confidence level.
    pub fn new(level: f64) -> Self {
        Self { alpha: 1.0 - level, known: Mutex::default() }
    }

    /// The critical value of a limit.
    pub fn of(&self, limit: Limit) -> f64 {
        let plain = Limit::new(limit.law, limit.dimension);
        let mut known = self.known.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let position = known.iter().position(|entry| entry.0 == plain).unwrap_or_else(|| {
            known.push((plain, plain.critical(self.alpha)));
            known.len() - 1
        });
        limit.inflate(known[position].1)
    }
}

/// The Bartlett factor 1 + b/n of one equation: b = kurtosis/2 − skewness²/3.
pub fn scalar_bartlett(values: &[f64]) -> f64 {
    let centre = mean(values);
    let (mut second, mut third, mut fourth) = (0.0, 0.0, 0.0);
    for d in values.iter().map(|v| v - centre) {
        (second, third, fourth) = (second + d * d, third + d * d * d, fourth + (d * d) * (d * d));
    }
    if second > 0.0 { 1.0 + fourth / (2.0 * second * second) - third * third / (3.0 * second.powi(3)) } else { 1.0 }
}

/// The rows of a matrix as columns, in coordinates where their outer products sum to the identity.
fn whitened_rows(matrix: &Mat<f64>) -> Mat<f64> {
    let factor = Reduced::new(&(matrix.transpose() * matrix));
    from_columns(factor.kept.len(), matrix.nrows(), |i, out| {
        out.copy_from_slice(&factor.whiten(&matrix.row(i).iter().copied().collect::<Vec<f64>>()))
    })
}

/// The diagonal of the hat matrix.
pub fn leverages(matrix: &Mat<f64>) -> Vec<f64> {
    whitened_rows(matrix).col_iter().map(|row| row.squared_norm_l2()).collect()
}

/// The Bartlett factor of DiCiccio, Hall and Romano (1991), for the mean of the rows.
pub fn bartlett(scores: &Mat<f64>) -> f64 {
    if scores.ncols() == 1 {
        return scalar_bartlett(scores.col_as_slice(0));
    }
    let centred = from_columns(scores.nrows(), scores.ncols(), |j, out| {
        let centre = mean(scores.col_as_slice(j));
        out.iter_mut().zip(scores.col_as_slice(j)).for_each(|(out, v)| *out = v - centre);
    });
    let whitened = whitened_rows(&centred);
    let (m, n) = whitened.shape();
    let fourth: f64 = (0..n).map(|i| dot(whitened.col_as_slice(i), whitened.col_as_slice(i)).powi(2)).sum();
    // Leaving out the third moments where they are costly errs on the safe side, and n is then large.
    let slices = if n * m.pow(3) < 2_000_000_000 { m } else { 0 };
    let third = (0..slices).map(|a| {
        (Mat::from_fn(m, n, |b, i| whitened[(a, i)] * whitened[(b, i)]) * whitened.transpose()).squared_norm_l2()
    });
    1.0 + (fourth / 2.0 - third.sum::<f64>() / 3.0) / m.max(1) as f64
}

/// What heavy tails add to the Bartlett factor. EL cannot give a dominant unit a weight of zero,
/// so it trusts that unit too much, by more than the first-order factor says. The allowance
/// grows with the square of the kurtosis beyond 9, which is that of a product of two normals.
pub fn tail_allowance(scores: &Mat<f64>) -> f64 {
    let excess = |j: usize| {
        let (second, fourth) = scores.col_as_slice(j).iter().fold((0.0, 0.0), |(s, f), v| (s + v * v, f + v.powi(4)));
        (fourth / (second * second) - 9.0 / scores.nrows() as f64).max(0.0)
    };
    5.0 * (0..scores.ncols()).map(|j| excess(j).powi(2)).sum::<f64>() / scores.ncols() as f64
}
