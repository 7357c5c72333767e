//! Whether the response is curved in controls that differ between the arms. A linear adjustment then leaves
//! confounding behind. In a control that is alike in both arms, curvature only costs precision (Lin, 2013).

use super::design::Design;
use crate::el::{Distribution, Law};
use crate::model::Sampling;
use crate::numeric::linalg::{axpy, dot, from_columns, product, reciprocal, sum, Reduced};
use crate::numeric::memory::require;
use crate::numeric::Stored;
use crate::tuning::Tuning;
use crate::{Result, Run};

/// A control may bend at these quantiles.
const KNOTS: [f64; 3] = [0.25, 0.5, 0.75];
/// A hinge of which a line leaves less than this share of the sum of squares is itself a line.
const STRAIGHT: f64 = 1e-10;

/// For each control, whether the `residuals` are curved in it and it differs between the arms. Both are score tests,
/// with Bonferroni's allowance. The residuals are in the caller's rows.
pub fn curved_controls(
    design: &Design,
    residuals: &[f64],
    sampling: &Sampling,
    tuning: &Tuning,
    run: &Run,
) -> Result<Vec<bool>> {
    let shares = design.shares(None);
    let arms = [0.0, 1.0].map(|arm| design.shares(Some(arm)));
    let errors = product(residuals, &shares);
    let mut p_values = Vec::new();
    for k in 1..=design.controls {
        run.check()?;
        let x = design.column(k);
        if Stored::full(x).is_two_valued() {
            p_values.push(None);
            continue;
        }
        let mut bends = hinges(x);
        bends.retain_mut(|hinge| take_out_lines(hinge, x, &arms));
        p_values.push((!bends.is_empty()).then(|| p_value(&bends, &errors, sampling)));
    }
    let tested = p_values.iter().flatten().count() as f64;
    let is_curved = |p: &Option<f64>| p.is_some_and(|p| p * tested < tuning.strict_level);
    let mut curved: Vec<bool> = p_values.iter().map(is_curved).collect();

    let treatment = product(&centred(design.estimand.treatment, &shares), &shares);
    let count = curved.iter().filter(|&&curved| curved).count() as f64;
    for (k, curved) in (1..).zip(&mut curved).filter(|(_, curved)| **curved) {
        let x = design.column(k);
        let mut shape = hinges(x);
        shape.push(x.to_vec());
        let shape: Vec<Vec<f64>> = shape.iter().map(|term| centred(term, &shares)).collect();
        *curved = p_value(&shape, &treatment, sampling) * count < tuning.dense_level;
    }
    Ok(curved)
}

/// The distances of a control from its knots. They are the same for its negation.
fn hinges(x: &[f64]) -> Vec<Vec<f64>> {
    // The hinges, and what the tests make of them.
    require(x.len(), 4 * KNOTS.len());
    let mut sorted = x.to_vec();
    let last = x.len() - 1;
    let mut quantile = |level: f64| {
        let places = [f64::floor, f64::ceil].map(|round| round(level * last as f64) as usize);
        let values = places.map(|place| *sorted.select_nth_unstable_by(place, f64::total_cmp).1);
        0.5 * (values[0] + values[1])
    };
    let mut knots = KNOTS.map(&mut quantile).to_vec();
    knots.dedup();
    // Where most rows share one value, the quartiles do too, and the others bend about their mean.
    if let [common] = knots[..] {
        let others: Vec<f64> = x.iter().copied().filter(|&value| value != common).collect();
        knots.push(sum(&others) * reciprocal(others.len() as f64));
    }
    let hinge = |knot: &f64| x.iter().map(|value| (value - knot).abs()).collect();
    knots.iter().map(hinge).collect()
}

/// Some values less their mean, under `shares` that add up to 1.
fn centred(values: &[f64], shares: &[f64]) -> Vec<f64> {
    let mean = dot(values, shares);
    values.iter().map(|value| value - mean).collect()
}

/// Takes out of a `hinge` its regression on `x` within each of the `arms`, and says whether anything is left.
fn take_out_lines(hinge: &mut [f64], x: &[f64], arms: &[Vec<f64>; 2]) -> bool {
    let before = dot(hinge, hinge);
    for shares in arms {
        let x = centred(x, shares);
        let weighted = product(&x, shares);
        let mut line = vec![dot(hinge, shares); x.len()];
        axpy(
            dot(&weighted, hinge) * reciprocal(dot(&weighted, &x)),
            &x,
            &mut line,
        );
        for (row, _) in shares.iter().enumerate().filter(|(_, &share)| share > 0.0) {
            hinge[row] -= line[row];
        }
    }
    dot(hinge, hinge) > STRAIGHT * before
}

/// The p-value of the hypothesis that some `errors` are uncorrelated with each of some `terms`.
fn p_value(terms: &[Vec<f64>], errors: &[f64], sampling: &Sampling) -> f64 {
    let errors = sampling.arrange(errors);
    let scores = from_columns(sampling.units(), terms.len(), |a, out| {
        sampling.add_products(&sampling.arrange(&terms[a]), &errors, out)
    });
    let totals: Vec<f64> = (0..terms.len())
        .map(|a| sum(scores.col_as_slice(a)))
        .collect();
    let variance = Reduced::new(&(scores.transpose() * &scores));
    let Some(&first) = variance.kept.first() else {
        return 1.0;
    };
    // Under two-way clusters, the design effect of one score stands for all.
    let first = scores.col_as_slice(first);
    let design_effect = (sampling.variance(first) / dot(first, first)).max(1.0);
    let statistic = dot(&totals, &variance.solve(&totals)) / design_effect;
    Distribution::new(Law::ChiSquare, variance.kept.len()).p_value(statistic)
}
