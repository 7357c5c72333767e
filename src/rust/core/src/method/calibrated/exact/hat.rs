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
use crate::model::Sampling;
use crate::numeric::lanczos::{Lanczos, SINGULAR};
use crate::numeric::linalg::{add_columns, axpy, dot, sum};
use crate::numeric::memory::zeros;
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
#[derive(Default)]
pub struct Adjusted {
    /// a, in the form that its [`Adjustment`] keeps.
    pub values: Vec<f64>,
    /// a_gᵀ e_g.
    pub scores: Vec<f64>,
    /// a_gᵀ a_g.
    pub squares: Vec<f64>,
    /// Ω_gg: the part of v_gᵀ v_g in directions that leave a residual.
    pub variances: Vec<f64>,
}

/// A way to adjust projections. The hat matrix's own serves any fit, and the others save time in large panels.
pub trait Adjustment: Sync {
    /// Adjusts a `projection` v, given its coordinates `along` the regressors' basis and each unit's v_gᵀ v_g.
    fn adjust(
        &self,
        hat: &Hat,
        projection: &[f64],
        along: &[f64],
        squares: &[f64],
        run: &Run,
    ) -> Result<Adjusted>;

    /// U_gᵀ a_g for one unit after another, if between units H is U Uᵀ for a basis U that is at hand.
    fn coordinates(&self, hat: &Hat, values: &[f64]) -> Option<Vec<f64>> {
        let sampling = hat.sampling();
        let basis = hat.fitted.regressors.basis.formed()?;
        let has_other_effects = hat
            .fitted
            .whitening
            .sweep
            .as_ref()
            .is_some_and(|sweep| sweep.rest_rank() != Some(0));
        if has_other_effects || sampling.first_factor_crosses() {
            return None;
        }
        let mut coordinates = Vec::new();
        for rows in sampling.ranges() {
            let along = |j: usize| dot(&basis.col_as_slice(j)[rows.clone()], &values[rows.clone()]);
            coordinates.extend((0..basis.ncols()).map(along));
        }
        Some(coordinates)
    }

    /// What one unit's adjusted `values` add to the fit of the other rows: H a_g, in the form that the values have.
    fn image(&self, hat: &Hat, values: &[f64], unit: usize) -> Vec<f64> {
        let rows = hat.sampling().range(unit);
        let mut image = zeros(values.len());
        hat.product(rows.clone(), &values[rows], &mut image);
        image
    }

    /// Writes that unit's row of Ω, up to its sign and off its diagonal, given its `image` and any adjusted `values`.
    fn covariances(&self, hat: &Hat, image: &[f64], values: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        hat.sampling().add_products(values, image, out);
    }
}

/// The adjustment of every unit's rows.
pub struct InFull;

impl Adjustment for InFull {
    fn adjust(
        &self,
        hat: &Hat,
        projection: &[f64],
        _: &[f64],
        _: &[f64],
        run: &Run,
    ) -> Result<Adjusted> {
        hat.adjust(projection.to_vec(), run)
    }
}

impl<'m> Hat<'m> {
    pub fn new(fitted: Fitted<'m>) -> Self {
        let sampling = &fitted.whitening.data.sampling;
        let mut factors = Vec::new();
        if !sampling.is_grouped() {
            factors = fitted.whitening.leverages();
            fitted.regressors.basis.add_leverages(&mut factors);
            factors.iter_mut().for_each(|h| {
                *h = if 1.0 - *h > SINGULAR {
                    1.0 / (1.0 - *h).sqrt()
                } else {
                    0.0
                }
            });
        }
        Self {
            fitted,
            factors,
            dense: OnceLock::new(),
        }
    }

    pub fn sampling(&self) -> &Sampling {
        &self.fitted.whitening.data.sampling
    }

    /// What adds H_gg times a vector to another, for the rows of any unit.
    pub fn blocks(&self) -> impl FnMut(&Range<usize>, &[f64], &mut [f64]) + '_ {
        let (whitening, mut regressors) = (
            &self.fitted.whitening,
            self.fitted.regressors.basis.blocks(),
        );
        let mut effects = whitening
            .sweep
            .as_ref()
            .map(|sweep| (sweep, sweep.scratch()));
        move |rows, vector, out| {
            regressors(rows, vector, out);
            if let Some((sweep, scratch)) = &mut effects {
                sweep.add_block_product(
                    rows.clone(),
                    &whitening.roots[rows.clone()],
                    vector,
                    out,
                    scratch,
                );
            }
        }
    }

    /// Adjusts a projection, or the residuals.
    pub fn adjust(&self, mut values: Vec<f64>, run: &Run) -> Result<Adjusted> {
        let sampling = self.sampling();
        let variances = if sampling.is_grouped() {
            self.by_unit(&mut values, run, |lanczos, _, values, product| {
                lanczos.inverse_root(values, product)
            })?
        } else {
            let variances = values
                .iter()
                .zip(&self.factors)
                .map(|(v, &factor)| if factor > 0.0 { v * v } else { 0.0 })
                .collect();
            values
                .iter_mut()
                .zip(&self.factors)
                .for_each(|(v, factor)| *v *= factor);
            variances
        };
        let [scores, squares] =
            [&self.fitted.residuals, &values].map(|other| sampling.products(&values, other));
        Ok(Adjusted {
            values,
            scores,
            squares,
            variances,
        })
    }

    /// What `change` returns for each unit, given a solver, the unit's rows, their `values` and the product with H_gg.
    pub fn by_unit(
        &self,
        mut values: &mut [f64],
        run: &Run,
        change: impl Fn(&mut Lanczos, &Range<usize>, &mut [f64], &mut dyn FnMut(&[f64], &mut [f64])) -> f64
            + Sync,
    ) -> Result<Vec<f64>> {
        let sampling = self.sampling();
        let pieces = sampling.pieces().map(|units| {
            let (length, own);
            length = sampling.range(units.end - 1).end - sampling.range(units.start).start;
            (own, values) = std::mem::take(&mut values).split_at_mut(length);
            (units, own)
        });
        let found = run.share(sampling.rows(), pieces, |(units, values)| {
            let (mut lanczos, mut blocks, first) = (
                Lanczos::default(),
                self.blocks(),
                sampling.range(units.start).start,
            );
            let one = |unit: usize| {
                let rows = sampling.range(unit);
                if unit % 64 == 0 || rows.len() > 1000 {
                    run.check()?;
                }
                let own = &mut values[rows.start - first..rows.end - first];
                Ok(change(&mut lanczos, &rows, own, &mut |vector, out| {
                    blocks(&rows, vector, out)
                }))
            };
            units.map(one).collect::<Result<Vec<f64>>>()
        })?;
        Ok(found.concat())
    }

    /// Subtracts the fixed effects' part of H times a vector.
    fn subtract_effects(&self, values: &[f64], out: &mut [f64]) {
        let whitening = &self.fitted.whitening;
        whitening
            .sweep
            .iter()
            .for_each(|sweep| sweep.subtract_product(&whitening.roots, values, out));
    }

    /// (I − H) times a vector.
    pub fn residual(&self, values: &[f64]) -> Vec<f64> {
        let mut residual = values.to_vec();
        self.fitted.regressors.basis.remove(&mut residual);
        self.subtract_effects(values, &mut residual);
        residual
    }

    /// The squared norm of that.
    pub fn unexplained(&self, values: &[f64]) -> f64 {
        let (whitening, along) = (
            &self.fitted.whitening,
            self.fitted.regressors.basis.along(values),
        );
        let effects = whitening
            .sweep
            .as_ref()
            .map_or(0.0, |sweep| sweep.explained(&whitening.roots, values));
        (dot(values, values) - dot(&along, &along) - effects).max(0.0)
    }

    /// Adds H times a vector that is zero outside some rows.
    pub fn product(&self, rows: Range<usize>, values: &[f64], out: &mut [f64]) {
        let (basis, length) = (&self.fitted.regressors.basis, out.len());
        // H times such a vector is minus what subtracting from zero leaves.
        let negated = |rows: Range<usize>, values: &[f64]| {
            let mut padded = zeros(length);
            axpy(-1.0, values, &mut padded[rows]);
            padded
        };
        let add_effects = |rows: Range<usize>, values: &[f64], out: &mut [f64]| {
            self.fitted
                .whitening
                .sweep
                .iter()
                .for_each(|_| self.subtract_effects(&negated(rows.clone(), values), out));
        };
        match basis.formed() {
            Some(basis) if length <= DENSE => {
                let dense = self.dense.get_or_init(|| {
                    let mut dense = basis * basis.transpose();
                    (0..length)
                        .for_each(|i| add_effects(i..i + 1, &[1.0], dense.col_as_slice_mut(i)));
                    dense
                });
                return rows
                    .zip(values)
                    .for_each(|(i, &value)| axpy(value, dense.col_as_slice(i), out));
            }
            Some(basis) => add_columns(
                basis,
                (0..basis.ncols()).map(|j| (j, dot(&basis.col_as_slice(j)[rows.clone()], values))),
                out,
            ),
            None => basis.add_vector(-1.0, &basis.along(&negated(rows.clone(), values)), out),
        }
        add_effects(rows, values, out);
    }

    /// The error allowed in 1 / ν.
    pub fn accuracy(&self) -> f64 {
        let rows = self.sampling().rows();
        ACCURACY
            .iter()
            .find(|(most, _)| rows <= *most)
            .map_or(0.0, |&(_, accuracy)| accuracy)
    }

    /// ν. H is a projection, so within any set of units the squares off the diagonal of Ω add up to
    /// at most Σ Ω_gg (a_gᵀ a_g − Ω_gg). The units with the largest terms get their exact rows of Ω,
    /// until that bound on the rest no longer matters.
    pub fn freedom(
        &self,
        adjustment: &dyn Adjustment,
        adjusted: &Adjusted,
        run: &Run,
    ) -> Result<f64> {
        let Adjusted {
            values,
            squares,
            variances,
            ..
        } = adjusted;
        let bounds: Vec<f64> = squares
            .iter()
            .zip(variances)
            .map(|(square, own)| own * (square - own).max(0.0))
            .collect();
        let (squared_trace, mut rest) = (sum(variances).powi(2), sum(&bounds));
        let accuracy = self.accuracy();
        let (allowed, mut exact) = (squared_trace * accuracy, dot(variances, variances));
        if rest > allowed {
            let mut order: Vec<usize> = (0..bounds.len()).collect();
            order.sort_by(|&a, &b| bounds[b].total_cmp(&bounds[a]));
            let (mut covariances, mut open) = (zeros(bounds.len()), vec![1.0; bounds.len()]);
            for unit in order {
                if rest <= allowed {
                    break;
                }
                run.check()?;
                adjustment.covariances(
                    self,
                    &adjustment.image(self, values, unit),
                    values,
                    &mut covariances,
                );
                // Each pair counts twice, when the first of its units is reached.
                open[unit] = 0.0;
                covariances
                    .iter_mut()
                    .zip(&open)
                    .for_each(|(c, open)| *c *= open);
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
    use crate::model::testing::{assert_close, linear, noise, RUN};
    use crate::model::{Input, Regression};
    use crate::tuning::Tuning;

    fn hat(model: &Regression) -> Hat<'_> {
        Hat::new(
            model
                .outcome
                .fit(&model.data, &Tuning::default(), &RUN)
                .unwrap()
                .0,
        )
    }

    #[test]
    fn a_difference_of_means_has_bell_and_mccaffreys_degrees_of_freedom() {
        // For groups of a and b rows they are (a + b)² (a − 1) (b − 1) / {b² (b − 1) + a² (a − 1)}.
        let dummy: Vec<f64> = (0..13).map(|i| f64::from(i < 3)).collect();
        let model = linear(&Input::new(&dummy, &noise(13, 1)));
        let hat = hat(&model);
        let adjusted = hat
            .adjust(
                dummy.iter().map(|d| d / 3.0 - (1.0 - d) / 10.0).collect(),
                &RUN,
            )
            .unwrap();
        assert_close(adjusted.values[0], 1.0 / 3.0 / (1.0 - 1.0 / 3.0_f64).sqrt());
        assert_close(
            hat.freedom(&InFull, &adjusted, &RUN).unwrap(),
            169.0 * 18.0 / (900.0 + 18.0),
        );
    }

    #[test]
    fn the_mean_of_equal_clusters_has_one_degree_of_freedom_less_than_there_are_clusters() {
        let (y, units) = (noise(24, 2), (0..24).map(|i| i / 4).collect::<Vec<u32>>());
        let model = linear(&Input {
            units: Some(&units),
            merge: false,
            ..Input::new(&[], &y)
        });
        let hat = hat(&model);
        assert_close(
            hat.freedom(&InFull, &hat.adjust(vec![1.0; 24], &RUN).unwrap(), &RUN)
                .unwrap(),
            5.0,
        );
    }
}
