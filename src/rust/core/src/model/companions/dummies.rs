//! Finds the factors that stand in a matrix as two-valued columns which exclude one another.
//!
//! Rare values exclude one another by chance too. So a set of columns counts only if independent ones would seldom
//! do so, among all the sets that were tried.

use crate::model::Input;
use crate::numeric::linalg::argmax;
use crate::numeric::memory::require;
use crate::tuning::FALSE_STRUCTURE;

/// Up to this many two-valued columns, a factor is found wherever its dummies stand. Beyond, they must be adjacent.
const ANY_ORDER: usize = 1024;
/// So many sets are grown from each level.
const TRIES: usize = 8;

/// A column of two values.
pub struct Dummy {
    pub parameter: usize,
    /// The rows that have its rarer value, in order.
    rare: Vec<u32>,
    /// That value less the other.
    jump: f64,
    /// Whether that value is zero.
    is_rare_zero: bool,
}

/// Which value of a dummy marks a level.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Rare,
    Common,
}

/// The rows at which a dummy has one of its values.
#[derive(Clone, Copy)]
pub struct Level<'d> {
    pub dummy: &'d Dummy,
    side: Side,
}

impl Dummy {
    /// The column of a parameter, if it takes just two values.
    pub fn read(input: &Input, parameter: usize) -> Option<Self> {
        let rows = input.y.len();
        let (values, places) = input.stored(parameter);
        let first = if values.len() < rows { 0.0 } else { values[0] };
        let second = values.iter().copied().find(|&value| value != first)?;
        if values
            .iter()
            .any(|&value| value != first && value != second)
        {
            return None;
        }
        require(values.len(), 2);
        let row = |a: usize| places.map_or(a as u32, |places| places[a] as u32);
        let marked = (0..values.len()).filter(|&a| values[a] == second);
        let mut rare: Vec<u32> = marked.map(row).collect();
        rare.sort_unstable();
        let mut values = [second, first];
        if 2 * rare.len() > rows {
            let others = (0..rows as u32).filter(|row| rare.binary_search(row).is_err());
            rare = others.collect();
            values.reverse();
        }
        Some(Self {
            parameter,
            rare,
            jump: values[0] - values[1],
            is_rare_zero: values[0] == 0.0,
        })
    }

    fn levels(&self) -> [Level<'_>; 2] {
        [Side::Rare, Side::Common].map(|side| Level { dummy: self, side })
    }
}

impl Level<'_> {
    /// How many of all the `rows` it has.
    pub fn size(&self, rows: usize) -> usize {
        match self.side {
            Side::Rare => self.dummy.rare.len(),
            Side::Common => rows - self.dummy.rare.len(),
        }
    }

    /// The column's value there, less its other.
    pub fn jump(&self) -> f64 {
        match self.side {
            Side::Rare => self.dummy.jump,
            Side::Common => -self.dummy.jump,
        }
    }

    /// Whether a dummy would usually mark it: by its rarer value, or by the one that is not zero. Other levels exclude
    /// one another wherever one trait implies another, as among linked genetic markers.
    pub fn is_usual(&self) -> bool {
        self.side == Side::Rare || self.dummy.is_rare_zero
    }

    /// Whether it shares no row with another level, which is not just the rest of the rows.
    fn excludes(&self, other: &Self, rows: usize) -> bool {
        let holds = |level: &Self, row: &u32| level.dummy.rare.binary_search(row).is_ok();
        self.size(rows) + other.size(rows) < rows
            && match (self.side, other.side) {
                (Side::Rare, Side::Rare) => !self.dummy.rare.iter().any(|row| holds(other, row)),
                (Side::Rare, Side::Common) => self.dummy.rare.iter().all(|row| holds(other, row)),
                (Side::Common, Side::Rare) => other.excludes(self, rows),
                (Side::Common, Side::Common) => false,
            }
    }

    fn joins(&self, levels: &[Self], rows: usize) -> bool {
        levels.iter().all(|level| self.excludes(level, rows))
    }
}

/// The log likelihood ratio of one factor with these `levels`, against independent dummies.
fn evidence(levels: &[Level], rows: usize) -> f64 {
    let entropy = |count: usize| -(count as f64) * (count.max(1) as f64 / rows as f64).ln();
    let marked: usize = levels.iter().map(|level| level.size(rows)).sum();
    let apart: f64 = levels
        .iter()
        .map(|level| entropy(rows - level.size(rows)))
        .sum();
    apart - entropy(rows - marked)
}

/// What the last of some `levels` adds to that.
fn gain(levels: &[Level], rows: usize) -> f64 {
    evidence(levels, rows) - evidence(&levels[..levels.len() - 1], rows)
}

/// The levels of the longest run at the start of some `dummies` in which all exclude one another.
pub fn run(dummies: &[Dummy], rows: usize) -> Vec<Level<'_>> {
    let mut longest = Vec::new();
    for first in dummies.iter().take(1).flat_map(Dummy::levels) {
        let mut levels = vec![first];
        for dummy in &dummies[1..] {
            match dummy
                .levels()
                .into_iter()
                .find(|level| level.joins(&levels, rows))
            {
                Some(level) => levels.push(level),
                None => break,
            }
        }
        if levels.len() > longest.len() {
            longest = levels;
        }
    }
    longest
}

/// The runs of several `dummies` that exclude one another.
fn runs(dummies: &[Dummy], rows: usize) -> Vec<Vec<Level<'_>>> {
    let mut runs: Vec<Vec<Level>> = Vec::new();
    let mut rest = dummies;
    while !rest.is_empty() {
        let mut levels = run(rest, rows);
        rest = &rest[levels.len()..];
        if let Some(before) = runs.last_mut() {
            hand_over(before, &mut levels, rows);
        }
        runs.push(levels);
    }
    runs.retain(|levels| levels.len() > 1);
    runs
}

/// Moves the last dummies of one run to the start of the `next`, while they are likelier to belong there. A rare level
/// can fit both.
fn hand_over<'d>(before: &mut Vec<Level<'d>>, next: &mut Vec<Level<'d>>, rows: usize) {
    while let [_, .., last] = before[..] {
        let sides = last.dummy.levels();
        let Some(level) = sides.into_iter().find(|level| level.joins(next, rows)) else {
            return;
        };
        let longer = [&next[..], &[level]].concat();
        if gain(&longer, rows) <= gain(before, rows) {
            return;
        }
        before.pop();
        next.insert(0, level);
    }
}

/// The factors among some `dummies`, which are in the order of their columns.
pub fn find(dummies: &[Dummy], rows: usize) -> Vec<Vec<Level<'_>>> {
    // Standing together is evidence too, and it is what shows a rare level.
    let mut runs = runs(dummies, rows);
    let least = (dummies.len() as f64 / FALSE_STRUCTURE).ln();
    let is_clear = |levels: &Vec<Level>| evidence(levels, rows) > least;
    let in_clear_runs: usize = runs.iter().filter(|run| is_clear(run)).map(Vec::len).sum();
    // Where most dummies belong to clear runs, the matrix was made from factors, and the other runs are factors too.
    if 2 * in_clear_runs < dummies.len() {
        runs.retain(is_clear);
    }

    let mut found = Found::new(dummies);
    if dummies.len() <= ANY_ORDER {
        let mut in_runs = Found::new(dummies);
        for levels in &runs {
            in_runs.accept_new(levels.clone());
        }
        for levels in in_any_order(dummies, &in_runs, rows) {
            found.accept_new(levels);
        }
    }
    for levels in runs {
        found.accept_whole(levels);
    }
    found.factors.retain(|levels| !levels.is_empty());
    found.factors
}

/// The factors so far, of which no two share a column.
struct Found<'d> {
    factors: Vec<Vec<Level<'d>>>,
    /// The factor of each parameter.
    owners: Vec<Option<usize>>,
}

impl<'d> Found<'d> {
    fn new(dummies: &[Dummy]) -> Self {
        Self {
            factors: Vec::new(),
            owners: vec![None; dummies.last().map_or(0, |last| last.parameter + 1)],
        }
    }

    fn owner(&self, level: &Level) -> Option<usize> {
        self.owners[level.dummy.parameter]
    }

    /// The factor of each of some levels that has one.
    fn owners_of(&self, levels: &[Level]) -> Vec<usize> {
        levels
            .iter()
            .filter_map(|level| self.owner(level))
            .collect()
    }

    /// Takes some levels for a factor, unless one of them has a factor already.
    fn accept_new(&mut self, levels: Vec<Level<'d>>) {
        if self.owners_of(&levels).is_empty() {
            self.accept_whole(levels);
        }
    }

    /// Takes some levels for a factor in place of those that they hold, unless they hold just a part of one.
    fn accept_whole(&mut self, levels: Vec<Level<'d>>) {
        let owners = self.owners_of(&levels);
        let held = |owner: usize| owners.iter().filter(|&&other| other == owner).count();
        if owners
            .iter()
            .any(|&owner| held(owner) < self.factors[owner].len())
        {
            return;
        }
        for owner in owners {
            self.factors[owner].clear();
        }
        for level in &levels {
            self.owners[level.dummy.parameter] = Some(self.factors.len());
        }
        self.factors.push(levels);
    }
}

/// Sets of levels that may be factors, the clearest first.
fn in_any_order<'d>(dummies: &'d [Dummy], runs: &Found, rows: usize) -> Vec<Vec<Level<'d>>> {
    let levels = by_size(dummies, rows);
    let cost = (levels.len() as f64).ln();
    let mut sets = Vec::new();
    // Levels so small that two would not be expected to share a row exclude one another by chance.
    let large = levels
        .iter()
        .take_while(|level| level.size(rows).pow(2) >= rows);
    for (position, &first) in large.enumerate() {
        let smaller = levels[position + 1..].iter().copied();
        let partners: Vec<Level> = smaller
            .filter(|level| level.excludes(&first, rows))
            .collect();
        // The largest partners may be so by chance, and would then shut the true ones out.
        for skipped in 0..partners.len().min(TRIES) {
            let mut set = grow(first, &partners[skipped..], runs, cost, rows);
            // So may the last and smallest.
            let score = |count: usize| evidence(&set[..count], rows) - count as f64 * cost;
            let best = argmax((2..=set.len()).map(|count| (count, score(count))));
            if let Some((count, score)) = best.filter(|&(_, score)| score > -FALSE_STRUCTURE.ln()) {
                set.truncate(count);
                sets.push((score, set));
            }
        }
    }
    // Scores that differ by rounding alone keep the order of their first levels.
    sets.sort_by_key(|(score, _)| -(score * 1e6).round() as i64);
    sets.into_iter().map(|(_, set)| set).collect()
}

/// A `first` level with each of its `partners` that it can take in turn. It takes none from another of the `runs`,
/// unless chance could not have let any level join any set. Choosing one level has a `cost`.
fn grow<'d>(
    first: Level<'d>,
    partners: &[Level<'d>],
    runs: &Found,
    cost: f64,
    rows: usize,
) -> Vec<Level<'d>> {
    let mut set = vec![first];
    for level in partners {
        if !level.joins(&set[1..], rows) {
            continue;
        }
        set.push(*level);
        let is_foreign =
            matches!((runs.owner(level), runs.owner(&first)), (Some(a), Some(b)) if a != b);
        if is_foreign && gain(&set, rows) < 2.0 * cost - FALSE_STRUCTURE.ln() {
            set.pop();
        }
    }
    set
}

/// Both levels of each dummy, the largest first. Ties go by how many rare values their rows have in all the dummies,
/// so that the order of the rows and of the columns plays no part.
fn by_size(dummies: &[Dummy], rows: usize) -> Vec<Level<'_>> {
    let mut loads = vec![0_usize; rows];
    for dummy in dummies.iter().filter(|dummy| 2 * dummy.rare.len() < rows) {
        for &row in &dummy.rare {
            loads[row as usize] += dummy.rare.len();
        }
    }
    let total: usize = loads.iter().sum();
    let mut levels: Vec<Level> = dummies.iter().flat_map(Dummy::levels).collect();
    levels.sort_by_cached_key(|level| {
        let rare: usize = level
            .dummy
            .rare
            .iter()
            .map(|&row| loads[row as usize])
            .sum();
        let load = match level.side {
            Side::Rare => rare,
            Side::Common => total - rare,
        };
        std::cmp::Reverse((level.size(rows), load))
    });
    levels
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::noise;

    /// The parameters of each factor among the dummies of some `(factor, level)`, where each factor has four levels.
    fn factors(columns: &[(usize, usize)]) -> Vec<Vec<usize>> {
        let dummy = |&(factor, level): &(usize, usize)| {
            let draws = noise(200, 1000 * factor).into_iter();
            draws.map(move |draw| f64::from((draw.abs() * 1e3) as usize % 4 == level))
        };
        let x: Vec<f64> = columns.iter().flat_map(dummy).collect();
        let y = noise(200, 1);
        let input = Input::new(&x, &y);
        let dummies: Vec<Dummy> = (1..=columns.len())
            .filter_map(|j| Dummy::read(&input, j))
            .collect();
        let parameters = |levels: Vec<Level>| {
            crate::numeric::linalg::distinct(
                levels.iter().map(|level| level.dummy.parameter).collect(),
            )
        };
        let mut found: Vec<Vec<usize>> = find(&dummies, 200).into_iter().map(parameters).collect();
        found.sort();
        found
    }

    #[test]
    fn factors_are_found_wherever_their_dummies_stand_and_independent_dummies_make_none() {
        let together = [(1, 1), (1, 2), (1, 3), (2, 0), (2, 1), (2, 3)];
        assert_eq!(factors(&together), [[1, 2, 3], [4, 5, 6]]);
        let mixed = [(1, 1), (2, 0), (1, 2), (3, 0), (2, 1), (1, 3), (2, 3)];
        assert_eq!(factors(&mixed), [[1, 3, 6], [2, 5, 7]]);
        let independent: Vec<(usize, usize)> = (1..40).map(|factor| (factor, 0)).collect();
        assert!(factors(&independent).is_empty());
    }
}
