//! A weighted mean of the candidate projections of one direction.
//!
//! Each candidate is scaled to scores of length 1. Its precision is then the slope of its summed scores, and its weight
//! is exp(precision / noise), where the noise is the standard error of a precision. Each unit is left out of the
//! precisions that give its own weights, since the candidate that looks best has also had most luck with that unit.

use faer::Mat;

use super::candidate::Candidate;
use super::rough::LEAST_RIDGE;
use crate::numeric::linalg::{moved, norm, sum, times};
use crate::numeric::memory::zero_matrix;

/// The projections of one direction.
pub struct Blend {
    /// a, as all the units choose it.
    pub whole: Vec<f64>,
    /// a₋ᵢ for each unit.
    pub projections: Mat<f64>,
    /// What each unit adds beyond a − a₋ᵢ to the projection of another, whose own absence leaves more to explain.
    pub excess: Mat<f64>,
}

/// The mean so far.
pub struct Average {
    /// The slopes that the candidates are fitted to.
    pub slopes: Mat<f64>,
    mean: Blend,
    weights: Weights,
}

/// The weights of the candidates so far, for each unit and lastly for all.
enum Weights {
    None,
    /// The precisions of the first. It may have no ridge, and so be too erratic to show the noise.
    First(Vec<f64>),
    /// The logarithms of their sums.
    Summed {
        totals: Vec<f64>,
        noise: f64,
    },
}

impl Average {
    pub fn new(slopes: Mat<f64>) -> Self {
        let (units, count) = slopes.shape();
        Self {
            slopes,
            mean: Blend {
                whole: vec![0.0; count],
                projections: zero_matrix(units, count),
                excess: zero_matrix(units, count),
            },
            weights: Weights::None,
        }
    }

    /// Adds a candidate, whose weight is multiplied by a `prior` one. `values` are each unit's equations.
    pub fn add(&mut self, candidate: &Candidate, values: &Mat<f64>, prior: f64) {
        let slopes = candidate.scores(&self.slopes);
        // The scores of an identity are zero.
        let spread = norm(&candidate.scores(values)).max(LEAST_RIDGE * norm(&slopes));
        let slope = sum(&slopes);
        if !(slope / spread).is_finite() {
            return;
        }
        // A unit adds to the slope by its own, and by its effect on the projections of the others.
        let total = |&j: &usize| sum(self.slopes.col_as_slice(j));
        let totals: Vec<f64> = candidate.support.iter().map(total).collect();
        let added = moved(&slopes, 1.0, &times(&candidate.changes, &totals));
        let precisions = added
            .iter()
            .chain(&[0.0])
            .map(|added| (slope - added) / spread);
        let shares = self
            .weights
            .add(precisions.collect(), norm(&slopes) / spread, prior);
        self.mean.move_towards(candidate, spread, &shares);
    }

    /// The mean, unless there was no candidate.
    pub fn finish(self) -> Option<Blend> {
        match self.weights {
            Weights::None => None,
            _ => Some(self.mean),
        }
    }
}

impl Weights {
    /// Adds a candidate, and gives its share of each sum of weights. The second candidate's `noise` serves all.
    fn add(&mut self, precisions: Vec<f64>, noise: f64, prior: f64) -> Vec<f64> {
        let (mut totals, noise) = match std::mem::replace(self, Self::None) {
            Self::None => {
                let shares = vec![1.0; precisions.len()];
                *self = Self::First(precisions);
                return shares;
            }
            Self::First(first) => (
                first.iter().map(|precision| precision / noise).collect(),
                noise,
            ),
            Self::Summed { totals, noise } => (totals, noise),
        };
        let share = |(total, precision): (&mut f64, f64)| {
            let weight = precision / noise + prior.ln();
            *total = total.max(weight) + (-(*total - weight).abs()).exp().ln_1p();
            (weight - *total).exp()
        };
        let shares = totals.iter_mut().zip(precisions).map(share).collect();
        *self = Self::Summed { totals, noise };
        shares
    }
}

impl Blend {
    /// Moves towards a candidate over its `spread`, by a share of the way for each unit, and lastly for all.
    fn move_towards(&mut self, candidate: &Candidate, spread: f64, shares: &[f64]) {
        let (&common, own) = shares.split_last().expect("the last share is that of all");
        let unchanged = vec![0.0; own.len()];
        let mut used = vec![(0.0, &unchanged[..]); self.whole.len()];
        for (position, &j) in candidate.support.iter().enumerate() {
            used[j] = (
                candidate.whole[position],
                candidate.changes.col_as_slice(position),
            );
        }
        let scale = spread.recip();
        for (j, (whole, changes)) in used.into_iter().enumerate() {
            self.whole[j] += common * (scale * whole - self.whole[j]);
            let projections = self.projections.col_as_slice_mut(j).iter_mut();
            for (projection, (share, change)) in projections.zip(own.iter().zip(changes)) {
                *projection += share * (scale * (whole - change) - *projection);
            }
            let excesses = self.excess.col_as_slice_mut(j).iter_mut();
            for (excess, (inflation, change)) in
                excesses.zip(candidate.inflation.iter().zip(changes))
            {
                *excess += common * (scale * (inflation - 1.0) * change - *excess);
            }
        }
    }
}
