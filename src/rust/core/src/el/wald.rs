//! The Wald statistic: the quadratic that an EL ratio is near its minimum.

use faer::Mat;

use crate::numeric::linalg::{moved, times, Reduced};

/// (s − ŝ)ᵀ C⁻¹ (s − ŝ), for the estimate ŝ and its covariance C.
#[derive(Clone)]
pub struct Wald {
    pub centre: Vec<f64>,
    precision: Mat<f64>,
}

impl Wald {
    pub fn new(estimate: &[f64], covariance: &Mat<f64>) -> Self {
        Self {
            centre: estimate.to_vec(),
            precision: Reduced::new(covariance).inverse(),
        }
    }

    /// Half the gradient.
    pub fn slope(&self, point: &[f64]) -> Vec<f64> {
        times(&self.precision, &moved(point, -1.0, &self.centre))
    }

    pub fn at(&self, point: &[f64]) -> f64 {
        let offset = |j: usize| point[j] - self.centre[j];
        let along = |k: usize| {
            (0..point.len())
                .map(|j| self.precision[(j, k)] * offset(j))
                .sum::<f64>()
        };
        (0..point.len()).map(|k| offset(k) * along(k)).sum()
    }
}
