//! The normal matrix S of `sweep.rs`, where it is too large to invert whole.
//!
//! Levels that no chain of rows links, such as the firms of separate markets, lie in separate blocks of S. Each block
//! that is small enough is inverted, which makes its leverages and its rank exact. Elsewhere the diagonal stands in.

use faer::Mat;

use super::Effects;
use crate::numeric::linalg::{reciprocal, Reduced};
use crate::numeric::memory::zero_matrix;

/// S, or a block of it, is inverted up to this size.
pub const DIRECT: usize = 300;
/// The blocks hold at most so many numbers together (80 MB). The smallest come first.
const MOST_ENTRIES: usize = 10_000_000;

/// Sets of positions that are joined one pair at a time.
struct Components(Vec<usize>);

impl Components {
    fn root(&mut self, mut position: usize) -> usize {
        while self.0[position] != position {
            self.0[position] = self.0[self.0[position]];
            position = self.0[position];
        }
        position
    }

    fn join(&mut self, first: usize, second: usize) {
        let root = self.root(first);
        let other = self.root(second);
        self.0[other] = root;
    }

    /// The members of each set.
    fn sets(&mut self) -> Vec<Vec<usize>> {
        let mut sets = vec![Vec::new(); self.0.len()];
        for position in 0..self.0.len() {
            sets[self.root(position)].push(position);
        }
        sets.retain(|set| !set.is_empty());
        sets
    }
}

/// Some positions, with the generalized inverse of S on them.
struct Block {
    members: Vec<usize>,
    inverse: Mat<f64>,
}

/// Where a position lies among the blocks.
#[derive(Clone, Copy)]
struct Place {
    block: usize,
    index: usize,
}

/// What stands in for the inverse of S.
#[derive(Default)]
pub struct Linked {
    blocks: Vec<Block>,
    places: Vec<Option<Place>>,
    /// The reciprocals of S's diagonal, for the positions outside the blocks.
    diagonal: Vec<f64>,
    /// The rank of S, were the levels of each linked set of one factor as free as they can be.
    pub rank: usize,
}

/// What S is made of.
pub struct Parts<'p, Mean> {
    pub effects: &'p Effects,
    pub weights: &'p [f64],
    /// 1 / the weight of each level of the first factor.
    pub reciprocals: &'p [f64],
    /// The weighted mean of D over such a level.
    pub mean: Mean,
    /// The diagonal of S, with zeros where only rounding is left.
    pub diagonal: Vec<f64>,
}

impl Linked {
    pub fn new<I: Iterator<Item = (usize, f64)>>(parts: Parts<impl Fn(usize) -> I>) -> Self {
        let mut found = Self {
            places: vec![None; parts.diagonal.len()],
            diagonal: parts.diagonal.iter().copied().map(reciprocal).collect(),
            ..Self::default()
        };
        let mut entries = 0;
        for members in linked_sets(&parts) {
            entries += members.len().pow(2);
            if members.len() > DIRECT || entries > MOST_ENTRIES {
                found.rank += free_levels(&parts, &members);
                continue;
            }
            for (index, &position) in members.iter().enumerate() {
                found.places[position] = Some(Place {
                    block: found.blocks.len(),
                    index,
                });
            }
            let inverse = zero_matrix(members.len(), members.len());
            found.blocks.push(Block { members, inverse });
        }
        if !found.blocks.is_empty() {
            found.fill(&parts);
        }
        for block in &mut found.blocks {
            for (index, &position) in block.members.iter().enumerate() {
                block.inverse[(index, index)] = parts.diagonal[position];
            }
            let factor = Reduced::with_tolerance(&block.inverse, 1e-8);
            found.rank += factor.kept.len();
            block.inverse = factor.inverse();
        }
        found
    }

    /// Writes each block of S where its inverse will be.
    fn fill<I: Iterator<Item = (usize, f64)>>(&mut self, parts: &Parts<impl Fn(usize) -> I>) {
        let mut placed = Vec::new();
        let mut add_square = |weight: f64, vector: &mut dyn Iterator<Item = (usize, f64)>| {
            placed.clear();
            placed.extend(
                vector.filter_map(|(position, value)| Some((self.places[position]?, value))),
            );
            for (first, x) in &placed {
                for (second, y) in placed
                    .iter()
                    .filter(|(second, _)| second.block == first.block)
                {
                    self.blocks[first.block].inverse[(second.index, first.index)] += weight * x * y;
                }
            }
        };
        for (row, &weight) in parts.weights.iter().enumerate() {
            add_square(weight, &mut parts.effects.rest_of(row));
        }
        for (level, &share) in parts.reciprocals.iter().enumerate() {
            add_square(-reciprocal(share), &mut (parts.mean)(level));
        }
    }

    /// One entry.
    #[inline]
    pub fn entry(&self, a: usize, b: usize) -> f64 {
        match (self.places[a], self.places[b]) {
            (Some(first), Some(second)) if first.block == second.block => {
                self.blocks[first.block].inverse[(first.index, second.index)]
            }
            _ if a == b => self.diagonal[a],
            _ => 0.0,
        }
    }

    /// Entry `a` of the product with a vector, whose entries are given by `value`.
    #[inline]
    pub fn product(&self, a: usize, value: impl Fn(usize) -> f64) -> f64 {
        let Some(place) = self.places[a] else {
            return self.diagonal[a] * value(a);
        };
        let block = &self.blocks[place.block];
        let column = block.inverse.col_as_slice(place.index);
        block
            .members
            .iter()
            .zip(column)
            .map(|(&b, entry)| entry * value(b))
            .sum()
    }
}

/// The sets of positions that levels of the first factor link, the smallest first. One that is too large is split by
/// factor, since a factor such as the year links everything, but only weakly.
fn linked_sets<I: Iterator<Item = (usize, f64)>>(
    parts: &Parts<impl Fn(usize) -> I>,
) -> Vec<Vec<usize>> {
    let count = parts.diagonal.len();
    let mut whole = Components((0..count).collect());
    let mut by_factor = Components((0..count).collect());
    let factor_of = |position: usize| {
        parts
            .effects
            .rest
            .partition_point(|(_, start)| *start <= position)
    };
    for level in 0..parts.reciprocals.len() {
        // A level's mean lists the positions of one factor after those of another.
        let mut previous = None;
        for (position, _) in (parts.mean)(level) {
            if let Some(previous) = previous {
                whole.join(previous, position);
                if factor_of(previous) == factor_of(position) {
                    by_factor.join(previous, position);
                }
            }
            previous = Some(position);
        }
    }
    let mut sets = whole.sets();
    let mut sizes = vec![0; count];
    for set in &sets {
        sizes[whole.root(set[0])] = set.len();
    }
    sets.retain(|set| set.len() <= DIRECT);
    let mut split = by_factor.sets();
    split.retain(|set| sizes[whole.root(set[0])] > DIRECT);
    sets.extend(split);
    sets.sort_by_key(Vec::len);
    sets
}

/// The rank of a linked set that is not inverted. Each factor's effects in it are known only up to a constant, unless
/// they are slopes.
fn free_levels<Mean>(parts: &Parts<Mean>, members: &[usize]) -> usize {
    let of_factor = |(factor, start): &(super::effects::Factor, usize)| {
        let own = members
            .iter()
            .filter(|&position| (*start..start + factor.levels).contains(position));
        let seen = own
            .filter(|&&position| parts.diagonal[position] > 0.0)
            .count();
        seen.saturating_sub(usize::from(!factor.is_sloped()))
    };
    parts.effects.rest.iter().map(of_factor).sum()
}
