//! From a spectral fit to the equations of some targets.

use std::sync::Arc;

use faer::Mat;

use super::controlled::{Controlled, Kept};
use super::fit::Fitted;
use super::trial::{Assessment, Spectral};
use super::variance::Errors;
use crate::el::{Fit, Quantity, Ratio};
use crate::method::calibrated::freedom::Variance;
use crate::method::calibrated::projector::Projected;
use crate::method::calibrated::rule::Facts;
use crate::method::Subject;
use crate::model::level::Level;
use crate::model::local::Reduced;
use crate::model::sampling::Squares;
use crate::model::strength::{self, Kind, Sources};
use crate::model::{diagnosis, Contrast, Regression};
use crate::numeric::linalg::{dot, mean, moved, Sparse};
use crate::numeric::memory::zeros;
use crate::numeric::Stored;
use crate::{Flags, Result, Run, Status};

impl Spectral<'_> {
    /// The equations of a subject. They are given only if the rule could take them, beside these `facts`.
    pub fn project<'a>(
        &'a self,
        subject: &Subject<'a>,
        facts: Facts,
        run: &Run,
    ) -> Result<Assessment<Projected<'a>>> {
        let is_miscounted = self.is_miscounted(&subject.targets);
        if is_miscounted && facts.sparse != Some(false) {
            return Ok(Assessment {
                trial: None,
                found: None,
                doubt: Status::SparsityAlone.into(),
            });
        }
        self.consider(&subject.targets, Vec::new(), facts, run, |fitted, trial| {
            let mut projected = if self.curved {
                self.controlled(subject, fitted, run)?
            } else {
                self.weighted(subject, fitted, run)?
            };
            // Weak instruments are better served by the jackknife, unless there is a doubt of its sparse controls.
            let is_doubtful = self.is_correlated() || self.is_strict(fitted.evidence);
            trial.weak = projected.sources.weak && !is_doubtful;
            projected.flags.insert(Status::Fallback.when(is_miscounted));
            Ok(projected)
        })
    }

    /// Whether a target of a model with instruments must be learnt between clusters, beside many columns that differ
    /// between those. Only a model without instruments has [a projection](super::Between) for that.
    fn is_miscounted(&self, targets: &[Contrast]) -> bool {
        let Some(Regression { data, .. }) = self.model.regression() else {
            return false;
        };
        let lies_between = |target: &Contrast| {
            let column = Stored::full(self.local.column(&Sparse::unit(target.parameter)));
            data.sampling
                .levels()
                .any(|groups| Squares::new(&column, groups).is_nearly_constant(groups))
        };
        self.tuning.rules.between_groups
            && data.z.is_some()
            && targets.iter().any(lies_between)
            && !Level::all(data).is_empty()
    }

    /// Those of a linear model: the weighted products of the targets' columns with the errors.
    fn weighted<'a>(
        &'a self,
        subject: &Subject<'a>,
        fitted: &Fitted,
        run: &Run,
    ) -> Result<Projected<'a>> {
        let sampling = self.model.sampling();
        let [retained, factor] = match self.local.roots() {
            Some(roots) => {
                let errors = Errors::new(fitted, sampling, roots, run)?;
                let mut retained = Vec::new();
                let mut factors = Vec::new();
                for (a, projection) in fitted.projections.iter().enumerate() {
                    let shrinkage = if self.tuning.rules.own_leverage {
                        errors.shrinkage(projection, &fitted.slopes[a])
                    } else {
                        1.0
                    };
                    retained.push(errors.retained(projection));
                    factors.push(errors.factor(projection, shrinkage, fitted.confounded[a]));
                }
                [mean(&retained), mean(&factors)]
            }
            None => {
                let (retained, residuals) = (
                    sampling.retained(fitted.left_out.len() as f64),
                    fitted.residuals(),
                );
                let own = |v: &Vec<f64>| dot(v, v) * dot(&residuals, &residuals) / fitted.freedom();
                let added: Vec<f64> = fitted
                    .projections
                    .iter()
                    .zip(&fitted.confounded)
                    .map(|(v, added)| added / own(v))
                    .collect();
                [retained, (1.0 + mean(&added)) / retained]
            }
        };
        let mut equations = self.local.equations(
            fitted.projections.clone(),
            &fitted.errors,
            fitted.slopes.clone(),
        )?;
        let fit = Arc::new(Fit::new(equations.as_mut(), &fitted.step, run)?);
        Ok(Projected {
            ratio: Ratio::new(
                equations,
                fit,
                subject.quantity(self.local.theta(), 1.0, 1.0),
            )?,
            variance: Variance::Plain {
                left: retained * sampling.units() as f64,
                factor,
            },
            flags: Flags::NONE,
            sources: Sources {
                correlation: self.local.correlation(),
                ..self.sources(&subject.targets, fitted, run)?
            },
        })
    }

    /// Those of any other model, whose weights would follow a target's column. Given that column, the many small
    /// coefficients are expected to add a multiple of its ridge fit to the index. So that fit is a control.
    fn controlled<'a>(
        &'a self,
        subject: &Subject<'a>,
        fitted: &Fitted,
        run: &Run,
    ) -> Result<Projected<'a>> {
        let sampling = self.model.sampling();
        let theta = self.local.theta();
        let targets = &subject.targets;
        let kept = Kept::new(self.model, targets, &[]);
        let position = |k: usize| kept.position(k);
        match self.local.reduced(&kept.changes, &fitted.controls()) {
            Reduced::Regression(model) => {
                let controlled = Controlled {
                    model: &model,
                    kept: &kept,
                    inflation: fitted.inflation,
                    explained: &|scores| fitted.explained(scores),
                };
                controlled.project(subject, sampling, &self.tuning, run)
            }
            Reduced::Equations(mut equations) => {
                let count = equations.dimensions().1;
                let origin = targets.iter().map(|target| target.value(theta)).collect();
                let fit = Arc::new(Fit::new(equations.as_mut(), &zeros(count), run)?);
                let map = Mat::from_fn(count, targets.len(), |j, a| {
                    f64::from(j == position(targets[a].parameter))
                });
                let ratio = Ratio::new(
                    equations,
                    fit,
                    Quantity::new(origin, map, &subject.transform),
                )?;
                Ok(Projected {
                    variance: Variance::profiled(sampling, &ratio, count, run)?
                        .inflated(fitted.inflation),
                    ratio,
                    flags: Flags::NONE,
                    sources: Sources {
                        projection: Kind::Spectral,
                        ..Sources::default()
                    },
                })
            }
        }
    }

    /// The strength of any instruments behind the targets' projections.
    pub(super) fn sources(
        &self,
        targets: &[Contrast],
        fitted: &Fitted,
        run: &Run,
    ) -> Result<Sources> {
        let concentration = |a: usize| {
            let (projection, slope) = (&fitted.projections[a], &fitted.slopes[a]);
            let sum = dot(projection, slope);
            strength::concentration(
                self.model.sampling(),
                projection,
                &moved(slope, -sum / dot(projection, projection), projection),
                sum,
            )
        };
        let sources = diagnosis::fitted_strength(
            self.model,
            &Contrast::parameters(targets),
            &concentration,
            run,
        )?;
        Ok(Sources {
            projection: Kind::Spectral,
            ..sources
        })
    }
}
