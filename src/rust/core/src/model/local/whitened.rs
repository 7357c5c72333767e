//! A built-in model near one θ.

use std::sync::Arc;

use super::{equations, Local, Reduced, Rows};
use crate::el::Equations;
use crate::error::or_else_flags;
use crate::model::correlation::{Correlation, Description};
use crate::model::fit::Whitening;
use crate::model::likelihood::Linear;
use crate::model::Regression;
use crate::numeric::linalg::{
    effective_number, from_columns, mean, product, reciprocal, rms, Sparse,
};
use crate::numeric::Columns;
use crate::{Result, Run};

/// Its rows, whitened by their own weights and by any working correlation of a linear model.
pub struct Whitened<'m> {
    model: &'m Regression,
    whitening: Whitening<'m>,
    /// The regressors, or what their instruments fit of them.
    columns: Arc<dyn Columns>,
    theta: Vec<f64>,
    residuals: Vec<f64>,
    design_effect: f64,
}

impl<'m> Whitened<'m> {
    /// Every row gets the mean information at θ.
    pub fn new(
        model @ Regression { data, outcome }: &'m Regression,
        theta: &[f64],
        run: &Run,
    ) -> Result<Self> {
        let index = data.index(theta);
        let own = model.likelihood().linearize(data, &index, &data.weights);
        let information = mean(&own.weights);
        let linear = Linear {
            weights: data.weights.iter().map(|w| w * information).collect(),
            risk_sets: None,
            ..own
        };
        let working = linear.residuals();

        let correlation = match outcome.structure(data) {
            Some(structure) if model.likelihood().is_quadratic() => {
                let pearson = product(&working, &Whitening::new(data).roots);
                // Independence is always a valid working model.
                or_else_flags(structure.of_residuals(&pearson, run).map(Some), |_| None)?
            }
            _ => None,
        };
        let whitening = Whitening::near(data, linear, correlation);
        let split = if data.sampling.parts().is_empty() {
            None
        } else {
            outcome
                .working(data, &index, run)?
                .and_then(|working| working.split)
        };
        let dependence = split.map_or(1.0, |split| {
            mean(
                &(1..theta.len())
                    .map(|j| split.design_effect(j, Some(j)))
                    .collect::<Vec<f64>>(),
            )
        });
        Ok(Self {
            design_effect: dependence * index.len() as f64 / effective_number(&data.weights),
            columns: whitening.swept_columns(&outcome.columns(data, run)?)?,
            theta: theta.to_vec(),
            residuals: whitening.swept(working),
            whitening,
            model,
        })
    }
}

impl Rows for Whitened<'_> {
    fn theta(&self) -> &[f64] {
        &self.theta
    }

    fn residuals(&self) -> &[f64] {
        &self.residuals
    }

    fn freedom(&self) -> usize {
        self.model.data.sampling.free_rows()
    }

    fn design_effect(&self) -> f64 {
        self.design_effect
    }

    fn columns(&self) -> &Arc<dyn Columns> {
        &self.columns
    }

    fn slope(&self, change: &Sparse) -> Vec<f64> {
        self.whitening.swept(self.model.data.x.product(change))
    }

    fn roots(&self) -> Option<&[f64]> {
        Some(&self.whitening.roots)
    }
}

impl Local for Whitened<'_> {
    fn equations(
        &self,
        projections: Vec<Vec<f64>>,
        errors: &[f64],
        slopes: Vec<Vec<f64>>,
    ) -> Result<Box<dyn Equations + '_>> {
        let sampling = &self.model.data.sampling;
        Ok(equations(
            sampling,
            projections
                .iter()
                .map(|v| sampling.products(v, errors))
                .collect(),
            projections,
            slopes,
        ))
    }

    fn reduced(&self, changes: &[Sparse], vectors: &[Vec<f64>]) -> Reduced<'_> {
        let data = &self.model.data;
        let x = from_columns(
            self.residuals.len(),
            changes.len() + vectors.len(),
            |j, out| match changes.get(j) {
                Some(change) => data.x.add_product(change, out),
                None => {
                    let (vector, roots) = (&vectors[j - changes.len()], &self.whitening.roots);
                    let scale = rms(roots) * reciprocal(rms(vector));
                    out.iter_mut()
                        .zip(vector.iter().zip(roots))
                        .for_each(|(out, (v, root))| *out = scale * v / root);
                }
            },
        );
        Reduced::Regression(Box::new(self.model.with_columns(x)))
    }

    fn correlation(&self) -> Option<Description> {
        self.whitening
            .correlation
            .as_ref()
            .map(Correlation::describe)
    }

    fn instrument(&self, moment: usize) -> Option<Vec<f64>> {
        self.model
            .data
            .z
            .as_ref()
            .map(|z| self.whitening.swept(z.column(moment).into_owned()))
    }
}
