//! The weighted least-squares projection on the fixed effects.
//!
//! With M the removal of the first factor's level means and D the dummies of the rest, the rest
//! have the normal matrix S = Dᵀ W M D, and each row the regressor t_i = (M D)_i.

use std::ops::Range;

use faer::Mat;

use super::Effects;
use crate::error::refuse;
use crate::numeric::linalg::{Accumulator, Reduced, axpy, dot, reciprocal, times};
use crate::{Result, Run};

/// S is inverted up to this size. Beyond it, its diagonal preconditions the solver and stands in
/// for it in the leverages, which keeps their sum right.
const DIRECT: usize = 300;

/// The projection under one set of weights.
pub struct Sweep<'e> {
    effects: &'e Effects,
    weights: Vec<f64>,
    /// 1 / the weight of each level of the first factor.
    reciprocals: Vec<f64>,
    /// The weighted mean of D over each level of the first factor, level after level, and where each begins. A block of
    /// the hat matrix needs these, and must not read the rows of other units for them.
    means: Vec<(u32, f64)>,
    starts: Vec<usize>,
    inverse: Inverse,
    /// The dimension of the effects.
    pub rank: usize,
}

/// A generalized inverse of S, or of its diagonal.
enum Inverse {
    Dense(Mat<f64>),
    Diagonal(Vec<f64>),
}

impl Inverse {
    fn times(&self, vector: &[f64]) -> Vec<f64> {
        match self {
            Self::Dense(matrix) => times(matrix, vector),
            Self::Diagonal(diagonal) => vector.iter().zip(diagonal).map(|(v, d)| v * d).collect(),
        }
    }

    fn entry(&self, a: usize, b: usize) -> f64 {
        match self {
            Self::Dense(matrix) => matrix[(a, b)],
            Self::Diagonal(diagonal) if a == b => diagonal[a],
            Self::Diagonal(_) => 0.0,
        }
    }

    /// Adds the product with a sparse vector to `out`, at that vector's own positions.
    fn add_product(&self, vector: &Accumulator, out: &mut Accumulator) {
        for (a, value) in vector.iter() {
            let product = match self {
                Self::Dense(matrix) => vector.iter().map(|(b, v)| matrix[(b, a)] * v).sum(),
                Self::Diagonal(diagonal) => diagonal[a] * value,
            };
            out.add(a, product);
        }
    }
}

/// Room for [`Sweep::add_block_product`], which is called for unit after unit.
pub struct Scratch {
    first: Accumulator,
    rest: Accumulator,
    solved: Accumulator,
}

impl<'e> Sweep<'e> {
    /// Prepares the projection.
    pub fn new(effects: &'e Effects, weights: Vec<f64>) -> Self {
        let reciprocals: Vec<f64> = effects.first.totals(weights.iter().copied()).into_iter().map(reciprocal).collect();
        let rank = reciprocals.iter().filter(|&&r| r > 0.0).count();
        let (means, starts) = (Vec::new(), vec![0]);
        let mut sweep =
            Self { effects, weights, reciprocals, means, starts, inverse: Inverse::Diagonal(Vec::new()), rank };
        if !effects.rest.is_empty() {
            sweep.invert();
        }
        sweep
    }

    /// The weighted mean of D over one level of the first factor.
    fn mean(&self, level: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.means[self.starts[level]..self.starts[level + 1]].iter().map(|&(a, share)| (a as usize, share))
    }

    fn invert(&mut self) {
        let (effects, size) = (self.effects, self.effects.rest_levels());
        let direct = size <= DIRECT;
        // S, or its diagonal as one row.
        let mut normal: Mat<f64> = Mat::zeros(if direct { size } else { 1 }, size);
        let place = |b: usize| if direct { (b, b) } else { (0, b) };
        for (row, weight) in self.weights.iter().enumerate() {
            for (b, y) in effects.rest_of(row) {
                if direct {
                    effects.rest_of(row).for_each(|(a, x)| normal[(a, b)] += weight * x * y);
                } else {
                    normal[place(b)] += weight * y * y;
                }
            }
        }
        let totals: Vec<f64> = (0..size).map(|b| normal[place(b)]).collect();
        let mut mean = Accumulator::new(size);
        for level in 0..effects.first.levels {
            mean.clear();
            for row in effects.members(level) {
                effects.rest_of(row).for_each(|(a, x)| mean.add(a, x * self.reciprocals[level] * self.weights[row]));
            }
            self.means.extend(mean.iter().map(|(a, share)| (a as u32, share)));
            self.starts.push(self.means.len());
            let weight = reciprocal(self.reciprocals[level]);
            for (b, share) in mean.iter() {
                if direct {
                    mean.iter().for_each(|(a, other)| normal[(a, b)] -= weight * share * other);
                } else {
                    normal[place(b)] -= weight * share * share;
                }
            }
        }
        // Only rounding is left of a level that the first factor already holds.
        (0..size)
            .filter(|&b| normal[place(b)] < 1e-9 * totals[b])
            .collect::<Vec<usize>>()
            .into_iter()
            .for_each(|b| normal[place(b)] = 0.0);
        if direct {
            let factor = Reduced::with_tolerance(&normal, 1e-8);
            self.rank += factor.kept.len();
            self.inverse = Inverse::Dense(factor.inverse());
        } else {
            let diagonal: Vec<f64> = normal.row(0).iter().copied().map(reciprocal).collect();
            for (factor, start) in &effects.rest {
                let seen = diagonal[*start..][..factor.levels].iter().filter(|&&d| d > 0.0).count();
                self.rank += seen.saturating_sub(usize::from(!factor.is_sloped()));
            }
            self.inverse = Inverse::Diagonal(diagonal);
        }
    }

    /// Applies M.
    fn centre(&self, values: &mut [f64]) {
        let first = &self.effects.first;
        let totals = first.totals(values.iter().zip(&self.weights).map(|(v, w)| v * w));
        for (value, &level) in values.iter_mut().zip(&first.codes) {
            *value -= totals[level as usize] * self.reciprocals[level as usize];
        }
    }

    /// Dᵀ W v.
    fn rest_totals(&self, values: &[f64]) -> Vec<f64> {
        let mut totals = vec![0.0; self.effects.rest_levels()];
        for (factor, start) in &self.effects.rest {
            factor.add_totals(values.iter().zip(&self.weights).map(|(v, w)| v * w), &mut totals[*start..]);
        }
        totals
    }

    /// Replaces a column by its residual on the effects, through conjugate gradients on S. A column
    /// that the effects hold becomes exactly zero.
    pub fn residualize(&self, values: &mut [f64], run: &Run) -> Result<()> {
        let squares = |values: &[f64]| values.iter().zip(&self.weights).map(|(v, w)| w * v * v).sum::<f64>();
        let before = squares(values);
        self.centre(values);
        if !self.effects.rest.is_empty() {
            self.remove_rest(values, 1e-20 * squares(values) + 1e-28 * before, run)?;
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

    fn remove_rest(&self, values: &mut [f64], tolerance: f64, run: &Run) -> Result<()> {
        let size = self.effects.rest_levels();
        let (mut solution, mut direction, mut gradient) = (vec![0.0; size], vec![0.0; size], self.rest_totals(values));
        let mut previous = f64::INFINITY;
        for _ in 0..1000 + 4 * size {
            run.check()?;
            let scaled = self.inverse.times(&gradient);
            let left = dot(&gradient, &scaled);
            if left <= tolerance || left.is_nan() {
                values.iter_mut().enumerate().for_each(|(row, v)| *v -= self.effect(&solution, row));
                self.centre(values);
                return Ok(());
            }
            direction.iter_mut().zip(scaled).for_each(|(d, s)| *d = s + left / previous * *d);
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

    /// (D α)_i.
    #[inline]
    fn effect(&self, effects: &[f64], row: usize) -> f64 {
        self.effects.rest_of(row).map(|(a, x)| x * effects[a]).sum()
    }

    /// S α, level by level of the first factor, so that nothing is written for each row.
    fn normal_product(&self, effects: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; effects.len()];
        for (level, reciprocal) in self.reciprocals.iter().enumerate() {
            let total: f64 = self.effects.members(level).map(|row| self.weights[row] * self.effect(effects, row)).sum();
            for row in self.effects.members(level) {
                let residual = self.weights[row] * (self.effect(effects, row) - total * reciprocal);
                self.effects.rest_of(row).for_each(|(a, x)| product[a] += x * residual);
            }
        }
        product
    }

    /// Adds each row's leverage, w_i (1 / its level's weight + t_iᵀ S⁻ t_i).
    pub fn add_leverages(&self, out: &mut [f64]) {
        let effects = self.effects;
        for ((out, w), &level) in out.iter_mut().zip(&self.weights).zip(&effects.first.codes) {
            *out += w * self.reciprocals[level as usize];
        }
        let Scratch { rest: mut mean, mut solved, .. } = self.scratch();
        for level in (0..effects.first.levels).filter(|_| !effects.rest.is_empty()) {
            mean.clear();
            solved.clear();
            self.mean(level).for_each(|(a, share)| mean.add(a, share));
            self.inverse.add_product(&mean, &mut solved);
            let shared: f64 = mean.iter().map(|(a, share)| share * solved.get(a)).sum();
            for row in effects.members(level) {
                let own = |(a, x): (usize, f64)| {
                    x * (effects.rest_of(row).map(|(b, y)| y * self.inverse.entry(a, b)).sum::<f64>()
                        - 2.0 * solved.get(a))
                };
                out[row] += self.weights[row] * (shared + effects.rest_of(row).map(own).sum::<f64>());
            }
        }
    }

    /// Room for products with blocks of the hat matrix.
    pub fn scratch(&self) -> Scratch {
        let rest = || Accumulator::new(self.effects.rest_levels());
        Scratch { first: Accumulator::new(self.effects.first.levels), rest: rest(), solved: rest() }
    }

    /// Adds H v to `out`, for the block H on some rows of the hat matrix of √W times the dummies.
    pub fn add_block_product(&self, rows: Range<usize>, values: &[f64], out: &mut [f64], scratch: &mut Scratch) {
        let (effects, Scratch { first, rest, solved }) = (self.effects, scratch);
        [&mut *first, rest, solved].into_iter().for_each(Accumulator::clear);
        let level_of = |row: usize| effects.first.codes[row] as usize;
        for (row, value) in rows.clone().zip(values) {
            let weighted = self.weights[row].sqrt() * value;
            first.add(level_of(row), weighted);
            effects.rest_of(row).for_each(|(a, x)| rest.add(a, x * weighted));
        }
        if !effects.rest.is_empty() {
            first.iter().for_each(|(level, total)| self.mean(level).for_each(|(a, share)| rest.add(a, -total * share)));
            self.inverse.add_product(rest, solved);
            let fitted = |level: usize| self.mean(level).map(|(a, share)| share * solved.get(a)).sum::<f64>();
            first.update(|level, total| total - fitted(level) * reciprocal(self.reciprocals[level]));
        }
        for (row, out) in rows.zip(out) {
            let others: f64 = effects.rest_of(row).map(|(a, x)| x * solved.get(a)).sum();
            *out += self.weights[row].sqrt() * (first.get(level_of(row)) * self.reciprocals[level_of(row)] + others);
        }
    }
}
