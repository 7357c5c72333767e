//! The unpenalized fit of a model without instruments: least squares, maximum likelihood or
//! generalized estimating equations, with Firth's (1993) correction for a binomial response.

use super::regression::{Endogenous, Regressors, Whitening};
use crate::method::calibrated::restrictions::is_few;
use crate::model::index::{Data, IndexModel};
use crate::model::{Family, Model, Separation, diagnosis};
use crate::numeric::linalg::{Sparse, axpy, dot, max_abs, moved};
use crate::outcome::{fail, or_else_status, refuse};
use crate::{Result, Run, Status};

/// The squared length of a step, in standard errors, at which the fit has converged.
const TOLERANCE: f64 = 1e-9;
const MOST_STEPS: usize = 200;
/// The longest move of a logistic or Poisson index in a step that has no likelihood to check it.
const LONGEST: f64 = 3.0;

/// The estimate, with the regression there.
pub struct Fitted<'m> {
    pub theta: Vec<f64>,
    pub whitening: Whitening<'m>,
    pub regressors: Regressors,
    /// The whitened residuals.
    pub residuals: Vec<f64>,
    /// The null space of the design itself, where rows that are predicted perfectly have widened it.
    pub aliased: Option<Vec<Sparse>>,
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
        Ok(Self { theta, whitening, regressors, residuals, aliased: None })
    }

    /// The residuals' degrees of freedom.
    pub fn freedom(&self) -> usize {
        let rows = self.whitening.roots.iter().filter(|&&root| root > 0.0).count();
        rows.saturating_sub(self.whitening.sweep.as_ref().map_or(0, |sweep| sweep.rank) + self.regressors.basis.rank())
    }

    /// The variance of a whitened error.
    pub fn dispersion(&self) -> f64 {
        let data = self.whitening.data;
        if data.family == Family::Binomial && !data.has_proportions() {
            return 1.0;
        }
        dot(&self.residuals, &self.residuals) / self.freedom().max(1) as f64
    }
}

fn check_room(whitening: &Whitening, regressors: &Regressors) -> Result<()> {
    let (rank, rows) = (regressors.basis.rank(), whitening.data.sampling.free_rows());
    if rank >= rows {
        return refuse(format!(
            "The {rank} independent columns that are fitted without a penalty use up all {rows} degrees of freedom.\n\
             Leave out `sparse = FALSE`, name fewer columns in `keep`, or absorb fewer effects."
        ));
    }
    Ok(())
}

/// Fits a model, with Firth's correction unless that is `negligible`, in standard errors.
pub fn fit<'m>(model: &'m IndexModel, negligible: f64, run: &Run) -> Result<Fitted<'m>> {
    let data = model.data();
    let (independent, state) = if data.family == Family::Gaussian {
        let whitening = Whitening::new(data, data.weights.clone(), None);
        let regressors = Regressors::new(&whitening, Endogenous::none(), run)?;
        (Fitted::linear(whitening, regressors, run)?, None)
    } else {
        let mut state = State::new(model, model.start());
        (state.maximize(run)?, Some(state))
    };
    let correlated = model.residuals().correlation(data, &independent.residuals, run)?.is_some();
    if !correlated && data.family != Family::Binomial {
        return Ok(independent);
    }
    let mut state = state.unwrap_or_else(|| State::new(model, independent.theta.clone()));
    // With many columns the fit can follow the correlation and feed it, until it reaches 1.
    if correlated && !is_few(independent.regressors.basis.rank(), data.sampling.rows() - data.sampling.units()) {
        state.pearson = Some(independent.residuals.clone());
    }
    let aliased = independent.aliased.clone();
    // Independence is always a valid working model, so it serves where the other does not settle.
    let found = if correlated {
        or_else_status(state.clone().refine(None, negligible, run).map(Some), |_| None)?
    } else {
        None
    };
    let fitted = found.map_or_else(|| state.clone().refine(Some(independent), negligible, run), Ok)?;
    Ok(Fitted { aliased, ..fitted })
}

/// Where an iteration stands.
#[derive(Clone)]
struct State<'m> {
    model: &'m IndexModel,
    theta: Vec<f64>,
    /// η, with any fixed effects.
    index: Vec<f64>,
    /// The rows' weights, with zero for those that are predicted perfectly.
    weights: Vec<f64>,
    /// The residuals that give the working correlation, if it is not fitted anew at each step.
    pearson: Option<Vec<f64>>,
}

/// A scoring step, with the fit that it leads to if it is short.
struct Step<'m> {
    fitted: Fitted<'m>,
    index: Vec<f64>,
    /// Its squared length in standard errors.
    size: f64,
}

impl<'m> State<'m> {
    fn new(model: &'m IndexModel, theta: Vec<f64>) -> Self {
        let (mut index, mut weights) = (model.data().index(&theta), model.data().weights.clone());
        // An absorbed level without counts says nothing about θ.
        for (eta, weight) in index.iter_mut().zip(&mut weights).filter(|row| *row.0 == f64::NEG_INFINITY) {
            (*eta, *weight) = (0.0, 0.0);
        }
        Self { model, theta, index, weights, pearson: None }
    }

    fn step(&self, correlated: bool, corrected: bool, run: &Run) -> Result<Step<'m>> {
        let data = self.model.data();
        let (weights, mut working): (Vec<f64>, Vec<f64>) = (self.index.iter().zip(&data.response).zip(&self.weights))
            .map(|((&eta, y), &w)| {
                let mean = data.family.inner_mean(eta);
                let variance = data.family.variance(mean);
                (w * variance, if w > 0.0 { (y - mean) / variance } else { 0.0 })
            })
            .unzip();
        if !weights.iter().chain(&working).all(|v| v.is_finite()) {
            return refuse(
                "The equations overflow at the start of the search.\nCheck `offset`, and rescale very large values.",
            );
        }
        let mut residuals: Vec<f64> = working.iter().zip(&weights).map(|(z, w)| z * w.sqrt()).collect();
        let correlation = if correlated {
            self.model.residuals().correlation(data, self.pearson.as_ref().unwrap_or(&residuals), run)?
        } else {
            None
        };
        let whitening = Whitening::new(data, weights, correlation);
        let regressors = Regressors::new(&whitening, Endogenous::none(), run)?;
        check_room(&whitening, &regressors)?;

        residuals.copy_from_slice(&working);
        whitening.apply(&mut residuals, run)?;
        let mut fitted = Fitted { theta: self.theta.clone(), whitening, regressors, residuals, aliased: None };
        let mut along = fitted.regressors.basis.remove(&mut fitted.residuals);
        if corrected {
            let correction = self.correction(&fitted, run)?;
            axpy(1.0, &correction, &mut along);
            axpy(-1.0, &fitted.regressors.vector(&correction), &mut fitted.residuals);
        }
        let change = fitted.regressors.change(&along);
        change.iter().for_each(|(k, d)| fitted.theta[k] += d);
        let mut index = Data::product(&data.x, &change);
        if let Some(sweep) = &fitted.whitening.sweep {
            // The effects take what they can of the rest of the working response.
            axpy(-1.0, &index, &mut working);
            axpy(1.0, &working, &mut index);
            sweep.residualize(&mut working, run)?;
            axpy(-1.0, &working, &mut index);
        }
        let squares: f64 = index.iter().zip(&fitted.whitening.roots).map(|(d, root)| (d * root).powi(2)).sum();
        // Residuals that are only rounding give no scale.
        let floor = 1e-12 * dot(&fitted.whitening.roots, &fitted.whitening.roots) / index.len() as f64;
        Ok(Step { size: squares / fitted.dispersion().max(floor), fitted, index })
    }

    /// The coordinates of Firth's step: the bias of each fitted index is Var(η̂) (μ − ½).
    fn correction(&self, fitted: &Fitted, run: &Run) -> Result<Vec<f64>> {
        let (Fitted { whitening, regressors, .. }, data) = (fitted, self.model.data());
        let (mut variances, rank) = (vec![0.0; self.index.len()], regressors.basis.rank());
        if whitening.correlation.is_some() {
            for a in 0..rank {
                let change = regressors.change(&Sparse::unit(a).to_dense(rank));
                variances.iter_mut().zip(Data::product(&data.x, &change)).for_each(|(v, x)| *v += x * x);
            }
        } else {
            regressors.basis.add_leverages(&mut variances);
            variances
                .iter_mut()
                .zip(&whitening.roots)
                .for_each(|(h, &root)| *h = if root > 0.0 { *h / (root * root) } else { 0.0 });
        }
        // Weights are normalized, so the dispersion of proportions is 1 over their mean number of trials.
        let dispersion = fitted.dispersion().min(1.0);
        variances
            .iter_mut()
            .zip(&self.index)
            .for_each(|(v, &eta)| *v *= dispersion * (0.5 - data.family.inner_mean(eta)));
        whitening.apply(&mut variances, run)?;
        Ok(regressors.basis.remove(&mut variances))
    }

    fn advance(&mut self, step: &Step, length: f64) {
        self.theta = moved(&self.theta, length, &moved(&step.fitted.theta, -1.0, &self.theta));
        axpy(length, &step.index, &mut self.index);
    }

    /// Maximum likelihood under independence, by Newton's method.
    fn maximize(&mut self, run: &Run) -> Result<Fitted<'m>> {
        let (data, mut aliased) = (self.model.data(), None);
        let likelihood = |index: &[f64], weights: &[f64]| -> f64 {
            let rows = data.response.iter().zip(index).zip(weights).filter(|row| *row.1 > 0.0);
            rows.map(|((&y, &eta), w)| w * data.family.log_likelihood(y, eta)).sum()
        };
        for _ in 0..MOST_STEPS {
            let step = self.step(false, false, run)?;
            if self.set_aside_separated(&step.index) {
                aliased.get_or_insert_with(|| step.fitted.regressors.basis.null_space());
                if self.weights.iter().all(|&w| w == 0.0) {
                    return fail(Status::Separation);
                }
                continue;
            }
            if step.size < TOLERANCE {
                self.advance(&step, 1.0);
                diagnosis::check_residuals(data, &self.errors())?;
                return Ok(Fitted { aliased, ..step.fitted });
            }
            // A short step cannot overshoot, and its gain may be lost in rounding.
            let mut length = 1.0;
            if max_abs(&step.index) > 0.5 {
                let current = likelihood(&self.index, &self.weights);
                let gains =
                    |length: &f64| likelihood(&moved(&self.index, *length, &step.index), &self.weights) >= current;
                length = (0..40).map(|halvings| 0.5_f64.powi(halvings)).find(gains).unwrap_or(0.0);
            }
            self.advance(&step, length);
            if data.family.separation(&self.index, &data.response) == Separation::Complete {
                return fail(Status::Separation);
            }
        }
        fail(Status::NotConverged)
    }

    /// y − μ, where it is not predicted perfectly.
    fn errors(&self) -> Vec<f64> {
        let data = self.model.data();
        let rows = data.response.iter().zip(&self.index).zip(&self.weights);
        rows.map(|((y, &eta), &w)| if w > 0.0 { y - data.family.mean(eta) } else { 0.0 }).collect()
    }

    /// A step that moves rows only in directions where their likelihood rises for ever shows that
    /// those rows can be predicted perfectly. They then drop out, as they would in the limit.
    fn set_aside_separated(&mut self, change: &[f64]) -> bool {
        let data = self.model.data();
        let rows = || change.iter().zip(&data.response).zip(&self.weights).filter(|row| *row.1 > 0.0).map(|row| row.0);
        let largest = rows().fold(0.0, |largest: f64, (d, _)| largest.max(d.abs()));
        if largest < 0.5 || !rows().all(|(&d, &y)| d.abs() < 1e-5 * largest || data.family.is_unbounded(y, d)) {
            return false;
        }
        self.weights.iter_mut().zip(change).filter(|row| row.1.abs() > 1e-2 * largest).for_each(|row| *row.0 = 0.0);
        true
    }

    /// From maximum likelihood to the root of the final equations. They have a working correlation
    /// unless the `independent` fit is given, and Firth's correction unless that is negligible.
    fn refine(mut self, independent: Option<Fitted<'m>>, negligible: f64, run: &Run) -> Result<Fitted<'m>> {
        let correlated = independent.is_none();
        let fitted = independent.map_or_else(|| self.iterate(true, false, run), Ok)?;
        if self.model.data().family != Family::Binomial {
            return Ok(fitted);
        }
        let correction = self.correction(&fitted, run)?;
        if dot(&correction, &correction) < negligible.powi(2) * fitted.dispersion() {
            return Ok(fitted);
        }
        drop(fitted);
        self.iterate(correlated, true, run)
    }

    /// Scoring steps without an objective, which are shortened whenever they stop shrinking.
    fn iterate(&mut self, correlated: bool, corrected: bool, run: &Run) -> Result<Fitted<'m>> {
        let (mut length, mut previous): (f64, f64) = (1.0, f64::INFINITY);
        for _ in 0..MOST_STEPS {
            let step = self.step(correlated, corrected, run)?;
            if step.size < TOLERANCE {
                return Ok(step.fitted);
            }
            length = if step.size > 0.5 * previous { (0.7 * length).max(0.4) } else { length };
            previous = step.size;
            let moves = step.index.iter().zip(&self.weights).filter(|row| *row.1 > 0.0).map(|row| row.0.abs());
            let longest = if self.model.data().family == Family::Gaussian { 0.0 } else { moves.fold(0.0, f64::max) };
            self.advance(&step, length.min(LONGEST / longest));
        }
        fail(Status::NotConverged)
    }
}
