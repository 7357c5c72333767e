//! The weighted lasso and square-root lasso, solved exactly by an active-set method.
//!
//! Every L1 subproblem of the crate comes here: the initial estimate, the rows of the projection,
//! the first stage of an IV model, and both Newton steps of penalized EL.

mod active;
mod gram;
mod search;

pub use gram::{DesignGram, Gram, Weighting};

use search::Search;

use crate::numeric::linalg::Sparse;
use crate::{Result, Run};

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

impl Problem<'_> {
    /// Solves the problem from a warm start.
    pub fn solve(&self, start: &Sparse, run: &Run) -> Result<Solution> {
        Ok(solve_together(std::slice::from_ref(self), std::slice::from_ref(start), run)?.remove(0))
    }
}

/// Solves problems that have the same H, each from its warm start, sharing each pass over it. Each solution is the one that
/// its problem gives alone.
pub fn solve_together(problems: &[Problem], starts: &[Sparse], run: &Run) -> Result<Vec<Solution>> {
    let mut searches: Vec<Search> =
        problems.iter().zip(starts).map(|(problem, start)| Search::new(problem, start)).collect();
    let mut scratch = Vec::new();
    loop {
        let mut products: Vec<_> =
            searches.iter_mut().filter(|search| search.ending.is_none()).map(Search::product).collect();
        if products.is_empty() {
            return Ok(searches.into_iter().map(Search::finish).collect());
        }
        run.check()?;
        problems[0].gram.apply_each(&mut products, &mut scratch);
        for search in searches.iter_mut().filter(|search| search.ending.is_none()) {
            search.advance();
            if problems.len() > 1 && !problems[0].gram.is_explicit() {
                run.check()?;
            }
        }
    }
}
