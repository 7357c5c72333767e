//! The EL ratio for a hypothesis S(θ_M) = v: that of the equations, minimized over what the
//! hypothesis leaves free, less its overall minimum.

use std::sync::Arc;

use faer::Mat;

use super::dual::Dual;
use super::effective::Effective;
use super::minimize::{Descent, Objective, Reached};
use super::profile::{Hypothesis, Profile};
use super::survey::Survey;
use super::tail::Tail;
use super::wald::Wald;
use super::{moves_any, Distribution, Equations, Fit, Quantity, Recipe};
use crate::error::fail;
use crate::numeric::linalg::{add_columns, argmax, dot, from_columns, moved, times, Reduced};
use crate::numeric::memory::zero_matrix;
use crate::{Flags, Result, Run, Status};

/// Slopes are found over this share of a standard error.
const SMALL_STEP: f64 = 1e-5;

/// The ratio as a function of the hypothesized value.
pub struct Ratio<'a> {
    /// The value at which it is zero.
    pub estimate: Vec<f64>,
    /// Minus each unit's first-order effect on the estimate, a column for each component.
    pub influence: Mat<f64>,
    equations: Box<dyn Equations + 'a>,
    fit: Arc<Fit>,
    quantity: Quantity<'a>,
    /// One for each output of a nonlinear function.
    surveys: Vec<Survey>,
    /// ds/dv, where the hypothesis fixes s and leaves nothing to minimize.
    direct: Option<Mat<f64>>,
    tail: Option<Tail>,
    dual: Dual,
    values: Mat<f64>,
    profile: Profile,
    /// The Wald statistic with its own profile, where the ratio counts for no more than that.
    bound: Option<(Wald, Profile)>,
}

/// A ratio as plain numbers.
#[derive(Debug, Clone)]
pub struct SavedRatio {
    /// Its equations.
    pub recipe: Recipe,
    /// The step at which it is least.
    pub step: Vec<f64>,
    /// The value from which it is continued as a quadratic, if it is.
    pub anchor: Option<f64>,
    /// Whether it counts for no more than the Wald statistic.
    pub bounded: bool,
}

impl<'a> Ratio<'a> {
    /// The ratio, unless the equations do not identify the quantity.
    pub fn new(
        equations: Box<dyn Equations + 'a>,
        fit: Arc<Fit>,
        quantity: Quantity<'a>,
    ) -> Result<Self> {
        if fit.flags.is_fatal() {
            return fail(fit.flags);
        }
        let estimate = quantity.value(&fit.estimate)?;
        if moves_any(&fit.null_space, &quantity.map) {
            return fail(Status::NotIdentified);
        }
        let gradients = quantity.gradients(&fit.estimate, &fit.covariance)?;
        let spread = from_columns(fit.estimate.len(), estimate.len(), |k, out| {
            out.copy_from_slice(&times(&fit.covariance, gradients.col_as_slice(k)))
        });
        let variance = Reduced::new(&(gradients.transpose() * &spread));
        if !variance.is_full() || estimate.iter().any(|v| !v.is_finite()) {
            return fail(Status::NotIdentified);
        }
        let influence = from_columns(fit.values.nrows(), estimate.len(), |k, out| {
            add_columns(
                &fit.values,
                times(&fit.sensitivity, gradients.col_as_slice(k))
                    .into_iter()
                    .enumerate(),
                out,
            );
        });
        Ok(Self {
            direct: (quantity.function.is_none() && estimate.len() == fit.estimate.len())
                .then(|| spread * variance.inverse()),
            profile: Profile::new(&estimate, &fit.estimate, &influence),
            surveys: Vec::new(),
            bound: None,
            tail: None,
            dual: fit.dual.clone(),
            values: zero_matrix(fit.values.nrows(), fit.values.ncols()),
            estimate,
            influence,
            equations,
            fit,
            quantity,
        })
    }

    /// The ratio of other equations in the same parameters, which `change` makes of these and their fit.
    pub fn rebuilt(
        self,
        change: impl FnOnce(Box<dyn Equations + 'a>, &Fit) -> Box<dyn Equations + 'a>,
        run: &Run,
    ) -> Result<Self> {
        let Self {
            equations,
            fit,
            quantity,
            ..
        } = self;
        let mut equations = change(equations, &fit);
        let fit = Arc::new(Fit::new(equations.as_mut(), &fit.estimate, run)?);
        Self::new(equations, fit, quantity)
    }

    /// All that it takes, beside the model and the quantity, to make this ratio again.
    pub fn save(&self) -> SavedRatio {
        SavedRatio {
            recipe: self.equations.recipe(),
            step: self.fit.estimate.clone(),
            anchor: self.tail.as_ref().map(Tail::anchor),
            bounded: self.bound.is_some(),
        }
    }

    /// What it is about.
    pub fn quantity(&self) -> &Quantity<'a> {
        &self.quantity
    }

    /// Whether its minimum was found.
    pub fn flags(&self) -> Flags {
        self.fit.flags
    }

    /// The number of equations beyond those that the free parameters absorb.
    pub fn spare(&self) -> usize {
        self.fit.spare()
    }

    /// The ratio continued as a quadratic beyond the contour where it equals any `anchor`, and if `bounded`, counting
    /// for no more than the Wald statistic. EL leans towards the outliers that a sample happens to hold, and so is
    /// too short on the side of those that it lacks.
    pub fn with_tails(self, anchor: Option<f64>, bounded: bool) -> Self {
        let wald = Wald::new(&self.fit.estimate, &self.fit.covariance);
        let tail = anchor.map(|anchor| Tail::new(wald.clone(), self.fit.minimum, anchor));
        Self {
            tail,
            bound: bounded.then(|| (wald, self.profile.clone())),
            ..self
        }
    }

    /// The gradient of each component in the free parameters at the estimate, as columns.
    pub fn gradients(&self) -> Result<Mat<f64>> {
        self.quantity
            .gradients(&self.fit.estimate, &self.fit.covariance)
    }

    /// The first-order standard error of one component.
    pub fn standard_error(&self, component: usize) -> f64 {
        dot(
            self.influence.col_as_slice(component),
            self.influence.col_as_slice(component),
        )
        .sqrt()
    }

    /// The units' influence on one combination of the components: that which a single unit decides most. No change of
    /// basis moves it, but for its scale.
    pub fn leading_influence(&self) -> Vec<f64> {
        let influence = &self.influence;
        if influence.ncols() == 1 {
            return influence.col_as_slice(0).to_vec();
        }
        let directions = influence * Reduced::new(&(influence.transpose() * influence)).inverse();
        let leverages = (0..influence.nrows())
            .map(|unit| directions.row(unit) * influence.row(unit).transpose());
        let leader = argmax(leverages.enumerate()).map_or(0, |(unit, _)| unit);
        times(
            influence,
            &directions.row(leader).iter().copied().collect::<Vec<f64>>(),
        )
    }

    /// The effective numbers of units that inform the quantity.
    pub fn effective_units(&mut self) -> Result<Effective> {
        let gradients = self.gradients()?;
        let spread = &self.fit.covariance * &gradients;
        let precision = Reduced::new(&(gradients.transpose() * &spread)).inverse();
        // Each step moves one component by 1, and holds the others.
        let steps = &spread * &precision;
        let combination = &self.fit.sensitivity * &gradients;
        let (units, count) = self.influence.shape();
        Effective::new(units, count, |k| {
            let length = SMALL_STEP / precision[(k, k)].sqrt();
            let step = moved(&self.fit.estimate, length, steps.col_as_slice(k));
            self.equations.values(&step, &mut self.values)?;
            Ok(from_columns(units, count, |j, out| {
                let after = times(&self.values, combination.col_as_slice(j));
                for ((out, after), before) in out
                    .iter_mut()
                    .zip(after)
                    .zip(self.influence.col_as_slice(j))
                {
                    *out = (after - before) / length;
                }
            }))
        })
    }

    /// The survey of each output of a nonlinear function, which is made once it is needed.
    pub fn surveys(&mut self) -> Result<&[Survey]> {
        if self.surveys.is_empty() {
            self.surveys =
                Survey::of_outputs(&self.quantity, &self.fit.estimate, &self.fit.covariance)?;
        }
        Ok(&self.surveys)
    }

    /// The ratio at a value: infinite where no parameters or weights allow it, and NaN where the equations are not
    /// finite or the search fails.
    /// It is flagged if it was not found, and could matter under this `distribution`.
    pub fn at(
        &mut self,
        value: &[f64],
        distribution: &Distribution,
        run: &Run,
    ) -> Result<(f64, Flags)> {
        // A function of several outputs is costly to survey, and seldom needs that.
        if self.estimate.len() == 1 {
            self.surveys()?;
        }
        let Self {
            equations,
            dual,
            values,
            tail,
            quantity,
            fit,
            surveys,
            ..
        } = self;
        let hypothesis = Hypothesis {
            quantity,
            surveys,
            covariance: &fit.covariance,
            value,
        };
        let mut descent = Descent {
            equations: equations.as_mut(),
            dual,
            values,
            tail: tail.as_mut(),
            run,
        };
        let step = |slope| {
            moved(
                &fit.estimate,
                1.0,
                &times(slope, &moved(value, -1.0, &self.estimate)),
            )
        };
        let fixed = self.direct.as_ref().map(step);
        let least = |objective: &mut dyn Objective, profile: &mut Profile| match &fixed {
            Some(step) => Ok(Reached {
                ratio: objective.ratio(step)?.0,
                converged: true,
            }),
            None => profile.at(objective, &hypothesis),
        };
        let Reached { ratio, converged } = least(&mut descent, &mut self.profile)?;
        if ratio.is_nan() && !converged && quantity.function.is_some() && surveys.is_empty() {
            self.surveys()?;
            return self.at(value, distribution, run);
        }
        let mut excess = ratio - fit.minimum;
        // A ratio well below the minimum shows that the minimum was only a local one. Far beyond any
        // critical value, an unfinished minimum changes no conclusion.
        let flags = Status::NotConverged
            .when(excess < -0.01 || (!converged && distribution.p_value(excess) > 1e-6));
        if let Some((wald, profile)) = self.bound.as_mut().filter(|_| !excess.is_nan()) {
            excess = excess.min(least(wald, profile)?.ratio);
        }
        Ok((if excess < 0.0 { 0.0 } else { excess }, flags))
    }
}
