//! Tests that a few columns explain all that can be explained of the response, and of a target's own
//! column. A sparse row is biased only by what both leave out.
//!
//! Many small coefficients raise a residual's variance along each eigenvector of K = X Xᵀ in
//! proportion to its eigenvalue k, scaled to a mean of 1. The tests therefore ask whether the squared
//! residuals in that basis rise with k / (1 + k), which has far more power than an F test.

use faer::{Mat, Side};

use super::Exact;
use crate::model::Model;
use crate::numeric::linalg::rank::Span;
use crate::numeric::linalg::{Orthonormal, argmax, axpy, dot, reciprocal, times, transpose_times};
use crate::outcome::fail;
use crate::{Result, Run, Status};

/// The regressors in the eigenvectors of K, with the unpenalized columns taken out.
pub struct Density {
    columns: Mat<f64>,
    /// 1 / (1 + k).
    weights: Vec<f64>,
    /// The dimension of the residuals, and that of the part which the columns do not reach.
    rows: f64,
    beyond: f64,
    /// K is this multiple of the sum of the normalized columns' outer products.
    scale: f64,
}

impl Density {
    /// Takes out every unpenalized column but `spared`.
    pub fn new(exact: &Exact, spared: Option<usize>, run: &Run) -> Result<Self> {
        let mut columns = exact.hat.fitted.regressors.basis.coordinates.clone();
        let free: Vec<usize> = exact.model.unpenalized().iter().copied().filter(|&k| Some(k) != spared).collect();
        let fill = |a: usize, out: &mut [f64]| {
            out.copy_from_slice(columns.col_as_slice(free[a]));
            Ok(())
        };
        let span = Orthonormal::new(exact.rank(), free.len(), fill, run)?;
        let mut scales = Vec::new();
        for j in 0..columns.ncols() {
            let column = columns.col_as_slice_mut(j);
            let before = dot(column, column);
            span.remove(column);
            if dot(column, column) < 1e-12 * before {
                column.fill(0.0);
            }
            scales.push(reciprocal(dot(column, column).sqrt()));
        }
        let rows = (exact.rank() - span.rank() + exact.freedom) as f64;
        let scale = rows * reciprocal(scales.iter().filter(|&&s| s > 0.0).count() as f64);
        let normalized = Mat::from_fn(columns.nrows(), columns.ncols(), |i, j| columns[(i, j)] * scales[j]);
        let Ok(eigen) = (&normalized * normalized.transpose()).self_adjoint_eigen(Side::Lower) else {
            return fail(Status::NotConverged);
        };
        let weights = eigen.S().column_vector().iter().map(|k| 1.0 / (1.0 + scale * k)).collect();
        Ok(Self { columns: eigen.U().transpose() * columns, weights, rows, beyond: rows - exact.rank() as f64, scale })
    }

    /// The normal deviate for the response.
    pub fn of_response(&self, exact: &Exact, run: &Run) -> Result<f64> {
        let (fitted, error) = (times(&self.columns, &exact.start.theta), exact.dispersion * exact.freedom as f64);
        self.test(fitted, error, None, run)
    }

    /// The normal deviate for a target's column.
    pub fn of_column(&self, target: usize, run: &Run) -> Result<f64> {
        self.test(self.columns.col_as_slice(target).to_vec(), 0.0, Some(target), run)
    }

    /// Compares rᵀ A r / rᵀ r, for A = (I + K)⁻¹, with its normal limit under a spherical residual r.
    fn test(&self, mut vector: Vec<f64>, outside: f64, barred: Option<usize>, run: &Run) -> Result<f64> {
        let weighted = |v: &[f64]| v.iter().zip(&self.weights).map(|(v, w)| v * w).collect::<Vec<f64>>();
        // Leaving the target's own column out of K adds u uᵀ to A, by Sherman and Morrison's formula.
        let mut update = vec![0.0; vector.len()];
        if barred.is_some() {
            let image = weighted(&vector);
            axpy(reciprocal((dot(&vector, &vector) / self.scale - dot(&vector, &image)).sqrt()), &image, &mut update);
        }
        let form = |v: &[f64]| dot(v, &weighted(v)) + dot(&update, v).powi(2);
        let span = self.select(&mut vector, barred, outside, run)?;
        let trace = self.weights.iter().sum::<f64>() + dot(&update, &update) + self.beyond;
        let squares =
            dot(&self.weights, &self.weights) + form(&update) + dot(&update, &weighted(&update)) + self.beyond;
        let left = self.rows - span.rank() as f64;
        let mean = (trace - span.vectors().map(form).sum::<f64>()) / left;
        let variance = 2.0 * (squares / self.rows - (trace / self.rows).powi(2)) / (left + 2.0);
        let deficit = mean - (form(&vector) + outside) / (dot(&vector, &vector) + outside);
        let statistic = deficit / variance.sqrt();
        Ok(if statistic.is_finite() { statistic } else { f64::INFINITY })
    }

    /// Takes columns out of a vector one at a time, while the best has a squared t statistic above
    /// 2 log p, and returns their span. So strict a choice spends little of the test's power on noise.
    /// `outside` is the sum of squares that the coordinates do not hold.
    fn select(&self, vector: &mut [f64], barred: Option<usize>, outside: f64, run: &Run) -> Result<Span> {
        let count = self.columns.ncols();
        let norms: Vec<f64> =
            (0..count).map(|j| dot(self.columns.col_as_slice(j), self.columns.col_as_slice(j))).collect();
        let (mut left, mut span) = (norms.clone(), Span::default());
        loop {
            run.check()?;
            let products = transpose_times(&self.columns, vector);
            let open = (0..count).filter(|&j| Some(j) != barred && left[j] > 1e-10 * norms[j]);
            let Some((best, gain)) = argmax(open.map(|j| (j, products[j].powi(2) / left[j]))) else { break };
            let variance = (dot(vector, vector) + outside - gain) / (self.rows - span.rank() as f64 - 1.0);
            if gain <= 2.0 * (count as f64).ln() * variance {
                break;
            }
            let Some(direction) = span.insert(self.columns.col_as_slice(best)) else { break };
            axpy(-dot(direction, vector), direction, vector);
            left.iter_mut()
                .zip(transpose_times(&self.columns, direction))
                .for_each(|(left, along)| *left -= along * along);
        }
        Ok(span)
    }
}
