//! The EL ratio of one equation.

use crate::numeric::linalg::sum_of_logs;

/// −2 log of the EL ratio for a mean of zero, and its multiplier λ. The ratio is infinite if
/// zero is outside the range of the values, and NaN if one of them is not finite.
pub fn ratio(values: &[f64]) -> (f64, f64) {
    let (mut least, mut most, mut sum, mut squares) = (0.0, 0.0, 0.0, 0.0);
    for &f in values {
        least = if f < least { f } else { least };
        most = if f > most { f } else { most };
        sum += f;
        squares += f * f;
    }
    if !squares.is_finite() {
        return (f64::NAN, 0.0);
    }
    if least == 0.0 || most == 0.0 {
        return (if least == most { 0.0 } else { f64::INFINITY }, 0.0);
    }

    // No EL weight exceeds 1, which brackets λ. Newton steps fall back on bisection.
    let floor = 1.0 / values.len() as f64 - 1.0;
    let (mut low, mut high) = (floor / most, floor / least);
    let (mut multiplier, mut slope, mut curvature) = (0.0, sum, squares);
    for _ in 0..200 {
        if slope * slope < 1e-9 * curvature {
            break;
        }
        *(if slope > 0.0 { &mut low } else { &mut high }) = multiplier;
        multiplier += slope / curvature;
        if multiplier <= low || multiplier >= high {
            multiplier = 0.5 * (low + high);
        }
        (slope, curvature) = derivatives(values, multiplier);
    }
    // The last Newton step is accounted for without being taken.
    let logs = sum_of_logs(values.iter().map(|f| (1.0 + multiplier * f).min(1e18)));
    ((2.0 * logs + slope * slope / curvature).max(0.0), multiplier + slope / curvature)
}

/// Σ q and Σ q² for q = f / (1 + λ f), in lanes that the compiler can vectorize.
fn derivatives(values: &[f64], multiplier: f64) -> (f64, f64) {
    let (chunks, tail) = values.as_chunks::<4>();
    let (mut first, mut second) = ([0.0; 4], [0.0; 4]);
    let mut add = |lane: usize, f: f64| {
        let q = f / (1.0 + multiplier * f);
        first[lane] += q;
        second[lane] += q * q;
    };
    chunks.iter().for_each(|chunk| (0..4).for_each(|lane| add(lane, chunk[lane])));
    tail.iter().for_each(|&f| add(0, f));
    (first.iter().sum(), second.iter().sum())
}
