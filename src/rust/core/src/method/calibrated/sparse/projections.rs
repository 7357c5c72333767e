//! The projections that remove some targets' confounders, and the nuisance parameters that move with the targets.

use super::inflation::Inflation;
use super::nuisance::{inner, Nuisance};
use super::programme::Programme;
use super::selected::Selected;
use super::spent::Left;
use crate::error::{fail, refuse};
use crate::method::calibrated::parametrization::Parametrization;
use crate::method::nodewise::{Nodewise, Residual};
use crate::method::projection::{Initial, Projection};
use crate::model::informed::without_idle;
use crate::model::working::Working;
use crate::model::{Contrast, Model};
use crate::numeric::lasso::Gram;
use crate::numeric::linalg::{distinct, Sparse};

use crate::{Flags, Result, Run, Settings, Status};

/// What all targets share.
pub struct Projections<'m> {
    pub working: Working<'m>,
    nodewise: Nodewise,
    programme: Option<Programme<'m>>,

    settings: Settings,
}

/// The projection of some targets, with what its distribution and its status need.
pub struct Found {
    pub projection: Projection,
    pub left: Left,
    /// The parameters that could confound the targets.
    pub confounders: Vec<usize>,
    pub inflation: Inflation,
    /// The first target's variance under the working model, up to a factor that all targets share.
    pub working_variance: Option<f64>,
}

impl<'m> Projections<'m> {
    /// Prepares the projections at θ*, which may be `shared` by many targets.
    pub fn new(
        initial: &Initial<'m>,
        settings: &Settings,
        shared: bool,
        run: &Run,
    ) -> Result<Self> {
        let (
            Initial {
                model,
                start,
                point,
                ..
            },
            tuning,
        ) = (initial, settings.tuning);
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
        if !tuning.rules.clusters {
            working.split = None;
        }
        working.allow_for_units();

        let free = model.unpenalized();
        let mut nodewise = Nodewise::new(&working, free, tuning);
        if settings.screening {
            nodewise = nodewise.screening(
                working
                    .support(&start.theta, free)
                    .len()
                    .saturating_sub(free.len()),
            );
        }
        let tau = settings.tau.unwrap_or(
            (tuning.rules.tau.unwrap_or(tuning.liberal) * working.noise_level()).min(0.9),
        );
        let programme = (!working.efficient || settings.equations > 1)
            .then(|| Programme::new(point.as_ref(), &working, tau, settings.tau.is_some()));

        Ok(Self {
            nodewise,
            programme: programme.transpose()?,
            working,
            settings: settings.clone(),
        })
    }

    /// Whether any projection comes from the L1 programme.
    pub fn has_programme(&self) -> bool {
        self.programme.is_some()
    }

    /// The regressions of several single targets. Those of coefficients are done together.
    pub fn prepare(&self, targets: &[Contrast], run: &Run) -> Result<Vec<Option<Residual>>> {
        let shared = |target: &&Contrast| self.working.efficient && target.has_one_column();
        let batch: Vec<usize> = targets
            .iter()
            .filter(shared)
            .map(|target| target.parameter)
            .collect();
        let mut found = self
            .nodewise
            .solve(&batch, &[], self.working.gram.as_ref(), run)?
            .into_iter();
        Ok(targets
            .iter()
            .map(|target| {
                if shared(&target) {
                    found.next().flatten()
                } else {
                    None
                }
            })
            .collect())
    }

    /// The projection of some targets; a single one may have been `prepared`.
    pub fn find(
        &self,
        selected: &Selected,
        targets: &[Contrast],
        prepared: Option<Residual>,
        run: &Run,
    ) -> Result<Found> {
        let (working, rules) = (&self.working, &self.settings.tuning.rules);
        let (parametrization, targets) = (
            Parametrization::new(targets, working.gram.size()),
            &Contrast::parameters(targets),
        );
        let [gram, slope] =
            &[working.gram.as_ref(), working.slope()].map(|gram| parametrization.gram(gram));

        // Regress each target's column on the others, which gives its projection and its confounders.
        let residuals = self.residuals(targets, prepared, gram, run)?;
        let (mut vectors, confounders, flags) = self.vectors(
            selected.initial.model,
            targets,
            &residuals,
            &parametrization,
            run,
        )?;

        // Let those and the start's support move with the targets.
        let added = confounders.iter().filter(|j| !selected.support.contains(j));
        let members = selected
            .support
            .iter()
            .chain(added)
            .copied()
            .filter(|j| !targets.contains(j))
            .collect();
        let nuisance = Nuisance::new(members, gram, working.jacobian.is_some().then_some(slope))?;
        let directions: Vec<Sparse> = targets.iter().map(|&k| nuisance.direction(k)).collect();
        let flags = flags.with(self.orthogonalize(&mut vectors, &nuisance));

        // Take the scores of the confounders to zero by one Newton step, and keep those of the others.
        let refitted = if rules.refit { &confounders[..] } else { &[] };
        let score = |j: &usize| {
            if refitted.contains(j) {
                parametrization.gradient(&selected.scores, *j)
            } else {
                0.0
            }
        };
        let step = || {
            parametrization
                .internal(&nuisance.step(&nuisance.members.iter().map(score).collect::<Vec<f64>>()))
        };
        let refit = if refitted.is_empty() {
            Sparse::default()
        } else {
            step()
        };

        let left = selected.spent.left(
            selected.initial.model,
            working,
            targets,
            &nuisance.members,
            refitted,
        );

        // A screen's regression adds nothing to the nuisance set.
        let outside = if self.settings.screening {
            &residuals[..]
        } else {
            &[]
        };
        // aᵀ H a / (aᵀ H d)², times the target's design effect.
        let working_variance = residuals.first().map(|Residual { coefficients, .. }| {
            let effect = working
                .split
                .as_ref()
                .map_or(1.0, |split| split.design_effect(targets[0], None));
            effect * inner(gram, coefficients, coefficients)
                / inner(slope, coefficients, &directions[0]).powi(2)
        });
        Ok(Found {
            inflation: Inflation::new(working, gram, targets, &directions, outside),
            working_variance,
            projection: Projection {
                vectors,
                refit,
                directions: directions
                    .iter()
                    .map(|direction| parametrization.internal(direction))
                    .collect(),
                stretch: left.stretch,
                flags: flags.with(Status::Fallback.when(left.capped)),
            },
            left,
            confounders,
        })
    }

    /// Each target's regression on the other columns; none if the equations are not scores.
    fn residuals(
        &self,
        targets: &[usize],
        prepared: Option<Residual>,
        gram: &dyn Gram,
        run: &Run,
    ) -> Result<Vec<Residual>> {
        if prepared.is_some() || !self.working.efficient {
            return Ok(prepared.into_iter().collect());
        }
        let barred = if self.settings.tuning.rules.separate_targets {
            targets
        } else {
            &[]
        };
        let found: Option<_> = self
            .nodewise
            .solve(targets, barred, gram, run)?
            .into_iter()
            .collect();
        found.map_or_else(|| fail(Status::NotIdentified), Ok)
    }

    /// The projections, the parameters that could confound the targets, and any trouble.
    fn vectors(
        &self,
        model: &dyn Model,
        targets: &[usize],
        residuals: &[Residual],
        parametrization: &Parametrization,
        run: &Run,
    ) -> Result<(Vec<Sparse>, Vec<usize>, Flags)> {
        let (mut vectors, mut confounders, mut flags) = (Vec::new(), Vec::new(), Flags::NONE);
        for (a, &target) in targets.iter().enumerate() {
            let mut own = Vec::new();
            if let Some(residual) = residuals.get(a) {
                own.push(
                    self.working
                        .combination
                        .projection(&parametrization.internal(&residual.coefficients)),
                );
                confounders.extend(&residual.confounders);
                flags.insert(residual.flags);
            }
            if let Some(programme) = &self.programme {
                flags.insert(programme.extend(
                    &mut own,
                    target,
                    self.settings.equations,
                    parametrization,
                    run,
                )?);
                if let Some(first) = own.first().filter(|_| residuals.is_empty()) {
                    confounders.extend(programme.binding(first, parametrization));
                }
            }
            if own.is_empty() {
                return fail(Status::NotIdentified);
            }
            vectors.extend(without_idle(model, own));
        }
        confounders.retain(|j| self.settings.tuning.rules.confounders && !targets.contains(j));
        Ok((vectors, distinct(confounders), flags))
    }

    /// Frees projections that no regression gave of the nuisance set.
    fn orthogonalize(&self, vectors: &mut [Sparse], nuisance: &Nuisance) -> Flags {
        let tuning = &self.settings.tuning;
        let Some(programme) = self
            .programme
            .as_ref()
            .filter(|_| !self.working.efficient && tuning.rules.orthogonal)
        else {
            return Flags::NONE;
        };
        let leading = |&j: &usize| self.working.combination.leading(j, tuning.loading);
        programme.orthogonalize(
            vectors,
            &nuisance.members,
            &nuisance.members.iter().map(leading).collect::<Vec<_>>(),
        )
    }
}
