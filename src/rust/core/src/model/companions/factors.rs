//! The factors of a design, and a dummy for each of their levels.

use faer::Mat;

use super::dummies::{self, Dummy};
use super::recoding::Draft;
use crate::model::Input;
use crate::numeric::linalg::{inverse, max_abs, Sparse};
use crate::numeric::memory::require;

/// Contrasts other than dummies are read for a factor of up to this many columns. That costs their cube.
const MOST_CONTRASTS: usize = 200;
/// An entry of an inverse is rounding if it is this small beside the largest.
const ROUNDING: f64 = 1e-10;

/// The columns of one factor.
pub struct Factor {
    /// Their parameters.
    pub columns: Vec<usize>,
    /// Those that are worth sparing from the penalty. There are none unless the user can be taken to mean it as a factor.
    meant: Vec<usize>,
    coding: Coding,
}

/// How its levels were coded, in the data's units.
enum Coding {
    /// Each column marks one level by a jump, and one level has none.
    Dummies { jumps: Vec<f64> },
    /// Each level has its own values of the columns.
    Contrasts { values: Vec<Vec<f64>> },
    /// Every level has a dummy already.
    Full,
    /// Its columns do not span its levels, as those of an interaction may not.
    Other,
}

/// What belongs together in a design.
pub struct Factors {
    /// The cells of any interactions, the factors that the caller names, and those that stand among the other columns
    /// as dummies. An earlier one may hold the columns of a later one.
    factors: Vec<Factor>,
    /// The caller's [`Input::blocks`].
    pub(super) blocks: Vec<Vec<usize>>,
}

impl Factors {
    /// Reads the columns of an input.
    pub fn new(input: &Input) -> Self {
        let first = usize::from(input.intercept);
        let mut is_named = vec![false; first + input.x.count(input.y.len())];
        let mut factors = Vec::new();
        for columns in input
            .blocks
            .iter()
            .filter(|block| !input.factors.contains(block))
        {
            factors.push(Factor {
                columns: columns.clone(),
                meant: Vec::new(),
                coding: Coding::of_patterns(input, columns),
            });
        }
        for columns in input.factors.iter().filter(|columns| columns.len() > 1) {
            for &j in columns {
                is_named[j] = true;
            }
            factors.push(Factor::named(input, columns));
        }
        let others = (first..is_named.len()).filter(|&j| !is_named[j]);
        let candidates: Vec<Dummy> = others.filter_map(|j| Dummy::read(input, j)).collect();
        for levels in dummies::find(&candidates, input.y.len()) {
            let coding = Coding::of_levels(&levels, input.y.len());
            let columns: Vec<usize> = levels.iter().map(|level| level.dummy.parameter).collect();
            let meant = match coding {
                _ if !levels.iter().all(dummies::Level::is_usual) => Vec::new(),
                // The constant and the others reproduce the first.
                Coding::Full => columns[1..].to_vec(),
                _ => columns.clone(),
            };
            factors.push(Factor {
                columns,
                meant,
                coding,
            });
        }
        // Without a constant, the missing dummy is not a combination of the others.
        if !input.intercept && input.absorb.is_empty() {
            for factor in &mut factors {
                factor.coding = Coding::Other;
            }
        }
        Self {
            factors,
            blocks: input.blocks.to_vec(),
        }
    }

    /// The columns of those that the user can be taken to mean, and that are therefore worth sparing from the penalty.
    pub fn meant(&self) -> impl Iterator<Item = &Vec<usize>> {
        self.factors.iter().map(|factor| &factor.meant)
    }

    /// Each factor.
    pub(super) fn iter(&self) -> impl Iterator<Item = &Factor> {
        self.factors.iter()
    }
}

impl Coding {
    fn of_levels(levels: &[dummies::Level], rows: usize) -> Self {
        let marked: usize = levels.iter().map(|level| level.size(rows)).sum();
        if marked == rows {
            return Self::Full;
        }
        Self::Dummies {
            jumps: levels.iter().map(dummies::Level::jump).collect(),
        }
    }

    /// That of some columns whose rows take one pattern more than there are columns.
    fn of_patterns(input: &Input, columns: &[usize]) -> Self {
        if columns.len() > MOST_CONTRASTS {
            return Self::Other;
        }
        require(input.y.len(), columns.len());
        let dense: Vec<Vec<f64>> = columns.iter().map(|&j| input.column(j)).collect();
        let mut values: Vec<Vec<f64>> = Vec::new();
        for row in 0..input.y.len() {
            let is_same = |level: &Vec<f64>| dense.iter().zip(level).all(|(x, &v)| x[row] == v);
            if !values.iter().any(is_same) {
                values.push(dense.iter().map(|x| x[row]).collect());
            }
            if values.len() > columns.len() + 1 {
                return Self::Other;
            }
        }
        if values.len() <= columns.len() {
            return Self::Other;
        }
        Self::Contrasts { values }
    }
}

impl Factor {
    /// One that the caller names.
    fn named(input: &Input, columns: &[usize]) -> Self {
        let rows = input.y.len();
        let read: Vec<Dummy> = columns
            .iter()
            .filter_map(|&j| Dummy::read(input, j))
            .collect();
        let levels = dummies::run(&read, rows);
        let coding = if levels.len() == columns.len() {
            Coding::of_levels(&levels, rows)
        } else {
            Coding::of_patterns(input, columns)
        };
        Self {
            columns: columns.to_vec(),
            meant: columns.to_vec(),
            coding,
        }
    }

    /// Gives a `draft` a dummy for each level, in the places of the `penalized` ones among its columns. In the data's
    /// units, a column is its internal one over its `scale`.
    pub(super) fn expand(&self, penalized: &[usize], scale: &[f64], draft: &mut Draft) {
        match &self.coding {
            Coding::Dummies { jumps } if penalized == self.columns => {
                let terms = self.columns.iter().zip(jumps);
                let missing = terms.map(|(&j, jump)| (j, -1.0 / (scale[j] * jump)));
                draft.complete(&self.columns, &missing.collect());
            }
            Coding::Contrasts { values } if !penalized.is_empty() => {
                let internal = |(a, &j): (usize, &usize)| -> Vec<f64> {
                    values.iter().map(|level| level[a] * scale[j]).collect()
                };
                let mut values: Vec<Vec<f64>> =
                    self.columns.iter().enumerate().map(internal).collect();
                let Some(dummies) = self.dummies(&values) else {
                    return;
                };
                let mut columns = self.columns.iter();
                values.retain(|_| columns.next().is_some_and(|j| penalized.contains(j)));
                draft.replace(penalized, &dummies, &values);
            }
            Coding::Full => draft.add_full(&self.columns, penalized),
            _ => {}
        }
    }

    /// Each level's dummy as a combination of the columns, up to a constant, given the `values` that each takes.
    fn dummies(&self, values: &[Vec<f64>]) -> Option<Vec<Sparse>> {
        let count = values.len() + 1;
        let table = Mat::from_fn(count, count, |l, a| {
            values.get(a).map_or(1.0, |column| column[l])
        });
        let inverse = inverse(&table)?;
        let dummy = |level: usize| {
            let weights = &inverse.col_as_slice(level)[..count - 1];
            let least = ROUNDING * max_abs(weights);
            let terms = self.columns.iter().copied().zip(weights.iter().copied());
            terms.filter(|(_, weight)| weight.abs() > least).collect()
        };
        Some((0..count).map(dummy).collect())
    }
}
