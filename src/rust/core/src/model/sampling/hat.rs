//! The hat matrix H of √W times the fixed effects' dummies, in the symbols of `sweep.rs`.

use std::ops::Range;

use faer::{Mat, MatRef};

use super::sweep::{Normal, Sweep};
use crate::numeric::linalg::{dot, from_columns, reciprocal, weighted_dot, Accumulator};
use crate::numeric::memory::zero_matrix;

/// Room for [`Sweep::add_block_product`], which is called for unit after unit.
pub struct Scratch {
    first: Accumulator,
    rest: Accumulator,
    solved: Accumulator,
}

impl Sweep {
    /// Room for products with blocks of H.
    pub fn scratch(&self) -> Scratch {
        let rest = || Accumulator::new(self.effects.rest_levels());
        Scratch {
            first: Accumulator::new(self.effects.first.levels),
            rest: rest(),
            solved: rest(),
        }
    }

    /// Adds S⁻ times a sparse vector to `out`, at that vector's own positions.
    fn add_solution(&self, vector: &Accumulator, out: &mut Accumulator) {
        for (a, _) in vector.iter() {
            let product = match &self.normal {
                Normal::Dense { inverse, .. } => {
                    let column = inverse.col_as_slice(a);
                    vector.iter().map(|(b, v)| column[b] * v).sum()
                }
                Normal::Diagonal { inverse, .. } => inverse.product(a, |b| vector.get(b)),
            };
            out.add(a, product);
        }
    }

    /// Adds each row's leverage, w_i (1 / its level's weight + t_iᵀ S⁻ t_i).
    pub fn add_leverages(&self, out: &mut [f64]) {
        let effects = &self.effects;
        effects.first.each_effect(
            &self.reciprocals,
            out.iter_mut().zip(&self.weights),
            |(out, w), r| *out += w * r,
        );
        let [mut mean, mut solved] = [(); 2].map(|()| Accumulator::new(effects.rest_levels()));
        for level in (0..effects.first.levels).filter(|_| !effects.rest.is_empty()) {
            mean.clear();
            solved.clear();
            self.mean(level).for_each(|(a, share)| mean.add(a, share));
            self.add_solution(&mean, &mut solved);
            let shared: f64 = mean.iter().map(|(a, share)| share * solved.get(a)).sum();
            for row in effects.members(level) {
                let own = |(a, x): (usize, f64)| {
                    x * (effects
                        .rest_of(row)
                        .map(|(b, y)| y * self.normal.entry(a, b))
                        .sum::<f64>()
                        - 2.0 * solved.get(a))
                };
                out[row] +=
                    self.weights[row] * (shared + effects.rest_of(row).map(own).sum::<f64>());
            }
        }
    }

    /// A bound on the trace of H over whole levels of the first factor, less that factor's own part. M only shortens
    /// the dummies, and Cauchy's inequality bounds their cross terms.
    pub fn trace_bound(&self, rows: Range<usize>) -> f64 {
        let own = |(factor, start): &(super::effects::Factor, usize)| {
            let entry = |row: usize| {
                (
                    start + factor.codes[row] as usize,
                    self.weights[row] * factor.entry(row).powi(2),
                )
            };
            rows.clone()
                .map(entry)
                .map(|(a, square)| square * self.normal.entry(a, a))
                .sum::<f64>()
        };
        self.effects.rest.len() as f64 * self.effects.rest.iter().map(own).sum::<f64>()
    }

    /// For a whitened v, the first factor's totals and b = Dᵀ M √W v, given the `roots` of the weights.
    fn totals(&self, roots: &[f64], values: &[f64]) -> [Vec<f64>; 2] {
        let levels = self
            .effects
            .first
            .totals(values.iter().zip(roots).map(|(v, root)| v * root));
        let mut totals = self.rest_totals(values, roots);
        for (level, total) in levels
            .iter()
            .enumerate()
            .filter(|level| !self.effects.rest.is_empty() && *level.1 != 0.0)
        {
            self.mean(level)
                .for_each(|(a, share)| totals[a] -= total * share);
        }
        [levels, totals]
    }

    /// What subtracting H v takes from the squared norm of v.
    pub fn explained(&self, roots: &[f64], values: &[f64]) -> f64 {
        let [levels, totals] = self.totals(roots, values);
        let (first, solved) = (
            weighted_dot(&self.reciprocals, &levels, &levels),
            self.normal.solve(&totals),
        );
        if solved.is_empty() {
            first
        } else {
            first + 2.0 * dot(&solved, &totals) - dot(&solved, &self.normal_product(&solved))
        }
    }

    /// Subtracts H v from `out`.
    pub fn subtract_product(&self, roots: &[f64], values: &[f64], out: &mut [f64]) {
        let (first, rest) = (&self.effects.first, &self.effects.rest);
        let [mut levels, totals] = self.totals(roots, values);
        let solved = self.normal.solve(&totals);
        for (level, total) in levels.iter_mut().enumerate() {
            let fitted = if rest.is_empty() {
                0.0
            } else {
                self.mean(level).map(|(a, share)| share * solved[a]).sum()
            };
            *total = *total * self.reciprocals[level] - fitted;
        }
        for (factor, effects) in rest
            .iter()
            .map(|(factor, start)| (factor, &solved[*start..]))
            .chain([(first, &levels[..])])
        {
            factor.each_effect(effects, out.iter_mut().zip(roots), |(out, root), effect| {
                *out -= root * effect
            });
        }
    }

    /// Adds H v to `out`, for the block of H on some rows, which have these `roots` of their weights.
    pub fn add_block_product(
        &self,
        rows: Range<usize>,
        roots: &[f64],
        values: &[f64],
        out: &mut [f64],
        scratch: &mut Scratch,
    ) {
        let (
            effects,
            Scratch {
                first,
                rest,
                solved,
            },
        ) = (&self.effects, scratch);
        [&mut *first, rest, solved]
            .into_iter()
            .for_each(Accumulator::clear);
        let (levels, weighted) = (&effects.first.codes[rows.clone()], || {
            values.iter().zip(roots).map(|(v, root)| v * root)
        });
        levels
            .iter()
            .zip(weighted())
            .for_each(|(&level, value)| first.add(level as usize, value));
        for (factor, start) in &effects.rest {
            rows.clone().zip(weighted()).for_each(|(row, value)| {
                rest.add(
                    start + factor.codes[row] as usize,
                    factor.entry(row) * value,
                )
            });
        }
        if !effects.rest.is_empty() {
            first.iter().for_each(|(level, total)| {
                self.mean(level)
                    .for_each(|(a, share)| rest.add(a, -total * share))
            });
            self.add_solution(rest, solved);
            let fitted = |level: usize| {
                self.mean(level)
                    .map(|(a, share)| share * solved.get(a))
                    .sum::<f64>()
            };
            first
                .update(|level, total| total - fitted(level) * reciprocal(self.reciprocals[level]));
        }
        for ((out, root), &level) in out.iter_mut().zip(roots).zip(levels) {
            *out += root * first.get(level as usize) * self.reciprocals[level as usize];
        }
        for (factor, start) in &effects.rest {
            for ((out, root), row) in out.iter_mut().zip(roots).zip(rows.clone()) {
                *out += root * factor.entry(row) * solved.get(start + factor.codes[row] as usize);
            }
        }
    }

    /// The dimension of an orthonormal basis U of the effects beyond the first factor, unless S was too large to factor.
    pub fn rest_rank(&self) -> Option<usize> {
        match &self.normal {
            Normal::Dense { factor, .. } => Some(factor.kept.len()),
            Normal::Diagonal { .. } => self.effects.rest.is_empty().then_some(0),
        }
    }

    /// Uᵀ U and Uᵀ V over some `rows` that are whole levels of the first factor, for whitened `columns` V that
    /// it has been taken out of.
    pub fn block_moments(
        &self,
        rows: Range<usize>,
        roots: &[f64],
        columns: &[&[f64]],
    ) -> [Mat<f64>; 2] {
        let Normal::Dense { factor, matrix, .. } = &self.normal else {
            return [Mat::new(), zero_matrix(0, columns.len())];
        };
        let whiten = |right: MatRef<f64>| {
            let column = |j: usize| right.col(j).iter().copied().collect::<Vec<f64>>();
            from_columns(factor.kept.len(), right.ncols(), |j, out| {
                out.copy_from_slice(&factor.whiten(&column(j)))
            })
        };
        let mut levels = self.effects.first.codes[rows.clone()].to_vec();
        levels.dedup();
        levels.sort_unstable();
        levels.dedup();
        let normal = self
            .normal_of(rows.clone(), levels.into_iter().map(|level| level as usize))
            .0;
        let mut totals = zero_matrix(columns.len(), matrix.nrows());
        for (factor, start) in &self.effects.rest {
            for (i, (row, root)) in rows.clone().zip(roots).enumerate() {
                let (out, entry) = (
                    totals.col_as_slice_mut(start + factor.codes[row] as usize),
                    factor.entry(row) * root,
                );
                out.iter_mut()
                    .zip(columns)
                    .for_each(|(out, column)| *out += entry * column[i]);
            }
        }
        [
            whiten(whiten(normal.as_ref()).transpose()),
            whiten(totals.transpose()),
        ]
    }
}
