//! The spectrum of one model, and the trial of the spectral projection for some targets.

use std::sync::{Arc, OnceLock};

use super::fit::{Fitted, Problem};
use super::folds::{Folds, FOLDS};
use super::mixed::Mixed;
use super::spectrum::{Scales, Sketch, Spectrum};
use crate::el::{Distribution, Law};
use crate::method::calibrated::parametrization::Parametrization;
use crate::method::calibrated::rule::{Facts, Trial};
use crate::model::local::{Local, Rows};
use crate::model::strength::Kind;
use crate::model::{Contrast, Curvature, Model, Slope};
use crate::numeric::linalg::{axpy, distinct, dot, effective_number, mean, moved, product, Sparse};
use crate::numeric::Combined;
use crate::tuning::{Tuning, DISCERNIBLE, DISCERNING};
use crate::{Error, Flags, Result, Run, Status};

/// A model near its initial fit, with the spectrum of its columns.
pub struct Spectral<'m, R: ?Sized = dyn Local + 'm> {
    pub(super) model: &'m dyn Model,
    pub(super) local: Box<R>,
    pub(super) curved: bool,
    pub(super) tuning: Tuning,
    /// The working response.
    response: Vec<f64>,
    /// The spectrum, and where it is approximate, those that serve the targets of each fold.
    spectrum: Spectrum,
    folds: Folds,
    by_fold: [OnceLock<Result<Spectrum>>; FOLDS],
    /// Whether its columns count as correlated, whatever their spectrum shows. They do if most belong to factors or blocks.
    pub(super) counts_as_correlated: bool,
    /// The columns that stand out for the response, each other column's squared t statistic beside them, and the
    /// evidence that many small coefficients remain.
    outstanding: Vec<usize>,
    statistics: Vec<f64>,
    evidence: f64,
    /// The evidence at which they count as present.
    threshold: f64,
}

/// What the spectral projection of some targets shows.
pub struct Assessment<T> {
    /// `None` where no trial can be made.
    pub trial: Option<Trial>,
    /// Its result, if the rule could take it.
    pub found: Option<T>,
    /// What is wrong with a sparse result, given what this one shows.
    pub doubt: Flags,
}

/// The trial of a projection that is given up because it has no slope.
const UNBOUNDED: Trial = Trial {
    bounded: false,
    correlated: false,
    weak: false,
    confounded: false,
    cheap: false,
};

/// That of one which is given up because nothing calls for it.
const NOT_NEEDED: Trial = Trial {
    bounded: true,
    ..UNBOUNDED
};

impl<'m> Spectral<'m> {
    /// `None` for equations that are not those of any regression.
    pub fn new(
        model: &'m dyn Model,
        theta: &[f64],
        tuning: Tuning,
        run: &Run,
    ) -> Result<Option<Self>> {
        let near = match model.regression() {
            None if !tuning.rules.scores_near_fit => model.start(),
            _ => theta.to_vec(),
        };
        let local = model.local(&near, run)?;
        local
            .map(|local| Self::of_rows(model, local, tuning, run))
            .transpose()
    }
}

impl<'m, R: Rows + ?Sized> Spectral<'m, R> {
    /// That of a regression which stands for the model.
    pub fn of_rows(model: &'m dyn Model, local: Box<R>, tuning: Tuning, run: &Run) -> Result<Self> {
        let response = moved(
            local.residuals(),
            1.0,
            &local.column(&Sparse::from_dense(local.theta())),
        );
        let (columns, free) = (local.columns().clone(), model.unpenalized());
        let folds = Folds::new(model, &tuning.rules, run)?;
        let sketch = Sketch {
            order: &folds.order,
            withheld: &|j| folds.shared == Some(folds.of(j)),
        };
        let scales = Scales::ToWeights(model.scaling().weights());
        let spectrum = Spectrum::new(columns, local.freedom(), free, scales, sketch, run)?;

        let (mut mixed, mut outstanding) = (
            Mixed::new(
                &spectrum.eigenvalues,
                &spectrum.rotate(response.clone()),
                &[],
            ),
            Vec::new(),
        );
        mixed.select(&spectrum, &mut outstanding, &[], Vec::new(), run)?;
        let (statistics, evidence) = (mixed.screen(&spectrum), mixed.best().evidence);
        let (curved, threshold) = (
            model.curvature()? == Curvature::Curved,
            Distribution::new(Law::ChiSquare, 1).critical(tuning.dense_level),
        );
        let recoding = model.scaling().recoding.as_ref();
        let counts_as_correlated =
            2 * recoding.map_or(0, |recoding| recoding.related()) > spectrum.count;
        Ok(Self {
            model,
            local,
            curved,
            tuning,
            response,
            spectrum,
            folds,
            by_fold: Default::default(),
            counts_as_correlated,
            outstanding,
            statistics,
            evidence,
            threshold,
        })
    }

    /// Whether the response shows many small coefficients, at some level.
    pub fn response_is_dense(&self, level: f64) -> bool {
        Distribution::new(Law::ChiSquare, 1).p_value(self.evidence) < level
    }

    /// Whether some evidence passes the level of the checks that must rarely fire by chance.
    pub fn is_strict(&self, evidence: f64) -> bool {
        Distribution::new(Law::ChiSquare, 1).p_value(evidence) < self.tuning.strict_level
    }

    /// The number n of independent rows that would give the columns the same chance correlations, beside the
    /// direction of the largest eigenvalue.
    fn effective_rows(&self) -> f64 {
        ((self.spectrum.head.len() + self.spectrum.tail.freedom) as f64 - 1.0)
            / self.local.design_effect()
    }

    /// Whether the columns are like at most half as many independent ones. So many would have the effective rank
    /// 1 / (1 / n + 1 / p), which no longer tells them apart once they are several times n.
    ///
    /// Columns of which most belong to factors or to blocks count as correlated too, and so do any among too few rows to tell.
    pub fn is_correlated(&self) -> bool {
        let rows = self.spectrum.head.len() + self.spectrum.tail.freedom;
        if self.counts_as_correlated || (self.tuning.rules.keep_spectral && rows < DISCERNING) {
            return true;
        }
        let (rows, count) = (self.effective_rows(), self.spectrum.count);
        let columns = (0.5 * (count as f64 - 1.0)).min(DISCERNIBLE * rows);
        count > 2 && self.spectrum.eigenvalues.effective_rank <= 1.0 / (1.0 / rows + 1.0 / columns)
    }

    /// The fact [`Trial::correlated`].
    fn is_kept(&self) -> bool {
        self.tuning.rules.keep_spectral && self.is_correlated()
    }

    /// Whether their effective rank is at most half the rows, and for columns that are not correlated half the units.
    fn may_be_cheap(&self) -> bool {
        let units = if self.is_correlated() {
            f64::INFINITY
        } else {
            self.model.shape().units as f64
        };
        2.0 * self.spectrum.eigenvalues.effective_rank <= self.effective_rows().min(units)
    }

    /// An assessment that has no result, and shows no more than some `trial`.
    pub(super) fn without_result<T>(&self, trial: Option<Trial>) -> Assessment<T> {
        Assessment {
            trial,
            found: None,
            doubt: Status::SparsityAlone.when(self.is_correlated()),
        }
    }

    /// What `finish` makes of the fit of some targets, beside the projections of any `instruments`. The fit is given
    /// up as soon as the rule is known not to take it. It is still made under `sparse = TRUE`, for its doubts.
    pub(super) fn consider<T>(
        &self,
        targets: &[Contrast],
        instruments: Vec<Vec<f64>>,
        facts: Facts,
        run: &Run,
        finish: impl FnOnce(&Fitted, &mut Trial) -> Result<T>,
    ) -> Result<Assessment<T>> {
        let required = facts.sparse == Some(false);
        let unasked = Facts {
            sparse: required.then_some(false),
            ..facts
        };
        let unconfounded = Trial {
            correlated: self.is_kept(),
            cheap: self.may_be_cheap(),
            ..NOT_NEEDED
        };
        let needs_evidence = !unasked.after(unconfounded).give(Kind::Spectral);
        let parameters = Contrast::parameters(targets);
        let tests = !instruments.is_empty();
        let is_free = |k: &usize| self.model.unpenalized().contains(k);
        // The errors can have small coefficients that the response lacks only through a target that matters.
        let matters = |k: &usize| {
            is_free(k) || self.outstanding.contains(k) || self.statistics[*k] > self.threshold
        };
        if needs_evidence && self.evidence <= self.threshold && !parameters.iter().any(matters) {
            return Ok(self.without_result(Some(NOT_NEEDED)));
        }

        let mut own = None;
        let problem = self.problem(targets, instruments, &mut own, run)?;
        if needs_evidence && problem.evidence() <= self.threshold {
            return Ok(self.without_result(Some(NOT_NEEDED)));
        }
        let predictors = problem.predictors(run)?;
        if needs_evidence && predictors.evidence <= self.threshold {
            return Ok(self.without_result(Some(NOT_NEEDED)));
        }
        // A slope that is not expected to exceed its standard error bounds nothing.
        if !required && !tests && predictors.strength < 1.0 && self.is_correlated() {
            return Ok(self.without_result(Some(UNBOUNDED)));
        }
        let fitted = match problem.fit(predictors.chosen, &self.outstanding, run) {
            Err(Error::Failed(_)) if !required => return Ok(self.without_result(Some(UNBOUNDED))),
            fitted => fitted?,
        };

        let mut trial = self.trial(&fitted, if tests { 0 } else { targets.len() });
        let mut found = None;
        if facts.after(trial).give(Kind::Spectral) {
            match finish(&fitted, &mut trial) {
                Err(Error::Failed(_)) if !required => trial.bounded = false,
                finished => found = Some(finished?),
            }
        }
        Ok(Assessment {
            trial: Some(trial),
            found,
            doubt: self.doubt(&fitted),
        })
    }

    /// What `finish` makes of the fit of the response alone, if the rule takes that. It serves targets that these columns
    /// do not confound, but whose estimates they attenuate.
    pub(super) fn consider_response<T>(
        &self,
        facts: Facts,
        run: &Run,
        finish: impl FnOnce(&Fitted) -> Result<T>,
    ) -> Result<Assessment<T>> {
        let trial = Trial {
            correlated: self.is_kept(),
            confounded: self.evidence > self.threshold,
            cheap: self.may_be_cheap(),
            ..NOT_NEEDED
        };
        if !facts.after(trial).give(Kind::Spectral) {
            return Ok(self.without_result(Some(trial)));
        }
        let response = self.spectrum.rotate(self.response.clone());
        let problem = Problem {
            spectrum: &self.spectrum,
            partners: Vec::new(),
            left_out: Vec::new(),
            columns: Vec::new(),
            slopes: Vec::new(),
            errors: response.clone(),
            response,
        };
        let fitted = problem.fit(Vec::new(), &self.outstanding, run);
        match fitted.and_then(|fitted| finish(&fitted)) {
            Err(Error::Failed(_)) if facts.sparse != Some(false) => {
                Ok(self.without_result(Some(UNBOUNDED)))
            }
            found => Ok(Assessment {
                found: Some(found?),
                ..self.without_result(Some(trial))
            }),
        }
    }

    /// What a fit shows, where its first so many targets must be bounded.
    fn trial(&self, fitted: &Fitted, count: usize) -> Trial {
        let stretch = (0..count)
            .map(|a| self.stretch(fitted, a))
            .fold(1.0, f64::max);
        // Before format 7, only a response that is not linear kept it among correlated columns whatever it cost.
        let is_short = stretch * fitted.price < 2.0 || (self.curved && self.is_correlated());
        Trial {
            bounded: stretch.is_finite(),
            correlated: self.is_kept(),
            weak: false,
            confounded: fitted.evidence > self.threshold,
            cheap: self.may_be_cheap() && is_short,
        }
    }

    /// What a fit shows to be wrong with a sparse result.
    fn doubt(&self, fitted: &Fitted) -> Flags {
        // Correlated columns nearly always show many small coefficients, so there these must also move the estimate.
        let evidence = if self.is_correlated() {
            fitted.evidence.min(fitted.discord)
        } else {
            fitted.evidence
        };
        Status::NotSparse
            .when(self.is_strict(evidence))
            .with(Status::SparsityAlone.when(self.is_correlated()))
    }

    /// For each target, any other column that it loads on, if that is at most a spare companion. Leaving such a one out
    /// of the nuisance loses nothing, and needs no change of coordinates.
    fn partners(&self, targets: &[Contrast]) -> Option<Vec<Option<usize>>> {
        let recoding = self.model.scaling().recoding.as_ref();
        let is_spare =
            |j: usize| recoding.is_some_and(|recoding| recoding.spare.binary_search(&j).is_ok());
        let partner = |target: &Contrast| match target.others.index[..] {
            _ if is_spare(target.parameter) => None,
            [] => Some(None),
            [j] if is_spare(j) => Some(Some(j)),
            _ => None,
        };
        targets.iter().map(partner).collect()
    }

    /// The spectrum of the columns in some coordinates, without the unpenalized ones that are not among the `targets`.
    fn spectrum_in(
        &self,
        parametrization: &Parametrization,
        targets: &[usize],
        withheld: &dyn Fn(usize) -> bool,
        run: &Run,
    ) -> Result<Spectrum> {
        let scales = &self.spectrum.scales;
        let mut free = self.model.unpenalized().to_vec();
        free.retain(|k| !targets.contains(k));
        let mut columns = self.local.columns().clone();
        if parametrization.replaced().next().is_some() {
            columns = Arc::new(Combined {
                source: columns,
                coefficients: (0..scales.len())
                    .map(|j| parametrization.change(j))
                    .collect(),
            });
        }
        let sketch = Sketch {
            order: &self.folds.order,
            withheld,
        };
        Spectrum::new(
            columns,
            self.local.freedom(),
            &free,
            Scales::Given(scales),
            sketch,
            run,
        )
    }

    /// A spectrum that other targets share, in which some `columns` can be left out of the nuisance. There is none
    /// if one is unpenalized, and so was taken out, or if they lie in several folds.
    fn shared_spectrum(&self, columns: &[usize], run: &Run) -> Result<Option<&Spectrum>> {
        if columns.iter().any(|k| self.model.unpenalized().contains(k)) {
            return Ok(None);
        }
        let fold = self.folds.of(columns[0]);
        let together = columns.iter().all(|&k| self.folds.of(k) == fold);
        if self.spectrum.is_exact() || (together && self.folds.shared == Some(fold)) {
            return Ok(Some(&self.spectrum));
        }
        if !together {
            return Ok(None);
        }
        let withheld = |j: usize| self.folds.of(j) == fold;
        let make = || self.spectrum_in(&Parametrization::default(), &[], &withheld, run);
        let made = self.by_fold[fold].get_or_init(make);
        made.as_ref().map(Some).map_err(Clone::clone)
    }

    /// The regression on some targets. Where no shared spectrum serves them, they get their `own`.
    fn problem<'s>(
        &'s self,
        targets: &[Contrast],
        instruments: Vec<Vec<f64>>,
        own: &'s mut Option<Spectrum>,
        run: &Run,
    ) -> Result<Problem<'s>> {
        let parametrization = Parametrization::new(targets, self.spectrum.scales.len());
        let places = Contrast::parameters(targets);
        let (partners, coordinates) = match self.partners(targets) {
            Some(partners) => (partners, None),
            None => (vec![None; targets.len()], Some(&parametrization)),
        };
        let mut left_out = places.clone();
        left_out.extend(distinct(partners.iter().flatten().copied().collect()));
        let shared = match coordinates {
            None => self.shared_spectrum(&left_out, run)?,
            Some(_) => None,
        };
        let spectrum = match shared {
            Some(spectrum) => spectrum,
            None => {
                let withheld = |j: usize| left_out.contains(&j);
                let identity = Parametrization::default();
                own.insert(self.spectrum_in(
                    coordinates.unwrap_or(&identity),
                    &places,
                    &withheld,
                    run,
                )?)
            }
        };

        let changes = || {
            targets
                .iter()
                .map(|target| parametrization.change(target.parameter))
        };
        let columns: Vec<Vec<f64>> = changes()
            .map(|change| self.local.column(&change))
            .chain(instruments)
            .map(|column| spectrum.rotate(column))
            .collect();
        let response = spectrum.rotate(self.response.clone());
        let mut errors = response.clone();
        targets.iter().zip(&columns).for_each(|(target, column)| {
            axpy(
                -target.loadings().dot(self.local.theta()),
                column,
                &mut errors,
            )
        });
        let slopes = changes()
            .map(|change| spectrum.rotate(self.local.slope(&change)))
            .collect();
        Ok(Problem {
            spectrum,
            partners,
            left_out,
            columns,
            slopes,
            response,
            errors,
        })
    }

    /// How much the uncertainty of its slope stretches a target's 95% interval, by Fieller's theorem. It is infinite
    /// unless the slope differs from zero.
    fn stretch(&self, fitted: &Fitted, target: usize) -> f64 {
        let projection = &fitted.projections[target];
        let slope = &fitted.slopes[target];
        let sampling = self.local.roots().map(|_| self.model.sampling());
        let mut terms = match sampling {
            Some(sampling) => sampling.products(projection, slope),
            None => product(projection, slope),
        };
        let sum = dot(projection, slope);
        let centre = mean(&terms);
        let freedom = effective_number(&terms);
        terms.iter_mut().for_each(|term| *term -= centre);
        let mut variance =
            sampling.map_or_else(|| dot(&terms, &terms), |sampling| sampling.variance(&terms));
        // A few large values of the target's column raise that variance, but they add to the slope and cannot cancel
        // it. So for independent rows it counts for no more than it would among normal variables.
        let is_plain =
            self.model.slope() != Slope::Estimated && self.model.sampling().parts().is_empty();
        if is_plain && self.tuning.rules.keep_spectral {
            let squares = dot(projection, projection) * dot(slope, slope);
            variance = variance.min((squares + sum * sum) / terms.len() as f64);
        }
        let critical = Distribution::new(Law::Hotelling(freedom.max(1.0)), 1).critical(0.05);
        let left = (1.0 - critical * variance / (sum * sum)).max(0.0);
        left.sqrt().recip()
    }
}
