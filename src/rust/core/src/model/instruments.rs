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
use crate::tuning::INSTRUMENT_PENALTY;
use crate::{Result, Run};

/// Which regressors are their own instruments.
pub struct Roles {
    /// For each regressor, the instrument that is a multiple of it.
    pub copies: Vec<Option<usize>>,
    /// For each instrument, whether it is neither zero nor a multiple of a regressor.
    pub excluded: Vec<bool>,
}

impl Roles {
    /// Compares the columns of X and Z.
    pub fn new(x: &Mat<f64>, z: &Mat<f64>) -> Self {
        let mut prints = Fingerprints::new(z.nrows());
        [z, x].iter().for_each(|m| (0..m.ncols()).for_each(|j| prints.push(m.col_as_slice(j))));
        let originals = prints.originals();
        let copies: Vec<Option<usize>> = originals[z.ncols()..].iter().map(|j| j.filter(|&j| j < z.ncols())).collect();
        let mut exogenous = vec![false; z.ncols()];
        copies.iter().flatten().for_each(|&j| exogenous[j] = true);
        let excluded = originals[..z.ncols()].iter().map(|j| j.is_some_and(|first| !exogenous[first])).collect();
        Self { copies, excluded }
    }

    /// The regressors that are neither zero nor their own instruments.
    pub fn endogenous(&self, x: &Mat<f64>) -> Vec<usize> {
        (0..x.ncols()).filter(|&k| self.copies[k].is_none() && x.col_as_slice(k).iter().any(|&v| v != 0.0)).collect()
    }

    /// The excluded instruments.
    pub fn offered(&self) -> Vec<usize> {
        (0..self.excluded.len()).filter(|&j| self.excluded[j]).collect()
    }

    /// The instruments that are multiples of some regressors, in order.
    pub fn controls(&self, regressors: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut controls: Vec<usize> = regressors.filter_map(|k| self.copies[k]).collect();
        controls.sort_unstable();
        controls.dedup();
        controls
    }
}

/// Zᵀ W Z / N, for the rows' weights W.
pub fn instrument_gram<'a>(data: &'a Data, z: &'a Mat<f64>) -> DesignGram<'a> {
    let rows = z.nrows() as f64;
    let weighting = move |values: &mut [f64]| values.iter_mut().zip(&data.weights).for_each(|(v, w)| *v *= w / rows);
    DesignGram { left: z, right: z, weighting: Box::new(weighting) }
}

/// The square-root lasso that chooses a regressor's instruments.
pub struct Selection<'a> {
    gram: &'a DesignGram<'a>,
    excluded: &'a [bool],
    norms: Vec<f64>,
    weights: Vec<f64>,
    max_support: usize,
}

impl<'a> Selection<'a> {
    /// The `free` instruments are not penalized, and leave `rows` observations.
    pub fn new(gram: &'a DesignGram<'a>, free: &[usize], excluded: &'a [bool], rows: usize) -> Self {
        let norms = norms(gram, free);
        let weights = penalty_weights(INSTRUMENT_PENALTY * noise_level(excluded.len(), rows), &norms, free);
        Self { gram, excluded, norms, weights, max_support: rows / 2 + free.len().max(1) }
    }

    /// The lasso's coefficients for a regressor, given also its `weighted` column.
    pub fn fit(&self, weighted: &[f64], regressor: &[f64], run: &Run) -> Result<Sparse> {
        let Self { gram, ref weights, max_support, .. } = *self;
        let (linear, total) = (transpose_times(gram.left, weighted), Some(dot(weighted, regressor)));
        Ok(Problem { gram, linear: &linear, weights, total, max_support }.solve(&Sparse::default(), run)?.coefficients)
    }

    /// The same lasso with its penalty times `share`, and without the instruments that are `barred`.
    pub fn restricted(mut self, share: f64, barred: impl Fn(usize) -> bool) -> Self {
        for (j, weight) in self.weights.iter_mut().enumerate().filter(|entry| *entry.1 > 0.0) {
            *weight = if barred(j) { f64::INFINITY } else { share * *weight };
        }
        self
    }

    /// The instruments of that fit. At least one is excluded.
    pub fn support(&self, weighted: &[f64], regressor: &[f64], run: &Run) -> Result<Vec<usize>> {
        let (gram, excluded, fit) = (self.gram, self.excluded, self.fit(weighted, regressor, run)?);
        let mut support = fit.index.clone();
        if !support.iter().any(|&j| excluded[j]) {
            // Nothing stands out. The best instrument still gives an interval, flagged as weak.
            let (linear, explained) = (transpose_times(gram.left, weighted), gram.times(&fit, Subset::All));
            let strength = |j: usize| (j, (linear[j] - explained[j]).abs() * reciprocal(self.norms[j]));
            support.extend(argmax((0..excluded.len()).filter(|&j| excluded[j]).map(strength)).map(|best| best.0));
        }
        Ok(support)
    }
}

/// The fitted regressors X̂ = Z B.
pub struct FirstStage {
    /// The columns of B.
    coefficients: Vec<Sparse>,
    /// The number of excluded instruments in each.
    pub chosen: Vec<usize>,
    /// For each instrument, whether it is an excluded one.
    pub excluded: Vec<bool>,
    /// X̂.
    pub fitted: Mat<f64>,
}

impl FirstStage {
    /// Selects instruments by a square-root lasso and refits them by least squares.
    pub fn new(data: &Data, gram: &DesignGram, run: &Run) -> Result<Self> {
        let (x, z) = (&data.x, gram.left);
        let roles = Roles::new(x, z);
        let (free, Roles { copies, excluded }) = (roles.controls(data.free.iter().copied()), roles);
        let rows = data.sampling.free_rows().saturating_sub(free.len().saturating_sub(1)).max(1);
        let selection = Selection::new(gram, &free, &excluded, rows);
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
            Ok(refit(selection.support(&weighted, x.col_as_slice(k), run)?))
        })?;
        let fitted = from_columns(x.nrows(), x.ncols(), |k, out| add_columns(z, coefficients[k].iter(), out));
        let chosen = coefficients.iter().map(|column| column.index.iter().filter(|&&j| excluded[j]).count()).collect();
        Ok(Self { coefficients, chosen, excluded, fitted })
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
