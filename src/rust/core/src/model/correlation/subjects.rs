//! The rows and the visits of each subject.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::model::sampling::Groups;

/// Subjects whose rows stand together, in the order of their visits.
#[derive(Clone, Copy)]
pub struct Subjects<'m> {
    groups: &'m Groups,
    /// The visit of each row, counted from 0.
    visits: &'m [usize],
}

impl<'m> Subjects<'m> {
    /// From the subjects' rows, and each row's visit.
    pub fn new(groups: &'m Groups, visits: &'m [usize]) -> Self {
        Self { groups, visits }
    }

    /// Each subject's rows, with their visits.
    pub fn each(self) -> impl Iterator<Item = (Range<usize>, &'m [usize])> {
        self.groups
            .ranges()
            .map(move |rows| (rows.clone(), &self.visits[rows]))
    }

    /// The number of subjects.
    pub fn count(self) -> usize {
        self.groups.count()
    }

    /// The number of rows.
    pub fn rows(self) -> usize {
        self.visits.len()
    }

    /// The number of distinct visits.
    pub fn visits(self) -> usize {
        self.visits.iter().max().map_or(0, |last| last + 1)
    }

    /// The most rows that any subject has.
    pub fn largest(self) -> usize {
        self.each().map(|(rows, _)| rows.len()).max().unwrap_or(0)
    }

    /// Each set of visits that some subjects attended, with their number.
    pub fn patterns(self) -> BTreeMap<&'m [usize], f64> {
        let mut tally = BTreeMap::new();
        for (_, visits) in self.each() {
            *tally.entry(visits).or_default() += 1.0;
        }
        tally
    }
}
