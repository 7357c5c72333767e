//! A level of the data, such as its subjects or its clusters, and how each column varies between and within the groups
//! of that level.

use std::sync::Arc;

use faer::Mat;

use super::sampling::{Groups, Squares};
use super::Data;
use crate::numeric::linalg::{from_columns, mean, reciprocal, Sparse, Subset};
use crate::numeric::memory::zeros;
use crate::numeric::Columns;
use crate::tuning::{is_few, NEARLY_CONSTANT, NEIGHBOURS};

/// One level.
pub struct Level<'m> {
    data: &'m Data,
    /// Its groups of rows.
    pub groups: &'m Groups,
    /// The analysis of variance of each column.
    pub squares: Vec<Squares>,
}

impl<'m> Level<'m> {
    /// The levels at which many columns vary mostly between the groups, the coarsest first.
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
            .filter(|level| !is_few(level.mostly_between().count(), level.count()))
            .collect()
    }

    /// The number of groups.
    pub fn count(&self) -> usize {
        self.groups.count()
    }

    /// The degrees of freedom within them.
    pub fn freedom(&self) -> usize {
        self.groups.total() - self.count()
    }

    /// A column's variance within groups, over its whole variance. That is 1 less its intraclass correlation.
    pub fn within_share(&self, column: usize) -> f64 {
        let Squares { between, within } = self.squares[column];
        let variance = (between + within) / (self.groups.total() - 1) as f64;
        within / self.freedom() as f64 * reciprocal(variance)
    }

    /// Whether a column has over half its variance between groups.
    pub fn is_mostly_between(&self, column: usize) -> bool {
        self.squares[column].between > 0.0 && self.within_share(column) < 0.5
    }

    /// The penalized columns of which that holds.
    pub fn mostly_between(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.squares.len())
            .filter(|&j| self.is_mostly_between(j) && self.data.free.binary_search(&j).is_err())
    }

    /// Whether over half the variance of a column's means is the groups' own, and not the noise of their rows.
    pub fn has_reliable_means(&self, column: usize) -> bool {
        let Squares { between, within } = self.squares[column];
        between / (self.count() - 1) as f64 >= 2.0 * within / self.freedom() as f64
    }

    /// Whether what a column shows within groups is worth only a small share of the groups themselves.
    pub fn is_nearly_constant(&self, column: usize) -> bool {
        self.within_share(column) * (self.freedom() as f64) < NEARLY_CONSTANT * self.count() as f64
    }

    /// Whether a coefficient must be learnt by comparing groups. That is not so of a column such as treatment × year,
    /// whose variation between groups is only another column's.
    pub fn is_learnt_between(&self, column: usize) -> bool {
        if self.squares[column].within == 0.0 {
            return true;
        }
        if !self.is_nearly_constant(column) {
            return false;
        }
        let mut overlaps = self.overlaps(column).into_iter().enumerate();
        !overlaps.any(|(j, overlap)| self.follows(column, j, overlap))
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

/// The groups' means of some columns, which are not written out.
struct Means {
    source: Arc<dyn Columns>,
    groups: Groups,
    wanted: Vec<bool>,
}

impl Columns for Means {
    fn nrows(&self) -> usize {
        self.groups.count()
    }

    fn ncols(&self) -> usize {
        self.wanted.len()
    }

    fn add_product(&self, vector: &Sparse, out: &mut [f64]) {
        let vector: Sparse = vector.iter().filter(|&(j, _)| self.wanted[j]).collect();
        let means = self.groups.means(&self.source.product(&vector));
        out.iter_mut()
            .zip(means)
            .for_each(|(out, mean)| *out += mean);
    }

    fn dots(&self, columns: Subset, vector: &[f64], out: &mut [f64]) {
        let mut rows = zeros(self.groups.total());
        for (group, value) in self.groups.ranges().zip(vector) {
            let size = group.len() as f64;
            rows[group].fill(value / size);
        }
        self.source.dots(columns, &rows, out);
        for (a, out) in out.iter_mut().enumerate() {
            if !self.wanted[columns.index(a)] {
                *out = 0.0;
            }
        }
    }
}
