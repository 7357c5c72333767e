//! Links: how a mean follows from the linear index.

use std::f64::consts::{PI, SQRT_2};

use statrs::function::erf::{erfc, erfc_inv};

/// Beyond this log or log-odds a mean is at its bound, so that separated rows drop out exactly.
pub const CERTAIN: f64 = 30.0;

/// A link function, as in R's `make.link()`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Link {
    /// η = μ.
    Identity,
    /// η = log μ.
    Log,
    /// η = log μ / (1 − μ).
    Logit,
    /// η = Φ⁻¹(μ).
    Probit,
    /// η = log −log (1 − μ).
    Cloglog,
    /// The Cauchy quantile.
    Cauchit,
    /// η = 1 / μ.
    Inverse,
    /// η = 1 / μ².
    InverseSquare,
    /// η = √μ.
    Sqrt,
}

impl Link {
    /// η at a mean.
    pub fn index(self, mean: f64) -> f64 {
        match self {
            Self::Identity => mean,
            Self::Log => mean.ln(),
            Self::Logit => (mean / (1.0 - mean)).ln(),
            Self::Probit => -SQRT_2 * erfc_inv(2.0 * mean),
            Self::Cloglog => (-(-mean).ln_1p()).ln(),
            Self::Cauchit => (PI * (mean - 0.5)).tan(),
            Self::Inverse => 1.0 / mean,
            Self::InverseSquare => mean.powi(-2),
            Self::Sqrt => mean.sqrt(),
        }
    }

    /// μ, μ′ and μ″ / μ′. A probability stays about e^(−30) inside its bounds.
    #[inline]
    pub fn inverse(self, index: f64) -> [f64; 3] {
        match self {
            Self::Identity => [index, 1.0, 0.0],
            Self::Log => {
                let mean = index.exp();
                [mean, mean, 1.0]
            }
            Self::Logit => {
                let mean = 1.0 / (1.0 + (-index.clamp(-CERTAIN, CERTAIN)).exp());
                [mean, mean * (1.0 - mean), 1.0 - 2.0 * mean]
            }
            Self::Probit => {
                let index = index.clamp(-7.0, 7.0);
                [
                    0.5 * erfc(-index / SQRT_2),
                    (-0.5 * index * index).exp() / (2.0 * PI).sqrt(),
                    -index,
                ]
            }
            Self::Cloglog => {
                let rate = index.max(-CERTAIN).exp().min(CERTAIN);
                [-(-rate).exp_m1(), rate * (-rate).exp(), 1.0 - rate]
            }
            Self::Cauchit => {
                let spread = 1.0 + index * index;
                [
                    0.5 + index.atan() / PI,
                    1.0 / (PI * spread),
                    -2.0 * index / spread,
                ]
            }
            Self::Inverse => [1.0 / index, -index.powi(-2), -2.0 / index],
            Self::InverseSquare => [index.powf(-0.5), -0.5 * index.powf(-1.5), -1.5 / index],
            Self::Sqrt if index > 0.0 => [index * index, 2.0 * index, 1.0 / index],
            Self::Sqrt => [f64::NAN; 3],
        }
    }

    /// Whether the index has no units, so that a change of 1 in it is always a large one.
    pub fn is_unit_free(self) -> bool {
        matches!(
            self,
            Self::Log | Self::Logit | Self::Probit | Self::Cloglog | Self::Cauchit
        )
    }
}
