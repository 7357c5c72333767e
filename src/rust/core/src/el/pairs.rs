//! The variance that pairs of units add to a sum of leave-one-out scores.
//!
//! Unit i has the score a₋ᵢᵀ vᵢ, where the other units choose a₋ᵢ. If unit j adds xⱼ to that projection, it adds vᵢᵀ xⱼ
//! to the score. So the variance of the sum has a second term, Σ (vᵢᵀ xⱼ)(vⱼᵀ xᵢ) over i ≠ j (Chao, Swanson, Hausman,
//! Newey and Woutersen, 2012). That is tr (Vᵀ X)² less the units' own squares, which costs time in step with the units.

use faer::Mat;

use crate::numeric::linalg::{cross_product, dot, row_dots, times};
use crate::{Result, Run};

/// The second term may be negative, but an estimate that takes more than half of the first is taken for noise.
const LEAST_FACTOR: f64 = 0.5;

/// That term for each two of some `values` V. They and the `effects` X have a row for each unit.
pub fn pair_covariances(values: &[Mat<f64>], effects: &Mat<f64>, run: &Run) -> Result<Mat<f64>> {
    let product = |values: &Mat<f64>| {
        // Vᵀ X and V Xᵀ give the same traces, so the smaller serves.
        if effects.ncols() <= effects.nrows() {
            cross_product(values.as_ref(), effects.as_ref(), run)
        } else {
            cross_product(values.transpose(), effects.transpose(), run)
        }
    };
    let products: Vec<Mat<f64>> = values.iter().map(product).collect::<Result<_>>()?;
    let own: Vec<Vec<f64>> = values.iter().map(|v| row_dots(v, effects)).collect();
    Ok(Mat::from_fn(values.len(), values.len(), |u, v| {
        let diagonal = (0..products[u].ncols()).map(|j| products[u].row(j) * products[v].col(j));
        diagonal.sum::<f64>() - dot(&own[u], &own[v])
    }))
}

/// The two terms of the variance of scores that are linear in a step s, each as a quadratic form in (1, s). For
/// several equations they are summed over a basis in which the scores are uncorrelated at s = 0.
#[derive(Debug, Clone)]
pub struct PairVariance {
    /// The units' own squares.
    pub own: Mat<f64>,
    /// What pairs of them add.
    pub pairs: Mat<f64>,
}

impl PairVariance {
    /// That of independent scores in so many steps.
    pub fn none(steps: usize) -> Self {
        Self {
            own: Mat::identity(steps + 1, steps + 1),
            pairs: Mat::zeros(steps + 1, steps + 1),
        }
    }

    /// The whole variance over its first term, with the gradient of its logarithm.
    pub fn factor(&self, step: &[f64]) -> (f64, Vec<f64>) {
        let point = [&[1.0], step].concat();
        let own_slopes = times(&self.own, &point);
        let pair_slopes = times(&self.pairs, &point);
        let own = dot(&own_slopes, &point);
        let pairs = dot(&pair_slopes, &point);
        if own + pairs <= LEAST_FACTOR * own {
            return (LEAST_FACTOR, vec![0.0; step.len()]);
        }
        let slope = |k: usize| {
            2.0 * ((own_slopes[k] + pair_slopes[k]) / (own + pairs) - own_slopes[k] / own)
        };
        (1.0 + pairs / own, (1..point.len()).map(slope).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{assert_close, noise, RUN};

    #[test]
    fn the_traces_are_the_sum_over_pairs() {
        for (units, count) in [(7, 3), (3, 7)] {
            let [first, second, effects] = [1, 2, 3].map(|seed| {
                let entries = noise(units * count, seed);
                Mat::from_fn(units, count, |i, j| entries[i + units * j])
            });
            let [one, other] = [&first, &second].map(|values| values * effects.transpose());
            let pairs = (0..units).flat_map(|i| (0..units).map(move |j| (i, j)));
            let distinct = pairs.filter(|(i, j)| i != j);
            let sum: f64 = distinct.map(|(i, j)| one[(i, j)] * other[(j, i)]).sum();
            let found = pair_covariances(&[first, second], &effects, &RUN).unwrap();
            assert_close(found[(0, 1)], sum);
        }
    }
}
