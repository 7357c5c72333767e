//! The ratio far from the estimate.
//!
//! There the EL ratio first levels off, so that small p-values lose power, and then becomes infinite
//! at the convex hull. Beyond the contour where it equals an anchor c it is therefore continued
//! along each ray as a quadratic: ℓ(s) = c / τ², where ℓ(ŝ + τ (s − ŝ)) = c. Larger regions are then
//! enlargements of that contour, as a t interval is of a normal one.

use super::wald::Wald;
use crate::numeric::linalg::{dot, moved};
use crate::numeric::search::{self, End};
use crate::Result;

/// The continuation of one ratio.
pub struct Tail {
    anchor: f64,
    minimum: f64,
    wald: Wald,
    /// With one free parameter there are two rays, and the distance to the contour is kept for each.
    known: [Option<f64>; 2],
}

impl Tail {
    /// Continues a ratio beyond its `minimum` plus `anchor`, given the quadratic that it is near that minimum.
    pub fn new(wald: Wald, minimum: f64, anchor: f64) -> Self {
        Self {
            anchor,
            minimum,
            wald,
            known: [None; 2],
        }
    }

    /// The ratio, less its minimum, from which it is continued.
    pub fn anchor(&self) -> f64 {
        self.anchor
    }

    /// The continued ratio at a point, from the `plain` one, with τ if the point is beyond the contour.
    pub fn ratio(
        &mut self,
        at: &[f64],
        mut plain: impl FnMut(&[f64]) -> Result<f64>,
    ) -> Result<(f64, Option<f64>)> {
        let offset = moved(at, -1.0, &self.wald.centre);
        let ray = (offset.len() == 1).then(|| usize::from(offset[0] > 0.0));
        let share = match ray.and_then(|ray| self.known[ray]) {
            Some(distance) => distance / offset[0].abs(),
            None => {
                let wald = self.wald.at(at);
                if wald <= self.anchor {
                    let ratio = plain(at)?;
                    if ratio.is_nan() || ratio <= self.minimum + self.anchor {
                        return Ok((ratio, None));
                    }
                }
                let share = self.crossing(&offset, wald, &mut plain)?;
                if let Some(ray) = ray.filter(|_| share.is_finite()) {
                    self.known[ray] = Some(share * offset[0].abs());
                }
                share
            }
        };
        Ok(if share < 1.0 {
            (self.minimum + self.anchor / (share * share), Some(share))
        } else {
            (plain(at)?, None)
        })
    }

    /// τ, or infinity if the contour is far beyond the point. The equations may not be defined out
    /// there, so the search does not follow it.
    fn crossing(
        &self,
        offset: &[f64],
        wald: f64,
        plain: &mut impl FnMut(&[f64]) -> Result<f64>,
    ) -> Result<f64> {
        let farthest = f64::max(1.0, 2.0 * (self.anchor / wald).sqrt());
        let excess = |share: f64| -> Result<f64> {
            let reached = share.min(farthest);
            let ratio = plain(&moved(&self.wald.centre, reached, offset))? - self.minimum;
            Ok(ratio.abs() * (share / reached).powi(2))
        };
        Ok(
            match search::find(excess, self.anchor, 1.0 / wald.sqrt())? {
                End::Finite(share) if share <= farthest => share,
                _ => f64::INFINITY,
            },
        )
    }

    /// Where the ray through a point meets the contour.
    pub fn edge(&self, at: &[f64], share: f64) -> Vec<f64> {
        moved(
            &self.wald.centre,
            share,
            &moved(at, -1.0, &self.wald.centre),
        )
    }

    /// Half the gradient of c / τ² at a point, from any gradient of the plain ratio at its edge.
    pub fn gradient(&self, at: &[f64], share: f64, normal: &[f64]) -> Vec<f64> {
        let length =
            self.anchor / (share * share * dot(normal, &moved(at, -1.0, &self.wald.centre)));
        normal.iter().map(|n| length * n).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn beyond_the_anchor_a_ratio_that_levels_off_is_a_quadratic() {
        // 8 s² / (1 + s²) reaches 4 at s = 1.
        let mut tail = Tail::new(Wald::new(&[0.0], &faer::Mat::full(1, 1, 0.125)), 0.0, 4.0);
        let mut at = |s: f64| {
            tail.ratio(&[s], |s| Ok(8.0 * s[0] * s[0] / (1.0 + s[0] * s[0])))
                .unwrap()
                .0
        };
        assert!(
            (at(0.5) - 1.6).abs() < 1e-9
                && (at(3.0) - 36.0).abs() < 1e-4
                && (at(-2.0) - 16.0).abs() < 1e-4
        );
    }
}
