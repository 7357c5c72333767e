//! The kinds of response, and how much each can say about the columns.

use crate::numeric::Stored;
use crate::tuning::FEW_EVENTS;
use crate::{Flags, Status};

/// What a model's response is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Response {
    /// Its mean is the index.
    Linear,
    /// Its quantile at this level is the index.
    Quantile(f64),
    /// Any number, with another link.
    Continuous,
    /// A number that is not negative, whose variance vanishes with its mean.
    Nonnegative,
    /// A success or a failure, or a share of successes.
    Binary,
    /// A count of events, so that rows without any say little.
    Count,
    /// Whether a time at risk ended in an event.
    Event,
}

impl Response {
    /// Whether it has the units of the index, so that it can be shifted and scaled with that.
    pub fn is_location(self) -> bool {
        matches!(self, Self::Linear | Self::Quantile(_))
    }

    /// Whether a fit needs events for each coefficient, and can predict it perfectly.
    pub fn is_outcome(self) -> bool {
        matches!(self, Self::Binary | Self::Event)
    }

    /// The rows that carry the information: those with events, the fewer of those with successes and with
    /// failures, or those beyond a quantile with as many on its other side.
    pub fn informative(self, response: &[f64]) -> usize {
        let events = || response.iter().filter(|&&y| y > 0.0).count();
        match self {
            Self::Binary => events().min(response.iter().filter(|&&y| y < 1.0).count()),
            Self::Count | Self::Event => events(),
            Self::Quantile(level) => {
                (2.0 * (response.len() as f64 * level.min(1.0 - level))) as usize
            }
            _ => response.len(),
        }
    }

    /// The number of trials in each row of a binary response: one each, or for shares their `weights`, if those make
    /// whole numbers of successes.
    pub fn trials(self, response: &[f64], weights: Option<&[f64]>) -> Option<Vec<f64>> {
        let is_whole = |value: f64| (value - value.round()).abs() < 1e-6;
        if self != Self::Binary {
            return None;
        }
        if response.iter().all(|&y| y == 0.0 || y == 1.0) {
            return Some(vec![1.0; response.len()]);
        }
        let weights = weights?;
        let are_counts = weights
            .iter()
            .zip(response)
            .all(|(&w, y)| w >= 1.0 && is_whole(w) && is_whole(w * y));
        are_counts.then(|| weights.to_vec())
    }

    /// The flag for a fit that is so inflated that the first order cannot correct it. With two classes, neither need be
    /// rare for that.
    pub fn overfit(self) -> Status {
        if self == Self::Binary {
            Status::NearSeparation
        } else {
            Status::RareClass
        }
    }

    /// Flags too few events, non-events or rows beyond a quantile.
    pub fn rarity(self, response: &[f64]) -> Flags {
        let needed = match self {
            Self::Binary | Self::Count | Self::Event => FEW_EVENTS,
            Self::Quantile(_) => 2 * FEW_EVENTS,
            _ => 0,
        };
        Status::RareClass.when(self.informative(response) < needed)
    }

    /// Whether a row has an event, and whether it could have had more. A row may have both.
    fn sides(self, y: f64) -> [bool; 2] {
        [y > 0.0, y < 1.0 || self != Self::Binary]
    }

    /// How many rows are on each of those sides, if a column could predict part of the response perfectly.
    pub fn bounded_sides(self, response: &[f64]) -> Option<[usize; 2]> {
        let bounded = match self {
            Self::Nonnegative => response.contains(&0.0),
            other => other == Self::Count || other.is_outcome(),
        };
        bounded
            .then(|| [0, 1].map(|side| response.iter().filter(|&&y| self.sides(y)[side]).count()))
    }

    /// Whether a threshold on one column alone does so, given those `counts`. Without an intercept the threshold must
    /// be zero.
    pub fn separates(
        self,
        column: &Stored,
        response: &[f64],
        mut counts: [usize; 2],
        intercept: bool,
    ) -> bool {
        let start = if intercept { f64::INFINITY } else { 0.0 };
        let mut ranges = [[start, -start]; 2];
        let mut widen =
            |side: usize, x: f64| ranges[side] = [ranges[side][0].min(x), ranges[side][1].max(x)];
        for (row, value) in column.entries() {
            for side in (0..2).filter(|&side| self.sides(response[row])[side]) {
                widen(side, column.level + value);
                counts[side] -= 1;
            }
        }
        (0..2)
            .filter(|&side| counts[side] > 0)
            .for_each(|side| widen(side, column.level));
        let [events, others] = ranges;
        column.varies() && (others[1] <= events[0] || events[1] <= others[0])
    }
}
