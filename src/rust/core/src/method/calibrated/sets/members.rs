//! A confidence set for which column holds the signal that a lead shows.

use super::scan::Scan;
use crate::model::{Moments, Sampling};
use crate::numeric::memory::zeros;
use crate::{Result, Run};

/// Correlations are found for this many columns at a time.
const BLOCK: usize = 128;

/// One or two columns that could stand in a lead's place, as positions among the candidates, and the logarithm of
/// their weight. A single column stands in both places.
type Account = ([usize; 2], f64);

/// The columns that could hold a lead's signal, each with the chance that it adds to the set, the lead first.
///
/// Were every column as likely as any other beforehand, column j would have a chance proportional to its likelihood
/// exp(t_j² / 2). Two columns can also pose as one that lies between them. So one further signal is as likely as not,
/// with the lead's size, in any of the `count` columns. The set lacks every signal with the chance `alpha`.
/// The t² have at least `least_noise` times the variance that the working model gives them.
pub fn members(
    scan: &Scan,
    lead: usize,
    (point, sampling): (&dyn Moments, &Sampling),
    [alpha, count]: [f64; 2],
    least_noise: f64,
    run: &Run,
) -> Result<Vec<(usize, f64)>> {
    let (problem, t, size) = (
        scan.problem,
        &scan.statistics,
        scan.statistics[lead].powi(2),
    );
    // The stronger of two columns that are not opposed explains at least half of what both do.
    let candidates: Vec<usize> = (0..t.len())
        .filter(|&j| 2.0 * t[j].powi(2) >= size)
        .collect();
    let (own, mut accounts) = (
        problem.unit_scores(point, &scan.direction(lead)),
        Vec::new(),
    );
    for (first, block) in (0..).step_by(BLOCK).zip(candidates.chunks(BLOCK)) {
        run.check()?;
        let correlations = scan.correlations(block);
        for (a, &c) in (first..).zip(block) {
            // A ratio of likelihoods has the noise of the two columns' difference, which may be above the model's.
            let (rho, scores) = (
                correlations.col_as_slice(a - first),
                problem.unit_scores(point, &scan.direction(c)),
            );
            let gaps: Vec<f64> = own
                .iter()
                .zip(scores)
                .map(|(own, other)| own - rho[lead].signum() * other)
                .collect();
            let square = (2.0 * (1.0 - rho[lead].abs())).max(1e-9) * scan.fit.variance;
            let noise = least_noise.max(sampling.variance(&gaps) / square);

            let (alone, mut lumped) = (0.5 * (t[c].powi(2) - size) / noise, 1.0);
            for j in (0..t.len())
                .filter(|&j| j != c && scan.is_open(j) && t[j].abs() <= (1.0 + 1e-9) * t[c].abs())
            {
                let spread = noise + size * (1.0 - rho[j].powi(2));
                let gain = 0.5 * (t[j] - rho[j] * t[c]).powi(2) * size / (noise * spread);
                let odds = 2.0 / count * (noise / spread).sqrt();
                // A pair that adds little counts as its stronger column alone, which is on the safe side.
                if gain < 30.0 && odds * gain.exp() < 1.0 {
                    lumped += odds * gain.exp();
                } else {
                    accounts.push((
                        [a, candidates.binary_search(&j).unwrap_or(a)],
                        alone + gain + odds.ln(),
                    ));
                }
            }
            accounts.push(([a, a], alone + f64::ln(lumped)));
        }
    }
    let first = candidates.partition_point(|&j| j < lead);
    Ok(covering(accounts, first, candidates.len(), alpha)
        .into_iter()
        .map(|(a, chance)| (candidates[a], chance))
        .collect())
}

/// Few of so many candidates, from the `first` on, that appear in all but `alpha` of the accounts. Each is the one that
/// adds most, and ties stay together.
fn covering(
    mut accounts: Vec<Account>,
    first: usize,
    count: usize,
    alpha: f64,
) -> Vec<(usize, f64)> {
    let most = accounts
        .iter()
        .fold(f64::NEG_INFINITY, |most, account| most.max(account.1));
    let total: f64 = accounts
        .iter()
        .map(|account| (account.1 - most).exp())
        .sum();
    accounts
        .iter_mut()
        .for_each(|account| account.1 = (account.1 - most).exp() / total);
    let mut members: Vec<(usize, f64)> = Vec::new();
    while members.is_empty() || accounts.iter().map(|account| account.1).sum::<f64>() > alpha {
        let mut chances = zeros(count);
        for &([a, b], weight) in &accounts {
            chances[a] += weight;
            chances[b] += if a == b { 0.0 } else { weight };
        }
        let best = if members.is_empty() {
            chances[first]
        } else {
            chances.iter().copied().fold(0.0, f64::max)
        };
        let is_next = |a: usize| (chances[a] - best).abs() <= 1e-6 * best;
        members.extend(
            (0..count)
                .map(|a| (a + first) % count)
                .filter(|&a| is_next(a))
                .map(|a| (a, chances[a])),
        );
        accounts.retain(|account| !account.0.into_iter().any(is_next));
    }
    members
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_set_is_the_smallest_that_holds_its_share_and_keeps_ties() {
        let columns = |shares: [f64; 3], pair: f64, alpha| {
            let singles = shares
                .iter()
                .enumerate()
                .map(|(a, share)| ([a, a], share.ln()));
            let accounts = singles.chain([([0, 2], f64::ln(pair))]).collect();
            covering(accounts, 1, 3, alpha)
                .iter()
                .map(|member| member.0)
                .collect::<Vec<usize>>()
        };
        assert_eq!(columns([0.04, 0.7, 0.26], 0.0, 0.05), [1, 2]);
        assert_eq!(columns([0.04, 0.7, 0.26], 0.0, 0.03), [1, 2, 0]);
        assert_eq!(columns([0.04, 0.92, 0.04], 0.0, 0.05), [1, 2, 0]);
        // One column of a pair is enough.
        assert_eq!(columns([0.02, 0.67, 0.01], 0.3, 0.05), [1, 0]);
    }
}
