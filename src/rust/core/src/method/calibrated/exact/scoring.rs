//! Fisher's scoring: the iteration behind every unpenalized fit but least squares.

use super::fit::{Fitted, check_room};
use super::regression::{Endogenous, Regressors, Whitening};
use crate::model::index::{Data, IndexModel};
use crate::model::{Family, Separation, diagnosis};
use crate::numeric::linalg::{Sparse, axpy, dot, max_abs, moved, transpose_times};
use crate::outcome::{fail, refuse};
use crate::tuning::Tuning;
use crate::{Result, Run, Status};

/// The squared length of a step, in standard errors, at which the fit has converged.
const TOLERANCE: f64 = 1e-9;
const MOST_STEPS: usize = 200;
/// The longest move of an index without units, in any step but Newton's on a canonical likelihood.
const LONGEST: f64 = 3.0;
/// A step that moves such an index by this much, and yet gains nothing, is on its way to infinity.
const ENDLESS: f64 = 0.02;

/// Where an iteration stands.
#[derive(Clone)]
pub struct State<'m> {
    model: &'m IndexModel,
    theta: Vec<f64>,
    /// η, with any fixed effects.
    index: Vec<f64>,
    /// The rows' weights, with zero for those that are predicted perfectly.
    weights: Vec<f64>,
    /// The residuals that give the working correlation, if it is not fitted anew at each step.
    pub pearson: Option<Vec<f64>>,
    /// Whether it has left the start.
    moved: bool,
}

/// A scoring step, with the fit that it leads to if it is short.
struct Step<'m> {
    fitted: Fitted<'m>,
    index: Vec<f64>,
    /// Its squared length in standard errors.
    size: f64,
}

impl<'m> State<'m> {
    pub fn new(model: &'m IndexModel, theta: Vec<f64>) -> Self {
        let (mut index, mut weights) = (model.data().index(&theta), model.data().weights.clone());
        // An absorbed level without counts says nothing about θ.
        for (eta, weight) in index.iter_mut().zip(&mut weights).filter(|row| *row.0 == f64::NEG_INFINITY) {
            (*eta, *weight) = (0.0, 0.0);
        }
        Self { model, theta, index, weights, pearson: None, moved: false }
    }

    fn step(&self, correlated: bool, corrected: bool, run: &Run) -> Result<Step<'m>> {
        let (data, likelihood) = (self.model.data(), self.model.residuals());
        let linear = likelihood.linearize(data, &self.index, &self.weights);
        let (mut working, nominal) = (linear.residuals(), linear.dispersion);
        if !linear.weights.iter().chain(&working).all(|v| v.is_finite()) {
            return if self.moved { fail(Status::NotConverged) } else { refuse(diagnosis::BAD_START) };
        }
        let mut residuals: Vec<f64> = working.iter().zip(&linear.weights).map(|(z, w)| z * w.sqrt()).collect();
        let correlation = if correlated {
            likelihood.correlation(data, self.pearson.as_ref().unwrap_or(&residuals), run)?
        } else {
            None
        };
        let gradient = linear.ties.is_some().then(|| Sparse::from_dense(&transpose_times(&data.x, &linear.scores)));
        let whitening = Whitening::near(data, linear, correlation);
        let regressors = Regressors::new(&whitening, Endogenous::none(), run)?;
        check_room(&whitening, &regressors)?;

        // Tied rows have no whitened residuals that are each one row's own, and keep Pearson's.
        let mut along = if let Some(gradient) = &gradient {
            regressors.row(gradient)
        } else {
            residuals.copy_from_slice(&working);
            whitening.apply(&mut residuals, run)?;
            regressors.basis.remove(&mut residuals)
        };
        let theta = self.theta.clone();
        let mut fitted = Fitted { theta, whitening, regressors, residuals, aliased: None, endless: None, nominal };
        if let Some(correction) = if corrected { self.correction(&fitted, run)? } else { None } {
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
        let weighted =
            |values: &[f64]| values.iter().zip(&fitted.whitening.roots).map(|(v, r)| (v * r).powi(2)).sum::<f64>();
        let squares = if gradient.is_some() { dot(&along, &along) } else { weighted(&index) };
        // Residuals that are only rounding give no scale.
        let unit =
            if data.family.link.is_unit_free() { weighted(&vec![1.0; index.len()]) } else { weighted(&self.index) };
        Ok(Step { size: squares / fitted.dispersion().max(1e-12 * unit / index.len() as f64), fitted, index })
    }

    /// The coordinates of Firth's step, for a binomial response: each fitted index has the bias −Var(η̂) μ″ / 2 μ′.
    fn correction(&self, fitted: &Fitted, run: &Run) -> Result<Option<Vec<f64>>> {
        let (Fitted { whitening, regressors, .. }, data) = (fitted, self.model.data());
        if !data.family.is_binary() {
            return Ok(None);
        }
        let (mut variances, rank) = (vec![0.0; self.index.len()], regressors.basis.rank());
        if whitening.correlation.is_some() {
            for a in 0..rank {
                let change = regressors.change(&Sparse::unit(a).to_dense(rank));
                variances.iter_mut().zip(Data::product(&data.x, &change)).for_each(|(v, x)| *v += x * x);
            }
        } else {
            regressors.basis.add_leverages(&mut variances);
            let rows = variances.iter_mut().zip(&whitening.roots);
            rows.for_each(|(h, &root)| *h = if root > 0.0 { *h / (root * root) } else { 0.0 });
        }
        // Weights are normalized, so the dispersion of proportions is 1 over their mean number of trials.
        let dispersion = fitted.dispersion().min(1.0);
        variances.iter_mut().zip(&self.index).for_each(|(v, &eta)| *v *= 0.5 * dispersion * data.family.at(eta).curve);
        whitening.apply(&mut variances, run)?;
        Ok(Some(regressors.basis.remove(&mut variances)))
    }

    fn advance(&mut self, step: &Step, length: f64) {
        self.theta = moved(&self.theta, length, &moved(&step.fitted.theta, -1.0, &self.theta));
        axpy(length, &step.index, &mut self.index);
        self.moved = true;
    }

    /// The objective some way along a step.
    fn value(&self, step: &Step, length: f64) -> f64 {
        self.model.residuals().value(self.model.data(), &moved(&self.index, length, &step.index), &self.weights)
    }

    /// The share of a step to take. Newton's method needs only a gain. Fisher's scoring can overshoot by a
    /// constant factor, so there the step is halved for as long as that gains more.
    fn length(&self, step: &Step) -> f64 {
        let family = self.model.data().family;
        let newton = family.is_canonical() && family.link.is_unit_free();
        // A short step cannot overshoot, and its gain may be lost in rounding.
        if newton && max_abs(&step.index) <= 0.5 {
            return 1.0;
        }
        // Far out on a ridge that rises for ever, the information would be lost in rounding.
        let most =
            if family.link.is_unit_free() && !newton { (LONGEST / self.longest(&step.index)).min(1.0) } else { 1.0 };
        let (current, lengths) = (self.value(step, 0.0), (0..40).map(|halvings| most * 0.5_f64.powi(halvings)));
        let (mut best, rounding): (Option<(f64, f64)>, f64) = (None, 1e-14 * current.abs());
        for (length, value) in lengths.map(|length| (length, self.value(step, length))) {
            match best {
                Some((_, most)) if newton || value <= most + rounding => break,
                _ if value >= current - rounding => best = Some((length, value)),
                _ => {}
            }
        }
        best.map_or(0.0, |best| best.0)
    }

    /// Maximum likelihood under independence.
    pub fn maximize(&mut self, run: &Run) -> Result<Fitted<'m>> {
        let (data, mut aliased) = (self.model.data(), None);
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
                let endless = self.endless(&step);
                if endless.is_some() {
                    aliased.get_or_insert_with(|| step.fitted.regressors.basis.null_space());
                }
                self.advance(&step, 1.0);
                diagnosis::check_residuals(data, &self.errors())?;
                return Ok(Fitted { aliased, endless, ..step.fitted });
            }
            match self.length(&step) {
                0.0 => break,
                length => self.advance(&step, length),
            }
            if data.family.separation(&self.index, &data.response) == Separation::Complete {
                return fail(Status::Separation);
            }
        }
        fail(Status::NotConverged)
    }

    /// The main part of a last step that is still long.
    fn endless(&self, step: &Step) -> Option<Sparse> {
        let change = moved(&step.fitted.theta, -1.0, &self.theta);
        let floor = 1e-3 * max_abs(&change);
        (self.model.data().family.link.is_unit_free() && self.longest(&step.index) > ENDLESS)
            .then(|| Sparse::from_dense(&change).iter().filter(|entry| entry.1.abs() > floor).collect())
    }

    /// The largest change in the index of a row that counts.
    fn longest(&self, change: &[f64]) -> f64 {
        change.iter().zip(&self.weights).filter(|row| *row.1 > 0.0).fold(0.0, |most, row| row.0.abs().max(most))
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
        let (data, largest) = (self.model.data(), self.longest(change));
        let mut rows = change.iter().zip(&data.response).zip(&self.weights).filter(|row| *row.1 > 0.0).map(|row| row.0);
        // Newton's steps towards infinity keep a length of 1, and those of other links shrink.
        let least = if data.family.is_canonical() { 0.5 } else { ENDLESS };
        if largest < least || !rows.all(|(&d, &y)| d.abs() < 1e-5 * largest || data.family.is_unbounded(y, d)) {
            return false;
        }
        self.weights.iter_mut().zip(change).filter(|row| row.1.abs() > 1e-2 * largest).for_each(|row| *row.0 = 0.0);
        true
    }

    /// From maximum likelihood to the root of the final equations. They have a working correlation
    /// unless the `independent` fit is given, and a correction of the bias where that matters.
    pub fn refine(mut self, independent: Option<Fitted<'m>>, tuning: &Tuning, run: &Run) -> Result<Fitted<'m>> {
        let correlated = independent.is_none();
        let fitted = independent.map_or_else(|| self.iterate(true, false, run), Ok)?;
        let Some(correction) = self.correction(&fitted, run)? else { return Ok(fitted) };
        let matters = if self.model.data().family == Family::LOGISTIC {
            dot(&correction, &correction) >= tuning.negligible_bias.powi(2) * fitted.dispersion()
        } else {
            fitted.endless.is_none() && fitted.is_biased(&fitted.regressors.change(&correction), tuning)
        };
        if !matters {
            return Ok(fitted);
        }
        drop(fitted);
        self.iterate(correlated, true, run)
    }

    /// Scoring steps without an objective, which are shortened whenever they stop shrinking.
    fn iterate(&mut self, correlated: bool, corrected: bool, run: &Run) -> Result<Fitted<'m>> {
        let (family, mut length, mut previous): (Family, f64, f64) = (self.model.data().family, 1.0, f64::INFINITY);
        for _ in 0..MOST_STEPS {
            let step = self.step(correlated, corrected, run)?;
            if step.size < TOLERANCE {
                return Ok(step.fitted);
            }
            length = if step.size > 0.5 * previous { (0.7 * length).max(0.4) } else { length };
            previous = step.size;
            let most =
                if family.link.is_unit_free() { length.min(LONGEST / self.longest(&step.index)) } else { length };
            // The means must stay within their range.
            let mut lengths = (0..40).map(|halvings| most * 0.5_f64.powi(halvings));
            let inside = lengths.find(|&length| family.is_canonical() || self.value(&step, length).is_finite());
            self.advance(&step, inside.unwrap_or(0.0));
        }
        fail(Status::NotConverged)
    }
}
