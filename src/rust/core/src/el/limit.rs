//! The distribution that a ratio is compared with.

use std::sync::Mutex;

use statrs::function::{beta::beta_reg, erf::erfc, gamma::gamma_ur};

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
