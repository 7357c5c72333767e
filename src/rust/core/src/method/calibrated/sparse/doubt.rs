//! The two signs that sparsity cannot be trusted to single a target out.

use std::f64::consts::SQRT_2;

use faer::Mat;
use statrs::function::erf::erfc_inv;

use super::base::Base;
use super::nuisance::{Nuisance, inner};
use super::regression::Residual;
use crate::model::working::Working;
use crate::model::{Curvature, Model};
use crate::numeric::lasso::Gram;
use crate::numeric::linalg::{Reduced, Sparse, Subset, axpy, dot, mean, reciprocal};
use crate::tuning::{COLLINEAR, FACTOR, Tuning};
use crate::{Result, Run};

/// The search for common factors stops at this many.
const MOST_FACTORS: usize = 10;
/// The power iterations for each. One that is not large after the third is given up.
const ITERATIONS: usize = 8;

/// How much the other columns inflate the variance of some targets.
pub struct Inflation {
    /// Dᵀ H D, and the norms of the targets' columns.
    products: Mat<f64>,
    norms: Vec<f64>,
    most: f64,
    /// Whether a row's own regression inflates it by more.
    reproduced: bool,
}

impl Inflation {
    /// From the targets' directions, and from any `rows` whose columns are not in the nuisance set.
    pub fn new(
        working: &Working,
        gram: &dyn Gram,
        targets: &[usize],
        directions: &[Sparse],
        rows: &[Residual],
    ) -> Self {
        let norms: Vec<f64> = targets.iter().map(|&k| working.norms[k]).collect();
        // H = Γᵀ W Γ squares the inflation.
        let most = if working.efficient { COLLINEAR } else { COLLINEAR * COLLINEAR };
        let left = rows.iter().map(|row| inner(gram, &row.coefficients, &row.coefficients));
        Self {
            products: Mat::from_fn(norms.len(), norms.len(), |a, b| inner(gram, &directions[a], &directions[b])),
            reproduced: left.zip(&norms).any(|(left, norm)| most * left < norm * norm),
            norms,
            most,
        }
    }

    /// Whether it is too much for some combination of the targets, each a column of `gradients`.
    pub fn is_collinear(&self, gradients: &Mat<f64>) -> bool {
        let factor = Reduced::new(&self.products);
        let inflated = |weights: &[f64]| {
            let alone: f64 = weights.iter().zip(&self.norms).map(|(w, norm)| (w / norm).powi(2)).sum();
            dot(weights, &factor.solve(weights)) > self.most * alone
        };
        self.reproduced || !factor.is_full() || (0..gradients.ncols()).any(|k| inflated(gradients.col_as_slice(k)))
    }
}

/// The test that many small coefficients confound a target.
///
/// Let a = X d be the target's residual on N, and K = X Xᵀ over the other standardized columns. If
/// they confound, the errors correlate more with K a than with a. The test is the score of K a, made
/// orthogonal to N and a. Common factors would dominate K, and a row removes those, so they are left out.
pub struct Confounding<'m> {
    /// For a nonlinear model, the working problem of no effects at all. A start that is misled puts its
    /// weight just where the target is unrelated to the other columns.
    even: Option<Working<'m>>,
    /// 1 / each column's norm.
    scales: Vec<f64>,
    /// The factors' orthonormal loadings.
    factors: Vec<Vec<f64>>,
    /// The variance of the standardized columns that the factors leave.
    rest: f64,
    /// The normal quantiles of the two tests.
    dense_column: f64,
    dense_errors: f64,
}

impl<'m> Confounding<'m> {
    pub fn new(model: &'m dyn Model, working: &Working, tuning: &Tuning, run: &Run) -> Result<Self> {
        let even = (model.curvature()? == Curvature::Curved).then(|| model.working(&model.start(), run)).transpose()?;
        let test = Self::with_factors(even.as_ref().unwrap_or(working), tuning, run)?;
        Ok(Self { even, ..test })
    }

    /// Finds the factors by power iterations: the eigenvalues well above Marchenko and Pastur's edge.
    fn with_factors(working: &Working, tuning: &Tuning, run: &Run) -> Result<Self> {
        let mut test = Self {
            even: None,
            scales: working.norms.iter().copied().map(reciprocal).collect(),
            factors: Vec::new(),
            dense_column: SQRT_2 * erfc_inv(2.0 * tuning.strict_level),
            dense_errors: SQRT_2 * erfc_inv(2.0 * tuning.dense_level),
            rest: working.norms.iter().filter(|&&norm| norm > 0.0).count() as f64,
        };
        let edge = (1.0 + (test.scales.len() as f64 / working.rows as f64).sqrt()).powi(2);
        while test.factors.len() < MOST_FACTORS {
            // A fixed start with no pattern, so that results do not depend on a seed.
            let rate = 0.754_877_666 * (test.factors.len() + 1) as f64;
            let mut vector: Vec<f64> =
                (1..=test.scales.len()).map(|j| 1.0 + 2.0 * (rate * (j * j) as f64).sin()).collect();
            for iteration in 0..ITERATIONS {
                run.check()?;
                vector = working.gram.times(&Sparse::from_dense(&vector).scaled(&test.scales), Subset::All);
                test.standardize(&mut vector);
                let value = dot(&vector, &vector).sqrt();
                if iteration >= 2 && value <= FACTOR * edge || !value.is_normal() {
                    return Ok(test);
                }
                vector.iter_mut().for_each(|v| *v /= value);
                if iteration + 1 == ITERATIONS {
                    test.rest -= value;
                }
            }
            test.factors.push(vector);
        }
        Ok(test)
    }

    /// Turns products with the columns into those with the standardized ones, less the factors.
    fn standardize(&self, products: &mut [f64]) {
        products.iter_mut().zip(&self.scales).for_each(|(g, scale)| *g *= scale);
        self.factors.iter().for_each(|loadings| axpy(-dot(loadings, products), loadings, products));
    }

    /// Whether a target's column is dense, and the errors are dense in the same way.
    pub fn rejects(
        &self,
        working: &Working,
        base: &Base,
        nuisance: &Nuisance,
        targets: &[usize],
        direction: &Sparse,
    ) -> Result<bool> {
        let plain = self.even.as_ref().unwrap_or(working);
        let residual = match &self.even {
            Some(even) => {
                Nuisance::new(nuisance.members.clone(), even.gram.as_ref(), None)?.direction(target_of(direction))
            }
            None => direction.clone(),
        };
        let mut probe = plain.gram.times(&residual, Subset::All);
        let square = residual.dot(&probe);
        residual.index.iter().chain(targets).for_each(|&j| probe[j] = 0.0);
        self.standardize(&mut probe);
        let density = self.density(plain, &probe, &residual, square);
        if density < self.dense_column {
            return Ok(false);
        }
        // The denser a selected column, the more of any confounding it absorbs, and the less the errors show.
        if density > 2.0 * self.dense_column && base.support.contains(&target_of(direction)) {
            return Ok(true);
        }
        probe.iter_mut().zip(&self.scales).for_each(|(q, scale)| *q *= scale);
        let products = working.gram.times(direction, Subset::All);
        let along = dot(&probe, &products) / direction.dot(&products);
        direction.iter().for_each(|(j, d)| probe[j] -= along * d);
        nuisance.regress(&Sparse::from_dense(&probe)).iter().for_each(|(j, c)| probe[j] -= c);

        let point = &base.projected.point;
        let mut scores = vec![0.0; point.shape().units];
        point.combine(&working.combination.row(&Sparse::from_dense(&probe)), &mut scores);
        let centre = mean(&scores);
        scores.iter_mut().for_each(|u| *u -= centre);
        let variance = base.projected.model.sampling().variance(&scores);
        Ok(centre.abs() * scores.len() as f64 > self.dense_errors * variance.sqrt())
    }

    /// The normal deviate by which the squared `products` of a with the other columns exceed chance,
    /// given its own `square`.
    fn density(&self, working: &Working, products: &[f64], direction: &Sparse, square: f64) -> f64 {
        let target = target_of(direction);
        let effect = |j: usize| working.split.as_ref().map_or(1.0, |split| split.design_effect(j, Some(target)));
        let squares: f64 = products.iter().enumerate().map(|(j, q)| q * q / effect(j)).sum();
        let count = (products.len() - direction.len()) as f64;
        let expected = working.unevenness * self.rest * count / products.len() as f64 * square / working.rows as f64;
        (squares / expected - 1.0) * (count / 2.0).sqrt()
    }
}

/// The target of a direction, which stands last in it.
fn target_of(direction: &Sparse) -> usize {
    direction.index[direction.len() - 1]
}
