//! The weighted least-squares projection on the fixed effects.
//!
//! With M the removal of the first factor's level means and D the dummies of the rest, the rest
//! have the normal matrix S = Dᵀ W M D, and each row the regressor t_i = (M D)_i.

use std::sync::Arc;

use faer::Mat;

use super::linked::{Linked, Parts, DIRECT};
use super::Effects;
use crate::error::refuse;
use crate::numeric::linalg::{axpy, dot, reciprocal, times, weighted_dot, Reduced};
use crate::numeric::memory::zeros;
use crate::{Result, Run};

/// The projection under one set of weights.
pub struct Sweep {
    pub(super) effects: Arc<Effects>,
    pub(super) weights: Vec<f64>,
    /// 1 / the weight of each level of the first factor.
    pub(super) reciprocals: Vec<f64>,
    /// The weighted mean of D over each level of the first factor, as positions and shares, level after level, and
    /// where each begins. A block of the hat matrix needs these, and must not read the rows of other units for them.
    positions: Vec<u32>,
    shares: Vec<f64>,
    starts: Vec<usize>,
    pub(super) normal: Normal,
    /// The dimension of the effects.
    pub rank: usize,
}

/// What is kept of S.
pub(super) enum Normal {
    /// All of it, with its factor and a generalized inverse.
    Dense {
        matrix: Mat<f64>,
        factor: Reduced,
        inverse: Mat<f64>,
    },
    /// Dᵀ W D's diagonal, and what stands in for the inverse. That preconditions the solver, and gives the leverages.
    Diagonal { totals: Vec<f64>, inverse: Linked },
}

impl Normal {
    /// S⁻ b, where the diagonal may stand in.
    pub fn solve(&self, vector: &[f64]) -> Vec<f64> {
        match self {
            Self::Dense { inverse, .. } => times(inverse, vector),
            Self::Diagonal { inverse, .. } => (0..vector.len())
                .map(|a| inverse.product(a, |b| vector[b]))
                .collect(),
        }
    }

    /// One entry of that inverse.
    #[inline]
    pub fn entry(&self, a: usize, b: usize) -> f64 {
        match self {
            Self::Dense { inverse, .. } => inverse[(a, b)],
            Self::Diagonal { inverse, .. } => inverse.entry(a, b),
        }
    }
}

impl Sweep {
    /// Prepares the projection.
    pub fn new(effects: Arc<Effects>, weights: Vec<f64>) -> Self {
        let reciprocals: Vec<f64> = effects
            .first
            .totals(weights.iter().copied())
            .into_iter()
            .map(reciprocal)
            .collect();
        let rank = reciprocals.iter().filter(|&&r| r > 0.0).count();
        let normal = Normal::Diagonal {
            totals: Vec::new(),
            inverse: Linked::default(),
        };
        let (positions, shares, starts) = (Vec::new(), Vec::new(), vec![0]);
        let mut sweep = Self {
            effects,
            weights,
            reciprocals,
            positions,
            shares,
            starts,
            normal,
            rank,
        };
        if !sweep.effects.rest.is_empty() {
            sweep.find_means();
            let (normal, rank) = if sweep.effects.rest_levels() <= DIRECT {
                sweep.dense()
            } else {
                sweep.diagonal()
            };
            (sweep.normal, sweep.rank) = (normal, sweep.rank + rank);
        }
        sweep
    }

    fn find_means(&mut self) {
        let (effects, most) = (&self.effects, self.weights.len() * self.effects.rest.len());
        let mut places = vec![0; effects.rest_levels()];
        (self.positions, self.shares) = (Vec::with_capacity(most), Vec::with_capacity(most));
        for (level, reciprocal) in self.reciprocals.iter().enumerate() {
            let start = self.shares.len();
            for (factor, offset) in &effects.rest {
                for row in effects.members(level) {
                    let (a, share) = (
                        offset + factor.codes[row] as usize,
                        factor.entry(row) * reciprocal * self.weights[row],
                    );
                    // A place is kept as one more than its index, so that none is left from an earlier level.
                    if places[a] > start {
                        self.shares[places[a] - 1] += share;
                    } else {
                        self.positions.push(a as u32);
                        self.shares.push(share);
                        places[a] = self.shares.len();
                    }
                }
            }
            self.starts.push(self.shares.len());
        }
    }

    /// The weighted mean of D over one level of the first factor.
    #[inline]
    pub(super) fn mean(
        &self,
        level: usize,
    ) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        let entries = self.starts[level]..self.starts[level + 1];
        self.positions[entries.clone()]
            .iter()
            .map(|&a| a as usize)
            .zip(self.shares[entries].iter().copied())
    }

    /// The part of S from some `levels` of the first factor, which have these `rows`, and that of Dᵀ W D's diagonal.
    pub(super) fn normal_of(
        &self,
        rows: std::ops::Range<usize>,
        levels: impl Iterator<Item = usize>,
    ) -> (Mat<f64>, Vec<f64>) {
        let (rest, size) = (&self.effects.rest, self.effects.rest_levels());
        let mut normal = zeros(size * size);
        for ((first, a), (second, b)) in rest.iter().flat_map(|a| rest.iter().map(move |b| (a, b)))
        {
            for row in rows.clone() {
                let place = (a + first.codes[row] as usize) * size + b + second.codes[row] as usize;
                normal[place] += self.weights[row] * first.entry(row) * second.entry(row);
            }
        }
        let totals = normal.iter().step_by(size + 1).copied().collect();
        // Means that are mostly filled wait to be multiplied together.
        let (mut waiting, mut normal) = (
            Vec::new(),
            faer::MatRef::from_column_major_slice(&normal, size, size).to_owned(),
        );
        let subtract = |waiting: &mut Vec<f64>, normal: &mut Mat<f64>| {
            let means = faer::MatRef::from_column_major_slice(waiting, size, waiting.len() / size);
            *normal -= means * means.transpose();
            waiting.clear();
        };
        for level in levels {
            let (mean, weight) = (self.mean(level), reciprocal(self.reciprocals[level]));
            if 4 * mean.len() > size {
                let (start, root) = (waiting.len(), weight.sqrt());
                waiting.resize(start + size, 0.0);
                mean.for_each(|(a, share)| waiting[start + a] = root * share);
            } else {
                for (b, share) in mean.clone() {
                    let column = normal.col_as_slice_mut(b);
                    mean.clone()
                        .for_each(|(a, other)| column[a] -= weight * share * other);
                }
            }
            if waiting.len() >= 256 * size {
                subtract(&mut waiting, &mut normal);
            }
        }
        subtract(&mut waiting, &mut normal);
        (normal, totals)
    }

    /// S with its rank.
    fn dense(&self) -> (Normal, usize) {
        let (mut matrix, totals) = self.normal_of(0..self.weights.len(), 0..self.reciprocals.len());
        totals
            .iter()
            .enumerate()
            .for_each(|(b, &total)| matrix[(b, b)] = beyond_rounding(matrix[(b, b)], total));
        let factor = Reduced::with_tolerance(&matrix, 1e-8);
        let rank = factor.kept.len();
        (
            Normal::Dense {
                matrix,
                inverse: factor.inverse(),
                factor,
            },
            rank,
        )
    }

    /// What stands in for a large S, with its rank.
    fn diagonal(&self) -> (Normal, usize) {
        let mut totals = zeros(self.effects.rest_levels());
        for (factor, start) in &self.effects.rest {
            factor.add_totals(
                self.weights
                    .iter()
                    .enumerate()
                    .map(|(row, w)| w * factor.entry(row)),
                &mut totals[*start..],
            );
        }
        let mut diagonal = totals.clone();
        for (level, weight) in self.reciprocals.iter().copied().map(reciprocal).enumerate() {
            self.mean(level)
                .for_each(|(a, share)| diagonal[a] -= weight * share * share);
        }
        for (entry, &total) in diagonal.iter_mut().zip(&totals) {
            *entry = beyond_rounding(*entry, total);
        }
        let inverse = Linked::new(Parts {
            effects: &self.effects,
            weights: &self.weights,
            reciprocals: &self.reciprocals,
            mean: |level| self.mean(level),
            diagonal,
        });
        let rank = inverse.rank;
        (Normal::Diagonal { totals, inverse }, rank)
    }

    /// Applies M.
    fn centre(&self, values: &mut [f64]) {
        let first = &self.effects.first;
        let mut means = first.totals(values.iter().zip(&self.weights).map(|(v, w)| v * w));
        means
            .iter_mut()
            .zip(&self.reciprocals)
            .for_each(|(mean, reciprocal)| *mean *= reciprocal);
        first.each_effect(&means, values.iter_mut(), |value, mean| *value -= mean);
    }

    /// Dᵀ times the products of some values and weights.
    pub(super) fn rest_totals(&self, values: &[f64], weights: &[f64]) -> Vec<f64> {
        let mut totals = zeros(self.effects.rest_levels());
        for (factor, start) in &self.effects.rest {
            factor.add_totals(
                values.iter().zip(weights).map(|(v, w)| v * w),
                &mut totals[*start..],
            );
        }
        totals
    }

    /// Replaces a column by its residual on the effects, through conjugate gradients on S. A column
    /// that the effects hold becomes exactly zero.
    pub fn residualize(&self, values: &mut [f64], run: &Run) -> Result<()> {
        let squares = |values: &[f64]| weighted_dot(&self.weights, values, values);
        let before = squares(values);
        self.centre(values);
        if !self.effects.rest.is_empty() {
            let tolerance = 1e-20 * squares(values) + 1e-28 * before;
            let solution = self.solve(self.rest_totals(values, &self.weights), tolerance, run)?;
            for (factor, start) in &self.effects.rest {
                factor.each_effect(&solution[*start..], values.iter_mut(), |value, effect| {
                    *value -= effect
                });
            }
            self.centre(values);
        }
        if squares(values) < 1e-16 * before {
            values.fill(0.0);
        }
        Ok(())
    }

    /// [`Self::residualize`] for callers that cannot stop. The effects were removed once already
    /// when the data were read, so the solver is known to manage them.
    pub fn apply(&self, values: &mut [f64]) {
        if self.residualize(values, &Run::unwatched(1)).is_err() {
            values.fill(f64::NAN);
        }
    }

    fn solve(&self, mut gradient: Vec<f64>, tolerance: f64, run: &Run) -> Result<Vec<f64>> {
        let size = gradient.len();
        let (mut solution, mut direction, mut previous) = (zeros(size), zeros(size), f64::INFINITY);
        for _ in 0..1000 + 4 * size {
            run.check()?;
            let scaled = self.normal.solve(&gradient);
            let left = dot(&gradient, &scaled);
            if left <= tolerance || left.is_nan() {
                return Ok(solution);
            }
            direction
                .iter_mut()
                .zip(scaled)
                .for_each(|(d, s)| *d = s + left / previous * *d);
            previous = left;
            let image = self.normal_product(&direction);
            let length = dot(&gradient, &direction) * reciprocal(dot(&image, &direction));
            axpy(length, &direction, &mut solution);
            axpy(-length, &image, &mut gradient);
        }
        refuse(
            "The factors in `absorb` are too weakly linked to be removed accurately.\nAbsorb fewer of them, or merge levels.",
        )
    }

    /// S α = Dᵀ W D α, less each level's weight times the square of its mean.
    pub(super) fn normal_product(&self, effects: &[f64]) -> Vec<f64> {
        let mut product = match &self.normal {
            Normal::Dense { matrix, .. } => return times(matrix, effects),
            Normal::Diagonal { totals, .. } if self.effects.rest.len() == 1 => {
                crate::numeric::linalg::product(totals, effects)
            }
            Normal::Diagonal { .. } => {
                let mut rows = zeros(self.weights.len());
                for (factor, start) in &self.effects.rest {
                    factor.each_effect(&effects[*start..], rows.iter_mut(), |row, effect| {
                        *row += effect
                    });
                }
                self.rest_totals(&rows, &self.weights)
            }
        };
        for (level, weight) in self.reciprocals.iter().copied().map(reciprocal).enumerate() {
            let total = weight
                * self
                    .mean(level)
                    .map(|(a, share)| share * effects[a])
                    .sum::<f64>();
            self.mean(level)
                .for_each(|(a, share)| product[a] -= share * total);
        }
        product
    }
}

/// Only rounding is left of a level that the first factor already holds.
fn beyond_rounding(left: f64, total: f64) -> f64 {
    if left < 1e-9 * total {
        0.0
    } else {
        left
    }
}
