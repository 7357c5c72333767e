//! Blocks of columns that are close to one another, as measurements before and after, lags and powers are.
//!
//! Closeness is the correlation once any common factor is taken out, since a factor that all columns
//! share makes no two of them neighbours.

use std::sync::Arc;

use faer::Mat;
use statrs::function::erf::erfc_inv;

use super::hashing;
use super::order::{ranks, row_sizes, unit_scales};
use super::shares;
use crate::numeric::linalg::{argmax, distinct, dot, product, reciprocal, Sparse};
use crate::numeric::memory::zeros;
use crate::numeric::Columns;
use crate::tuning::{CLOSE, FACTOR, FALSE_STRUCTURE, LARGEST_BLOCK, MINOR};
use crate::{Result, Run};

/// Up to this many columns, all their correlations are computed. Beyond, neighbours are sought by hashing.
const ALL_PAIRS: usize = 1024;
/// The most entries of the dense copy that those correlations may need.
const ALL_PAIRS_ENTRIES: usize = 200_000_000;
/// The steps of the power method. A component that they do not find is too weak to matter.
const POWER_STEPS: usize = 8;

/// Where blocks are sought.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// Among all columns.
    Everywhere,
    /// Only where they are close, and stand apart from the rest. In a long chain of neighbours, their differences would cost a screen
    /// a fifth of its discoveries.
    Apart,
}

/// Some columns, scaled to the norm 1, beside their leading component if that is a common factor.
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

/// The blocks among some `columns`, none of them zero, of a design that has so many independent `units`. A block is a small set of columns
/// that are linked by correlations, and have none with any other. In a larger set, or among very many columns, it
/// is two that are one another's closest. Shares of a whole are a block too.
pub fn blocks(
    x: Arc<dyn Columns>,
    columns: &[usize],
    units: usize,
    reach: Reach,
    run: &Run,
) -> Result<Vec<Vec<usize>>> {
    let count = columns.len();
    let is_small = count <= ALL_PAIRS && count * x.nrows() <= ALL_PAIRS_ENTRIES;
    // A partial correlation has n − 4 degrees of freedom, and of two columns the component is their sum.
    if count < 3 || units < 5 || (!is_small && reach == Reach::Apart) {
        return Ok(Vec::new());
    }
    let candidates = Candidates::new(x, columns);
    let quantile =
        std::f64::consts::SQRT_2 * erfc_inv(2.0 * FALSE_STRUCTURE / (count * count) as f64);
    let chance = (quantile / (units as f64 - 4.0).sqrt()).tanh();
    let mut blocks = if is_small {
        let correlations = candidates.correlations();
        joined(
            shares::find(&correlations, units),
            linked(&correlations, chance, reach),
            count,
        )
    } else {
        candidates.close_pairs(CLOSE.max(chance), run)?
    };
    for position in blocks.iter_mut().flatten() {
        *position = candidates.members[*position];
    }
    Ok(blocks)
}

/// Some sets of `shares` among so many columns, and what they leave of some other `blocks`.
fn joined(mut shares: Vec<Vec<usize>>, blocks: Vec<Vec<usize>>, count: usize) -> Vec<Vec<usize>> {
    let mut is_share = vec![false; count];
    for &a in shares.iter().flatten() {
        is_share[a] = true;
    }
    for mut block in blocks {
        block.retain(|&a| !is_share[a]);
        if block.len() > 1 {
            shares.push(block);
        }
    }
    shares
}

/// Links between the columns whose correlation is over the `least` in size.
struct Links<'c> {
    correlations: &'c Mat<f64>,
    least: f64,
}

impl Links<'_> {
    /// The columns that one is linked to, each with the size of their correlation.
    fn of(&self, a: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let sizes = self
            .correlations
            .col_as_slice(a)
            .iter()
            .map(|rho| rho.abs());
        sizes
            .enumerate()
            .filter(move |&(b, size)| b != a && size > self.least)
    }

    /// The sets of several that they make of some `columns`, which have no link to any other.
    fn sets(&self, columns: impl IntoIterator<Item = usize>) -> Vec<Vec<usize>> {
        let mut sets = Vec::new();
        let mut is_seen = vec![false; self.correlations.nrows()];
        for first in columns {
            if std::mem::replace(&mut is_seen[first], true) {
                continue;
            }
            let mut set = vec![first];
            let mut done = 0;
            while let Some(&a) = set.get(done) {
                for (b, _) in self.of(a) {
                    if !std::mem::replace(&mut is_seen[b], true) {
                        set.push(b);
                    }
                }
                done += 1;
            }
            sets.push(distinct(set));
        }
        sets.retain(|set| set.len() > 1);
        sets
    }
}

/// The blocks of some `correlations`, of which none under the size `chance` counts. A set that is too large is split by
/// its close links, and what is then still too large gives only pairs.
fn linked(correlations: &Mat<f64>, chance: f64, reach: Reach) -> Vec<Vec<usize>> {
    // At the first of these correlations, the difference of two columns is just a minor component.
    let [loose, close] = [(1.0 - MINOR) / (1.0 + MINOR), CLOSE].map(|least| Links {
        correlations,
        least: chance.max(least),
    });
    let closest = |a: usize| argmax(close.of(a)).map(|(b, _)| b);
    let mut blocks = Vec::new();
    for set in loose.sets(0..correlations.nrows()) {
        match (set.len() <= LARGEST_BLOCK, reach) {
            (true, Reach::Everywhere) => {
                blocks.push(set);
                continue;
            }
            (false, Reach::Apart) => continue,
            _ => {}
        }
        for part in close.sets(set) {
            if part.len() <= LARGEST_BLOCK {
                blocks.push(part);
            } else {
                blocks.extend(part.iter().filter_map(|&a| mutual(a, closest)));
            }
        }
    }
    blocks
}

/// A position with its `closest`, if that comes later and has it as its own closest.
fn mutual(a: usize, closest: impl Fn(usize) -> Option<usize>) -> Option<Vec<usize>> {
    let b = closest(a)?;
    (a < b && closest(b) == Some(a)).then(|| vec![a, b])
}

impl Candidates {
    fn new(x: Arc<dyn Columns>, columns: &[usize]) -> Self {
        let all = unit_scales(x.as_ref());
        let members = columns.to_vec();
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
        // Taking out a component that is only noise would itself make a few columns look opposed.
        let mut loadings = product(&x.all_dots(&component), &scales);
        let edge = (1.0 + (members.len() as f64 / x.nrows() as f64).sqrt()).powi(2);
        if dot(&loadings, &loadings) <= FACTOR * edge {
            loadings.fill(0.0);
            component.fill(0.0);
        }
        Self {
            loadings,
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

    /// That correlation for each two members.
    fn correlations(&self) -> Mat<f64> {
        let members = &self.members;
        let gram = self.x.gram(members);
        Mat::from_fn(members.len(), members.len(), |a, b| {
            self.correlation(members[a], members[b], gram[(a, b)])
        })
    }

    /// The positions of the members that seem one another's closest, and whose correlation is over the `least`.
    fn close_pairs(&self, least: f64, run: &Run) -> Result<Vec<Vec<usize>>> {
        let ranks = ranks(&self.row_sizes);
        let signatures =
            hashing::signatures(self.x.as_ref(), &self.members, &ranks, &self.component, run)?;
        let nearest = hashing::nearest(&signatures, run)?;
        let mut pairs = Vec::new();
        for pair in (0..nearest.len()).filter_map(|a| mutual(a, |a| nearest[a])) {
            run.check()?;
            let [j, k] = [0, 1].map(|a| self.members[pair[a]]);
            let product = dot(&self.x.column(j), &self.x.column(k));
            if self.correlation(j, k, product).abs() > least {
                pairs.push(pair);
            }
        }
        Ok(pairs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::RUN;
    use crate::numeric::linalg::{axpy, from_columns, signs};

    #[test]
    fn a_short_chain_is_one_block_and_a_long_one_has_pairs() {
        // Each column is close to the next, and the first two are closest.
        let chain = |count: usize| {
            let closeness =
                |a: usize, b: usize| f64::from(a.abs_diff(b) == 1) * (0.9 - 0.001 * (a + b) as f64);
            linked(
                &Mat::from_fn(count, count, closeness),
                0.0,
                Reach::Everywhere,
            )
        };
        assert_eq!(chain(4), [[0, 1, 2, 3]]);
        assert_eq!(chain(LARGEST_BLOCK + 1), [[0, 1]]);
    }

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
            let found = blocks(Arc::new(x), &all, rows, Reach::Everywhere, &RUN).unwrap();
            let planted: Vec<[usize; 2]> = (0..20).map(|j| [j, count - 20 + j]).collect();
            assert_eq!(found, planted);
        }
    }
}
