//! What the built-in models share: equations Σ z ρ_l(xᵀθ), summed over the rows of a unit, for
//! each instrument z and each block l of residuals. Memory is O(n(p + r)).

mod data;
mod point;

pub use data::{Data, Input};

use std::sync::Arc;

use super::working::Working;
use super::{Curvature, Family, Model, Moments, Scaling, Separation, Shape};
use crate::numeric::linalg::rank::dimension;
use crate::numeric::linalg::{Sparse, deviation, dot, from_columns, mean, rms};
use crate::outcome::refuse;
use crate::{Result, Run, Status};
use point::{Point, State};

/// What tells one built-in model from another: its residuals, as a function of the linear index.
/// Blocks of residuals are stored one after another.
pub trait Residuals: Send + Sync {
    /// The number of blocks.
    fn blocks(&self) -> usize;

    /// Writes the residuals at the given means.
    fn evaluate(&self, data: &Data, means: &[f64], out: &mut [f64]);

    /// Writes the change in the residuals for a change in the index.
    fn slope(&self, data: &Data, means: &[f64], change: &[f64], out: &mut [f64]);

    /// Writes the transpose of [`Self::slope`], applied to one value for each residual.
    fn adjoint(&self, data: &Data, means: &[f64], values: &[f64], out: &mut [f64]);

    /// Whether the equations are the gradient of a concave objective.
    fn is_score(&self, data: &Data) -> bool;

    /// See [`Model::instruments_chosen`].
    fn instruments_chosen(&self, _parameter: usize) -> usize {
        1
    }

    /// The working problem at the given means; `None` falls back on g and Γ alone.
    fn working<'a>(&'a self, data: &'a Data, means: &[f64], run: &Run) -> Result<Option<Working<'a>>>;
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
}

impl Model for IndexModel {
    fn shape(&self) -> Shape {
        let data = &self.data;
        let moments = self.residuals.blocks() * data.instruments().ncols();
        Shape { units: data.units.count(), rows: data.response.len(), parameters: data.x.ncols(), moments }
    }

    fn scaling(&self) -> &Scaling {
        &self.data.scaling
    }

    fn start(&self) -> Vec<f64> {
        let data = &self.data;
        let mut start = vec![0.0; data.x.ncols()];
        if data.scaling.intercept {
            start[0] = data.family.null_intercept(&data.response, &data.offset);
        }
        start
    }

    fn at(&self, theta: &[f64]) -> Result<Box<dyn Moments<'_> + '_>> {
        Ok(Box::new(Point { model: self, state: Arc::new(State::new(self, self.data.index(theta))) }))
    }

    fn working(&self, theta: &[f64], run: &Run) -> Result<Working<'_>> {
        match self.residuals.working(&self.data, &self.data.means(theta), run)? {
            Some(working) => Ok(working),
            None => super::from_moments(self.at(theta)?.as_ref(), run),
        }
    }

    fn curvature(&self) -> Result<Curvature> {
        Ok(match self.data.family {
            Family::Gaussian => Curvature::Linear,
            Family::Poisson => Curvature::Curved,
            Family::Binomial => Curvature::Saturating,
        })
    }

    fn spare_restrictions(&self, theta: &[f64]) -> Result<isize> {
        let (shape, z) = (self.shape(), self.data.instruments());
        let means = self.data.means(theta);
        let mut values = vec![0.0; self.residuals.blocks() * shape.rows];
        let moments = dimension(shape.rows, shape.moments, |j, out| {
            values.fill(0.0);
            values[j / z.ncols() * shape.rows..][..shape.rows].copy_from_slice(z.col_as_slice(j % z.ncols()));
            self.residuals.adjoint(&self.data, &means, &values, out);
        });
        let parameters =
            dimension(shape.rows, shape.parameters, |k, out| out.copy_from_slice(self.data.x.col_as_slice(k)));
        Ok(match (moments.rank, parameters.rank) {
            (Some(r), Some(p)) => r as isize - p as isize,
            (None, Some(p)) => moments.distinct as isize - p as isize,
            _ => moments.distinct as isize - parameters.distinct as isize,
        })
    }

    fn aliased(&self, run: &Run) -> Result<Vec<bool>> {
        super::aliasing::aliased(&self.data.x, &self.data.scaling, run)
    }

    fn check_fit(&self, theta: &[f64]) -> Result<()> {
        let data = &self.data;
        let residuals: Vec<f64> = data.means(theta).iter().zip(&data.response).map(|(m, y)| y - m).collect();
        if data.family != Family::Binomial && rms(&residuals) < 1e-6 * deviation(&data.response) {
            return refuse(
                "The regressors fit `y` exactly, so there is no noise to measure.\n\
                 Check that `x` does not hold the response, or columns computed from it.",
            );
        }
        Ok(())
    }

    fn trouble(&self, parameter: usize) -> Status {
        let data = &self.data;
        let separated = data.family.separates(data.x.col_as_slice(parameter), &data.response, data.scaling.intercept);
        Status::Separation.when(separated).max(data.family.rarity(&data.response))
    }

    fn separation(&self, theta: &[f64]) -> Separation {
        self.data.family.separation(&self.data.index(theta), &self.data.response)
    }

    fn is_separable(&self, parameters: &[usize]) -> bool {
        let (x, y) = (&self.data.x, &self.data.response);
        self.data.family == Family::Binomial
            && super::family::is_separable(
                &from_columns(y.len(), parameters.len(), |k, out| out.copy_from_slice(x.col_as_slice(parameters[k]))),
                y,
            )
    }

    fn instruments_chosen(&self, parameter: usize) -> usize {
        self.residuals.instruments_chosen(parameter)
    }

    fn first_stage(&self, row: &Sparse, direction: &Sparse) -> Option<f64> {
        // A direction that leaves the intercept alone still holds its column's mean.
        let centred = self.data.scaling.intercept && !direction.index.contains(&0);
        let [instrument, regressor] =
            [(self.data.z.as_ref()?, row), (&self.data.x, direction)].map(|(design, vector)| {
                let mut column = Data::product(design, vector);

                let centre = if centred { mean(&column) } else { 0.0 };
                column.iter_mut().zip(&self.data.weights).for_each(|(v, w)| *v = (*v - centre) * w.sqrt());
                column
            });
        let explained = dot(&instrument, &regressor).powi(2) / dot(&instrument, &instrument);
        Some(instrument.len() as f64 * explained / (dot(&regressor, &regressor) - explained).max(0.0))
    }
}
