//! What an unpenalized fit needs of a built-in model: a concave objective of the linear index, and the
//! weighted regression that approximates it.

use super::Data;
use crate::model::Family;
use crate::numeric::linalg::{mean, reciprocal, rms};

/// A model near one index.
pub struct Linear<'a> {
    /// The information in each row.
    pub weights: Vec<f64>,
    /// The derivative of the objective in each row's index.
    pub scores: Vec<f64>,
    /// The variance of a score over its weight, where the model says so itself.
    pub dispersion: Option<f64>,
    /// What ties the rows together, if the information is not diagonal. `weights` then only approximate it.
    pub ties: Option<Box<dyn Ties + 'a>>,
}

impl Linear<'_> {
    /// Kish's design effect of the weights, n Σ w² / (Σ w)².
    pub fn unevenness(&self) -> f64 {
        (rms(&self.weights) / mean(&self.weights)).powi(2)
    }

    /// A column times a root of the information.
    pub fn whitened(&self, column: &[f64]) -> Vec<f64> {
        let mut column = column.to_vec();
        match &self.ties {
            Some(ties) => ties.whiten(&mut column),
            None => column.iter_mut().zip(&self.weights).for_each(|(v, w)| *v *= w.sqrt()),
        }
        column
    }

    /// The working residuals, on the scale of the index.
    pub fn residuals(&self) -> Vec<f64> {
        self.scores.iter().zip(&self.weights).map(|(score, &weight)| score * reciprocal(weight)).collect()
    }
}

/// Rows that are compared with one another, as in a risk set.
pub trait Ties: Send + Sync {
    /// Multiplies by a root C of the information CᵀC, whose row i stands mainly for row i.
    fn whiten(&self, values: &mut [f64]);

    /// What each row's term of Σ a_i score_i lacks of that row's influence on the sum. These add up to zero.
    fn remainders(&self, instrument: &[f64]) -> Vec<f64>;
}

/// The objective. Its defaults are the quasi-likelihood of the data's family. `weights` are the rows',
/// with zero for those that are set aside.
pub trait Likelihood: Send + Sync {
    /// Whether one least-squares fit maximizes it.
    fn is_quadratic(&self, data: &Data) -> bool {
        data.family == Family::GAUSSIAN
    }

    /// Whether the information is a density that few rows estimate, and not a function of the index alone.
    fn estimates_slope(&self) -> bool {
        false
    }

    /// The intercept of a fit with no regressors.
    fn null_intercept(&self, data: &Data) -> f64 {
        data.family.null_intercept(&data.response, &data.offset)
    }

    /// Its value.
    fn value(&self, data: &Data, index: &[f64], weights: &[f64]) -> f64 {
        let rows = data.response.iter().zip(index).zip(weights).filter(|row| *row.1 > 0.0);
        rows.map(|((&y, &eta), w)| w * data.family.log_likelihood(y, eta)).sum()
    }

    /// Its scores and information.
    fn linearize<'a>(&'a self, data: &'a Data, index: &[f64], weights: &[f64]) -> Linear<'a> {
        let (weights, scores) = (index.iter().zip(&data.response).zip(weights))
            .map(|((&eta, &y), &w)| {
                let local = data.family.at(eta);
                if w > 0.0 { (w * local.weight(), w * local.score(y)) } else { (0.0, 0.0) }
            })
            .unzip();
        let nominal = data.family.is_binary() && !data.has_proportions();
        Linear { weights, scores, dispersion: nominal.then_some(1.0), ties: None }
    }
}
