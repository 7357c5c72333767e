//! The one working copy of a design matrix: rows grouped, intercept first, columns standardized.

use faer::Mat;

use crate::model::sampling::{Sampling, Sweep};
use crate::numeric::linalg::{max_abs, mean, rms};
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

impl Design {
    /// Copies a matrix stored by columns.
    pub fn new(entries: &[f64], sampling: &Sampling, intercept: bool, standardize: bool, run: &Run) -> Result<Self> {
        let (rows, first) = (sampling.rows(), usize::from(intercept));
        let columns = first + entries.len() / rows;
        let mut matrix = Mat::with_capacity(rows, columns);
        let (mut centre, mut spread) = (vec![0.0; columns], vec![1.0; columns]);
        matrix.resize_with(rows, first, |_, _| 1.0);
        for (j, source) in (first..).zip(entries.chunks_exact(rows)) {
            if j % 256 == 0 {
                run.check()?;
            }
            matrix.resize_with(rows, j + 1, |i, _| source[sampling.source(i)]);
            if standardize {
                (centre[j], spread[j]) =
                    standardized(matrix.col_as_slice_mut(j), intercept || sampling.effects().is_some());
            }
        }
        Ok(Self { matrix, centre, spread })
    }

    /// Replaces each column by its residual on the fixed effects. With `keep_level` only the columns
    /// that the effects hold change, to zero.
    pub fn absorb(&mut self, sweep: &Sweep, keep_level: bool, standardize: bool, run: &Run) -> Result<()> {
        for j in 0..self.matrix.ncols() {
            let column = self.matrix.col_as_slice_mut(j);
            let level = keep_level.then(|| column.to_vec());
            sweep.residualize(column, run)?;
            let (_, spread) = if standardize { standardized(column, false) } else { (0.0, 1.0) };
            self.spread[j] *= spread;
            if let Some(level) = level.filter(|_| max_abs(column) > 0.0) {
                column.iter_mut().zip(level).for_each(|(x, level)| *x = level / spread);
            }
        }
        Ok(())
    }
}

/// Scales a column to mean square 1, after centring if asked, and returns the centre and spread.
/// A column that is constant up to rounding becomes exactly zero.
pub fn standardized(column: &mut [f64], centred: bool) -> (f64, f64) {
    let centre = if centred { mean(column) } else { 0.0 };
    column.iter_mut().for_each(|v| *v -= centre);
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
