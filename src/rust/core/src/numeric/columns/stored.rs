//! One column of a matrix that may be compressed.

use std::borrow::Cow;

use crate::numeric::linalg::{dot, weighted_dot};

/// A constant `level`, to which some rows add their `values`.
pub struct Stored<'a> {
    /// Those rows in order, unless they are all of them. The level is then zero.
    pub rows: Option<&'a [u32]>,
    /// What they add.
    pub values: Cow<'a, [f64]>,
    /// The value of the other rows.
    pub level: f64,
}

impl<'a> Stored<'a> {
    /// A column that has every row.
    pub fn full(values: impl Into<Cow<'a, [f64]>>) -> Self {
        Self {
            rows: None,
            values: values.into(),
            level: 0.0,
        }
    }

    /// Those rows, each with what it adds.
    pub fn entries(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.values
            .iter()
            .enumerate()
            .map(|(a, &value)| (self.rows.map_or(a, |rows| rows[a] as usize), value))
    }

    /// The product with a vector that has this `total`.
    pub fn dot(&self, vector: &[f64], total: f64) -> f64 {
        let Some(rows) = self.rows else {
            return dot(&self.values, vector);
        };
        rows.iter()
            .zip(self.values.iter())
            .map(|(&row, value)| value * vector[row as usize])
            .sum::<f64>()
            + self.level * total
    }

    /// Σ w x², for weights that have this `total`.
    pub fn square(&self, weights: &[f64], total: f64) -> f64 {
        if self.rows.is_none() {
            return weighted_dot(weights, &self.values, &self.values);
        }
        let added = self
            .entries()
            .map(|(row, value)| weights[row] * value * (value + 2.0 * self.level));
        added.sum::<f64>() + self.level * self.level * total
    }

    /// One of its values, less the level, and another if there is any.
    fn two_values(&self) -> (f64, Option<f64>) {
        let first = if self.rows.is_some() {
            0.0
        } else {
            self.values[0]
        };
        (first, self.values.iter().copied().find(|&v| v != first))
    }

    /// Whether it is not constant.
    pub fn varies(&self) -> bool {
        self.two_values().1.is_some()
    }

    /// Whether it takes just two values.
    pub fn is_two_valued(&self) -> bool {
        let (first, other) = self.two_values();
        other.is_some_and(|other| self.values.iter().all(|&v| v == first || v == other))
    }
}
