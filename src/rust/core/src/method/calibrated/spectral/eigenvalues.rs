//! The eigenvalues of K, and the covariances I + h K that a variable may have.

use crate::numeric::linalg::{dot, product, reciprocal, sum_of_logs};
use crate::tuning::FACTOR;

/// The ratios h that are tried, for eigenvalues of mean 1: zero, and four to a decade from 0.01 to 1000.
pub fn ratios() -> impl Iterator<Item = f64> {
    std::iter::once(0.0).chain((-8..=12).map(|step| 10.0_f64.powf(f64::from(step) / 4.0)))
}

/// Coordinates that share one eigenvalue.
#[derive(Clone, Copy)]
pub struct Tail {
    /// How many there are, and the dimension that they span.
    pub length: usize,
    pub freedom: usize,
    pub value: f64,
}

/// One covariance I + h K.
pub struct Covariance {
    pub ratio: f64,
    /// (1 + h λ)^(−1/2), or zero for a coordinate that is left out.
    pub roots: Vec<f64>,
    pub log_determinant: f64,
}

impl Covariance {
    /// 1 / (1 + h λ).
    pub fn precisions(&self) -> Vec<f64> {
        product(&self.roots, &self.roots)
    }
}

/// The eigenvalues, less the common factors.
pub struct Eigenvalues {
    /// λ for each coordinate, times `scale`, which gives them the mean 1.
    pub values: Vec<f64>,
    pub scale: f64,
    /// The dimension that each coordinate stands for, which is zero if it is left out, and their sum.
    pub counts: Vec<f64>,
    pub freedom: f64,
    pub covariances: Vec<Covariance>,
    /// (Σ λ)² / Σ λ², without the largest.
    pub effective_rank: f64,
}

impl Eigenvalues {
    /// For the K of so many `columns`. The `head` is in falling order, and a negative value in it is left out.
    pub fn new(head: &[f64], tail: Tail, columns: usize) -> Self {
        // Each column has the norm 1, so anything this small is rounding.
        let rounded = |value: f64| {
            if value > 1e-12 * columns as f64 {
                value
            } else {
                0.0
            }
        };
        let tail = Tail {
            value: rounded(tail.value),
            ..tail
        };
        let values: Vec<f64> = head
            .iter()
            .copied()
            .map(rounded)
            .chain(vec![tail.value; tail.length])
            .collect();
        let shares = vec![tail.freedom as f64 * reciprocal(tail.length as f64); tail.length];
        let mut counts: Vec<f64> = head
            .iter()
            .map(|&value| f64::from(value >= 0.0))
            .chain(shares)
            .collect();

        let moment = |power: i32| {
            values
                .iter()
                .zip(&counts)
                .skip(1)
                .map(|(v, count)| count * v.powi(power))
                .sum::<f64>()
        };
        let [dimension, sum, squares] = [0, 1, 2].map(moment);
        // A common factor stands well above the edge of Marchenko and Pastur's law.
        let edge = (1.0 + (dimension / columns.max(1) as f64).sqrt()).powi(2)
            * sum
            * reciprocal(dimension);
        counts
            .iter_mut()
            .zip(head)
            .filter(|entry| *entry.1 > FACTOR * edge)
            .for_each(|entry| *entry.0 = 0.0);

        let freedom: f64 = counts.iter().sum();
        let scale = freedom * reciprocal(dot(&values, &counts));
        let values: Vec<f64> = values.iter().map(|value| scale * value).collect();
        let covariance = |ratio: f64| {
            let (variances, tail) = (
                values.iter().map(|value| 1.0 + ratio * value),
                tail.freedom as f64 * (ratio * scale * tail.value).ln_1p(),
            );
            let kept = variances
                .clone()
                .zip(&counts)
                .take(head.len())
                .filter(|entry| *entry.1 > 0.0);
            Covariance {
                ratio,
                roots: variances
                    .zip(&counts)
                    .map(|(variance, &count)| f64::from(count > 0.0) / variance.sqrt())
                    .collect(),
                log_determinant: sum_of_logs(kept.map(|entry| entry.0)) + tail,
            }
        };
        Self {
            covariances: ratios().map(covariance).collect(),
            effective_rank: sum * sum * reciprocal(squares),
            values,
            scale,
            counts,
            freedom,
        }
    }

    /// The information in h that one variable holds: half the sum of squares of λ / (1 + h λ) about its mean.
    pub fn information(&self, covariance: &Covariance) -> f64 {
        let shares = product(&self.values, &covariance.precisions());
        0.5 * (dot(&product(&shares, &shares), &self.counts)
            - dot(&shares, &self.counts).powi(2) / self.freedom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::assert_close;

    #[test]
    fn a_common_factor_is_left_out_and_the_tail_counts_by_its_dimension() {
        let found = Eigenvalues::new(
            &[100.0, 4.0, 2.0, -1.0],
            Tail {
                length: 6,
                freedom: 2,
                value: 1.0,
            },
            4,
        );
        assert_eq!(found.counts[..4], [0.0, 1.0, 1.0, 0.0]);
        assert_close(found.freedom, 4.0);
        assert_close(found.effective_rank, 64.0 / 22.0);
        // The ninth ratio after zero is 1, and the mean eigenvalue is 2.
        assert_close(
            found.covariances[9].log_determinant,
            (3.0 * 2.0 * 1.5 * 1.5_f64).ln(),
        );
    }
}
