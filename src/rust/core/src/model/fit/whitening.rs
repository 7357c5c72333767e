//! The change of rows under which a model's errors would be uncorrelated and of equal variance, were its working
//! model right. The inference does not assume that it is.

use std::sync::Arc;

use crate::model::correlation::Correlation;
use crate::model::likelihood::{Linear, RiskSets};
use crate::model::sampling::{Sweep, Swept};
use crate::model::Data;
use crate::numeric::linalg::{from_columns, Orthonormal};
use crate::numeric::memory::zeros;
use crate::numeric::Columns;
use crate::{Result, Run};

/// The map from a column of the data to a column of the regression.
pub struct Whitening<'m> {
    /// The data.
    pub data: &'m Data,
    /// The square roots of the working weights.
    pub roots: Vec<f64>,
    /// The working correlation within units.
    pub correlation: Option<Correlation<'m>>,
    /// The projection on any fixed effects, under those weights.
    pub sweep: Option<Arc<Sweep>>,
    /// What whitens in place of the weights and the effects, where rows are tied.
    pub risk_sets: Option<Box<dyn RiskSets + 'm>>,
}

impl<'m> Whitening<'m> {
    /// That of a linear model, by the rows' own weights.
    pub fn new(data: &'m Data) -> Self {
        let (roots, sweep) = (
            data.weights.iter().map(|w| w.sqrt()).collect(),
            data.sampling.sweep().cloned(),
        );
        Self {
            data,
            roots,
            correlation: None,
            sweep,
            risk_sets: None,
        }
    }

    /// That of a model near one index.
    pub fn near(data: &'m Data, linear: Linear<'m>, correlation: Option<Correlation<'m>>) -> Self {
        let Linear {
            weights, risk_sets, ..
        } = linear;
        let roots = weights.iter().map(|w| w.sqrt()).collect();
        let effects = data.sampling.effects().filter(|_| risk_sets.is_none());
        let sweep = effects.map(|effects| Arc::new(Sweep::new(effects.clone(), weights)));
        Self {
            data,
            roots,
            correlation,
            sweep,
            risk_sets,
        }
    }

    /// Whether it only weights each row.
    pub fn is_diagonal(&self) -> bool {
        self.correlation.is_none() && self.risk_sets.is_none() && self.sweep.is_none()
    }

    fn multiply(&self, values: &mut [f64]) {
        match &self.risk_sets {
            Some(risk_sets) => risk_sets.whiten(values),
            None => values
                .iter_mut()
                .zip(&self.roots)
                .for_each(|(v, root)| *v *= root),
        }
        self.correlation
            .iter()
            .for_each(|correlation| correlation.whiten(values));
    }

    /// A column that holds no fixed effects, whitened. A linear model's are out of its data already.
    pub fn whitened(&self, column: &[f64]) -> Vec<f64> {
        let mut column = column.to_vec();
        self.multiply(&mut column);
        column
    }

    /// Takes any effects that move with θ out of a column, and whitens it.
    pub fn apply(&self, values: &mut [f64], run: &Run) -> Result<()> {
        if let Some(sweep) = self
            .sweep
            .as_ref()
            .filter(|_| self.data.moving_effects().is_some())
        {
            sweep.residualize(values, run)?;
        }
        self.multiply(values);
        Ok(())
    }

    /// A column less any effects that the data still hold under these weights, and whitened.
    pub fn swept(&self, mut column: Vec<f64>) -> Vec<f64> {
        self.sweep
            .iter()
            .filter(|_| !self.data.kind.is_location())
            .for_each(|sweep| sweep.apply(&mut column));
        self.multiply(&mut column);
        column
    }

    /// All such columns of a design. They are formed only where the whitening mixes rows.
    pub fn swept_columns(&self, design: &Arc<dyn Columns>) -> Result<Arc<dyn Columns>> {
        if self.correlation.is_none() && self.risk_sets.is_none() {
            let sweep = self.sweep.clone().filter(|_| !self.data.kind.is_location());
            return Ok(Arc::new(Swept::new(
                design.clone(),
                sweep,
                self.roots.clone(),
            )));
        }
        design.check_dense(design.ncols())?;
        let fill = |j: usize, out: &mut [f64]| {
            out.copy_from_slice(&self.swept(design.column(j).into_owned()))
        };
        Ok(Arc::new(from_columns(design.nrows(), design.ncols(), fill)))
    }

    /// Writes one whitened column of a design.
    pub fn column(&self, design: &dyn Columns, j: usize, out: &mut [f64], run: &Run) -> Result<()> {
        out.copy_from_slice(&design.column(j));
        self.apply(out, run)
    }

    /// An orthonormal basis of some such columns.
    pub fn basis(&self, design: &dyn Columns, columns: &[usize], run: &Run) -> Result<Orthonormal> {
        design.check_dense(columns.len())?;
        Orthonormal::new(
            design.nrows(),
            columns.len(),
            |a, out| self.column(design, columns[a], out, run),
            run,
        )
    }

    /// The diagonal of the hat matrix of the effects alone.
    pub fn leverages(&self) -> Vec<f64> {
        let mut leverages = zeros(self.roots.len());
        self.sweep
            .iter()
            .for_each(|sweep| sweep.add_leverages(&mut leverages));
        leverages
    }
}
