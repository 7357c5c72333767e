//! Which kind of row a model has room for.

use crate::model::index::Data;
use crate::model::instruments::Roles;
use crate::numeric::linalg::rank::Fingerprints;
use crate::tuning::UNITS_PER_EQUATION;

/// A kind of row, from the one that assumes least.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Row {
    /// Orthogonal to all the nuisance columns.
    Exact,
    /// Sparse, unless the exact one shows it to be wrong.
    Checked,
    /// From a lasso.
    Sparse,
}

impl Row {
    /// For a number of columns, one of them the target, and the observations that they compete for.
    fn within(columns: usize, room: usize) -> Self {
        if 2 * columns.saturating_sub(1) <= room {
            Self::Exact
        } else if columns < room {
            Self::Checked
        } else {
            Self::Sparse
        }
    }
}

/// The columns that could be penalized, and the room that the others leave them.
pub struct Room {
    /// The most that those which vary within units can span; zeros and multiples do not count.
    span: usize,
    /// The dimension of the other columns: those that are unpenalized or constant within units.
    others: usize,
    /// What endogenous columns cost beyond their number. An exogenous one needs two rows.
    surcharge: usize,
    rows: usize,
    /// The row for a target that is constant within units, as far as such columns decide it.
    pub among_units: Row,
}

impl Room {
    pub fn new(data: &Data) -> Self {
        let (units, count) = (data.sampling.units(), data.x.ncols());
        // Where the first columns already fill the rows, the rest need not be read.
        let (mut between, mut within) = distinct(data, count.min(data.free.len() + 2 * data.sampling.rows()));
        if within < data.sampling.rows() && count > data.free.len() + 2 * data.sampling.rows() {
            (between, within) = distinct(data, count);
        }
        let free_units = units.saturating_sub(data.free.iter().filter(|&&k| data.is_unit_level(k)).count());
        let endogenous = data.z.as_ref().filter(|_| within < data.sampling.rows()).map_or(0, |z| {
            Roles::new(&data.x, z).endogenous(&data.x).into_iter().filter(|k| !data.free.contains(k)).count()
        });
        let others = data.free.len() + between.min(free_units);
        Self {
            span: within,
            others,
            surcharge: (UNITS_PER_EQUATION / 2 - 1) * endogenous.saturating_sub(1),
            rows: data.capacity().saturating_sub(others),
            among_units: Row::within(between, free_units),
        }
    }

    /// The row for any target, given the regressors' rank if that is known.
    pub fn row(&self, rank: Option<usize>) -> Row {
        let span = rank.map_or(self.span, |rank| self.span.min(rank.saturating_sub(self.others).max(1)));
        if span == 0 { self.among_units } else { Row::within(span + self.surcharge, self.rows) }
    }
}

/// Among the first `count` columns, the distinct penalized ones that are and are not constant within units.
fn distinct(data: &Data, count: usize) -> (usize, usize) {
    let columns: Vec<usize> = (0..count).filter(|k| data.free.binary_search(k).is_err()).collect();
    let mut originals: Vec<Option<usize>> = (0..columns.len()).map(Some).collect();
    // A few columns have room however they are counted.
    if 2 * (columns.len() + data.free.len()) > data.capacity().min(data.sampling.units()) {
        let mut prints = Fingerprints::new(data.x.nrows());
        columns.iter().for_each(|&k| prints.push(data.x.col_as_slice(k)));
        originals = prints.originals();
    }
    let distinct = columns.iter().zip(originals).enumerate().filter(|(a, entry)| entry.1 == Some(*a));
    let (between, within): (Vec<usize>, Vec<usize>) =
        distinct.map(|entry| *entry.1.0).partition(|&k| data.is_unit_level(k));
    (between.len(), within.len())
}
