//! Least squares, maximum likelihood and generalized estimating equations, by Fisher's scoring. The first-order
//! bias is corrected where it inflates the coefficients.

use super::bias::firth_step;
use super::fitted::{check_room, Fitted};
use super::restricted;
use super::{Endogenous, Regressors, Whitening};
use crate::error::{fail, or_else_flags, refuse, BAD_START};
use crate::model::correlation::{Correlation, Structure};
use crate::model::{Data, Likelihood, Separation};
use crate::numeric::linalg::{axpy, dot, max_abs, moved, Sparse};
use crate::numeric::memory::zeros;
use crate::numeric::search::halvings;
use crate::tuning::{is_few, Tuning};
use crate::{Error, Flags, Result, Run, Status};

/// The squared length of a step, in standard errors, at which the fit has converged.
const TOLERANCE: f64 = 1e-9;
const MOST_STEPS: usize = 200;
/// The longest move of an index without units, in any step but Newton's on a canonical likelihood.
const LONGEST: f64 = 3.0;
/// A step that moves such an index by this much, and yet gains nothing, is on its way to infinity.
const ENDLESS: f64 = 0.02;

/// Fits a working correlation to Pearson residuals; `None` stands for independence.
type Correlate<'m, 'c> = &'c dyn Fn(&[f64]) -> Result<Option<Correlation<'m>>>;

/// θ with no regressors.
pub fn null_fit(data: &Data, likelihood: &dyn Likelihood) -> Vec<f64> {
    let mut theta = zeros(data.x.ncols());
    if data.scaling.intercept {
        theta[0] = likelihood.null_intercept(data);
    }
    theta
}

/// Fits a model without instruments.
pub fn fit<'m>(
    data: &'m Data,
    likelihood: &'m dyn Likelihood,
    structure: Option<Structure<'m>>,
    tuning: &Tuning,
    run: &Run,
) -> Result<Fitted<'m>> {
    let (independent, state) = if likelihood.is_quadratic() {
        let whitening = Whitening::new(data);
        let regressors = Regressors::new(&whitening, Endogenous::none(), run)?;
        (Fitted::linear(whitening, regressors, run)?, None)
    } else {
        let mut state = State::new(data, likelihood, null_fit(data, likelihood));
        (state.maximize(run)?, Some(state))
    };
    if structure.is_none() && state.is_none() {
        return Ok(independent);
    }
    let mut state =
        state.unwrap_or_else(|| State::new(data, likelihood, independent.theta.clone()));
    let aliased = independent.aliased.clone();
    let endless = independent.endless.clone();
    if let Some(structure) = &structure {
        let found = correlated(&state, &independent, structure, tuning, run);
        if let Some(fitted) = or_else_flags(found.map(Some), |_| None)? {
            return Ok(Fitted {
                aliased,
                endless,
                ..fitted
            });
        }
    }
    // Independence is always a valid working model, so it serves where the other does not settle.
    let fitted = state.corrected(independent, &|_| Ok(None), tuning, run)?;
    Ok(Fitted {
        aliased,
        endless,
        flags: Status::Fallback.when(structure.is_some()),
        ..fitted
    })
}

/// Solves generalized estimating equations, from the `independent` fit and its `state`.
fn correlated<'m>(
    state: &State<'m>,
    independent: &Fitted<'m>,
    structure: &Structure<'m>,
    tuning: &Tuning,
    run: &Run,
) -> Result<Fitted<'m>> {
    let solve = |correlate: Correlate<'m, '_>| {
        let mut state = state.clone();
        let fitted = state.iterate(correlate, false, run)?;
        state.corrected(fitted, correlate, tuning, run)
    };
    // Moments serve while the regressors leave the residuals nearly whole, both within and between subjects.
    let subjects = structure.subjects;
    let is_whole = is_few(
        independent.regressors.basis.rank(),
        subjects.rows() - subjects.count(),
    ) && !(structure.has_search() && restricted::absorbs(independent, subjects));
    if is_whole {
        match solve(&|pearson| structure.by_moments(pearson, run).map(Some)) {
            Err(Error::Failed(_)) if structure.has_search() => {}
            found => return found,
        }
    }
    let correlation = if structure.has_search() {
        restricted::correlation(independent, structure, run)?
    } else {
        structure.by_moments(&independent.residuals, run)?
    };
    solve(&|_| Ok(Some(correlation.clone())))
}

/// Where an iteration stands.
#[derive(Clone)]
struct State<'m> {
    data: &'m Data,
    likelihood: &'m dyn Likelihood,
    theta: Vec<f64>,
    /// η, with any fixed effects.
    index: Vec<f64>,
    /// The rows' weights, with zero for those that are predicted perfectly.
    weights: Vec<f64>,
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
    fn new(data: &'m Data, likelihood: &'m dyn Likelihood, theta: Vec<f64>) -> Self {
        let (mut index, mut weights) = (data.index(&theta), data.weights.clone());
        // An absorbed level without counts says nothing about θ.
        for (eta, weight) in index
            .iter_mut()
            .zip(&mut weights)
            .filter(|row| *row.0 == f64::NEG_INFINITY)
        {
            (*eta, *weight) = (0.0, 0.0);
        }
        Self {
            data,
            likelihood,
            theta,
            index,
            weights,
            moved: false,
        }
    }

    fn step(&self, correlate: Correlate<'m, '_>, corrected: bool, run: &Run) -> Result<Step<'m>> {
        let (data, likelihood) = (self.data, self.likelihood);
        let linear = likelihood.linearize(data, &self.index, &self.weights);
        let (mut working, nominal) = (linear.residuals(), linear.dispersion);
        if !linear.weights.iter().chain(&working).all(|v| v.is_finite()) {
            return if self.moved {
                fail(Status::NotConverged)
            } else {
                refuse(BAD_START)
            };
        }
        let mut residuals = linear.pearson();
        let correlation = correlate(&residuals)?;
        let gradient = linear
            .risk_sets
            .is_some()
            .then(|| Sparse::from_dense(&data.x.all_dots(&linear.scores)));
        let whitening = Whitening::near(data, linear, correlation);
        let regressors = Regressors::new(&whitening, Endogenous::none(), run)?;
        check_room(&whitening, &regressors)?;

        // Tied rows have no whitened residuals that are each one row's own, and keep Pearson's.
        let mut along = if let Some(gradient) = &gradient {
            regressors.coordinates(gradient)
        } else {
            residuals.copy_from_slice(&working);
            whitening.apply(&mut residuals, run)?;
            regressors.basis.remove(&mut residuals)
        };
        let theta = self.theta.clone();
        let mut fitted = Fitted {
            theta,
            whitening,
            regressors,
            residuals,
            aliased: None,
            endless: None,
            nominal,
            flags: Flags::NONE,
        };
        if let Some(correction) = corrected.then(|| self.correction(&fitted)).flatten() {
            axpy(1.0, &correction, &mut along);
            fitted
                .regressors
                .basis
                .add_vector(-1.0, &correction, &mut fitted.residuals);
        }
        let change = fitted.regressors.change(&along);
        change.iter().for_each(|(k, d)| fitted.theta[k] += d);
        let mut index = data.x.product(&change);
        if let Some(sweep) = &fitted.whitening.sweep {
            // The effects take what they can of the rest of the working response.
            axpy(-1.0, &index, &mut working);
            axpy(1.0, &working, &mut index);
            sweep.residualize(&mut working, run)?;
            axpy(-1.0, &working, &mut index);
        }
        let weighted = |values: &[f64]| {
            values
                .iter()
                .zip(&fitted.whitening.roots)
                .map(|(v, r)| (v * r).powi(2))
                .sum::<f64>()
        };
        let squares = if gradient.is_some() {
            dot(&along, &along)
        } else {
            weighted(&index)
        };
        // Residuals that are only rounding give no scale.
        let unit = if likelihood.is_unit_free() {
            weighted(&vec![1.0; index.len()])
        } else {
            weighted(&self.index)
        };
        Ok(Step {
            size: squares / fitted.dispersion().max(1e-12 * unit / index.len() as f64),
            fitted,
            index,
        })
    }

    /// The coordinates of Firth's step, where the model has one.
    fn correction(&self, fitted: &Fitted) -> Option<Vec<f64>> {
        let terms =
            self.likelihood
                .firth_terms(self.data, &self.index, Some(fitted.dispersion()))?;
        Some(firth_step(&fitted.whitening, &fitted.regressors, terms))
    }

    fn advance(&mut self, step: &Step, length: f64) {
        self.theta = moved(
            &self.theta,
            length,
            &moved(&step.fitted.theta, -1.0, &self.theta),
        );
        axpy(length, &step.index, &mut self.index);
        self.moved = true;
    }

    /// The objective some way along a step.
    fn value(&self, step: &Step, length: f64) -> f64 {
        self.likelihood.value(
            self.data,
            &moved(&self.index, length, &step.index),
            &self.weights,
        )
    }

    /// The share of a step to take. Newton's method needs only a gain. Fisher's scoring can overshoot by a
    /// constant factor, so there the step is halved for as long as that gains more.
    fn length(&self, step: &Step) -> f64 {
        let newton = self.likelihood.is_canonical() && self.likelihood.is_unit_free();
        // A short step cannot overshoot, and its gain may be lost in rounding.
        if newton && max_abs(&step.index) <= 0.5 {
            return 1.0;
        }
        // Far out on a ridge that rises for ever, the information would be lost in rounding.
        let most = if newton { 1.0 } else { self.bounded(step, 1.0) };
        let (current, lengths) = (
            self.value(step, 0.0),
            halvings().map(|length| most * length),
        );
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

    /// A share of a step, or less if that would move an index without units too far.
    fn bounded(&self, step: &Step, length: f64) -> f64 {
        if self.likelihood.is_unit_free() {
            length.min(LONGEST / self.longest(&step.index))
        } else {
            length
        }
    }

    /// Maximum likelihood under independence.
    fn maximize(&mut self, run: &Run) -> Result<Fitted<'m>> {
        let (data, mut aliased) = (self.data, None);
        for _ in 0..MOST_STEPS {
            let step = self.step(&|_| Ok(None), false, run)?;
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
                data.check_errors(&self.errors())?;
                return Ok(Fitted {
                    aliased,
                    endless,
                    ..step.fitted
                });
            }
            match self.length(&step) {
                0.0 => break,
                length => self.advance(&step, length),
            }
            if self.likelihood.separation(data, &self.index) == Separation::Complete {
                return fail(Status::Separation);
            }
        }
        fail(Status::NotConverged)
    }

    /// The main part of a last step that is still long.
    fn endless(&self, step: &Step) -> Option<Sparse> {
        let change = moved(&step.fitted.theta, -1.0, &self.theta);
        let floor = 1e-3 * max_abs(&change);
        (self.likelihood.is_unit_free() && self.longest(&step.index) > ENDLESS).then(|| {
            Sparse::from_dense(&change)
                .iter()
                .filter(|entry| entry.1.abs() > floor)
                .collect()
        })
    }

    /// The largest change in the index of a row that counts.
    fn longest(&self, change: &[f64]) -> f64 {
        change
            .iter()
            .zip(&self.weights)
            .filter(|row| *row.1 > 0.0)
            .fold(0.0, |most, row| row.0.abs().max(most))
    }

    /// y − μ, where it is not predicted perfectly.
    fn errors(&self) -> Vec<f64> {
        let data = self.data;
        let rows = data.response.iter().zip(&self.index).zip(&self.weights);
        rows.map(|((y, &eta), &w)| {
            if w > 0.0 {
                y - self.likelihood.mean(eta)
            } else {
                0.0
            }
        })
        .collect()
    }

    /// A step that moves rows only in directions where their likelihood rises for ever shows that
    /// those rows can be predicted perfectly. They then drop out, as they would in the limit.
    fn set_aside_separated(&mut self, change: &[f64]) -> bool {
        let (data, largest) = (self.data, self.longest(change));
        let mut rows = change
            .iter()
            .zip(&data.response)
            .zip(&self.weights)
            .filter(|row| *row.1 > 0.0)
            .map(|row| row.0);
        // Newton's steps towards infinity keep a length of 1, and those of other links shrink.
        let least = if self.likelihood.is_canonical() {
            0.5
        } else {
            ENDLESS
        };
        if largest < least
            || !rows.all(|(&d, &y)| d.abs() < 1e-5 * largest || self.likelihood.is_unbounded(y, d))
        {
            return false;
        }
        self.weights
            .iter_mut()
            .zip(change)
            .filter(|row| row.1.abs() > 1e-2 * largest)
            .for_each(|row| *row.0 = 0.0);
        true
    }

    /// A fit at this state, or the root of Firth's equations where his correction matters.
    fn corrected(
        &mut self,
        fitted: Fitted<'m>,
        correlate: Correlate<'m, '_>,
        tuning: &Tuning,
        run: &Run,
    ) -> Result<Fitted<'m>> {
        let Some(correction) = self.correction(&fitted) else {
            return Ok(fitted);
        };
        let matters = if self.likelihood.is_canonical() {
            dot(&correction, &correction) >= tuning.negligible_bias.powi(2) * fitted.dispersion()
        } else {
            fitted.endless.is_none()
                && fitted.is_biased(&fitted.regressors.change(&correction), tuning)
        };
        if !matters {
            return Ok(fitted);
        }
        drop(fitted);
        self.iterate(correlate, true, run)
    }

    /// Scoring steps without an objective, which are shortened whenever they stop shrinking.
    fn iterate(
        &mut self,
        correlate: Correlate<'m, '_>,
        corrected: bool,
        run: &Run,
    ) -> Result<Fitted<'m>> {
        let (mut length, mut previous): (f64, f64) = (1.0, f64::INFINITY);
        for _ in 0..MOST_STEPS {
            let step = self.step(correlate, corrected, run)?;
            if step.size < TOLERANCE {
                return Ok(step.fitted);
            }
            length = if step.size > 0.5 * previous {
                (0.7 * length).max(0.4)
            } else {
                length
            };
            previous = step.size;
            let most = self.bounded(&step, length);
            // The means must stay within their range.
            let mut lengths = halvings().map(|length| most * length);
            let inside = lengths.find(|&length| {
                self.likelihood.is_canonical() || self.value(&step, length).is_finite()
            });
            self.advance(&step, inside.unwrap_or(0.0));
        }
        fail(Status::NotConverged)
    }
}
