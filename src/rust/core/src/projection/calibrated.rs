//! The default projection: rows of low variance, and nuisance parameters that move with the target.

use faer::Mat;

use super::frame::{Standardized, Uncentred, centred};
use super::{Projection, collect_rows, sequential_rows};
use crate::initial::Start;
use crate::lasso::{Ending, Gram, Problem, sparse_regression};
use crate::linalg::{Sparse, Subset, deviation, inverse, reciprocal, times};
use crate::model::working::{Working, penalty_weights};
use crate::model::{Jacobian, Model, Moments};
use crate::outcome::{Attempt, refuse};
use crate::settings::noise_level;
use crate::{Result, Run, Settings, Status, tune};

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
                tau: settings.tau.unwrap_or((tune("TAU", 0.7) * noise_level(shape.parameters, working.rows)).min(0.9)),
                deviations,
            })
        });
        Ok(Self {
            model,
            extra_df: start.extra_df.clone(),
            support_inverse: inverse(&working.slope().block(&support)),
            support,
            row_weights: penalty_weights(tune("LZ", 0.5) * noise_level(shape.parameters, working.rows), &working.norms, intercept),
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

        let (mut rows, mut status) = (Vec::new(), Status::Ok);
        for &target in targets {
            let before = rows.len();
            if self.working.efficient {
                let Some(coefficients) = self.residual_of(target, gram, run)? else { return Ok(Err(Status::NotIdentified)) };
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

        // d_k = 1, and d_N keeps the scores of the other selected parameters where they are.
        let nuisance: Vec<usize> = self.support.iter().copied().filter(|j| !targets.contains(j)).collect();
        let own_inverse = (nuisance.len() < self.support.len()).then(|| inverse(&slope.block(&nuisance)));
        let Some(inverse) = own_inverse.as_ref().unwrap_or(&self.support_inverse) else { return Ok(Err(Status::NotIdentified)) };
        let direction = |&target: &usize| {
            let following = times(inverse, &slope.times(&Sparse::unit(target), Subset::Only(&nuisance)));
            centred(&nuisance.iter().zip(following).map(|(&j, d)| (j, -d)).chain([(target, 1.0)]).collect(), shift)
        };

        // Adaptive weights let the nuisance fit absorb more of a change in the target than d shows.
        let spare = (self.working.rows - nuisance.len()) as f64;
        let extra: f64 = self.extra_df.iter().filter(|entry| !targets.contains(&entry.0)).map(|entry| entry.1).sum();
        Ok(Ok(Projection {
            rows,
            directions: targets.iter().map(direction).collect(),
            residual_df: spare * self.model.shape().units as f64 / self.working.rows as f64,
            reach: spare / (spare - extra).max(0.5 * spare),
            status,
        }))
    }

    /// The coefficients of the residual in a square-root lasso of one column on the others;
    /// `None` if a few others explain it exactly.
    fn residual_of(&self, target: usize, gram: &dyn Gram, run: &Run) -> Result<Option<Sparse>> {
        if self.working.norms[target] == 0.0 {
            return Ok(None);
        }
        let linear = gram.times(&Sparse::unit(target), Subset::All);
        let mut weights = self.row_weights.clone();
        weights[target] = f64::INFINITY;
        let mut problem = Problem { gram, linear: &linear, weights: &weights, total: Some(linear[target]), max_support: self.working.rows / 2 };
        let mut solution = sparse_regression(&problem, run)?;
        if solution.ending == Ending::ExactFit && 2 * solution.coefficients.len() > self.model.shape().units {
            // Columns that are constant within units are fitted exactly by as many as there are units.
            problem.max_support = solution.coefficients.len() / 2;
            solution = sparse_regression(&problem, run)?;
        }
        Ok((solution.ending != Ending::ExactFit).then(|| solution.coefficients.iter().map(|(j, c)| (j, -c)).chain([(target, 1.0)]).collect()))
    }
}
