//! A working problem built from g and Γ alone.

use std::sync::Arc;

use super::working::{Combination, Working};
use super::Moments;
use crate::numeric::lasso::Gram;
use crate::numeric::linalg::{deviation, dot, from_columns, max_abs, reciprocal, Sparse, Subset};
use crate::numeric::Jacobian;
use crate::{Result, Run};

/// The working problem of any model. Score equations keep their own objective, with H = −Γ;
/// others get that of GMM, with H = Γᵀ W Γ and W = 1 / Var(g_j).
pub fn from_moments<'m>(moments: &dyn Moments<'m>, run: &Run) -> Result<Working<'m>> {
    let super::Shape {
        units, parameters, ..
    } = moments.shape();
    let jacobian = moments.mean_jacobian()?;
    let deviations = moments.summarize(&deviation);
    if let Some(scales) = moments.score_scales()? {
        let gram = ScoreGram {
            jacobian,
            scales: scales.clone(),
        };
        let deviations = deviations
            .iter()
            .zip(&scales)
            .map(|(d, s)| d * s.abs())
            .collect();
        let norms = (0..parameters)
            .map(|k| {
                gram.times(&Sparse::unit(k), Subset::Only(&[k]))[0]
                    .max(0.0)
                    .sqrt()
            })
            .collect();
        return Ok(assemble(
            Box::new(gram),
            Box::new(Scaled(scales)),
            norms,
            deviations,
            units,
            true,
        ));
    }

    let gmm = Gmm {
        jacobian: jacobian.into(),
        scale: deviations.into_iter().map(reciprocal).collect(),
    };
    let values = moments.columns(Subset::All);
    let (mut norms, mut spreads) = (Vec::new(), Vec::new());
    for block in (0..parameters).collect::<Vec<usize>>().chunks(32) {
        run.check()?;
        let projections = from_columns(gmm.scale.len(), block.len(), |k, out| {
            let column = gmm.standardized(&Sparse::unit(block[k]));
            norms.push(dot(&column, &column).sqrt());
            out.iter_mut()
                .zip(column.iter().zip(gmm.scale.iter()))
                .for_each(|(out, (c, s))| *out = c * s);
        });
        let scores = &values * &projections;
        spreads.extend((0..block.len()).map(|k| deviation(scores.col_as_slice(k))));
    }
    Ok(assemble(
        Box::new(gmm.clone()),
        Box::new(gmm),
        norms,
        spreads,
        units,
        false,
    ))
}

fn assemble<'m>(
    gram: Box<dyn Gram + 'm>,
    combination: Box<dyn Combination + 'm>,
    norms: Vec<f64>,
    mut spreads: Vec<f64>,
    rows: usize,
    efficient: bool,
) -> Working<'m> {
    spreads
        .iter_mut()
        .zip(&norms)
        .filter(|pair| *pair.1 == 0.0)
        .for_each(|pair| *pair.0 = 0.0);
    let ratios = spreads
        .iter()
        .zip(&norms)
        .filter(|pair| *pair.1 > 0.0)
        .map(|(s, n)| s / n)
        .collect();
    let scale = crate::numeric::linalg::median(ratios).unwrap_or(1.0);
    Working {
        correlation: None,
        candidates: norms.len(),
        gram,
        jacobian: None,
        combination,
        norms,
        spreads,
        rows,
        kept: 0,
        split: None,
        unevenness: 1.0,
        observed_unevenness: 1.0,
        hazard: false,
        scale,
        least_squares: false,
        efficient,
    }
}

/// A diagonal B.
struct Scaled(Vec<f64>);

impl Combination for Scaled {
    fn projection(&self, coefficients: &Sparse) -> Sparse {
        coefficients.scaled(&self.0)
    }

    fn score(&self, mean: &[f64]) -> Vec<f64> {
        mean.iter()
            .zip(&self.0)
            .map(|(g, scale)| g * scale)
            .collect()
    }
}

struct ScoreGram<'m> {
    jacobian: Box<dyn Jacobian + 'm>,
    scales: Vec<f64>,
}

impl Gram for ScoreGram<'_> {
    fn size(&self) -> usize {
        self.jacobian.dimensions().1
    }

    fn apply(&self, vector: &Sparse, rows: Subset, out: &mut [f64], _: &mut Vec<f64>) {
        let products = self.jacobian.times(vector, rows).into_iter().enumerate();
        out.iter_mut()
            .zip(products)
            .for_each(|(out, (j, v))| *out = -self.scales[rows.index(j)] * v);
    }
}

/// H = Γᵀ W Γ and B = −W Γ.
#[derive(Clone)]
struct Gmm<'m> {
    jacobian: Arc<dyn Jacobian + 'm>,
    /// √W.
    scale: Arc<[f64]>,
}

impl Gmm<'_> {
    /// √W Γ d.
    fn standardized(&self, direction: &Sparse) -> Vec<f64> {
        self.jacobian
            .times(direction, Subset::All)
            .iter()
            .zip(self.scale.iter())
            .map(|(v, s)| v * s)
            .collect()
    }

    /// −√W v, over the entries of v that reach `floor`.
    fn weighted(&self, standardized: &[f64], floor: f64) -> Sparse {
        Sparse::from_dense(standardized)
            .iter()
            .filter(|e| e.1.abs() >= floor)
            .map(|(j, v)| (j, -v * self.scale[j]))
            .collect()
    }
}

impl Gram for Gmm<'_> {
    fn size(&self) -> usize {
        self.jacobian.dimensions().1
    }

    fn apply(&self, vector: &Sparse, rows: Subset, out: &mut [f64], _: &mut Vec<f64>) {
        out.iter_mut()
            .zip(
                self.jacobian
                    .transpose_times(&self.projection(vector), rows),
            )
            .for_each(|(out, v)| *out = -v);
    }
}

impl Combination for Gmm<'_> {
    fn projection(&self, coefficients: &Sparse) -> Sparse {
        self.weighted(&self.standardized(coefficients), 0.0)
    }

    fn score(&self, mean: &[f64]) -> Vec<f64> {
        let standardized: Vec<f64> = mean
            .iter()
            .zip(self.scale.iter())
            .map(|(g, s)| g * s)
            .collect();
        self.jacobian
            .transpose_times(&self.weighted(&standardized, 0.0), Subset::All)
    }

    /// The many small entries of a sample Jacobian are noise that is correlated with ḡ.
    fn leading(&self, k: usize, loading: f64) -> Sparse {
        let column = self.standardized(&Sparse::unit(k));
        self.weighted(&column, loading * max_abs(&column))
    }
}
