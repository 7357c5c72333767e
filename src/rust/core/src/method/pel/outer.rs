//! The outer problem of penalized EL, by damped proximal Gauss–Newton steps on θ.

use faer::Mat;

use super::inner::{maximize, Maximum};
use super::penalty::{Penalty, Shape};
use crate::model::{Model, Moments};
use crate::numeric::lasso::{Gram, Problem};
use crate::numeric::linalg::{from_columns, moved, Reduced, Sparse, Subset};
use crate::{Result, Run};

/// The penalized EL objective at one pair (π, ν).
#[derive(Clone, Copy)]
pub struct Objective<'a> {
    pub model: &'a dyn Model,
    pub parameters: Penalty<'a>,
    pub moments: Penalty<'a>,
    /// The natural size of 1/θ_k, which makes damping and tolerances free of units.
    pub precisions: &'a [f64],
}

/// A θ with its inner maximum.
pub struct Iterate<'a> {
    pub theta: Vec<f64>,
    pub point: Box<dyn Moments<'a> + 'a>,
    pub maximum: Maximum,
    pub converged: bool,
    value: f64,
}

/// When to stop.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The largest violation of optimality, as a share of π.
    pub tolerance: f64,
    pub iterations: usize,
}

impl<'a> Objective<'a> {
    /// A local minimum from `start`; `None` if the inner problem has no maximum there.
    ///
    /// The convex L1 penalty on λ goes first: it is defined everywhere, and near its minimum λ is
    /// small, where the penalties differ least.
    pub fn minimize(
        &self,
        start: &[f64],
        effort: Effort,
        run: &Run,
    ) -> Result<Option<Iterate<'a>>> {
        let convex = Self {
            moments: Penalty {
                shape: Shape::L1,
                ..self.moments
            },
            ..*self
        };
        let Some(first) = convex.evaluate(start.to_vec(), &Sparse::default(), run)? else {
            return Ok(None);
        };
        let first = convex.descend(first, effort, run)?;
        match self.evaluate(first.theta.clone(), &first.maximum.convex, run)? {
            Some(second) if second.value > first.value + 1e-13 => {
                Ok(Some(self.descend(second, effort, run)?))
            }
            Some(_) => Ok(Some(first)),
            None => Ok(Some(Iterate {
                converged: false,
                ..first
            })),
        }
    }

    fn evaluate(&self, theta: Vec<f64>, warm: &Sparse, run: &Run) -> Result<Option<Iterate<'a>>> {
        run.check()?;
        let point = self.model.at(&theta)?;
        let maximum = if point.is_finite() {
            maximize(point.as_ref(), self.moments, warm, run)?
        } else {
            None
        };
        Ok(maximum.map(|maximum| {
            let value = maximum.value + self.parameters.value(&Sparse::from_dense(&theta));
            Iterate {
                theta,
                point,
                maximum,
                converged: false,
                value,
            }
        }))
    }

    /// How far parameter k is from optimal, given the gradient Γ_wᵀλ, as a share of π.
    fn violation(&self, k: usize, theta: f64, gradient: f64) -> f64 {
        let slope = self.parameters.slope(k, theta);
        let excess = if theta == 0.0 {
            gradient.abs() - slope
        } else {
            (gradient + slope * theta.signum()).abs()
        };
        let unit = if self.parameters.scale[k] > 0.0 {
            self.parameters.scale[k]
        } else {
            self.precisions[k]
        };
        (excess / (unit * self.parameters.level).max(1e-3 * self.precisions[k])).max(0.0)
    }

    /// Works on the nonzero parameters, and looks at all of them only when those are near optimal.
    fn descend(&self, mut current: Iterate<'a>, effort: Effort, run: &Run) -> Result<Iterate<'a>> {
        let (mut damping, mut look_below) = (0.3, f64::INFINITY);
        let mut free: Vec<usize> = Sparse::from_dense(&current.theta).index;
        for _ in 0..effort.iterations {
            let (multiplier, weights) = (&current.maximum.multiplier, &current.maximum.weights);
            let slopes = |parameters: Subset| -> Result<Mat<f64>> {
                let jacobian = current.point.jacobian(
                    weights,
                    if multiplier.is_empty() {
                        Subset::Only(&[])
                    } else {
                        parameters
                    },
                )?;
                Ok(jacobian.block(Subset::Only(&multiplier.index), parameters))
            };
            let mut block = slopes(Subset::Only(&free))?;
            let mut gradient = crate::numeric::linalg::transpose_times(&block, &multiplier.value);
            let worst = free
                .iter()
                .zip(&gradient)
                .map(|(&k, &g)| self.violation(k, current.theta[k], g))
                .fold(0.0, f64::max);
            if worst < look_below.max(effort.tolerance) {
                let entering = self.entering(&current, &free, effort.tolerance)?;
                if entering.is_empty() && worst < effort.tolerance {
                    return Ok(Iterate {
                        converged: true,
                        ..current
                    });
                }
                look_below = 0.1 * worst.min(1.0);
                if !entering.is_empty() {
                    free.extend(entering);
                    block = slopes(Subset::Only(&free))?;
                    gradient = crate::numeric::linalg::transpose_times(&block, &multiplier.value);
                    look_below = 0.1;
                }
            }

            let curvature = self.curvature(&current, &block);
            current = loop {
                let theta =
                    self.step(&current.theta, &free, &gradient, &curvature, damping, run)?;
                match self.evaluate(theta, &current.maximum.convex, run)? {
                    Some(next) if next.value < current.value + 1e-15 => {
                        damping = (0.4 * damping).max(1e-8);
                        break next;
                    }
                    _ if damping > 1e4 / effort.tolerance.sqrt() => return Ok(current),
                    _ => damping = (5.0 * damping).max(1e-4),
                }
            };
        }
        Ok(current)
    }

    /// The parameters outside `free` that most violate optimality.
    fn entering(&self, current: &Iterate, free: &[usize], tolerance: f64) -> Result<Vec<usize>> {
        let Maximum {
            multiplier,
            weights,
            ..
        } = &current.maximum;
        if multiplier.is_empty() {
            return Ok(Vec::new());
        }
        let mut gradient = current
            .point
            .jacobian(weights, Subset::All)?
            .transpose_times(multiplier, Subset::All);
        free.iter().for_each(|&k| gradient[k] = 0.0);
        let violation = |k: usize| self.violation(k, 0.0, gradient[k]);
        let mut entering: Vec<usize> = (0..gradient.len())
            .filter(|&k| violation(k) > tolerance)
            .collect();
        entering.sort_by(|&a, &b| violation(b).total_cmp(&violation(a)));
        entering.truncate(16);
        Ok(entering)
    }

    /// Γ_Rᵀ (V_R + P₂″)⁻¹ Γ_R over the active moments R.
    fn curvature(&self, current: &Iterate, slopes: &Mat<f64>) -> Mat<f64> {
        let Maximum {
            multiplier,
            weights,
            ..
        } = &current.maximum;
        let mut columns = current.point.columns(Subset::Only(&multiplier.index));
        let root = (weights.len() as f64).sqrt();
        (0..columns.ncols()).for_each(|j| {
            columns
                .col_as_slice_mut(j)
                .iter_mut()
                .zip(weights)
                .for_each(|(g, w)| *g *= w * root)
        });
        let mut variance = columns.transpose() * &columns;
        multiplier
            .iter()
            .enumerate()
            .for_each(|(a, (j, l))| variance[(a, a)] -= self.moments.concavity(j, l));
        let factor = Reduced::new(&variance);
        let whitened = from_columns(factor.kept.len(), slopes.ncols(), |k, out| {
            out.copy_from_slice(&factor.whiten(slopes.col_as_slice(k)))
        });
        whitened.transpose() * &whitened
    }

    /// Minimizes the damped quadratic model plus the penalty's tangent L1.
    fn step(
        &self,
        theta: &[f64],
        free: &[usize],
        gradient: &[f64],
        curvature: &Mat<f64>,
        damping: f64,
        run: &Run,
    ) -> Result<Vec<f64>> {
        let mut gram = curvature.clone();
        free.iter()
            .enumerate()
            .for_each(|(a, &k)| gram[(a, a)] += damping * self.precisions[k].powi(2));
        let current = Sparse::from_dense(&free.iter().map(|&k| theta[k]).collect::<Vec<f64>>());
        let problem = Problem {
            gram: &gram,
            linear: &moved(&gram.times(&current, Subset::All), -1.0, gradient),
            weights: &free
                .iter()
                .map(|&k| self.parameters.slope(k, theta[k]))
                .collect::<Vec<f64>>(),
            total: None,
            max_support: free.len(),
        };
        let solution: Sparse = problem
            .solve(&current, run)?
            .coefficients
            .iter()
            .map(|(a, value)| (free[a], value))
            .collect();
        Ok(solution.to_dense(theta.len()))
    }
}
