//! Linear and generalized linear regression: g = w x (y − μ) μ′ / V at the index xᵀθ.

mod dispersion;
mod trials;

use std::sync::Arc;

use super::data::Response;
use super::likelihood::{Findings, Linear};
use super::working::{Blocks, Working};
use super::{Data, Family, Input, Likelihood, Outcome, Regression, Separation, Variance};
use crate::numeric::lasso::Weighting;
use crate::tuning::Tuning;
use crate::{Flags, Result, Run};
pub use dispersion::likeliest_shape;
use dispersion::Dispersion;
use trials::few_trials;

/// The regression model of some data.
pub fn glm(input: &Input, family: Family, run: &Run) -> Result<Regression> {
    let (data, glm) = Glm::new(input, family, run)?;
    Ok(Regression {
        data,
        outcome: Arc::new(glm),
    })
}

/// The quasi-likelihood of a family.
pub(super) struct Glm {
    pub family: Family,
    dispersion: Dispersion,
}

impl Glm {
    /// The data of an input, and their quasi-likelihood.
    pub fn new(input: &Input, family: Family, run: &Run) -> Result<(Data, Self)> {
        let kind = match family.variance {
            _ if family == Family::GAUSSIAN => Response::Linear,
            _ if family.is_count() => Response::Count,
            Variance::Constant => Response::Continuous,
            Variance::Binomial => Response::Binary,
            _ => Response::Nonnegative,
        };
        let data = Data::new(input, kind, run)?;
        let dispersion = Dispersion::new(family, input.y, &data);
        Ok((data, Self { family, dispersion }))
    }

    /// The model near an index for a penalized fit, whose dispersion scales the penalties.
    pub fn linear(&self, data: &Data, index: &[f64]) -> Linear<'static> {
        let rows = index.iter().zip(&data.response).zip(&data.weights);
        let (weights, scores) = rows
            .map(|((&eta, &y), w)| (w * self.family.weight(eta), w * self.family.score(y, eta)))
            .unzip();
        Linear {
            weights,
            scores,
            dispersion: Some(self.dispersion.at(data, index)),
            risk_sets: None,
        }
    }
}

impl Likelihood for Glm {
    fn value(&self, data: &Data, index: &[f64], weights: &[f64]) -> f64 {
        let rows = data
            .response
            .iter()
            .zip(index)
            .zip(weights)
            .filter(|row| *row.1 > 0.0);
        rows.map(|((&y, &eta), w)| w * self.family.log_likelihood(y, eta))
            .sum()
    }

    fn linearize<'a>(&'a self, data: &'a Data, index: &[f64], weights: &[f64]) -> Linear<'a> {
        let (weights, scores) = (index.iter().zip(&data.response).zip(weights))
            .map(|((&eta, &y), &w)| {
                let local = self.family.at(eta);
                if w > 0.0 {
                    (w * local.weight(), w * local.score(y))
                } else {
                    (0.0, 0.0)
                }
            })
            .unzip();
        let dispersion = self
            .dispersion
            .trials
            .then(|| self.dispersion.at(data, index));
        Linear {
            weights,
            scores,
            dispersion,
            risk_sets: None,
        }
    }

    fn null_intercept(&self, data: &Data) -> f64 {
        self.family.null_intercept(&data.response, &data.offset)
    }

    fn mean(&self, index: f64) -> f64 {
        self.family.mean(index)
    }

    fn is_quadratic(&self) -> bool {
        self.family == Family::GAUSSIAN
    }

    fn is_canonical(&self) -> bool {
        self.family.is_canonical()
    }

    fn is_unit_free(&self) -> bool {
        self.family.link.is_unit_free()
    }

    fn is_unbounded(&self, response: f64, change: f64) -> bool {
        self.family.is_unbounded(response, change)
    }

    fn separation(&self, data: &Data, index: &[f64]) -> Separation {
        self.family.separation(index, &data.response)
    }

    /// φ μ″ / 2 μ′. Weights are normalized, so the dispersion φ of proportions is 1 over their mean number of trials.
    fn firth_terms(&self, data: &Data, index: &[f64], dispersion: Option<f64>) -> Option<Vec<f64>> {
        self.family.is_binary().then(|| {
            let dispersion = dispersion
                .unwrap_or_else(|| self.dispersion.at(data, index))
                .min(1.0);
            index
                .iter()
                .map(|&eta| 0.5 * dispersion * self.family.at(eta).curve)
                .collect()
        })
    }

    /// φ + α μ, for overdispersed counts.
    fn error_variances(&self, data: &Data, roots: &[f64], freedom: usize) -> Option<Vec<f64>> {
        (self.family == Family::POISSON).then(|| {
            let means: Vec<f64> = roots
                .iter()
                .zip(&data.weights)
                .map(|(root, w)| root * root / w)
                .collect();
            let [unit, alpha] = self.dispersion.of_counts(data, &means, freedom);
            means.iter().map(|mean| unit + alpha * mean).collect()
        })
    }

    fn diagnose_target(
        &self,
        data: &Data,
        index: &[f64],
        instrument: &[f64],
        _: &Tuning,
    ) -> Findings {
        if let Some(trials) = &data.trials {
            few_trials(self.family, data, trials, index, instrument)
        } else if self.family.is_count() && data.response.contains(&0.0) {
            data.few_events(
                instrument,
                data.response.iter().map(|&y| f64::from(y > 0.0)),
            )
        } else {
            Flags::NONE
        }
        .into()
    }
}

impl Outcome for Glm {
    fn likelihood(&self) -> &dyn Likelihood {
        self
    }

    fn evaluate(&self, data: &Data, index: &[f64], out: &mut [f64]) {
        let rows = out
            .iter_mut()
            .zip(index.iter().zip(&data.response).zip(&data.weights));
        match self.family {
            // Apart, so that the commonest loop is vectorized.
            Family::GAUSSIAN => rows.for_each(|(out, ((eta, y), w))| *out = w * (y - eta)),
            family => rows.for_each(|(out, ((&eta, &y), w))| *out = w * family.score(y, eta)),
        }
    }

    fn slope(&self, data: &Data, index: &[f64], change: &[f64], out: &mut [f64]) {
        out.iter_mut()
            .zip(change.iter().zip(&data.weights))
            .for_each(|(out, (c, w))| *out = -w * c);
        if self.family != Family::GAUSSIAN {
            let rows = index.iter().zip(&data.response);
            out.iter_mut()
                .zip(rows)
                .for_each(|(out, (&eta, &y))| *out *= self.family.information(y, eta));
        }
    }

    /// H holds the working weights, on what any moving effects leave.
    fn working<'a>(
        &'a self,
        data: &'a Data,
        index: &[f64],
        _: &Run,
    ) -> Result<Option<Working<'a>>> {
        let (linear, sweep) = (self.linear(data, index), data.sweep_at(index));
        let mut gram = data.gram(&*data.x, &*data.x, &linear.weights);
        if let Some(sweep) = sweep {
            let diagonal = gram.weighting;
            gram.weighting = Weighting::General(Box::new(move |values| {
                sweep.apply(values);
                diagonal.apply(values);
            }));
        }
        let working = Working::regression(gram, Blocks::identity(data.x.ncols()), data, &linear);
        Ok(Some(Working {
            least_squares: self.is_quadratic(),
            ..working
        }))
    }
}
