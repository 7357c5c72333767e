//! The working correlation by restricted likelihood (Patterson and Thompson, 1971), which allows for what the
//! regressors take from the residuals. Columns that vary between subjects take up the subjects' own levels, and the
//! residuals alone then show too little correlation.

use super::{Fitted, Whitening};
use crate::model::correlation::{Correlation, Structure};
use crate::numeric::linalg::{dot, moved, product, sum, times, Orthonormal, Sparse};
use crate::tuning::{is_few, ABSORBED};
use crate::{Result, Run};

/// Whether the regressors of an `independent` fit are so few that its residuals can stand for the errors, both within
/// and between subjects.
pub fn leaves_residuals_whole(independent: &Fitted, structure: &Structure) -> bool {
    let subjects = structure.subjects;
    let rank = independent.regressors.basis.rank();
    if !is_few(rank, subjects.rows() - subjects.count()) {
        return false;
    }
    let allowed = ABSORBED * subjects.count() as f64;
    if rank as f64 <= allowed || !structure.has_search() {
        return true;
    }
    // The part of each orthonormal regressor that lies between subjects. Their sum is the hat matrix's trace there.
    let between = |a: usize| -> f64 {
        let vector = independent.projection(&Sparse::unit(a).to_dense(rank));
        subjects
            .each()
            .map(|(rows, visits)| sum(&vector[rows]).powi(2) / visits.len() as f64)
            .sum()
    };
    (0..rank).map(between).sum::<f64>() <= allowed
}

/// Generalized least squares under one correlation, near the independent fit.
struct Generalized<'m> {
    whitening: Whitening<'m>,
    basis: Orthonormal,
    /// The coordinates of its fit to the independent residuals.
    along: Vec<f64>,
    /// The residuals' degrees of freedom, and their mean square.
    freedom: f64,
    dispersion: f64,
}

impl<'m> Generalized<'m> {
    fn new(independent: &Fitted<'m>, correlation: &Correlation<'m>, run: &Run) -> Result<Self> {
        let data = independent.whitening.data;
        let whitening = Whitening {
            roots: independent.whitening.roots.clone(),
            correlation: Some(correlation.clone()),
            ..Whitening::new(data)
        };
        let columns: Vec<usize> = (0..data.x.ncols()).collect();
        let basis = whitening.basis(&*data.x, &columns, run)?;
        let mut residuals = independent.residuals.clone();
        correlation.whiten(&mut residuals);
        let along = basis.remove(&mut residuals);
        let freedom = (residuals.len() - basis.rank()) as f64;
        Ok(Self {
            dispersion: dot(&residuals, &residuals) / freedom,
            whitening,
            basis,
            along,
            freedom,
        })
    }

    /// log det Xᵀ R⁻¹ X.
    fn log_information(&self) -> f64 {
        let kept = self.basis.kept.iter().enumerate();
        kept.map(|(a, &j)| self.basis.coordinates[(a, j)].powi(2).ln())
            .sum()
    }

    /// The change in the Pearson residuals that some coefficients of the kept columns make.
    fn fitted(&self, coefficients: Vec<f64>) -> Vec<f64> {
        let change = Sparse {
            index: self.basis.kept.clone(),
            value: coefficients,
        };
        product(
            &self.whitening.data.x.product(&change),
            &self.whitening.roots,
        )
    }
}

/// The likeliest correlation of a structure.
pub fn correlation<'m>(
    independent: &Fitted<'m>,
    structure: &Structure<'m>,
    run: &Run,
) -> Result<Correlation<'m>> {
    let scalar = structure.likeliest(&|correlation| {
        let fit = Generalized::new(independent, correlation, run)?;
        Ok(fit.freedom * fit.dispersion.ln()
            + correlation.log_determinant()
            + fit.log_information())
    })?;
    if !structure.is_unstructured() {
        return Ok(scalar);
    }

    // One step of the EM algorithm from there. The errors are expected to have the products of the residuals, plus the
    // covariance of the fitted values.
    let fit = Generalized::new(independent, &scalar, run)?;
    let inverse = fit.basis.inverse();
    let fitted = fit.fitted(times(&inverse, &fit.along));
    let mut residuals = moved(&independent.residuals, -1.0, &fitted);
    let scale = fit.dispersion.sqrt();
    residuals.iter_mut().for_each(|e| *e /= scale);
    let taken = (0..inverse.ncols()).map(|a| fit.fitted(inverse.col_as_slice(a).to_vec()));
    structure.widened(&scalar, taken.chain([residuals]), run)
}
