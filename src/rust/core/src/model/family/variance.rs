//! Variance functions, and the families that they make with a link.

use super::link::{Link, CERTAIN};
use crate::numeric::linalg::mean;

/// The variance of a response, up to a factor, as a function of its mean.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Variance {
    /// 1.
    Constant,
    /// μ (1 − μ).
    Binomial,
    /// μ.
    Poisson,
    /// μ + μ² / θ.
    NegativeBinomial(f64),
    /// μ².
    Gamma,
    /// μ³.
    InverseGaussian,
}

impl Variance {
    /// V(μ) and V′(μ), which are NaN for a mean that the response cannot have.
    #[inline]
    fn at(self, mean: f64) -> [f64; 2] {
        match self {
            Self::Constant => [1.0, 0.0],
            _ if mean <= 0.0 => [f64::NAN; 2],
            Self::Binomial if mean >= 1.0 => [f64::NAN; 2],
            Self::Binomial => [mean * (1.0 - mean), 1.0 - 2.0 * mean],
            Self::Poisson => [mean, 1.0],
            Self::NegativeBinomial(theta) => [mean + mean * mean / theta, 1.0 + 2.0 * mean / theta],
            Self::Gamma => [mean * mean, 2.0 * mean],
            Self::InverseGaussian => [mean.powi(3), 3.0 * mean * mean],
        }
    }

    /// ∫ (y − μ) / V(μ) dμ.
    fn quasi_likelihood(self, response: f64, mean: f64) -> f64 {
        match self {
            Self::Constant => -0.5 * (response - mean).powi(2),
            _ if self.at(mean)[0].is_nan() => f64::NAN,
            Self::Binomial => response * mean.ln() + (1.0 - response) * (-mean).ln_1p(),
            Self::Poisson => response * mean.ln() - mean,
            Self::NegativeBinomial(theta) => {
                response * mean.ln() - (response + theta) * (mean / theta).ln_1p()
            }
            Self::Gamma => -response / mean - mean.ln(),
            Self::InverseGaussian => (1.0 - 0.5 * response / mean) / mean,
        }
    }
}

/// The mean and variance of a response, as functions of the linear index.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Family {
    /// From the mean to the index.
    pub link: Link,
    /// From the mean to the variance.
    pub variance: Variance,
}

/// A family at one index, with the mean kept just inside its bounds.
#[derive(Debug, Clone, Copy)]
pub struct Local {
    /// μ.
    pub mean: f64,
    /// dμ/dη.
    pub slope: f64,
    /// V(μ).
    pub variance: f64,
    /// d log |μ′| / dη.
    pub curve: f64,
    /// d log V / dη.
    pub growth: f64,
}

impl Local {
    /// The derivative in η of the quasi-likelihood of a response.
    pub fn score(self, response: f64) -> f64 {
        (response - self.mean) * (self.slope / self.variance)
    }

    /// μ′² / V: the expected information in one response.
    pub fn weight(self) -> f64 {
        self.slope * (self.slope / self.variance)
    }
}

impl Family {
    /// The linear model.
    pub const GAUSSIAN: Self = Self {
        link: Link::Identity,
        variance: Variance::Constant,
    };
    /// The logistic model.
    pub const LOGISTIC: Self = Self {
        link: Link::Logit,
        variance: Variance::Binomial,
    };
    /// The log-linear model.
    pub const POISSON: Self = Self {
        link: Link::Log,
        variance: Variance::Poisson,
    };

    /// Whether the response is a success or a failure, or a share of successes.
    pub fn is_binary(self) -> bool {
        self.variance == Variance::Binomial
    }

    /// Whether the response counts events, so that rows without any say little.
    pub fn is_count(self) -> bool {
        matches!(
            self.variance,
            Variance::Poisson | Variance::NegativeBinomial(_)
        )
    }

    /// Whether μ′ = V, so that a score is y − μ and Newton's method is Fisher's.
    #[inline]
    pub fn is_canonical(self) -> bool {
        matches!(self, Self::GAUSSIAN | Self::LOGISTIC | Self::POISSON)
    }

    /// The family at an index.
    #[inline]
    pub fn at(self, index: f64) -> Local {
        let bounded = self.link == Link::Log && (self.is_count() || self.is_binary());
        let [mean, slope, curve] = self.link.inverse(if bounded && index < -CERTAIN {
            -CERTAIN
        } else {
            index
        });
        let [variance, rise] = self.variance.at(mean);
        Local {
            mean,
            slope,
            variance,
            curve,
            growth: rise * slope / variance,
        }
    }

    /// Whether a canonical mean has reached a bound, where its row carries no weight.
    #[inline]
    fn is_certain(self, index: f64) -> bool {
        match self {
            Self::LOGISTIC => index.abs() > CERTAIN,
            Self::POISSON => index < -CERTAIN,
            _ => false,
        }
    }

    /// μ(η).
    #[inline]
    pub fn mean(self, index: f64) -> f64 {
        if self.is_certain(index) {
            f64::from(u8::from(index > 0.0))
        } else {
            self.at(index).mean
        }
    }

    /// (y − μ) μ′ / V.
    #[inline]
    pub fn score(self, response: f64, index: f64) -> f64 {
        if self.is_canonical() {
            response - self.mean(index)
        } else {
            self.at(index).score(response)
        }
    }

    /// μ′² / V.
    #[inline]
    pub fn weight(self, index: f64) -> f64 {
        if self.is_certain(index) {
            0.0
        } else {
            self.at(index).weight()
        }
    }

    /// Minus the derivative of the score.
    #[inline]
    pub fn information(self, response: f64, index: f64) -> f64 {
        if self.is_canonical() {
            return self.weight(index);
        }
        let local = self.at(index);
        local.weight() - local.score(response) * (local.curve - local.growth)
    }

    /// The quasi-likelihood of one response, up to a constant. It is NaN for a mean out of range.
    pub fn log_likelihood(self, response: f64, index: f64) -> f64 {
        match self {
            Self::LOGISTIC => response * index - index.max(0.0) - (-index.abs()).exp().ln_1p(),
            Self::POISSON => response * index - index.exp(),
            _ => self
                .variance
                .quasi_likelihood(response, self.at(index).mean),
        }
    }

    /// The intercept of a fit with no regressors; near it where there are offsets.
    pub fn null_intercept(self, response: &[f64], offset: &[f64]) -> f64 {
        let shift = mean(offset);
        let exposure = |o: &f64| {
            if self.link == Link::Log {
                (o - shift).exp()
            } else {
                1.0
            }
        };
        self.link
            .index(mean(response) * offset.len() as f64 / offset.iter().map(exposure).sum::<f64>())
            - shift
    }
}
