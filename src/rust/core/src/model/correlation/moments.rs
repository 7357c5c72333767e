//! The moment estimates of a working correlation (Liang and Zeger, 1986), which match the products of two Pearson
//! residuals of one subject to their expectation.

use faer::Mat;

use super::{Subjects, MOST};
use crate::numeric::linalg::{dot, rms};
use crate::numeric::memory::zero_matrix;

/// Halving a bracket this often finds an AR(1) coefficient to 10⁻⁹.
const BISECTIONS: usize = 31;

/// An exchangeable correlation stays halfway above the least value that is valid for the largest subject.
pub fn least_exchangeable(subjects: Subjects) -> f64 {
    -0.5 / (subjects.largest() - 1) as f64
}

/// The mean product of all pairs, over the mean square. It can exceed 1.
pub fn exchangeable(subjects: Subjects, residuals: &[f64]) -> f64 {
    let mut products = 0.0;
    let mut pairs = 0;
    for (rows, _) in subjects.each() {
        let own = &residuals[rows];
        products += own.iter().sum::<f64>().powi(2) - dot(own, own);
        pairs += own.len() * (own.len() - 1);
    }
    let rho = products / pairs as f64 / rms(residuals).powi(2);
    rho.max(least_exchangeable(subjects))
}

/// The correlation between neighbouring visits, unless no subject has any.
pub fn neighbouring(subjects: Subjects, residuals: &[f64]) -> Option<f64> {
    let mut products = 0.0;
    let mut squares = 0.0;
    for (rows, visits) in subjects.each() {
        let own = &residuals[rows];
        for i in (1..own.len()).filter(|&i| visits[i] == visits[i - 1] + 1) {
            products += 2.0 * own[i] * own[i - 1];
            squares += own[i].powi(2) + own[i - 1].powi(2);
        }
    }
    (squares > 0.0).then(|| (products / squares).clamp(-MOST, MOST))
}

/// The ρ at which ρ^l fits the products at every lag l by least squares (Prentice, 1988). It is 1 or −1 where the
/// fit still improves at the edge.
pub fn autoregressive(subjects: Subjects, residuals: &[f64]) -> f64 {
    let dispersion = rms(residuals).powi(2);
    let ones = vec![1.0; residuals.len()];
    // Σ l ρ^(l − 1) (product − ρ^l), over all pairs.
    let score = |rho: f64| {
        lag_slope(subjects, residuals, rho) / dispersion
            - rho * lag_slope(subjects, &ones, rho * rho)
    };
    let sign = score(0.0).signum();
    if sign * score(sign * MOST) > 0.0 {
        return sign;
    }
    let mut inside = 0.0;
    let mut outside = sign * MOST;
    for _ in 0..BISECTIONS {
        let middle = 0.5 * (inside + outside);
        if sign * score(middle) > 0.0 {
            inside = middle;
        } else {
            outside = middle;
        }
    }
    inside
}

/// The derivative in x of Σ v_j v_k x^l, over the pairs of a subject's rows and their lags l. One pass finds it.
fn lag_slope(subjects: Subjects, values: &[f64], x: f64) -> f64 {
    let mut total = 0.0;
    for (rows, visits) in subjects.each() {
        let own = &values[rows];
        // Σ v_j x^l over the earlier rows j, and its derivative.
        let mut earlier = 0.0;
        let mut slope = 0.0;
        for k in 1..own.len() {
            let gap = visits[k] - visits[k - 1];
            let power = if gap == 1 {
                1.0
            } else {
                x.powi(gap as i32 - 1)
            };
            earlier += own[k - 1];
            slope = power * (slope * x + earlier * gap as f64);
            earlier *= power * x;
            total += own[k] * slope;
        }
    }
    total
}

/// For each two visits, the sum of the products of some values over the subjects who attended both.
pub fn visit_products(subjects: Subjects, values: &[f64]) -> Mat<f64> {
    let size = subjects.visits();
    let mut sums: Mat<f64> = zero_matrix(size, size);
    for (rows, visits) in subjects.each() {
        let own = &values[rows];
        for (&a, first) in visits.iter().zip(own) {
            for (&b, second) in visits.iter().zip(own) {
                sums[(b, a)] += first * second;
            }
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::sampling::Groups;
    use crate::model::testing::assert_close;

    #[test]
    fn one_pass_gives_the_slope_of_all_pairs_across_gaps() {
        // The pairs have the lags 1, 2 and 3, and the products 6, 15 and 10.
        let groups = Groups::new(&[0; 3]);
        let subjects = Subjects::new(&groups, &[0, 1, 3]);
        assert_close(
            lag_slope(subjects, &[2.0, 3.0, 5.0], 0.5),
            6.0 + 15.0 * 2.0 * 0.5 + 10.0 * 3.0 * 0.25,
        );
    }
}
