//! The regression of a response on a treatment, some controls and their products (Lin, 2013).

use std::ops::Range;

use crate::model::glm::glm;
use crate::model::{Contrast, Entries, Family, Input, Model, Regression};
use crate::numeric::linalg::{axpy, dot, product};
use crate::{Result, Run};

/// Whose mean effect is wanted.
#[derive(Clone, Copy)]
pub struct Estimand<'a> {
    /// Each row's treatment, 0 or 1.
    pub treatment: &'a [f64],
    /// Each row's subgroup, counted from 0.
    pub groups: &'a [usize],
    /// Whether it is that on the treated.
    pub on_treated: bool,
    /// Whether it is that on these rows, and not in the population that they come from.
    pub conditional: bool,
}

/// The columns: the controls, the subgroups' dummies but the first, the treatment in each subgroup, and the products.
///
/// The products vanish for the untreated where the effect on the treated is wanted, since only the untreated rows'
/// regression is then extrapolated. Otherwise the two arms are coded alike.
pub struct Design<'a> {
    pub estimand: Estimand<'a>,
    input: Input<'a>,
    x: Vec<f64>,
    /// The numbers of controls and of subgroups.
    pub controls: usize,
    pub groups: usize,
}

/// The mean effect in one subgroup.
pub struct Mean {
    /// Its linear approximation, which has the right value at θ.
    pub contrast: Contrast,
    /// What each unit adds to its error, as one of a sample from the population, in the contrast's unit.
    pub added: Vec<f64>,
}

impl<'a> Design<'a> {
    pub fn new(input: &Input<'a>, estimand: Estimand<'a>) -> Self {
        let (
            Estimand {
                treatment,
                groups,
                on_treated,
                ..
            },
            rows,
        ) = (estimand, input.y.len());
        let count = groups.iter().max().map_or(0, |last| last + 1);
        let dummy = |group: usize| groups.iter().map(move |&own| f64::from(own == group));
        let coded: Vec<f64> = treatment
            .iter()
            .map(|t| if on_treated { *t } else { t - 0.5 })
            .collect();
        let Entries::Dense(controls) = input.x else {
            unreachable!("an effect's controls are dense")
        };
        let mut x = controls.to_vec();
        x.extend((1..count).flat_map(dummy));
        x.extend((0..count).flat_map(|group| dummy(group).zip(treatment).map(|(own, t)| own * t)));
        x.extend(
            controls
                .chunks(rows)
                .flat_map(|column| product(column, &coded)),
        );
        Self {
            estimand,
            input: *input,
            x,
            controls: controls.len() / rows,
            groups: count,
        }
    }

    /// The parameters of the products. Those of the controls follow the intercept.
    pub fn products(&self) -> Range<usize> {
        self.controls + 2 * self.groups..2 * (self.controls + self.groups)
    }

    /// The column of a parameter other than the intercept, in the caller's rows.
    pub fn column(&self, parameter: usize) -> &[f64] {
        &self.x[(parameter - 1) * self.input.y.len()..][..self.input.y.len()]
    }

    /// The model of the response.
    pub fn outcome(&self, family: Family, run: &Run) -> Result<Regression> {
        let (kept, first) = (self.input.keep.iter(), self.products().start);
        let keep: Vec<usize> = kept
            .flat_map(|&k| [k, first + k - 1])
            .chain(self.controls + 1..first)
            .collect();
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
        let (count, y) = (self.controls + self.groups, self.estimand.treatment);
        let keep: Vec<usize> = self
            .input
            .keep
            .iter()
            .copied()
            .chain(self.controls + 1..count)
            .collect();
        let input = Input {
            x: Entries::Dense(&self.x[..(count - 1) * y.len()]),
            y,
            keep: &keep,
            factors: &[],
            merge: false,
            ..self.input
        };
        glm(&input, Family::GAUSSIAN, run)
    }

    /// The sampling weights of the rows of a subgroup that have some `arm`, or of all. They add up to 1.
    pub fn shares(&self, group: usize, arm: Option<f64>) -> Vec<f64> {
        let Estimand {
            treatment, groups, ..
        } = self.estimand;
        let counts = |i: usize| groups[i] == group && arm.is_none_or(|arm| treatment[i] == arm);
        let weight =
            |i: usize| f64::from(counts(i)) * self.input.weights.map_or(1.0, |weights| weights[i]);
        let total: f64 = (0..groups.len()).map(weight).sum();
        (0..groups.len()).map(|i| weight(i) / total).collect()
    }

    /// Those of the rows whose mean effect is wanted.
    pub fn population(&self, group: usize) -> Vec<f64> {
        self.shares(group, self.estimand.on_treated.then_some(1.0))
    }

    /// The mean difference between a subgroup's fitted responses with and without the treatment.
    pub fn mean(&self, model: &Regression, family: Family, theta: &[f64], group: usize) -> Mean {
        let (coefficients, shares) = (model.scaling().external(theta), self.population(group));
        let (own, treatment) = (
            self.products().start - self.groups + group,
            self.estimand.treatment,
        );
        let (mut index, mut effect) = (
            vec![coefficients[0]; shares.len()],
            vec![coefficients[own]; shares.len()],
        );
        (1..theta.len()).for_each(|k| axpy(coefficients[k], self.column(k), &mut index));
        (1..)
            .zip(self.products())
            .for_each(|(j, k)| axpy(coefficients[k], self.column(j), &mut effect));

        // A row's index with the treatment t is its own, plus (t − T) times its effect.
        let (mut differences, mut on_index, mut on_effect) = (Vec::new(), Vec::new(), Vec::new());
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
        gradient[own] += on_effect.iter().sum::<f64>();
        (1..)
            .zip(self.products())
            .for_each(|(j, k)| gradient[k] += dot(self.column(j), &on_effect));

        let (value, sampling) = (dot(&differences, &shares), model.sampling());
        let contrast = model.scaling().combination(
            &gradient,
            value - dot(&gradient, &coefficients),
            Some(own),
        );
        differences
            .iter_mut()
            .for_each(|difference| *difference = (*difference - value) / contrast.unit);
        let added = sampling.products(&sampling.arrange(&differences), &sampling.arrange(&shares));
        Mean {
            contrast,
            added: if self.estimand.conditional {
                Vec::new()
            } else {
                added
            },
        }
    }
}
