//! Which columns are spared from the penalty.

use std::collections::BTreeSet;

use super::{Data, Input, Response};
use crate::model::sampling::{Groups, Squares};
use crate::tuning::UNITS_PER_EQUATION;

impl Data {
    /// Spares the intercept, `keep`, and the dummies of the `factors` that there is room for, since those are not sparse.
    /// The largest factors come first, and those of one size go together.
    pub(crate) fn spare<'f>(
        &mut self,
        input: &Input,
        factors: impl Iterator<Item = &'f Vec<usize>>,
    ) {
        let mut free: BTreeSet<usize> = input.keep.iter().copied().collect();
        free.extend(input.intercept.then_some(0));
        let mut factors: Vec<&Vec<usize>> = factors
            .filter(|dummies| input.standardize && dummies.len() > 1)
            .collect();
        factors.sort_by_key(|dummies| std::cmp::Reverse(dummies.len()));
        for alike in factors.chunk_by(|a, b| a.len() == b.len()) {
            let room = self.capacity().saturating_sub(free.len());
            if !self.fits(alike, alike.len() * alike[0].len(), room) {
                continue;
            }
            let fits_between = |groups: &Groups| self.fits_between(alike, &free, groups);
            if input.counts_groups && !self.sampling.levels().all(fits_between) {
                continue;
            }
            // Without a penalty, the coefficient of a level that separates the response is infinite.
            let dummies = alike.iter().flat_map(|dummies| dummies.iter().copied());
            free.extend(dummies.filter(|&j| !self.separates(j, input.intercept)));
        }
        self.free = free.into_iter().collect();
    }

    /// Whether so many `dummies` of some factors have room. They may fill half of it, or nearly all if one factor stands
    /// alone, as a panel's units do. That many would bias a logistic fit.
    fn fits(&self, factors: &[&Vec<usize>], dummies: usize, room: usize) -> bool {
        let stands_alone = factors.len() == 1 && self.kind != Response::Binary;
        2 * dummies <= room || (stands_alone && dummies + UNITS_PER_EQUATION <= room)
    }

    /// Whether the dummies that are constant within some groups have room among those, beside the `free` columns.
    fn fits_between(
        &self,
        factors: &[&Vec<usize>],
        free: &BTreeSet<usize>,
        groups: &Groups,
    ) -> bool {
        let is_constant = |j: &&usize| Squares::new(&self.x.stored(**j), groups).within == 0.0;
        let constant: Vec<usize> = factors
            .iter()
            .map(|dummies| dummies.iter().filter(is_constant).count())
            .collect();
        let total = constant.iter().sum();
        // The groups' own effects are meant to fill them.
        if total == 0 || constant.iter().any(|count| count + 1 >= groups.count()) {
            return true;
        }
        let taken = free.iter().filter(is_constant).count();
        self.fits(factors, total, groups.count().saturating_sub(taken))
    }
}
