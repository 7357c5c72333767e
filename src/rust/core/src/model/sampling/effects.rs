//! Fixed effects, held as level codes: no dummy matrix D is ever formed.

use std::ops::Range;

use super::Groups;
use crate::numeric::linalg::{axpy, max_abs, reciprocal};
use crate::numeric::memory::zeros;

/// One absorbed factor.
pub struct Factor {
    /// The level of each internal row.
    pub codes: Vec<u32>,
    /// The number of levels.
    pub levels: usize,
    /// What each row's effect is multiplied by, if the effects are slopes.
    slopes: Option<Vec<f64>>,
}

impl Factor {
    /// A factor whose levels are counted from 0.
    pub fn new(codes: Vec<u32>) -> Self {
        Self {
            levels: codes
                .iter()
                .copied()
                .max()
                .map_or(0, |last| last as usize + 1),
            codes,
            slopes: None,
        }
    }

    /// The same with its levels in the order in which they first appear, so that passes over the rows meet them in turn.
    pub fn renumbered(mut self) -> Self {
        let (mut numbers, mut levels) = (vec![u32::MAX; self.levels], 0);
        for code in &mut self.codes {
            let number = &mut numbers[*code as usize];
            if *number == u32::MAX {
                (*number, levels) = (levels, levels + 1);
            }
            *code = *number;
        }
        Self {
            levels: levels as usize,
            ..self
        }
    }

    /// The slopes of its levels on a variable, which is standardized within each. The levels' own effects must be
    /// absorbed too.
    pub fn with_slopes(self, mut values: Vec<f64>) -> Self {
        let counts = self.totals(std::iter::repeat(1.0));
        let means = |values: &[f64], power: i32| {
            let totals = self.totals(values.iter().map(|value| value.powi(power)));
            self.spread(
                &totals
                    .iter()
                    .zip(&counts)
                    .map(|(total, count)| total / count)
                    .collect::<Vec<f64>>(),
            )
        };
        let centres = means(&values, 1);
        axpy(-1.0, &centres, &mut values);
        let squares = means(&values, 2);
        for (value, (square, centre)) in values.iter_mut().zip(squares.into_iter().zip(centres)) {
            *value = if square > 1e-26 * centre * centre {
                *value / square.sqrt()
            } else {
                0.0
            };
        }
        Self {
            slopes: Some(values),
            ..self
        }
    }

    /// Whether its effects are slopes.
    pub fn is_sloped(&self) -> bool {
        self.slopes.is_some()
    }

    /// A row's entry in the column of its level.
    #[inline]
    pub fn entry(&self, row: usize) -> f64 {
        self.slopes.as_ref().map_or(1.0, |slopes| slopes[row])
    }

    /// The value of each row's level.
    pub fn spread(&self, values: &[f64]) -> Vec<f64> {
        self.codes
            .iter()
            .map(|&level| values[level as usize])
            .collect()
    }

    /// Adds each row's value, times its entry, to its level's total.
    pub fn add_totals(&self, values: impl Iterator<Item = f64>, totals: &mut [f64]) {
        let rows = self.codes.iter().zip(values);
        match &self.slopes {
            None => rows.for_each(|(&level, value)| totals[level as usize] += value),
            Some(slopes) => rows
                .zip(slopes)
                .for_each(|((&level, value), x)| totals[level as usize] += x * value),
        }
    }

    /// Gives `take` each row's item of some `rows`, with its level's effect times its entry.
    #[inline]
    pub fn each_effect<R>(
        &self,
        effects: &[f64],
        rows: impl Iterator<Item = R>,
        mut take: impl FnMut(R, f64),
    ) {
        let rows = self.codes.iter().zip(rows);
        match &self.slopes {
            None => rows.for_each(|(&level, row)| take(row, effects[level as usize])),
            Some(slopes) => rows
                .zip(slopes)
                .for_each(|((&level, row), x)| take(row, x * effects[level as usize])),
        }
    }

    /// The total of each level.
    pub fn totals(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut totals = zeros(self.levels);
        self.add_totals(values, &mut totals);
        totals
    }

    /// Moves some fitted counts by Newton's step in each slope, towards the `observed` totals. Gives the longest step.
    fn step_slopes(&self, observed: &[f64], weights: &[f64], means: &mut [f64]) -> f64 {
        let weighted = || means.iter().zip(weights).map(|(mean, w)| mean * w);
        let (fitted, curves) = (
            self.totals(weighted()),
            self.totals(weighted().enumerate().map(|(row, m)| m * self.entry(row))),
        );
        let step = |level: usize| {
            ((observed[level] - fitted[level]) * reciprocal(curves[level])).clamp(-0.5, 0.5)
        };
        let steps: Vec<f64> = (0..self.levels).map(step).collect();
        means
            .iter_mut()
            .zip(self.spread(&steps))
            .enumerate()
            .for_each(|(row, (mean, step))| *mean *= (step * self.entry(row)).exp());
        max_abs(&steps)
    }

    /// Whether every level lies within one unit.
    pub fn is_nested(&self, units: impl Iterator<Item = Range<usize>>) -> bool {
        let mut owner = vec![usize::MAX; self.levels];
        units.enumerate().all(|(unit, rows)| {
            self.codes[rows].iter().all(|&level| {
                let previous = std::mem::replace(&mut owner[level as usize], unit);
                previous == unit || previous == usize::MAX
            })
        })
    }
}

/// The absorbed factors. The one with most levels is removed in closed form, and the rest through
/// their normal equations given it.
pub struct Effects {
    /// The factor with most levels.
    pub first: Factor,
    /// The others, each with the position of its first level among all their levels.
    pub rest: Vec<(Factor, usize)>,
    /// The rows of each level of `first`, if there are other factors.
    members: Groups,
}

impl Effects {
    /// `None` without factors.
    pub fn new(mut factors: Vec<Factor>) -> Option<Self> {
        factors.sort_by_key(|factor| (factor.is_sloped(), std::cmp::Reverse(factor.levels)));
        let mut factors = factors.into_iter();
        let (first, mut position) = (factors.next()?, 0);
        let rest: Vec<(Factor, usize)> = factors
            .map(|factor| {
                position += factor.levels;
                let start = position - factor.levels;
                (factor, start)
            })
            .collect();
        Some(Self {
            members: Groups::new(if rest.is_empty() { &[] } else { &first.codes }),
            first,
            rest,
        })
    }

    /// Every factor.
    pub fn factors(&self) -> impl Iterator<Item = &Factor> {
        std::iter::once(&self.first).chain(self.rest.iter().map(|entry| &entry.0))
    }

    /// The number of levels of the other factors together.
    pub fn rest_levels(&self) -> usize {
        self.rest
            .last()
            .map_or(0, |(factor, start)| start + factor.levels)
    }

    /// The positions among those of one row's levels, with its entries there.
    #[inline]
    pub fn rest_of(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.rest
            .iter()
            .map(move |(factor, start)| (start + factor.codes[row] as usize, factor.entry(row)))
    }

    /// The rows of one level of the first factor, where there are other factors.
    #[inline]
    pub fn members(&self, level: usize) -> impl Iterator<Item = usize> + '_ {
        self.members.rows(level)
    }

    /// Adds to a log-linear index the effects at which each level's fitted total is its observed
    /// one, by iterative proportional fitting. A level with no counts goes to −∞.
    pub fn fit_counts(&self, response: &[f64], weights: &[f64], index: &mut [f64]) {
        let weighted = || response.iter().zip(weights).map(|(y, w)| y * w);
        let observed: Vec<Vec<f64>> = self
            .factors()
            .map(|factor| factor.totals(weighted()))
            .collect();
        let mut means: Vec<f64> = index.iter().map(|eta| eta.exp()).collect();
        for _ in 0..if self.rest.is_empty() { 1 } else { 1000 } {
            let mut largest: f64 = 0.0;
            for (factor, observed) in self.factors().zip(&observed) {
                if factor.is_sloped() {
                    largest = largest.max(factor.step_slopes(observed, weights, &mut means));
                    continue;
                }
                let mut ratios = factor.totals(means.iter().zip(weights).map(|(m, w)| m * w));
                for (ratio, &total) in ratios.iter_mut().zip(observed) {
                    *ratio = if total > 0.0 { total / *ratio } else { 0.0 };
                    largest = largest.max(if total > 0.0 {
                        (*ratio - 1.0).abs()
                    } else {
                        0.0
                    });
                }
                means
                    .iter_mut()
                    .zip(&factor.codes)
                    .for_each(|(mean, &level)| *mean *= ratios[level as usize]);
            }
            if largest < 1e-11 {
                break;
            }
        }
        index
            .iter_mut()
            .zip(means)
            .for_each(|(eta, mean)| *eta = mean.ln());
    }
}
