//! Rows of low variance: the residual of a square-root lasso of the target's column on the others.

use crate::model::Shape;
use crate::model::working::{Working, penalty_weights};
use crate::numeric::lasso::{Ending, Gram, Problem, solve_together};
use crate::numeric::linalg::{Sparse, Subset, dot};
use crate::{Result, Run};

/// The penalty, as a multiple of u = √(2 log p / n).
const PENALTY: f64 = 0.5;

/// A row bounds its target if n times its squared correlation with the direction exceeds this.
const RELEVANCE: f64 = 10.0;

/// The regressions of one model. Each gives the coefficients of its residual.
pub struct Regressions {
    weights: Vec<f64>,
    rows: usize,
    kept: usize,
    units: usize,
}

fn residual(target: usize, coefficients: &Sparse) -> Sparse {
    coefficients.iter().map(|(j, c)| (j, -c)).chain([(target, 1.0)]).collect()
}

/// aᵀ H b.
fn inner(gram: &dyn Gram, a: &Sparse, b: &Sparse) -> f64 {
    dot(&a.value, &gram.times(b, Subset::Only(&a.index)))
}

impl Regressions {
    pub fn new(working: &Working, shape: Shape, free: &[usize]) -> Self {
        let weights = penalty_weights(PENALTY * working.noise_level(), &working.norms, free);
        Self { weights, rows: working.rows, kept: working.kept, units: shape.units }
    }

    /// With very many columns the usual penalty admits hundreds that fit only noise, which costs
    /// both time and precision.
    fn max_support(&self, unpenalized: usize) -> usize {
        let unpenalized = unpenalized.max(self.kept);
        ((self.rows + unpenalized) / 2).min(unpenalized + 25 + self.rows / 6)
    }

    fn weights_for(&self, target: usize, unpenalized: &[usize], level: f64) -> Vec<f64> {
        let mut weights: Vec<f64> = self.weights.iter().map(|w| level * w).collect();
        unpenalized.iter().for_each(|&j| weights[j] = 0.0);
        weights[target] = f64::INFINITY;
        weights
    }

    /// [`Self::usual`] for several targets in shared passes over the data; `None` for any that
    /// needs more care.
    pub fn together(&self, targets: &[usize], gram: &dyn Gram, run: &Run) -> Result<Vec<Option<Sparse>>> {
        let units: Vec<Sparse> = targets.iter().copied().map(Sparse::unit).collect();
        let mut linears = vec![vec![0.0; gram.size()]; targets.len()];
        gram.apply_each(
            &mut units.iter().zip(linears.iter_mut().map(Vec::as_mut_slice)).collect::<Vec<_>>(),
            &mut Vec::new(),
        );
        let weights: Vec<Vec<f64>> = targets.iter().map(|&k| self.weights_for(k, &[], 1.0)).collect();
        let problem = |(a, &k): (usize, &usize)| Problem {
            gram,
            linear: &linears[a],
            weights: &weights[a],
            total: Some(linears[a][k]),
            max_support: self.max_support(0),
        };
        let solutions = solve_together(
            &targets.iter().enumerate().map(problem).collect::<Vec<Problem>>(),
            &Sparse::default(),
            run,
        )?;
        Ok(targets
            .iter()
            .zip(solutions)
            .map(|(&k, found)| (found.ending == Ending::Optimal).then(|| residual(k, &found.coefficients)))
            .collect())
    }

    /// The residual; `None` if a few other columns explain the target exactly.
    pub fn usual(&self, target: usize, gram: &dyn Gram, run: &Run) -> Result<Option<Sparse>> {
        self.regress(target, gram, &[], 1.0, run)
    }

    /// Whether a residual is correlated enough with the direction's to give a finite interval.
    pub fn bounds_target(&self, gram: &dyn Gram, row: &Sparse, direction: &Sparse) -> bool {
        let correlation =
            inner(gram, row, direction) / (inner(gram, row, row) * inner(gram, direction, direction)).sqrt();
        correlation > (RELEVANCE / self.rows as f64).sqrt().min(0.5)
    }

    /// A residual for a column that its neighbours nearly reproduce, where the usual one says too
    /// little about the target. The nuisance columns go unpenalized, and the others get the least
    /// penalty, and so the least bias, that still bounds the target.
    pub fn collinear(
        &self,
        target: usize,
        gram: &dyn Gram,
        nuisance: &[usize],
        direction: &Sparse,
        run: &Run,
    ) -> Result<Option<Sparse>> {
        let unit = Sparse::unit(target);
        let mut level = (1.5 * (inner(gram, direction, direction) / inner(gram, &unit, &unit)).sqrt()).max(1e-3);
        loop {
            let row = self.regress(target, gram, nuisance, level.min(1.0), run)?;
            if level >= 1.0 || row.as_ref().is_some_and(|row| self.bounds_target(gram, row, direction)) {
                return Ok(row);
            }
            level *= 1.4;
        }
    }

    fn regress(
        &self,
        target: usize,
        gram: &dyn Gram,
        unpenalized: &[usize],
        level: f64,
        run: &Run,
    ) -> Result<Option<Sparse>> {
        if self.weights[target].is_infinite() {
            return Ok(None);
        }
        let (linear, weights) =
            (gram.times(&Sparse::unit(target), Subset::All), self.weights_for(target, unpenalized, level));
        let max_support = self.max_support(unpenalized.len());
        let mut problem =
            Problem { gram, linear: &linear, weights: &weights, total: Some(linear[target]), max_support };
        let mut solution = problem.solve(&Sparse::default(), run)?;
        if solution.ending == Ending::ExactFit && 2 * solution.coefficients.len() > self.units {
            // Columns that are constant within units are fitted exactly by as many as there are units.
            problem.max_support = solution.coefficients.len() / 2;
            solution = problem.solve(&Sparse::default(), run)?;
        }
        Ok((solution.ending != Ending::ExactFit).then(|| residual(target, &solution.coefficients)))
    }
}
