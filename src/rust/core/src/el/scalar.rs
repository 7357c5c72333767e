//! The EL ratio of one equation.

use pulp::{Arch, Simd, WithSimd};

/// Sums are kept in this many lanes, which the compiler can vectorize without reordering them.
const LANES: usize = 8;

/// Calls `add` with each value and its lane.
#[inline(always)]
fn in_lanes(values: &[f64], mut add: impl FnMut(usize, f64)) {
    let chunks = values.chunks_exact(LANES);
    let tail = chunks.remainder();
    for chunk in chunks {
        for (lane, &f) in chunk.iter().enumerate() {
            add(lane, f);
        }
    }
    tail.iter().for_each(|&f| add(0, f));
}

/// −2 log of the EL ratio for a mean of zero, and its multiplier λ. The ratio is infinite if
/// zero is outside the range of the values, and NaN if one of them is not finite.
pub fn ratio(values: &[f64]) -> (f64, f64) {
    Arch::new().dispatch(Vectorized(values))
}

/// Compiles the solver for the vector instructions that are found at run time.
struct Vectorized<'a>(&'a [f64]);

impl WithSimd for Vectorized<'_> {
    type Output = (f64, f64);

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Self::Output {
        solve(self.0)
    }
}

#[inline(always)]
fn solve(values: &[f64]) -> (f64, f64) {
    let [mut least, mut most, mut sum, mut squares, mut cubes] = [[0.0; LANES]; 5];
    in_lanes(values, |lane, f| {
        least[lane] = if f < least[lane] { f } else { least[lane] };
        most[lane] = if f > most[lane] { f } else { most[lane] };
        sum[lane] += f;
        squares[lane] += f * f;
        cubes[lane] += f * f * f;
    });
    let (least, most) = (
        least.into_iter().fold(0.0, f64::min),
        most.into_iter().fold(0.0, f64::max),
    );
    let [sum, squares, cubes] = [sum, squares, cubes].map(|lanes| lanes.iter().sum::<f64>());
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
    // The first step allows for skewness, after which a large sample needs no other.
    let mut bend = (sum * cubes / (squares * squares)).clamp(-0.5, 0.5);
    for _ in 0..200 {
        if slope * slope < 1e-9 * curvature {
            break;
        }
        *(if slope > 0.0 { &mut low } else { &mut high }) = multiplier;
        multiplier += (1.0 + std::mem::take(&mut bend)) * slope / curvature;
        if !(multiplier > low && multiplier < high) {
            multiplier = 0.5 * (low + high);
        }
        (slope, curvature) = derivatives(values, multiplier);
    }
    // The last Newton step is accounted for without being taken.
    (
        (2.0 * sum_of_logs(values, multiplier) + slope * slope / curvature).max(0.0),
        multiplier + slope / curvature,
    )
}

/// Σ q and Σ q² for q = f / (1 + λ f).
#[inline(always)]
fn derivatives(values: &[f64], multiplier: f64) -> (f64, f64) {
    let (mut first, mut second) = ([0.0; LANES], [0.0; LANES]);
    in_lanes(values, |lane, f| {
        let q = f / (1.0 + multiplier * f);
        first[lane] += q;
        second[lane] += q * q;
    });
    (first.iter().sum(), second.iter().sum())
}

/// Σ log(1 + λ f). A block's terms are multiplied in lanes, and so are the lanes unless that overflows.
#[inline(always)]
fn sum_of_logs(values: &[f64], multiplier: f64) -> f64 {
    let mut sum = 0.0;
    for block in values.chunks(8 * LANES) {
        let mut products = [1.0; LANES];
        in_lanes(block, |lane, f| {
            let term = 1.0 + multiplier * f;
            products[lane] *= if term < 1e18 { term } else { 1e18 };
        });
        let product: f64 = products.iter().product();
        sum += if (1e-30..1e30).contains(&product) {
            product.ln()
        } else {
            products.iter().map(|p| p.ln()).sum()
        };
    }
    sum
}
