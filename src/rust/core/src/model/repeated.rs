//! Repeated measurements, by quadratic inference functions (Qu, Lindsay and Li, 2000):
//! g_l = Xᵀ K^½ M_l r, for the information K = w μ′² / V and the Pearson residuals r = √(w / V) (y − μ) of
//! a subject's visits.

use std::sync::Arc;

use faer::Mat;

use super::correlation::{implied, precision_weights, Basis, Structure, Subjects};
use super::fit::{fit, Fitted};
use super::glm::Glm;
use super::strength::Instruments;
use super::working::{Blocks, Working};
use super::{Data, Family, Input, Likelihood, Outcome, Regression};
use crate::numeric::lasso::{DesignGram, Weighting};
use crate::numeric::linalg::{axpy, dot, product};
use crate::tuning::{Rules, Tuning};
use crate::{Result, Run};

/// A basis as the caller names it.
#[derive(Clone)]
pub enum Named {
    /// One that needs nothing of the data.
    Ready(Basis),
    /// The unstructured one, with the covariance of the visits that a pilot fit has found.
    Unstructured(Mat<f64>),
}

/// The model of data whose `visits` are given. Its `units` are subjects, or clusters of its `subjects`.
pub fn repeated(
    input: &Input,
    family: Family,
    bases: Vec<Named>,
    rules: Rules,
    run: &Run,
) -> Result<Regression> {
    let (data, glm) = Glm::new(input, family, run)?;
    let visits = input.visits.expect("repeated measurements have visits");
    let mut outcome = Repeated {
        glm,
        bases: Vec::new(),
        visits: data.sampling.arrange(visits),
        rules,
    };
    let subjects = outcome.visited(&data);
    let basis = |named: Named| match named {
        Named::Ready(basis) => Ok(basis),
        Named::Unstructured(covariance) => Basis::unstructured(covariance, subjects, run),
    };
    outcome.bases = bases.into_iter().map(basis).collect::<Result<_>>()?;
    Ok(Regression {
        data,
        outcome: Arc::new(outcome),
    })
}

struct Repeated {
    glm: Glm,
    bases: Vec<Basis>,
    visits: Vec<usize>,
    rules: Rules,
}

/// K^½, with the sign of μ′, and the Pearson residuals.
fn pearson(family: Family, data: &Data, index: &[f64]) -> (Vec<f64>, Vec<f64>) {
    (index.iter().zip(&data.response).zip(&data.weights))
        .map(|((&eta, y), w)| {
            let local = family.at(eta);
            let precision = (w / local.variance).sqrt();
            (precision * local.slope, precision * (y - local.mean))
        })
        .unzip()
}

impl Repeated {
    fn visited<'a>(&'a self, data: &'a Data) -> Subjects<'a> {
        let groups = data.sampling.subjects().expect("the rows have subjects");
        Subjects::new(groups, &self.visits)
    }

    /// M v, subject by subject.
    fn mix(&self, data: &Data, basis: &Basis, values: &[f64]) -> Vec<f64> {
        basis.mix(self.visited(data), values)
    }

    /// The derivatives in η of K^½ and of the Pearson residuals.
    fn derivatives(&self, index: &[f64], roots: &[f64], residuals: &[f64]) -> (Vec<f64>, Vec<f64>) {
        (0..index.len())
            .map(|i| {
                let local = self.glm.family.at(index[i]);
                (
                    (local.curve - 0.5 * local.growth) * roots[i],
                    -roots[i] - 0.5 * local.growth * residuals[i],
                )
            })
            .unzip()
    }
}

impl Outcome for Repeated {
    fn likelihood(&self) -> &dyn Likelihood {
        &self.glm
    }
    fn blocks(&self) -> usize {
        self.bases.len()
    }

    fn evaluate(&self, data: &Data, index: &[f64], out: &mut [f64]) {
        let (roots, residuals) = pearson(self.glm.family, data, index);
        for (basis, out) in self.bases.iter().zip(out.chunks_mut(index.len())) {
            out.copy_from_slice(&product(&roots, &self.mix(data, basis, &residuals)));
        }
    }

    fn slope(&self, data: &Data, index: &[f64], change: &[f64], out: &mut [f64]) {
        let blocks = self.bases.iter().zip(out.chunks_mut(index.len()));
        if self.glm.family == Family::GAUSSIAN && data.weights.iter().all(|&w| w == 1.0) {
            return blocks.for_each(|(basis, out)| {
                out.iter_mut()
                    .zip(self.mix(data, basis, change))
                    .for_each(|(o, v)| *o = -v)
            });
        }
        let (roots, residuals) = pearson(self.glm.family, data, index);
        let (root_slopes, residual_slopes) = self.derivatives(index, &roots, &residuals);
        for (basis, out) in blocks {
            let (level, moved) = (
                self.mix(data, basis, &residuals),
                self.mix(data, basis, &product(&residual_slopes, change)),
            );
            out.iter_mut().enumerate().for_each(|(i, out)| {
                *out = root_slopes[i] * change[i] * level[i] + roots[i] * moved[i]
            });
        }
    }

    fn adjoint(&self, data: &Data, index: &[f64], values: &[f64], out: &mut [f64]) {
        let (roots, residuals) = pearson(self.glm.family, data, index);
        let (root_slopes, residual_slopes) = self.derivatives(index, &roots, &residuals);
        out.fill(0.0);
        for (basis, values) in self.bases.iter().zip(values.chunks(index.len())) {
            let (level, mixed) = (
                self.mix(data, basis, &residuals),
                self.mix(data, basis, &product(&roots, values)),
            );
            out.iter_mut().enumerate().for_each(|(i, out)| {
                *out += root_slopes[i] * level[i] * values[i] + residual_slopes[i] * mixed[i]
            });
        }
    }

    fn subjects<'a>(&'a self, data: &'a Data) -> Option<Subjects<'a>> {
        Some(self.visited(data))
    }

    fn structure<'a>(&'a self, data: &'a Data) -> Option<Structure<'a>> {
        Structure::new(&self.bases, self.visited(data), &self.rules)
    }

    /// Generalized estimating equations are no likelihood's scores, so their root is kept unless its bias is large.
    fn fit<'a>(
        &'a self,
        data: &'a Data,
        tuning: &Tuning,
        run: &Run,
    ) -> Result<(Fitted<'a>, Option<Instruments>)> {
        let mut tuning = *tuning;
        if self.rules.sound_correlation {
            tuning.negligible_bias = tuning.negligible_bias.max(tuning.most_bias);
        }
        let fitted = fit(data, &self.glm, self.structure(data), &tuning, run)?;
        Ok((fitted, None))
    }

    fn has_derived_equations(&self) -> bool {
        self.rules.informed_equations
    }

    fn apply_basis(&self, data: &Data, block: usize, values: &mut [f64]) {
        values.copy_from_slice(&self.mix(data, &self.bases[block], values));
    }

    fn is_score(&self) -> bool {
        matches!(self.bases[..], [Basis::Identity])
    }

    fn working<'a>(
        &'a self,
        data: &'a Data,
        index: &[f64],
        run: &Run,
    ) -> Result<Option<Working<'a>>> {
        let (roots, residuals) = pearson(self.glm.family, data, index);
        let subjects = self.visited(data);
        let Some(mut weights) = precision_weights(&self.bases, subjects, &residuals, run)? else {
            return Ok(None);
        };
        // The fitted precision holds 1/dispersion; taking that out leaves an inverse correlation.
        let (units, squares) = (data.sampling.units() as f64, dot(&residuals, &residuals));
        weights
            .iter_mut()
            .for_each(|c| *c *= squares / index.len() as f64);
        let correlation = implied(&self.bases, &weights, subjects);
        let combination = Box::new(Blocks {
            weights: weights.clone(),
            parameters: data.x.ncols(),
        });
        let weighting = Box::new(move |values: &mut [f64]| {
            let scaled = product(&roots, values);
            values.fill(0.0);
            for (basis, c) in self.bases.iter().zip(&weights) {
                axpy(c / units, &self.mix(data, basis, &scaled), values);
            }
            values
                .iter_mut()
                .zip(&roots)
                .for_each(|(v, root)| *v *= root);
        });
        let gram = DesignGram {
            left: &*data.x,
            right: &*data.x,
            weighting: Weighting::General(weighting),
        };
        let working = Working::regression(gram, combination, data, &self.glm.linear(data, index));
        Ok(Some(Working {
            least_squares: self.glm.family == Family::GAUSSIAN,
            correlation,
            ..working
        }))
    }
}
