//! The weights of least variance among those with Σ w_i λ_i = 0.

use super::eigenvalues::{Covariance, Eigenvalues};
use crate::numeric::linalg::{dot, moved, product, reciprocal};

/// The weights of one column.
pub struct Weights {
    pub values: Vec<f64>,
    /// The length of its interval over that of generalized least squares, which ignores confounding.
    pub price: f64,
    /// The squared t statistic that the slope Σ w d² is expected to have.
    pub strength: f64,
}

impl Weights {
    /// w ∝ (v − b λ) / (v s), where the `column` has the variances v and the `errors` have s.
    pub fn new(eigenvalues: &Eigenvalues, column: &Covariance, errors: &Covariance) -> Self {
        let Eigenvalues {
            values: lambda,
            counts,
            ..
        } = eigenvalues;
        let sum = |term: &dyn Fn(usize) -> f64| {
            dot(counts, &(0..lambda.len()).map(term).collect::<Vec<f64>>())
        };
        let ([own, noise], variance) =
            ([column, errors].map(Covariance::precisions), |i: usize| {
                1.0 + column.ratio * lambda[i]
            });
        let slope = sum(&|i| lambda[i] * noise[i])
            * reciprocal(sum(&|i| lambda[i].powi(2) * own[i] * noise[i]));
        let values: Vec<f64> = (0..lambda.len())
            .map(|i| noise[i] * (1.0 - slope * lambda[i] * own[i]))
            .collect();
        // The constraint makes Σ w² v s equal Σ w v.
        let slope = sum(&|i| values[i] * variance(i));
        let price = (sum(&|i| variance(i) * noise[i]) / slope).sqrt();
        Self {
            strength: 0.5 * slope * slope / sum(&|i| (values[i] * variance(i)).powi(2)),
            values,
            price,
        }
    }
}

/// c² Σ w² λ²: what the confounding c adds to the variance of Σ w d e, since Var(d e) = v s + c² λ². c is fitted to
/// the products d e of a `column` and the `errors`, which have these `spreads`.
pub fn confounded_variance(
    eigenvalues: &Eigenvalues,
    weights: &[f64],
    [column, errors]: [&[f64]; 2],
    spreads: [&Covariance; 2],
) -> f64 {
    let Eigenvalues { values, counts, .. } = eigenvalues;
    let regressor = product(
        &product(&spreads[0].precisions(), &spreads[1].precisions()),
        values,
    );
    let confounding = dot(&regressor, &product(column, errors))
        * reciprocal(dot(&regressor, &product(values, counts)));
    let terms = product(weights, values);
    confounding * confounding * dot(&product(&terms, &terms), counts)
}

/// The factor on the variance of a `column`'s coefficient, where its ridge fit q d is a control, for q = λ / (1 + h λ).
///
/// If the `errors` hold c times that control, an error δ in h leaves c δ q² d in them, which the column's residual v
/// takes for an effect.
pub fn inflation(
    eigenvalues: &Eigenvalues,
    spread: &Covariance,
    column: &[f64],
    errors: &[f64],
) -> f64 {
    let (shares, counts) = (
        product(&eigenvalues.values, &spread.precisions()),
        &eigenvalues.counts,
    );
    let kept = |vector: &[f64]| {
        vector
            .iter()
            .zip(counts)
            .map(|(v, &count)| if count > 0.0 { *v } else { 0.0 })
            .collect::<Vec<f64>>()
    };
    let without = |vector: &[f64], other: &[f64]| {
        moved(
            vector,
            -dot(vector, other) * reciprocal(dot(other, other)),
            other,
        )
    };
    let (column, control) = (kept(column), product(&shares, column));
    let (residual, own, left) = (
        without(&column, &control),
        without(&control, &column),
        without(&kept(errors), &column),
    );
    let (confounding, left) = (
        dot(&left, &own) * reciprocal(dot(&own, &own)),
        without(&left, &own),
    );
    let information = eigenvalues.information(spread);
    let shift = confounding * dot(&residual, &product(&shares, &control));
    1.0 + shift
        * shift
        * reciprocal(
            information * dot(&residual, &residual) * dot(&left, &left) / eigenvalues.freedom,
        )
}

#[cfg(test)]
mod tests {
    use super::super::eigenvalues::Tail;
    use super::*;
    use crate::model::testing::assert_close;

    #[test]
    fn the_weights_cancel_any_confounding_and_with_equal_eigenvalues_are_those_of_the_exact_projection(
    ) {
        let uneven = Eigenvalues::new(
            &[3.0, 2.0, 1.0, 0.5],
            Tail {
                length: 3,
                freedom: 2,
                value: 0.2,
            },
            6,
        );
        let weights = Weights::new(&uneven, &uneven.covariances[12], &uneven.covariances[7]).values;
        assert_close(dot(&product(&weights, &uneven.counts), &uneven.values), 0.0);

        // Orthogonal columns take three of four dimensions, which doubles the length.
        let even = Eigenvalues::new(
            &[1.0; 3],
            Tail {
                length: 1,
                freedom: 1,
                value: 0.0,
            },
            3,
        );
        let Weights { values, price, .. } =
            Weights::new(&even, &even.covariances[0], &even.covariances[0]);
        values
            .iter()
            .zip([0.0, 0.0, 0.0, 1.0])
            .for_each(|(&found, expected)| assert_close(found, expected));
        assert_close(price, 2.0);
    }

    #[test]
    fn errors_that_hold_a_known_confounding_give_its_term_of_the_variance() {
        // With d = 1 and e = 3 λ, every product is c λ for c = 3.
        let eigenvalues = Eigenvalues::new(
            &[1.5, 1.0, 0.5],
            Tail {
                length: 0,
                freedom: 0,
                value: 0.0,
            },
            3,
        );
        let spreads = [&eigenvalues.covariances[5], &eigenvalues.covariances[9]];
        let found = confounded_variance(
            &eigenvalues,
            &[-1.0, 0.0, 3.0],
            [&[1.0; 3], &[4.5, 3.0, 1.5]],
            spreads,
        );
        assert_close(found, 9.0 * (2.25 + 2.25));
    }

    #[test]
    fn a_ridge_fit_inflates_nothing_unless_the_errors_hold_it() {
        // The column and its ridge fit lie in the first two coordinates, and the errors' noise in the third.
        let eigenvalues = Eigenvalues::new(
            &[1.5, 0.5, 1.0],
            Tail {
                length: 0,
                freedom: 0,
                value: 0.0,
            },
            3,
        );
        let found = |errors: [f64; 3]| {
            inflation(
                &eigenvalues,
                &eigenvalues.covariances[0],
                &[1.0, 1.0, 0.0],
                &errors,
            )
        };
        assert_close(found([2.0, 2.0, 1.0]), 1.0);
        // v = (−0.2, 0.6, 0) has vᵀq²d = −0.3 and vᵀv = 0.4. The information is 1 / 4, and the errors' variance 1 / 3.
        assert_close(found([1.5, 0.5, 1.0]), 1.0 + 0.09 / (0.25 * 0.4 / 3.0));
    }
}
