//! What the shape of the scores says about their ratio: Bartlett factors, from their kurtosis and skewness.

use faer::Mat;

use crate::numeric::linalg::{centred, cross_product, dot, mean, Reduced};
use crate::numeric::memory::zero_matrix;
use crate::{Result, Run};

/// The Bartlett factor 1 + b/n of one equation: b = kurtosis/2 − skewness²/3.
pub fn scalar_bartlett(values: &[f64]) -> f64 {
    let centre = mean(values);
    let (mut second, mut third, mut fourth) = (0.0, 0.0, 0.0);
    for d in values.iter().map(|v| v - centre) {
        (second, third, fourth) = (
            second + d * d,
            third + d * d * d,
            fourth + (d * d) * (d * d),
        );
    }
    if second > 0.0 {
        1.0 + fourth / (2.0 * second * second) - third * third / (3.0 * second.powi(3))
    } else {
        1.0
    }
}

/// The rows of a matrix as columns, in coordinates where their outer products sum to the identity.
fn whitened_rows(matrix: &Mat<f64>, run: &Run) -> Result<Mat<f64>> {
    let factor = Reduced::new(&cross_product(matrix.as_ref(), matrix.as_ref(), run)?);
    let mut whitened = zero_matrix(factor.kept.len(), matrix.nrows());
    for (i, row) in matrix.row_iter().enumerate() {
        run.check()?;
        whitened
            .col_as_slice_mut(i)
            .copy_from_slice(&factor.whiten(&row.iter().copied().collect::<Vec<f64>>()));
    }
    Ok(whitened)
}

/// The Bartlett factor of DiCiccio, Hall and Romano (1991), for the mean of the rows.
pub fn bartlett(scores: &Mat<f64>, run: &Run) -> Result<f64> {
    if scores.ncols() == 1 {
        return Ok(scalar_bartlett(scores.col_as_slice(0)));
    }
    let whitened = whitened_rows(&centred(scores), run)?;
    let (m, n) = whitened.shape();
    let fourth: f64 = (0..n)
        .map(|i| dot(whitened.col_as_slice(i), whitened.col_as_slice(i)).powi(2))
        .sum();
    // Leaving out the third moments where they are costly errs on the safe side, and n is then large.
    let slices = if n * m.pow(3) < 2_000_000_000 { m } else { 0 };
    let third = (0..slices).map(|a| {
        (Mat::from_fn(m, n, |b, i| whitened[(a, i)] * whitened[(b, i)]) * whitened.transpose())
            .squared_norm_l2()
    });
    Ok(1.0 + (fourth / 2.0 - third.sum::<f64>() / 3.0) / m.max(1) as f64)
}
