//! The spectral fit of some targets, in the steps of docs/method.md.

use faer::Mat;

use super::mixed::{Best, Mixed};
use super::partialled::Partialled;
use super::spectrum::Spectrum;
use super::weights::{confounded_variance, inflation, Weights};
use crate::error::fail;
use crate::numeric::linalg::{axpy, dot, inverse, mean, moved, product, reciprocal, times};
use crate::{Result, Run, Status};

/// The weights depend on the estimate, through the errors' variances. So many rounds settle both.
const ROUNDS: usize = 3;

/// A regression on some targets, in the coordinates of a spectrum.
pub struct Problem<'s> {
    pub spectrum: &'s Spectrum,
    /// For each target, any column that leaves the nuisance with it.
    pub partners: Vec<Option<usize>>,
    /// The targets' places, and then those partners.
    pub left_out: Vec<usize>,
    /// The targets' columns, and then any further instruments that are to be projected.
    pub columns: Vec<Vec<f64>>,
    /// The fall in the errors as each target rises.
    pub slopes: Vec<Vec<f64>>,
    /// The response, and what is left of it at the targets' initial values.
    pub response: Vec<f64>,
    pub errors: Vec<f64>,
}

/// How the controls predict some columns.
pub struct Predictors {
    /// Those that stand out for any.
    pub chosen: Vec<usize>,
    /// The most evidence that many small coefficients remain, and the least strength that any weights are expected to have.
    pub evidence: f64,
    pub strength: f64,
}

/// Equations vᵀ(e − D s), in rows that are whitened once more, by the errors' fitted covariance.
pub struct Fitted<'s> {
    partialled: Partialled<'s>,
    /// The roots of the errors' precisions.
    roots: Vec<f64>,
    /// The targets' columns, and those times λ over their variances.
    columns: Vec<Vec<f64>>,
    ridge: Vec<Vec<f64>>,
    /// v for each column, e at s = 0, and D.
    pub projections: Vec<Vec<f64>>,
    pub errors: Vec<f64>,
    pub slopes: Vec<Vec<f64>>,
    /// The root of the targets' equations.
    pub step: Vec<f64>,
    /// Orthonormal vectors that span what was left out of the rows.
    pub left_out: Vec<Vec<f64>>,
    /// What the confounding adds to the variance of each equation.
    pub confounded: Vec<f64>,
    /// The factor on a variance that allows for a ridge fit's own error, where that fit is a control.
    pub inflation: f64,
    /// The largest price of a target's weights.
    pub price: f64,
    /// The lesser of the evidence for many small coefficients in the columns and in the response.
    pub evidence: f64,
    /// The largest squared t statistic of a target's equation, at the estimate that ignores confounding.
    pub discord: f64,
}

impl<'s> Problem<'s> {
    /// The regression of one of the columns on the controls, before any of those stands out.
    fn regression(&self, column: usize) -> Mixed<'s> {
        let mut own = Vec::new();
        if let Some(partner) = self.partners.get(column) {
            own.push(self.spectrum.share(self.left_out[column]));
            own.extend(partner.map(|j| self.spectrum.share(j)));
        }
        Mixed::new(&self.spectrum.eigenvalues, &self.columns[column], &own)
    }

    /// The most evidence that the controls predict any of the columns at all.
    pub fn evidence(&self) -> f64 {
        (0..self.columns.len())
            .map(|a| self.regression(a).best().evidence)
            .fold(0.0, f64::max)
    }

    /// What the columns show by themselves.
    pub fn predictors(&self, run: &Run) -> Result<Predictors> {
        let (spectrum, eigenvalues) = (self.spectrum, &self.spectrum.eigenvalues);
        let mut found = Predictors {
            chosen: Vec::new(),
            evidence: 0.0,
            strength: f64::INFINITY,
        };
        for mut mixed in (0..self.columns.len()).map(|a| self.regression(a)) {
            found
                .chosen
                .iter()
                .for_each(|&j| mixed.add(&spectrum.columns.column(j)));
            mixed.select(spectrum, &mut found.chosen, &self.left_out, Vec::new(), run)?;
            let Best {
                covariance,
                evidence,
                ..
            } = mixed.best();
            found.evidence = found.evidence.max(evidence);
            found.strength = found
                .strength
                .min(Weights::new(eigenvalues, covariance, &eigenvalues.covariances[0]).strength);
        }
        Ok(found)
    }

    /// The fit, given those `chosen` columns, and the `likely` ones that stand out for the response alone.
    pub fn fit(&self, mut chosen: Vec<usize>, likely: &[usize], run: &Run) -> Result<Fitted<'s>> {
        let (spectrum, count) = (self.spectrum, self.partners.len());
        let mut mixed = Mixed::new(&spectrum.eigenvalues, &self.errors, &[]);
        self.columns[..count]
            .iter()
            .for_each(|column| mixed.add(column));
        chosen
            .iter()
            .for_each(|&j| mixed.add(&spectrum.columns.column(j)));
        mixed.select(spectrum, &mut chosen, &self.left_out, likely.to_vec(), run)?;

        let partialled = Partialled::new(spectrum, &self.left_out, &chosen)?;
        let eigenvalues = &partialled.eigenvalues;
        let rotated = |vectors: &[Vec<f64>]| {
            vectors
                .iter()
                .map(|vector| partialled.rotate(vector))
                .collect::<Vec<_>>()
        };
        let (columns, slopes, errors) = (
            rotated(&self.columns),
            rotated(&self.slopes),
            partialled.rotate(&self.errors),
        );
        let spread = |variable: &[f64]| Mixed::new(eigenvalues, variable, &[]).best();
        let spreads: Vec<Best> = columns.iter().map(|column| spread(column)).collect();
        let kept = |a: usize| {
            dot(&product(&columns[a], &columns[a]), &eigenvalues.counts)
                > 1e-12 * dot(&self.columns[a], &self.columns[a])
        };
        if eigenvalues.freedom < (count + 2) as f64 || !(0..count).all(kept) {
            return fail(Status::NotIdentified);
        }

        let at = |step: &[f64]| {
            slopes
                .iter()
                .zip(step)
                .fold(errors.clone(), |left, (slope, s)| moved(&left, -s, slope))
        };
        // The root of the targets' equations under some weights, and the errors' covariance there.
        let solve = |weights: &[Vec<f64>]| -> Result<(Vec<f64>, Best)> {
            let projections: Vec<Vec<f64>> = (0..count)
                .map(|a| product(&weights[a], &columns[a]))
                .collect();
            let Some(inverse) = inverse(&Mat::from_fn(count, count, |a, b| {
                dot(&projections[a], &slopes[b])
            })) else {
                return fail(Status::NotIdentified);
            };
            let step = times(
                &inverse,
                &projections
                    .iter()
                    .map(|v| dot(v, &errors))
                    .collect::<Vec<f64>>(),
            );
            let noise = spread(&at(&step));
            Ok((step, noise))
        };
        let mut weights: Vec<Vec<f64>> = spreads
            .iter()
            .map(|own| own.covariance.precisions())
            .collect();
        let (mut noise, mut prices) = (solve(&weights)?.1, Vec::new());
        for round in 1..=ROUNDS {
            let each = spreads
                .iter()
                .map(|own| Weights::new(eigenvalues, own.covariance, noise.covariance));
            (weights, prices) = each.map(|found| (found.values, found.price)).unzip();
            if round < ROUNDS {
                noise = solve(&weights)?.1;
            }
        }
        let (step, last) = solve(&weights)?;

        // Each side of the products takes half of the errors' covariance, so that the errors are uncorrelated.
        let roots = &noise.covariance.roots;
        let whitened = |vector: &[f64]| partialled.restore(&product(vector, roots));
        let projection = |(w, d): (&Vec<f64>, &Vec<f64>)| {
            partialled.restore(
                &product(w, d)
                    .iter()
                    .zip(roots)
                    .map(|(v, &root)| v * reciprocal(root))
                    .collect::<Vec<f64>>(),
            )
        };
        // Opposite signs can hide the small coefficients in the response or in the errors, so both are looked at.
        let in_response = last
            .evidence
            .max(spread(&partialled.rotate(&self.response)).evidence);
        let ridge = |a: usize| {
            product(
                &product(&columns[a], &eigenvalues.values),
                &spreads[a].covariance.precisions(),
            )
        };
        let (left, (plain, spread)) = (
            at(&step),
            solve(&vec![noise.covariance.precisions(); count])?,
        );
        let discord = |a: usize| {
            let projection = product(&weights[a], &columns[a]);
            let scaled: Vec<f64> = projection
                .iter()
                .zip(roots)
                .map(|(v, &root)| v * reciprocal(root))
                .collect();
            dot(&projection, &at(&plain)).powi(2) / (spread.dispersion * dot(&scaled, &scaled))
        };
        let confounded = |a: usize| {
            confounded_variance(
                eigenvalues,
                &weights[a],
                [&columns[a], &left],
                [spreads[a].covariance, last.covariance],
            )
        };
        let inflations: Vec<f64> = (0..count)
            .map(|a| inflation(eigenvalues, spreads[a].covariance, &columns[a], &errors))
            .collect();
        Ok(Fitted {
            discord: (0..count).map(discord).fold(0.0, f64::max),
            confounded: (0..columns.len()).map(confounded).collect(),
            inflation: if count == 0 { 1.0 } else { mean(&inflations) },
            ridge: (0..count).map(ridge).collect(),
            roots: roots.clone(),
            columns: columns[..count].to_vec(),
            projections: weights.iter().zip(&columns).map(projection).collect(),
            errors: whitened(&errors),
            slopes: slopes.iter().map(|slope| whitened(slope)).collect(),
            step,

            left_out: partialled.left_out(),
            price: prices[..count]
                .iter()
                .fold(0.0, |most, &price| if price < most { most } else { price }),
            evidence: spreads
                .iter()
                .map(|own| own.evidence)
                .fold(0.0, f64::max)
                .min(in_response),
            partialled,
        })
    }
}

impl Fitted<'_> {
    /// The dimension of the errors.
    pub fn freedom(&self) -> f64 {
        self.partialled.eigenvalues.freedom
    }

    /// A vector, whitened as the errors are.
    pub fn whiten(&self, vector: Vec<f64>) -> Vec<f64> {
        self.partialled.restore(&product(
            &self
                .partialled
                .rotate(&self.partialled.spectrum.rotate(vector)),
            &self.roots,
        ))
    }

    /// The share of some whitened `scores`' variance that many small coefficients explain, beside the targets' columns
    /// and their ridge fits, with the variance of that share.
    pub fn explained(&self, scores: Vec<f64>) -> [f64; 2] {
        let (partialled, eigenvalues) = (&self.partialled, &self.partialled.eigenvalues);
        let mut mixed = Mixed::new(
            eigenvalues,
            &partialled.rotate(&partialled.spectrum.rotate(scores)),
            &[],
        );
        self.columns
            .iter()
            .chain(&self.ridge)
            .for_each(|column| mixed.add(column));
        let covariance = mixed.best().covariance;
        let share = covariance.ratio / (1.0 + covariance.ratio);
        [
            share,
            (1.0 - share).powi(4) * reciprocal(eigenvalues.information(covariance)),
        ]
    }

    /// The penalized columns and the common factors that were left out, and each target's ridge fit on the rest.
    pub fn controls(&self) -> Vec<Vec<f64>> {
        let left_out = self.left_out[self.partialled.spectrum.free.rank()..]
            .iter()
            .cloned();
        left_out
            .chain(self.ridge.iter().map(|fit| self.partialled.restore(fit)))
            .collect()
    }

    /// The errors at the root.
    pub fn residuals(&self) -> Vec<f64> {
        let mut residuals = self.errors.clone();
        self.slopes
            .iter()
            .zip(&self.step)
            .for_each(|(slope, s)| axpy(-s, slope, &mut residuals));
        residuals
    }
}
