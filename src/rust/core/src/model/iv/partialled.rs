//! The IV model with its controls taken out, and the first stages that the jackknife can choose from.

use faer::Mat;

use crate::model::fit::Whitening;
use crate::model::selection::Selection;
use crate::model::strength::Roles;
use crate::model::Data;
use crate::numeric::linalg::{
    dot, eigen, from_columns, reciprocal, times, transpose_times, Orthonormal, Sparse,
};
use crate::numeric::memory::zero_matrix;
use crate::{Result, Run};

/// A first stage, less the controls.
pub struct Smoother {
    /// d̂.
    pub fitted: Vec<f64>,
    /// B, with ∂d̂/∂d = B Bᵀ.
    pub root: Mat<f64>,
}

impl Smoother {
    /// The fit B Bᵀ d.
    pub fn linear(root: Mat<f64>, regressor: &[f64]) -> Self {
        Self {
            fitted: times(&root, &transpose_times(&root, regressor)),
            root,
        }
    }

    /// One instrument, which needs no fit since a factor cancels from the test.
    pub fn fixed(instrument: Vec<f64>) -> Self {
        Self {
            root: zero_matrix(instrument.len(), 0),
            fitted: instrument,
        }
    }
}

/// The regression of y on d, in rows that are whitened by their weights.
pub struct Partialled<'m> {
    pub data: &'m Data,
    pub roles: &'m Roles,
    pub target: usize,
    pub whitening: Whitening<'m>,
    /// The instruments that are controls, in order, and their span.
    controls: Vec<usize>,
    pub span: Orthonormal,
    /// y and d, less the controls.
    pub response: Vec<f64>,
    pub regressor: Vec<f64>,
}

impl<'m> Partialled<'m> {
    /// Takes out the regressors that are `controls`.
    pub fn new(data: &'m Data, roles: &'m Roles, controls: &[usize], run: &Run) -> Result<Self> {
        let (target, controls, whitening) = (
            roles.endogenous[0],
            roles.controls(controls.iter().copied()),
            Whitening::new(data),
        );
        let span = whitening.basis(data.instruments(), &controls, run)?;
        let [response, regressor] = [&data.response[..], &data.x.column(target)].map(|column| {
            let mut column = whitening.whitened(column);
            span.remove(&mut column);
            column
        });
        Ok(Self {
            data,
            roles,
            target,
            whitening,
            controls,
            span,
            response,
            regressor,
        })
    }

    /// The degrees of freedom that the effects and the controls leave.
    pub fn rows(&self) -> usize {
        self.data
            .sampling
            .free_rows()
            .saturating_sub(self.span.rank())
            .max(1)
    }

    /// The share of the units' degrees of freedom that they leave.
    pub fn share_left(&self) -> f64 {
        self.data.sampling.retained(self.span.rank() as f64)
    }

    /// A column of the data, whitened and less the controls. It is zero if they reproduce it.
    fn residual(&self, column: &[f64]) -> Vec<f64> {
        let mut column = self.whitening.whitened(column);
        let before = dot(&column, &column);
        self.span.remove(&mut column);
        if dot(&column, &column) < 1e-16 * before {
            column.fill(0.0);
        }
        column
    }

    /// Takes the effects and the controls out of a whitened column.
    pub fn partial_out(&self, mut column: Vec<f64>) -> Vec<f64> {
        if let Some(sweep) = &self.whitening.sweep {
            column
                .iter_mut()
                .zip(&self.whitening.roots)
                .for_each(|(v, root)| *v /= root);
            sweep.apply(&mut column);
            column = self.whitening.whitened(&column);
        }
        self.span.remove(&mut column);
        column
    }

    /// Least squares on some instruments.
    pub fn projection(&self, instruments: &[usize], run: &Run) -> Result<Smoother> {
        let fill = |a: usize, out: &mut [f64]| {
            out.copy_from_slice(&self.residual(&self.data.instruments().column(instruments[a])));
            Ok(())
        };
        Ok(Smoother::linear(
            Orthonormal::new(self.response.len(), instruments.len(), fill, run)?.vectors,
            &self.regressor,
        ))
    }

    /// Two-stage least squares on some instruments, in the data's units.
    pub fn estimate(&self, instruments: &[usize], run: &Run) -> Result<f64> {
        let fitted = self.projection(instruments, run)?.fitted;
        Ok(
            self.data.scaling.scale[self.target] * dot(&fitted, &self.response)
                / dot(&fitted, &self.regressor),
        )
    }

    /// The lasso's own shrunken fit. Unlike a refit it is continuous in d, with the projection on its
    /// support as the derivative, so that leaving a unit out undoes its part in the selection too.
    pub fn shrunken(&self, run: &Run) -> Result<Option<Smoother>> {
        let (excluded, regressor) = (&self.roles.excluded, self.data.x.column(self.target));
        let selection = Selection::new(
            self.data,
            self.data.instruments(),
            &self.controls,
            self.rows(),
        );
        let fit = selection
            .restricted(1.0, |j| !excluded[j])
            .fit(&regressor, run)?;
        let fit: Sparse = fit.iter().filter(|entry| excluded[entry.0]).collect();
        if fit.is_empty() {
            return Ok(None);
        }
        let fitted = self.residual(&self.data.instruments().product(&fit));
        Ok(Some(Smoother {
            fitted,
            ..self.projection(&fit.index, run)?
        }))
    }

    /// Ridge regression on standardized instruments, whose penalty is the mean eigenvalue of Z Zᵀ.
    pub fn ridge(&self, instruments: &[usize], run: &Run) -> Result<Smoother> {
        let mut outer = zero_matrix(self.response.len(), self.response.len());
        for block in instruments.chunks(256) {
            run.check()?;
            let columns = from_columns(self.response.len(), block.len(), |a, out| {
                let column = self.residual(&self.data.instruments().column(block[a]));
                let scale = reciprocal(dot(&column, &column).sqrt());
                out.iter_mut()
                    .zip(column)
                    .for_each(|(out, z)| *out = scale * z);
            });
            outer += &columns * columns.transpose();
        }
        let ((values, vectors), penalty) = (
            eigen(&outer)?,
            instruments.len() as f64 / self.rows() as f64,
        );
        let root = |a: usize| (values[a].max(0.0) / (values[a] + penalty)).sqrt();
        Ok(Smoother::linear(
            Mat::from_fn(outer.nrows(), outer.ncols(), |i, a| {
                vectors[(i, a)] * root(a)
            }),
            &self.regressor,
        ))
    }

    /// The sum of the instruments as one: a first stage that needs no fit, where no other is at hand.
    pub fn summed(&self, instruments: &[usize]) -> Smoother {
        let sum = self.residual(
            &self
                .data
                .instruments()
                .product(&instruments.iter().map(|&j| (j, 1.0)).collect()),
        );
        Smoother::fixed(sum)
    }
}
