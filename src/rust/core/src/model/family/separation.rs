//! Discrete responses that some columns predict perfectly, so that their coefficients are infinite.

use faer::Mat;

use super::{Family, Variance};
use crate::numeric::linalg::{axpy, moved, times, transpose_times, Reduced};
use crate::numeric::memory::zeros;

/// How far a fit separates the values of a discrete response.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Separation {
    /// Not at all.
    None,
    /// Some responses are predicted with certainty.
    Partial,
    /// The index alone tells every success from every failure.
    Complete,
}

impl Family {
    /// Whether the likelihood of a response keeps rising, however far its index moves this way.
    pub fn is_unbounded(self, response: f64, change: f64) -> bool {
        match self.variance {
            _ if !self.link.is_unit_free() => false,
            Variance::Binomial => response == if change < 0.0 { 0.0 } else { 1.0 },
            Variance::Constant => false,
            _ => change < 0.0 && response == 0.0,
        }
    }

    /// How far an index separates the response.
    pub fn separation(self, index: &[f64], response: &[f64]) -> Separation {
        let even = self.link.index(0.5);
        let right_side =
            |(&eta, &y): (&f64, &f64)| (y == 1.0 && eta > even) || (y == 0.0 && eta < even);
        if self.is_binary() && index.iter().zip(response).all(right_side) {
            Separation::Complete
        } else if (self.is_binary() || self.is_count())
            && index.iter().any(|&eta| self.weight(eta) < 1e-5)
        {
            Separation::Partial
        } else {
            Separation::None
        }
    }
}

/// Whether some combination of the columns separates a binary response: Newton's method for the
/// logistic likelihood then runs off along one.
pub fn is_separable(columns: &Mat<f64>, response: &[f64]) -> bool {
    let family = Family::LOGISTIC;
    let mut index = zeros(response.len());
    (0..25).any(|_| {
        let means: Vec<f64> = index.iter().map(|&eta| family.mean(eta)).collect();
        let weighted = Mat::from_fn(columns.nrows(), columns.ncols(), |i, j| {
            family.weight(index[i]) * columns[(i, j)]
        });
        let score = transpose_times(columns, &moved(response, -1.0, &means));
        axpy(
            1.0,
            &times(
                columns,
                &Reduced::new(&(columns.transpose() * weighted)).solve(&score),
            ),
            &mut index,
        );
        family.separation(&index, response) == Separation::Complete
    })
}
