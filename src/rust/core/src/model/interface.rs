//! What a method knows of a model: g at θ, products with its Jacobian Γ, and a least-squares problem.

use faer::Mat;

use super::local::Local;
use super::working::Working;
use super::{Regression, Sampling, Scaling, Slope};
use crate::el::{Equations, Probe};
use crate::numeric::linalg::{from_columns, uniform, Sparse, Subset};
use crate::numeric::memory::zeros;
use crate::numeric::{explicit, Jacobian};
use crate::{Result, Run};

/// The sizes of a model.
#[derive(Debug, Clone, Copy)]
pub struct Shape {
    /// n: independent observations, which are subjects or clusters where there are such.
    pub units: usize,
    /// Rows of data, over all units.
    pub rows: usize,
    /// p.
    pub parameters: usize,
    /// r.
    pub moments: usize,
}

/// How much a model's working problem changes with θ.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Curvature {
    /// Little or not at all.
    Linear,
    /// Its weights follow the fit, as in logistic or Poisson regression.
    Curved,
}

/// Estimating equations g(X; θ) with their data. θ is on the model's internal scale throughout.
pub trait Model: Sync {
    /// Its sizes.
    fn shape(&self) -> Shape;

    /// Its units, and their degrees of freedom.
    fn sampling(&self) -> &Sampling;

    /// How the internal θ maps to the data's units.
    fn scaling(&self) -> &Scaling;

    /// Where searches begin.
    fn start(&self) -> Vec<f64>;

    /// The equations at θ.
    fn at(&self, theta: &[f64]) -> Result<Box<dyn Moments<'_> + '_>>;

    /// The n × r matrix of the equations at θ, if they are all finite.
    fn values(&self, theta: &[f64], _probe: Probe) -> Result<Option<Mat<f64>>> {
        let point = self.at(theta)?;
        Ok(point.is_finite().then(|| point.columns(Subset::All)))
    }

    /// The r × p Jacobian of their sums, if the model has it without finite differences.
    fn given_jacobian(&self, theta: &[f64], run: &Run) -> Result<Option<Mat<f64>>> {
        let products = self
            .at(theta)?
            .jacobian(&vec![1.0; self.shape().units], Subset::All)?;
        explicit(products.as_ref(), run).map(Some)
    }

    /// The least-squares problem that approximates the model near θ.
    fn working(&self, theta: &[f64], run: &Run) -> Result<Working<'_>>;

    /// That problem as a regression, unless the equations are not those of one.
    fn local(&self, theta: &[f64], run: &Run) -> Result<Option<Box<dyn Local + '_>>>;

    /// How much the working problem changes with θ.
    fn curvature(&self) -> Result<Curvature>;

    /// The number of equations beyond p, not counting redundant ones.
    fn spare_restrictions(&self, theta: &[f64]) -> Result<isize>;

    /// The parameters that are never penalized, in order.
    fn unpenalized(&self) -> &[usize] {
        self.regression().map_or(&[], |model| &model.data.free)
    }

    /// How well the slope of a target's equation is known.
    fn slope(&self) -> Slope {
        self.regression()
            .map_or(Slope::Estimated, |model| model.outcome.slope_kind())
    }

    /// Whether a parameter's column is constant within units that have several rows.
    fn is_unit_level(&self, parameter: usize) -> bool {
        self.regression()
            .is_some_and(|model| model.data.is_unit_level(parameter))
    }

    /// The model as a regression, if it has columns and a response. Only such a one has an unpenalized fit with leverages.
    fn regression(&self) -> Option<&Regression> {
        None
    }
}

/// The equations at one θ of a model that lives for `'m`. Weights are over units; Γ_w is Σ w_i ∂g_i/∂θ.
pub trait Moments<'m>: Send + Sync {
    /// The model's sizes.
    fn shape(&self) -> Shape;

    /// Whether every g_ij is finite. Nothing else is meaningful otherwise.
    fn is_finite(&self) -> bool;

    /// Writes aᵀg_i for every unit.
    fn combine(&self, projection: &Sparse, out: &mut [f64]);

    /// Writes the chosen entries of Σ w_i g_i.
    fn sum(&self, weights: &[f64], moments: Subset, out: &mut [f64]);

    /// Products with Γ_w, at least for the chosen parameters.
    fn jacobian(&self, weights: &[f64], parameters: Subset) -> Result<Box<dyn Jacobian + 'm>>;

    /// Multiples of the equations that are together the gradient of a concave objective, if there are such.
    fn score_scales(&self) -> Result<Option<Vec<f64>>>;

    /// The equations A g(θ + D s) as a function of s, given the projections in A and the columns of D.
    fn project(&self, projections: &[Sparse], directions: &[Sparse]) -> Box<dyn Equations + 'm>;

    /// ḡ.
    fn mean(&self) -> Vec<f64> {
        let mut mean = zeros(self.shape().moments);
        self.sum(&uniform(self.shape().units), Subset::All, &mut mean);
        mean
    }

    /// Products with the mean Jacobian Γ.
    fn mean_jacobian(&self) -> Result<Box<dyn Jacobian + 'm>> {
        self.jacobian(&uniform(self.shape().units), Subset::All)
    }

    /// The chosen columns of the n × r matrix of g_ij.
    fn columns(&self, moments: Subset) -> Mat<f64> {
        let shape = self.shape();
        let mut unit = Sparse::unit(0);
        from_columns(shape.units, moments.len(shape.moments), |j, out| {
            unit.index[0] = moments.index(j);
            self.combine(&unit, out);
        })
    }

    /// A summary of each column of that matrix, which is not formed.
    fn summarize(&self, summary: &dyn Fn(&[f64]) -> f64) -> Vec<f64> {
        let (mut unit, mut column) = (Sparse::unit(0), zeros(self.shape().units));
        (0..self.shape().moments)
            .map(|j| {
                unit.index[0] = j;
                self.combine(&unit, &mut column);
                summary(&column)
            })
            .collect()
    }
}
