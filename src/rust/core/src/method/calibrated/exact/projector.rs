//! The unpenalized fit, and the projections that are orthogonal to every nuisance column.

use std::sync::Arc;

use faer::Mat;

use super::components::{retained, Components};
use super::hat::{Adjusted, Adjustment, Hat, InFull};
use super::joint::{canonical_basis, joint_freedom, small_levels};
use super::panels;
use crate::el::{Fit, Ratio};
use crate::error::fail;
use crate::method::calibrated::freedom::Variance;
use crate::method::calibrated::projector::{Projected, Projector};
use crate::method::pivot::few_units;
use crate::method::{Start, Subject};
use crate::model::correlation::Correlation;
use crate::model::diagnosis::{self, Findings};
use crate::model::fit::Fitted;
use crate::model::local;
use crate::model::strength::{Instruments, Sources};
use crate::model::{Contrast, Model, Regression, Sampling};
use crate::numeric::linalg::{
    add_slices, axpy, dot, effective_number, from_columns, product, sum, times, Reduced, Sparse,
};
use crate::numeric::memory::zeros;
use crate::tuning::{Tuning, LEAST_DEFLATION, UNSEEN};
use crate::{Flags, Result, Run, Status};

/// The unpenalized fit of a built-in model.
pub struct Exact<'m> {
    pub(super) model: &'m Regression,
    pub(super) start: Start,
    pub(super) hat: Hat<'m>,
    pub(super) components: Option<Components>,
    adjustment: Box<dyn Adjustment>,
    /// The units whose residuals are all zero, as when a small group shares one value of the response.
    silent: Vec<usize>,
    pub(super) instruments: Option<Instruments>,
    null_space: Vec<Sparse>,
    /// The relative variances of the whitened errors, where they are known to be unequal.
    spreads: Option<Vec<f64>>,
    /// The factor on the estimates that undoes their inflation, where that matters.
    deflation: f64,
    /// The index at the fit, unless the model is linear.
    index: Option<Vec<f64>>,
    tuning: Tuning,
    freedom: usize,
}

/// What the residuals can tell of the variance of one projection.
struct Precision {
    /// The share of the variance that they show.
    share: f64,
    /// Whether a handful of units decide it.
    flags: Flags,
}

/// The scores of one projection.
struct Scores {
    values: Vec<f64>,
    adjusted: Adjusted,
    precision: Precision,
    /// The share of their degrees of freedom that small risk sets leave.
    shown: f64,
    /// What the model finds in the rows that decide them.
    findings: Flags,
    /// For each part of any dependence, their expected sum of squares over its groups, and what that should be.
    variances: Vec<[f64; 2]>,
}

impl<'m> Exact<'m> {
    pub fn new(model: &'m Regression, tuning: &Tuning, run: &Run) -> Result<Self> {
        let (fitted, instruments) = model.outcome.fit(&model.data, tuning, run)?;
        Self::of_fit(model, fitted, instruments, tuning, run)
    }

    /// The projections of a fit that is given.
    pub fn of_fit(
        model: &'m Regression,
        fitted: Fitted<'m>,
        instruments: Option<Instruments>,
        tuning: &Tuning,
        run: &Run,
    ) -> Result<Self> {
        let Regression { data, outcome } = model;
        let likelihood = model.likelihood();
        let (basis, freedom) = (&fitted.regressors.basis, fitted.freedom());

        let factor = outcome.deflation(data, &fitted.theta, 0.0, tuning, run)?;
        let bias = Sparse::from_dense(&fitted.theta)
            .iter()
            .map(|(k, theta)| (k, (1.0 - factor) * theta))
            .collect();
        let deflation = if factor < 1.0 && fitted.is_biased(&bias, tuning) {
            factor
        } else {
            1.0
        };
        let crowded =
            data.kind.is_outcome() && 2 * basis.rank().saturating_sub(1) > data.capacity();
        let rare = Status::RareClass
            .when(crowded)
            .with(data.kind.overfit().when(deflation <= LEAST_DEFLATION));
        let flags = fitted
            .flags
            .with(rare)
            .with(diagnosis::of_fit(model, &fitted.theta));

        let (null_space, hat) = (basis.null_space(), Hat::new(fitted));
        let (fitted, components, floor) = (
            &hat.fitted,
            Components::new(&hat, &tuning.rules, run)?,
            1e-20 * hat.fitted.dispersion(),
        );
        let shows = |unit: &usize| {
            fitted.residuals[data.sampling.range(*unit)]
                .iter()
                .any(|e| e * e > floor)
        };
        Ok(Self {
            model,
            start: Start {
                flags,
                ..Start::given(fitted.theta.clone())
            },
            adjustment: if components.is_some() {
                Box::new(InFull)
            } else {
                panels::adjustment(&hat, run)?
            },
            silent: (0..data.sampling.units())
                .filter(|unit| !shows(unit))
                .collect(),
            components,
            instruments,
            null_space: null_space
                .into_iter()
                .chain(fitted.endless.clone())
                .collect(),
            spreads: likelihood.error_variances(data, &fitted.whitening.roots, freedom.max(1)),
            deflation,
            index: (!likelihood.is_quadratic()).then(|| data.index(&fitted.theta)),
            tuning: *tuning,
            freedom,
            hat,
        })
    }

    /// The dimension of the regressors.
    pub fn rank(&self) -> usize {
        self.hat.fitted.regressors.basis.rank()
    }

    /// The coordinates of a target's projection, unless the fit leaves the target free to move.
    fn coordinates(&self, target: &Contrast) -> Result<Vec<f64>> {
        let loadings = target.loadings();
        let dense = loadings.to_dense(self.start.theta.len());
        let moves = |direction: &Sparse| {
            direction.dot(&dense).abs()
                > 1e-6
                    * direction
                        .iter()
                        .map(|(j, v)| (v * dense[j]).abs())
                        .sum::<f64>()
        };
        match &self.hat.fitted.aliased {
            _ if !self.null_space.iter().any(moves) => {
                Ok(self.hat.fitted.regressors.coordinates(&loadings))
            }
            Some(aliased) if !aliased.iter().any(moves) => fail(Status::Separation),
            _ => fail(Status::NotIdentified),
        }
    }

    /// What a target's projection multiplies each row's score by.
    pub fn instrument(&self, target: &Contrast) -> Result<Vec<f64>> {
        Ok(self.hat.fitted.instrument(&self.coordinates(target)?))
    }

    /// Adjusts a projection. A unit that is fitted exactly shows nothing of its errors, and nor does a silent one.
    fn adjust(
        &self,
        projection: &[f64],
        along: &[f64],
        run: &Run,
    ) -> Result<(Adjusted, Precision)> {
        let sampling = self.model.sampling();
        let squares = sampling.products(projection, projection);
        let adjusted = self
            .adjustment
            .adjust(&self.hat, projection, along, &squares, run)?;
        let (total, left) = (sum(&squares), sum(&adjusted.variances));
        let seen = left
            - self
                .silent
                .iter()
                .map(|&unit| adjusted.variances[unit])
                .sum::<f64>();
        if seen <= 1e-8 * total {
            return fail(Status::NotIdentified);
        }
        let uneven = |spreads: &Vec<f64>| {
            effective_number(&sampling.products(projection, &product(projection, spreads)))
        };
        let effective =
            effective_number(&squares).min(self.spreads.as_ref().map_or(f64::INFINITY, uneven));
        // It may rest on a level that one unit alone informs.
        let lone = left < (1.0 - 1e-3) * total;
        let flags = few_units(effective, squares.len())
            .with(Status::HighLeverage.when(lone || seen < (1.0 - UNSEEN) * total));

        Ok((
            adjusted,
            Precision {
                share: seen / total,
                flags,
            },
        ))
    }

    /// The scores a_gᵀ e_g of a projection. They are centred without a loss of variance, and scaled up for
    /// the share of it that is unseen, or that the clusters' shared errors or small risk sets hide.
    fn scores(&self, projection: &[f64], along: &[f64], run: &Run) -> Result<Scores> {
        let (data, fitted) = (&self.model.data, &self.hat.fitted);
        let (mut adjusted, precision) = self.adjust(projection, along, run)?;
        let variances = self
            .components
            .as_ref()
            .map(|components| components.variances(&self.hat, projection, &adjusted));
        // Dependent rows are scaled when they are pooled.
        let left = variances
            .as_deref()
            .filter(|_| data.sampling.dependence().is_none())
            .map_or(1.0, retained);

        let mut values = std::mem::take(&mut adjusted.scores);
        let Findings { flags, shown } = self.index.as_ref().map_or(Flags::NONE.into(), |index| {
            let instrument = fitted.instrument(along);
            if let Some(gaps) = fitted.tied_gaps(projection, &instrument) {
                data.sampling
                    .add_products(&gaps, &vec![1.0; gaps.len()], &mut values);
            }
            self.model
                .likelihood()
                .diagnose_target(data, index, &instrument, &self.tuning)
        });
        let variance = dot(&values, &values) / precision.share.min(left).min(1.0) / shown;
        axpy(
            -sum(&values) / sum(&adjusted.variances),
            &adjusted.variances,
            &mut values,
        );
        let scale = (variance / dot(&values, &values)).sqrt();
        if !scale.is_normal() {
            return fail(Status::NotIdentified);
        }
        values.iter_mut().for_each(|u| *u *= scale);

        Ok(Scores {
            values,
            adjusted,
            precision,
            shown,
            findings: flags,
            variances: variances.unwrap_or_default(),
        })
    }

    /// Whether the deflation, which is right to first order in q / d, may leave too much bias in the second.
    fn stays_inflated(&self, ratio: &Ratio) -> bool {
        let share =
            (1.0 - self.deflation) * self.rank() as f64 / self.model.data.capacity().max(1) as f64;
        (0..ratio.estimate.len()).any(|k| {
            share * ratio.estimate[k].abs() > self.tuning.most_bias * ratio.standard_error(k)
        })
    }

    /// For each target, the change in X θ when it moves by 1, the other targets stay, and the
    /// nuisance follows so as to keep its own scores at zero. Then Vᵀ D = I.
    fn directions(&self, along: &Mat<f64>, projections: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        let (regressors, gram) = (
            &self.hat.fitted.regressors,
            Reduced::new(&(along.transpose() * along)),
        );
        if !gram.is_full() {
            return fail(Status::NotIdentified);
        }
        let inverse = gram.inverse();
        let direction = |weights: &[f64]| {
            let mut direction = zeros(projections[0].len());
            if regressors.has_instruments() {
                regressors.add_endogenous(
                    1.0,
                    &regressors.change(&times(along, weights)),
                    &mut direction,
                );
                regressors.basis.remove(&mut direction);
            }
            add_slices(
                projections
                    .iter()
                    .map(Vec::as_slice)
                    .zip(weights.iter().copied()),
                &mut direction,
            );
            direction
        };
        Ok((0..projections.len())
            .map(|k| direction(inverse.col_as_slice(k)))
            .collect())
    }

    /// The instruments behind the projections with some coordinates, and the strength of the `first` target's.
    fn sources(&self, first: &[f64], along: &Mat<f64>) -> Sources {
        let (Some(instruments), fitted) = (&self.instruments, &self.hat.fitted) else {
            return Sources::default();
        };
        Sources {
            instruments: Some(
                (0..instruments.used.len())
                    .filter(|&j| instruments.used[j])
                    .collect(),
            ),
            strength: Some(instruments.strength(fitted, first)),
            weak: (0..along.ncols())
                .any(|k| instruments.are_weak(instruments.strength(fitted, along.col_as_slice(k)))),
            ..Sources::default()
        }
    }
}

impl Projector for Exact<'_> {
    fn takes_any_contrast(&self) -> bool {
        true
    }

    fn start(&self) -> &Start {
        &self.start
    }

    fn project<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Projected<'a>> {
        self.equations(subject, self.model.sampling(), run)
    }
}

impl Exact<'_> {
    /// The equations of a subject. They keep nothing of the model but its `sampling`.
    pub fn equations<'a>(
        &self,
        subject: Subject<'a>,
        sampling: &'a Sampling,
        run: &Run,
    ) -> Result<Projected<'a>> {
        let count = subject.targets.len();
        let coordinates: Vec<Vec<f64>> = subject
            .targets
            .iter()
            .map(|target| self.coordinates(target))
            .collect::<Result<_>>()?;
        let own = from_columns(self.rank(), count, |k, out| {
            out.copy_from_slice(&coordinates[k])
        });

        // The equations are written in a basis that the targets' span decides, whichever targets span it.
        let (along, slopes) = if count > 1 && self.tuning.rules.any_basis {
            let basis = canonical_basis(&self.hat.fitted, &own)?;
            let slopes = basis.transpose() * &own;
            (basis, slopes)
        } else {
            (own, Mat::identity(count, count))
        };
        let projections = self.projections(&along);

        let parts = sampling
            .dependence()
            .map_or(&[][..], |dependence| &dependence.parts);
        let mut corrections = zeros(parts.len());
        let mut left = 0.0;
        let mut flags = Flags::NONE;
        let mut scores = Vec::new();
        let mut found = Vec::new();
        for (k, projection) in projections.iter().enumerate() {
            let mut own = self.scores(projection, along.col_as_slice(k), run)?;
            for (value, added) in own.values.iter_mut().zip(&subject.added) {
                *value += added;
            }
            for ((correction, [expected, wanted]), part) in
                corrections.iter_mut().zip(&own.variances).zip(parts)
            {
                *correction += (wanted / expected).min(part.count() as f64) / count as f64;
            }
            left += retained(&own.variances).min(1.0) / count as f64;
            flags.insert(own.findings);
            scores.push(std::mem::take(&mut own.values));
            found.push(own);
        }
        let mut freedom = self.freedom_of(&projections, found, run)?;

        let directions = self.directions(&along, &projections)?;
        let mut equations = local::equations(sampling, scores, projections, directions);
        let fit = Arc::new(Fit::new(equations.as_mut(), &zeros(count), run)?);
        let ratio = Ratio::new(
            equations,
            fit,
            subject.moving(&self.start.theta, &slopes, self.deflation),
        )?;

        let mut tested = along;
        if ratio.estimate.len() < count {
            // The degrees of freedom are those of the combinations which the hypothesis is about.
            tested = canonical_basis(&self.hat.fitted, &(tested * ratio.gradients()?))?;
            let projections = self.projections(&tested);
            let scores = |k: usize| self.scores(&projections[k], tested.col_as_slice(k), run);
            let found = (0..projections.len()).map(scores).collect::<Result<_>>()?;
            freedom = self.freedom_of(&projections, found, run)?;
        }

        // A part that shows under two groups' worth of its variance is all but fitted away.
        let hidden = corrections
            .iter()
            .zip(parts)
            .any(|(correction, part)| 2.0 * correction > part.count() as f64);
        flags.insert(Status::HighLeverage.when(hidden));
        flags.insert(
            self.model
                .data
                .kind
                .overfit()
                .when(self.stays_inflated(&ratio)),
        );
        let (freedom, few) = freedom;
        let correlation = self.hat.fitted.whitening.correlation.as_ref();
        Ok(Projected {
            variance: Variance::Adjusted {
                freedom,
                residual: self.freedom,
                corrections,
                retained: left,
                factor: correlation.map_or(1.0, Correlation::inflation),
            },
            flags: flags.with(few),
            sources: Sources {
                correlation: correlation.map(Correlation::describe),
                ..self.sources(&coordinates[0], &tested)
            },
            ratio,
        })
    }

    /// The projection with each column of coordinates.
    fn projections(&self, along: &Mat<f64>) -> Vec<Vec<f64>> {
        (0..along.ncols())
            .map(|k| self.hat.fitted.projection(along.col_as_slice(k)))
            .collect()
    }

    /// The degrees of freedom of some orthonormal projections together, with a flag if a handful of units decide any.
    fn freedom_of(
        &self,
        projections: &[Vec<f64>],
        scores: Vec<Scores>,
        run: &Run,
    ) -> Result<(f64, Flags)> {
        let mut flags: Flags = scores.iter().map(|own| own.precision.flags).collect();
        let shown = scores.iter().map(|own| own.shown).sum::<f64>() / scores.len() as f64;
        let adjusted: Vec<Adjusted> = scores.into_iter().map(|own| own.adjusted).collect();
        let freedom = match &adjusted[..] {
            [one] => self.hat.freedom(self.adjustment.as_ref(), one, run)?,
            several => {
                let adjustment = self.adjustment.as_ref();
                let freedom = joint_freedom(&self.hat, adjustment, projections, several, run)?;
                flags.insert(small_levels(&self.hat, adjustment, several, freedom, run)?);
                freedom
            }
        };
        Ok(((shown * freedom).max(1.0), flags))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{assert_close, linear, RUN};
    use crate::model::Input;

    #[test]
    fn a_difference_of_means_gets_welchs_standard_error() {
        // The groups have the means 2 and 8, and the variances 3.25 and 20 / 3.
        let model = linear(&Input::new(
            &[0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0],
            &[0.5, 1.5, 4.0, 5.0, 7.0, 9.0, 11.0],
        ));
        let exact = Exact::new(&model, &Tuning::default(), &RUN).unwrap();
        let ratio = |k: usize| {
            exact
                .project(Subject::single(&model.scaling().contrast(k)), &RUN)
                .unwrap()
                .ratio
        };
        assert_close(ratio(1).estimate[0], 6.0);
        assert_close(ratio(1).standard_error(0).powi(2), 3.25 / 3.0 + 20.0 / 12.0);
        assert_close(ratio(0).estimate[0], 2.0);
        assert_close(ratio(0).standard_error(0).powi(2), 3.25 / 3.0);
    }
}
