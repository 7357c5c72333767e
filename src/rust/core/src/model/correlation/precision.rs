//! The working precision Σ c_l M_l that best fits the residuals.

use faer::Mat;

use super::banded::Banded;
use super::patterns::check_size;
use super::{unstructured, Basis, Description, Subjects};
use crate::numeric::linalg::{axpy, combined, dot, moved, Reduced, Sparse};
use crate::numeric::memory::{zero_matrix, zeros};
use crate::numeric::search::{backtrack, halvings};
use crate::{Result, Run};

const MOST_STEPS: usize = 25;
/// The squared length of a step, in standard errors, at which the search has converged.
const CONVERGED: f64 = 1e-8;

/// The bases over the visits that some subjects attended.
enum Pattern {
    Banded(Banded),
    Dense(Vec<Mat<f64>>),
}

impl Pattern {
    /// log det Σ c_l M_l for the `weights` c, if that is positive definite.
    fn log_determinant(&self, weights: &[f64]) -> Option<f64> {
        match self {
            Self::Banded(banded) => banded.log_determinant(weights),
            Self::Dense(bases) => {
                let precision = Reduced::new(&combined(bases, weights));
                precision
                    .is_full()
                    .then(|| precision.factor.log_determinant())
            }
        }
    }

    /// Its gradient in the weights, and minus its Hessian.
    fn derivatives(&self, weights: &[f64]) -> (Vec<f64>, Mat<f64>) {
        let bases = match self {
            Self::Banded(banded) => return banded.derivatives(weights),
            Self::Dense(bases) => bases,
        };
        let precision = Reduced::new(&combined(bases, weights));
        let solved: Vec<Mat<f64>> = bases
            .iter()
            .map(|basis| precision.solve_columns(basis))
            .collect();
        let trace = |matrix: &Mat<f64>| matrix.diagonal().column_vector().sum();
        let curvature = Mat::from_fn(bases.len(), bases.len(), |l, k| {
            trace(&(&solved[l] * &solved[k]))
        });
        (solved.iter().map(trace).collect(), curvature)
    }
}

/// Each pattern of visits, with its number of subjects.
fn patterns(bases: &[Basis], subjects: Subjects) -> Result<Vec<(Pattern, f64)>> {
    let tally = subjects.patterns();
    if Banded::new(bases, &[]).is_none() {
        check_size(
            tally
                .keys()
                .map(|visits| bases.len() * visits.len().pow(2))
                .sum(),
        )?;
    }
    let pattern = |visits: &[usize]| match Banded::new(bases, visits) {
        Some(banded) => Pattern::Banded(banded),
        None => Pattern::Dense(bases.iter().map(|basis| basis.restricted(visits)).collect()),
    };
    Ok(tally
        .into_iter()
        .map(|(visits, count)| (pattern(visits), count))
        .collect())
}

/// Maximizes the Gaussian pseudo-likelihood Σ log det W_i − e_iᵀ W_i e_i, which is concave in c,
/// by Newton's method. `None` if neither one basis nor their sum is positive definite.
pub fn precision_weights(
    bases: &[Basis],
    subjects: Subjects,
    residuals: &[f64],
    run: &Run,
) -> Result<Option<Vec<f64>>> {
    let count = bases.len();
    let patterns = patterns(bases, subjects)?;
    let form = |basis: &Basis| dot(residuals, &basis.mix(subjects, residuals));
    let forms: Vec<f64> = bases.iter().map(form).collect();
    let objective = |weights: &[f64]| -> Result<Option<f64>> {
        let mut total = -dot(weights, &forms);
        for (pattern, subjects) in &patterns {
            run.check()?;
            match pattern.log_determinant(weights) {
                Some(own) => total += subjects * own,
                None => return Ok(None),
            }
        }
        Ok(Some(total))
    };

    let starts = (0..count)
        .map(|l| Sparse::unit(l).to_dense(count))
        .chain([vec![1.0; count]]);
    let mut first = None;
    for start in starts.filter(|start| dot(start, &forms) > 0.0) {
        if objective(&start)?.is_some() {
            first = Some(start);
            break;
        }
    }
    let Some(mut weights) = first else {
        return Ok(None);
    };
    let factor = residuals.len() as f64 / dot(&weights, &forms);
    weights.iter_mut().for_each(|c| *c *= factor);

    for _ in 0..MOST_STEPS {
        let mut gradient = moved(&zeros(count), -1.0, &forms);
        let mut curvature: Mat<f64> = zero_matrix(count, count);
        for (pattern, subjects) in &patterns {
            run.check()?;
            let (own_gradient, own_curvature) = pattern.derivatives(&weights);
            axpy(*subjects, &own_gradient, &mut gradient);
            curvature += own_curvature * *subjects;
        }
        let step = Reduced::new(&curvature).solve(&gradient);
        // The gain of so short a step would be lost in rounding.
        if dot(&step, &gradient) < CONVERGED {
            return Ok(Some(moved(&weights, 1.0, &step)));
        }
        let current = objective(&weights)?;
        let better = backtrack(halvings(), |length| {
            let trial = moved(&weights, length, &step);
            Ok((objective(&trial)? > current).then_some(trial))
        })?;
        match better {
            Some(better) => weights = better,
            None => break,
        }
    }
    Ok(Some(weights))
}

/// The correlation that the combination of the bases with these `weights` stands for, in the largest subject. `None`
/// is independence.
pub fn implied(bases: &[Basis], weights: &[f64], subjects: Subjects) -> Option<Description> {
    let total: f64 = weights.iter().sum();
    let mut linking = bases
        .iter()
        .zip(weights)
        .filter(|(basis, _)| !matches!(basis, Basis::Identity));
    let (basis, weight) = linking.next()?;
    // Each named basis has 1 on its diagonal, and 0.5 where it links two visits.
    let link = 0.5 * weight / total;
    Some(match basis {
        _ if linking.next().is_some() => Description::Combined,
        Basis::Exchangeable => {
            Description::Exchangeable(-link / (1.0 + (subjects.largest() as f64 - 2.0) * link))
        }
        // The precision of a long AR(1) series has the link −ρ / (1 + ρ²).
        Basis::Ar1 => {
            Description::Ar1(-2.0 * link / (1.0 + (1.0 - 4.0 * link * link).max(0.0).sqrt()))
        }
        Basis::Unstructured(fixed) if bases.len() == 1 => unstructured(&fixed.covariance),
        _ => Description::Combined,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::sampling::Groups;
    use crate::model::testing::assert_close;

    #[test]
    fn the_banded_determinant_and_its_derivatives_are_those_of_the_matrices() {
        let bases = [Basis::Identity, Basis::Exchangeable, Basis::Ar1];
        let visits = [0, 1, 2, 3, 5, 7, 8];
        let weights = [2.0, -0.2, -0.5];
        let banded = Pattern::Banded(Banded::new(&bases, &visits).unwrap());
        let dense = Pattern::Dense(
            bases
                .iter()
                .map(|basis| basis.restricted(&visits))
                .collect(),
        );
        assert_close(
            banded.log_determinant(&weights).unwrap(),
            dense.log_determinant(&weights).unwrap(),
        );
        let (gradient, curvature) = banded.derivatives(&weights);
        let (expected_gradient, expected_curvature) = dense.derivatives(&weights);
        for l in 0..3 {
            assert_close(gradient[l], expected_gradient[l]);
        }
        assert!((curvature - expected_curvature).norm_max() < 1e-9);
        assert!(banded.log_determinant(&[2.0, -0.6, -0.5]).is_none());
    }

    #[test]
    fn the_inverse_of_an_exchangeable_correlation_implies_that_correlation() {
        // For three visits and ρ = 0.5 the inverse is 2 I − 11ᵀ / 2.
        let groups = Groups::new(&[0; 3]);
        let subjects = Subjects::new(&groups, &[0, 1, 2]);
        let found = implied(
            &[Basis::Identity, Basis::Exchangeable],
            &[2.5, -1.0],
            subjects,
        );
        assert!(matches!(found, Some(Description::Exchangeable(rho)) if (rho - 0.5).abs() < 1e-12));
    }
}
