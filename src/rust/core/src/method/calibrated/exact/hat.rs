//! The leverage adjustment of Bell and McCaffrey (2002), and its degrees of freedom.
//!
//! The residuals of unit g have the covariance I − H_gg, so a projection v is adjusted to
//! a_g = (I − H_gg)^(−1/2) v_g. The scores a_gᵀ e_g then have the covariance
//! Ω_gh = a_gᵀ (I − H)_gh a_h, and their sum of squares has Satterthwaite's (tr Ω)² / tr Ω²
//! degrees of freedom.

use std::ops::Range;
use std::sync::OnceLock;

use faer::Mat;

use crate::model::fit::Fitted;
use crate::model::sampling::{Scratch, Sweep};
use crate::numeric::lanczos::{Lanczos, SINGULAR};
use crate::numeric::linalg::{add_columns, axpy, dot};
use crate::{Result, Run};

/// H is formed, once and only if it is needed, up to this many rows (32 MB).
const DENSE: usize = 2000;
/// The error allowed in 1/ν up to so many rows, which is about that of the interval's length. It is always on the safe side.
const ACCURACY: [(usize, f64); 3] = [(100, 0.0), (DENSE, 1e-4), (usize::MAX, 1e-3)];

/// A fit with its hat matrix H: the projection on the regressors and the fixed effects.
pub struct Hat<'m> {
    pub fitted: Fitted<'m>,
    /// (1 − h_i)^(−1/2), where each row is a unit; 0 for a row that is fitted exactly.
    factors: Vec<f64>,
    dense: OnceLock<Mat<f64>>,
}

/// An adjusted projection.
pub struct Adjusted {
    /// a.
    pub values: Vec<f64>,
    /// Ω_gg: the part of v_gᵀ v_g in directions that leave a residual.
    pub variances: Vec<f64>,
}

impl<'m> Hat<'m> {
    pub fn new(fitted: Fitted<'m>) -> Self {
        let sampling = &fitted.whitening.data.sampling;
        let mut factors = Vec::new();
        if !sampling.is_grouped() {
            factors = fitted.whitening.leverages(&fitted.regressors.basis);
            factors.iter_mut().for_each(|h| *h = if 1.0 - *h > SINGULAR { 1.0 / (1.0 - *h).sqrt() } else { 0.0 });
        }
        Self { fitted, factors, dense: OnceLock::new() }
    }

    fn effects(&self) -> Option<(&Sweep<'m>, Scratch)> {
        self.fitted.whitening.sweep.as_ref().map(|sweep| (sweep, sweep.scratch()))
    }

    /// Adjusts a projection, or the residuals.
    pub fn adjust(&self, mut values: Vec<f64>, run: &Run) -> Result<Adjusted> {
        let (sampling, basis) = (&self.fitted.whitening.data.sampling, &self.fitted.regressors.basis);
        if !sampling.is_grouped() {
            let variances =
                values.iter().zip(&self.factors).map(|(v, &factor)| if factor > 0.0 { v * v } else { 0.0 }).collect();
            values.iter_mut().zip(&self.factors).for_each(|(v, factor)| *v *= factor);
            return Ok(Adjusted { values, variances });
        }
        let (mut lanczos, mut effects, mut variances) = (Lanczos::default(), self.effects(), Vec::new());
        for (unit, rows) in sampling.ranges().enumerate() {
            if unit % 64 == 0 || rows.len() > 1000 {
                run.check()?;
            }
            variances.push(lanczos.inverse_root(&mut values[rows.clone()], |vector, out| {
                for q in (0..basis.rank()).map(|j| &basis.vectors.col_as_slice(j)[rows.clone()]) {
                    axpy(dot(q, vector), q, out);
                }
                if let Some((sweep, scratch)) = &mut effects {
                    sweep.add_block_product(rows.clone(), vector, out, scratch);
                }
            }));
        }
        Ok(Adjusted { values, variances })
    }

    /// Adds the fixed effects' part of H times a vector that is zero outside some rows.
    fn add_effects_product(&self, rows: Range<usize>, values: &[f64], out: &mut [f64]) {
        if let Some((sweep, mut scratch)) = self.effects() {
            let mut padded = vec![0.0; out.len()];
            padded[rows].copy_from_slice(values);
            sweep.add_block_product(0..out.len(), &padded, out, &mut scratch);
        }
    }

    /// (I − H) times a vector.
    pub fn residual(&self, mut values: Vec<f64>) -> Vec<f64> {
        let mut effects = vec![0.0; values.len()];
        self.add_effects_product(0..values.len(), &values, &mut effects);
        self.fitted.regressors.basis.remove(&mut values);
        axpy(-1.0, &effects, &mut values);
        values
    }

    /// Writes H times a vector that is zero outside some rows.
    fn product(&self, rows: Range<usize>, values: &[f64], out: &mut [f64]) {
        let basis = &self.fitted.regressors.basis.vectors;
        out.fill(0.0);
        if out.len() <= DENSE {
            let dense = self.dense.get_or_init(|| {
                let mut dense = basis * basis.transpose();
                (0..out.len()).for_each(|i| self.add_effects_product(i..i + 1, &[1.0], dense.col_as_slice_mut(i)));
                dense
            });
            rows.zip(values).for_each(|(i, &value)| axpy(value, dense.col_as_slice(i), out));
        } else {
            add_columns(basis, (0..basis.ncols()).map(|j| (j, dot(&basis.col_as_slice(j)[rows.clone()], values))), out);
            self.add_effects_product(rows, values, out);
        }
    }

    /// ν. H is a projection, so within any set of units the squares off the diagonal of Ω add up to
    /// at most Σ Ω_gg (a_gᵀ a_g − Ω_gg). The units with the largest terms get their exact rows of Ω,
    /// until that bound on the rest no longer matters.
    pub fn freedom(&self, Adjusted { values, variances }: &Adjusted, run: &Run) -> Result<f64> {
        let sampling = &self.fitted.whitening.data.sampling;
        let mut bounds = sampling.products(values, values);
        bounds.iter_mut().zip(variances).for_each(|(bound, own)| *bound = own * (*bound - own).max(0.0));
        let (squared_trace, mut rest) = (variances.iter().sum::<f64>().powi(2), bounds.iter().sum::<f64>());
        let accuracy = ACCURACY.iter().find(|entry| values.len() <= entry.0).map_or(0.0, |entry| entry.1);
        let (allowed, mut exact) = (squared_trace * accuracy, dot(variances, variances));
        if rest > allowed {
            let mut order: Vec<usize> = (0..bounds.len()).collect();
            order.sort_by(|&a, &b| bounds[b].total_cmp(&bounds[a]));
            let (mut image, mut covariances, mut open) =
                (vec![0.0; values.len()], vec![0.0; bounds.len()], vec![1.0; bounds.len()]);
            for unit in order {
                if rest <= allowed {
                    break;
                }
                run.check()?;
                self.product(sampling.range(unit), &values[sampling.range(unit)], &mut image);
                covariances.fill(0.0);
                sampling.add_products(values, &image, &mut covariances);
                // Each pair counts twice, when the first of its units is reached.
                open[unit] = 0.0;
                covariances.iter_mut().zip(&open).for_each(|(c, open)| *c *= open);
                exact += 2.0 * dot(&covariances, &covariances);
                rest -= bounds[unit];
            }
        }
        Ok(squared_trace / (exact + rest.max(0.0)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{RUN, assert_close, linear, noise};
    use crate::model::{Input, Regression};
    use crate::tuning::Tuning;

    fn hat(model: &Regression) -> Hat<'_> {
        Hat::new(model.outcome.fit(&model.data, &Tuning::default(), &RUN).unwrap().0)
    }

    #[test]
    fn a_difference_of_means_has_bell_and_mccaffreys_degrees_of_freedom() {
        // For groups of a and b rows they are (a + b)² (a − 1) (b − 1) / {b² (b − 1) + a² (a − 1)}.
        let dummy: Vec<f64> = (0..13).map(|i| f64::from(i < 3)).collect();
        let model = linear(&Input::new(&dummy, &noise(13, 1)));
        let hat = hat(&model);
        let adjusted = hat.adjust(dummy.iter().map(|d| d / 3.0 - (1.0 - d) / 10.0).collect(), &RUN).unwrap();
        assert_close(adjusted.values[0], 1.0 / 3.0 / (1.0 - 1.0 / 3.0_f64).sqrt());
        assert_close(hat.freedom(&adjusted, &RUN).unwrap(), 169.0 * 18.0 / (900.0 + 18.0));
    }

    #[test]
    fn the_mean_of_equal_clusters_has_one_degree_of_freedom_less_than_there_are_clusters() {
        let (y, units) = (noise(24, 2), (0..24).map(|i| i / 4).collect::<Vec<usize>>());
        let model = linear(&Input { units: Some(&units), merge: false, ..Input::new(&[], &y) });
        let hat = hat(&model);
        assert_close(hat.freedom(&hat.adjust(vec![1.0; 24], &RUN).unwrap(), &RUN).unwrap(), 5.0);
    }
}
