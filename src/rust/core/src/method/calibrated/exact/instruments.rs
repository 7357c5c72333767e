//! The first stage of an IV model with exact rows. Every control is in it. So is every excluded
//! instrument, as in two-stage least squares, unless they are too many for their strength.

use faer::Mat;

use super::fit::Fitted;
use super::regression::{Endogenous, Regressors, Whitening};
use crate::el::Sources;
use crate::model::index::Data;
use crate::model::instruments::{Roles, Selection, instrument_gram};
use crate::numeric::linalg::{Orthonormal, Sparse, dot};
use crate::outcome::or_else_status;
use crate::tuning::WEAK;
use crate::{Result, Run};

/// The excluded instruments that a fit uses.
pub struct Instruments {
    /// For each instrument, whether it is used.
    pub used: Vec<bool>,
    /// How many stand behind each endogenous regressor.
    count: usize,
    /// The F statistic that choosing them yields by chance.
    chance: f64,
    /// The bias that they may have, in standard errors.
    most_bias: f64,
}

impl Instruments {
    /// The concentration μ² = K F of a row with these coordinates: the squared robust t statistic
    /// of its instrument in the first stage.
    fn concentration(&self, fitted: &Fitted, along: &[f64]) -> f64 {
        let (regressors, sampling) = (&fitted.regressors, &fitted.whitening.data.sampling);
        let (mut unexplained, mut scores) = (vec![0.0; sampling.rows()], vec![0.0; sampling.units()]);
        regressors.add_endogenous(1.0, &regressors.change(along), &mut unexplained);
        sampling.add_products(&regressors.vector(along), &unexplained, &mut scores);
        let retained = sampling.retained((regressors.basis.rank() + self.count - 1) as f64);
        retained * dot(along, along).powi(2) / sampling.variance(&scores)
    }

    /// What the row with these coordinates rests on.
    pub fn sources(&self, fitted: &Fitted, along: &[f64]) -> Sources {
        Sources {
            instruments: Some((0..self.used.len()).filter(|&j| self.used[j]).collect()),
            strength: Some(self.concentration(fitted, along) / self.count as f64),
            weak: self.are_weak(fitted, along),
            ..Sources::default()
        }
    }

    /// Whether the bias could matter. It is at most (K − 2) / μ standard errors (Nagar, 1959).
    fn is_biased(&self, fitted: &Fitted, along: &[f64]) -> bool {
        self.count as f64 - 2.0 > self.most_bias * self.concentration(fitted, along).max(0.0).sqrt()
    }

    /// Whether the row with these coordinates rests on weak instruments.
    pub fn are_weak(&self, fitted: &Fitted, along: &[f64]) -> bool {
        self.concentration(fitted, along) < (WEAK + self.chance) * self.count as f64 || self.is_biased(fitted, along)
    }
}

/// Fits an IV model.
pub fn fit<'m>(data: &'m Data, z: &'m Mat<f64>, most_bias: f64, run: &Run) -> Result<(Fitted<'m>, Instruments)> {
    let roles = Roles::new(&data.x, z);
    let (endogenous, controls) = (roles.endogenous(&data.x), roles.controls(0..data.x.ncols()));
    let stage = Stage { data, z, endogenous, controls, excluded: roles.excluded, most_bias, run };

    let (count, room) = (stage.excluded.iter().filter(|&&is| is).count(), stage.rows());
    let all = if 2 * count <= room || count <= stage.endogenous.len() { Some(stage.with_all()?) } else { None };
    let troubled = |(fitted, instruments): &(Fitted, Instruments), test: fn(&Instruments, &Fitted, &[f64]) -> bool| {
        stage.endogenous.iter().any(|&k| test(instruments, fitted, &fitted.regressors.row(&Sparse::unit(k))))
    };
    match all {
        None => stage.with_selected(),
        Some(all) if !troubled(&all, Instruments::is_biased) => Ok(all),
        Some(all) => {
            let rank = all.0.regressors.basis.rank();
            let serves = |found: &(Fitted, Instruments)| {
                found.0.regressors.basis.rank() == rank && !troubled(found, Instruments::are_weak)
            };
            Ok(or_else_status(stage.with_selected().map(Some), |_| None)?.filter(serves).unwrap_or(all))
        }
    }
}

struct Stage<'m, 'r> {
    data: &'m Data,
    z: &'m Mat<f64>,
    endogenous: Vec<usize>,
    /// The instruments that are regressors too.
    controls: Vec<usize>,
    excluded: Vec<bool>,
    most_bias: f64,
    run: &'r Run<'r>,
}

impl<'m> Stage<'m, '_> {
    /// The degrees of freedom that the controls leave.
    fn rows(&self) -> usize {
        self.data.sampling.free_rows().saturating_sub(self.controls.len()).max(1)
    }

    fn whitening(&self) -> Whitening<'m> {
        Whitening::new(self.data, self.data.weights.clone(), None)
    }

    /// The basis of the controls and some excluded instruments, and how many of those it needs.
    fn span(&self, whitening: &Whitening, chosen: impl Iterator<Item = usize>) -> Result<(Orthonormal, usize)> {
        let columns: Vec<usize> = self.controls.iter().copied().chain(chosen).collect();
        let fill = |j: usize, out: &mut [f64]| whitening.column(self.z, columns[j], out, self.run);
        let basis = Orthonormal::new(self.z.nrows(), columns.len(), fill, self.run)?;
        let count = basis.kept.iter().filter(|&&j| j >= self.controls.len()).count();
        Ok((basis, count))
    }

    /// The fit in which `remove` takes its instruments out of each whitened endogenous regressor.
    fn finish(&self, mut remove: impl FnMut(usize, &mut [f64]) -> Result<()>) -> Result<Fitted<'m>> {
        let (whitening, mut residuals) = (self.whitening(), Mat::zeros(self.z.nrows(), self.endogenous.len()));
        for (a, &k) in self.endogenous.iter().enumerate() {
            whitening.column(&self.data.x, k, residuals.col_as_slice_mut(a), self.run)?;
            remove(k, residuals.col_as_slice_mut(a))?;
        }
        let regressors =
            Regressors::new(&whitening, Endogenous { parameters: self.endogenous.clone(), residuals }, self.run)?;
        Fitted::linear(whitening, regressors, self.run)
    }

    fn with_all(&self) -> Result<(Fitted<'m>, Instruments)> {
        let (basis, count) = self.span(&self.whitening(), (0..self.z.ncols()).filter(|&j| self.excluded[j]))?;
        let fitted = self.finish(|_, column| {
            basis.remove(column);
            Ok(())
        })?;
        let count = count.saturating_sub(self.endogenous.len()) + 1;
        Ok((fitted, Instruments { used: self.excluded.clone(), count, chance: 0.0, most_bias: self.most_bias }))
    }

    fn with_selected(&self) -> Result<(Fitted<'m>, Instruments)> {
        let (data, whitening, gram) = (self.data, self.whitening(), instrument_gram(self.data, self.z));
        let selection = Selection::new(&gram, &self.controls, &self.excluded, self.rows());
        let (mut used, mut most) = (vec![false; self.z.ncols()], 1);
        let fitted = self.finish(|k, column| {
            let mut weighted = data.x.col_as_slice(k).to_vec();
            (gram.weighting)(&mut weighted);
            let mut chosen = selection.support(&weighted, data.x.col_as_slice(k), self.run)?;
            chosen.retain(|&j| self.excluded[j]);
            chosen.iter().for_each(|&j| used[j] = true);
            let (basis, count) = self.span(&whitening, chosen.into_iter())?;
            most = most.max(count);
            basis.remove(column);
            Ok(())
        })?;
        let offered = self.excluded.iter().filter(|&&is| is).count();
        Ok((fitted, Instruments { used, count: most, chance: 2.0 * (offered as f64).ln(), most_bias: self.most_bias }))
    }
}
