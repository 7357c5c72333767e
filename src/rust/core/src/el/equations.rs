//! Equations whose EL ratio is wanted.

use faer::Mat;

use crate::numeric::linalg::Sparse;
use crate::Result;

/// What some equations are made of. With the model's data it gives them again, and no rule is consulted.
#[derive(Debug, Clone)]
pub enum Recipe {
    /// All the model's equations, with s = θ.
    Whole,
    /// u_g − b_g s, for one target.
    Single {
        /// u.
        scores: Vec<f64>,
        /// b.
        slopes: Vec<f64>,
    },
    /// u_g − V_gᵀ D_g s, for several.
    Several {
        /// The columns of u.
        scores: Vec<Vec<f64>>,
        /// The columns of V.
        projections: Vec<Vec<f64>>,
        /// The columns of D.
        directions: Vec<Vec<f64>>,
    },
    /// A g(θ + D s).
    Projected {
        /// θ: the initial fit, after any refit.
        theta: Vec<f64>,
        /// The rows of A.
        projections: Vec<Sparse>,
        /// The columns of D.
        directions: Vec<Sparse>,
    },
    /// Other equations to first order, with their last step held at 1.
    Linearized(Box<Recipe>),
    /// Other equations, summed over blocks or clusters.
    Pooled {
        /// The rows' own equations.
        rows: Box<Recipe>,
        /// The combinations of them that estimate the parameters.
        combination: Mat<f64>,
        /// For each way of summing, the factor on its deviations and its share of the total.
        weights: Vec<[f64; 2]>,
    },
}

/// Estimating equations f_i(s), as a function of a few free parameters s.
pub trait Equations {
    /// The numbers of units and of equations.
    fn dimensions(&self) -> (usize, usize);

    /// What they are made of.
    fn recipe(&self) -> Recipe;

    /// Those that are to be left out.
    fn idle(&self) -> Vec<usize> {
        Vec::new()
    }

    /// Writes f_i(s) as row i.
    fn values(&mut self, step: &[f64], out: &mut Mat<f64>) -> Result<()>;

    /// Σ w_i ∂f_i/∂s.
    fn jacobian(&mut self, step: &[f64], weights: &[f64]) -> Result<Mat<f64>>;

    /// λᵀ Σ w_i ∂f_i/∂s: half the gradient of the ratio, at the EL weights.
    fn gradient(&mut self, step: &[f64], weights: &[f64], multiplier: &Sparse) -> Result<Vec<f64>> {
        let jacobian = self.jacobian(step, weights)?;
        Ok((0..step.len())
            .map(|k| multiplier.dot(jacobian.col_as_slice(k)))
            .collect())
    }
}
