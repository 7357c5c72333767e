//! A level of the data, such as its subjects or its clusters, and how each column varies between and within the groups
//! of that level.

use std::sync::Arc;

use faer::Mat;

use super::sampling::{Groups, Means, Squares};
use super::Data;
use crate::el::{Distribution, Law};
use crate::numeric::linalg::{argmax, from_columns, mean, reciprocal, Sparse};
use crate::numeric::Columns;
use crate::tuning::{is_few, FALSE_STRUCTURE, MOSTLY_BETWEEN, NEIGHBOURS, RELIABLE};

/// One level.
pub struct Level<'m> {
    data: &'m Data,
    /// Its groups of rows.
    pub groups: &'m Groups,
    /// The analysis of variance of each column.
    pub squares: Vec<Squares>,
}

impl<'m> Level<'m> {
    /// The levels at which many columns differ between the groups, the coarsest first. Groups that have
    /// unpenalized effects of their own are no level.
    pub fn all(data: &'m Data) -> Vec<Self> {
        let count = data.x.ncols();
        let level = |groups: &'m Groups| Self {
            data,
            groups,
            squares: (0..count)
                .map(|j| Squares::new(&data.x.stored(j), groups))
                .collect(),
        };
        data.sampling
            .levels()
            .filter(|groups| !is_few(count, groups.count()))
            .map(level)
            .filter(|level| level.spare_groups(level.count()) > 0 && level.has_many_columns())
            .collect()
    }

    /// Whether the penalized columns with reliable means are too many for the groups. Those that chance could give do
    /// not count.
    fn has_many_columns(&self) -> bool {
        let count = self.squares.len();
        let counts = |j: &usize| {
            self.is_penalized(*j)
                && self.has_reliable_means(*j)
                && self.differs(*j, FALSE_STRUCTURE / count as f64)
        };
        !is_few((0..count).filter(counts).count(), self.count())
    }

    /// What the unpenalized columns leave of so many of the `groups`.
    pub fn spare_groups(&self, groups: usize) -> usize {
        let steady = self
            .data
            .free
            .iter()
            .filter(|&&k| self.is_nearly_constant(k));
        groups.saturating_sub(steady.count())
    }

    /// Whether a column's coefficient has a penalty.
    pub fn is_penalized(&self, column: usize) -> bool {
        self.data.free.binary_search(&column).is_err()
    }

    /// The number of groups.
    pub fn count(&self) -> usize {
        self.groups.count()
    }

    /// The degrees of freedom within them.
    pub fn freedom(&self) -> usize {
        self.groups.freedom()
    }

    /// A column's [share of variance within](Squares::within_share) the groups.
    pub fn within_share(&self, column: usize) -> f64 {
        self.squares[column].within_share(self.groups)
    }

    /// Whether a column has over half its variance between groups.
    pub fn is_mostly_between(&self, column: usize) -> bool {
        self.squares[column].between > 0.0 && self.within_share(column) < MOSTLY_BETWEEN
    }

    /// The penalized columns of which that holds.
    pub fn mostly_between(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.squares.len()).filter(|&j| self.is_mostly_between(j) && self.is_penalized(j))
    }

    /// The F statistic of a column's analysis of variance, which is about 1 if its rows are independent.
    fn variance_ratio(&self, column: usize) -> f64 {
        let Squares { between, within } = self.squares[column];
        (between / (self.count() - 1) as f64) / (within / self.freedom() as f64)
    }

    /// Whether over half the variance of a column's means is the groups' own, and not the noise of their rows.
    pub fn has_reliable_means(&self, column: usize) -> bool {
        self.variance_ratio(column) >= RELIABLE
    }

    /// Whether a column differs between groups, in a test of this `size`. Time does not, though subjects drop out.
    pub fn differs(&self, column: usize, size: f64) -> bool {
        let freedom = self.count() - 1;
        let statistic = freedom as f64 * self.variance_ratio(column);
        statistic.is_infinite()
            || Distribution::new(Law::ChiSquare, freedom).p_value(statistic) < size
    }

    /// Whether a column is [nearly constant](Squares::is_nearly_constant) within the groups.
    pub fn is_nearly_constant(&self, column: usize) -> bool {
        self.squares[column].is_nearly_constant(self.groups)
    }

    /// Whether a coefficient must be learnt by comparing groups. That is not so of a column such as treatment × year,
    /// whose variation between groups is only another column's.
    pub fn is_learnt_between(&self, column: usize) -> bool {
        if self.squares[column].within == 0.0 {
            return true;
        }
        self.is_nearly_constant(column) && self.leader(column).is_none()
    }

    /// The closest column that one follows between groups, if it follows any.
    pub fn leader(&self, column: usize) -> Option<usize> {
        let overlaps = self.overlaps(column).into_iter().enumerate();
        let leaders = overlaps.filter(|&(j, overlap)| self.follows(column, j, overlap));
        argmax(leaders).map(|(j, _)| j)
    }

    /// The columns that follow one between groups, as treatment × time follows the treatment. The closest come first.
    pub fn followers(&self, column: usize) -> Vec<usize> {
        let overlaps = self.overlaps(column);
        let mut found: Vec<usize> = (0..overlaps.len())
            .filter(|&j| self.follows(j, column, overlaps[j]))
            .collect();
        found.sort_by(|&a, &b| overlaps[b].total_cmp(&overlaps[a]));
        found
    }

    /// Whether a column is close to a steadier `leader` between groups, and better told from it within them. The
    /// `overlap` is the squared correlation of their means.
    fn follows(&self, column: usize, leader: usize, overlap: f64) -> bool {
        let Squares { between, within } = self.squares[column];
        overlap > NEIGHBOURS
            && within > between * (1.0 - overlap)
            && self.within_share(column) > self.within_share(leader)
    }

    /// The squared correlation of every column's means with those of one.
    fn overlaps(&self, column: usize) -> Vec<f64> {
        let mut own = self.smoothed(column);
        let centre = mean(&own);
        own.iter_mut().for_each(|value| *value -= centre);
        let scale = self.squares[column].between;
        let products = self.data.x.all_dots(&own).into_iter().zip(&self.squares);
        products
            .map(|(product, other)| product * product * reciprocal(scale * other.between))
            .collect()
    }

    /// A column with its group's mean in each row.
    pub fn smoothed(&self, column: usize) -> Vec<f64> {
        self.groups
            .spread(&self.groups.means(&self.data.x.column(column)))
    }

    /// The groups' means of the columns, with zero in those that are not `wanted`.
    pub fn means(&self, source: Arc<dyn Columns>, wanted: Vec<bool>) -> Arc<dyn Columns> {
        let view = Means {
            source,
            groups: self.groups.clone(),
            wanted,
        };
        if self.data.x.is_compressed() {
            return Arc::new(view);
        }
        let fill = |j: usize, out: &mut [f64]| view.add_product(&Sparse::unit(j), out);
        let written: Mat<f64> = from_columns(view.nrows(), view.ncols(), fill);
        Arc::new(written)
    }
}
