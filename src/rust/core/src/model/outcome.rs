//! What the built-in models share: equations Σ z ρ_l(xᵀθ), summed over the rows of a unit, for each instrument z
//! and each block l of residuals. Memory is O(n(p + r)).

use std::sync::Arc;

use super::correlation::{Structure, Subjects};
use super::fit::{self, Fitted};
use super::likelihood::{Likelihood, RiskSets};
use super::strength::{Instruments, RobustTest, Roles, Sources};
use super::working::Working;
use super::Data;
use crate::numeric::linalg::{from_columns, Sparse};
use crate::numeric::memory::zeros;
use crate::numeric::Columns;
use crate::tuning::Tuning;
use crate::{Result, Run};

/// How well the slope of a target's equation is known.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Slope {
    /// It is a function of the columns and the index.
    Known,
    /// It is a density, which few rows estimate.
    Density,
    /// It is estimated, as a first stage is, and may be nearly zero.
    Estimated,
}

/// What tells one built-in model from another. Blocks of residuals are stored one after another.
pub trait Outcome: Send + Sync {
    /// What it says of the response.
    fn likelihood(&self) -> &dyn Likelihood;

    /// Writes the residuals at the given index.
    fn evaluate(&self, data: &Data, index: &[f64], out: &mut [f64]);

    /// Writes the change in the residuals for a change in the index.
    fn slope(&self, data: &Data, index: &[f64], change: &[f64], out: &mut [f64]);

    /// The working problem at the given index; `None` falls back on g and Γ alone.
    fn working<'a>(
        &'a self,
        data: &'a Data,
        index: &[f64],
        run: &Run,
    ) -> Result<Option<Working<'a>>>;

    /// The unpenalized fit, with the instruments that it uses.
    fn fit<'a>(
        &'a self,
        data: &'a Data,
        tuning: &Tuning,
        run: &Run,
    ) -> Result<(Fitted<'a>, Option<Instruments>)> {
        Ok((
            fit::fit(data, self.likelihood(), self.structure(data), tuning, run)?,
            None,
        ))
    }

    /// The columns of the working problem.
    fn columns(&self, data: &Data, _run: &Run) -> Result<Arc<dyn Columns>> {
        Ok(data.x.clone())
    }

    /// The number of blocks.
    fn blocks(&self) -> usize {
        1
    }

    /// Writes the transpose of [`Self::slope`], applied to one value for each residual. Scores are symmetric.
    fn adjoint(&self, data: &Data, index: &[f64], values: &[f64], out: &mut [f64]) {
        self.slope(data, index, values, out);
    }

    /// Whether the equations are the gradient of a concave objective.
    fn is_score(&self) -> bool {
        true
    }

    /// How well their slope is known.
    fn slope_kind(&self) -> Slope {
        Slope::Known
    }

    /// The subjects and their visits, in a model of repeated measurements.
    fn subjects<'a>(&'a self, _data: &'a Data) -> Option<Subjects<'a>> {
        None
    }

    /// The working correlations that a subject's rows may have; `None` for independence.
    fn structure<'a>(&'a self, _data: &'a Data) -> Option<Structure<'a>> {
        None
    }

    /// Whether its spare equations come from basis matrices, and so may add nothing. Those that the user gave always count.
    fn has_derived_equations(&self) -> bool {
        false
    }

    /// Multiplies by the symmetric matrix through which one block mixes a unit's Pearson residuals.
    fn apply_basis(&self, _data: &Data, _block: usize, _values: &mut [f64]) {}

    /// What ties the rows together at an index, if anything does.
    fn risk_sets<'a>(&'a self, _data: &'a Data, _index: &[f64]) -> Option<Box<dyn RiskSets + 'a>> {
        None
    }

    /// The factor that undoes the inflation of a fit which spends the degrees of freedom of its support, and
    /// `extra` more.
    fn deflation(
        &self,
        _data: &Data,
        _theta: &[f64],
        _extra: f64,
        _tuning: &Tuning,
        _run: &Run,
    ) -> Result<f64> {
        Ok(1.0)
    }

    /// The same for the new columns of some data, if it holds anything of the old ones.
    fn with_design(&self, _data: &Data) -> Option<Arc<dyn Outcome>> {
        None
    }

    /// Which regressors have instruments, where any can.
    fn roles(&self) -> Option<&Roles> {
        None
    }

    /// The excluded instruments that the sparse first stage gives each regressor.
    fn chosen(&self, _data: &Data, _run: &Run) -> Result<Option<&[Vec<usize>]>> {
        Ok(None)
    }

    /// A test that should take the place of a lone endogenous regressor's EL ratio, given that ratio's standard `error`.
    fn robust_test(
        &self,
        _data: &Data,

        _error: f64,
        _sources: &Sources,
        _tuning: &Tuning,
        _run: &Run,
    ) -> Result<Option<RobustTest>> {
        Ok(None)
    }
}

/// The first-order bias of an estimate θ, whose corrected value is `factor` (θ − `shift`).
#[derive(Clone)]
pub struct Bias {
    /// Firth's.
    pub shift: Sparse,
    /// That of [`Outcome::deflation`].
    pub factor: f64,
}

impl Default for Bias {
    fn default() -> Self {
        Self {
            shift: Sparse::default(),
            factor: 1.0,
        }
    }
}

/// A built-in model.
pub struct Regression {
    pub(crate) data: Data,
    pub(crate) outcome: Arc<dyn Outcome>,
}

impl Regression {
    /// What it says of the response.
    pub fn likelihood(&self) -> &dyn Likelihood {
        self.outcome.likelihood()
    }

    /// y − μ at θ, in the caller's rows and units. For times at risk, μ is the expected number of events.
    pub fn residuals(&self, theta: &[f64]) -> Vec<f64> {
        let (data, index) = (&self.data, self.data.index(theta));
        let expected = self.outcome.risk_sets(data, &index).map(|_| {
            self.likelihood()
                .linearize(data, &index, &data.weights)
                .weights
        });
        let mean = |i: usize| {
            expected.as_ref().map_or_else(
                || self.likelihood().mean(index[i]),
                |events| events[i] / data.weights[i],
            )
        };
        data.sampling.restore(
            &(0..index.len())
                .map(|i| data.unit * (data.response[i] - mean(i)))
                .collect::<Vec<f64>>(),
        )
    }

    /// The same rows and response with other columns, of which the first is any intercept.
    pub(crate) fn with_columns(&self, x: faer::Mat<f64>) -> Self {
        Self {
            data: self.data.with_columns(x),
            outcome: self.outcome.clone(),
        }
    }

    /// The unpenalized θ on some columns alone.
    pub fn fit_on(&self, columns: &[usize], tuning: &Tuning, run: &Run) -> Result<Vec<f64>> {
        let x = &self.data.x;
        if columns.is_empty() {
            return Ok(zeros(x.ncols()));
        }
        let part = self.with_columns(from_columns(x.nrows(), columns.len(), |a, out| {
            out.copy_from_slice(&x.column(columns[a]))
        }));
        let value = part.outcome.fit(&part.data, tuning, run)?.0.theta;
        Ok(Sparse {
            index: columns.to_vec(),
            value,
        }
        .to_dense(x.ncols()))
    }
}
