//! The adjustment for leverage in large panels, which would otherwise cost several passes over the rows for each target.
//!
//! An absorbed factor that is nested in the units plays no part in it, since projections and residuals are orthogonal to
//! its dummies within every unit. What is left of H is U Uᵀ, for an orthonormal basis U of the regressors and the other effects.

use faer::Mat;

use super::hat::{Adjusted, Adjustment, Hat, InFull};
use crate::numeric::lanczos::Lanczos;
use crate::numeric::linalg::{add_columns, dot, sum, times};
use crate::numeric::memory::zero_matrix;
use crate::{Result, Run};

/// The most that treating units as slight may add to 1 / ν, which is about its share of an interval's length.
const NEGLIGIBLE: f64 = 1e-6;
/// No unit is slight whose leverages add up to more than this.
const SLIGHT: f64 = 0.1;

/// The quickest adjustment that a fit allows. Those of this file keep too little for variance components.
pub fn adjustment(hat: &Hat, run: &Run) -> Result<Box<dyn Adjustment>> {
    let sampling = hat.sampling();
    let Some(basis) = hat
        .fitted
        .regressors
        .basis
        .formed()
        .filter(|_| sampling.is_grouped() && !sampling.first_factor_crosses())
    else {
        return Ok(Box::new(InFull));
    };
    let rank = basis.ncols();
    let width = hat
        .fitted
        .whitening
        .sweep
        .as_ref()
        .map_or(Some(0), |sweep| sweep.rest_rank())
        .map(|rest| rank + rest);
    Ok(
        match width.filter(|width| sampling.units() * width * width <= sampling.rows() * rank / 4) {
            Some(_) => Box::new(FewUnits::new(hat, basis, run)?),
            // A typical unit has the share 1 / n of the variance, and at least that leverage.
            None if (sampling.units() as f64).powi(2) * NEGLIGIBLE > 1.0 => {
                Box::new(ManyUnits::new(hat, basis, run)?)
            }
            None => Box::new(InFull),
        },
    )
}

/// Units with many more rows than U has columns need only G = U_gᵀ U_g and U_gᵀ e_g. A projection U c is adjusted to
/// U_g (I − G)^(−1/2) c, and Ω_gh is minus the product of U_gᵀ a_g and U_hᵀ a_h, which are the `values`.
struct FewUnits(Vec<(Mat<f64>, Vec<f64>)>);

impl FewUnits {
    fn new(hat: &Hat, basis: &Mat<f64>, run: &Run) -> Result<Self> {
        let (sampling, fitted) = (hat.sampling(), &hat.fitted);
        let rank = basis.ncols();
        let moments = |unit: usize| {
            let rows = sampling.range(unit);
            let whole = (0..rank)
                .map(|j| basis.col_as_slice(j))
                .chain([&fitted.residuals[..]]);
            let columns: Vec<&[f64]> = whole.map(|column| &column[rows.clone()]).collect();
            let [own, cross] = match &fitted.whitening.sweep {
                Some(sweep) => {
                    sweep.block_moments(rows.clone(), &fitted.whitening.roots[rows], &columns)
                }
                None => [Mat::new(), zero_matrix(0, rank + 1)],
            };
            let mut gram = zero_matrix(rank + own.nrows(), rank + own.nrows());
            for (a, b) in (0..gram.nrows()).flat_map(|a| (0..=a).map(move |b| (a, b))) {
                gram[(a, b)] = match (a.checked_sub(rank), b.checked_sub(rank)) {
                    (Some(a), Some(b)) => own[(a, b)],
                    (Some(a), None) => cross[(a, b)],
                    _ => dot(columns[a], columns[b]),
                };
                gram[(b, a)] = gram[(a, b)];
            }
            let errors = columns[..rank]
                .iter()
                .map(|column| dot(column, columns[rank]));
            (
                gram,
                errors
                    .chain(cross.col_as_slice(rank).iter().copied())
                    .collect(),
            )
        };
        let pieces = run.share(sampling.rows(), sampling.pieces(), |units| {
            Ok(units.map(moments).collect::<Vec<_>>())
        })?;
        Ok(Self(pieces.into_iter().flatten().collect()))
    }
}

impl Adjustment for FewUnits {
    fn adjust(&self, _: &Hat, _: &[f64], along: &[f64], _: &[f64], run: &Run) -> Result<Adjusted> {
        let (mut adjusted, mut lanczos) = (Adjusted::default(), Lanczos::default());
        for (gram, errors) in &self.0 {
            run.check()?;
            let mut coordinates = along.to_vec();
            coordinates.resize(errors.len(), 0.0);
            lanczos.inverse_root(&mut coordinates, |vector, out| {
                add_columns(gram, vector.iter().copied().enumerate(), out)
            });
            let image = times(gram, &coordinates);
            let square = dot(&coordinates, &image).max(0.0);
            adjusted.scores.push(dot(&coordinates, errors));
            adjusted.squares.push(square);
            adjusted
                .variances
                .push((square - dot(&image, &image)).max(0.0));
            adjusted.values.extend(image);
        }
        Ok(adjusted)
    }

    fn coordinates(&self, _: &Hat, values: &[f64]) -> Option<Vec<f64>> {
        Some(values.to_vec())
    }

    fn image(&self, _: &Hat, values: &[f64], unit: usize) -> Vec<f64> {
        let width = values.len() / self.0.len();
        values[unit * width..][..width].to_vec()
    }

    fn covariances(&self, _: &Hat, image: &[f64], values: &[f64], out: &mut [f64]) {
        for (out, other) in out.iter_mut().zip(values.chunks(image.len())) {
            *out = dot(image, other);
        }
    }
}

/// The adjustment is symmetric, so adjusting the residuals once gives every target its scores. Only the degrees of
/// freedom need a_g itself, and where a unit's leverage is slight, a_gᵀ a_g is at most v_gᵀ v_g / (1 − tr H_gg).
struct ManyUnits {
    /// A bound on each unit's tr H_gg.
    traces: Vec<f64>,
    /// The adjusted residuals of the slight units.
    residuals: Vec<f64>,
}

impl ManyUnits {
    fn new(hat: &Hat, basis: &Mat<f64>, run: &Run) -> Result<Self> {
        let sweep = hat.fitted.whitening.sweep.as_ref();
        let mut residuals = hat.fitted.residuals.clone();
        let traces = hat.by_unit(&mut residuals, run, |lanczos, rows, residuals, product| {
            let own = (0..basis.ncols())
                .map(|j| &basis.col_as_slice(j)[rows.clone()])
                .map(|q| dot(q, q));
            let trace =
                own.sum::<f64>() + sweep.map_or(0.0, |sweep| sweep.trace_bound(rows.clone()));
            if trace <= SLIGHT {
                lanczos.short_root(residuals, trace, product);
            }
            trace
        })?;
        Ok(Self { traces, residuals })
    }
}

impl Adjustment for ManyUnits {
    fn adjust(
        &self,
        hat: &Hat,
        projection: &[f64],
        _: &[f64],
        squares: &[f64],
        run: &Run,
    ) -> Result<Adjusted> {
        let (sampling, allowed) = (hat.sampling(), NEGLIGIBLE * sum(squares));
        let mut adjusted = Adjusted {
            values: projection.to_vec(),
            scores: sampling.products(projection, &self.residuals),
            squares: squares
                .iter()
                .zip(&self.traces)
                .map(|(square, trace)| square / (1.0 - trace))
                .collect(),
            variances: squares.to_vec(),
        };
        let (mut lanczos, mut blocks) = (Lanczos::default(), hat.blocks());
        for (unit, &trace) in self.traces.iter().enumerate() {
            if trace > SLIGHT || adjusted.squares[unit] * trace > allowed {
                run.check()?;
                let rows = sampling.range(unit);
                let values = &mut adjusted.values[rows.clone()];
                adjusted.variances[unit] =
                    lanczos.inverse_root(values, |vector, out| blocks(&rows, vector, out));
                (adjusted.scores[unit], adjusted.squares[unit]) = (
                    dot(values, &hat.fitted.residuals[rows]),
                    dot(values, values),
                );
            }
        }
        Ok(adjusted)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{linear, noise, RUN};
    use crate::model::Input;
    use crate::tuning::Tuning;

    #[test]
    fn both_shortcuts_give_the_scores_and_the_degrees_of_freedom_of_the_full_adjustment() {
        let (rows, y) = (12_000, noise(12_000, 2));
        let weights: Vec<f64> = noise(rows, 3).iter().map(|w| w.exp()).collect();
        // The second column rests on the first few rows, whose units are not slight.
        let x: Vec<f64> = noise(2 * rows, 1)
            .iter()
            .enumerate()
            .map(|(i, x)| if i < rows + 9 { *x } else { 0.0 })
            .collect();
        let absorb = [
            (0..rows as u32).map(|i| i / 4).collect(),
            (0..rows as u32).map(|i| i * i % 7).collect(),
        ];
        for size in [4, 1200] {
            let units: Vec<u32> = (0..rows as u32).map(|i| i / size).collect();
            let input = Input {
                units: Some(&units),
                weights: Some(&weights),
                absorb: &absorb,
                ..Input::new(&x, &y)
            };
            let model = linear(&Input {
                intercept: false,
                merge: false,
                ..input
            });
            let hat = Hat::new(
                model
                    .outcome
                    .fit(&model.data, &Tuning::default(), &RUN)
                    .unwrap()
                    .0,
            );
            let basis = hat.fitted.regressors.basis.formed().unwrap();
            let shortcut: Box<dyn Adjustment> = if size == 4 {
                Box::new(ManyUnits::new(&hat, basis, &RUN).unwrap())
            } else {
                Box::new(FewUnits::new(&hat, basis, &RUN).unwrap())
            };
            for along in [[1.0, 0.0], [0.6, -0.8]] {
                let projection = hat.fitted.projection(&along);
                let squares = hat.sampling().products(&projection, &projection);
                let [(scores, freedom), (expected, full)] =
                    [shortcut.as_ref(), &InFull].map(|adjustment| {
                        let adjusted = adjustment
                            .adjust(&hat, &projection, &along, &squares, &RUN)
                            .unwrap();
                        (
                            adjusted.scores.clone(),
                            hat.freedom(adjustment, &adjusted, &RUN).unwrap(),
                        )
                    });
                assert!(scores
                    .iter()
                    .zip(&expected)
                    .all(|(found, expected)| (found - expected).abs() < 1e-8));
                assert!((1.0 / freedom - 1.0 / full).abs() < NEGLIGIBLE);
            }
        }
    }
}
