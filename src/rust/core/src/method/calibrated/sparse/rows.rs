//! The default projection: rows of low variance, and nuisance parameters that move with the target.

use faer::Mat;

use super::frame::{Standardized, Uncentred, centred};
use super::regression::Regressions;
use crate::method::Start;
use crate::method::projection::{Projection, collect_rows, sequential_rows};
use crate::model::working::Working;
use crate::model::{Curvature, Model, Moments};
use crate::numeric::Jacobian;
use crate::numeric::lasso::Gram;
use crate::numeric::linalg::{Sparse, Subset, deviation, inverse, reciprocal, times};
use crate::outcome::{fail, refuse};
use crate::settings::noise_level;
use crate::{Result, Run, Settings, Status};

/// τ of eq:estA on the standardized Jacobian, as a multiple of u = √(2 log p / n).
const TAU: f64 = 0.7;

/// What all targets share.
pub struct Rows<'m> {
    model: &'m dyn Model,
    working: Working<'m>,
    extra_df: Sparse,
    /// S, and the inverse of the scores' Jacobian over it.
    support: Vec<usize>,
    support_inverse: Option<Mat<f64>>,
    regressions: Regressions,
    programme: Option<Programme<'m>>,
    equations: usize,
    curved: bool,
}

/// What eq:estA needs, for rows that no regression gives.
struct Programme<'m> {
    jacobian: Box<dyn Jacobian + 'm>,
    deviations: Vec<f64>,
    moment_scale: Vec<f64>,
    parameter_scale: Vec<f64>,
    tau: f64,
}

impl<'m> Rows<'m> {
    /// Prepares the projection at θ*.
    pub fn new(
        model: &'m dyn Model,
        point: &dyn Moments<'m>,
        start: &Start,
        settings: &Settings,
        run: &Run,
    ) -> Result<Self> {
        let (shape, free) = (model.shape(), model.unpenalized());
        if Sparse::from_dense(&start.theta).len() + 3 > model.sampling().free_rows() {
            return refuse(
                "`initial` has about as many nonzero coefficients as there are observations, which leaves no degrees of freedom.\n\
                 Give a sparse estimate, or leave `initial` out.",
            );
        }
        let mut working = model.working(&start.theta, run)?;
        if working.efficient {
            working.cache_gram();
        }
        let support = working.support(&start.theta, free);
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
            regressions: Regressions::new(&working, shape, free),
            programme: programme.transpose()?,
            working,
            equations: settings.equations,
            curved: model.curvature()? != Curvature::Linear,
        })
    }

    /// The costly part of the projection of each of several single targets, done together.
    pub fn prepare(&self, targets: &[usize], run: &Run) -> Result<Vec<Option<Sparse>>> {
        let shared =
            |&k: &usize| self.working.efficient && self.working.norms[k] > 0.0 && !self.model.scaling().is_intercept(k);
        let batch: Vec<usize> = targets.iter().copied().filter(shared).collect();
        let mut rows = self.regressions.together(&batch, self.working.gram.as_ref(), run)?.into_iter();
        Ok(targets.iter().map(|k| if shared(k) { rows.next().flatten() } else { None }).collect())
    }

    /// The projection for some targets; a single one may have been `prepared`.
    pub fn project(&self, targets: &[usize], mut prepared: Option<Sparse>, run: &Run) -> Result<(Projection, Left)> {
        let scaling = self.model.scaling();
        let shift = targets.iter().any(|&k| scaling.is_intercept(k)).then_some(&scaling.shift[..]);
        let uncentred =
            shift.map(|shift| [self.working.gram.as_ref(), self.working.slope()].map(|gram| Uncentred { gram, shift }));
        let (gram, slope): (&dyn Gram, &dyn Gram) = match &uncentred {
            Some([gram, slope]) => (gram, slope),
            None => (self.working.gram.as_ref(), self.working.slope()),
        };

        // d_k = 1, and d_N keeps the scores of the other selected parameters where they are.
        let nuisance: Vec<usize> = self.support.iter().copied().filter(|j| !targets.contains(j)).collect();
        let own_inverse = (nuisance.len() < self.support.len()).then(|| inverse(&slope.block(&nuisance)));
        let Some(inverse) = own_inverse.as_ref().unwrap_or(&self.support_inverse) else {
            return fail(Status::NotIdentified);
        };
        let direction = |&target: &usize| -> Sparse {
            let following = times(inverse, &slope.times(&Sparse::unit(target), Subset::Only(&nuisance)));
            nuisance.iter().zip(following).map(|(&j, d)| (j, -d)).chain([(target, 1.0)]).collect()
        };
        let directions: Vec<Sparse> = targets.iter().map(direction).collect();

        let spare = (self.working.rows - nuisance.len()) as f64;
        // Rows of large weight dominate both the fit and the scores of a nonlinear model, so there the
        // whole nuisance fit shrinks the scores.
        let (mut rows, mut status, mut shrunk) = (Vec::new(), Status::Ok, self.curved);
        for (&target, direction) in targets.iter().zip(&directions) {
            let before = rows.len();
            if self.working.efficient {
                let usual =
                    prepared.take().map_or_else(|| self.regressions.usual(target, gram, run), |row| Ok(Some(row)))?;
                let Some(mut coefficients) = usual else {
                    return fail(Status::NotIdentified);
                };
                if !self.regressions.bounds_target(gram, &coefficients, direction) {
                    coefficients =
                        self.regressions.collinear(target, gram, &nuisance, direction, run)?.unwrap_or(coefficients);
                    // That row is orthogonal to the nuisance columns, so their fit shrinks its scores.
                    shrunk = true;
                }
                rows.push(self.working.combination.row(&centred(&coefficients, shift)));
            }
            if let Some(Programme { jacobian, deviations, moment_scale, parameter_scale, tau }) = &self.programme {
                let gradient = Standardized {
                    jacobian: jacobian.as_ref(),
                    moments: moment_scale,
                    parameters: parameter_scale,
                    shift,
                };
                let earlier = rows[before..].iter().map(|row: &Sparse| row.scaled(deviations)).collect();
                let mut found = sequential_rows(&gradient, target, *tau, self.equations, earlier, run)?;
                found.iter_mut().for_each(|row| row.weights = row.weights.scaled(moment_scale));
                status = status.max(collect_rows(found, &mut rows));
            }
            if rows.len() == before {
                return fail(Status::NotIdentified);
            }
        }

        // Adaptive weights let the nuisance fit absorb more of a change in the target than d shows.
        let extra: f64 = self.extra_df.iter().filter(|entry| !targets.contains(&entry.0)).map(|entry| entry.1).sum();
        let left = (spare - extra).max(0.5 * spare);
        let directions = directions.iter().map(|direction| centred(direction, shift)).collect();
        let fitted = nuisance.iter().filter(|j| shrunk || self.is_kept(**j));
        let left_over = Left {
            units: self.model.sampling().units_left(self.working.rows as f64 - left),
            retained: self.retained(fitted.copied(), targets),
        };
        Ok((Projection { rows, directions, reach: spare / left, status }, left_over))
    }

    fn is_kept(&self, j: usize) -> bool {
        self.model.unpenalized().binary_search(&j).is_ok() && !self.model.scaling().is_intercept(j)
    }

    /// The share of the scores' variance that is left by the effects, and by fitting some columns to
    /// which the rows are orthogonal. Those that are constant within units take nothing from the sum
    /// of a unit's scores, unless a target is such a column too.
    fn retained(&self, fitted: impl Iterator<Item = usize>, targets: &[usize]) -> f64 {
        let sampling = self.model.sampling();
        let is_unit_level = |&j: &usize| self.model.built_in().is_some_and(|model| model.data().is_unit_level(j));
        let (between, within): (Vec<usize>, Vec<usize>) = fitted.partition(is_unit_level);
        let among_units =
            if targets.iter().any(is_unit_level) { 1.0 - between.len() as f64 / sampling.units() as f64 } else { 1.0 };
        sampling.retained(within.len() as f64) * among_units.max(1.0 / sampling.units() as f64)
    }
}

/// What the nuisance fit leaves.
pub struct Left {
    /// Degrees of freedom, in units.
    pub units: f64,
    /// The share of the scores' variance.
    pub retained: f64,
}
