//! The distribution that a ratio is compared with.

use statrs::function::{beta::beta_reg, erf::erfc, gamma::gamma_ur};

use crate::numeric::linalg::axpy;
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

/// The distribution of a sum is found on a grid of so many cells.
const CELLS: usize = 512;

/// The probability that independent squared t variables, with these degrees of freedom, add up to more than a `limit`.
pub fn tail_of_sum(freedoms: &[f64], limit: f64) -> f64 {
    let width = limit / (CELLS as f64 - 0.5);
    // The probability that the sum so far is nearest to each multiple of that width.
    let mut masses = vec![0.0; CELLS];
    masses[0] = 1.0;
    for &freedom in freedoms {
        let term = Distribution::new(Law::Hotelling(freedom), 1);
        let mut next = vec![0.0; CELLS];
        let mut beyond = 1.0;
        for cell in 0..CELLS {
            let further = term.p_value((cell as f64 + 0.5) * width);
            axpy(beyond - further, &masses[..CELLS - cell], &mut next[cell..]);
            beyond = further;
        }
        masses = next;
    }
    1.0 - masses.iter().sum::<f64>()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn squared_normal_variables_add_up_to_chi_square() {
        // 18.307 is the 95% point of χ²(10).
        assert!((tail_of_sum(&[f64::INFINITY; 10], 18.307) - 0.05).abs() < 5e-4);
    }
}
