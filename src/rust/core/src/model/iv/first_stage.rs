//! The sparse first stage: a few instruments for each regressor.
//!
//! Using all of many instruments would fit the regressors' own noise and turn the estimate into
//! least squares, so only those that stand out from noise are kept.

use std::sync::Arc;

use crate::model::selection::Selection;
use crate::model::strength::Roles;
use crate::model::working::Combination;
use crate::model::Data;
use crate::numeric::linalg::{from_columns, Sparse};
use crate::numeric::{Columns, Combined};
use crate::{Result, Run};

/// The fitted regressors X̂ = Z B.
pub struct FirstStage {
    /// The columns of B.
    coefficients: Vec<Sparse>,
    /// The excluded instruments in each.
    pub chosen: Vec<Vec<usize>>,
    /// X̂.
    pub fitted: Arc<dyn Columns>,
}

impl FirstStage {
    /// Selects instruments by a square-root lasso and refits them by least squares.
    pub fn new(data: &Data, roles: &Roles, run: &Run) -> Result<Self> {
        let (x, z, free) = (
            &data.x,
            data.instruments(),
            roles.controls(data.free.iter().copied()),
        );
        let rows = data
            .sampling
            .free_rows()
            .saturating_sub(free.len().saturating_sub(1))
            .max(1);
        let selection = Selection::new(data, z, &free, rows);
        let coefficients = run.map(x.ncols(), |k| {
            let selected = || selection.instruments(&x.column(k), &roles.excluded, run);
            Ok(selection.refit(
                &x.column(k),
                roles.copies[k].map_or_else(selected, |j| Ok(vec![j]))?,
            ))
        })?;
        let fitted: Arc<dyn Columns> = match data.z.clone().filter(|_| x.is_compressed()) {
            Some(source) => Arc::new(Combined {
                source,
                coefficients: coefficients.clone(),
            }),
            None => Arc::new(from_columns(x.nrows(), x.ncols(), |k, out| {
                z.add_product(&coefficients[k], out)
            })),
        };
        let excluded = |column: &Sparse| {
            column
                .index
                .iter()
                .copied()
                .filter(|&j| roles.excluded[j])
                .collect()
        };
        Ok(Self {
            chosen: coefficients.iter().map(excluded).collect(),
            coefficients,
            fitted,
        })
    }
}

impl Combination for &FirstStage {
    fn projection(&self, coefficients: &Sparse) -> Sparse {
        let mut projection = Sparse::default();
        for (k, weight) in coefficients.iter() {
            self.coefficients[k]
                .iter()
                .for_each(|(j, value)| projection.add(j, weight * value));
        }
        projection
    }

    fn score(&self, mean: &[f64]) -> Vec<f64> {
        self.coefficients
            .iter()
            .map(|column| column.dot(mean))
            .collect()
    }
}
