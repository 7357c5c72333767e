//! Rows numbered and sorted by a label.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};
use std::ops::Range;

use rand_xoshiro::rand_core::{RngCore, SeedableRng};
use rand_xoshiro::SplitMix64;

use crate::numeric::linalg::mean;
use crate::numeric::memory::zeros;

/// A hash of one word, which is the first output of the SplitMix64 generator that it seeds.
#[inline]
pub fn mixed(word: u64) -> u64 {
    SplitMix64::seed_from_u64(word).next_u64()
}

/// That hash for a table, where it is several times faster than the default.
#[derive(Default)]
struct Mixed(u64);

impl Hasher for Mixed {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u64(&mut self, word: u64) {
        self.0 = mixed(self.0 ^ word);
    }
}

/// What gives each label a number, counted from 0 in the order in which they first appear.
pub fn numbering() -> impl FnMut(u64) -> u32 {
    let (mut seen, mut latest) = (
        HashMap::<u64, u32, BuildHasherDefault<Mixed>>::default(),
        None,
    );
    move |label| {
        let (next, repeated) = (
            seen.len() as u32,
            latest.filter(|latest: &(u64, u32)| latest.0 == label),
        );
        latest
            .insert(repeated.unwrap_or_else(|| (label, *seen.entry(label).or_insert(next))))
            .1
    }
}

/// The rows of each label, label after label.
#[derive(Clone)]
pub struct Groups {
    /// The row that stands at each position, unless they are in order already.
    order: Option<Vec<u32>>,
    /// Where each group begins, and then the end.
    starts: Vec<usize>,
}

impl Groups {
    /// A counting sort of labels that are counted from 0. Rows keep their order within a group.
    pub fn new(labels: &[u32]) -> Self {
        let mut starts = vec![
            0;
            labels
                .iter()
                .copied()
                .max()
                .map_or(0, |last| last as usize + 2)
        ];
        labels
            .iter()
            .for_each(|&label| starts[label as usize + 1] += 1);
        (1..starts.len()).for_each(|label| starts[label] += starts[label - 1]);
        if labels.is_sorted() {
            return Self {
                order: None,
                starts,
            };
        }
        let (mut next, mut order) = (starts.clone(), vec![0; labels.len()]);
        for (row, &label) in (0..).zip(labels) {
            order[next[label as usize]] = row;
            next[label as usize] += 1;
        }
        Self {
            order: Some(order),
            starts,
        }
    }

    /// The same groups, each in the order of a `key` of its rows.
    pub fn sorted_by<K: Ord>(self, key: impl Fn(usize) -> K) -> Self {
        let rows = self.total() as u32;
        let mut order = self.order.unwrap_or_else(|| (0..rows).collect());
        self.starts
            .windows(2)
            .for_each(|ends| order[ends[0]..ends[1]].sort_by_key(|&row| key(row as usize)));
        Self {
            order: Some(order),
            starts: self.starts,
        }
    }

    /// The number of groups.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of rows in all.
    pub fn total(&self) -> usize {
        self.starts[self.count()]
    }

    /// The degrees of freedom within the groups.
    pub fn freedom(&self) -> usize {
        self.total() - self.count()
    }

    /// Each group's mean of some values, which stand in the order of the groups.
    pub fn means(&self, values: &[f64]) -> Vec<f64> {
        self.ranges().map(|rows| mean(&values[rows])).collect()
    }

    /// One value for each group, in each of its positions.
    pub fn spread(&self, values: &[f64]) -> Vec<f64> {
        let mut out = zeros(self.total());
        for (rows, &value) in self.ranges().zip(values) {
            out[rows].fill(value);
        }
        out
    }

    /// The positions of one group.
    #[inline]
    pub fn range(&self, group: usize) -> Range<usize> {
        self.starts[group]..self.starts[group + 1]
    }

    /// Those of each group.
    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.starts.windows(2).map(|ends| ends[0]..ends[1])
    }

    /// Those of the group at some position.
    pub fn range_at(&self, position: usize) -> Range<usize> {
        self.range(self.starts.partition_point(|&start| start <= position) - 1)
    }

    /// The row at each position, unless that is its own.
    pub fn order(&self) -> Option<&[u32]> {
        self.order.as_deref()
    }

    /// The rows of one group.
    #[inline]
    pub fn rows(&self, group: usize) -> impl Iterator<Item = usize> + '_ {
        self.range(group).map(|position| {
            self.order()
                .map_or(position, |order| order[position] as usize)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_keep_their_order_within_a_group() {
        let rows = |groups: Groups| {
            (0..groups.count())
                .map(|g| groups.rows(g).collect())
                .collect::<Vec<Vec<usize>>>()
        };
        assert_eq!(
            rows(Groups::new(&[2, 0, 2, 0, 1])),
            [vec![1, 3], vec![4], vec![0, 2]]
        );
        assert_eq!(
            rows(Groups::new(&[0, 0, 1]).sorted_by(|row| [5, 2, 0][row])),
            [vec![1, 0], vec![2]]
        );
    }
}
