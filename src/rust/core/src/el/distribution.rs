//! The distribution that a ratio is compared with.

use statrs::function::{beta::beta_reg, erf::erfc, gamma::gamma_ur};

use crate::numeric::search::{self, End};

/// A family of distributions, for a ratio of dimension m.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Law {
    /// χ²(m).
    ChiSquare,
    /// m + √(2m) N(0, 1), the paper's limit for diverging m.
    Normal,
    /// Hotelling's m ν/(ν − m + 1) F(m, ν − m + 1), for a variance on these ν degrees of freedom.
    Hotelling(f64),
}

/// The law of `factor` x, for x from a standard law.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Distribution {
    /// The law.
    pub law: Law,
    /// m.
    pub dimension: usize,
    /// A finite-sample inflation.
    pub factor: f64,
}

impl Distribution {
    /// A law as it is.
    pub fn new(law: Law, dimension: usize) -> Self {
        Self {
            law,
            dimension,
            factor: 1.0,
        }
    }

    /// The degrees of freedom of the variance, which are infinite in an asymptotic limit.
    pub fn freedom(&self) -> f64 {
        if let Law::Hotelling(freedom) = self.law {
            freedom
        } else {
            f64::INFINITY
        }
    }

    /// The probability of a larger ratio. It is 0 only for an infinite one, and never by underflow.
    pub fn p_value(&self, ratio: f64) -> f64 {
        let (m, x) = (self.dimension as f64, ratio / self.factor);
        let tail = match self.law {
            _ if x.is_nan() => return x,
            _ if x.is_infinite() => return 0.0,
            Law::Normal => 0.5 * erfc((x - m) / (2.0 * m.sqrt())),
            _ if x <= 0.0 => 1.0,
            Law::Hotelling(nu) if nu < 1e6 => {
                beta_reg(0.5 * (nu - m + 1.0), 0.5 * m, nu / (nu + x))
            }
            _ => gamma_ur(0.5 * m, 0.5 * x),
        };
        tail.max(f64::MIN_POSITIVE)
    }

    /// The ratio whose p-value is `alpha`. It is found from [`Self::p_value`], which keeps the two
    /// in step: −2 log p is nearly linear in the ratio.
    pub fn critical(&self, alpha: f64) -> f64 {
        if self.p_value(0.0) <= alpha {
            return 0.0;
        }
        let surprise = |root: f64| Ok(-2.0 * self.p_value(root * root).ln());
        match search::find(
            surprise,
            -2.0 * alpha.ln(),
            (self.factor * self.dimension as f64).sqrt(),
        ) {
            Ok(End::Finite(root)) => root * root,
            _ => f64::INFINITY,
        }
    }
}
