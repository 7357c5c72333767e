//! The working correlation by restricted likelihood (Patterson and Thompson, 1971), which allows for what the
//! regressors take from the residuals. Columns that vary between subjects take up the subjects' own levels, and the
//! residuals alone then show too little correlation.

use std::ops::Range;

use faer::Mat;

use super::Fitted;
use crate::model::correlation::{Correlation, Structure, Subjects};
use crate::numeric::linalg::{chosen_columns, dot, from_columns, moved, sum, times, Orthonormal};
use crate::numeric::memory::zeros;
use crate::tuning::ABSORBED;
use crate::{Result, Run};

/// One vector of the orthonormal basis of a fit's regressors.
fn regressor(fitted: &Fitted, position: usize) -> Vec<f64> {
    let mut along = zeros(fitted.regressors.basis.rank());
    along[position] = 1.0;
    fitted.projection(&along)
}

/// Whether the regressors of an `independent` fit take up over the share [`ABSORBED`] of the degrees of freedom between subjects.
pub fn absorbs(independent: &Fitted, subjects: Subjects) -> bool {
    let rank = independent.regressors.basis.rank();
    let allowed = ABSORBED * subjects.count() as f64;
    // The parts of the orthonormal regressors that lie between subjects add up to the hat matrix's trace there.
    let between = |position: usize| -> f64 {
        let vector = regressor(independent, position);
        let of_subject = |(rows, visits): (Range<usize>, &[usize])| {
            sum(&vector[rows]).powi(2) / visits.len() as f64
        };
        subjects.each().map(of_subject).sum()
    };
    rank as f64 > allowed && (0..rank).map(between).sum::<f64>() > allowed
}

/// Generalized least squares of some residuals, under one correlation.
struct Generalized {
    /// The whitened regressors.
    basis: Orthonormal,
    /// The coordinates of the fit.
    along: Vec<f64>,
    /// The degrees of freedom that it leaves, and their mean square.
    freedom: f64,
    dispersion: f64,
}

impl Generalized {
    fn new(
        regressors: &Mat<f64>,
        residuals: &[f64],
        correlation: &Correlation,
        run: &Run,
    ) -> Result<Self> {
        let whitened = |j: usize, out: &mut [f64]| {
            out.copy_from_slice(regressors.col_as_slice(j));
            correlation.whiten(out);
            Ok(())
        };
        let basis = Orthonormal::new(regressors.nrows(), regressors.ncols(), whitened, run)?;
        let mut left = residuals.to_vec();
        correlation.whiten(&mut left);
        let along = basis.remove(&mut left);
        let freedom = (left.len() - basis.rank()) as f64;
        Ok(Self {
            dispersion: dot(&left, &left) / freedom,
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
}

/// The likeliest correlation of a structure, near the `independent` fit.
pub fn correlation<'m>(
    independent: &Fitted<'m>,
    structure: &Structure<'m>,
    run: &Run,
) -> Result<Correlation<'m>> {
    let residuals = &independent.residuals;
    let rank = independent.regressors.basis.rank();
    independent.whitening.data.x.check_dense(rank)?;
    let regressors = from_columns(residuals.len(), rank, |a, out| {
        out.copy_from_slice(&regressor(independent, a))
    });
    let scalar = structure.likeliest(&|correlation| {
        let fit = Generalized::new(&regressors, residuals, correlation, run)?;
        Ok(fit.freedom * fit.dispersion.ln()
            + correlation.log_determinant()
            + fit.log_information())
    })?;
    if !structure.is_unstructured() {
        return Ok(scalar);
    }

    // One step of the EM algorithm from there. The errors are expected to have the products of the residuals, plus the
    // covariance of the fitted values, which the columns of `root` have.
    let fit = Generalized::new(&regressors, residuals, &scalar, run)?;
    let root = chosen_columns(&regressors, &fit.basis.kept) * fit.basis.inverse();
    let mut left = moved(residuals, -1.0, &times(&root, &fit.along));
    let scale = fit.dispersion.sqrt();
    left.iter_mut().for_each(|e| *e /= scale);
    let taken = (0..root.ncols()).map(|a| root.col_as_slice(a));
    structure.widened(&scalar, taken.chain([&left[..]]), run)
}
