//! The one working copy of a design matrix: rows grouped, intercept first, columns standardized.

use faer::Mat;

use crate::model::Sampling;
use crate::numeric::linalg::{max_abs, mean, rms, shared_columns};
use crate::{Result, Run};

/// A design with what was done to each column.
pub struct Design {
    /// The columns.
    pub matrix: Mat<f64>,
    /// What was subtracted from each.
    pub centre: Vec<f64>,
    /// What each was then divided by.
    pub spread: Vec<f64>,
}

/// What is done to every column.
pub struct Recipe<'s> {
    /// It orders the rows, and has the fixed effects that are taken out.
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

    /// Changes a column whose rows are in internal order, and returns its centre and spread.
    fn apply(&self, column: &mut [f64], run: &Run) -> Result<(f64, f64)> {
        let scaled =
            |column: &mut [f64], centred| if self.standardize { standardized(column, centred) } else { (0.0, 1.0) };
        let (centre, spread) = scaled(column, self.centres());
        let Some(sweep) = self.sampling.sweep() else { return Ok((centre, spread)) };
        let level = self.keep_level.then(|| column.to_vec());
        sweep.residualize(column, run)?;
        let left = scaled(column, false).1;
        if let Some(level) = level.filter(|_| column.iter().any(|&x| x != 0.0)) {
            column.iter_mut().zip(level).for_each(|(x, level)| *x = level / left);
        }
        Ok((centre, spread * left))
    }
}

impl Design {
    /// Copies a matrix stored by columns.
    pub fn new(entries: &[f64], recipe: &Recipe, run: &Run) -> Result<Self> {
        let (rows, first) = (recipe.sampling.rows(), usize::from(recipe.intercept));
        let (matrix, scales) = shared_columns([rows, first + entries.len() / rows], run, |j, column| {
            let source = j.checked_sub(first).map(|j| &entries[j * rows..][..rows]);
            match (source, recipe.sampling.order()) {
                (None, _) => column.fill(1.0),
                (Some(source), None) => column.copy_from_slice(source),
                (Some(source), Some(order)) => {
                    column.iter_mut().zip(order).for_each(|(x, &row)| *x = source[row as usize])
                }
            }
            if source.is_some() { recipe.apply(column, run) } else { Ok((0.0, 1.0)) }
        })?;
        let (centre, spread) = scales.into_iter().unzip();
        Ok(Self { matrix, centre, spread })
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
