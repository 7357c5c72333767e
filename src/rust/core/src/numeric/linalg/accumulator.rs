//! A sparse vector with constant-time access.

use crate::numeric::memory::zeros;

/// Sums at a few of many positions, which can be cleared in the time that it took to add them.
pub struct Accumulator {
    values: Vec<f64>,
    used: Vec<bool>,
    positions: Vec<usize>,
}

impl Accumulator {
    /// Zero at each of `length` positions.
    pub fn new(length: usize) -> Self {
        Self {
            values: zeros(length),
            used: vec![false; length],
            positions: Vec::new(),
        }
    }

    /// Adds to one position.
    #[inline]
    pub fn add(&mut self, position: usize, value: f64) {
        if !std::mem::replace(&mut self.used[position], true) {
            self.positions.push(position);
        }
        self.values[position] += value;
    }

    /// The sum at one position.
    #[inline]
    pub fn get(&self, position: usize) -> f64 {
        self.values[position]
    }

    /// The positions that were added to, with their sums.
    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.positions
            .iter()
            .map(|&position| (position, self.values[position]))
    }

    /// Replaces each of those sums by a function of its position and value.
    pub fn update(&mut self, new: impl Fn(usize, f64) -> f64) {
        self.positions
            .iter()
            .for_each(|&position| self.values[position] = new(position, self.values[position]));
    }

    /// Sets every position to zero.
    pub fn clear(&mut self) {
        for position in self.positions.drain(..) {
            (self.values[position], self.used[position]) = (0.0, false);
        }
    }
}
