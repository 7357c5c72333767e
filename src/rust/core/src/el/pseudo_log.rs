//! Owen's pseudo-logarithm: log(1 + v), continued as a quadratic below 1 + v = 1/n.
//! It leaves the EL solution alone and makes every λ feasible.

use crate::numeric::linalg::sum_of_logs;

/// The sum over the n values of λᵀg_i.
pub fn sum(index: &[f64]) -> f64 {
    let n = index.len() as f64;
    let shortfalls = index
        .iter()
        .map(|v| 1.0 - n * (1.0 + v))
        .filter(|&gap| gap > 0.0);
    sum_of_logs(index.iter().map(|v| (1.0 + v).clamp(1.0 / n, 1e18)))
        - shortfalls.map(|gap| gap + 0.5 * gap * gap).sum::<f64>()
}

/// The first derivative, and minus the second.
#[inline]
pub fn derivatives(value: f64, n: f64) -> (f64, f64) {
    let x = 1.0 + value;
    if n * x >= 1.0 {
        (1.0 / x, 1.0 / (x * x))
    } else {
        (n * (2.0 - n * x), n * n)
    }
}
