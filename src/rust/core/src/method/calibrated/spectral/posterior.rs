//! The best linear predictor of a combination of coefficients, where most of them are many and small.
//!
//! Each has the variance σ² k, so the response has the covariance σ² (I + k K). Everything is averaged over k by its
//! restricted likelihood, with a uniform prior on the share of the variance that the coefficients explain.

use std::sync::Arc;

use faer::Mat;

use super::eigenvalues::ratios;
use super::spectrum::Spectrum;
use crate::numeric::linalg::{
    axpy, dot, from_columns, moved, product, reciprocal, times, transpose_times, Reduced, Sparse,
};
use crate::numeric::memory::zeros;

/// An alternative whose log weight is this far below the best is left out of an average.
pub const NEGLIGIBLE: f64 = 10.0;

/// Directions in which the standardized coefficients may be larger than the many small ones.
#[derive(Clone, Default)]
pub struct Directions {
    /// By any amount.
    pub fixed: Vec<Sparse>,
    /// By a multiple that has the variance of one small coefficient.
    pub shrunk: Vec<Sparse>,
}

/// The regression under one k.
struct Fit {
    ratio: f64,
    /// 1 / (1 + k λ).
    precisions: Vec<f64>,
    /// The factor on each direction, and their Gram matrix with its prior.
    scales: Vec<f64>,
    gram: Reduced,
    coefficients: Vec<f64>,
    /// What the directions leave of the response.
    left: Vec<f64>,
    dispersion: f64,
}

/// The regression, averaged over k.
pub struct Posterior {
    pub spectrum: Arc<Spectrum>,
    directions: Directions,
    /// X times each direction.
    images: Mat<f64>,
    fits: Vec<(f64, Fit)>,
    /// The logarithm of its marginal likelihood.
    pub evidence: f64,
}

/// Weights that add up to 1 from their logarithms, without the negligible ones, and the logarithm of their sum.
pub fn normalized<T>(mut items: Vec<(f64, T)>) -> (Vec<(f64, T)>, f64) {
    let most = items
        .iter()
        .fold(f64::NEG_INFINITY, |most, item| most.max(item.0));
    items.retain(|item| item.0 > most - NEGLIGIBLE);
    let total: f64 = items.iter().map(|item| (item.0 - most).exp()).sum();
    items
        .iter_mut()
        .for_each(|item| item.0 = (item.0 - most).exp() / total);
    items.sort_by(|a, b| b.0.total_cmp(&a.0));
    (items, most + total.ln())
}

impl Posterior {
    /// For a `response` in the spectrum's coordinates, whose noise may have a `known` variance. `None` if no k fits.
    pub fn new(
        spectrum: &Arc<Spectrum>,
        response: &[f64],
        directions: Directions,
        known: Option<f64>,
    ) -> Option<Self> {
        let (Spectrum { head, tail, .. }, fixed) = (spectrum.as_ref(), directions.fixed.len());
        let all: Vec<&Sparse> = directions.fixed.iter().chain(&directions.shrunk).collect();
        let images = from_columns(response.len(), all.len(), |a, out| {
            spectrum.columns.add_product(all[a], out)
        });
        let values: Vec<f64> = head
            .iter()
            .copied()
            .chain(vec![tail.value; tail.length])
            .collect();
        let freedom = (head.len() + tail.freedom) as f64;
        let unit =
            freedom * reciprocal(head.iter().sum::<f64>() + tail.value * tail.freedom as f64);
        let shares: Vec<f64> = ratios().map(|h| h / (1.0 + h)).collect();

        let fit = |(a, h): (usize, f64)| {
            let ratio = h * unit;
            let precisions: Vec<f64> = values
                .iter()
                .map(|value| 1.0 / (1.0 + ratio * value))
                .collect();
            let scales: Vec<f64> = (0..all.len())
                .map(|b| if b < fixed { 1.0 } else { ratio.sqrt() })
                .collect();
            let whitened = Mat::from_fn(values.len(), all.len(), |i, b| {
                images[(i, b)] * precisions[i].sqrt() * scales[b]
            });
            let mut gram = whitened.transpose() * &whitened;
            (fixed..all.len()).for_each(|b| gram[(b, b)] += 1.0);
            let gram = Reduced::new(&gram);
            let linear = product(
                &transpose_times(&images, &product(response, &precisions)),
                &scales,
            );
            let coefficients = product(&gram.solve(&linear), &scales);
            let left = moved(response, -1.0, &times(&images, &coefficients));

            let squares = dot(&product(&left, &precisions), response);
            let determinant = head
                .iter()
                .map(|value| (ratio * value).ln_1p())
                .sum::<f64>()
                + tail.freedom as f64 * (ratio * tail.value).ln_1p()
                + gram.factor.log_determinant();
            let misfit = known.map_or(freedom * squares.ln(), |known| squares / known);
            let prior =
                shares.get(a + 1).unwrap_or(&(2.0 - shares[a])) - shares[a.saturating_sub(1)];
            let spent = gram.kept.iter().filter(|&&b| b < fixed).count() as f64;
            let dispersion = known.unwrap_or(squares / (freedom - spent).max(1.0));
            (
                prior.ln() - 0.5 * (misfit + determinant),
                Fit {
                    ratio,
                    precisions,
                    scales,
                    gram,
                    coefficients,
                    left,
                    dispersion,
                },
            )
        };
        let (fits, evidence) = normalized(
            ratios()
                .enumerate()
                .map(fit)
                .filter(|fit| fit.0.is_finite())
                .collect(),
        );
        (!fits.is_empty()).then(|| Self {
            spectrum: spectrum.clone(),
            directions,
            images,
            fits,
            evidence,
        })
    }

    /// The same, where the last so many fixed directions were found by a search for t statistics above a `threshold`.
    ///
    /// By Stein's lemma the search spends the threshold times the density of the statistics there, in degrees of freedom.
    /// Only those above it are seen, so they count twice. Each degree takes two variances off the sum of squares.
    pub fn searched(mut self, count: usize, threshold: f64) -> Self {
        let (
            Fit {
                gram,
                coefficients,
                dispersion,
                ..
            },
            fixed,
        ) = (&self.fits[0].1, self.directions.fixed.len());
        let inverse = gram.inverse();
        let statistic =
            |a: usize| coefficients[a].abs() * reciprocal((dispersion * inverse[(a, a)]).sqrt());
        let density: f64 = (fixed - count..fixed)
            .map(|a| (-0.5 * (statistic(a) - threshold).powi(2)).exp())
            .sum();
        let spent = 2.0 * threshold * density / std::f64::consts::TAU.sqrt();
        let factor =
            1.0 + 2.0 * spent / (self.spectrum.head.len() + self.spectrum.tail.freedom) as f64;
        self.fits
            .iter_mut()
            .for_each(|(_, fit)| fit.dispersion *= factor);
        self
    }

    fn mean(&self, of: impl Fn(&Fit) -> f64) -> f64 {
        self.fits.iter().map(|(weight, fit)| weight * of(fit)).sum()
    }

    /// σ².
    pub fn dispersion(&self) -> f64 {
        self.mean(|fit| fit.dispersion)
    }

    /// The mean of Xᵀ (I + k K)⁻¹ e times a `factor`.
    fn small(&self, factor: impl Fn(&Fit) -> f64) -> Vec<f64> {
        let mut sum = zeros(self.images.nrows());
        self.fits.iter().for_each(|(weight, fit)| {
            axpy(
                weight * factor(fit),
                &product(&fit.left, &fit.precisions),
                &mut sum,
            )
        });
        self.spectrum.columns.all_dots(&sum)
    }

    /// The many small coefficients, each over the standard deviation that it had beforehand.
    pub fn standardized(&self) -> Vec<f64> {
        self.small(|fit| (fit.ratio / fit.dispersion).sqrt())
    }

    /// Those coefficients themselves.
    pub fn small_coefficients(&self) -> Vec<f64> {
        self.small(|fit| fit.ratio)
    }

    /// All the standardized coefficients.
    pub fn coefficients(&self) -> Vec<f64> {
        let mut coefficients = self.small_coefficients();
        for (a, direction) in self
            .directions
            .fixed
            .iter()
            .chain(&self.directions.shrunk)
            .enumerate()
        {
            let length = self.mean(|fit| fit.coefficients[a]);
            direction
                .iter()
                .for_each(|(j, value)| coefficients[j] += length * value);
        }
        coefficients
    }

    /// The residuals under the likeliest k, times a `power` of their precisions, and the degrees of freedom that such
    /// a product leaves. The power ½ whitens them, and 1 takes out the fit of the small coefficients.
    pub fn residuals(&self, power: f64) -> (Vec<f64>, f64) {
        let (fit, Spectrum { head, tail, .. }) = (&self.fits[0].1, self.spectrum.as_ref());
        let factors: Vec<f64> = fit
            .precisions
            .iter()
            .map(|precision| precision.powf(power))
            .collect();
        let share = |i: usize| {
            fit.precisions
                .get(i)
                .map_or(0.0, |precision| precision.powf(2.0 * power - 1.0))
        };
        let freedom =
            (0..head.len()).map(share).sum::<f64>() + tail.freedom as f64 * share(head.len());
        let left = 1.0 - self.directions.fixed.len() as f64 / (head.len() + tail.freedom) as f64;
        (
            self.spectrum.restore(&product(&fit.left, &factors)),
            freedom * left,
        )
    }

    /// The coordinates of the weights w on the response that predict some `loadings` c on the standardized
    /// coefficients, and the variance that comes from the imbalance c − Xᵀ w.
    pub fn predict(&self, loadings: &[f64]) -> (Vec<f64>, f64) {
        let (columns, Directions { fixed, shrunk }) = (&self.spectrum.columns, &self.directions);
        let (image, mut weights) = (
            columns.product(&Sparse::from_dense(loadings)),
            zeros(columns.nrows()),
        );
        let wanted: Vec<f64> = fixed
            .iter()
            .chain(shrunk)
            .map(|direction| direction.dot(loadings))
            .collect();
        for (
            weight,
            Fit {
                ratio,
                precisions,
                scales,
                gram,
                ..
            },
        ) in &self.fits
        {
            let lacking = moved(
                &wanted,
                -ratio,
                &transpose_times(&self.images, &product(&image, precisions)),
            );
            let added = times(
                &self.images,
                &product(&gram.solve(&product(&lacking, scales)), scales),
            );
            axpy(
                *weight,
                &product(&moved(&added, *ratio, &image), precisions),
                &mut weights,
            );
        }
        let imbalance = moved(loadings, -1.0, &columns.all_dots(&weights));
        let squares = dot(&imbalance, &imbalance)
            + shrunk
                .iter()
                .map(|d| d.dot(&imbalance).powi(2))
                .sum::<f64>();
        (
            weights,
            squares * self.mean(|fit| fit.dispersion * fit.ratio),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{assert_close, hadamard, noise};

    #[test]
    fn orthogonal_columns_are_shrunk_by_their_share_and_a_fixed_one_not_at_all() {
        let x = from_columns(16, 4, |j, out| out.copy_from_slice(&hadamard(16, j + 1)));
        let spectrum = Arc::new(Spectrum::plain(Arc::new(x), &[], None));
        let y = moved(&noise(16, 1), 2.0, &hadamard(16, 2));
        let directions = Directions {
            fixed: vec![Sparse::unit(0)],
            shrunk: Vec::new(),
        };
        let posterior =
            Posterior::new(&spectrum, &spectrum.rotate(y.clone()), directions, None).unwrap();
        let estimate = |j: usize| {
            dot(
                &spectrum.restore(&posterior.predict(&Sparse::unit(j).to_dense(4)).0),
                &y,
            )
        };
        let (least_squares, share) = (
            |j: usize| dot(&hadamard(16, j + 1), &y) / 4.0,
            posterior.mean(|f| f.ratio / (1.0 + f.ratio)),
        );
        assert_close(estimate(0), least_squares(0));
        assert_close(estimate(1), share * least_squares(1));
        assert_close(posterior.coefficients()[1], estimate(1));
        assert_close(posterior.predict(&[1.0, 0.0, 0.0, 0.0]).1, 0.0);
        assert_close(
            posterior.predict(&[0.0, 1.0, 0.0, 0.0]).1,
            (1.0 - share).powi(2) * posterior.mean(|f| f.dispersion * f.ratio),
        );
    }
}
