//! The grid of (π, ν), and the extended BIC that chooses from it.

use super::correction::Efficient;
use super::outer::Iterate;
use super::Request;
use crate::method::adaptive::View;
use crate::model::working::Working;
use crate::model::{Model, Shape};
use crate::numeric::linalg::{dot, median, moved, Sparse, Subset};
use crate::settings::noise_level;
use crate::Result;

/// The default π, as multiples of the noise in a coefficient.
const PI: [f64; 6] = [1.6, 1.1, 0.7, 0.4, 0.2, 0.1];
/// The default ν for standardized moments, as multiples of the noise in one.
const NU: [f64; 4] = [1.2, 0.9, 0.65, 0.45];
/// The paper's largest ν, as a multiple of n^(−1/3). The rate lies inside the theory's range,
/// n^(−1/2) ≪ ν ≪ n^(−1/4). The multiple was chosen on pilot samples of Example 3, to match its table.
const LARGEST_NU: f64 = 3.0;

/// One pair (π, ν) and how its fit did.
#[derive(Debug, Clone)]
pub struct Candidate {
    /// π.
    pub pi: f64,
    /// ν.
    pub nu: f64,
    /// The criterion; infinite where there is no fit.
    pub ebic: f64,
    /// |S|.
    pub support: usize,
    /// |R_n|, before any extension.
    pub moments: usize,
    /// Whether the fit meets the optimality conditions. Only the best few pairs are solved that far.
    pub solved: bool,
}

/// Every pair to try. `scales` holds the natural and the penalized scale of θ, then of the moments.
pub fn grid(
    request: &Request,
    view: View,
    shape: Shape,
    working: &Working,
    scales: [(&[f64], &[f64]); 2],
) -> Vec<(f64, f64)> {
    let [parameters, moments]: [Vec<f64>; 2] = scales.map(|(natural, used)| {
        natural
            .iter()
            .zip(used)
            .map(|(n, u)| n / u)
            .filter(|size| size.is_normal())
            .collect()
    });
    let (mut pi, mut nu) = (request.pi.clone(), request.nu.clone());
    if pi.is_empty() {
        let unit = noise_level(shape.parameters, working.rows) / median(parameters).unwrap_or(1.0);
        pi.extend(PI.map(|multiple| multiple * unit));
    }
    if nu.is_empty() {
        let (noise, unit) = (
            noise_level(shape.moments, shape.units),
            lower_median(moments),
        );
        let levels = if view == View::Raw {
            theory_range(noise, shape.units)
        } else {
            NU.map(|m| m * noise)
        };
        nu.extend(levels.map(|level| level * unit));
    }
    nu.iter()
        .flat_map(|&nu| pi.iter().map(move |&pi| (pi, nu)))
        .collect()
}

/// Even steps in log ν, down to the `noise` that the largest mean of r valid moments reaches.
fn theory_range(noise: f64, units: usize) -> [f64; 4] {
    let largest = (LARGEST_NU / (units as f64).cbrt()).max(noise);
    [0.0, 1.0, 2.0, 3.0].map(|step| largest * (noise / largest).powf(step / 3.0))
}

/// Of two middle sizes the smaller, since a mean of two scales far apart is that of neither.
fn lower_median(mut sizes: Vec<f64>) -> f64 {
    sizes.sort_by(f64::total_cmp);
    sizes
        .get(sizes.len().saturating_sub(1) / 2)
        .copied()
        .unwrap_or(1.0)
}

/// EBIC = D + |S| (log n + 2γ log p), and under the paper's method + d (log n + 2γ log r) − J.
///
/// The penalized ratio cannot be the deviance D, since a larger ν always lowers it. D is that of the
/// working least-squares problem at one reference θ, which no penalty touches. Each of the d selected
/// moments that θ_S does not use up is a free parameter λ_j of the dual likelihood, and J is what they gain.
pub struct Criterion<'a> {
    model: &'a dyn Model,
    working: &'a Working<'a>,
    reference: &'a [f64],
    score: Vec<f64>,
    /// The prices of a coefficient and of a spare moment.
    prices: [f64; 2],
    /// The support whose fits are credited with J. Crediting all would reward leaving a coefficient out.
    credited: Option<Vec<usize>>,
}

/// What the criterion knows of one fit.
pub struct Trial {
    /// With no credit for J.
    candidate: Candidate,
    support: Vec<usize>,
    /// J.
    gain: f64,
}

impl<'a> Criterion<'a> {
    /// `mean` is ḡ at the `reference`.
    pub fn new(
        model: &'a dyn Model,
        view: View,
        working: &'a Working<'a>,
        (reference, mean): (&'a [f64], &[f64]),
        gamma: f64,
    ) -> Self {
        let shape = model.shape();
        let price =
            |rows: usize, count: usize| (rows as f64).ln() + 2.0 * gamma * (count as f64).ln();
        let moment = if view == View::Raw {
            price(shape.units, shape.moments)
        } else {
            0.0
        };
        let prices = [price(working.rows, shape.parameters), moment];
        Self {
            model,
            working,
            reference,
            score: working.combination.score(mean),
            prices,
            credited: None,
        }
    }

    pub fn assess(
        &self,
        (pi, nu): (f64, f64),
        fit: Option<&Iterate>,
        finished: bool,
    ) -> Result<Trial> {
        let Some(fit) = fit else {
            let candidate = Candidate {
                pi,
                nu,
                ebic: f64::INFINITY,
                support: 0,
                moments: 0,
                solved: false,
            };
            return Ok(Trial {
                candidate,
                support: Vec::new(),
                gain: 0.0,
            });
        };
        let change = Sparse::from_dense(&moved(&fit.theta, -1.0, self.reference));
        let loss = dot(
            &change.value,
            &self
                .working
                .gram
                .times(&change, Subset::Only(&change.index)),
        ) - 2.0 * change.dot(&self.score);
        let (support, moments) = (
            Sparse::from_dense(&fit.theta).index,
            &fit.maximum.multiplier.index,
        );
        let shape = self.model.shape();
        let (gain, spare) =
            if self.prices[1] > 0.0 && !moments.is_empty() && shape.moments > shape.parameters {
                Efficient::new(fit.point.as_ref(), &support, moments)?.misfit()
            } else {
                (0.0, moments.len().saturating_sub(support.len()))
            };
        let ebic = self.working.rows as f64 * loss / self.working.scale.powi(2)
            + self.prices[0] * support.len() as f64
            + self.prices[1] * spare as f64;
        let solved = finished && fit.converged;
        let candidate = Candidate {
            pi,
            nu,
            ebic,
            support: support.len(),
            moments: moments.len(),
            solved,
        };
        Ok(Trial {
            candidate,
            support,
            gain,
        })
    }

    /// Settles the support, as that of the best trial before any credit.
    pub fn settle(&mut self, trials: &[Trial]) {
        let best = trials
            .iter()
            .min_by(|a, b| a.candidate.ebic.total_cmp(&b.candidate.ebic));
        self.credited = best.map(|trial| trial.support.clone());
    }

    /// The trial with its final criterion.
    pub fn rate(
        &self,
        Trial {
            candidate,
            support,
            gain,
        }: Trial,
    ) -> Candidate {
        let credit = if self.credited == Some(support) {
            gain
        } else {
            0.0
        };
        Candidate {
            ebic: candidate.ebic - credit,
            ..candidate
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_papers_grid_of_nu_runs_from_the_cube_root_rate_to_the_noise() {
        let found = theory_range(0.075, 125);
        for (found, expected) in found.into_iter().zip([0.6, 0.3, 0.15, 0.075]) {
            assert!((found - expected).abs() < 1e-12);
        }
    }
}
