//! The regression of a response on a treatment, some controls and their products (Lin, 2013).

use std::ops::Range;

use crate::model::companions::{Factors, Reach};
use crate::model::glm::glm;
use crate::model::{Contrast, Entries, Family, Input, Model, Regression, Target};
use crate::numeric::linalg::{axpy, dot, product};
use crate::numeric::memory::require;
use crate::tuning::Tuning;
use crate::{Result, Run};

/// Whose mean effect is wanted.
#[derive(Clone, Copy)]
pub struct Estimand<'a> {
    /// Each row's treatment, 0 or 1.
    pub treatment: &'a [f64],
    /// Whether it is that on the treated.
    pub on_treated: bool,
    /// Whether it is that on these rows, and not in the population that they come from.
    pub conditional: bool,
}

/// The columns: the controls, the treatment, and their products.
///
/// The products vanish for the untreated where the effect on the treated is wanted, since only the untreated rows'
/// regression is then extrapolated. Otherwise the two arms are coded alike.
pub struct Design<'a> {
    pub estimand: Estimand<'a>,
    input: Input<'a>,
    x: Vec<f64>,
    /// The number of controls.
    pub controls: usize,
    /// The relative variance of the intercept's coefficient and of each control's, or none where they are all alike.
    pub weights: &'a [f64],
}

/// Some controls with their companions.
pub struct Widened {
    /// The columns, one after another.
    x: Vec<f64>,
    weights: Vec<f64>,
}

/// The mean effect.
pub struct Mean {
    /// Its linear approximation, which has the right value at θ.
    pub contrast: Contrast,
    /// What each unit adds to its error, as one of a sample from the population, in the contrast's unit.
    pub added: Vec<f64>,
}

impl<'a> Design<'a> {
    pub fn new(input: &Input<'a>, estimand: Estimand<'a>) -> Self {
        let rows = input.y.len();
        let shift = if estimand.on_treated { 0.0 } else { 0.5 };
        let coded: Vec<f64> = estimand.treatment.iter().map(|t| t - shift).collect();
        let Entries::Dense(controls) = input.x else {
            unreachable!("an effect's controls are dense")
        };
        let count = controls.len() / rows;
        require(rows, 2 * count + 1);
        let mut x = Vec::with_capacity(rows * (2 * count + 1));
        x.extend(controls);
        x.extend(estimand.treatment);
        for column in controls.chunks(rows) {
            x.extend(product(column, &coded));
        }
        Self {
            estimand,
            input: *input,
            x,
            controls: count,
            weights: &[],
        }
    }

    /// The controls with their companions, unless they have none.
    pub fn with_companions(&self, tuning: &Tuning, run: &Run) -> Result<Option<Widened>> {
        if !tuning.rules.companions {
            return Ok(None);
        }
        let factors = Factors::new(&self.input);
        let data = self
            .propensity(run)?
            .with_companions(&factors, Reach::Everywhere, run)?
            .data;
        if data.scaling.recoding.is_none() {
            return Ok(None);
        }
        require(data.x.nrows(), data.x.ncols());
        let column = |j: usize| data.sampling.restore(&data.x.column(j));
        Ok(Some(Widened {
            x: (1..data.x.ncols()).flat_map(column).collect(),
            weights: data.scaling.weights().to_vec(),
        }))
    }

    /// The same design on other `controls`.
    pub fn on(&self, controls: &'a Widened) -> Self {
        let input = Input {
            x: Entries::Dense(&controls.x),
            ..self.input
        };
        Self {
            weights: &controls.weights,
            ..Self::new(&input, self.estimand)
        }
    }

    /// The parameter of the treatment. Those of the controls lie between it and the intercept.
    pub fn treatment(&self) -> usize {
        self.controls + 1
    }

    /// The parameters of the products.
    fn products(&self) -> Range<usize> {
        self.treatment() + 1..self.treatment() + 1 + self.controls
    }

    /// The column of a parameter other than the intercept, in the caller's rows.
    pub fn column(&self, parameter: usize) -> &[f64] {
        &self.x[(parameter - 1) * self.input.y.len()..][..self.input.y.len()]
    }

    /// The model of the response.
    pub fn outcome(&self, family: Family, run: &Run) -> Result<Regression> {
        let kept = self
            .input
            .keep
            .iter()
            .flat_map(|&k| [k, self.treatment() + k]);
        let keep: Vec<usize> = kept.chain([self.treatment()]).collect();
        glm(
            &Input {
                x: Entries::Dense(&self.x),
                keep: &keep,
                factors: &[],
                merge: false,
                ..self.input
            },
            family,
            run,
        )
    }

    /// The linear model of the treatment.
    pub fn propensity(&self, run: &Run) -> Result<Regression> {
        let input = Input {
            y: self.estimand.treatment,
            factors: &[],
            merge: false,
            ..self.input
        };
        glm(&input, Family::GAUSSIAN, run)
    }

    /// The sampling weights of the rows that have some `arm`, or of all. They add up to 1.
    pub fn shares(&self, arm: Option<f64>) -> Vec<f64> {
        let treatment = self.estimand.treatment;
        let counts = |i: usize| arm.is_none_or(|arm| treatment[i] == arm);
        let weight =
            |i: usize| f64::from(counts(i)) * self.input.weights.map_or(1.0, |weights| weights[i]);
        let total: f64 = (0..treatment.len()).map(weight).sum();
        (0..treatment.len()).map(|i| weight(i) / total).collect()
    }

    /// Those of the rows whose mean effect is wanted.
    pub fn population(&self) -> Vec<f64> {
        self.shares(self.estimand.on_treated.then_some(1.0))
    }

    /// The mean difference between the fitted responses with and without the treatment.
    pub fn mean(&self, model: &Regression, family: Family, theta: &[f64]) -> Mean {
        let coefficients = model.scaling().external(theta);
        let shares = self.population();
        let treatment = self.estimand.treatment;
        let mut index = vec![coefficients[0]; shares.len()];
        for (k, &coefficient) in coefficients.iter().enumerate().skip(1) {
            axpy(coefficient, self.column(k), &mut index);
        }
        let mut effect = vec![coefficients[self.treatment()]; shares.len()];
        for (control, k) in (1..).zip(self.products()) {
            axpy(coefficients[k], self.column(control), &mut effect);
        }

        // A row's index with the treatment t is its own, plus (t − T) times its effect.
        let mut differences = Vec::new();
        let mut on_index = Vec::new();
        let mut on_effect = Vec::new();
        for (i, share) in shares.iter().enumerate() {
            let [without, with] =
                [0.0, 1.0].map(|t| family.at(index[i] + (t - treatment[i]) * effect[i]));
            let counted = |value: f64| if *share > 0.0 { value } else { 0.0 };
            differences.push(counted(with.mean - without.mean));
            on_index.push(counted(share * (with.slope - without.slope)));
            on_effect.push(counted(
                share * (with.slope * (1.0 - treatment[i]) + without.slope * treatment[i]),
            ));
        }
        let mut gradient = vec![on_index.iter().sum()];
        gradient.extend((1..theta.len()).map(|k| dot(self.column(k), &on_index)));
        gradient[self.treatment()] += on_effect.iter().sum::<f64>();
        for (control, k) in (1..).zip(self.products()) {
            gradient[k] += dot(self.column(control), &on_effect);
        }

        let value = dot(&differences, &shares);
        let constant = value - dot(&gradient, &coefficients);
        let (loadings, centre) = model.scaling().combination(&gradient, constant);
        let contrast = Contrast::new(Target::Effect, loadings, centre, self.treatment());
        for difference in &mut differences {
            *difference = (*difference - value) / contrast.unit;
        }
        let sampling = model.sampling();
        let added = sampling.products(&sampling.arrange(&differences), &sampling.arrange(&shares));
        Mean { contrast, added }
    }
}
