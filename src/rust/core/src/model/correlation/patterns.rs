//! A working precision R⁻¹ that is written out for each pattern of visits.

use std::collections::BTreeMap;

use faer::Mat;

use super::Subjects;
use crate::error::refuse;
use crate::numeric::linalg::Reduced;
use crate::{Result, Run};

/// Matrices are formed for the patterns of visits up to this many numbers in all (2 GB).
const MOST_ENTRIES: usize = 250_000_000;

/// R⁻¹ over the visits of one pattern.
pub struct Precision {
    pub matrix: Mat<f64>,
    pub factor: Reduced,
}

/// R⁻¹ for each pattern.
pub struct Patterns(BTreeMap<Vec<usize>, Precision>);

impl Patterns {
    /// From a function that gives the `precision` over some visits.
    pub fn new(
        subjects: Subjects,
        precision: impl Fn(&[usize]) -> Mat<f64>,
        run: &Run,
    ) -> Result<Self> {
        let tally = subjects.patterns();
        check_size(tally.keys().map(|visits| 2 * visits.len().pow(2)).sum())?;
        let mut patterns = BTreeMap::new();
        for visits in tally.into_keys() {
            run.check()?;
            let matrix = precision(visits);
            let factor = Reduced::with_tolerance(&matrix, 0.0);
            patterns.insert(visits.to_vec(), Precision { matrix, factor });
        }
        Ok(Self(patterns))
    }

    /// The inverses of a positive definite `covariance` over each pattern's own visits.
    pub fn inverses(subjects: Subjects, covariance: &Mat<f64>, run: &Run) -> Result<Self> {
        let inverse = |visits: &[usize]| {
            let size = visits.len();
            let block = Mat::from_fn(size, size, |a, b| covariance[(visits[a], visits[b])]);
            Reduced::with_tolerance(&block, 0.0).inverse()
        };
        Self::new(subjects, inverse, run)
    }

    /// That of a subject who attended these visits.
    pub fn of(&self, visits: &[usize]) -> &Precision {
        &self.0[visits]
    }
}

/// Refuses to write out so many numbers, if they would not fit in memory.
pub fn check_size(entries: usize) -> Result<()> {
    if entries <= MOST_ENTRIES {
        return Ok(());
    }
    refuse(format!(
        "The subjects of `id` have so many rows that their working correlations would hold {entries} numbers, \
         beyond the limit of {MOST_ENTRIES}.\nUse \"exchangeable\" or \"ar1\" as `basis`."
    ))
}
