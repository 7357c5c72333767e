//! The sparse projection: rows that remove a target's confounders, and nuisance parameters that
//! move with it.

use super::base::Base;
use super::cost::Cost;
use super::doubt::{Confounding, Inflation};
use super::frame::{Uncentred, centred};
use super::nuisance::{Nuisance, inner};
use super::programme::Programme;
use super::regression::{Regressions, Residual};
use crate::method::projection::{Projected, Projection};
use crate::model::Model;
use crate::model::working::Working;
use crate::numeric::lasso::Gram;
use crate::numeric::linalg::Sparse;
use crate::outcome::{fail, refuse};
use crate::tuning::{FIRST_TAU, Tuning};
use crate::{Result, Run, Settings, Status};

/// What all targets share.
pub struct Rows<'m> {
    model: &'m dyn Model,
    pub working: Working<'m>,
    regressions: Regressions,
    programme: Option<Programme<'m>>,
    confounding: Option<Confounding<'m>>,
    equations: usize,
    screening: bool,
    tuning: Tuning,
}

/// The projection of some targets, with what its limit and its status need.
pub struct Found {
    pub projection: Projection,
    pub cost: Cost,
    /// The parameters that could confound the targets.
    pub confounders: Vec<usize>,
    pub inflation: Inflation,
    /// The first target's variance under the working model, up to a factor that all targets share.
    pub working_variance: Option<f64>,
}

/// The working problem in the coordinates that some targets need.
#[derive(Clone, Copy)]
struct Frame<'a> {
    gram: &'a dyn Gram,
    /// The scores' Jacobian, where that is not the Gram matrix.
    slope: Option<&'a dyn Gram>,
    /// The columns' means, if the intercept is a target.
    shift: Option<&'a [f64]>,
}

impl<'m> Rows<'m> {
    /// Prepares the projection at θ*, which may be `shared` by many targets.
    pub fn new(projected: &Projected<'m>, settings: &Settings, shared: bool, run: &Run) -> Result<Self> {
        let (Projected { model, start, point, .. }, tuning) = (projected, settings.tuning);
        if Sparse::from_dense(&start.theta).len() + 3 > model.sampling().free_rows() {
            return refuse(
                "`initial` has about as many nonzero coefficients as there are observations, which leaves no degrees of freedom.\n\
                 Give a sparse estimate, or leave `initial` out.",
            );
        }
        let mut working = model.working(&start.theta, run)?;
        if working.efficient && shared {
            working.cache_gram();
        }
        if !tuning.clusters {
            working.split = None;
        }
        working.allow_for_units();
        let (free, support) = (model.unpenalized(), working.support(&start.theta, model.unpenalized()));
        let regressions = if settings.screening {
            Regressions::screening(&working, free, support.len().saturating_sub(free.len()), tuning)
        } else {
            Regressions::new(&working, free, tuning)
        };
        let level = if tuning.first_rows { FIRST_TAU } else { tuning.liberal };
        let tau = settings.tau.unwrap_or((level * working.noise_level()).min(0.9));
        let programme = (!working.efficient || settings.equations > 1)
            .then(|| Programme::new(point.as_ref(), &working, tau, settings.tau.is_some()));
        let confounding =
            (working.efficient && !settings.screening).then(|| Confounding::new(*model, &working, &tuning, run));
        Ok(Self {
            model: *model,
            regressions,
            programme: programme.transpose()?,
            confounding: confounding.transpose()?,
            working,
            equations: settings.equations,
            screening: settings.screening,
            tuning,
        })
    }

    /// Whether any row comes from the L1 programme.
    pub fn has_programme(&self) -> bool {
        self.programme.is_some()
    }

    /// The regressions of several single targets, done together.
    pub fn prepare(&self, targets: &[usize], run: &Run) -> Result<Vec<Option<Residual>>> {
        let shared = |&k: &usize| self.working.efficient && !self.model.scaling().is_intercept(k);
        let batch: Vec<usize> = targets.iter().copied().filter(shared).collect();
        let mut rows = self.regressions.solve(&batch, &[], self.working.gram.as_ref(), run)?.into_iter();
        Ok(targets.iter().map(|k| if shared(k) { rows.next().flatten() } else { None }).collect())
    }

    /// The projection for some targets; a single one may have been `prepared`.
    pub fn project(&self, base: &Base, targets: &[usize], prepared: Option<Residual>, run: &Run) -> Result<Found> {
        let (scaling, working) = (self.model.scaling(), &self.working);
        let mut frame = Frame { gram: working.gram.as_ref(), slope: working.jacobian.as_deref(), shift: None };
        let uncentred = [frame.gram, working.slope()].map(|gram| Uncentred { gram, shift: &scaling.shift });
        if targets.iter().any(|&k| scaling.is_intercept(k)) {
            let slope = frame.slope.map(|_| &uncentred[1] as _);
            frame = Frame { gram: &uncentred[0], slope, shift: Some(&scaling.shift) };
        }

        let residuals = self.residuals(targets, prepared, frame, run)?;
        let (mut rows, confounders, mut status) = self.rows(targets, &residuals, frame, run)?;
        let added = confounders.iter().filter(|j| !base.support.contains(j));
        let members = base.support.iter().chain(added).copied().filter(|j| !targets.contains(j)).collect();
        let nuisance = Nuisance::new(members, frame.gram, frame.slope)?;
        let directions: Vec<Sparse> = targets.iter().map(|&k| nuisance.direction(k)).collect();
        self.orthogonalize(&mut rows, &nuisance);
        let refitted = if self.tuning.refit { &confounders[..] } else { &[] };

        if let Some(test) = self.confounding.as_ref().filter(|_| frame.shift.is_none()) {
            for direction in &directions {
                let dense = test.rejects(working, base, &nuisance, targets, direction)?;
                status = status.max(Status::NotSparse.when(dense));
            }
        }
        let cost = base.costs.of(self.model, working, targets, &nuisance.members, refitted);
        // A screening row adds nothing to the nuisance set.
        let outside = if self.screening { &residuals[..] } else { &[] };
        Ok(Found {
            inflation: Inflation::new(working, frame.gram, targets, &directions, outside),
            working_variance: residuals
                .first()
                .map(|row| self.working_variance(targets[0], row, &directions[0], frame)),
            projection: Projection {
                rows,
                refit: refit(base, &nuisance, refitted, frame),
                directions: directions.iter().map(|direction| centred(direction, frame.shift)).collect(),
                reach: cost.reach,
                status,
            },
            cost,
            confounders,
        })
    }

    /// Each target's regression on the other columns; none if the equations are not scores.
    fn residuals(
        &self,
        targets: &[usize],
        prepared: Option<Residual>,
        frame: Frame,
        run: &Run,
    ) -> Result<Vec<Residual>> {
        if prepared.is_some() || !self.working.efficient {
            return Ok(prepared.into_iter().collect());
        }
        let barred = if self.tuning.separate_targets { targets } else { &[] };
        let found: Option<_> = self.regressions.solve(targets, barred, frame.gram, run)?.into_iter().collect();
        found.map_or_else(|| fail(Status::NotIdentified), Ok)
    }

    /// The rows of A, the parameters that could confound the targets, and any trouble.
    fn rows(
        &self,
        targets: &[usize],
        residuals: &[Residual],
        frame: Frame,
        run: &Run,
    ) -> Result<(Vec<Sparse>, Vec<usize>, Status)> {
        let (mut rows, mut confounders, mut status) = (Vec::new(), Vec::new(), Status::Ok);
        for (a, &target) in targets.iter().enumerate() {
            let mut own = Vec::new();
            if let Some(residual) = residuals.get(a) {
                own.push(self.working.combination.row(&centred(&residual.coefficients, frame.shift)));
                confounders.extend(&residual.confounders);
            }
            if let Some(programme) = &self.programme {
                status = status.max(programme.extend(&mut own, target, self.equations, frame.shift, run)?);
                if let Some(first) = own.first().filter(|_| residuals.is_empty()) {
                    confounders.extend(programme.binding(first, frame.shift));
                }
            }
            if own.is_empty() {
                return fail(Status::NotIdentified);
            }
            rows.append(&mut own);
        }
        confounders.retain(|j| self.tuning.confounders && !targets.contains(j));
        confounders.sort_unstable();
        confounders.dedup();
        Ok((rows, confounders, status))
    }

    /// Frees rows that no regression gave of the nuisance set.
    fn orthogonalize(&self, rows: &mut [Sparse], nuisance: &Nuisance) {
        if let Some(programme) = self.programme.as_ref().filter(|_| !self.working.efficient && self.tuning.orthogonal) {
            let leading = |&j: &usize| self.working.combination.leading(j, self.tuning.loading);
            programme.orthogonalize(rows, &nuisance.members, &nuisance.members.iter().map(leading).collect::<Vec<_>>());
        }
    }

    /// aᵀ H a / (aᵀ H d)², times the target's design effect.
    fn working_variance(&self, target: usize, residual: &Residual, direction: &Sparse, frame: Frame) -> f64 {
        let (row, split) = (&residual.coefficients, self.working.split.as_ref());
        let effect = split.map_or(1.0, |split| split.design_effect(target, None));
        effect * inner(frame.gram, row, row) / inner(frame.slope.unwrap_or(frame.gram), row, direction).powi(2)
    }
}

/// The Newton step in θ_N that takes the scores of the `refitted` parameters to zero, and keeps the others'.
fn refit(base: &Base, nuisance: &Nuisance, refitted: &[usize], frame: Frame) -> Sparse {
    if refitted.is_empty() {
        return Sparse::default();
    }
    let score = |j: usize| base.scores[j] + frame.shift.map_or(0.0, |shift| shift[j] * base.scores[0]);
    let scores = nuisance.members.iter().map(|&j| if refitted.contains(&j) { score(j) } else { 0.0 });
    centred(&nuisance.step(&scores.collect::<Vec<f64>>()), frame.shift)
}
