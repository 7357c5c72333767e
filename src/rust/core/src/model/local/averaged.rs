//! A built-in model near one θ, with one row for each group of a level.

use std::sync::Arc;

use super::Rows;
use crate::model::level::Level;
use crate::model::sampling::Swept;
use crate::model::Regression;
use crate::numeric::linalg::{mean, reciprocal};
use crate::numeric::Columns;

/// The groups' means. Each group counts once, whatever its size or its weight.
pub struct Averaged {
    theta: Vec<f64>,
    residuals: Vec<f64>,
    columns: Arc<dyn Columns>,
    freedom: usize,
}

impl Averaged {
    /// The columns that are not `wanted` are zero, and stay in the fit with their coefficients in θ.
    pub fn new(model: &Regression, level: &Level, theta: &[f64], wanted: Vec<bool>) -> Self {
        let data = &model.data;
        let linear = model
            .likelihood()
            .linearize(data, &data.index(theta), &data.weights);
        // Every row gets the mean information, so that no weight follows the fit.
        let information = mean(&linear.weights);
        let rows = linear.scores.iter().zip(&data.weights);
        let mut working: Vec<f64> = rows
            .map(|(score, w)| score * reciprocal(w * information))
            .collect();
        let mut source = data.x.clone();
        // A linear model's effects are out of its data already.
        if let Some(sweep) = data.sampling.sweep().filter(|_| !data.kind.is_location()) {
            sweep.apply(&mut working);
            source = Arc::new(Swept::new(
                source,
                Some(sweep.clone()),
                vec![1.0; working.len()],
            ));
        }
        Self {
            theta: theta.to_vec(),
            residuals: level.groups.means(&working),
            columns: level.means(source, wanted),
            freedom: level.count() - data.sampling.absorbed_between(level.groups),
        }
    }
}

impl Rows for Averaged {
    fn theta(&self) -> &[f64] {
        &self.theta
    }

    fn residuals(&self) -> &[f64] {
        &self.residuals
    }

    fn freedom(&self) -> usize {
        self.freedom
    }

    fn columns(&self) -> &Arc<dyn Columns> {
        &self.columns
    }
}
