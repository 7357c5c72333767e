//! What a built-in model says of its response: a concave objective of the linear index, the weighted regression
//! that approximates it, and the signs that a result should not be trusted.

use super::{Data, Separation};
use crate::numeric::linalg::{effective_number, reciprocal};
use crate::tuning::Tuning;
use crate::Flags;

/// A model near one index.
pub struct Linear<'a> {
    /// The information in each row.
    pub weights: Vec<f64>,
    /// The derivative of the objective in each row's index.
    pub scores: Vec<f64>,
    /// The variance of a score over its weight, where the model says so itself.
    pub dispersion: Option<f64>,
    /// What ties the rows together, if the information is not diagonal. `weights` then only approximate it.
    pub risk_sets: Option<Box<dyn RiskSets + 'a>>,
}

impl Linear<'_> {
    /// Kish's design effect of the weights, n Σ w² / (Σ w)².
    pub fn unevenness(&self) -> f64 {
        self.weights.len() as f64 / effective_number(&self.weights)
    }

    /// The working residuals, times the roots of their weights.
    pub fn pearson(&self) -> Vec<f64> {
        let rows = self.residuals().into_iter().zip(&self.weights);
        rows.map(|(residual, weight)| residual * weight.sqrt())
            .collect()
    }

    /// The working residuals, on the scale of the index.
    pub fn residuals(&self) -> Vec<f64> {
        self.scores
            .iter()
            .zip(&self.weights)
            .map(|(score, &weight)| score * reciprocal(weight))
            .collect()
    }
}

/// Rows that are compared with one another, as in a risk set.
pub trait RiskSets: Send + Sync {
    /// Multiplies by a root C of the information CᵀC, whose row i stands mainly for row i.
    fn whiten(&self, values: &mut [f64]);

    /// What each row's term of Σ a_i score_i lacks of that row's influence on the sum. These add up to zero.
    fn remainders(&self, instrument: &[f64]) -> Vec<f64>;
}

/// The objective. `weights` are the rows', with zero for those that are set aside.
pub trait Likelihood: Send + Sync {
    /// Its value.
    fn value(&self, data: &Data, index: &[f64], weights: &[f64]) -> f64;

    /// Its scores and information.
    fn linearize<'a>(&'a self, data: &'a Data, index: &[f64], weights: &[f64]) -> Linear<'a>;

    /// The intercept of a fit with no regressors.
    fn null_intercept(&self, _data: &Data) -> f64 {
        0.0
    }

    /// The fitted response at an index.
    fn mean(&self, index: f64) -> f64 {
        index
    }

    /// Whether one least-squares fit maximizes it.
    fn is_quadratic(&self) -> bool {
        false
    }

    /// Whether every index is valid, and a scoring step is Newton's.
    fn is_canonical(&self) -> bool;

    /// Whether the index has no units, so that a change of 1 in it is always a large one.
    fn is_unit_free(&self) -> bool;

    /// Whether the objective of a response keeps rising, however far its index moves this way.
    fn is_unbounded(&self, _response: f64, _change: f64) -> bool {
        false
    }

    /// How far an index separates the response.
    fn separation(&self, _data: &Data, _index: &[f64]) -> Separation {
        Separation::None
    }

    /// Where Firth's correction applies, minus each fitted index's bias over its variance. The `dispersion` is
    /// the model's own unless it is given.
    fn firth_terms(
        &self,
        _data: &Data,
        _index: &[f64],
        _dispersion: Option<f64>,
    ) -> Option<Vec<f64>> {
        None
    }

    /// The relative variances of the whitened errors, where they are known to be unequal, given the roots of the
    /// working weights and the residuals' degrees of `freedom`.
    fn error_variances(&self, _data: &Data, _roots: &[f64], _freedom: usize) -> Option<Vec<f64>> {
        None
    }

    /// Trouble with one parameter that shows in the data alone.
    fn diagnose_parameter(&self, _data: &Data, _parameter: usize) -> Flags {
        Flags::NONE
    }

    /// Trouble with every target that shows in a fit.
    fn diagnose_fit(&self, _data: &Data, _index: &[f64]) -> Flags {
        Flags::NONE
    }

    /// What the rows that decide one target show. Its `instrument` is its column, less what the nuisance
    /// columns explain of that.
    fn diagnose_target(
        &self,
        data: &Data,
        index: &[f64],
        instrument: &[f64],
        tuning: &Tuning,
    ) -> Findings;
}

/// What a model finds about one target.
#[derive(Clone, Copy)]
pub struct Findings {
    /// Any trouble.
    pub flags: Flags,
    /// The share of the variance of the target's score that the units' own scores show.
    pub shown: f64,
}

impl From<Flags> for Findings {
    fn from(flags: Flags) -> Self {
        Self { flags, shown: 1.0 }
    }
}
