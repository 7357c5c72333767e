//! The square-root lasso of one variable on a design, which chooses instruments and controls.

use super::working::{norms, penalty_weights};
use super::Data;
use crate::error::fail;
use crate::numeric::lasso::{DesignGram, Ending, Gram, Problem};
use crate::numeric::linalg::{argmax, dot, reciprocal, Reduced, Sparse, Subset};
use crate::numeric::memory::zeros;
use crate::numeric::Columns;
use crate::settings::noise_level;
use crate::tuning::INSTRUMENT_PENALTY;
use crate::{Result, Run, Status};

/// The lasso, with the penalty of Belloni, Chen, Chernozhukov and Hansen (2012).
pub struct Selection<'a> {
    /// Zᵀ W Z / N, for the rows' weights W.
    gram: DesignGram<'a>,
    norms: Vec<f64>,
    weights: Vec<f64>,
    max_support: usize,
}

impl<'a> Selection<'a> {
    /// The `free` columns of the design are not penalized, and leave `rows` observations.
    pub fn new(data: &'a Data, design: &'a dyn Columns, free: &[usize], rows: usize) -> Self {
        let gram = DesignGram::weighted(
            design,
            design,
            data.weights
                .iter()
                .map(|w| w / design.nrows() as f64)
                .collect(),
        );
        let norms = norms(&gram, free);
        let weights = penalty_weights(
            INSTRUMENT_PENALTY * noise_level(design.ncols(), rows),
            &norms,
            free,
        );
        Self {
            gram,
            norms,
            weights,
            max_support: rows / 2 + free.len().max(1),
        }
    }

    /// The same lasso with its penalty times `share`, and without the columns that are `barred`.
    pub fn restricted(mut self, share: f64, barred: impl Fn(usize) -> bool) -> Self {
        for (j, weight) in self
            .weights
            .iter_mut()
            .enumerate()
            .filter(|entry| *entry.1 > 0.0)
        {
            *weight = if barred(j) {
                f64::INFINITY
            } else {
                share * *weight
            };
        }
        self
    }

    /// The coefficients for a variable.
    pub fn fit(&self, variable: &[f64], run: &Run) -> Result<Sparse> {
        let (
            Self {
                gram,
                weights,
                max_support,
                ..
            },
            weighted,
        ) = (self, self.gram.weigh(variable));
        let (linear, total) = (
            &gram.left.all_dots(&weighted),
            Some(dot(&weighted, variable)),
        );
        let solution = Problem {
            gram,
            linear,
            weights,
            total,
            max_support: *max_support,
        }
        .solve(&Sparse::default(), run)?;
        if solution.ending == Ending::Stalled {
            fail(Status::NotConverged)
        } else {
            Ok(solution.coefficients)
        }
    }

    /// The columns of that fit. If no `excluded` instrument stands out, the best one is added: it still gives an
    /// interval, which is flagged as weak.
    pub fn instruments(
        &self,
        variable: &[f64],
        excluded: &[bool],
        run: &Run,
    ) -> Result<Vec<usize>> {
        let fit = self.fit(variable, run)?;
        if fit.index.iter().any(|&j| excluded[j]) {
            return Ok(fit.index);
        }
        let (linear, explained) = (
            self.gram.left.all_dots(&self.gram.weigh(variable)),
            self.gram.times(&fit, Subset::All),
        );
        let strength = |j: usize| {
            (
                j,
                (linear[j] - explained[j]).abs() * reciprocal(self.norms[j]),
            )
        };
        let best = argmax((0..excluded.len()).filter(|&j| excluded[j]).map(strength));
        Ok(fit
            .index
            .into_iter()
            .chain(best.map(|best| best.0))
            .collect())
    }

    /// Least squares of a variable on some of the columns.
    pub fn refit(&self, variable: &[f64], support: Vec<usize>) -> Sparse {
        let mut linear = zeros(support.len());
        self.gram.left.dots(
            Subset::Only(&support),
            &self.gram.weigh(variable),
            &mut linear,
        );
        Sparse {
            value: Reduced::new(&self.gram.block(&support)).solve(&linear),
            index: support,
        }
    }
}
