//! What the built-in models share: equations Σ z ρ_l(xᵀθ), summed over the rows of a unit, for
//! each instrument z and each block l of residuals. Memory is O(n(p + r)).

mod data;
mod likelihood;
mod merged;
mod point;

pub use data::{Data, Input};
pub use likelihood::{Likelihood, Linear, Ties};

use std::sync::Arc;

use super::instruments::FirstStage;
use super::repeated::Correlation;
use super::working::Working;
use super::{Curvature, Model, Moments, Sampling, Scaling, Shape, Variance};
use crate::numeric::linalg::rank::dimension;
use crate::{Result, Run, Status};
use point::{Point, State};

/// What tells one built-in model from another: its residuals, as a function of the linear index.
/// Blocks of residuals are stored one after another.
pub trait Residuals: Likelihood {
    /// The number of blocks.
    fn blocks(&self) -> usize {
        1
    }

    /// Writes the residuals at the given index.
    fn evaluate(&self, data: &Data, index: &[f64], out: &mut [f64]);

    /// Writes the change in the residuals for a change in the index.
    fn slope(&self, data: &Data, index: &[f64], change: &[f64], out: &mut [f64]);

    /// Writes the transpose of [`Self::slope`], applied to one value for each residual. Scores are symmetric.
    fn adjoint(&self, data: &Data, index: &[f64], values: &[f64], out: &mut [f64]) {
        self.slope(data, index, values, out);
    }

    /// Whether the equations are the gradient of a concave objective.
    fn is_score(&self, data: &Data) -> bool {
        data.z.is_none()
    }

    /// The working correlation within units, fitted to Pearson residuals; `None` for independence.
    fn correlation<'a>(&'a self, _data: &'a Data, _pearson: &[f64], _run: &Run) -> Result<Option<Correlation<'a>>> {
        Ok(None)
    }

    /// Multiplies by the symmetric matrix through which one block mixes a unit's Pearson residuals.
    fn apply_basis(&self, _data: &Data, _block: usize, _values: &mut [f64]) {}

    /// What ties the rows together at an index, if anything does.
    fn ties<'a>(&'a self, _data: &'a Data, _index: &[f64]) -> Option<Box<dyn Ties + 'a>> {
        None
    }

    /// Trouble with one parameter that is peculiar to the model.
    fn trouble(&self, _data: &Data, _parameter: usize) -> Status {
        Status::Ok
    }

    /// Trouble with every target that shows in a fit.
    fn doubt(&self, _data: &Data, _index: &[f64]) -> Status {
        Status::Ok
    }

    /// The sparse first stage, where there are instruments.
    fn first_stage(&self, _data: &Data, _run: &Run) -> Result<Option<&FirstStage>> {
        Ok(None)
    }

    /// The working problem at the given index; `None` falls back on g and Γ alone.
    fn working<'a>(&'a self, data: &'a Data, index: &[f64], run: &Run) -> Result<Option<Working<'a>>>;
}

/// A built-in model.
pub struct IndexModel {
    data: Data,
    residuals: Box<dyn Residuals>,
}

impl IndexModel {
    /// Joins data to residuals.
    pub fn new(data: Data, residuals: Box<dyn Residuals>) -> Self {
        Self { data, residuals }
    }

    /// What sets it apart from the other built-in models.
    pub fn residuals(&self) -> &dyn Residuals {
        self.residuals.as_ref()
    }

    /// Whether its rows are compared within risk sets.
    pub fn is_tied(&self) -> bool {
        self.data.family.variance == Variance::Hazard
    }

    /// Its data.
    pub fn data(&self) -> &Data {
        &self.data
    }

    /// The sparse first stage, where there are instruments.
    pub fn first_stage(&self, run: &Run) -> Result<Option<&FirstStage>> {
        self.residuals.first_stage(&self.data, run)
    }
}

impl Model for IndexModel {
    fn shape(&self) -> Shape {
        let data = &self.data;
        let moments = self.residuals.blocks() * data.instruments().ncols();
        Shape { units: data.sampling.units(), rows: data.response.len(), parameters: data.x.ncols(), moments }
    }

    fn sampling(&self) -> &Sampling {
        &self.data.sampling
    }

    fn scaling(&self) -> &Scaling {
        &self.data.scaling
    }

    fn start(&self) -> Vec<f64> {
        let data = &self.data;
        let mut start = vec![0.0; data.x.ncols()];
        if data.scaling.intercept {
            start[0] = self.residuals.null_intercept(data);
        }
        start
    }

    fn at(&self, theta: &[f64]) -> Result<Box<dyn Moments<'_> + '_>> {
        let state = Arc::new(State::new(self, self.data.index(theta)));
        let (sweep, ties) = (self.data.sweep_at(&state.index), self.residuals.ties(&self.data, &state.index));
        Ok(Box::new(Point { model: self, sweep: sweep.map(Arc::new), ties, state }))
    }

    fn working(&self, theta: &[f64], run: &Run) -> Result<Working<'_>> {
        match self.residuals.working(&self.data, &self.data.index(theta), run)? {
            Some(working) => Ok(working),
            None => super::from_moments(self.at(theta)?.as_ref(), run),
        }
    }

    fn curvature(&self) -> Result<Curvature> {
        Ok(if self.residuals.is_quadratic(&self.data) { Curvature::Linear } else { Curvature::Curved })
    }

    fn spare_restrictions(&self, theta: &[f64]) -> Result<isize> {
        let (shape, z) = (self.shape(), self.data.instruments());
        let index = self.data.index(theta);
        let mut values = vec![0.0; self.residuals.blocks() * shape.rows];
        let moments = dimension(shape.rows, shape.moments, |j, out| {
            values.fill(0.0);
            values[j / z.ncols() * shape.rows..][..shape.rows].copy_from_slice(z.col_as_slice(j % z.ncols()));
            self.residuals.adjoint(&self.data, &index, &values, out);
        });
        let parameters =
            dimension(shape.rows, shape.parameters, |k, out| out.copy_from_slice(self.data.x.col_as_slice(k)));
        Ok(match (moments.rank, parameters.rank) {
            (Some(r), Some(p)) => r as isize - p as isize,
            (None, Some(p)) => moments.distinct as isize - p as isize,
            _ => moments.distinct as isize - parameters.distinct as isize,
        })
    }

    fn built_in(&self) -> Option<&IndexModel> {
        Some(self)
    }
}
