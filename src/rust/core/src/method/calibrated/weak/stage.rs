//! The IV model with its controls taken out, and the first stages that the jackknife can choose from.

use faer::{Mat, Side};

use super::jackknife::{Jackknife, Smoother};
use crate::model::index::Data;
use crate::model::instruments::{Roles, Selection, instrument_gram};
use crate::model::sampling::Sweep;
use crate::numeric::linalg::{Orthonormal, Sparse, dot, from_columns, reciprocal};
use crate::outcome::fail;
use crate::{Result, Run, Status};

/// A ridge fit needs a matrix of rows by rows, and is tried up to this many (8 MB).
const RIDGE_ROWS: usize = 1000;

/// The regression of y on d, in rows that are whitened by their weights.
pub struct Stage<'m> {
    pub data: &'m Data,
    roles: &'m Roles,
    pub target: usize,
    pub roots: Vec<f64>,
    pub sweep: Option<Sweep<'m>>,
    /// The instruments that are controls, in order, and their span.
    controls: Vec<usize>,
    pub span: Orthonormal,
    /// y and d, less the controls.
    pub response: Vec<f64>,
    pub regressor: Vec<f64>,
}

impl<'m> Stage<'m> {
    /// Takes out the regressors that are `controls`.
    pub fn new(data: &'m Data, roles: &'m Roles, target: usize, controls: &[usize], run: &Run) -> Result<Self> {
        let controls = roles.controls(controls.iter().copied());
        let roots: Vec<f64> = data.weights.iter().map(|w| w.sqrt()).collect();
        let fill = |a: usize, out: &mut [f64]| {
            out.copy_from_slice(&whitened(data.instruments().col_as_slice(controls[a]), &roots));
            Ok(())
        };
        let span = Orthonormal::new(roots.len(), controls.len(), fill, run)?;
        let [response, regressor] = [&data.response, data.x.col_as_slice(target)].map(|column| {
            let mut column = whitened(column, &roots);
            span.remove(&mut column);
            column
        });
        let sweep = data.sampling.effects().map(|effects| Sweep::new(effects, data.weights.clone()));
        Ok(Self { data, roles, target, roots, sweep, controls, span, response, regressor })
    }

    /// The degrees of freedom that the effects and the controls leave.
    pub fn rows(&self) -> usize {
        self.data.sampling.free_rows().saturating_sub(self.span.rank()).max(1)
    }

    /// The share of the units' degrees of freedom that they leave.
    pub fn share_left(&self) -> f64 {
        self.data.sampling.retained(self.span.rank() as f64)
    }

    /// A column of the data, whitened and less the controls. It is zero if they reproduce it.
    fn residual(&self, column: &[f64]) -> Vec<f64> {
        let mut column = whitened(column, &self.roots);
        let before = dot(&column, &column);
        self.span.remove(&mut column);
        if dot(&column, &column) < 1e-16 * before {
            column.fill(0.0);
        }
        column
    }

    /// Takes the effects and the controls out of a whitened column.
    pub fn partial_out(&self, mut column: Vec<f64>) -> Vec<f64> {
        if let Some(sweep) = &self.sweep {
            column.iter_mut().zip(&self.roots).for_each(|(v, root)| *v /= root);
            sweep.apply(&mut column);
            column.iter_mut().zip(&self.roots).for_each(|(v, root)| *v *= root);
        }
        self.span.remove(&mut column);
        column
    }

    /// Least squares on some instruments.
    fn projection(&self, instruments: &[usize], run: &Run) -> Result<Smoother> {
        let fill = |a: usize, out: &mut [f64]| {
            out.copy_from_slice(&self.residual(self.data.instruments().col_as_slice(instruments[a])));
            Ok(())
        };
        Ok(Smoother::linear(Orthonormal::new(self.roots.len(), instruments.len(), fill, run)?.vectors, &self.regressor))
    }

    /// Two-stage least squares on some instruments, in the data's units.
    pub fn estimate(&self, instruments: &[usize], run: &Run) -> Result<f64> {
        let fitted = self.projection(instruments, run)?.fitted;
        Ok(self.data.scaling.scale[self.target] * dot(&fitted, &self.response) / dot(&fitted, &self.regressor))
    }

    /// The lasso's own shrunken fit. Unlike a refit it is continuous in d, with the projection on its
    /// support as the derivative, so that leaving a unit out undoes its part in the selection too.
    fn shrunken(&self, run: &Run) -> Result<Option<Smoother>> {
        let (excluded, regressor) = (&self.roles.excluded, self.data.x.col_as_slice(self.target));
        let (gram, mut weighted) = (instrument_gram(self.data, self.data.instruments()), regressor.to_vec());
        (gram.weighting)(&mut weighted);
        let selection = Selection::new(&gram, &self.controls, excluded, self.rows()).restricted(1.0, |j| !excluded[j]);
        let fit = selection.fit(&weighted, regressor, run)?;
        let fit: Sparse = fit.iter().filter(|entry| excluded[entry.0]).collect();
        if fit.is_empty() {
            return Ok(None);
        }
        let fitted = self.residual(&Data::product(self.data.instruments(), &fit));
        Ok(Some(Smoother { fitted, ..self.projection(&fit.index, run)? }))
    }

    /// Ridge regression on standardized instruments, whose penalty is the mean eigenvalue of Z Zᵀ.
    fn ridge(&self, instruments: &[usize], run: &Run) -> Result<Smoother> {
        let mut outer = Mat::<f64>::zeros(self.roots.len(), self.roots.len());
        for block in instruments.chunks(256) {
            run.check()?;
            let columns = from_columns(self.roots.len(), block.len(), |a, out| {
                let column = self.residual(self.data.instruments().col_as_slice(block[a]));
                let scale = reciprocal(dot(&column, &column).sqrt());
                out.iter_mut().zip(column).for_each(|(out, z)| *out = scale * z);
            });
            outer += &columns * columns.transpose();
        }
        let Ok(eigen) = outer.self_adjoint_eigen(Side::Lower) else { return fail(Status::NotConverged) };
        let (values, penalty) = (eigen.S().column_vector(), instruments.len() as f64 / self.rows() as f64);
        let root = |a: usize| (values[a].max(0.0) / (values[a] + penalty)).sqrt();
        Ok(Smoother::linear(
            Mat::from_fn(outer.nrows(), outer.ncols(), |i, a| eigen.U()[(i, a)] * root(a)),
            &self.regressor,
        ))
    }

    /// The test whose first stage predicts d best out of sample: the lasso's, or that of all the
    /// instruments. `None` if it `agrees` with the fit on those `used`, or if that fit's own jackknife does.
    pub fn best_test(
        &self,
        used: &[usize],
        agrees: impl Fn(&Jackknife) -> bool,
        run: &Run,
    ) -> Result<Option<Jackknife>> {
        let offered = self.roles.offered();
        let test =
            |smoother: Option<Smoother>| smoother.map(|smoother| Jackknife::new(self, &smoother, run)).transpose();
        let sparse = test(if offered.len() > 1 { self.shrunken(run)? } else { None })?;
        let dense = test(if 2 * offered.len() <= self.rows().max(2) {
            let all = self.projection(&offered, run)?;
            Some(if all.root.ncols() == 1 { Smoother::fixed(all.fitted) } else { all })
        } else if sparse.as_ref().is_some_and(&agrees) {
            // Instruments that stand out among so many are strong, and a ridge fit is costly.
            None
        } else if self.roots.len() <= RIDGE_ROWS {
            Some(self.ridge(&offered, run)?)
        } else {
            sparse.is_none().then(|| self.summed(&offered))
        })?;
        if used.len() == offered.len() && dense.as_ref().is_some_and(&agrees) {
            return Ok(None);
        }
        let tests = sparse.into_iter().chain(dense).filter(|test| test.strength.is_finite());
        let Some(best) = tests.max_by(|a, b| a.strength.total_cmp(&b.strength)) else {
            return fail(Status::NotIdentified);
        };
        Ok(Some(best).filter(|best| !agrees(best)))
    }

    /// The sum of the instruments as one: a first stage that needs no fit, where no other is at hand.
    fn summed(&self, instruments: &[usize]) -> Smoother {
        let sum =
            self.residual(&Data::product(self.data.instruments(), &instruments.iter().map(|&j| (j, 1.0)).collect()));
        Smoother::fixed(sum)
    }
}

fn whitened(column: &[f64], roots: &[f64]) -> Vec<f64> {
    column.iter().zip(roots).map(|(v, root)| v * root).collect()
}
