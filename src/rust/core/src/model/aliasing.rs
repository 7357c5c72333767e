//! Columns of a design that are exact combinations of a few others.
//!
//! With more columns than rows every column depends on the rest, and sparsity is what identifies
//! it. Only small dependent sets defeat that: constants, duplicates, full sets of dummies.

use super::sampling::{Groups, Squares};
use super::Data;
use crate::numeric::linalg::rank::Fingerprints;
use crate::numeric::linalg::{Reduced, Sparse};
use crate::{Result, Run};

/// The most columns that are searched together for any dependence.
const POOL: usize = 400;

/// Flags every parameter that takes part in a small exact dependence.
pub fn aliased(data: &Data, run: &Run) -> Result<Vec<bool>> {
    let Data {
        x,
        scaling,
        sampling,
        ..
    } = data;
    let (rows, columns) = (x.nrows(), x.ncols());
    let mut flags = vec![false; columns];
    let mut mark = |dependence: Sparse| {
        dependence
            .index
            .iter()
            .filter(|&&j| !scaling.is_intercept(j))
            .for_each(|&j| flags[j] = true);
        if scaling.intercept {
            let terms = dependence
                .iter()
                .map(|(j, v)| if j == 0 { v } else { -v * scaling.shift[j] });
            let (sum, size) =
                terms.fold((0.0, 0.0), |(sum, size), t: f64| (sum + t, size + t.abs()));
            flags[0] |= f64::abs(sum) > 1e-6 * size;
        }
    };

    let mut prints = Fingerprints::new(rows);
    (0..columns).for_each(|j| prints.push(&x.stored(j)));
    let mut pools: Vec<Vec<usize>> = Vec::new();
    for (j, original) in prints.originals().into_iter().enumerate() {
        match original {
            None => mark(Sparse::unit(j)),
            Some(first) if first != j => pools.push(vec![first, j]),
            Some(_) => {}
        }
    }

    let limit = POOL.min(rows * 3 / 4);
    if columns <= limit {
        pools.push((0..columns).collect());
    } else {
        // A factor's dummies stand together, so overlapping windows over the two-valued columns
        // hold each factor of up to half a window.
        let dummies: Vec<usize> = (0..columns)
            .filter(|&j| x.stored(j).is_two_valued())
            .collect();
        let width = if dummies.len() < limit {
            limit
        } else {
            limit.clamp(2, 64)
        };
        for first in (0..dummies.len()).step_by((width / 2).max(1)) {
            let window = &dummies[first..dummies.len().min(first + width)];
            pools.push(
                scaling
                    .intercept
                    .then_some(0)
                    .into_iter()
                    .chain(window.iter().copied())
                    .collect(),
            );
        }
    }
    for pool in pools {
        run.check()?;
        let gram = x.gram(&pool);
        for vector in Reduced::new(&gram).null_space(&gram) {
            let dependence: Sparse = Sparse::from_dense(&vector)
                .iter()
                .map(|(j, v)| (pool[j], v))
                .collect();
            // Columns that are constant within groups must depend on one another once they outnumber the groups.
            let is_forced = |groups: &Groups| {
                let is_constant = |j: &&usize| Squares::new(&x.stored(**j), groups).within == 0.0;
                let most = groups.count() * 3 / 4;
                dependence.len() > most
                    && dependence.index.iter().filter(is_constant).count() > most
            };
            if !sampling.levels().any(is_forced) {
                mark(dependence);
            }
        }
    }
    Ok(flags)
}
