//! Pairs of columns that are one another's closest neighbour, as a measurement before and after is.
//!
//! Closeness is the correlation once the leading principal component is taken out, since a factor that all columns
//! share makes no two of them a pair.

use std::sync::Arc;

use faer::Mat;
use statrs::function::erf::erfc_inv;

use super::order::{ranks, row_sizes, unit_scales};
use crate::model::sampling::mixed;
use crate::numeric::linalg::{argmax, axpy, dot, from_columns, product, reciprocal, signs, Sparse};
use crate::numeric::memory::zeros;
use crate::numeric::Columns;
use crate::tuning::CLOSE;
use crate::{Result, Run};

/// Up to this many columns, all their correlations are computed. Beyond, neighbours are sought by hashing.
const ALL_PAIRS: usize = 1024;
/// The steps of the power method. A component that they do not find is too weak to matter.
const POWER_STEPS: usize = 8;
/// The chance with which independent columns may have a pair.
const CHANCE: f64 = 0.01;

/// Two neighbours.
pub struct Pair {
    pub columns: [usize; 2],
    /// The weights that make their standardized difference.
    pub weights: [f64; 2],
    /// The plain correlation ρ of the two columns that it is the difference of.
    pub correlation: f64,
}

/// Some columns, scaled to the norm 1, beside their leading component.
struct Candidates {
    x: Arc<dyn Columns>,
    members: Vec<usize>,
    /// The factor on each column of `x`, which is zero for any other.
    scales: Vec<f64>,
    row_sizes: Vec<f64>,
    component: Vec<f64>,
    /// Each scaled column's product with the component.
    loadings: Vec<f64>,
}

/// The pairs among some `columns` of a design that has so many independent `units`.
pub fn pairs(x: Arc<dyn Columns>, columns: &[usize], units: usize, run: &Run) -> Result<Vec<Pair>> {
    let candidates = Candidates::new(x, columns);
    let count = candidates.members.len();
    // A partial correlation has n − 4 degrees of freedom, and of two columns the component is their sum.
    if count < 3 || units < 5 {
        return Ok(Vec::new());
    }
    let nearest = if count <= ALL_PAIRS {
        candidates.nearest()
    } else {
        nearest_signatures(&candidates.signatures(run)?, run)?
    };
    let quantile = std::f64::consts::SQRT_2 * erfc_inv(2.0 * CHANCE / (count * count) as f64);
    let least = CLOSE.max((quantile / (units as f64 - 4.0).sqrt()).tanh());

    let mut pairs = Vec::new();
    for (a, &b) in nearest.iter().enumerate() {
        let Some(b) = b.filter(|&b| a < b && nearest[b] == Some(a)) else {
            continue;
        };
        run.check()?;
        let [j, k] = [a, b].map(|a| candidates.members[a]);
        let x = &candidates.x;
        let product = dot(&x.column(j), &x.column(k));
        let correlation = candidates.correlation(j, k, product);
        if correlation.abs() > least {
            let scales = &candidates.scales;
            pairs.push(Pair {
                columns: [j, k],
                weights: [scales[j], -correlation.signum() * scales[k]],
                correlation: correlation.signum() * product * scales[j] * scales[k],
            });
        }
    }
    Ok(pairs)
}

impl Candidates {
    fn new(x: Arc<dyn Columns>, columns: &[usize]) -> Self {
        let all = unit_scales(x.as_ref());
        let members: Vec<usize> = columns.iter().copied().filter(|&j| all[j] > 0.0).collect();
        let mut scales = zeros(all.len());
        for &j in &members {
            scales[j] = all[j];
        }
        let row_sizes = row_sizes(x.as_ref(), &scales);
        let mut component = row_sizes.clone();
        for _ in 0..POWER_STEPS {
            let loadings = product(&x.all_dots(&component), &scales);
            let image = x.product(&Sparse::from_dense(&product(&loadings, &scales)));
            let factor = reciprocal(dot(&image, &image).sqrt());
            component = image.iter().map(|value| factor * value).collect();
        }
        Self {
            loadings: product(&x.all_dots(&component), &scales),
            x,
            members,
            scales,
            row_sizes,
            component,
        }
    }

    /// The correlation of two columns that have some `product`, given the component.
    fn correlation(&self, j: usize, k: usize, product: f64) -> f64 {
        let left = |j: usize| (1.0 - self.loadings[j].powi(2)).max(0.0);
        let covariance =
            product * self.scales[j] * self.scales[k] - self.loadings[j] * self.loadings[k];
        covariance * reciprocal((left(j) * left(k)).sqrt())
    }

    /// The position of each member's closest.
    fn nearest(&self) -> Vec<Option<usize>> {
        let members = &self.members;
        let gram = self.x.gram(members);
        let closest = |a: usize| {
            let closeness = |b: usize| self.correlation(members[a], members[b], gram[(b, a)]).abs();
            let others = (0..members.len()).filter(|&b| b != a);
            argmax(others.map(|b| (b, closeness(b)))).map(|(b, _)| b)
        };
        (0..members.len()).map(closest).collect()
    }

    /// The signs of each member's products with random vectors. Two columns differ in a share of them that is their
    /// angle over π (Charikar, 2002).
    fn signatures(&self, run: &Run) -> Result<Vec<Signature>> {
        let rows = self.x.nrows();
        let ranks = ranks(&self.row_sizes);
        let mut signatures = vec![[0; WORDS]; self.members.len()];
        for word in 0..WORDS {
            run.check()?;
            let probes: Mat<f64> = from_columns(rows, 64, |bit, out| {
                let drawn = signs(rows, 64 * word + bit);
                for (out, &rank) in out.iter_mut().zip(&ranks) {
                    *out = drawn[rank];
                }
                axpy(-dot(&self.component, out), &self.component, out);
            });
            let products = self.x.cross(&probes);
            for bit in 0..64 {
                for (signature, &j) in signatures.iter_mut().zip(&self.members) {
                    signature[word] |= u64::from(products[(j, bit)] > 0.0) << bit;
                }
            }
        }
        // A column and its negation get the same one.
        let unsigned = |signature: Signature| signature.min(signature.map(|word| !word));
        Ok(signatures.into_iter().map(unsigned).collect())
    }
}

/// A signature has this many words of 64 signs.
const WORDS: usize = 4;
type Signature = [u64; WORDS];

/// So many times the signatures are sorted into buckets. Among 100,000 columns that finds about nine in ten of the
/// pairs with a correlation of 0.8.
const TABLES: usize = 64;
/// Within a bucket, each is compared with so many of the next.
const WINDOW: usize = 16;
/// Signatures that differ in more signs than this belong to columns with a correlation under about 0.5.
const FAR: u32 = 85;

/// The number of signs in which two signatures differ, or would if one column were negated.
fn distance(a: &Signature, b: &Signature) -> u32 {
    let different: u32 = a.iter().zip(b).map(|(a, b)| (a ^ b).count_ones()).sum();
    different.min(64 * WORDS as u32 - different)
}

/// The position of each signature's closest, among those that share a bucket with it. That takes O(p log p).
fn nearest_signatures(signatures: &[Signature], run: &Run) -> Result<Vec<Option<usize>>> {
    let count = signatures.len();
    let mut nearest: Vec<Option<(u32, usize)>> = vec![None; count];
    let mut offer = |a: usize, b: usize, distance: u32| {
        let is_closer =
            |(least, other): (u32, usize)| (distance, signatures[b]) < (least, signatures[other]);
        if distance <= FAR && nearest[a].is_none_or(is_closer) {
            nearest[a] = Some((distance, b));
        }
    };
    for table in 0..TABLES {
        run.check()?;
        // With this many signs, a bucket has about eight columns by chance.
        let mask = random_mask(count.ilog2() - 2, table);
        let key = |a: usize| {
            let word = signatures[a][table % WORDS];
            (word & mask).min(!word & mask)
        };
        let mut keyed: Vec<(u64, u64, usize)> = (0..count)
            .map(|a| (key(a), signatures[a][(table + 1) % WORDS], a))
            .collect();
        keyed.sort_unstable();
        for bucket in keyed.chunk_by(|a, b| a.0 == b.0) {
            for (position, &(_, _, a)) in bucket.iter().enumerate() {
                for &(_, _, b) in bucket[position + 1..].iter().take(WINDOW) {
                    let distance = distance(&signatures[a], &signatures[b]);
                    offer(a, b, distance);
                    offer(b, a, distance);
                }
            }
        }
    }
    Ok(nearest.iter().map(|found| found.map(|(_, b)| b)).collect())
}

/// A word with so many `bits` set, which are the same for the same `seed`.
fn random_mask(bits: u32, seed: usize) -> u64 {
    let mut mask = 0_u64;
    let mut state = seed as u64;
    while mask.count_ones() < bits {
        state = mixed(state.wrapping_add(1));
        mask |= 1 << (state >> 58);
    }
    mask
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::RUN;

    #[test]
    fn planted_pairs_are_found_by_either_search_and_a_shared_factor_makes_none() {
        let rows = 300;
        for count in [200, 3000] {
            // Every column holds the same factor, and the last twenty follow the first twenty at about ±0.9.
            let x = from_columns(rows, count, |j, out| {
                axpy(1.0, &signs(rows, 9999), out);
                match j.checked_sub(count - 20) {
                    Some(first) => {
                        axpy([0.9, -0.9][first % 2], &signs(rows, 1000 + first), out);
                        axpy(0.4, &signs(rows, 1000 + j), out);
                    }
                    None => axpy(1.0, &signs(rows, 1000 + j), out),
                }
            });
            let all: Vec<usize> = (0..count).collect();
            let found = pairs(Arc::new(x), &all, rows, &RUN).unwrap();
            let columns: Vec<[usize; 2]> = found.iter().map(|pair| pair.columns).collect();
            let planted: Vec<[usize; 2]> = (0..20).map(|j| [j, count - 20 + j]).collect();
            assert_eq!(columns, planted);
            assert!(found[0].weights[1] < 0.0 && found[1].weights[1] > 0.0);
        }
    }
}
