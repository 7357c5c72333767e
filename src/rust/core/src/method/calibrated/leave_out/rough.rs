//! GMM with a ridge on its weights, and its first order at one point.

use faer::Mat;

use super::system::{Point, System};
use crate::el::Probe;
use crate::error::{fail, refuse};
use crate::method::start::NOT_FINITE;
use crate::numeric::linalg::{dot, scaled_columns, transpose_times, Reduced, Ridge};
use crate::tuning::UNITS_PER_EQUATION;
use crate::{Result, Run, Status};

/// The smallest ridge, as a share of an equation's sum of squares. It only keeps redundant equations from doing harm.
pub const LEAST_RIDGE: f64 = 1e-8;
/// A parameter is not identified if the others leave it this share of its information.
const UNIDENTIFIED: f64 = 1e-10;

/// The weights of GMM on the sums of the equations.
pub struct Weights {
    pub scales: Vec<f64>,
    /// The factor of the scaled equations' cross products. Without it their correlations are ignored.
    ridge: Option<Ridge>,
}

impl Weights {
    /// The weights that only scale each equation.
    pub fn diagonal(system: &System, at: &Point) -> Self {
        let root = (at.values.nrows() as f64).sqrt();
        let scales = system.scales(&at.values);
        Self {
            scales: scales.iter().map(|scale| scale / root).collect(),
            ridge: None,
        }
    }

    /// The ridge is (r / n)², up to 1. It fades where the spare equations are few, so that the fit then does not depend
    /// on how the equations are combined.
    pub fn full(system: &System, at: &Point, run: &Run) -> Result<Self> {
        let (rows, count) = at.values.shape();
        let spare_share = (UNITS_PER_EQUATION * (count - at.theta.len())) as f64 / rows as f64;
        let root = count as f64 / rows as f64 * spare_share.min(1.0);
        let ridge = root.powi(2).clamp(LEAST_RIDGE, 1.0);
        let mut scales = Self::diagonal(system, at).scales;
        // An identity has no variance but the ridge, which would give it a weight without bound.
        for j in (0..count).filter(|&j| system.is_identity(j)) {
            scales[j] *= ridge.sqrt();
        }
        match Ridge::of_scaled(&at.values, &scales, ridge, run)? {
            None => fail(Status::NotConverged),
            ridge => Ok(Self { scales, ridge }),
        }
    }

    /// Some rows times the weights.
    pub fn apply_to_rows(&self, rows: &Mat<f64>) -> Mat<f64> {
        let scaled = scaled_columns(rows.clone(), &self.scales);
        let solved = self
            .ridge
            .as_ref()
            .map(|ridge| ridge.solve_rows(scaled.as_ref()));
        scaled_columns(solved.unwrap_or(scaled), &self.scales)
    }

    /// The weights times some columns.
    fn apply(&self, columns: &Mat<f64>) -> Mat<f64> {
        self.apply_to_rows(&columns.transpose().to_owned())
            .transpose()
            .to_owned()
    }

    /// Hansen's statistic of some sums.
    pub fn misfit(&self, sums: &[f64]) -> f64 {
        let column = Mat::from_fn(sums.len(), 1, |j, _| sums[j]);
        dot(sums, self.apply(&column).col_as_slice(0))
    }
}

/// The estimate, with the equations' first order there.
pub struct Rough {
    pub point: Point,
    /// The Jacobian Γ of the sums.
    pub jacobian: Mat<f64>,
    /// W Γ, for the weights W.
    pub weighted: Mat<f64>,
    /// The factor of Γᵀ W Γ, over the parameters that are identified.
    pub information: Reduced,
    /// Hansen's statistic under these weights.
    pub misfit: f64,
    /// What one more step would gain of that.
    pub decrement: f64,
}

impl Rough {
    /// The equations and their weights at the end of a search.
    pub fn at(system: &System, theta: &[f64], run: &Run) -> Result<(Self, Weights)> {
        let Some(point) = system.point(theta.to_vec(), Probe::Needed)? else {
            return refuse(NOT_FINITE);
        };
        let jacobian =
            system.jacobian(&point, &mut System::first_steps(theta), Probe::Needed, run)?;
        let weights = Weights::full(system, &point, run)?;
        Ok((Self::new(point, jacobian, &weights), weights))
    }

    pub fn new(point: Point, jacobian: Mat<f64>, weights: &Weights) -> Self {
        let weighted = weights.apply(&jacobian);
        let information =
            Reduced::with_tolerance(&(jacobian.transpose() * &weighted), UNIDENTIFIED);
        let gradient = transpose_times(&weighted, &point.sums);
        Self {
            decrement: dot(&gradient, &information.solve(&gradient)),
            misfit: weights.misfit(&point.sums),
            point,
            jacobian,
            weighted,
            information,
        }
    }

    /// The step of Gauss and Newton, with its sign turned.
    pub fn step(&self) -> Vec<f64> {
        self.information
            .solve(&transpose_times(&self.weighted, &self.point.sums))
    }

    /// The directions in which the equations do not change.
    pub fn null_space(&self) -> Vec<Vec<f64>> {
        self.information
            .null_space(&(self.jacobian.transpose() * &self.weighted))
    }
}
