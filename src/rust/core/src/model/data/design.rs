//! The one working copy of a design matrix: rows grouped, intercept first, columns standardized.

use std::sync::Arc;

use super::Entries;
use crate::model::sampling::{Sampling, Swept};
use crate::numeric::linalg::{dot, max_abs, mean, rms, shared_columns, sum, Sparse};
use crate::numeric::{Columns, Compressed};
use crate::{Result, Run};

/// A design with what was done to each column.
pub struct Design {
    /// The columns.
    pub columns: Arc<dyn Columns>,
    /// What was subtracted from each.
    pub centre: Vec<f64>,
    /// What each was then divided by.
    pub spread: Vec<f64>,
}

/// What is done to every column.
pub struct Recipe<'s> {
    /// The length of the caller's columns.
    pub length: usize,
    /// The caller's row for each internal one, unless that is its own.
    pub sources: Option<&'s [u32]>,
    /// It has the fixed effects that are taken out.
    pub sampling: &'s Sampling,
    /// Whether a constant comes first.
    pub intercept: bool,
    /// Whether each gets the mean square 1.
    pub standardize: bool,
    /// Whether only the columns that the effects hold change, to zero.
    pub keep_level: bool,
}

impl Recipe<'_> {
    /// Whether columns are centred.
    pub fn centres(&self) -> bool {
        self.intercept || self.sampling.effects().is_some()
    }

    /// Standardizes a column if that is asked for, and returns its centre and spread.
    fn scale(&self, column: &mut [f64], centred: bool) -> (f64, f64) {
        if self.standardize {
            standardized(column, centred)
        } else {
            (0.0, 1.0)
        }
    }

    /// Takes any effects out of a column, and returns the spread that they leave.
    fn absorb(&self, column: &mut [f64], run: &Run) -> Result<f64> {
        let Some(sweep) = self.sampling.sweep() else {
            return Ok(1.0);
        };
        let level = self.keep_level.then(|| column.to_vec());
        sweep.residualize(column, run)?;
        let left = self.scale(column, false).1;
        if let Some(level) = level.filter(|_| column.iter().any(|&x| x != 0.0)) {
            column
                .iter_mut()
                .zip(level)
                .for_each(|(x, level)| *x = level / left);
        }
        Ok(left)
    }

    /// Adds a column's nonzero `entries` to a compressed matrix, and returns its centre and spread.
    fn push(&self, entries: Sparse, matrix: &mut Compressed) -> (f64, f64) {
        let rows = matrix.nrows();
        // A level would lose digits beside entries that are nearly all the same.
        if 2 * entries.len() > rows {
            let mut column = entries.to_dense(rows);
            let found = self.scale(&mut column, self.centres());
            matrix.push(0.0, column.into_iter().enumerate());
            return found;
        }
        let (mut centre, mut spread) = (0.0, 1.0);
        if self.standardize && !entries.is_empty() {
            let largest = max_abs(&entries.value);
            let shares: Vec<f64> = entries.value.iter().map(|value| value / largest).collect();
            let share = if self.centres() {
                sum(&shares) / rows as f64
            } else {
                0.0
            };
            (centre, spread) = (
                largest * share,
                largest * (dot(&shares, &shares) / rows as f64 - share * share).sqrt(),
            );
        }
        matrix.push(
            -centre / spread,
            entries.iter().map(|(row, value)| (row, value / spread)),
        );
        (centre, spread)
    }
}

impl Design {
    /// Copies a matrix, which stays compressed if it is so.
    pub fn new(entries: Entries, recipe: &Recipe, run: &Run) -> Result<Self> {
        let (first, rows) = (usize::from(recipe.intercept), recipe.sampling.rows());
        if let Entries::Compressed { values, .. } = entries {
            return Self::compressed(entries, Compressed::new(rows, values.len()), recipe, run);
        }
        let (matrix, scales) = shared_columns(
            [rows, first + entries.count(recipe.length)],
            run,
            |j, column| {
                let Some((source, _)) = j
                    .checked_sub(first)
                    .map(|j| entries.column(j, recipe.length))
                else {
                    column.fill(1.0);
                    return Ok((0.0, 1.0));
                };
                match recipe.sources {
                    None => column.copy_from_slice(source),
                    Some(sources) => column
                        .iter_mut()
                        .zip(sources)
                        .for_each(|(x, &row)| *x = source[row as usize]),
                }
                let (centre, spread) = recipe.scale(column, recipe.centres());
                Ok((centre, spread * recipe.absorb(column, run)?))
            },
        )?;
        let (centre, spread) = scales.into_iter().unzip();
        Ok(Self {
            columns: Arc::new(matrix),
            centre,
            spread,
        })
    }

    fn compressed(
        entries: Entries,
        mut matrix: Compressed,
        recipe: &Recipe,
        run: &Run,
    ) -> Result<Self> {
        let (rows, mut scales) = (matrix.nrows(), Vec::new());
        let mut places = vec![None; recipe.length];
        (0..rows).for_each(|row| {
            places[recipe.sources.map_or(row, |sources| sources[row] as usize)] = Some(row)
        });
        if recipe.intercept {
            matrix.push(1.0, []);
            scales.push((0.0, 1.0));
        }
        for j in 0..entries.count(recipe.length) {
            run.check()?;
            let (values, sources) = entries.column(j, recipe.length);
            let given = sources
                .unwrap_or_default()
                .iter()
                .zip(values)
                .filter(|entry| *entry.1 != 0.0);
            let mut own: Vec<(usize, f64)> = given
                .filter_map(|(&row, &value)| Some((places[row as usize]?, value)))
                .collect();
            own.sort_unstable_by_key(|entry| entry.0);
            scales.push(recipe.push(own.into_iter().collect(), &mut matrix));
        }
        let (centre, mut spread): (Vec<f64>, Vec<f64>) = scales.into_iter().unzip();
        let Some(sweep) = recipe.sampling.sweep() else {
            return Ok(Self {
                columns: Arc::new(matrix),
                centre,
                spread,
            });
        };

        let factors = run.share(
            rows * spread.len(),
            spread.iter_mut().enumerate(),
            |(j, spread)| {
                let mut column = matrix.column(j).into_owned();
                let left = recipe.absorb(&mut column, run)?;
                *spread *= left;
                Ok(f64::from(column.iter().any(|&x| x != 0.0)) / left)
            },
        )?;
        matrix.scale(&factors);
        let mut columns: Arc<dyn Columns> = Arc::new(matrix);
        if !recipe.keep_level {
            columns = Arc::new(Swept::new(columns, Some(sweep.clone()), vec![1.0; rows]));
        }
        Ok(Self {
            columns,
            centre,
            spread,
        })
    }
}

/// Scales a column to mean square 1, after centring if asked, and returns the centre and spread.
/// A column that is constant up to rounding becomes exactly zero.
pub fn standardized(column: &mut [f64], centred: bool) -> (f64, f64) {
    let centre = if centred { mean(column) } else { 0.0 };
    if centred {
        column.iter_mut().for_each(|v| *v -= centre);
    }
    let mut spread = rms(column);
    if !(1e-140..1e140).contains(&spread) {
        // The squares overflowed or underflowed.
        let largest = max_abs(column).max(f64::MIN_POSITIVE);
        spread = largest * rms(&column.iter().map(|v| v / largest).collect::<Vec<f64>>());
    }
    if spread <= 1e-13 * centre.abs() {
        column.fill(0.0);
        return (centre, if centre == 0.0 { 1.0 } else { centre.abs() });
    }
    let factor = 1.0 / spread;
    column.iter_mut().for_each(|v| *v *= factor);
    (centre, spread)
}
