//! The over-identification test with the spectral projection: each excluded instrument gets its own, against the controls.

use faer::Mat;

use super::fit::Fitted;
use super::trial::Assessment;
use super::variance::Errors;
use super::Spectral;
use crate::error::fail;
use crate::method::calibrated::restrictions::{is_joint, joint, marginal, maximum};
use crate::method::calibrated::rule::Facts;
use crate::method::overid::{restrictions, Choice, Test};
use crate::model::strength::Kind;
use crate::model::{diagnosis, Contrast};
use crate::numeric::linalg::{axpy, dot, from_columns, inverse, mean, times, Orthonormal};
use crate::tuning::is_few;
use crate::{Result, Run, Settings, Status};

impl Spectral<'_> {
    /// The test of a model with few endogenous regressors. It is made only if the rule could take it, beside these `facts`.
    pub fn test(
        &self,
        choice: &Choice,
        level: f64,
        facts: Facts,
        settings: &Settings,
        run: &Run,
    ) -> Result<Assessment<Test>> {
        let [endogenous, offered] = diagnosis::roles(self.model);
        if endogenous.is_empty() || !is_few(endogenous.len(), self.model.shape().rows) {
            return Ok(self.without_result(None));
        }
        let targets: Vec<Contrast> = endogenous
            .iter()
            .map(|&k| self.model.scaling().contrast(k))
            .collect();
        self.model
            .regression()
            .map(|model| model.data.instruments().check_dense(offered.len()))
            .transpose()?;
        let instruments = offered
            .iter()
            .filter_map(|&j| self.local.instrument(j))
            .collect();
        self.consider(&targets, instruments, facts, run, |fitted, _| {
            self.verdict(&targets, fitted, choice, level, settings, run)
        })
    }

    fn verdict(
        &self,
        targets: &[Contrast],
        fitted: &Fitted,
        choice: &Choice,
        level: f64,
        settings: &Settings,
        run: &Run,
    ) -> Result<Test> {
        let (model, sampling, offered) = (
            self.model,
            self.model.sampling(),
            diagnosis::roles(self.model)[1],
        );
        let variance = Errors::new(
            fitted,
            sampling,
            self.local.roots().unwrap_or_default(),
            run,
        )?;
        let (count, errors, (own, instruments)) = (
            restrictions(model, self.local.theta())?,
            &variance.residuals,
            fitted.projections.split_at(targets.len()),
        );

        // Each instrument loses a combination of the targets' projections, so that an error in the estimate does not move it.
        let Some(inverse) = inverse(&Mat::from_fn(own.len(), own.len(), |a, b| {
            dot(&fitted.slopes[a], &own[b])
        })) else {
            return fail(Status::NotIdentified);
        };
        let spare = from_columns(errors.len(), instruments.len(), |j, out| {
            let slopes: Vec<f64> = fitted
                .slopes
                .iter()
                .map(|slope| dot(slope, &instruments[j]))
                .collect();
            out.copy_from_slice(&instruments[j]);
            own.iter()
                .zip(times(&inverse, &slopes))
                .for_each(|(projection, along)| axpy(-along, projection, out));
            if dot(out, out) < 1e-10 * dot(&instruments[j], &instruments[j]) {
                out.fill(0.0);
            }
        });
        let scores = |j: usize| sampling.products(spare.col_as_slice(j), errors);
        let live: Vec<usize> = (0..offered.len())
            .filter(|&j| spare.col(j).norm_max() > 0.0)
            .collect();
        let retained = mean(
            &live
                .iter()
                .map(|&j| {
                    1.0 / variance.factor(
                        spare.col_as_slice(j),
                        1.0,
                        fitted.confounded[own.len() + j],
                    )
                })
                .collect::<Vec<f64>>(),
        );

        let sources = self.sources(targets, fitted, run)?;
        let mut loading = vec![false; model.shape().moments];
        sources
            .instruments
            .iter()
            .flatten()
            .for_each(|&j| loading[j] = true);
        let position = |moment: usize| {
            offered
                .binary_search(&moment)
                .ok()
                .filter(|j| live.binary_search(j).is_ok())
        };
        let ratio = |moment: usize| {
            Some((
                moment,
                marginal(sampling, &scores(position(moment)?), retained),
            ))
        };
        let ratios: Vec<(usize, f64)> = choice
            .moments(&loading)
            .into_iter()
            .filter_map(ratio)
            .collect();

        let test = if *choice == Choice::Split && is_joint(count, sampling) {
            // The instruments' own weights differ a little, so those that the estimate uses up leave small remainders.
            let basis = leading(&spare, count, run)?;
            let columns = from_columns(sampling.units(), basis.ncols(), |j, out| {
                sampling.add_products(basis.col_as_slice(j), errors, out)
            });
            joint(
                sampling,
                &columns,
                None,
                basis.ncols(),
                retained,
                level,
                run,
            )?
            .beside(ratios)
        } else {
            let fill = |moment: usize, out: &mut [f64]| {
                position(moment)
                    .into_iter()
                    .for_each(|j| out.copy_from_slice(&scores(j)))
            };
            maximum(
                ratios, choice, &loading, sampling, &fill, level, settings, run,
            )?
        };
        let mut theta = self.local.theta().to_vec();
        targets
            .iter()
            .zip(&fitted.step)
            .for_each(|(target, step)| theta[target.parameter] += step);
        Ok(Test {
            restrictions: count,
            theta,
            flags: Status::WeakInstruments.when(sources.weak),
            projection: Kind::Spectral,
            ..test
        })
    }
}

/// The `count` leading principal components of some columns.
fn leading(columns: &Mat<f64>, count: usize, run: &Run) -> Result<Mat<f64>> {
    let fill = |j: usize, out: &mut [f64]| {
        out.copy_from_slice(columns.col_as_slice(j));
        Ok(())
    };
    let basis = Orthonormal::new(columns.nrows(), columns.ncols(), fill, run)?;
    let vectors =
        crate::numeric::linalg::eigen(&(&basis.coordinates * basis.coordinates.transpose()))?.1;
    Ok(&basis.vectors * vectors.subcols(0, count.min(basis.rank())))
}
