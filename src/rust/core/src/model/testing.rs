//! What the unit tests share.

use super::{glm::glm, Family, Input, Regression};
use crate::Run;

/// A run on one thread.
pub const RUN: Run = Run::unwatched(1);

/// Numbers between −1 and 1 with no pattern.
pub fn noise(count: usize, seed: usize) -> Vec<f64> {
    (1..=count)
        .map(|i| (1e4 * ((i * i + 97 * seed) as f64).sin()).fract())
        .collect()
}

/// Column j of a Hadamard matrix. For 0 < j < `rows`, these have the mean 0 and are orthonormal.
pub fn hadamard(rows: usize, j: usize) -> Vec<f64> {
    (0..rows)
        .map(|i| {
            if (i & j).count_ones() % 2 == 0 {
                1.0
            } else {
                -1.0
            }
        })
        .collect()
}

/// The linear model of an input.
pub fn linear(input: &Input) -> Regression {
    glm(input, Family::GAUSSIAN, &RUN).unwrap()
}

/// Fails unless two numbers agree to rounding, or to the tolerance of an iteration.
#[track_caller]
pub fn assert_close(found: f64, expected: f64) {
    assert!(
        (found - expected).abs() <= 1e-5 * (1.0 + expected.abs()),
        "{found} is not {expected}"
    );
}

/// Columns of such noise.
pub fn noisy(rows: usize, count: usize) -> std::sync::Arc<dyn crate::numeric::Columns> {
    std::sync::Arc::new(crate::numeric::linalg::from_columns(
        rows,
        count,
        |j, out| out.copy_from_slice(&noise(rows, 1000 * j)),
    ))
}
