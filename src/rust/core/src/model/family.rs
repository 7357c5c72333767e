//! Response families, each with its canonical link.

use faer::Mat;

use crate::Status;
use crate::numeric::linalg::{Reduced, axpy, times, transpose_times};
use crate::tuning::FEW_EVENTS;

/// The mean and variance of a response, as functions of the linear index.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    /// Identity link, constant variance.
    Gaussian,
    /// Logit link.
    Binomial,
    /// Log link.
    Poisson,
}

/// How far a fit separates the values of a discrete response.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Separation {
    /// Not at all.
    None,
    /// Some responses are predicted with certainty.
    Partial,
    /// The index alone tells every success from every failure.
    Complete,
}

/// Beyond this index a mean is at its bound, so that separated rows drop out exactly.
const CERTAIN: f64 = 30.0;

impl Family {
    /// μ(η).
    #[inline]
    pub fn mean(self, index: f64) -> f64 {
        match self {
            Self::Gaussian => index,
            _ if index < -CERTAIN => 0.0,
            Self::Binomial if index > CERTAIN => 1.0,
            Self::Binomial => 1.0 / (1.0 + (-index).exp()),
            Self::Poisson => index.exp(),
        }
    }

    /// v(μ), which is also dμ/dη.
    #[inline]
    pub fn variance(self, mean: f64) -> f64 {
        match self {
            Self::Gaussian => 1.0,
            Self::Binomial => mean * (1.0 - mean),
            Self::Poisson => mean,
        }
    }

    /// v′(μ).
    pub fn variance_slope(self, mean: f64) -> f64 {
        match self {
            Self::Gaussian => 0.0,
            Self::Binomial => 1.0 - 2.0 * mean,
            Self::Poisson => 1.0,
        }
    }

    /// The log-likelihood of one response, up to a constant.
    pub fn log_likelihood(self, response: f64, index: f64) -> f64 {
        let cumulant = match self {
            Self::Gaussian => 0.5 * index * index,
            Self::Binomial => index.max(0.0) + (-index.abs()).exp().ln_1p(),
            Self::Poisson => index.exp(),
        };
        response * index - cumulant
    }

    /// μ(η), kept just inside its bounds so that v(μ) is positive.
    pub fn inner_mean(self, index: f64) -> f64 {
        match self {
            Self::Gaussian => index,
            Self::Binomial => self.mean(index.clamp(-CERTAIN, CERTAIN)),
            Self::Poisson => self.mean(index.max(-CERTAIN)),
        }
    }

    /// Whether the likelihood of a response keeps rising, however far its index moves this way.
    pub fn is_unbounded(self, response: f64, change: f64) -> bool {
        match self {
            Self::Gaussian => false,
            _ if change < 0.0 => response == 0.0,
            Self::Binomial => response == 1.0,
            Self::Poisson => false,
        }
    }

    /// The intercept of a fit with no regressors; exact except for binomial offsets.
    pub fn null_intercept(self, response: &[f64], offset: &[f64]) -> f64 {
        let (mean, shift) = (crate::numeric::linalg::mean(response), crate::numeric::linalg::mean(offset));
        match self {
            Self::Gaussian => mean - shift,
            Self::Binomial => (mean / (1.0 - mean)).ln() - shift,
            Self::Poisson => {
                (mean * offset.len() as f64 / offset.iter().map(|o| (o - shift).exp()).sum::<f64>()).ln() - shift
            }
        }
    }

    /// The dispersion that scales a penalty, given the one that the residuals show. A discrete
    /// response keeps at least its nominal one, or overfitting would feed on itself.
    pub fn dispersion(self, observed: f64) -> f64 {
        match self {
            Self::Gaussian => observed,
            Self::Binomial => 1.0,
            Self::Poisson => observed.max(1.0),
        }
    }

    /// The rows that carry the information: all for a Gaussian response, those with counts for a
    /// Poisson one, and the fewer of those with successes and with failures for a binomial one.
    pub fn informative(self, response: &[f64]) -> usize {
        let events = || response.iter().filter(|&&y| y > 0.0).count();
        match self {
            Self::Gaussian => response.len(),
            Self::Poisson => events(),
            Self::Binomial => events().min(response.iter().filter(|&&y| y < 1.0).count()),
        }
    }

    /// Flags a response with too few events or non-events.
    pub fn rarity(self, response: &[f64]) -> Status {
        Status::RareClass.when(self != Self::Gaussian && self.informative(response) < FEW_EVENTS)
    }

    /// Whether a threshold on one column alone predicts part of the response perfectly.
    /// Without an intercept the threshold must be zero.
    pub fn separates(self, column: &[f64], response: &[f64], intercept: bool) -> bool {
        if self == Self::Gaussian || column.iter().all(|&x| x == column[0]) {
            return false;
        }
        [1.0, -1.0].into_iter().any(|sign| {
            let start = if intercept { f64::INFINITY } else { 0.0 };
            let (mut lowest_event, mut highest_other) = (start, -start);
            for (&x, &y) in column.iter().zip(response) {
                if y > 0.0 {
                    lowest_event = lowest_event.min(sign * x);
                }
                if y < 1.0 || self == Self::Poisson {
                    highest_other = highest_other.max(sign * x);
                }
            }
            highest_other <= lowest_event
        })
    }

    /// How far an index separates the response.
    pub fn separation(self, index: &[f64], response: &[f64]) -> Separation {
        let right_side = |(&eta, &y): (&f64, &f64)| (y == 1.0 && eta > 0.0) || (y == 0.0 && eta < 0.0);
        if self == Self::Binomial && index.iter().zip(response).all(right_side) {
            Separation::Complete
        } else if index.iter().any(|&eta| self.variance(self.mean(eta)) < 1e-5) {
            Separation::Partial
        } else {
            Separation::None
        }
    }
}

/// Whether some combination of the columns separates a binary response: Newton's method for the
/// logistic likelihood then runs off along one.
pub fn is_separable(columns: &Mat<f64>, response: &[f64]) -> bool {
    let family = Family::Binomial;
    let mut index = vec![0.0; response.len()];
    (0..25).any(|_| {
        let means: Vec<f64> = index.iter().map(|&eta| family.mean(eta)).collect();
        let weighted =
            Mat::from_fn(columns.nrows(), columns.ncols(), |i, j| family.variance(means[i]) * columns[(i, j)]);
        let score = transpose_times(columns, &crate::numeric::linalg::moved(response, -1.0, &means));
        axpy(1.0, &times(columns, &Reduced::new(&(columns.transpose() * weighted)).solve(&score)), &mut index);
        family.separation(&index, response) == Separation::Complete
    })
}
