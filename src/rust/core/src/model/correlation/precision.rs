//! The working precision Σ c_l M_l that best fits the residuals.

use std::collections::BTreeMap;

use faer::Mat;

use super::Basis;
use crate::error::refuse;
use crate::model::Sampling;
use crate::numeric::linalg::{dot, moved, Reduced, Sparse};
use crate::numeric::memory::{zero_matrix, zeros};
use crate::numeric::search::halvings;
use crate::{Result, Run};

/// The bases are formed for each pattern of visits, up to this many numbers in all (2 GB).
const MOST_ENTRIES: usize = 250_000_000;

/// The subjects who attended the same visits.
struct Pattern {
    subjects: f64,
    bases: Vec<Mat<f64>>,
}

impl Pattern {
    /// The factor of Σ c_l M_l, if that is positive definite.
    fn precision(&self, weights: &[f64]) -> Option<Reduced> {
        Some(Reduced::new(&combined(&self.bases, weights))).filter(Reduced::is_full)
    }
}

/// Σ c_l M_l.
pub fn combined(bases: &[Mat<f64>], weights: &[f64]) -> Mat<f64> {
    let size = bases[0].nrows();
    Mat::from_fn(size, size, |a, b| {
        bases
            .iter()
            .zip(weights)
            .map(|(m, c)| c * m[(a, b)])
            .sum::<f64>()
    })
}

/// Maximizes the Gaussian pseudo-likelihood Σ log det W_i − e_iᵀ W_i e_i, which is concave in c,
/// by Newton's method. `None` if neither one basis nor their sum is positive definite.
pub fn precision_weights(
    bases: &[Basis],
    visits: &[usize],
    sampling: &Sampling,
    residuals: &[f64],
    run: &Run,
) -> Result<Option<Vec<f64>>> {
    let count = bases.len();
    let mut tally: BTreeMap<&[usize], f64> = BTreeMap::new();
    let (mut forms, mut mixed) = (zeros(count), zeros(residuals.len()));
    for rows in sampling.ranges() {
        let (visits, residuals) = (&visits[rows.clone()], &residuals[rows.clone()]);
        *tally.entry(visits).or_default() += 1.0;
        for (basis, form) in bases.iter().zip(&mut forms) {
            basis.apply(visits, residuals, &mut mixed[rows.clone()]);
            *form += dot(residuals, &mixed[rows.clone()]);
        }
    }
    let entries: usize = tally.keys().map(|visits| count * visits.len().pow(2)).sum();
    if entries > MOST_ENTRIES {
        return refuse(format!(
            "The subjects of `id` have so many rows that their working correlations would hold {entries} numbers, \
             beyond the limit of {MOST_ENTRIES}.\nUse hdel_linear() or hdel_glm() with `cluster`."
        ));
    }
    let patterns: Vec<Pattern> = tally
        .into_iter()
        .map(|(visits, subjects)| Pattern {
            subjects,
            bases: bases.iter().map(|b| b.restricted(visits)).collect(),
        })
        .collect();
    let objective = |weights: &[f64]| -> Option<f64> {
        let determinants = patterns
            .iter()
            .map(|p| Some(p.subjects * p.precision(weights)?.factor.log_determinant()));
        Some(determinants.sum::<Option<f64>>()? - dot(weights, &forms))
    };

    let mut starts = (0..count)
        .map(|l| Sparse::unit(l).to_dense(count))
        .chain([vec![1.0; count]]);
    let Some(mut weights) = starts.find(|c| objective(c).is_some() && dot(c, &forms) > 0.0) else {
        return Ok(None);
    };
    let factor = residuals.len() as f64 / dot(&weights, &forms);
    weights.iter_mut().for_each(|c| *c *= factor);
    for _ in 0..25 {
        let mut gradient: Vec<f64> = forms.iter().map(|form| -form).collect();
        let mut curvature: Mat<f64> = zero_matrix(count, count);
        for pattern in &patterns {
            run.check()?;
            let Some(precision) = pattern.precision(&weights) else {
                return Ok(None);
            };
            let solved: Vec<Mat<f64>> = pattern
                .bases
                .iter()
                .map(|m| precision.solve_columns(m))
                .collect();
            for (l, a) in solved.iter().enumerate() {
                gradient[l] += pattern.subjects * a.diagonal().column_vector().sum();
                for (k, b) in solved.iter().enumerate() {
                    curvature[(l, k)] +=
                        pattern.subjects * (a * b).diagonal().column_vector().sum();
                }
            }
        }
        let step = Reduced::new(&curvature).solve(&gradient);
        let current = objective(&weights);
        let mut trials = halvings().map(|length| moved(&weights, length, &step));
        match trials.find(|trial| objective(trial) > current) {
            Some(better) => weights = better,
            None => break,
        }
        if dot(&step, &gradient) < 1e-8 {
            break;
        }
    }
    Ok(Some(weights))
}
