//! A built-in model near one θ, as a least-squares or IV regression with uncorrelated errors of
//! equal variance, were its working model right. The inference does not assume that it is.

use faer::Mat;

use crate::model::index::{Data, Linear, Ties};
use crate::model::repeated::Correlation;
use crate::model::sampling::Sweep;
use crate::numeric::linalg::{Orthonormal, Sparse, add_columns, cross_product, dot, inverse, times, transpose_times};
use crate::outcome::fail;
use crate::{Result, Run, Status};

/// The map from a column of the data to a column of the regression.
pub struct Whitening<'m> {
    pub data: &'m Data,
    /// The square roots of the working weights.
    pub roots: Vec<f64>,
    pub correlation: Option<Correlation<'m>>,
    /// The projection on any fixed effects, under those weights.
    pub sweep: Option<Sweep<'m>>,
    /// What whitens in place of the weights and the effects, where rows are tied.
    pub ties: Option<Box<dyn Ties + 'm>>,
}

impl<'m> Whitening<'m> {
    pub fn new(data: &'m Data, weights: Vec<f64>, correlation: Option<Correlation<'m>>) -> Self {
        let roots = weights.iter().map(|w| w.sqrt()).collect();
        let sweep = data.sampling.effects().map(|effects| Sweep::new(effects, weights));
        Self { data, roots, correlation, sweep, ties: None }
    }

    /// The same for a model near one index.
    pub fn near(data: &'m Data, linear: Linear<'m>, correlation: Option<Correlation<'m>>) -> Self {
        let plain = Self::new(data, linear.weights, correlation);
        if linear.ties.is_some() { Self { sweep: None, ties: linear.ties, ..plain } } else { plain }
    }

    /// Whitens a column in place. A linear model's effects are out of its data already.
    pub fn apply(&self, values: &mut [f64], run: &Run) -> Result<()> {
        if let Some(ties) = &self.ties {
            ties.whiten(values);
            return Ok(());
        }
        if let Some(sweep) = self.sweep.as_ref().filter(|_| self.data.moving_effects().is_some()) {
            sweep.residualize(values, run)?;
        }
        values.iter_mut().zip(&self.roots).for_each(|(v, root)| *v *= root);
        self.correlation.iter().for_each(|correlation| correlation.whiten(values));
        Ok(())
    }

    /// Writes a whitened column of a design.
    pub fn column(&self, design: &Mat<f64>, j: usize, out: &mut [f64], run: &Run) -> Result<()> {
        out.copy_from_slice(design.col_as_slice(j));
        self.apply(out, run)
    }
}

/// X − X̂: the part of some regressors that the instruments leave, and that may follow the errors.
pub struct Endogenous {
    pub parameters: Vec<usize>,
    pub residuals: Mat<f64>,
}

impl Endogenous {
    pub fn none() -> Self {
        Self { parameters: Vec::new(), residuals: Mat::new() }
    }

    fn residual(&self, parameter: usize) -> Option<&[f64]> {
        self.parameters.binary_search(&parameter).ok().map(|a| self.residuals.col_as_slice(a))
    }
}

/// The whitened regressors X = X̂ + E, with X̂ = Q R.
pub struct Regressors {
    pub basis: Orthonormal,
    endogenous: Endogenous,
    /// G⁻¹, for G = Qᵀ X over the kept columns.
    inverse: Mat<f64>,
}

impl Regressors {
    pub fn new(whitening: &Whitening, endogenous: Endogenous, run: &Run) -> Result<Self> {
        let x = &whitening.data.x;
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
            let (mut slope, along) =
                (basis.triangle(), cross_product(basis.vectors.as_ref(), endogenous.residuals.as_ref(), run)?);
            for (e, k) in endogenous.parameters.iter().enumerate() {
                if let Ok(a) = basis.kept.binary_search(k) {
                    let mut column = slope.col_mut(a);
                    column += along.col(e);
                }
            }
            inverse(&slope).map_or_else(|| fail(Status::NotIdentified), Ok)?
        };
        Ok(Self { basis, endogenous, inverse })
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
        Sparse { index: self.basis.kept.clone(), value: times(&self.inverse, along) }
    }

    /// Adds `scale` E δ to a column, for a change δ in θ.
    pub fn add_endogenous(&self, scale: f64, change: &Sparse, out: &mut [f64]) {
        let terms =
            change.iter().filter_map(|(k, d)| Some((self.endogenous.parameters.binary_search(&k).ok()?, scale * d)));
        add_columns(&self.endogenous.residuals, terms, out);
    }

    /// Replaces a whitened response by its residual, and returns its coefficients.
    pub fn fit(&self, response: &mut [f64]) -> Sparse {
        let change = self.change(&self.basis.remove(response));
        if self.has_instruments() {
            let mut unexplained = vec![0.0; response.len()];
            self.add_endogenous(1.0, &change, &mut unexplained);
            self.basis.remove(&mut unexplained);
            response.iter_mut().zip(unexplained).for_each(|(y, e)| *y -= e);
        }
        change
    }

    /// G⁻ᵀ c: the coordinates of the row v, orthogonal to the nuisance, for which cᵀθ̂ = vᵀy.
    pub fn row(&self, contrast: &Sparse) -> Vec<f64> {
        let mut row = vec![0.0; self.basis.rank()];
        for (k, weight) in contrast.iter() {
            if let Ok(a) = self.basis.kept.binary_search(&k) {
                row.iter_mut().zip(self.inverse.row(a).iter()).for_each(|(row, g)| *row += weight * g);
            }
        }
        row
    }

    /// Q times some coordinates.
    pub fn vector(&self, along: &[f64]) -> Vec<f64> {
        let mut vector = vec![0.0; self.basis.vectors.nrows()];
        add_columns(&self.basis.vectors, along.iter().copied().enumerate().filter(|entry| entry.1 != 0.0), &mut vector);
        vector
    }

    /// Makes an instrument orthogonal to X by taking out a combination of X̂, so that an error in θ̂
    /// does not move its equation.
    pub fn orthogonalize(&self, instrument: &mut [f64]) {
        self.basis.remove(instrument);
        let left = transpose_times(&self.endogenous.residuals, instrument);
        let row = self.row(&Sparse { index: self.endogenous.parameters.clone(), value: left });
        add_columns(&self.basis.vectors, row.iter().map(|c| -c).enumerate(), instrument);
    }
}
