//! The grid of (π, ν), and the extended BIC that chooses from it.

use super::Request;
use super::outer::Iterate;
use crate::model::Shape;
use crate::model::working::Working;
use crate::numeric::linalg::{Sparse, Subset, dot, median, moved};
use crate::settings::noise_level;

/// The default π and ν, as multiples of the noise in a coefficient and in a moment.
const PI: [f64; 6] = [1.6, 1.1, 0.7, 0.4, 0.2, 0.1];
const NU: [f64; 4] = [1.2, 0.9, 0.65, 0.45];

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
    /// Whether the fit met its tolerance, which is a loose one for all but the best few.
    pub converged: bool,
}

/// Every pair to try. `scales` holds the natural and the penalized scale of θ, then of the moments.
pub fn grid(request: &Request, shape: Shape, working: &Working, scales: [(&[f64], &[f64]); 2]) -> Vec<(f64, f64)> {
    let [parameter, moment] = scales.map(|(natural, used)| {
        median(natural.iter().zip(used).map(|(n, u)| n / u).filter(|ratio| ratio.is_normal()).collect()).unwrap_or(1.0)
    });
    let levels = |given: &[f64], multiples: &[f64], unit: f64| {
        if given.is_empty() { multiples.iter().map(|m| m * unit).collect() } else { given.to_vec() }
    };
    let pi = levels(&request.pi, &PI, noise_level(shape.parameters, working.rows) / parameter);
    let nu = levels(&request.nu, &NU, noise_level(shape.moments, shape.units) * moment);
    nu.iter().flat_map(|&nu| pi.iter().map(move |&pi| (pi, nu))).collect()
}

/// EBIC = deviance + |S| (log n + 2γ log p).
///
/// The penalized ratio cannot be the deviance, since a larger ν always lowers it. The deviance
/// is that of the working least-squares problem at one reference θ, which no penalty touches.
pub struct Criterion<'a> {
    working: &'a Working<'a>,
    reference: &'a [f64],
    score: Vec<f64>,
    price: f64,
}

impl<'a> Criterion<'a> {
    pub fn new(working: &'a Working<'a>, reference: &'a [f64], mean: &[f64], gamma: f64) -> Self {
        let price = (working.rows as f64).ln() + 2.0 * gamma * (reference.len() as f64).ln();
        Self { working, reference, score: working.combination.score(mean), price }
    }

    pub fn assess(&self, (pi, nu): (f64, f64), fit: Option<&Iterate>) -> Candidate {
        let Some(fit) = fit else {
            return Candidate { pi, nu, ebic: f64::INFINITY, support: 0, moments: 0, converged: false };
        };
        let change = Sparse::from_dense(&moved(&fit.theta, -1.0, self.reference));
        let loss = dot(&change.value, &self.working.gram.times(&change, Subset::Only(&change.index)))
            - 2.0 * change.dot(&self.score);
        let support = Sparse::from_dense(&fit.theta).len();
        let ebic = self.working.rows as f64 * loss / self.working.scale.powi(2) + self.price * support as f64;
        Candidate { pi, nu, ebic, support, moments: fit.maximum.multiplier.len(), converged: fit.converged }
    }
}
