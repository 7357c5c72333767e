//! A lasso, and its solution.

use super::Gram;
use crate::numeric::linalg::Sparse;

/// Minimize ½ βᵀHβ − bᵀβ + Σ w_j |β_j|, or with `total` = c, √(c − 2 bᵀβ + βᵀHβ) + Σ w_j |β_j|.
pub struct Problem<'a> {
    /// H.
    pub gram: &'a dyn Gram,
    /// b.
    pub linear: &'a [f64],
    /// w: zero leaves a variable unpenalized, and infinity keeps it out.
    pub weights: &'a [f64],
    /// c, the mean square of the response, for a square-root lasso.
    pub total: Option<f64>,
    /// Whenever more variables than this are active, all the weights are raised.
    pub max_support: usize,
}

/// How the solver ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// The optimality conditions hold for every variable.
    Optimal,
    /// The square-root lasso left no residual.
    ExactFit,
    /// The objective is unbounded, or rounding stopped progress.
    Stalled,
}

/// The coefficients at which the solver ended.
pub struct Solution {
    /// β.
    pub coefficients: Sparse,
    /// The residual scale of a square-root lasso.
    pub scale: f64,
    /// The factor by which the weights were raised to keep the support within its limit.
    pub boost: f64,
    /// Why it stopped.
    pub ending: Ending,
}
