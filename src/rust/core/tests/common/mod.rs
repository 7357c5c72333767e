//! Seeded random data for the tests.

use faer::Mat;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::rand_core::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

/// Standard normal numbers.
pub fn normals(count: usize, seed: u64) -> Vec<f64> {
    StandardNormal
        .sample_iter(Xoshiro256PlusPlus::seed_from_u64(seed))
        .take(count)
        .collect()
}

/// A matrix of standard normal numbers.
pub fn normal_matrix(rows: usize, columns: usize, seed: u64) -> Mat<f64> {
    let entries = normals(rows * columns, seed);
    Mat::from_fn(rows, columns, |i, j| entries[j * rows + i])
}

/// Fails unless two numbers agree to a tolerance.
#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance * (1.0 + expected.abs()),
        "{found} is not {expected}"
    );
}
