//! Finds each column's closest among very many, without all their correlations. Two columns' products with a random
//! vector differ in sign with a chance that is their angle over π (Charikar, 2002).

use crate::model::sampling::mixed;
use crate::numeric::linalg::{axpy, dot, from_columns, signs};
use crate::numeric::Columns;
use crate::{Result, Run};

/// A signature has this many words of 64 signs.
const WORDS: usize = 4;
pub type Signature = [u64; WORDS];

/// So many times the signatures are sorted into buckets. Among 100,000 columns, two with a correlation of 0.8 share one
/// with a chance of about 4% each time.
const TABLES: usize = 64;
/// Within a bucket, each is compared with so many of the next.
const WINDOW: usize = 16;
/// Signatures that differ in more signs than this belong to columns with a correlation under about 0.5.
const FAR: u32 = 85;

/// The signs of the products of some `columns` with random vectors, which are dealt by the `ranks` of the rows and are
/// orthogonal to a `component`.
pub fn signatures(
    x: &dyn Columns,
    columns: &[usize],
    ranks: &[usize],
    component: &[f64],
    run: &Run,
) -> Result<Vec<Signature>> {
    let rows = x.nrows();
    let mut signatures = vec![[0; WORDS]; columns.len()];
    for word in 0..WORDS {
        run.check()?;
        let probes = from_columns(rows, 64, |bit, out| {
            let drawn = signs(rows, 64 * word + bit);
            for (out, &rank) in out.iter_mut().zip(ranks) {
                *out = drawn[rank];
            }
            axpy(-dot(component, out), component, out);
        });
        let products = x.cross(&probes);
        for bit in 0..64 {
            for (signature, &j) in signatures.iter_mut().zip(columns) {
                signature[word] |= u64::from(products[(j, bit)] > 0.0) << bit;
            }
        }
    }
    // A column and its negation get the same one.
    let unsigned = |signature: Signature| signature.min(signature.map(|word| !word));
    Ok(signatures.into_iter().map(unsigned).collect())
}

/// The number of signs in which two signatures differ, or would if one column were negated.
fn distance(a: &Signature, b: &Signature) -> u32 {
    let different: u32 = a.iter().zip(b).map(|(a, b)| (a ^ b).count_ones()).sum();
    different.min(64 * WORDS as u32 - different)
}

/// The position of each signature's closest, among those that share a bucket with it. That takes O(p log p).
pub fn nearest(signatures: &[Signature], run: &Run) -> Result<Vec<Option<usize>>> {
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
        let mask = random_mask(count.ilog2().saturating_sub(2), table);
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
