//! The linear map between the columns that were given and those of the view, and how it is built.
//!
//! The view is X B. Its first columns stand in the places of the given ones, and the companions follow.

use std::sync::Arc;

use faer::Mat;

use crate::numeric::linalg::{argmax, distinct, dot, eigen, product, reciprocal, rms, Sparse};
use crate::numeric::memory::zeros;
use crate::numeric::{Columns, Combined};
use crate::tuning::MINOR;
use crate::Result;

/// A combination is zero if it is this small beside its coefficients. Absorbed effects leave more than rounding.
const VANISHING: f64 = 1e-6;

/// A component is rounding if its eigenvalue is under this share of the largest.
const NO_VARIANCE: f64 = 1e-11;

/// The finished map.
#[derive(Debug)]
pub struct Recoding {
    /// The columns of B: each column of the view as a combination of the given ones.
    columns: Vec<Sparse>,
    /// The rows of B: each given coefficient as a combination of the view's.
    rows: Vec<Sparse>,
    /// Each given column as a combination of the view's.
    embedding: Vec<Sparse>,
    /// For each column of the view, the first of its *family*: its factor, its block, or itself.
    pub families: Vec<usize>,
    /// For each, the variance that its coefficient has beside the others, where all are many and small.
    pub weights: Vec<f64>,
    /// For each, whether a coefficient in its place is not identified.
    pub aliased: Vec<bool>,
    /// The missing dummies and the differences of two columns, in order. Without one, its family spans as much, and
    /// beside a target in that family it has no direction of its own to stand for.
    pub spare: Vec<usize>,
    /// How many were copies, and are now zero.
    pub copies: usize,
    /// The instruments that stand for no one of the user's, in order.
    pub unnamed_instruments: Vec<usize>,
}

impl Recoding {
    /// Some `loadings` on the given coefficients, as loadings on the view's.
    pub fn loadings(&self, loadings: &[f64]) -> Vec<f64> {
        let on_view = |column: &Sparse| column.dot(loadings);
        self.columns.iter().map(on_view).collect()
    }

    /// The loadings of one given coefficient, and the column in whose place it stands.
    pub fn row(&self, k: usize) -> (&Sparse, usize) {
        (&self.rows[k], place(k, &self.rows[k]))
    }

    /// Coefficients of the view that have the same fit as some given ones.
    pub fn embed(&self, theta: &[f64]) -> Vec<f64> {
        let mut embedded = zeros(self.columns.len());
        for (column, coefficient) in self.embedding.iter().zip(theta) {
            for (j, weight) in column.iter() {
                embedded[j] += coefficient * weight;
            }
        }
        embedded
    }

    /// The given columns that make up some of the view's, in order.
    pub fn given_columns(&self, columns: &[usize]) -> Vec<usize> {
        let parts = columns.iter().flat_map(|&j| &self.columns[j].index);
        distinct(parts.copied().collect())
    }

    /// How many columns of the view belong to a factor or a block.
    pub fn related(&self) -> usize {
        let mut sizes = vec![0; self.families.len()];
        for &family in &self.families {
            sizes[family] += 1;
        }
        sizes.iter().filter(|&&size| size > 1).sum()
    }
}

/// The map while it is being built.
pub struct Draft {
    source: Arc<dyn Columns>,
    /// Each column of the view as the shortest combination of the given ones.
    columns: Vec<Sparse>,
    embedding: Vec<Sparse>,
    families: Vec<usize>,
    /// For each given column, whether it belongs to a factor or a block.
    is_member: Vec<bool>,
    weights: Vec<f64>,
    /// The places of the dummies and the components.
    recoded: Vec<usize>,
    spare: Vec<usize>,
    /// The dummies of the factors that lacked none.
    full: Vec<usize>,
    /// The sets of copies. All but the first of each are now zero.
    merged: Vec<Vec<Copied>>,
}

/// One of a set of copies.
struct Copied {
    place: usize,
    combination: Sparse,
    /// Its multiple of the first.
    multiple: f64,
}

impl Draft {
    /// The view that changes nothing.
    pub fn new(source: Arc<dyn Columns>) -> Self {
        let identity: Vec<Sparse> = (0..source.ncols()).map(Sparse::unit).collect();
        Self {
            families: (0..source.ncols()).collect(),
            weights: vec![1.0; source.ncols()],
            is_member: vec![false; source.ncols()],
            embedding: identity.clone(),
            columns: identity,
            recoded: Vec::new(),
            spare: Vec::new(),
            full: Vec::new(),
            merged: Vec::new(),
            source,
        }
    }

    pub fn is_unchanged(&self) -> bool {
        self.columns.len() == self.source.ncols() && self.merged.is_empty() && self.full.is_empty()
    }

    /// The view so far.
    pub fn columns(&self) -> Arc<dyn Columns> {
        if self.is_unchanged() {
            return self.source.clone();
        }
        Arc::new(Combined {
            source: self.source.clone(),
            coefficients: self.columns.clone(),
        })
    }

    /// Whether a column has been recoded already.
    pub fn is_recoded(&self, j: usize) -> bool {
        self.is_member[j]
    }

    /// The columns that belong to no factor or block, and are not zero by having been merged.
    pub fn lone(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.is_member.len()).filter(|&j| !self.is_member[j] && !self.columns[j].is_empty())
    }

    /// The dummies of the factors and the components of the blocks, each with its place and its combination.
    pub fn recoded(&self) -> impl Iterator<Item = (usize, &Sparse)> {
        let columns = self.recoded.iter().map(|&j| (j, &self.columns[j]));
        columns.filter(|(_, column)| !column.is_empty())
    }

    /// A combination of the given columns with the mean square 1, and what it was divided by.
    fn normalized(&self, combination: &Sparse) -> (Sparse, f64) {
        let size = rms(&self.source.product(combination));
        if size <= VANISHING * dot(&combination.value, &combination.value).sqrt() {
            return (Sparse::default(), 0.0);
        }
        let scaled = combination.iter().map(|(j, weight)| (j, weight / size));
        (scaled.collect(), size)
    }

    /// Appends a companion to the family of some `members`, and returns what it was divided by.
    fn append(&mut self, members: &[usize], combination: &Sparse, weight: f64) -> f64 {
        let (column, size) = self.normalized(combination);
        self.recoded.push(self.columns.len());
        self.columns.push(column);
        self.weights.push(weight);
        self.families.push(members[0]);
        self.unite(members);
        size
    }

    /// Makes one family of some given columns.
    fn unite(&mut self, members: &[usize]) {
        for &j in members {
            self.families[j] = members[0];
            self.is_member[j] = true;
        }
    }

    /// Notes a factor that has a dummy for every level in these `places`, of which some are `penalized`.
    /// Beside a constant, none is identified.
    pub fn add_full(&mut self, places: &[usize], penalized: &[usize]) {
        self.unite(penalized);
        self.full.extend(places);
    }

    /// Appends the `missing` dummy of a factor, whose others are in these `places`.
    pub fn complete(&mut self, places: &[usize], missing: &Sparse) {
        self.recoded.extend(places);
        self.spare.push(self.columns.len());
        self.append(places, missing, 1.0);
    }

    /// Puts the `dummies` of a factor's levels in some `places`, and appends the rest. `values[a][l]` is the value at
    /// level l of the column that stood in place a.
    pub fn replace(&mut self, places: &[usize], dummies: &[Sparse], values: &[Vec<f64>]) {
        let mut levels = Sparse::default();
        for (level, dummy) in dummies.iter().enumerate() {
            if let Some(&place) = places.get(level) {
                let (column, size) = self.normalized(dummy);
                self.columns[place] = column;
                self.recoded.push(place);
                levels.push(place, size);
            } else {
                let place = self.columns.len();
                levels.push(place, self.append(places, dummy, 1.0));
            }
        }
        for (&k, values) in places.iter().zip(values) {
            self.embedding[k] = Sparse {
                index: levels.index.clone(),
                value: product(&levels.value, values),
            };
        }
    }

    /// Keeps the first of a `set` of copies, and makes the others zero.
    pub fn merge(&mut self, set: &[usize]) {
        let first = self.source.product(&self.columns[set[0]]);
        let mut members = Vec::new();
        for &j in set {
            let copy = self.source.product(&self.columns[j]);
            let multiple = dot(&copy, &first) / dot(&first, &first);
            members.push(Copied {
                place: j,
                combination: self.columns[j].clone(),
                multiple,
            });
        }
        for &j in &set[1..] {
            self.columns[j] = Sparse::default();
        }
        self.merged.push(members);
    }

    /// Appends the minor principal components of a `block` of given columns, from their `gram` matrix. For two columns that is their difference.
    ///
    /// Coefficients that are alike on the columns give each component a variance in proportion to its eigenvalue. The
    /// weights make up for that, so that each such component has the variance of a lone column, as the first has.
    pub fn add_components(&mut self, block: &[usize], gram: &Mat<f64>) -> Result<()> {
        let scales: Vec<f64> = (0..block.len())
            .map(|a| reciprocal(gram[(a, a)].sqrt()))
            .collect();
        let correlation = |a: usize, b: usize| gram[(a, b)] * scales[a] * scales[b];
        let (values, vectors) = eigen(&Mat::from_fn(block.len(), block.len(), correlation))?;
        let is_minor = |a: &usize| (NO_VARIANCE..MINOR).contains(&(values[*a] / values[0]));
        for a in (0..block.len()).filter(is_minor) {
            let component = Sparse {
                index: block.to_vec(),
                value: product(vectors.col_as_slice(a), &scales),
            };
            if block.len() == 2 {
                self.spare.push(self.columns.len());
            }
            self.append(block, &component, 1.0 - values[a] / values[0]);
            for &j in block {
                self.weights[j] = 1.0 / values[0];
            }
        }
        Ok(())
    }

    /// The map, given which of the given columns are `aliased`.
    pub fn finish(mut self, aliased: &[bool], unnamed_instruments: Vec<usize>) -> Recoding {
        let count = self.columns.len();
        // Copies share their coefficient equally, so that their order does not matter.
        let mut is_copy = vec![false; count];
        let mut moved_to: Vec<(usize, f64)> = (0..count).map(|j| (j, 1.0)).collect();
        for set in &self.merged {
            let mut shared = Sparse::default();
            let first = set[0].place;
            for copy in set {
                for (k, weight) in copy.combination.iter() {
                    shared.add(k, weight / copy.multiple / set.len() as f64);
                }
                moved_to[copy.place] = (first, copy.multiple);
            }
            self.columns[first] = shared;
            is_copy[first] = true;
        }
        for column in &mut self.embedding {
            let merged = column
                .iter()
                .map(|(j, weight)| (moved_to[j].0, weight * moved_to[j].1));
            *column = merged.collect();
        }

        let mut rows = vec![Sparse::default(); aliased.len()];
        for (j, column) in self.columns.iter().enumerate() {
            for (k, weight) in column.iter() {
                rows[k].push(j, weight);
            }
        }
        let mut flags = vec![false; count];
        for &j in &self.full {
            flags[j] = true;
        }
        for (k, row) in rows.iter().enumerate() {
            let rests_on_copy = row.index.iter().any(|&j| is_copy[j]);
            flags[place(k, row)] |= aliased[k] || rests_on_copy;
        }
        Recoding {
            copies: self.merged.iter().map(|set| set.len() - 1).sum(),
            columns: self.columns,
            embedding: self.embedding,
            families: self.families,
            weights: self.weights,
            spare: self.spare,
            aliased: flags,
            rows,
            unnamed_instruments,
        }
    }
}

/// The column of the view in whose place the given coefficient k stands: its own, if its `row` loads on that.
fn place(k: usize, row: &Sparse) -> usize {
    if row.is_empty() || row.index.contains(&k) {
        return k;
    }
    let sizes = row.iter().map(|(j, weight)| (j, weight.abs()));
    argmax(sizes).map_or(k, |(j, _)| j)
}
