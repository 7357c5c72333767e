//! An unpenalized estimate, with the regression there.

use super::{Regressors, Whitening};
use crate::error::refuse;
use crate::numeric::linalg::{dot, Sparse};
use crate::numeric::memory::zeros;
use crate::tuning::Tuning;
use crate::{Flags, Result, Run};

/// The estimate, with the regression there.
pub struct Fitted<'m> {
    /// θ.
    pub theta: Vec<f64>,
    /// The whitening at θ.
    pub whitening: Whitening<'m>,
    /// The whitened columns.
    pub regressors: Regressors,
    /// The whitened residuals.
    pub residuals: Vec<f64>,
    /// The null space of the design itself, where rows that are predicted perfectly have widened it.
    pub aliased: Option<Vec<Sparse>>,
    /// A direction in which the likelihood rises for ever, though no row is predicted perfectly.
    pub endless: Option<Sparse>,
    /// The variance of a whitened error, where the model says so itself.
    pub nominal: Option<f64>,
    /// Trouble met on the way.
    pub flags: Flags,
}

impl<'m> Fitted<'m> {
    /// The fit of a linear model, in one step.
    pub fn linear(whitening: Whitening<'m>, regressors: Regressors, run: &Run) -> Result<Self> {
        let data = whitening.data;
        check_room(&whitening, &regressors)?;
        let mut residuals = data.response.clone();
        whitening.apply(&mut residuals, run)?;
        let theta = regressors.fit(&mut residuals).to_dense(data.x.ncols());
        data.check_errors(&residuals)?;
        Ok(Self {
            theta,
            whitening,
            regressors,
            residuals,
            aliased: None,
            endless: None,
            nominal: None,
            flags: Flags::NONE,
        })
    }

    /// The residuals' degrees of freedom.
    pub fn freedom(&self) -> usize {
        let rows = self
            .whitening
            .roots
            .iter()
            .filter(|&&root| root > 0.0)
            .count();
        rows.saturating_sub(
            self.whitening.sweep.as_ref().map_or(0, |sweep| sweep.rank)
                + self.regressors.basis.rank(),
        )
    }

    /// Whether a `bias` of the coefficients is worth leaving maximum likelihood for. That of q coefficients
    /// from d events is of the order of q / √d standard errors, unless single rows decide it.
    pub fn is_biased(&self, bias: &Sparse, tuning: &Tuning) -> bool {
        let order =
            self.regressors.basis.rank() as f64 / (self.whitening.data.capacity() as f64).sqrt();
        let large = |(k, bias): (usize, f64)| {
            let along = self.regressors.coordinates(&Sparse::unit(k));
            bias * bias > tuning.most_bias.powi(2) * self.dispersion() * dot(&along, &along)
        };
        order > tuning.most_bias && bias.iter().any(large)
    }

    /// The projection with some coordinates.
    pub fn projection(&self, along: &[f64]) -> Vec<f64> {
        let mut projection = zeros(self.residuals.len());
        self.regressors
            .basis
            .add_vector(1.0, along, &mut projection);
        projection
    }

    /// The projection with some coordinates, before it is whitened.
    pub fn instrument(&self, along: &[f64]) -> Vec<f64> {
        let mut instrument = self
            .whitening
            .data
            .x
            .product(&self.regressors.change(along));
        self.whitening
            .sweep
            .iter()
            .for_each(|sweep| sweep.apply(&mut instrument));
        instrument
    }

    /// Where rows are tied, what v_i e_i lacks of each row's influence, for the projection v of an instrument.
    pub fn tied_gaps(&self, projection: &[f64], instrument: &[f64]) -> Option<Vec<f64>> {
        let (
            Whitening {
                roots, risk_sets, ..
            },
            errors,
        ) = (&self.whitening, &self.residuals);
        let remainders = risk_sets.as_ref()?.remainders(instrument);
        Some(
            (0..errors.len())
                .map(|i| (instrument[i] * roots[i] - projection[i]) * errors[i] + remainders[i])
                .collect(),
        )
    }

    /// The variance of a whitened error.
    pub fn dispersion(&self) -> f64 {
        self.nominal
            .unwrap_or_else(|| dot(&self.residuals, &self.residuals) / self.freedom().max(1) as f64)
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
