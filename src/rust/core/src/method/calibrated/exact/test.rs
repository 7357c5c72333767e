//! The over-identification test with the exact projection: every instrument is made orthogonal to all the
//! regressors, and its scores are adjusted for leverage.

use faer::Mat;

use super::components::{retained, Components};
use super::hat::Hat;
use super::Exact;
use crate::error::refuse;
use crate::method::calibrated::restrictions::{is_joint, joint, marginal, maximum};
use crate::method::overid::{restrictions, Choice, Test, NOTHING_TO_TEST};
use crate::model::fit::{Endogenous, Fitted, Regressors, Whitening};
use crate::model::{Model, Regression};
use crate::numeric::linalg::{
    dot, effective_number, from_columns, mean, reciprocal, Orthonormal, Sparse,
};
use crate::numeric::memory::{zero_matrix, zeros};
use crate::tuning::is_handful;
use crate::{Result, Run, Settings, Status};

/// An instrument restricts nothing if the estimate leaves less than this share of its squared norm.
const USED_UP: f64 = 1e-10;
/// What the fit takes from the scores of dependent rows is costly to find, and is averaged over about this many moments.
const SAMPLED: usize = 32;

/// Writes the instrument that one moment applies to the whitened residuals.
fn instrument(model: &Regression, whitening: &Whitening, moment: usize, out: &mut [f64]) {
    let (data, z) = (&model.data, model.data.instruments());
    out.iter_mut()
        .zip(z.column(moment % z.ncols()).iter().zip(&whitening.roots))
        .for_each(|(out, (z, root))| *out = z * root);
    model.outcome.apply_basis(data, moment / z.ncols(), out);
    whitening
        .correlation
        .iter()
        .for_each(|correlation| correlation.carry_over(out));
}

/// A working correlation need not lie in the span of the bases. Fitting the regressors on the
/// model's own instruments leaves just the restrictions that the model states.
fn within_model<'m>(model: &Regression, fitted: Fitted<'m>, run: &Run) -> Result<Fitted<'m>> {
    let (
        shape,
        Fitted {
            whitening,
            mut residuals,
            theta,
            aliased,
            endless,
            nominal,
            flags,
            regressors,
        },
    ) = (model.shape(), fitted);
    drop(regressors);
    model.data.x.check_dense(shape.moments)?;
    let fill = |j: usize, out: &mut [f64]| {
        instrument(model, &whitening, j, out);
        Ok(())
    };
    let span = Orthonormal::new(shape.rows, shape.moments, fill, run)?;
    let mut unexplained = zero_matrix(shape.rows, shape.parameters);
    for k in 0..shape.parameters {
        whitening.column(&*model.data.x, k, unexplained.col_as_slice_mut(k), run)?;
        span.remove(unexplained.col_as_slice_mut(k));
    }
    let regressors = Regressors::new(
        &whitening,
        Endogenous {
            parameters: (0..shape.parameters).collect(),
            residuals: unexplained,
        },
        run,
    )?;
    regressors.fit(&mut residuals);
    Ok(Fitted {
        theta,
        whitening,
        regressors,
        residuals,
        aliased,
        endless,
        nominal,
        flags,
    })
}

/// The instruments that estimating θ leaves, and their scores.
struct Spare<'m> {
    model: &'m Regression,
    hat: Hat<'m>,
    /// (I − H_gg)^(−1/2) e_g.
    adjusted: Vec<f64>,
    /// Whether the user gave the instruments. Otherwise the model derives them from its regressors.
    given: bool,
}

impl Spare<'_> {
    /// Writes a moment's orthogonalized instrument, and returns the share of its squared norm that
    /// the estimate leaves. An instrument with next to nothing left becomes zero.
    fn instrument(&self, moment: usize, out: &mut [f64]) -> f64 {
        instrument(self.model, &self.hat.fitted.whitening, moment, out);
        let before = dot(out, out);
        self.hat.fitted.regressors.orthogonalize(out);
        let share = dot(out, out) * reciprocal(before);
        if share <= USED_UP {
            out.fill(0.0);
        }
        share
    }

    /// Whether repeated measurements have spare equations at all, however little they say. Those of a
    /// nonlinear model differ through its variances, which may happen to be equal at the estimate.
    fn exist(&self) -> bool {
        let (model, mut column) = (self.model, zeros(self.adjusted.len()));
        let varies = |k: usize| model.sampling().is_grouped() && !model.is_unit_level(k);
        let curved =
            !model.likelihood().is_quadratic() && (0..model.shape().parameters).any(varies);
        !self.given
            && (curved
                || (0..model.shape().moments).any(|j| self.instrument(j, &mut column) > 1e-22))
    }

    /// The share of the variance that the scores of every `stride`th restricting moment show.
    fn retained(&self, stride: usize, components: &Components, run: &Run) -> Result<f64> {
        let (mut column, mut shares, mut seen) = (zeros(self.adjusted.len()), Vec::new(), 0);
        for j in 0..self.model.shape().moments {
            if self.instrument(j, &mut column) > USED_UP {
                if seen % stride == 0 {
                    shares.push(retained(&components.variances(
                        &self.hat,
                        &column,
                        &self.hat.adjust(column.clone(), run)?,
                    )));
                }
                seen += 1;
            }
        }
        Ok(mean(&shares).min(1.0))
    }

    /// Whether enough units inform a restriction. The bases of repeated measurements can differ in
    /// just the few subjects who missed a visit; an instrument that the user gave always counts.
    fn is_informed(&self, instrument: &[f64]) -> bool {
        let squares = self.model.sampling().products(instrument, instrument);
        self.given || !is_handful(effective_number(&squares), squares.len())
    }

    /// Writes scores with the spread of the adjusted residuals and the sum of the plain ones.
    fn scores(&self, instrument: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.model
            .sampling()
            .add_products(instrument, &self.adjusted, out);
        let shift = dot(instrument, &self.hat.fitted.residuals) / out.len() as f64 - mean(out);
        out.iter_mut().for_each(|f| *f += shift);
    }

    /// The scores of one moment; false if it restricts nothing.
    fn moment(&self, moment: usize, out: &mut [f64]) -> bool {
        let mut instrument = zeros(self.adjusted.len());
        let restricts =
            self.instrument(moment, &mut instrument) > USED_UP && self.is_informed(&instrument);
        self.scores(&instrument, out);
        restricts
    }

    /// The scores of a basis of the restrictions, as columns.
    fn restrictions(&self, run: &Run) -> Result<Mat<f64>> {
        let shape = self.model.shape();
        self.model.data.instruments().check_dense(shape.moments)?;
        let fill = |j: usize, out: &mut [f64]| {
            self.instrument(j, out);
            run.check()
        };
        let basis = Orthonormal::with_tolerance(shape.rows, shape.moments, fill, 1e-8, run)?;
        let informed: Vec<&[f64]> = (0..basis.rank())
            .map(|j| basis.vectors.col_as_slice(j))
            .filter(|z| self.is_informed(z))
            .collect();
        Ok(from_columns(shape.units, informed.len(), |j, out| {
            self.scores(informed[j], out)
        }))
    }
}

impl Exact<'_> {
    /// Tests the model's spare restrictions.
    pub fn test(self, choice: &Choice, level: f64, settings: &Settings, run: &Run) -> Result<Test> {
        let Self {
            model,
            start,
            mut hat,
            instruments,
            components,
            ..
        } = self;
        let sampling = model.sampling();
        let (shape, mut flags) = (model.shape(), start.flags);
        if let Some(instruments) = &instruments {
            // Strong instruments that are merely many bias the estimate, but hardly the test.
            let weak = |&k: &usize| {
                let along = hat.fitted.regressors.coordinates(&Sparse::unit(k));
                instruments.are_feeble(instruments.strength(&hat.fitted, &along))
            };
            flags.insert(
                Status::WeakInstruments.when(hat.fitted.regressors.endogenous().iter().any(weak)),
            );
        } else {
            hat = Hat::new(within_model(model, hat.fitted, run)?);
        }
        let spare = Spare {
            model,
            adjusted: hat.adjust(hat.fitted.residuals.clone(), run)?.values,
            hat,
            given: instruments.is_some(),
        };
        let many = instruments.is_some() && 2 * (shape.moments - shape.parameters) > shape.units;
        let basis = if many {
            None
        } else {
            Some(spare.restrictions(run)?)
        };
        let count = basis.as_ref().map_or_else(
            || restrictions(model, &start.theta),
            |basis| Ok(basis.ncols()),
        )?;
        if count == 0 && spare.exist() {
            return Ok(Test {
                theta: start.theta,
                flags,
                ..Test::default()
            }
            .vacuous());
        } else if count == 0 {
            return refuse(NOTHING_TO_TEST);
        }

        let (mut column, mut ratios) = (zeros(shape.units), Vec::new());
        let loading: Vec<bool> =
            instruments.map_or_else(|| vec![true; shape.moments], |instruments| instruments.used);
        let retained = components.map_or(Ok(1.0), |components| {
            spare.retained(count.div_ceil(SAMPLED), &components, run)
        })?;
        for j in choice.moments(&loading) {
            run.check()?;
            if spare.moment(j, &mut column) {
                ratios.push((j, marginal(sampling, &column, retained)));
            }
        }
        let test = match basis.filter(|_| *choice == Choice::Split && is_joint(count, sampling)) {
            Some(basis) => {
                joint(sampling, &basis, None, count, retained, level, run)?.beside(ratios)
            }
            None => {
                let fill = |j: usize, out: &mut [f64]| {
                    spare.moment(j, out);
                };
                maximum(
                    ratios, choice, &loading, sampling, &fill, level, settings, run,
                )?
            }
        };
        Ok(Test {
            restrictions: count,
            theta: start.theta,
            flags,
            ..test
        })
    }
}
