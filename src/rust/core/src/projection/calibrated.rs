//! The default projection: rows of low variance, and nuisance parameters that move with the target.

use faer::Mat;

use super::frame::{Standardized, Uncentred, centred};
use super::{Projection, collect_rows, sequential_rows};
use crate::initial::Start;
use crate::lasso::{Ending, Gram, Problem, sparse_regression};
use crate::linalg::{Sparse, Subset, deviation, dot, inverse, reciprocal, times};
use crate::model::working::{Working, penalty_weights};
use crate::model::{Jacobian, Model, Moments};
use crate::outcome::{Attempt, refuse};
use crate::settings::noise_level;
use crate::{Result, Run, Settings, Status};

/// The penalty of the regression that gives a row, as a multiple of u = √(2 log p / n).
const ROW_PENALTY: f64 = 0.5;

/// τ of eq:estA on the standardized Jacobian, in the same unit.
const TAU: f64 = 0.7;

/// A row bounds its target if n times its squared correlation with the direction exceeds this.
const RELEVANCE: f64 = 10.0;

/// What all targets share.
pub struct Calibrated<'m> {
    model: &'m dyn Model,
    working: Working<'m>,
    extra_df: Sparse,
    /// S, and the inverse of the scores' Jacobian over it.
    support: Vec<usize>,
    support_inverse: Option<Mat<f64>>,
    /// The penalty of the regression that gives a row.
    row_weights: Vec<f64>,
    programme: Option<Programme<'m>>,
    equations: usize,
}

/// What eq:estA needs, for rows that no regression gives.
struct Programme<'m> {
    jacobian: Box<dyn Jacobian + 'm>,
    deviations: Vec<f64>,
    moment_scale: Vec<f64>,
    parameter_scale: Vec<f64>,
    tau: f64,
}

impl<'m> Calibrated<'m> {
    /// Prepares the projection at θ*.
    pub fn new(model: &'m dyn Model, point: &dyn Moments<'m>, start: &Start, settings: &Settings, run: &Run) -> Result<Self> {
        let (shape, intercept) = (model.shape(), model.scaling().intercept);
        if Sparse::from_dense(&start.theta).len() + 3 > shape.rows {
            return refuse(
                "`initial` has about as many nonzero coefficients as there are observations, which leaves no degrees of freedom.\n\
                 Give a sparse estimate, or leave `initial` out.",
            );
        }
        let mut working = model.working(&start.theta, run)?;
        if working.efficient {
            working.cache_gram();
        }
        let support = working.support(&start.theta, intercept);
        let programme = (!working.efficient || settings.equations > 1).then(|| -> Result<Programme> {
            let deviations = point.summarize(deviation);
            Ok(Programme {
                jacobian: point.mean_jacobian()?,
                moment_scale: deviations.iter().copied().map(reciprocal).collect(),
                parameter_scale: working.precisions().into_iter().map(reciprocal).collect(),
                tau: settings.tau.unwrap_or((TAU * noise_level(shape.parameters, working.rows)).min(0.9)),
                deviations,
            })
        });
        Ok(Self {
            model,
            extra_df: start.extra_df.clone(),
            support_inverse: inverse(&working.slope().block(&support)),
            support,
            row_weights: penalty_weights(ROW_PENALTY * noise_level(shape.parameters, working.rows), &working.norms, intercept),
            programme: programme.transpose()?,
            working,
            equations: settings.equations,
        })
    }

    /// The projection for some targets.
    pub fn project(&self, targets: &[usize], run: &Run) -> Attempt<Projection> {
        let scaling = self.model.scaling();
        let shift = targets.iter().any(|&k| scaling.is_intercept(k)).then_some(&scaling.shift[..]);
        let uncentred = shift.map(|shift| [self.working.gram.as_ref(), self.working.slope()].map(|gram| Uncentred { gram, shift }));
        let (gram, slope): (&dyn Gram, &dyn Gram) = match &uncentred {
            Some([gram, slope]) => (gram, slope),
            None => (self.working.gram.as_ref(), self.working.slope()),
        };

        // d_k = 1, and d_N keeps the scores of the other selected parameters where they are.
        let nuisance: Vec<usize> = self.support.iter().copied().filter(|j| !targets.contains(j)).collect();
        let own_inverse = (nuisance.len() < self.support.len()).then(|| inverse(&slope.block(&nuisance)));
        let Some(inverse) = own_inverse.as_ref().unwrap_or(&self.support_inverse) else { return Ok(Err(Status::NotIdentified)) };
        let direction = |&target: &usize| -> Sparse {
            let following = times(inverse, &slope.times(&Sparse::unit(target), Subset::Only(&nuisance)));
            nuisance.iter().zip(following).map(|(&j, d)| (j, -d)).chain([(target, 1.0)]).collect()
        };
        let directions: Vec<Sparse> = targets.iter().map(direction).collect();

        let spare = (self.working.rows - nuisance.len()) as f64;
 let (mut rows, mut status, mut inflation) = (Vec::new(), Status::Ok, 1.0);
        for (&target, direction) in targets.iter().zip(&directions) {
            let before = rows.len();
            if self.working.efficient {
                let Some(mut coefficients) = self.residual_of(target, gram, &[], 1.0, run)? else { return Ok(Err(Status::NotIdentified)) };
                if !self.bounds_target(gram, &coefficients, direction) {
                    coefficients = self.collinear_row(target, gram, &nuisance, direction, run)?.unwrap_or(coefficients);
                    // That row is orthogonal to the nuisance columns, so their fit shrinks its scores.
                    inflation = self.working.rows as f64 / spare;
                }
                rows.push(self.working.combination.row(&centred(&coefficients, shift)));
            }
            if let Some(Programme { jacobian, deviations, moment_scale, parameter_scale, tau }) = &self.programme {
                let gradient = Standardized { jacobian: jacobian.as_ref(), moments: moment_scale, parameters: parameter_scale, shift };
                let earlier = rows[before..].iter().map(|row: &Sparse| row.scaled(deviations)).collect();
                let mut found = sequential_rows(&gradient, target, *tau, self.equations, earlier, run)?;
                found.iter_mut().for_each(|row| row.weights = row.weights.scaled(moment_scale));
                status = status.max(collect_rows(found, &mut rows));
            }
            if rows.len() == before {
                return Ok(Err(Status::NotIdentified));
            }
        }

        // Adaptive weights let the nuisance fit absorb more of a change in the target than d shows.
        let extra: f64 = self.extra_df.iter().filter(|entry| !targets.contains(&entry.0)).map(|entry| entry.1).sum();
        let left = (spare - extra).max(0.5 * spare);
        Ok(Ok(Projection {
            rows,
            directions: directions.iter().map(|direction| centred(direction, shift)).collect(),
            residual_df: left * self.model.shape().units as f64 / self.working.rows as f64,
            reach: spare / left,
            inflation,
least_squares: self.working.least_squares,
 status,
        }))
    }

    /// Whether a row's residual is correlated enough with the direction's to give a finite interval.
    fn bounds_target(&self, gram: &dyn Gram, coefficients: &Sparse, direction: &Sparse) -> bool {
        let correlation = inner(gram, coefficients, direction) / (inner(gram, coefficients, coefficients) * inner(gram, direction, direction)).sqrt();
        correlation > (RELEVANCE / self.working.rows as f64).sqrt().min(0.5)
    }

    /// A row for a column that its neighbours nearly reproduce, where the usual one says too little
    /// about the target. The nuisance columns go unpenalized, and the others get the least penalty,
    /// and so the least bias, that still bounds the target.
    fn collinear_row(&self, target: usize, gram: &dyn Gram, nuisance: &[usize], direction: &Sparse, run: &Run) -> Result<Option<Sparse>> {
        let unit = Sparse::unit(target);
        let mut level = (1.5 * (inner(gram, direction, direction) / inner(gram, &unit, &unit)).sqrt()).max(1e-3);
        loop {
            let row = self.residual_of(target, gram, nuisance, level.min(1.0), run)?;
            if level >= 1.0 || row.as_ref().is_some_and(|row| self.bounds_target(gram, row, direction)) {
                return Ok(row);
            }
            level *= 1.4;
        }
    }

    /// The coefficients of the residual in a square-root lasso of one column on the others;
    /// `None` if a few others explain it exactly.
    fn residual_of(&self, target: usize, gram: &dyn Gram, unpenalized: &[usize], level: f64, run: &Run) -> Result<Option<Sparse>> {
        if self.working.norms[target] == 0.0 {
            return Ok(None);
        }
        let linear = gram.times(&Sparse::unit(target), Subset::All);
        let mut weights: Vec<f64> = self.row_weights.iter().map(|w| level * w).collect();
        unpenalized.iter().for_each(|&j| weights[j] = 0.0);
        weights[target] = f64::INFINITY;
        let mut problem = Problem { gram, linear: &linear, weights: &weights, total: Some(linear[target]), max_support: (self.working.rows + unpenalized.len()) / 2 };
        let mut solution = sparse_regression(&problem, run)?;
        if solution.ending == Ending::ExactFit && 2 * solution.coefficients.len() > self.model.shape().units {
            // Columns that are constant within units are fitted exactly by as many as there are units.
            problem.max_support = solution.coefficients.len() / 2;
            solution = sparse_regression(&problem, run)?;
        }
        Ok((solution.ending != Ending::ExactFit).then(|| solution.coefficients.iter().map(|(j, c)| (j, -c)).chain([(target, 1.0)]).collect()))
    }
}

/// aᵀ H b.
fn inner(gram: &dyn Gram, a: &Sparse, b: &Sparse) -> f64 {
    dot(&a.value, &gram.times(b, Subset::Only(&a.index)))
}
