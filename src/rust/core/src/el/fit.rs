//! The unconstrained minimum of an EL ratio, and what the equations identify.

use faer::Mat;

use super::dual::Dual;
use super::minimize::{Descent, Objective, Unconstrained};
use super::Equations;
use crate::error::fail;
use crate::numeric::linalg::{
    column_sums, cross_product, dot, moved, product, sum, times, transpose_times, Reduced,
};
use crate::numeric::memory::zero_matrix;
use crate::numeric::search::{backtrack, halvings};
use crate::{Flags, Result, Run, Status};

/// The minimum, with the first-order behaviour of the estimate.
pub struct Fit {
    /// The minimizer.
    pub estimate: Vec<f64>,
    /// The ratio there: zero unless the equations over-identify.
    pub minimum: f64,
    /// The solver of the ratio, at the estimate.
    pub dual: Dual,
    /// The equations at the estimate.
    pub values: Mat<f64>,
    /// (Jᵀ V⁻¹ J)⁻¹, for the sums J of the derivatives and V of the squares.
    pub covariance: Mat<f64>,
    /// V⁻¹ J (Jᵀ V⁻¹ J)⁻¹, which turns f_i into minus its influence on the estimate.
    pub sensitivity: Mat<f64>,
    /// The directions in which the equations do not change.
    pub null_space: Vec<Vec<f64>>,
    /// Whether the minimum was found.
    pub flags: Flags,
}

/// The GMM view of the equations at one point.
struct Linearization {
    variance: Reduced,
    /// V⁻¹ J.
    instruments: Mat<f64>,
    information: Mat<f64>,
}

impl Linearization {
    /// `floors` are the sums of squares below which an equation has vanished.
    fn new(
        equations: &mut dyn Equations,
        at: &[f64],
        values: &Mat<f64>,
        floors: &[f64],
        run: &Run,
    ) -> Result<Self> {
        let mut variance = cross_product(values.as_ref(), values.as_ref(), run)?;
        for (j, &floor) in floors.iter().enumerate() {
            if variance[(j, j)] <= floor {
                variance[(j, j)] = 0.0;
            }
        }
        let variance = Reduced::new(&variance);
        let jacobian = equations.jacobian(at, &vec![1.0; values.nrows()])?;
        let instruments = variance.solve_columns(&jacobian);
        Ok(Self {
            variance,
            information: jacobian.transpose() * &instruments,
            instruments,
        })
    }
}

/// Whether any of some directions changes a quantity whose `gradients` are these columns.
pub fn moves_any(directions: &[Vec<f64>], gradients: &Mat<f64>) -> bool {
    let moves = |direction: &[f64], gradient: &[f64]| {
        let terms = product(direction, gradient);
        sum(&terms).abs() > 1e-6 * terms.iter().map(|term| term.abs()).sum::<f64>()
    };
    (0..gradients.ncols()).any(|k| {
        directions
            .iter()
            .any(|direction| moves(direction, gradients.col_as_slice(k)))
    })
}

impl Fit {
    /// Iterated GMM from `start` reaches the convex hull, and the EL ratio is minimized from there.
    pub fn new(equations: &mut dyn Equations, start: &[f64], run: &Run) -> Result<Self> {
        let (units, count) = equations.dimensions();
        let (mut values, mut trial) = (zero_matrix(units, count), Mat::new());
        let mut estimate = start.to_vec();
        equations.values(&estimate, &mut values)?;
        let mut floors: Vec<f64> = (0..count)
            .map(|j| 1e-26 * dot(values.col_as_slice(j), values.col_as_slice(j)))
            .collect();
        for j in equations.idle() {
            floors[j] = f64::INFINITY;
        }

        let mut iterations = 0;
        let (mut local, decrement) = loop {
            let local = Linearization::new(equations, &estimate, &values, &floors, run)?;
            let (information, sum) = (Reduced::new(&local.information), column_sums(&values));
            let gradient = transpose_times(&local.instruments, &sum);
            let step = information.solve(&gradient);
            let decrement = dot(&step, &gradient);
            let exact = local.variance.kept.len() == information.kept.len();
            iterations += 1;
            if decrement < if exact { 1e-15 } else { 1e-3 } || iterations > 100 {
                break (local, decrement);
            }
            let misfit = |sum: &[f64]| dot(sum, &local.variance.solve(sum));
            trial.resize_with(units, count, |_, _| 0.0);
            let improved = backtrack(halvings().take(30), |length| {
                let candidate = moved(&estimate, -length, &step);
                equations.values(&candidate, &mut trial)?;
                Ok((misfit(&column_sums(&trial)) < misfit(&sum)).then_some(candidate))
            })?;
            let Some(candidate) = improved else {
                break (local, decrement);
            };
            estimate = candidate;
            std::mem::swap(&mut values, &mut trial);
        };

        let mut information = Reduced::new(&local.information);
        if information.kept.is_empty() && iterations == 1 {
            return fail(Status::NotIdentified);
        }
        let mut dual = Dual::new(local.variance.kept.clone());
        let (mut minimum, mut flags) = (
            0.0,
            Status::NotConverged.when(decrement.is_nan() || decrement > 1e-6),
        );
        if dual.kept.len() > information.kept.len() {
            let mut descent = Descent {
                equations,
                dual: &mut dual,
                values: &mut values,
                tail: None,
                run,
            };
            let reached = descent.minimize(
                &mut estimate,
                &information.inverse(),
                &Unconstrained,
                |ratio| 1e-13 * (1.0 + ratio),
            )?;
            (minimum, flags) = (
                reached.ratio,
                if reached.ratio.is_finite() {
                    Status::NotConverged.when(!reached.converged)
                } else {
                    Status::Empty.into()
                },
            );
            equations.values(&estimate, &mut values)?;
            local = Linearization::new(equations, &estimate, &values, &floors, run)?;
            information = Reduced::new(&local.information);
        }
        let covariance = information.inverse();
        let sensitivity = crate::numeric::linalg::from_columns(count, estimate.len(), |k, out| {
            out.copy_from_slice(&times(&local.instruments, covariance.col_as_slice(k)))
        });
        let null_space = information.null_space(&local.information);
        Ok(Self {
            estimate,
            minimum,
            dual,
            values,
            covariance,
            sensitivity,
            null_space,
            flags,
        })
    }

    /// The number of restrictions beyond those that the parameters absorb.
    pub fn spare(&self) -> usize {
        (self.dual.kept.len() + self.null_space.len()).saturating_sub(self.estimate.len())
    }
}
