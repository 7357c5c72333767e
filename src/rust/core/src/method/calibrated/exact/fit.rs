//! The unpenalized fit of a model without instruments: least squares, maximum likelihood or
//! generalized estimating equations, with its first-order bias corrected where that inflates coefficients.

use super::regression::{Endogenous, Regressors, Whitening};
use super::scoring::State;
use crate::method::calibrated::restrictions::is_few;
use crate::model::index::{Data, IndexModel};
use crate::model::{Model, diagnosis};
use crate::numeric::linalg::{Sparse, dot};
use crate::outcome::{or_else_status, refuse};
use crate::tuning::Tuning;
use crate::{Result, Run};

/// The estimate, with the regression there.
pub struct Fitted<'m> {
    pub theta: Vec<f64>,
    pub whitening: Whitening<'m>,
    pub regressors: Regressors,
    /// The whitened residuals.
    pub residuals: Vec<f64>,
    /// The null space of the design itself, where rows that are predicted perfectly have widened it.
    pub aliased: Option<Vec<Sparse>>,
    /// A direction in which the likelihood rises for ever, though no row is predicted perfectly.
    pub endless: Option<Sparse>,
    /// The variance of a whitened error, where the model says so itself.
    pub nominal: Option<f64>,
}

impl<'m> Fitted<'m> {
    /// The fit of a linear model, in one step.
    pub fn linear(whitening: Whitening<'m>, regressors: Regressors, run: &Run) -> Result<Self> {
        let data = whitening.data;
        check_room(&whitening, &regressors)?;
        let mut residuals = data.response.clone();
        whitening.apply(&mut residuals, run)?;
        let theta = regressors.fit(&mut residuals).to_dense(data.x.ncols());
        diagnosis::check_residuals(data, &residuals)?;
        Ok(Self { theta, whitening, regressors, residuals, aliased: None, endless: None, nominal: None })
    }

    /// The residuals' degrees of freedom.
    pub fn freedom(&self) -> usize {
        let rows = self.whitening.roots.iter().filter(|&&root| root > 0.0).count();
        rows.saturating_sub(self.whitening.sweep.as_ref().map_or(0, |sweep| sweep.rank) + self.regressors.basis.rank())
    }

    /// Whether a `bias` of the coefficients is worth leaving maximum likelihood for. That of q coefficients
    /// from d events is of the order of q / √d standard errors, unless single rows decide it.
    pub fn is_biased(&self, bias: &Sparse, tuning: &Tuning) -> bool {
        let order = self.regressors.basis.rank() as f64 / (self.whitening.data.capacity() as f64).sqrt();
        let large = |(k, bias): (usize, f64)| {
            let row = self.regressors.row(&Sparse::unit(k));
            bias * bias > tuning.most_bias.powi(2) * self.dispersion() * dot(&row, &row)
        };
        order > tuning.most_bias && bias.iter().any(large)
    }

    /// Where rows are tied, what v_i e_i lacks of each row's influence, for the row v with some coordinates.
    pub fn tied_gaps(&self, row: &[f64], along: &[f64]) -> Option<Vec<f64>> {
        let (Whitening { data, roots, ties, .. }, errors) = (&self.whitening, &self.residuals);
        let (ties, instrument) = (ties.as_ref()?, Data::product(&data.x, &self.regressors.change(along)));
        let remainders = ties.remainders(&instrument);
        Some((0..row.len()).map(|i| (instrument[i] * roots[i] - row[i]) * errors[i] + remainders[i]).collect())
    }

    /// The variance of a whitened error.
    pub fn dispersion(&self) -> f64 {
        self.nominal.unwrap_or_else(|| dot(&self.residuals, &self.residuals) / self.freedom().max(1) as f64)
    }
}

/// Refuses regressors that leave no residuals.
pub fn check_room(whitening: &Whitening, regressors: &Regressors) -> Result<()> {
    let (rank, rows) = (regressors.basis.rank(), whitening.data.sampling.free_rows());
    if rank >= rows {
        return refuse(format!(
            "The {rank} independent columns that are fitted without a penalty use up all {rows} degrees of freedom.\n\
             Leave out `sparse = FALSE`, name fewer columns in `keep`, or absorb fewer effects."
        ));
    }
    Ok(())
}

/// Fits a model, with its bias corrected where that matters.
pub fn fit<'m>(model: &'m IndexModel, tuning: &Tuning, run: &Run) -> Result<Fitted<'m>> {
    let data = model.data();
    let (independent, state) = if model.residuals().is_quadratic(data) {
        let whitening = Whitening::new(data, data.weights.clone(), None);
        let regressors = Regressors::new(&whitening, Endogenous::none(), run)?;
        (Fitted::linear(whitening, regressors, run)?, None)
    } else {
        let mut state = State::new(model, model.start());
        (state.maximize(run)?, Some(state))
    };
    let correlated = model.residuals().correlation(data, &independent.residuals, run)?.is_some();
    if !correlated && state.is_none() {
        return Ok(independent);
    }
    let mut state = state.unwrap_or_else(|| State::new(model, independent.theta.clone()));
    // With many columns the fit can follow the correlation and feed it, until it reaches 1.
    if correlated && !is_few(independent.regressors.basis.rank(), data.sampling.rows() - data.sampling.units()) {
        state.pearson = Some(independent.residuals.clone());
    }
    let (aliased, endless) = (independent.aliased.clone(), independent.endless.clone());
    // Independence is always a valid working model, so it serves where the other does not settle.
    let found =
        if correlated { or_else_status(state.clone().refine(None, tuning, run).map(Some), |_| None)? } else { None };
    let fitted = found.map_or_else(|| state.clone().refine(Some(independent), tuning, run), Ok)?;
    Ok(Fitted { aliased, endless, ..fitted })
}
