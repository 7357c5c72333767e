//! Sparse vectors.

use crate::numeric::memory::zeros;

/// A vector given by its nonzero entries, each index at most once and in any order.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Sparse {
    /// Positions of the entries.
    pub index: Vec<usize>,
    /// Their values.
    pub value: Vec<f64>,
}

impl Sparse {
    /// The canonical basis vector ξ_k.
    pub fn unit(k: usize) -> Self {
        Self {
            index: vec![k],
            value: vec![1.0],
        }
    }

    /// The nonzero entries of a dense vector.
    pub fn from_dense(dense: &[f64]) -> Self {
        dense
            .iter()
            .copied()
            .enumerate()
            .filter(|entry| entry.1 != 0.0)
            .collect()
    }

    /// The dense vector of the given length.
    pub fn to_dense(&self, length: usize) -> Vec<f64> {
        let mut dense = zeros(length);
        self.iter().for_each(|(j, v)| dense[j] = v);
        dense
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.index.len()
    }

    /// Whether this is the zero vector.
    pub fn is_empty(&self) -> bool {
        self.index.is_empty()
    }

    /// Pairs of position and value.
    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.index.iter().copied().zip(self.value.iter().copied())
    }

    /// Appends an entry at a position that has none.
    pub fn push(&mut self, index: usize, value: f64) {
        self.index.push(index);
        self.value.push(value);
    }

    /// Adds to the entry at any position.
    pub fn add(&mut self, index: usize, value: f64) {
        match self.index.iter().position(|&j| j == index) {
            Some(at) => self.value[at] += value,
            None => self.push(index, value),
        }
    }

    /// The inner product with a dense vector.
    pub fn dot(&self, dense: &[f64]) -> f64 {
        self.iter().map(|(j, v)| v * dense[j]).sum()
    }

    /// The entrywise product with a dense vector.
    pub fn scaled(&self, scale: &[f64]) -> Self {
        self.iter().map(|(j, v)| (j, v * scale[j])).collect()
    }
}

impl FromIterator<(usize, f64)> for Sparse {
    fn from_iter<I: IntoIterator<Item = (usize, f64)>>(entries: I) -> Self {
        let (index, value) = entries.into_iter().unzip();
        Self { index, value }
    }
}
