//! Rows of one cluster with the same regressors are one observation. Merging them into their mean
//! leaves the cluster's equations as they are, and keeps copies from counting as more rows.

use super::Input;

/// The data with such rows merged, and their weights added.
pub struct Merged {
    x: Vec<f64>,
    y: Vec<f64>,
    z: Option<Vec<f64>>,
    weights: Vec<f64>,
    offset: Option<Vec<f64>>,
    units: Vec<usize>,
    absorb: Vec<Vec<u32>>,
}

impl Merged {
    /// `None` if there is nothing to merge. A subject's visits are never merged, and nor are rows with absorbed slopes.
    pub fn new(input: &Input) -> Option<Self> {
        let (rows, units) = (input.y.len(), input.units.filter(|_| input.visits.is_none() && input.slopes.is_empty())?);
        let mut keys: Vec<(usize, u64, usize)> = (0..rows).map(|row| (units[row], 0, row)).collect();
        let same = |a: &(usize, u64, usize), b: &(usize, u64, usize)| (a.0, a.1) == (b.0, b.1);
        let columns =
            [Some(input.x), input.z, input.offset].into_iter().flatten().flat_map(|entries| entries.chunks_exact(rows));
        for (j, column) in columns.enumerate() {
            keys.iter_mut().for_each(|key| key.1 = mixed(key.1, (column[key.2] + 0.0).to_bits()));
            // One continuous column usually tells all rows apart, and the rest need not be read.
            if (j + 1).is_power_of_two() {
                keys.sort_unstable();
                keys.windows(2).find(|pair| same(&pair[0], &pair[1]))?;
            }
        }
        input.absorb.iter().for_each(|codes| keys.iter_mut().for_each(|key| key.1 = mixed(key.1, codes[key.2].into())));
        keys.sort_unstable();
        let mut groups: Vec<&[(usize, u64, usize)]> = keys.chunk_by(same).collect();
        if groups.len() == rows {
            return None;
        }
        groups.sort_by_key(|group| group[0].2);

        let weight = |row: usize| input.weights.map_or(1.0, |weights| weights[row]);
        let weights: Vec<f64> = groups.iter().map(|group| group.iter().map(|key| weight(key.2)).sum()).collect();
        // As a mean of differences, so that equal responses stay exactly as they are.
        let mean = |(group, total): (&&[(usize, u64, usize)], &f64)| {
            let first = input.y[group[0].2];
            first + group.iter().map(|key| weight(key.2) * (input.y[key.2] - first)).sum::<f64>() / total
        };
        let firsts: Vec<usize> = groups.iter().map(|group| group[0].2).collect();
        let take = |entries: &[f64]| {
            entries.chunks_exact(rows).flat_map(|column| firsts.iter().map(|&row| column[row])).collect()
        };
        Some(Self {
            x: take(input.x),
            y: groups.iter().zip(&weights).map(mean).collect(),
            z: input.z.map(take),
            offset: input.offset.map(take),
            units: firsts.iter().map(|&row| units[row]).collect(),
            absorb: input.absorb.iter().map(|codes| firsts.iter().map(|&row| codes[row]).collect()).collect(),
            weights,
        })
    }

    /// The input with these rows in place of its own.
    pub fn replace<'a>(&'a self, input: &Input<'a>) -> Input<'a> {
        let Self { x, y, z, weights, offset, units, absorb } = self;
        Input {
            x,
            y,
            z: z.as_deref(),
            weights: Some(weights),
            offset: offset.as_deref(),
            units: Some(units),
            absorb,
            ..*input
        }
    }
}

/// A 64-bit hash of a hash and one more word.
fn mixed(hash: u64, word: u64) -> u64 {
    let mut hasher = std::hash::DefaultHasher::new();
    std::hash::Hash::hash(&[hash, word], &mut hasher);
    std::hash::Hasher::finish(&hasher)
}
