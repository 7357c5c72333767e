//! Finds shares of a whole, of which one was left out. No two of them are close, but each is opposed to all the
//! others, so that their sum varies little. That sum is the missing share.

use faer::Mat;

use crate::numeric::linalg::{axpy, distinct, max_abs};
use crate::tuning::{FALSE_STRUCTURE, LARGEST_BLOCK, MINOR};

/// The correlations of shares are alike. None may lie this many standard errors above their mean.
const ALIKE: f64 = 3.0;

/// Some columns, each with the sign that makes their sum vary least.
struct Sum<'c> {
    correlations: &'c Mat<f64>,
    members: Vec<(usize, f64)>,
    /// Its covariance with each column that it does not hold, and its variance.
    covariances: Vec<f64>,
    variance: f64,
}

impl<'c> Sum<'c> {
    fn new(correlations: &'c Mat<f64>, first: usize) -> Self {
        let mut covariances = correlations.col_as_slice(first).to_vec();
        covariances[first] = 0.0;
        Self {
            correlations,
            members: vec![(first, 1.0)],
            covariances,
            variance: 1.0,
        }
    }

    /// Its variance over that of as many independent columns.
    fn ratio(&self) -> f64 {
        self.variance / self.members.len() as f64
    }

    /// The column that it covaries with most, in either direction.
    fn closest(&self) -> usize {
        let largest = max_abs(&self.covariances);
        let is_largest = |covariance: &f64| covariance.abs() == largest;
        self.covariances
            .iter()
            .position(is_largest)
            .unwrap_or_default()
    }

    /// Adds a column, and says so, if that lowers the ratio.
    fn add(&mut self, column: usize) -> bool {
        let covariance = self.covariances[column];
        let variance = self.variance + 1.0 - 2.0 * covariance.abs();
        let count = self.members.len();
        if covariance == 0.0
            || count == LARGEST_BLOCK
            || variance / (count + 1) as f64 >= self.ratio()
        {
            return false;
        }
        let sign = -covariance.signum();
        axpy(
            sign,
            self.correlations.col_as_slice(column),
            &mut self.covariances,
        );
        self.members.push((column, sign));
        for &(member, _) in &self.members {
            self.covariances[member] = 0.0;
        }
        self.variance = variance;
        true
    }

    /// The log likelihood ratio of equal correlations against none, less the cost of choosing the columns and their
    /// signs. `None` unless they look like shares.
    fn score(&self, units: usize) -> Option<f64> {
        let count = self.members.len() as f64;
        let ratio = self.ratio();
        let mean = (ratio - 1.0) / (count - 1.0);
        let most = mean + ALIKE / (units as f64).sqrt();
        let are_alike = self
            .members
            .iter()
            .enumerate()
            .all(|(position, &(a, sign))| {
                let earlier = &self.members[..position];
                earlier
                    .iter()
                    .all(|&(b, other)| sign * other * self.correlations[(a, b)] < most)
            });
        if self.members.len() < 3 || ratio >= MINOR || !are_alike {
            return None;
        }
        let log_determinant = ratio.max(f64::EPSILON).ln() + (count - 1.0) * (1.0 - mean).ln();
        let cost = count * (2.0 * self.covariances.len() as f64).ln();
        Some(-0.5 * units as f64 * log_determinant - cost)
    }
}

/// The sets of shares among some columns, given their `correlations`.
pub fn find(correlations: &Mat<f64>, units: usize) -> Vec<Vec<usize>> {
    let count = correlations.nrows();
    let mut found: Vec<(f64, Vec<usize>)> = Vec::new();
    let mut note = |sum: &Sum| {
        if let Some(score) = sum
            .score(units)
            .filter(|&score| score > -FALSE_STRUCTURE.ln())
        {
            found.push((
                score,
                distinct(sum.members.iter().map(|member| member.0).collect()),
            ));
        }
    };
    for first in 0..count {
        // A sum grows by the column that opposes it most. Among many small shares that is a matter of chance, so
        // another grows by the columns that follow.
        let mut sum = Sum::new(correlations, first);
        while sum.add(sum.closest()) {
            note(&sum);
        }
        let mut sum = Sum::new(correlations, first);
        for next in first + 1..count {
            if !sum.add(next) {
                break;
            }
            note(&sum);
        }
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut open = vec![true; count];
    let mut sets = Vec::new();
    for (_, set) in found {
        if set.iter().all(|&a| open[a]) {
            for &a in &set {
                open[a] = false;
            }
            sets.push(set);
        }
    }
    sets
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn four_of_five_shares_are_found_in_any_place_and_sign_and_a_chain_is_not() {
        let shares = [1, 4, 5, 8];
        let sign = |a: usize| if a == 4 { -1.0 } else { 1.0 };
        let opposed = Mat::from_fn(10, 10, |a, b| {
            let both = shares.contains(&a) && shares.contains(&b);
            if a == b {
                1.0
            } else {
                -0.25 * f64::from(both) * sign(a) * sign(b)
            }
        });
        assert_eq!(find(&opposed, 150), [shares]);
        assert!(find(&opposed, 20).is_empty());
        let chain = Mat::from_fn(10, 10, |a, b| 0.45_f64.powi(a.abs_diff(b) as i32));
        assert!(find(&chain, 1000).is_empty());
    }
}
