//! The EL ratio for a hypothesis S(θ_M) = v: that of the equations, minimized over what the
//! hypothesis leaves free, less its overall minimum.

use std::sync::Arc;

use faer::Mat;

use super::dual::Dual;
use super::minimize::{Descent, Surface};
use super::quantity::Level;
use super::tail::Tail;
use super::{Equations, Fit, Law, Limit, Quantity, Quotient};
use crate::numeric::linalg::{Reduced, add_columns, dot, from_columns, moved, times};
use crate::outcome::fail;
use crate::{Result, Run, Status};

/// What a ratio rests on, for the user to see.
#[derive(Debug, Clone, Default)]
pub struct Sources {
    /// The parameters that were fitted beside the targets, unless that is all of them.
    pub controls: Option<Vec<usize>>,
    /// The excluded instruments that its rows use, unless that is all of them.
    pub instruments: Option<Vec<usize>>,
    /// The first-stage F statistic of the first target, in a model with instruments.
    pub strength: Option<f64>,
    /// Whether that is too little.
    pub weak: bool,
    /// Whether the L1 programme gave a row. Nothing else uses τ or further equations.
    pub programme: bool,
}

/// The ratio as a function of the hypothesized value.
pub struct Ratio<'a> {
    /// The value at which it is zero.
    pub estimate: Vec<f64>,
    /// Each unit's first-order effect on the estimate, a column for each component.
    pub influence: Mat<f64>,
    /// What it is compared with.
    pub limit: Limit,
    /// The worst trouble met so far.
    pub status: Status,
    /// Whether it assumes that few nuisance coefficients are large.
    pub sparse: bool,
    /// The variance of a single target under the working model, up to a factor that all targets
    /// share, and its degrees of freedom.
    pub working_variance: Option<(f64, f64)>,
    /// What it rests on.
    pub sources: Sources,
    /// A test that holds with weak instruments, where it takes the place of the EL ratio.
    pub robust: Option<Quotient>,
    equations: Box<dyn Equations + 'a>,
    fit: Arc<Fit>,
    quantity: Quantity<'a>,
    /// ds/dv, where the hypothesis fixes s and leaves nothing to minimize.
    direct: Option<Mat<f64>>,
    tail: Option<Tail>,
    dual: Dual,
    values: Mat<f64>,
    /// The last value that had a finite ratio, and the minimizer there.
    latest: (Vec<f64>, Vec<f64>),
}

impl<'a> Ratio<'a> {
    /// The ratio with a χ² limit, unless the equations do not identify the quantity.
    pub fn new(equations: Box<dyn Equations + 'a>, fit: Arc<Fit>, quantity: Quantity<'a>) -> Result<Self> {
        if fit.status.is_fatal() {
            return fail(fit.status);
        }
        let estimate = quantity.value(&fit.estimate)?;
        let changes = |direction: &Vec<f64>, gradient: &[f64]| {
            dot(gradient, direction).abs()
                > 1e-6 * gradient.iter().zip(direction).map(|(g, d)| (g * d).abs()).sum::<f64>()
        };
        if fit
            .null_space
            .iter()
            .any(|direction| (0..quantity.map.ncols()).any(|k| changes(direction, quantity.map.col_as_slice(k))))
        {
            return fail(Status::NotIdentified);
        }
        let gradients = quantity.gradients(&fit.estimate, &fit.covariance)?;
        let spread = from_columns(fit.estimate.len(), estimate.len(), |k, out| {
            out.copy_from_slice(&times(&fit.covariance, gradients.col_as_slice(k)))
        });
        let variance = Reduced::new(&(gradients.transpose() * &spread));
        if !variance.is_full() || estimate.iter().any(|v| !v.is_finite()) {
            return fail(Status::NotIdentified);
        }
        let influence = from_columns(fit.values.nrows(), estimate.len(), |k, out| {
            add_columns(&fit.values, times(&fit.sensitivity, gradients.col_as_slice(k)).into_iter().enumerate(), out);
        });
        Ok(Self {
            limit: Limit::new(Law::ChiSquare, estimate.len()),
            direct: (quantity.function.is_none() && estimate.len() == fit.estimate.len())
                .then(|| spread * variance.inverse()),
            latest: (estimate.clone(), fit.estimate.clone()),
            tail: None,
            dual: fit.dual.clone(),
            values: Mat::zeros(fit.values.nrows(), fit.values.ncols()),
            status: fit.status,
            sparse: false,
            working_variance: None,
            sources: Sources::default(),
            robust: None,
            estimate,
            influence,
            equations,
            fit,
            quantity,
        })
    }

    /// The ratio of other equations in the same parameters, which `change` makes of these and their fit.
    pub fn rebuilt(
        self,
        change: impl FnOnce(Box<dyn Equations + 'a>, &Fit) -> Box<dyn Equations + 'a>,
        run: &Run,
    ) -> Result<Self> {
        let Self { equations, fit, quantity, status, sparse, sources, .. } = self;
        let mut equations = change(equations, &fit);
        let fit = Arc::new(Fit::new(equations.as_mut(), &fit.estimate, run)?);
        let ratio = Self::new(equations, fit, quantity)?;
        Ok(Self { status: status.max(ratio.status), sparse, sources, ..ratio })
    }

    /// The number of equations beyond those that the free parameters absorb.
    pub fn spare(&self) -> usize {
        self.fit.spare()
    }

    /// Continues the ratio as a quadratic beyond the contour where it equals `anchor`.
    pub fn continue_beyond(&mut self, anchor: f64) {
        self.tail = Some(Tail::new(&self.fit, anchor));
    }

    /// The gradient of each component in the free parameters at the estimate, as columns.
    pub fn gradients(&self) -> Result<Mat<f64>> {
        self.quantity.gradients(&self.fit.estimate, &self.fit.covariance)
    }

    /// Records trouble, unless worse is known.
    pub fn flag(&mut self, status: Status) {
        self.status = self.status.max(status);
    }

    /// The first-order standard error of one component.
    pub fn standard_error(&self, component: usize) -> f64 {
        dot(self.influence.col_as_slice(component), self.influence.col_as_slice(component)).sqrt()
    }

    /// For each component, the effective number of units that inform it: (Σ|b_i|)² / Σ b_i², for the
    /// change b_i in a unit's score as the component moves. It is the count of ones for a rare
    /// dummy, and about n/3 for a normal regressor.
    pub fn effective_units(&mut self) -> Result<Vec<f64>> {
        let (fit, gradients) = (self.fit.clone(), self.gradients()?);
        (0..self.estimate.len())
            .map(|k| {
                let gradient = gradients.col_as_slice(k);
                let step = moved(&fit.estimate, 1e-5 / self.standard_error(k), &times(&fit.covariance, gradient));
                self.equations.values(&step, &mut self.values)?;
                let changes = moved(
                    &times(&self.values, &times(&fit.sensitivity, gradient)),
                    -1.0,
                    self.influence.col_as_slice(k),
                );
                Ok(changes.iter().map(|b| b.abs()).sum::<f64>().powi(2) / dot(&changes, &changes))
            })
            .collect()
    }

    /// The ratio at a value: infinite where no weights allow it, NaN where the equations are not finite.
    pub fn at(&mut self, value: &[f64], run: &Run) -> Result<f64> {
        if let Some(robust) = &self.robust {
            return Ok(robust.at(value[0]));
        }
        let ratio = match &self.direct {
            Some(slope) => {
                let step = moved(&self.fit.estimate, 1.0, &times(slope, &moved(value, -1.0, &self.estimate)));
                Descent {
                    equations: self.equations.as_mut(),
                    dual: &mut self.dual,
                    values: &mut self.values,
                    tail: self.tail.as_mut(),
                    run,
                }
                .ratio(&step)?
                .0
            }
            None => self.profile(value, run)?,
        };
        // A ratio well below the minimum shows that the minimum was only a local one.
        self.status = self.status.max(Status::NotConverged.when(ratio < self.fit.minimum - 0.01));
        Ok(if ratio < self.fit.minimum { 0.0 } else { ratio - self.fit.minimum })
    }

    /// Walks to the value from the nearer of the estimate and the last value, in strides short
    /// enough to stay inside the convex hull.
    fn profile(&mut self, value: &[f64], run: &Run) -> Result<f64> {
        let distance = |from: &[f64]| {
            (0..value.len()).map(|k| ((value[k] - from[k]) / self.standard_error(k)).powi(2)).sum::<f64>()
        };
        if distance(&self.estimate) <= distance(&self.latest.0) {
            self.latest = (self.estimate.clone(), self.fit.estimate.clone());
        }
        let (from, covariance) = (self.latest.0.clone(), &self.fit.covariance);
        let (mut done, mut stride, mut failure) = (0.0, 1.0, f64::INFINITY);
        for _ in 0..24 {
            let share = f64::min(done + stride, 1.0);
            let goal = moved(&from, share, &moved(value, -1.0, &from));
            let surface = Level { quantity: &self.quantity, value: &goal, covariance };
            if let Some(mut step) = surface.restore(self.latest.1.clone())? {
                let mut descent = Descent {
                    equations: self.equations.as_mut(),
                    dual: &mut self.dual,
                    values: &mut self.values,
                    tail: self.tail.as_mut(),
                    run,
                };
                let reached = descent.minimize(&mut step, covariance, &surface, accuracy)?;
                if reached.ratio.is_finite() {
                    self.latest = (goal, step);
                    // Far beyond any critical value, an unfinished minimum changes no conclusion.
                    let matters = self.limit.p_value(reached.ratio - self.fit.minimum) > 1e-6;
                    if share == 1.0 {
                        self.status = self.status.max(Status::NotConverged.when(!reached.converged && matters));
                        return Ok(reached.ratio);
                    }
                    (done, stride) = (share, 1.5 * stride);
                    continue;
                }
                failure = reached.ratio;
            }
            stride = 0.5 * (share - done);
        }
        Ok(failure)
    }
}

/// The error allowed in a profiled ratio. One in the hundreds needs few digits, and is slow to refine.
fn accuracy(ratio: f64) -> f64 {
    (1.0 + ratio) * if ratio > 500.0 { 1e-5 } else { 1e-10 }
}
