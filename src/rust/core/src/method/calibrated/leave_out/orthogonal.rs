//! Step 5: each direction's projection is freed of the other directions, by the slopes of the other units alone.
//!
//! Let U hold a unit's projections as columns, and Γ the summed slopes without that unit. The columns of U (Γᵀ U)⁻¹
//! then each move with one direction and no other, as those of the paper's projection do.

use std::ops::Range;

use faer::{Mat, MatRef};

use super::average::Blend;
use crate::numeric::linalg::{column_sums, from_columns, inverse};
use crate::{Result, Run};

/// A unit alone informs some direction if without it the inverse grows by more than this factor.
const ALONE: f64 = 1e4;

/// Units are copied in blocks of about so many numbers, which stay in the cache.
const BLOCK: usize = 1 << 15;

/// The projections of one direction, with a row for each unit.
pub struct LeftOut {
    /// a₋ᵢ.
    pub projections: Mat<f64>,
    /// What each unit adds to the projection of another.
    pub effects: Mat<f64>,
}

/// The projections that some `blends` give, one for each direction, unless they are linearly dependent.
pub fn orthogonal(
    mut blends: Vec<Blend>,
    slopes: &[Mat<f64>],
    run: &Run,
) -> Result<Option<Vec<LeftOut>>> {
    let (units, count) = slopes[0].shape();
    let size = slopes.len();
    let totals = from_columns(count, size, |k, out| {
        out.copy_from_slice(&column_sums(&slopes[k]))
    });
    let whole = from_columns(count, size, |k, out| out.copy_from_slice(&blends[k].whole));
    let Some(common) = inverse(&(totals.transpose() * &whole)) else {
        return Ok(None);
    };
    let of_all = &whole * &common;
    let block = (BLOCK / (count * size)).max(8);
    for first in (0..units).step_by(block) {
        run.check()?;
        let own = first..units.min(first + block);
        let mut projections = Stack::gather(blends.iter().map(|blend| &blend.projections), &own);
        let mut effects = Stack::gather(blends.iter().map(|blend| &blend.excess), &own);
        let slopes = Stack::gather(slopes.iter(), &own);
        for unit in 0..own.len() {
            let scaled = projections.unit(unit) * &common;
            let freed = match inverse(&((&totals - slopes.unit(unit)).transpose() * &scaled)) {
                Some(inverse) if inverse.norm_max() < ALONE => &scaled * inverse,
                _ => scaled,
            };
            let excess = effects.unit(unit) * &common;
            let excess = &excess - &of_all * (totals.transpose() * &excess);
            effects.set(unit, &(&of_all - &freed + excess));
            projections.set(unit, &freed);
        }
        // The blends' matrices are used again for the result.
        projections.scatter(blends.iter_mut().map(|blend| &mut blend.projections), &own);
        effects.scatter(blends.iter_mut().map(|blend| &mut blend.excess), &own);
    }
    let finished = |blend: Blend| LeftOut {
        projections: blend.projections,
        effects: blend.excess,
    };
    Ok(Some(blends.into_iter().map(finished).collect()))
}

/// Some units' rows of one matrix for each direction. Each unit has a matrix of its own, with those rows as columns.
struct Stack {
    entries: Vec<f64>,
    shape: [usize; 2],
}

impl Stack {
    fn gather<'m>(matrices: impl Iterator<Item = &'m Mat<f64>>, units: &Range<usize>) -> Self {
        let matrices: Vec<&Mat<f64>> = matrices.collect();
        let shape = [matrices[0].ncols(), matrices.len()];
        let size = shape[0] * shape[1];
        let mut entries = vec![0.0; size * units.len()];
        let columns = matrices
            .iter()
            .flat_map(|matrix| (0..shape[0]).map(|j| matrix.col_as_slice(j)));
        for (position, column) in columns.enumerate() {
            for (unit, value) in column[units.clone()].iter().enumerate() {
                entries[unit * size + position] = *value;
            }
        }
        Self { entries, shape }
    }

    fn scatter<'m>(&self, matrices: impl Iterator<Item = &'m mut Mat<f64>>, units: &Range<usize>) {
        let [count, directions] = self.shape;
        for (k, matrix) in matrices.enumerate() {
            for j in 0..count {
                for (unit, value) in matrix.col_as_slice_mut(j)[units.clone()]
                    .iter_mut()
                    .enumerate()
                {
                    *value = self.entries[(unit * directions + k) * count + j];
                }
            }
        }
    }

    fn unit(&self, unit: usize) -> MatRef<'_, f64> {
        let [count, directions] = self.shape;
        let entries = &self.entries[unit * count * directions..][..count * directions];
        MatRef::from_column_major_slice(entries, count, directions)
    }

    fn set(&mut self, unit: usize, matrix: &Mat<f64>) {
        let [count, directions] = self.shape;
        for k in 0..directions {
            self.entries[(unit * directions + k) * count..][..count]
                .copy_from_slice(matrix.col_as_slice(k));
        }
    }
}
