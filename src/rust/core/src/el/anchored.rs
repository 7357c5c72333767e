//! Equations whose spread stops growing far from the estimate.
//!
//! A wrong hypothesis adds the regressor's own variation to the scores, so their ratio levels off:
//! p-values have a floor, and intervals at high levels have no end. With instruments that is the
//! truth. In least squares the slope is known, so far out the scores are only shifted.

use faer::Mat;

use super::{Equations, Fit};
use crate::Result;
use crate::numeric::linalg::{Reduced, dot, moved, times, uniform};

/// Linear equations, exact within some standard errors of the estimate and shifted beyond.
pub struct Anchored<'a> {
    inner: Box<dyn Equations + 'a>,
    centre: Vec<f64>,
    precision: Mat<f64>,
    /// The mean Jacobian.
    slope: Mat<f64>,
}

impl<'a> Anchored<'a> {
    /// Anchors equations around their fit.
    pub fn new(mut inner: Box<dyn Equations + 'a>, fit: &Fit) -> Result<Self> {
        let slope = inner.jacobian(&fit.estimate, &uniform(fit.values.nrows()))?;
        Ok(Self { inner, centre: fit.estimate.clone(), precision: Reduced::new(&fit.covariance).inverse(), slope })
    }

    /// The offset from the estimate, and the share of it that is exact. The exact part reaches
    /// five standard errors for one target, well past the usual levels.
    fn split(&self, step: &[f64]) -> (Vec<f64>, f64) {
        let offset = moved(step, -1.0, &self.centre);
        let radius = 20.0 + 5.0 * step.len() as f64;
        let share = (radius / dot(&offset, &times(&self.precision, &offset))).sqrt().min(1.0);
        (offset, share)
    }
}

impl Equations for Anchored<'_> {
    fn dimensions(&self) -> (usize, usize) {
        self.inner.dimensions()
    }

    fn values(&mut self, step: &[f64], out: &mut Mat<f64>) -> Result<()> {
        let (offset, share) = self.split(step);
        self.inner.values(&moved(&self.centre, share, &offset), out)?;
        if share < 1.0 {
            for (j, shift) in times(&self.slope, &offset).into_iter().enumerate() {
                out.col_as_slice_mut(j).iter_mut().for_each(|f| *f += (1.0 - share) * shift);
            }
        }
        Ok(())
    }

    fn jacobian(&mut self, step: &[f64], weights: &[f64]) -> Result<Mat<f64>> {
        let (offset, share) = self.split(step);
        let exact = self.inner.jacobian(step, weights)?;
        if share == 1.0 {
            return Ok(exact);
        }
        // The chain rule through the radial projection onto the anchored region.
        let normal = times(&self.precision, &offset);
        let length = dot(&offset, &normal);
        let inward = Mat::from_fn(step.len(), step.len(), |j, k| {
            share * (f64::from(u8::from(j == k)) - offset[j] * normal[k] / length)
        });
        let shifted = &self.slope * weights.iter().sum::<f64>();
        Ok((exact - &shifted) * inward + shifted)
    }
}
