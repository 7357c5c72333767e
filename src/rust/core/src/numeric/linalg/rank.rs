//! Exact linear dependence among columns.

use super::{axpy, dot, sum};
use crate::numeric::memory::zeros;
use crate::numeric::Stored;

/// An orthonormal basis, grown one vector at a time.
#[derive(Default)]
pub struct Span {
    basis: Vec<Vec<f64>>,
}

impl Span {
    /// The dimension so far.
    pub fn rank(&self) -> usize {
        self.basis.len()
    }

    /// The basis.
    pub fn vectors(&self) -> impl Iterator<Item = &[f64]> {
        self.basis.iter().map(Vec::as_slice)
    }

    /// Adds a vector and returns the new direction, unless the span already holds the vector.
    pub fn insert(&mut self, vector: &[f64]) -> Option<&[f64]> {
        self.insert_if(vector, |_| true)
    }

    /// The same, unless that direction is not `wanted`.
    pub fn insert_if(&mut self, vector: &[f64], wanted: impl Fn(&[f64]) -> bool) -> Option<&[f64]> {
        let mut residual = vector.to_vec();
        // The second sweep removes what rounding left of the first.
        for direction in self.basis.iter().chain(&self.basis) {
            axpy(-dot(direction, &residual), direction, &mut residual);
        }
        let norm = dot(&residual, &residual).sqrt();
        if norm <= 1e-7 * dot(vector, vector).sqrt() || !wanted(&residual) {
            return None;
        }
        residual.iter_mut().for_each(|v| *v /= norm);
        self.basis.push(residual);
        self.basis.last().map(Vec::as_slice)
    }
}

/// Fingerprints of columns that agree when the columns are multiples of one another.
pub struct Fingerprints {
    /// Ones and two vectors with no pattern, each with its sum.
    probes: [(f64, Vec<f64>); 3],
    prints: Vec<[f64; 2]>,
}

impl Fingerprints {
    /// An empty collection, for columns of the given length.
    pub fn new(length: usize) -> Self {
        let probe = |rate: f64| {
            (1..=length)
                .map(|i| (rate * (i * i) as f64).sin() / (length as f64).sqrt())
                .collect()
        };
        let probes = [
            vec![1.0; length],
            probe(0.754_877_666),
            probe(1.324_717_957),
        ];
        Self {
            probes: probes.map(|probe| (sum(&probe), probe)),
            prints: Vec::new(),
        }
    }

    /// Adds the next column.
    pub fn push(&mut self, column: &Stored) {
        let [(length, ones), probes @ ..] = &self.probes;
        let scale = super::reciprocal(column.square(ones, *length).sqrt());
        let [a, b] = probes
            .each_ref()
            .map(|(total, probe)| column.dot(probe, *total) * scale);
        self.prints.push([a.abs(), b * a.signum()]);
    }

    /// For each column, the first that is a multiple of it; `None` for a column of zeros.
    pub fn originals(&self) -> Vec<Option<usize>> {
        const TOLERANCE: f64 = 1e-11;
        let prints = &self.prints;
        let mut order: Vec<usize> = (0..prints.len())
            .filter(|&j| prints[j] != [0.0; 2])
            .collect();
        order.sort_by(|&a, &b| prints[a][0].total_cmp(&prints[b][0]));
        let mut originals = vec![None; prints.len()];
        for group in
            order.chunk_by(|&a, &b| (0..2).all(|k| (prints[a][k] - prints[b][k]).abs() < TOLERANCE))
        {
            let first = group.iter().min().copied();
            group.iter().for_each(|&j| originals[j] = first);
        }
        originals
    }
}

/// How many of some columns carry information of their own.
pub struct Dimension {
    /// The rank. `None` once the columns span nearly all the rows, where more dependence is
    /// forced and says nothing about them, or once it would take too long to find.
    pub rank: Option<usize>,
    /// The number of columns that are not zero or multiples of earlier ones.
    pub distinct: usize,
}

/// The dimension of `count` columns of the given length, each written by `fill`.
pub fn dimension(
    length: usize,
    count: usize,
    mut fill: impl FnMut(usize, &mut [f64]),
) -> Dimension {
    let limit = length
        .saturating_sub(1)
        .min(((3e8 / length as f64).sqrt() as usize).max(32));
    let (mut span, mut prints) = (Span::default(), Fingerprints::new(length));
    let mut column = zeros(length);
    for j in 0..count {
        fill(j, &mut column);
        prints.push(&Stored::full(&column));
        if span.rank() < limit {
            span.insert(&column);
        }
    }
    let distinct = prints
        .originals()
        .iter()
        .enumerate()
        .filter(|&(j, &first)| first == Some(j))
        .count();
    Dimension {
        rank: (span.rank() < limit).then(|| span.rank()),
        distinct,
    }
}
