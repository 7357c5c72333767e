//! Whether the two arms have comparable rows, and how well some weights balance them.

use super::design::Design;
use crate::error::or_else_flags;
use crate::model::glm::glm;
use crate::model::{Family, Input, Model};
use crate::numeric::linalg::{dot, product, reciprocal};
use crate::tuning::{Tuning, EXTREME_CHANCE, UNSEEN};
use crate::{Flags, Result, Run, Status};

/// The mean and the variance of some values, under shares that add up to 1.
fn moments(values: &[f64], shares: &[f64]) -> [f64; 2] {
    let mean = dot(values, shares);
    [
        mean,
        values
            .iter()
            .zip(shares)
            .map(|(value, share)| share * (value - mean).powi(2))
            .sum(),
    ]
}

/// Each row's chance of treatment, by logistic regression on a `score`, and a flag if much of the
/// population has almost no counterpart. The score must not have been fitted to a row's own treatment.
pub fn chances(
    design: &Design,
    score: &[f64],
    tuning: &Tuning,
    run: &Run,
) -> Result<(Vec<f64>, Flags)> {
    let (treatment, shares) = (design.estimand.treatment, design.shares(None));
    let (treated, [low, high]) = (
        dot(&shares, treatment),
        [0.0, 1.0].map(|arm| dot(score, &design.shares(Some(arm)))),
    );
    let even = (treated / (1.0 - treated)).ln();
    let fit = || {
        let model = glm(
            &Input {
                weights: Some(&shares),
                ..Input::new(score, treatment)
            },
            Family::LOGISTIC,
            run,
        )?;
        let theta = model
            .scaling()
            .external(&model.fit_on(&[0, 1], tuning, run)?);
        Ok(score
            .iter()
            .map(|score| theta[0] + theta[1] * score)
            .collect())
    };
    // A fit that knows nothing ranks the arms the wrong way round, once each row is left out of it.
    let odds: Vec<f64> = if high > low {
        or_else_flags(fit(), |_| {
            treatment
                .iter()
                .map(|t| (t - 0.5) * f64::INFINITY)
                .collect()
        })?
    } else {
        vec![even; score.len()]
    };
    // The odds are relative to those of the whole sample, since a rare treatment is no lack of overlap.
    let limit = (1.0 / EXTREME_CHANCE - 1.0).ln();
    let is_extreme = |odds: &f64| {
        f64::from(odds - even > limit || (even - odds > limit && !design.estimand.on_treated))
    };
    let lacking = dot(
        &odds.iter().map(is_extreme).collect::<Vec<f64>>(),
        &design.population(),
    );
    Ok((
        odds.iter()
            .map(|odds| 1.0 / (1.0 + (-odds).exp()))
            .collect(),
        Status::PoorOverlap.when(lacking > UNSEEN),
    ))
}

/// Each control's difference between the arms over its pooled standard deviation, before and after the rows get the
/// `weights` of an estimate, which are negative for the untreated.
pub fn balance(design: &Design, weights: &[f64]) -> [Vec<f64>; 2] {
    let arms = [0.0, 1.0].map(|arm| design.shares(Some(arm)));
    let weighted = [0.0, 1.0].map(|arm| {
        let own = product(
            weights,
            &design
                .estimand
                .treatment
                .iter()
                .map(|&t| f64::from(t == arm))
                .collect::<Vec<f64>>(),
        );
        let total: f64 = own.iter().sum();
        own.iter()
            .map(|weight| weight / total)
            .collect::<Vec<f64>>()
    });
    let differences = |j: usize| {
        let ([low, first], [high, second]) = (
            moments(design.column(j), &arms[0]),
            moments(design.column(j), &arms[1]),
        );
        let spread = (0.5 * (first + second)).sqrt();
        let scale = if spread > 1e-10 * low.abs() {
            reciprocal(spread)
        } else {
            0.0
        };
        (
            scale * (high - low),
            scale * (dot(design.column(j), &weighted[1]) - dot(design.column(j), &weighted[0])),
        )
    };
    let (before, after) = (1..=design.controls).map(differences).unzip();
    [before, after]
}
