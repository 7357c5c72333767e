//! Minimizes an EL ratio over a surface, by quasi-Newton steps that return to it.

use faer::Mat;

use super::dual::Dual;
use super::tail::Tail;
use super::wald::Wald;
use super::Equations;
use crate::numeric::linalg::{axpy, dot, moved, times, transpose_times, Reduced, Sparse};
use crate::numeric::memory::zero_matrix;
use crate::numeric::search::{backtrack, halvings};
use crate::{Result, Run};

/// The set of parameters that a hypothesis allows.
pub trait Surface {
    /// The gradients of the constraints, as columns.
    fn normals(&self, at: &[f64]) -> Result<Mat<f64>>;

    /// A nearby point on the surface, if one is found.
    fn restore(&self, from: Vec<f64>) -> Result<Option<Vec<f64>>>;
}

/// Every parameter value.
pub struct Unconstrained;

impl Surface for Unconstrained {
    fn normals(&self, at: &[f64]) -> Result<Mat<f64>> {
        Ok(zero_matrix(at.len(), 0))
    }

    fn restore(&self, from: Vec<f64>) -> Result<Option<Vec<f64>>> {
        Ok(Some(from))
    }
}

/// Where a descent ended.
pub struct Reached {
    pub ratio: f64,
    pub converged: bool,
}

/// A function of the free parameters that behaves like a squared t statistic.
pub trait Objective {
    /// Its value at one point, with τ if that lies in a [`Tail`].
    fn ratio(&mut self, at: &[f64]) -> Result<(f64, Option<f64>)>;

    /// Half the gradient at the point where the value was last found, which gave `share`.
    fn gradient(&mut self, at: &[f64], share: Option<f64>) -> Result<Vec<f64>>;

    /// BFGS from a point on the surface. The estimate's covariance is the first inverse Hessian,
    /// so each step needs only a gradient. `tolerance` gives the accuracy wanted of a ratio.
    fn minimize(
        &mut self,
        at: &mut Vec<f64>,
        covariance: &Mat<f64>,
        surface: &dyn Surface,
        tolerance: fn(f64) -> f64,
    ) -> Result<Reached> {
        let (mut ratio, share) = self.ratio(at)?;
        if !ratio.is_finite() {
            return Ok(Reached {
                ratio,
                converged: true,
            });
        }
        let mut metric = covariance.clone();
        let (mut gradient, mut normals) = (self.gradient(at, share)?, surface.normals(at)?);
        let mut decrement = f64::INFINITY;
        for _ in 0..200 + 2 * at.len() {
            let spread = &metric * &normals;
            let pull = Reduced::new(&(normals.transpose() * &spread))
                .solve(&transpose_times(&spread, &gradient));
            let tangent = moved(&gradient, -1.0, &times(&normals, &pull));
            let step = times(&metric, &tangent);
            decrement = dot(&step, &tangent);
            if decrement < tolerance(ratio) {
                break;
            }
            let improved =
                backtrack(
                    halvings().take_while(|length| length * decrement > 1e-14),
                    |length| {
                        let Some(trial) = surface.restore(moved(at, -length, &step))? else {
                            return Ok(None);
                        };
                        let (lower, share) = self.ratio(&trial)?;
                        Ok((lower < ratio - 1e-3 * length * decrement)
                            .then_some((trial, lower, share)))
                    },
                )?;
            let Some((next, lower, share)) = improved else {
                self.ratio(at)?;
                break;
            };
            (gradient, normals) = (self.gradient(&next, share)?, surface.normals(&next)?);
            let turn = moved(
                &moved(&gradient, -1.0, &times(&normals, &pull)),
                -1.0,
                &tangent,
            );
            update(&mut metric, &moved(&next, -1.0, at), &turn);
            (*at, ratio) = (next, lower);
        }
        Ok(Reached {
            ratio,
            converged: decrement < 1e-5 * (1.0 + ratio),
        })
    }
}

/// The equations with the solver of their ratio.
pub struct Descent<'a> {
    pub equations: &'a mut dyn Equations,
    pub dual: &'a mut Dual,
    pub values: &'a mut Mat<f64>,
    /// The continuation far from the estimate, if there is one.
    pub tail: Option<&'a mut Tail>,
    pub run: &'a Run<'a>,
}

impl Objective for Descent<'_> {
    fn ratio(&mut self, at: &[f64]) -> Result<(f64, Option<f64>)> {
        let mut plain = |at: &[f64]| {
            self.equations.values(at, self.values)?;
            self.dual.solve(self.values, self.run)
        };
        match &mut self.tail {
            Some(tail) => tail.ratio(at, plain),
            None => Ok((plain(at)?, None)),
        }
    }

    fn gradient(&mut self, at: &[f64], share: Option<f64>) -> Result<Vec<f64>> {
        let tail = self.tail.as_deref().zip(share);
        let edge = tail.map(|(tail, share)| tail.edge(at, share));
        if let Some(edge) = &edge {
            self.equations.values(edge, self.values)?;
            self.dual.solve(self.values, self.run)?;
        }
        let multiplier = Sparse {
            index: self.dual.kept.clone(),
            value: self.dual.multiplier.clone(),
        };
        let plain = self.equations.gradient(
            edge.as_deref().unwrap_or(at),
            &self.dual.weights(self.values),
            &multiplier,
        )?;
        Ok(match tail {
            Some((tail, share)) => tail.gradient(at, share, &plain),
            None => plain,
        })
    }
}

impl Objective for Wald {
    fn ratio(&mut self, at: &[f64]) -> Result<(f64, Option<f64>)> {
        Ok((self.at(at), None))
    }

    fn gradient(&mut self, at: &[f64], _: Option<f64>) -> Result<Vec<f64>> {
        Ok(self.slope(at))
    }
}

/// The BFGS update of an inverse Hessian, skipped where the curvature is not positive.
fn update(metric: &mut Mat<f64>, step: &[f64], turn: &[f64]) {
    let (curvature, image) = (dot(step, turn), times(metric, turn));
    if curvature <= 1e-4 * dot(turn, &image) {
        return;
    }
    let weight = (1.0 + dot(turn, &image) / curvature) / curvature;
    for j in 0..step.len() {
        axpy(
            weight * step[j] - image[j] / curvature,
            step,
            metric.col_as_slice_mut(j),
        );
        axpy(-step[j] / curvature, &image, metric.col_as_slice_mut(j));
    }
}
