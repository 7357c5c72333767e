//! The weighted lasso and square-root lasso, solved exactly by an active-set method.
//!
//! Every L1 subproblem of the crate comes here: the initial estimate, the projections,
//! the first stage of an IV model, and both Newton steps of penalized EL.

mod active;
mod gram;
mod problem;
mod search;

pub use gram::{DesignGram, Gram, Multiply, Weighting};

pub use problem::{Ending, Problem, Solution};
use search::Search;

use crate::numeric::linalg::Sparse;
use crate::{Result, Run};

impl Problem<'_> {
    /// Solves the problem from a warm start.
    pub fn solve(&self, start: &Sparse, run: &Run) -> Result<Solution> {
        Ok(solve_together(std::slice::from_ref(self), std::slice::from_ref(start), run)?.remove(0))
    }
}

/// Solves problems that have the same H, each from its warm start, sharing each pass over it. Each solution is the one that
/// its problem gives alone.
pub fn solve_together(problems: &[Problem], starts: &[Sparse], run: &Run) -> Result<Vec<Solution>> {
    let mut searches: Vec<Search> = problems
        .iter()
        .zip(starts)
        .map(|(problem, start)| Search::new(problem, start))
        .collect();
    let mut scratch = Vec::new();
    loop {
        let mut products: Vec<_> = searches
            .iter_mut()
            .filter(|search| search.ending.is_none())
            .map(Search::product)
            .collect();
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
