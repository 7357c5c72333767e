//! Rows of one cluster with the same regressors are one observation. Merging them into their mean
//! leaves the cluster's equations as they are, and keeps copies from counting as more rows.

use super::{Entries, Input};
use crate::model::sampling::{mixed, Groups};
use crate::numeric::memory::{require, zeros};

/// The data with such rows merged, and their weights added.
pub struct Merged {
    /// The first row of each set.
    pub firsts: Vec<usize>,
    /// The set of each row.
    sets: Vec<usize>,
    y: Vec<f64>,
    weights: Vec<f64>,
    offset: Option<Vec<f64>>,
    units: Vec<u32>,
    absorb: Vec<Vec<u32>>,
}

impl Merged {
    /// `None` if there is nothing to merge. A subject's visits are never merged, and nor are rows with absorbed slopes.
    pub fn new(input: &Input, clusters: &Groups) -> Option<Self> {
        let (rows, units) = (
            input.y.len(),
            input
                .units
                .filter(|_| input.visits.is_none() && input.slopes.is_empty())?,
        );
        let mut keys = vec![0_u64; rows];
        let matrices = [Some(input.x), input.z, input.offset.map(Entries::Dense)]
            .into_iter()
            .flatten();
        let mut count = 0_u64;
        for column in matrices.flat_map(|x| (0..x.count(rows)).map(move |j| x.column(j, rows))) {
            count += 1;
            add_to_keys(&mut keys, column, count);
            // One continuous column usually tells all rows apart, and the rest need not be read.
            if count.is_power_of_two() && !has_twins(&keys, clusters) {
                return None;
            }
        }
        for (codes, salt) in input.absorb.iter().zip((count + 1..).map(mixed)) {
            keys.iter_mut()
                .zip(codes)
                .for_each(|(key, &code)| *key = key.wrapping_add(mixed(salt ^ u64::from(code))));
        }
        if !has_twins(&keys, clusters) {
            return None;
        }
        // Each row gets a key of three words, and a set.
        require(rows, 6);
        let mut keys: Vec<(u32, u64, usize)> =
            (0..rows).map(|row| (units[row], keys[row], row)).collect();
        keys.sort_unstable();
        let mut groups: Vec<&[(u32, u64, usize)]> =
            keys.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).collect();
        groups.sort_by_key(|group| group[0].2);

        let weight = |row: usize| input.weights.map_or(1.0, |weights| weights[row]);
        let weights: Vec<f64> = groups
            .iter()
            .map(|group| group.iter().map(|key| weight(key.2)).sum())
            .collect();
        // As a mean of differences, so that equal responses stay exactly as they are.
        let mean = |(group, total): (&&[(u32, u64, usize)], &f64)| {
            let first = input.y[group[0].2];
            first
                + group
                    .iter()
                    .map(|key| weight(key.2) * (input.y[key.2] - first))
                    .sum::<f64>()
                    / total
        };
        let mut sets = vec![0; rows];
        for (set, group) in groups.iter().enumerate() {
            for &(_, _, row) in *group {
                sets[row] = set;
            }
        }
        let firsts: Vec<usize> = groups.iter().map(|group| group[0].2).collect();
        Some(Self {
            y: groups.iter().zip(&weights).map(mean).collect(),
            offset: input
                .offset
                .map(|offset| firsts.iter().map(|&row| offset[row]).collect()),
            units: firsts.iter().map(|&row| units[row]).collect(),
            absorb: input
                .absorb
                .iter()
                .map(|codes| firsts.iter().map(|&row| codes[row]).collect())
                .collect(),
            weights,
            firsts,
            sets,
        })
    }

    /// The sum of some values over the rows of each set.
    pub fn totals(&self, values: &[f64]) -> Vec<f64> {
        let mut totals = zeros(self.firsts.len());
        for (&set, value) in self.sets.iter().zip(values) {
            totals[set] += value;
        }
        totals
    }

    /// The input with these rows in place of its own, but for its matrices.
    pub fn replace<'a>(&'a self, input: &Input<'a>) -> Input<'a> {
        let Self {
            y,
            weights,
            offset,
            units,
            absorb,
            ..
        } = self;
        Input {
            y,
            weights: Some(weights),
            offset: offset.as_deref(),
            units: Some(units),
            absorb,
            ..*input
        }
    }
}

/// Whether two rows of one cluster have the same key. Each cluster's rows go in a hash table of their own.
fn has_twins(keys: &[u64], clusters: &Groups) -> bool {
    let mut table = Vec::new();
    (0..clusters.count()).any(|cluster| {
        table.clear();
        table.resize((4 * clusters.range(cluster).len()).next_power_of_two(), 0);
        // Zero marks an empty slot. Keys that differ in their last bit alone only cost the full comparison.
        clusters.rows(cluster).map(|row| keys[row] | 1).any(|key| {
            let mut slot = (key >> 1) as usize & (table.len() - 1);
            while table[slot] != 0 && table[slot] != key {
                slot = (slot + 1) & (table.len() - 1);
            }
            std::mem::replace(&mut table[slot], key) == key
        })
    })
}

/// Adds a `column`, as [`Entries::column`] gives it, to the hashes of the rows. Each column has its own `position`.
pub fn add_to_keys(keys: &mut [u64], column: (&[f64], Option<&[i32]>), position: u64) {
    // A zero adds nothing, whether it is stored or not.
    let salt = mixed(position);
    let hash = |value: f64| mixed(salt ^ (value + 0.0).to_bits()) ^ mixed(salt);
    match column {
        (values, Some(rows)) => {
            for (&row, &value) in rows.iter().zip(values) {
                keys[row as usize] = keys[row as usize].wrapping_add(hash(value));
            }
        }
        (values, None) => {
            for (key, &value) in keys.iter_mut().zip(values) {
                *key = key.wrapping_add(hash(value));
            }
        }
    }
}
