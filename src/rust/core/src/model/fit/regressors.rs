//! A built-in model near one θ, as a least-squares or IV regression in whitened columns.

use faer::Mat;

use super::basis::Basis;
use super::factored::Factored;
use super::whitening::Whitening;
use crate::error::fail;
use crate::numeric::linalg::{
    add_columns, cross_product, dot, inverse, times, transpose_times, Orthonormal, Sparse,
};
use crate::numeric::memory::zeros;
use crate::{Result, Run, Status};

/// X − X̂: the part of some regressors that the instruments leave, and that may follow the errors.
pub struct Endogenous {
    /// Their parameters, in order.
    pub parameters: Vec<usize>,
    /// A column for each.
    pub residuals: Mat<f64>,
}

impl Endogenous {
    /// That of a model without instruments.
    pub fn none() -> Self {
        Self {
            parameters: Vec::new(),
            residuals: Mat::new(),
        }
    }

    fn residual(&self, parameter: usize) -> Option<&[f64]> {
        self.parameters
            .binary_search(&parameter)
            .ok()
            .map(|a| self.residuals.col_as_slice(a))
    }
}

/// The whitened regressors X = X̂ + E, with X̂ = Q R.
pub struct Regressors {
    /// Q.
    pub basis: Basis,
    endogenous: Endogenous,
    /// The parameters of the kept columns, in order.
    kept: Vec<usize>,
    /// G⁻¹, for G = Qᵀ X over the kept columns. A factored basis has its own of both.
    inverse: Mat<f64>,
}

impl Regressors {
    /// Some sorted `columns` alone, without instruments.
    pub fn on(whitening: &Whitening, columns: &[usize], run: &Run) -> Result<Self> {
        let basis = whitening.basis(&*whitening.data.x, columns, run)?;
        let kept = basis.kept.iter().map(|&a| columns[a]).collect();
        Ok(Self {
            inverse: basis.inverse(),
            basis: Basis::Formed(basis),
            endogenous: Endogenous::none(),
            kept,
        })
    }

    /// All the columns.
    pub fn new(whitening: &Whitening, endogenous: Endogenous, run: &Run) -> Result<Self> {
        let (x, intercept) = (&*whitening.data.x, whitening.data.scaling.intercept);
        if whitening.is_diagonal() && endogenous.parameters.is_empty() {
            if let Some(basis) = Factored::new(x, intercept, &whitening.roots, run)? {
                return Ok(Self {
                    basis: Basis::Factored(Box::new(basis)),
                    endogenous,
                    kept: Vec::new(),
                    inverse: Mat::new(),
                });
            }
        }
        x.check_dense(x.ncols().min(x.nrows()))?;
        let fitted = |j: usize, out: &mut [f64]| {
            whitening.column(x, j, out, run)?;
            if let Some(residual) = endogenous.residual(j) {
                let before = dot(out, out);
                out.iter_mut().zip(residual).for_each(|(x, e)| *x -= e);
                if dot(out, out) < 1e-20 * before {
                    out.fill(0.0);
                }
            }
            Ok(())
        };
        let basis = Orthonormal::new(x.nrows(), x.ncols(), fitted, run)?;
        let inverse = if endogenous.parameters.is_empty() {
            basis.inverse()
        } else {
            let (mut slope, along) = (
                basis.triangle(),
                cross_product(basis.vectors.as_ref(), endogenous.residuals.as_ref(), run)?,
            );
            for (e, k) in endogenous.parameters.iter().enumerate() {
                if let Ok(a) = basis.kept.binary_search(k) {
                    let mut column = slope.col_mut(a);
                    column += along.col(e);
                }
            }
            inverse(&slope).map_or_else(|| fail(Status::NotIdentified), Ok)?
        };
        Ok(Self {
            kept: basis.kept.clone(),
            basis: Basis::Formed(basis),
            endogenous,
            inverse,
        })
    }

    /// Whether any regressor has instruments.
    pub fn has_instruments(&self) -> bool {
        !self.endogenous.parameters.is_empty()
    }

    /// The regressors that have instruments.
    pub fn endogenous(&self) -> &[usize] {
        &self.endogenous.parameters
    }

    /// The change in θ that changes Qᵀ X θ by `along`. It is zero on the columns left out.
    pub fn change(&self, along: &[f64]) -> Sparse {
        if let Basis::Factored(basis) = &self.basis {
            return basis.change(along);
        }
        Sparse {
            index: self.kept.clone(),
            value: times(&self.inverse, along),
        }
    }

    /// Adds `scale` E δ to a column, for a change δ in θ.
    pub fn add_endogenous(&self, scale: f64, change: &Sparse, out: &mut [f64]) {
        let terms = change.iter().filter_map(|(k, d)| {
            Some((
                self.endogenous.parameters.binary_search(&k).ok()?,
                scale * d,
            ))
        });
        add_columns(&self.endogenous.residuals, terms, out);
    }

    /// Replaces a whitened response by its residual, and returns its coefficients.
    pub fn fit(&self, response: &mut [f64]) -> Sparse {
        let change = self.change(&self.basis.remove(response));
        if self.has_instruments() {
            let mut unexplained = zeros(response.len());
            self.add_endogenous(1.0, &change, &mut unexplained);
            self.basis.remove(&mut unexplained);
            response
                .iter_mut()
                .zip(unexplained)
                .for_each(|(y, e)| *y -= e);
        }
        change
    }

    /// G⁻ᵀ c: the coordinates of the projection v, orthogonal to the nuisance, for which cᵀθ̂ = vᵀy.
    pub fn coordinates(&self, contrast: &Sparse) -> Vec<f64> {
        if let Basis::Factored(basis) = &self.basis {
            return basis.coordinates(contrast);
        }
        let mut along = zeros(self.basis.rank());
        for (k, weight) in contrast.iter() {
            if let Ok(a) = self.kept.binary_search(&k) {
                along
                    .iter_mut()
                    .zip(self.inverse.row(a).iter())
                    .for_each(|(along, g)| *along += weight * g);
            }
        }
        along
    }

    /// Makes an instrument orthogonal to X by taking out a combination of X̂, so that an error in θ̂
    /// does not move its equation.
    pub fn orthogonalize(&self, instrument: &mut [f64]) {
        self.basis.remove(instrument);
        let left = transpose_times(&self.endogenous.residuals, instrument);
        let along = self.coordinates(&Sparse {
            index: self.endogenous.parameters.clone(),
            value: left,
        });
        self.basis.add_vector(-1.0, &along, instrument);
    }
}
