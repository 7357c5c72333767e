//! The first stage of an IV model: a few instruments for each regressor.
//!
//! Using all of many instruments would fit the regressors' own noise and turn the estimate into
//! least squares, so only those that stand out from noise are kept.

use faer::Mat;

use super::index::Data;
use super::working::{Combination, norms, penalty_weights};
use crate::numeric::lasso::{DesignGram, Gram, Problem};
use crate::numeric::linalg::rank::Fingerprints;
use crate::numeric::linalg::{
    Reduced, Sparse, Subset, add_columns, argmax, dot, from_columns, reciprocal, transpose_times,
};
use crate::settings::noise_level;
use crate::{Result, Run};

/// The penalty that selects instruments, as a multiple of √(2 log r / n).
const PENALTY: f64 = 1.1;

/// The fitted regressors X̂ = Z B.
pub struct FirstStage {
    /// The columns of B.
    coefficients: Vec<Sparse>,
    /// The number of excluded instruments in each.
    pub chosen: Vec<usize>,
    /// X̂.
    pub fitted: Mat<f64>,
}

impl FirstStage {
    /// Selects instruments by a square-root lasso and refits them by least squares.
    pub fn new(data: &Data, gram: &DesignGram, run: &Run) -> Result<Self> {
        let (x, z) = (&data.x, gram.left);
        let mut prints = Fingerprints::new(z.nrows());
        [z, x].iter().for_each(|m| (0..m.ncols()).for_each(|j| prints.push(m.col_as_slice(j))));
        let originals = prints.originals();
        let copies: Vec<Option<usize>> = originals[z.ncols()..].iter().map(|j| j.filter(|&j| j < z.ncols())).collect();
        let mut exogenous = vec![false; z.ncols()];
        copies.iter().flatten().for_each(|&j| exogenous[j] = true);
        let excluded = |j: usize| originals[j].is_some_and(|first| !exogenous[first]);

        let norms = norms(gram, data.scaling.intercept);
        let level = PENALTY * noise_level(z.ncols(), z.nrows());
        let weights = penalty_weights(level, &norms, data.scaling.intercept);
        let coefficients = run.map(x.ncols(), |k| {
            let mut weighted = x.col_as_slice(k).to_vec();
            (gram.weighting)(&mut weighted);
            let refit = |support: Vec<usize>| {
                let linear: Vec<f64> = support.iter().map(|&j| dot(z.col_as_slice(j), &weighted)).collect();
                Sparse { value: Reduced::new(&gram.block(&support)).solve(&linear), index: support }
            };
            if let Some(j) = copies[k] {
                return Ok(refit(vec![j]));
            }
            let linear = transpose_times(z, &weighted);
            let total = Some(dot(&weighted, x.col_as_slice(k)));
            let problem = Problem { gram, linear: &linear, weights: &weights, total, max_support: z.nrows() / 4 + 1 };
            let fit = problem.solve(&Sparse::default(), run)?.coefficients;
            let mut support = fit.index.clone();
            if !support.iter().any(|&j| excluded(j)) {
                // Nothing stands out. The best instrument still gives an interval, flagged as weak.
                let explained = gram.times(&fit, Subset::All);
                let strength = |j: usize| (linear[j] - explained[j]).abs() * reciprocal(norms[j]);
                support.extend(
                    argmax((0..z.ncols()).filter(|&j| excluded(j)).map(|j| (j, strength(j)))).map(|best| best.0),
                );
            }
            Ok(refit(support))
        })?;
        let fitted = from_columns(x.nrows(), x.ncols(), |k, out| add_columns(z, coefficients[k].iter(), out));
        let chosen = coefficients.iter().map(|column| column.index.iter().filter(|&&j| excluded(j)).count()).collect();
        Ok(Self { coefficients, chosen, fitted })
    }
}

impl Combination for &FirstStage {
    fn row(&self, coefficients: &Sparse) -> Sparse {
        let mut row = Sparse::default();
        for (k, weight) in coefficients.iter() {
            self.coefficients[k].iter().for_each(|(j, value)| row.add(j, weight * value));
        }
        row
    }

    fn score(&self, mean: &[f64]) -> Vec<f64> {
        self.coefficients.iter().map(|column| column.dot(mean)).collect()
    }
}
