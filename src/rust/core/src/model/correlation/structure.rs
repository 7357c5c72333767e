//! The family of working correlations that some bases stand for, and the two ways of choosing within it: by moments, as
//! generalized estimating equations do, and by likelihood where moments are unsound.

use std::sync::Arc;

use faer::Mat;

use super::moments::{self, least_exchangeable, visit_products};
use super::patterns::Patterns;
use super::{precision_weights, Basis, Correlation, Form, Subjects, MOST};
use crate::error::fail;
use crate::numeric::linalg::{combined, dot, effective_number, eigen, rms};
use crate::numeric::search::{climb, halvings};
use crate::tuning::{Rules, UNITS_PER_EQUATION};
use crate::{Error, Result, Run, Status};

/// So many steps of a golden-section search find atanh ρ to about 0.01.
const SEARCH_STEPS: usize = 13;
/// Where the likelihood is flat, as when the columns hold an effect for each subject, a penalty of this size on
/// atanh² ρ decides for independence.
const TIE_BREAK: f64 = 1e-4;

/// A correlation with one parameter.
#[derive(Clone, Copy)]
enum Scalar {
    Exchangeable,
    Ar1,
}

/// The working correlations that a model may have.
#[derive(Clone, Copy)]
pub struct Structure<'m> {
    bases: &'m [Basis],
    /// Whose visits they correlate.
    pub subjects: Subjects<'m>,
    rules: &'m Rules,
}

impl<'m> Structure<'m> {
    /// `None` where the bases stand for independence, or no subject has two rows.
    pub fn new(bases: &'m [Basis], subjects: Subjects<'m>, rules: &'m Rules) -> Option<Self> {
        let links_rows = bases.iter().any(|basis| !matches!(basis, Basis::Identity));
        (links_rows && subjects.count() < subjects.rows()).then_some(Self {
            bases,
            subjects,
            rules,
        })
    }

    /// Whether [`Self::likeliest`] can choose among them. The user's own matrices are always weighted by the likelihood
    /// of the residuals alone.
    pub fn has_search(&self) -> bool {
        self.rules.sound_correlation && !self.has_matrices()
    }

    /// Whether each two visits have a correlation of their own.
    pub fn is_unstructured(&self) -> bool {
        self.bases
            .iter()
            .any(|basis| matches!(basis, Basis::Unstructured(_)))
    }

    fn has_matrices(&self) -> bool {
        self.bases
            .iter()
            .any(|basis| matches!(basis, Basis::Matrix(_)))
    }

    /// The correlations of one parameter that the bases name. An unstructured one starts from either.
    fn scalars(&self) -> Vec<Scalar> {
        let named = |basis: &Basis| match basis {
            Basis::Exchangeable => vec![Scalar::Exchangeable],
            Basis::Ar1 => vec![Scalar::Ar1],
            Basis::Unstructured(_) => vec![Scalar::Exchangeable, Scalar::Ar1],
            Basis::Identity | Basis::Matrix(_) => Vec::new(),
        };
        self.bases.iter().flat_map(named).collect()
    }

    fn with(&self, form: Form) -> Correlation<'m> {
        Correlation {
            subjects: self.subjects,
            form,
        }
    }

    fn scalar(&self, scalar: Scalar, rho: f64) -> Correlation<'m> {
        self.with(match scalar {
            Scalar::Exchangeable => Form::Exchangeable(rho),
            Scalar::Ar1 => Form::Ar1(rho),
        })
    }

    fn unstructured(&self, covariance: Mat<f64>, run: &Run) -> Result<Correlation<'m>> {
        let patterns = Patterns::inverses(self.subjects, &covariance, run)?;
        Ok(self.with(Form::Unstructured(covariance, Arc::new(patterns))))
    }

    /// The estimate from Pearson residuals, which fails where it is unsound. Of exchangeable and AR(1) together, the
    /// one with the higher Gaussian likelihood is taken.
    pub fn by_moments(&self, residuals: &[f64], run: &Run) -> Result<Correlation<'m>> {
        if self.has_matrices() {
            return self.combination(residuals, run);
        }
        if self.is_unstructured() {
            return self.by_visits(residuals, run);
        }
        let mut found = Vec::new();
        for scalar in self.scalars() {
            if let Some(rho) = self.moment(scalar, residuals)? {
                let correlation = self.scalar(scalar, rho);
                found.push((correlation.deviance(residuals), correlation));
            }
        }
        least(found)
    }

    /// One parameter's estimate, unless no pair of rows tells of it. It is unsound if it is no correlation, or if a
    /// few large subjects hold most pairs.
    fn moment(&self, scalar: Scalar, residuals: &[f64]) -> Result<Option<f64>> {
        let subjects = self.subjects;
        let neighbouring = || moments::neighbouring(subjects, residuals);
        let rho = match scalar {
            Scalar::Exchangeable => Some(moments::exchangeable(subjects, residuals)),
            Scalar::Ar1 if !self.rules.sound_correlation => neighbouring(),
            Scalar::Ar1 => neighbouring().map(|_| moments::autoregressive(subjects, residuals)),
        };
        if !self.rules.sound_correlation {
            return Ok(rho.map(|rho| rho.min(MOST)));
        }
        let pairs: Vec<f64> = subjects
            .each()
            .map(|(rows, _)| (rows.len() * (rows.len() - 1)) as f64)
            .collect();
        let rests_on_few = effective_number(&pairs) < UNITS_PER_EQUATION as f64;
        if rests_on_few || rho.is_some_and(|rho| rho.abs() >= MOST) {
            return fail(Status::NotConverged);
        }
        Ok(rho)
    }

    /// The mean product of each two visits, over the mean square of all. It is unsound if it is not positive definite,
    /// or if some two visits have fewer than twice as many subjects as there are visits.
    fn by_visits(&self, residuals: &[f64], run: &Run) -> Result<Correlation<'m>> {
        let sums = visit_products(self.subjects, residuals);
        let counts = self.visit_counts();
        let size = sums.nrows();
        let dispersion = rms(residuals).powi(2);
        let matrix = Mat::from_fn(size, size, |a, b| {
            if a == b {
                1.0
            } else {
                sums[(a, b)] / counts[(a, b)] / dispersion
            }
        });
        let fewest = counts
            .col_iter()
            .flat_map(|column| column.iter())
            .copied()
            .fold(f64::INFINITY, f64::min);
        if fewest < 2.0 * size as f64 || least_eigenvalue(&matrix)? < 1.0 - MOST {
            return fail(Status::NotConverged);
        }
        self.unstructured(matrix, run)
    }

    /// The number of subjects who attended each two visits.
    fn visit_counts(&self) -> Mat<f64> {
        visit_products(self.subjects, &vec![1.0; self.subjects.rows()])
    }

    /// The inverse of the combination of the bases that has the highest Gaussian likelihood.
    fn combination(&self, residuals: &[f64], run: &Run) -> Result<Correlation<'m>> {
        let Some(mut weights) = precision_weights(self.bases, self.subjects, residuals, run)?
        else {
            return fail(Status::NotConverged);
        };
        let dispersion = dot(residuals, residuals) / residuals.len() as f64;
        weights.iter_mut().for_each(|weight| *weight *= dispersion);
        let precision = |visits: &[usize]| {
            let bases: Vec<Mat<f64>> = self
                .bases
                .iter()
                .map(|basis| basis.restricted(visits))
                .collect();
            combined(&bases, &weights)
        };
        let patterns = Patterns::new(self.subjects, precision, run)?;
        Ok(self.with(Form::Combined(Arc::new(patterns))))
    }

    /// The correlation of one parameter that has the least `deviance`.
    pub fn likeliest(
        &self,
        deviance: &dyn Fn(&Correlation<'m>) -> Result<f64>,
    ) -> Result<Correlation<'m>> {
        let mut found = Vec::new();
        for scalar in self.scalars() {
            let lowest = match scalar {
                Scalar::Exchangeable => least_exchangeable(self.subjects),
                Scalar::Ar1 => -MOST,
            };
            // A point of the search is atanh ρ, with minus its deviance.
            let point = |z: f64| {
                Ok((
                    z,
                    -deviance(&self.scalar(scalar, z.tanh()))? - TIE_BREAK * z * z,
                ))
            };
            let [low, high] = [lowest, MOST].map(|rho| (rho.atanh(), f64::NEG_INFINITY));
            let mut points = [low, point(0.5)?, high];
            for _ in 0..SEARCH_STEPS {
                points = climb(points, |point| point.0, |point| point.1, point)?;
            }
            let (z, height) = points[1];
            found.push((-height, self.scalar(scalar, z.tanh())));
        }
        least(found)
    }

    /// An unstructured covariance that is always positive definite. The products of some `errors`, whose variance is
    /// about 1, are summed over the subjects. The `prior` counts as one more subject for each visit, which bounds the
    /// least eigenvalue if no visit is missed. Otherwise it counts for as much more as keeps that bound.
    pub fn widened<'e>(
        &self,
        prior: &Correlation,
        errors: impl Iterator<Item = &'e [f64]>,
        run: &Run,
    ) -> Result<Correlation<'m>> {
        let size = self.subjects.visits();
        let prior = prior.matrix(size).expect("the prior has one parameter");
        let prior_weight = size as f64;
        let mut sums = &prior * prior_weight;
        for vector in errors {
            run.check()?;
            sums += visit_products(self.subjects, vector);
        }
        let counts = self.visit_counts();
        let estimate = Mat::from_fn(size, size, |a, b| {
            sums[(a, b)] / (counts[(a, b)] + prior_weight)
        });
        let floor = least_eigenvalue(&prior)? * prior_weight
            / (self.subjects.count() as f64 + prior_weight);
        for share in halvings() {
            let covariance = combined([&estimate, &prior], &[share, 1.0 - share]);
            if least_eigenvalue(&covariance)? >= floor {
                return self.unstructured(covariance, run);
            }
        }
        self.unstructured(prior, run)
    }

    /// The estimate from the Pearson residuals of a penalized fit, which has no leverages to allow for.
    pub fn of_residuals(&self, residuals: &[f64], run: &Run) -> Result<Correlation<'m>> {
        match self.by_moments(residuals, run) {
            Err(Error::Failed(_)) if self.has_search() => {}
            found => return found,
        }
        let scalar = self.likeliest(&|correlation| Ok(correlation.deviance(residuals)))?;
        if !self.is_unstructured() {
            return Ok(scalar);
        }
        let scale = rms(residuals);
        let errors: Vec<f64> = residuals.iter().map(|e| e / scale).collect();
        self.widened(&scalar, std::iter::once(&errors[..]), run)
    }
}

/// The correlation with the least deviance, among pairs of the two.
fn least(found: Vec<(f64, Correlation)>) -> Result<Correlation> {
    match found.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((deviance, correlation)) if !deviance.is_nan() => Ok(correlation),
        _ => fail(Status::NotConverged),
    }
}

fn least_eigenvalue(matrix: &Mat<f64>) -> Result<f64> {
    Ok(eigen(matrix)?.0.last().copied().unwrap_or(0.0))
}
