//! Products with chosen columns of a matrix, with vector instructions picked at run time.

use faer::Mat;
use pulp::{Arch, Simd, WithSimd};

/// Which entries of a result are wanted.
#[derive(Debug, Clone, Copy)]
pub enum Subset<'a> {
    /// Every one, in order.
    All,
    /// These, in this order.
    Only(&'a [usize]),
}

impl Subset<'_> {
    /// The index of the entry at a position of the result.
    #[inline(always)]
    pub fn index(self, position: usize) -> usize {
        match self {
            Self::All => position,
            Self::Only(indices) => indices[position],
        }
    }

    /// How many entries are wanted out of `total`.
    pub fn len(self, total: usize) -> usize {
        match self {
            Self::All => total,
            Self::Only(indices) => indices.len(),
        }
    }
}

/// The inner product, over the length of the shorter vector.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let (a, b) = (a[..length].chunks_exact(4), b[..length].chunks_exact(4));
    let (a_tail, b_tail, mut sums) = (a.remainder(), b.remainder(), [0.0; 4]);
    for (x, y) in a.zip(b) {
        for lane in 0..4 {
            sums[lane] += x[lane] * y[lane];
        }
    }
    (sums[0] + sums[2])
        + (sums[1] + sums[3])
        + a_tail.iter().zip(b_tail).map(|(x, y)| x * y).sum::<f64>()
}

/// The sum.
pub fn sum(values: &[f64]) -> f64 {
    let (chunks, mut sums) = (values.chunks_exact(8), [0.0; 8]);
    let tail: f64 = chunks.remainder().iter().sum();
    chunks.for_each(|chunk| (0..8).for_each(|lane| sums[lane] += chunk[lane]));
    sums.iter().sum::<f64>() + tail
}

/// Σ w a b.
pub fn weighted_dot(weights: &[f64], a: &[f64], b: &[f64]) -> f64 {
    let (done, mut sums) = (weights.len() / 8 * 8, [0.0; 8]);
    for (w, (a, b)) in weights
        .chunks_exact(8)
        .zip(a.chunks_exact(8).zip(b.chunks_exact(8)))
    {
        (0..8).for_each(|lane| sums[lane] += w[lane] * a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>()
        + (done..weights.len())
            .map(|i| weights[i] * a[i] * b[i])
            .sum::<f64>()
}

/// `y += a * x`.
#[inline]
pub fn axpy(a: f64, x: &[f64], y: &mut [f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += a * x);
}

/// Σ log(v) for v between 1e-18 and 1e18, with one logarithm for 16 terms.
pub fn sum_of_logs(values: impl Iterator<Item = f64>) -> f64 {
    let (mut sum, mut product) = (0.0, 1.0);
    for (i, value) in values.enumerate() {
        product *= value;
        if i % 16 == 15 {
            sum += f64::ln(product);
            product = 1.0;
        }
    }
    sum + product.ln()
}

/// `out[i]` = the inner product of `vector` with the i-th chosen column.
pub fn column_dots(matrix: &Mat<f64>, columns: Subset, vector: &[f64], out: &mut [f64]) {
    Arch::new().dispatch(ColumnDots {
        matrix,
        columns,
        vector,
        out,
    });
}

struct ColumnDots<'a> {
    matrix: &'a Mat<f64>,
    columns: Subset<'a>,
    vector: &'a [f64],
    out: &'a mut [f64],
}

impl WithSimd for ColumnDots<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        /// Enough independent sums to hide the latency of a fused multiply-add.
        const WIDTH: usize = 6;
        let (head, tail) = S::as_simd_f64s(self.vector);
        for (group, out) in self.out.chunks_mut(WIDTH).enumerate() {
            // A short last group repeats its last column, so every sum is formed in the same way.
            let columns: [(&[S::f64s], &[f64]); WIDTH] = std::array::from_fn(|c| {
                let j = self.columns.index(group * WIDTH + c.min(out.len() - 1));
                let (body, rest) = S::as_simd_f64s(self.matrix.col_as_slice(j));
                (&body[..head.len()], rest)
            });
            let mut sums = [simd.splat_f64s(0.0); WIDTH];
            for (i, &v) in head.iter().enumerate() {
                for c in 0..WIDTH {
                    sums[c] = simd.mul_add_e_f64s(columns[c].0[i], v, sums[c]);
                }
            }
            for (c, out) in out.iter_mut().enumerate() {
                *out = tail
                    .iter()
                    .zip(columns[c].1)
                    .fold(simd.reduce_sum_f64s(sums[c]), |s, (v, x)| s + v * x);
            }
        }
    }
}

/// `out += Σ weight * column`, over pairs of column index and weight.
pub fn add_columns(matrix: &Mat<f64>, terms: impl Iterator<Item = (usize, f64)>, out: &mut [f64]) {
    add_slices(
        terms.map(|(j, weight)| (matrix.col_as_slice(j), weight)),
        out,
    );
}

/// `out += Σ weight * vector`, over vectors as long as `out`.
pub fn add_slices<'a>(terms: impl Iterator<Item = (&'a [f64], f64)>, out: &mut [f64]) {
    Arch::new().dispatch(AddColumns { terms, out });
}

struct AddColumns<'a, I> {
    terms: I,
    out: &'a mut [f64],
}

impl<'a, I: Iterator<Item = (&'a [f64], f64)>> WithSimd for AddColumns<'_, I> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (head, tail) = S::as_mut_simd_f64s(self.out);
        while let Some(first) = self.terms.next() {
            // Four columns at a time, to load and store the result less often.
            let mut next = || self.terms.next().unwrap_or((first.0, 0.0));
            let group = [first, next(), next(), next()];
            let bodies = group.map(|(column, _)| &S::as_simd_f64s(column).0[..head.len()]);
            let weights = group.map(|(_, weight)| simd.splat_f64s(weight));
            for (i, out) in head.iter_mut().enumerate() {
                for c in 0..4 {
                    *out = simd.mul_add_e_f64s(bodies[c][i], weights[c], *out);
                }
            }
            let done = first.0.len() - tail.len();
            for (i, out) in tail.iter_mut().enumerate() {
                *out += group
                    .iter()
                    .map(|(column, weight)| weight * column[done + i])
                    .sum::<f64>();
            }
        }
    }
}
