//! An order of the rows and columns that comes from their values. Random numbers that are dealt in this order follow
//! the data when these are shuffled or negated.

use crate::numeric::linalg::{mean, reciprocal};
use crate::numeric::memory::zeros;
use crate::numeric::Columns;

/// A mean square below this is all that is left of a column that others reproduce.
const ROUNDING: f64 = 1e-11;

/// The order of some columns.
#[derive(Debug, Clone)]
pub struct Order {
    /// The rank of each.
    pub ranks: Vec<usize>,
    /// A sign for each, which changes when the column is negated.
    pub signs: Vec<f64>,
}

impl Order {
    /// The order in which so many columns stand.
    pub fn given(count: usize) -> Self {
        Self {
            ranks: (0..count).collect(),
            signs: vec![1.0; count],
        }
    }

    /// That of their products with the rows' sizes. The `free` ones have no part in it, and come last.
    pub fn new(x: &dyn Columns, free: &[usize]) -> Self {
        let scales = penalized_scales(x, free);
        let products = x.all_dots(&row_sizes(x, &scales));
        let sizes = products.iter().zip(&scales);
        let keys: Vec<f64> = sizes.map(|(dot, scale)| -(dot * scale).abs()).collect();
        Self {
            ranks: ranks(&keys),
            signs: products.iter().map(|product| product.signum()).collect(),
        }
    }
}

/// What gives each column the norm 1, or zero for one that is only rounding. All had the mean square 1 at first.
pub fn unit_scales(x: &dyn Columns) -> Vec<f64> {
    let least = ROUNDING * x.nrows() as f64;
    let scale = |square: f64| {
        if square > least {
            square.sqrt().recip()
        } else {
            0.0
        }
    };
    x.squares(&vec![1.0; x.nrows()])
        .into_iter()
        .map(scale)
        .collect()
}

/// The same, with zero for the `free` columns too.
fn penalized_scales(x: &dyn Columns, free: &[usize]) -> Vec<f64> {
    let mut scales = unit_scales(x);
    for &j in free {
        scales[j] = 0.0;
    }
    scales
}

/// Each row's sum of squares, once the columns are multiplied by their `scales`.
fn row_squares(x: &dyn Columns, scales: &[f64]) -> Vec<f64> {
    let mut squares = zeros(x.nrows());
    let mut shared = 0.0;
    for (j, scale) in scales.iter().enumerate().filter(|(_, &scale)| scale > 0.0) {
        let column = x.stored(j);
        shared += (scale * column.level).powi(2);
        for (row, value) in column.entries() {
            squares[row] += scale * scale * value * (value + 2.0 * column.level);
        }
    }
    squares.iter().map(|square| square + shared).collect()
}

/// Those sums, less their mean.
pub fn row_sizes(x: &dyn Columns, scales: &[f64]) -> Vec<f64> {
    let squares = row_squares(x, scales);
    let mean = mean(&squares);
    squares.iter().map(|square| square - mean).collect()
}

/// Those sums for the standardized columns that are not `free`, over their mean.
pub fn relative_row_sizes(x: &dyn Columns, free: &[usize]) -> Vec<f64> {
    let squares = row_squares(x, &penalized_scales(x, free));
    let factor = reciprocal(mean(&squares));
    squares.iter().map(|square| factor * square).collect()
}

/// The rank of each key, from the least.
pub fn ranks(keys: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..keys.len()).collect();
    order.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
    let mut ranks = vec![0; keys.len()];
    for (rank, position) in order.into_iter().enumerate() {
        ranks[position] = rank;
    }
    ranks
}
