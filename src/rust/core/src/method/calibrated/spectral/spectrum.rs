//! The eigenvectors of K, which all targets share, and the columns in those coordinates.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

use super::eigenvalues::{Eigenvalues, Tail};
use crate::numeric::linalg::{Orthonormal, axpy, dot, eigen, from_columns, reciprocal, signs, times, transpose_times};
use crate::{Result, Run};

/// Up to this many rows or columns, the eigenvectors are exact.
const DIRECT: usize = 400;
/// Beyond, so many are approximated, and the other eigenvalues share their mean. That costs some precision and no bias,
/// since E(d_i e_i) = c u_iᵀ K u_i in any orthonormal basis u that was not made from d.
const HEAD: usize = 160;
/// Columns are multiplied in blocks of this many, between which a run can be interrupted.
const BLOCK: usize = 512;

/// The standardized columns, less the unpenalized ones.
///
/// A vector's coordinates are its products with `vectors`, and then, unless those span the rows, what they leave of it.
pub struct Spectrum {
    /// The unpenalized columns.
    pub free: Orthonormal,
    vectors: Mat<f64>,
    /// The coordinates of each column, and what it was multiplied by. That is zero for one that is not in K.
    pub columns: Mat<f64>,
    pub scales: Vec<f64>,
    /// How many are in K.
    pub count: usize,
    /// The eigenvalues that are told apart, and the rest.
    pub head: Vec<f64>,
    pub tail: Tail,
    pub eigenvalues: Eigenvalues,
    /// xᵀ (I + h K)⁻¹ x, with a row for each column and a column for each h.
    pub norms: Mat<f64>,
}

impl Spectrum {
    /// For `count` columns that lie in a space of the dimension `freedom`. Without `scales`, each gets the norm 1.
    /// Approximate eigenvectors are made without the columns that are `withheld`, so only those can be targets.
    pub fn new(
        column: &(dyn Fn(usize) -> Vec<f64> + Sync),
        [rows, count, freedom]: [usize; 3],
        free: &[usize],
        scales: Option<&[f64]>,
        withheld: &dyn Fn(usize) -> bool,
        run: &Run,
    ) -> Result<Self> {
        let fill = |a: usize, out: &mut [f64]| {
            out.copy_from_slice(&column(free[a]));
            Ok(())
        };
        let free = Orthonormal::new(rows, free.len(), fill, run)?;
        let spare = if rows <= DIRECT {
            0
        } else if count <= DIRECT {
            count
        } else {
            HEAD
        };
        let (mut columns, mut used) = (Mat::zeros(spare + rows, count), Vec::new());

        for j in 0..count {
            if j % BLOCK == 0 {
                run.check()?;
            }
            let mut x = column(j);
            let before = dot(&x, &x);
            free.remove(&mut x);
            let norm = Some(dot(&x, &x)).filter(|&left| left > 1e-11 * before).map_or(0.0, f64::sqrt);
            used.push(scales.map_or_else(|| reciprocal(norm), |scales| scales[j]));
            axpy(used[j], &x, &mut columns.col_as_slice_mut(j)[spare..]);
        }

        let trace = columns.squared_norm_l2();
        let (mut head, vectors) = if spare == 0 {
            diagonalize(&mut columns, rows, run)?
        } else {
            iterated(&mut columns, spare, withheld, run)?
        };
        let freedom = freedom.saturating_sub(free.rank());
        head.truncate(head.iter().take(freedom).filter(|&&value| value > 1e-12 * trace).count());
        let (left, length) = (freedom - head.len(), columns.nrows() - head.len());
        let tail = Tail {
            length,
            freedom: left,
            value: (trace - head.iter().sum::<f64>()).max(0.0) * reciprocal(left as f64),
        };
        let live = used.iter().filter(|&&scale| scale > 0.0).count();
        let eigenvalues = Eigenvalues::new(&head, tail, live);

        let precisions = Mat::from_fn(columns.nrows(), eigenvalues.covariances.len(), |i, h| {
            eigenvalues.covariances[h].roots[i].powi(2)
        });
        let mut norms = Mat::zeros(columns.ncols(), precisions.ncols());
        for (first, width) in blocks(columns.ncols()) {
            let squares = Mat::from_fn(columns.nrows(), width, |i, j| columns[(i, first + j)].powi(2));
            matmul(norms.subrows_mut(first, width), Accum::Replace, squares.transpose(), &precisions, 1.0, Par::Seq);
        }
        Ok(Self { free, vectors, columns, scales: used, count: live, head, tail, eigenvalues, norms })
    }

    /// Whether its eigenvectors are exact.
    pub fn is_exact(&self) -> bool {
        self.vectors.nrows().min(self.scales.len()) <= DIRECT
    }

    /// The coordinates of a vector over the rows.
    pub fn rotate(&self, mut vector: Vec<f64>) -> Vec<f64> {
        self.free.remove(&mut vector);
        let mut coordinates = transpose_times(&self.vectors, &vector);
        if coordinates.len() < self.columns.nrows() {
            axpy(-1.0, &times(&self.vectors, &coordinates), &mut vector);
            coordinates.extend(vector);
        }
        coordinates
    }

    /// The vector over the rows that has some coordinates.
    pub fn restore(&self, coordinates: &[f64]) -> Vec<f64> {
        let (along, left) = coordinates.split_at(self.vectors.ncols());
        let mut vector = times(&self.vectors, along);
        vector.iter_mut().zip(left).for_each(|(v, left)| *v += left);
        vector
    }

    /// What a column adds to the part of K that is told apart: that is the outer product of this vector.
    pub fn share(&self, column: usize) -> Vec<f64> {
        let mut share = self.columns.col_as_slice(column).to_vec();
        share[self.head.len()..].fill(0.0);
        share
    }
}

fn blocks(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).step_by(BLOCK).map(move |first| (first, BLOCK.min(count - first)))
}

/// The sum of X_b times `right`(X_b), over blocks X_b of the columns.
fn summed(x: MatRef<f64>, width: usize, right: impl Fn(usize, MatRef<f64>) -> Mat<f64>, run: &Run) -> Result<Mat<f64>> {
    let mut sum = Mat::zeros(x.nrows(), width);
    for (first, count) in blocks(x.ncols()) {
        run.check()?;
        matmul(&mut sum, Accum::Add, x.subcols(first, count), right(first, x.subcols(first, count)), 1.0, Par::Seq);
    }
    Ok(sum)
}

/// The eigenvalues and eigenvectors of the first so many `rows` times their transpose. Those rows are rotated.
fn diagonalize(columns: &mut Mat<f64>, rows: usize, run: &Run) -> Result<(Vec<f64>, Mat<f64>)> {
    let (values, vectors) =
        eigen(&summed(columns.subrows(0, rows), rows, |_, block| block.transpose().to_owned(), run)?)?;
    for (first, count) in blocks(columns.ncols()) {
        run.check()?;
        let rotated = vectors.transpose() * columns.submatrix(0, first, rows, count);
        columns.submatrix_mut(0, first, rows, count).copy_from(rotated);
    }
    Ok((values, vectors))
}

/// The same within the span of K X Ω, for a fixed matrix Ω of signs. X stands
/// below `spare` rows, which get its coordinates in that span.
fn iterated(
    columns: &mut Mat<f64>,
    spare: usize,
    withheld: &dyn Fn(usize) -> bool,
    run: &Run,
) -> Result<(Vec<f64>, Mat<f64>)> {
    let (mut top, mut x) = columns.split_at_row_mut(spare);
    let orthonormal = |image: Mat<f64>| -> Result<Mat<f64>> {
        run.check()?;
        Ok(image.qr().compute_thin_Q())
    };
    let without = |first: usize, mut right: Mat<f64>| {
        (0..right.nrows()).filter(|j| withheld(first + j)).for_each(|j| right.row_mut(j).fill(0.0));
        right
    };
    let probes = |first: usize, block: MatRef<f64>| {
        let signs = from_columns(spare, block.ncols(), |j, out| out.copy_from_slice(&signs(spare, first + j)));
        without(first, signs.transpose().to_owned())
    };
    let span = if x.ncols() == spare {
        orthonormal(x.to_owned())?
    } else {
        let sketch = orthonormal(summed(x.as_ref(), spare, probes, run)?)?;
        orthonormal(summed(x.as_ref(), spare, |first, block| without(first, block.transpose() * &sketch), run)?)?
    };
    for (first, count) in blocks(x.ncols()) {
        run.check()?;
        let along = span.transpose() * x.as_ref().subcols(first, count);
        matmul(x.as_mut().subcols_mut(first, count), Accum::Add, &span, &along, -1.0, Par::Seq);
        top.as_mut().subcols_mut(first, count).copy_from(along);
    }
    let (values, vectors) = diagonalize(columns, spare, run)?;
    Ok((values, span * vectors))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{RUN, assert_close, noise};

    #[test]
    fn each_eigenvalue_is_what_the_columns_have_along_its_coordinates_and_rotation_loses_nothing() {
        for (rows, count) in [(30, 50), (30, 20), (DIRECT + 1, 20), (DIRECT + 1, DIRECT + 1)] {
            let spectrum =
                Spectrum::new(&|j| noise(rows, 1000 * j), [rows, count, rows], &[], None, &|_| false, &RUN).unwrap();
            assert_close(spectrum.columns.row(3).squared_norm_l2(), spectrum.head[3]);
            assert_close(
                spectrum.head.iter().sum::<f64>() + spectrum.tail.value * spectrum.tail.freedom as f64,
                count as f64,
            );
            assert_close(spectrum.restore(&spectrum.rotate(noise(rows, 7)))[5], noise(rows, 7)[5]);
        }
    }
}
