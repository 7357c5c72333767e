//! Moments with the effect of estimating θ_S taken out: the paper's w_i.

use faer::Mat;

use crate::model::Moments;
use crate::numeric::linalg::{
    add_columns, deviation, from_columns, inverse, mean, uniform, Sparse, Subset,
};
use crate::Result;

/// An estimate of θ_S from the equations B_Sᵀ g, to first order.
pub struct Orthogonal<'m> {
    pub point: Box<dyn Moments<'m> + 'm>,
    /// Γ_S.
    pub slopes: Mat<f64>,
    /// The influence function m_i, as rows.
    influence: Mat<f64>,
}

impl<'m> Orthogonal<'m> {
    /// `None` if the instruments, the columns of B_S, do not identify θ_S.
    pub fn new(
        point: Box<dyn Moments<'m> + 'm>,
        support: &[usize],
        instruments: &[Sparse],
    ) -> Result<Option<Self>> {
        let (units, size) = (point.shape().units, support.len());
        let slopes = point
            .jacobian(&uniform(units), Subset::Only(support))?
            .block(Subset::All, Subset::Only(support));
        let scores = from_columns(units, size, |k, out| point.combine(&instruments[k], out));
        let jacobian = Mat::from_fn(size, size, |j, k| {
            -instruments[j].dot(slopes.col_as_slice(k))
        });
        Ok(inverse(&jacobian).map(|inverse| Self {
            point,
            slopes,
            influence: scores * inverse.transpose(),
        }))
    }

    /// The Newton step towards the root of the estimating equations, and its largest component
    /// in standard errors.
    pub fn step(&self) -> (Vec<f64>, f64) {
        let columns = (0..self.influence.ncols()).map(|k| self.influence.col_as_slice(k));
        let size = columns
            .clone()
            .map(|m| mean(m).abs() * (m.len() as f64).sqrt() / crate::numeric::linalg::rms(m))
            .fold(0.0, f64::max);
        (columns.map(mean).collect(), size)
    }

    /// Writes aᵀ(g_i + Γ_S m_i). False if nothing is left of it, since the estimate used it up.
    pub fn fill(&self, projection: &Sparse, out: &mut [f64]) -> bool {
        self.point.combine(projection, out);
        let before = deviation(out);
        add_columns(
            &self.influence,
            (0..self.slopes.ncols()).map(|k| (k, projection.dot(self.slopes.col_as_slice(k)))),
            out,
        );
        deviation(out) > 1e-5 * before
    }
}
