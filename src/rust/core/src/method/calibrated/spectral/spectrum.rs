//! The eigenvectors of K, which all targets share, and the columns in those coordinates.

use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};

use super::eigenvalues::{Eigenvalues, Tail};
use super::rotated::{Basis, Rotated, Standardized};
use crate::model::companions::Order;
use crate::numeric::linalg::{
    cross_product, dot, eigen, from_columns, reciprocal, signs, Orthonormal, Sparse,
};
use crate::numeric::memory::{zero_matrix, zeros};
use crate::numeric::Columns;
use crate::{Result, Run};

/// Up to this many rows or columns, the eigenvectors are exact.
pub const DIRECT: usize = 400;
/// Beyond, so many are approximated, and the other eigenvalues share their mean. That costs some precision and no bias,
/// since E(d_i e_i) = c u_iᵀ K u_i in any orthonormal basis u that was not made from d.
const HEAD: usize = 160;
/// Vectors are multiplied by the columns in blocks of this many, which bounds the memory and lets a run be interrupted.
const BLOCK: usize = 32;

/// What each column is multiplied by.
#[derive(Clone, Copy)]
pub enum Scales<'s> {
    /// What gives it this weight as its squared norm, or 1 if there is none.
    ToWeights(&'s [f64]),
    /// This.
    Given(&'s [f64]),
}

/// How approximate eigenvectors are made.
#[derive(Clone, Copy)]
pub struct Sketch<'s> {
    /// The order in which the columns get their random signs.
    pub order: &'s Order,
    /// The columns that have no part in it. Only those can be targets.
    pub withheld: &'s dyn Fn(usize) -> bool,
}

impl<'s> Sketch<'s> {
    /// From all the columns.
    pub fn whole(order: &'s Order) -> Self {
        Self {
            order,
            withheld: &|_| false,
        }
    }
}

/// The standardized columns, less the unpenalized ones.
pub struct Spectrum {
    /// The unpenalized columns.
    pub free: Arc<Orthonormal>,
    basis: Arc<Basis>,
    /// The coordinates of each column, and what it was multiplied by. That is zero for one that is not in K.
    pub columns: Box<dyn Columns>,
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
    /// For columns that lie in a space of the dimension `freedom`.
    pub fn new(
        source: Arc<dyn Columns>,
        freedom: usize,
        free: &[usize],
        scales: Scales,
        sketch: Sketch,
        run: &Run,
    ) -> Result<Self> {
        let (rows, count) = (source.nrows(), source.ncols());
        let fill = |a: usize, out: &mut [f64]| {
            out.copy_from_slice(&source.column(free[a]));
            Ok(())
        };
        let free = Arc::new(Orthonormal::new(rows, free.len(), fill, run)?);
        let (along, mut squares) = (
            source.cross(&free.vectors),
            source.squares(&vec![1.0; rows]),
        );
        let mut used = zeros(count);
        for (j, square) in squares.iter_mut().enumerate() {
            let left = Some(*square - along.row(j).squared_norm_l2())
                .filter(|&left| left > 1e-11 * *square)
                .unwrap_or(0.0);
            used[j] = match scales {
                Scales::ToWeights(weights) => {
                    weights.get(j).unwrap_or(&1.0).sqrt() * reciprocal(left.sqrt())
                }
                Scales::Given(scales) => scales[j],
            };
            *square = left * used[j] * used[j];
        }
        let x = Standardized {
            source,
            free: free.clone(),
            scales: used.clone(),
        };

        // Few rows are worth a copy of dense columns, which every target then reads.
        let (mut head, basis, columns): (_, _, Box<dyn Columns>) =
            if rows <= DIRECT && !x.source.is_compressed() {
                let (values, vectors, columns) = written_out(&x, run)?;
                (values, Arc::new(Basis { vectors }), Box::new(columns))
            } else {
                let span = span(&x, sketch, run)?;
                let (values, vectors) =
                    eigen(&(span.transpose() * kernel_times(&x, &span, &|_| false, run)?))?;
                let basis = Arc::new(Basis {
                    vectors: span * vectors,
                });
                (values, basis.clone(), Box::new(Rotated(x.clone(), basis)))
            };
        let (trace, freedom) = (
            squares.iter().sum::<f64>(),
            freedom.saturating_sub(free.rank()),
        );
        head.truncate(
            head.iter()
                .take(freedom)
                .filter(|&&value| value > 1e-12 * trace)
                .count(),
        );
        let (left, length) = (freedom - head.len(), basis.length() - head.len());
        let tail = Tail {
            length,
            freedom: left,
            value: (trace - head.iter().sum::<f64>()).max(0.0) * reciprocal(left as f64),
        };
        let live = used.iter().filter(|&&scale| scale > 0.0).count();
        let eigenvalues = Eigenvalues::new(&head, tail, live);

        // All that the head leaves of a column has the tail's precision.
        let precision = |i: usize, h: usize| {
            eigenvalues.covariances[h]
                .roots
                .get(i)
                .map_or(0.0, |root| root * root)
        };
        let mut norms = Mat::from_fn(count, eigenvalues.covariances.len(), |j, h| {
            squares[j] * precision(head.len(), h)
        });
        for (first, width) in blocks(head.len(), BLOCK) {
            run.check()?;
            let mut along = x.cross(basis.vectors.subcols(first, width).to_owned());
            (0..width).for_each(|a| along.col_as_slice_mut(a).iter_mut().for_each(|v| *v *= *v));
            let gaps = Mat::from_fn(width, norms.ncols(), |a, h| {
                precision(first + a, h) - precision(head.len(), h)
            });
            matmul(&mut norms, Accum::Add, &along, &gaps, 1.0, Par::Seq);
        }
        Ok(Self {
            free,
            basis,
            columns,
            scales: used,
            count: live,
            head,
            tail,
            eigenvalues,
            norms,
        })
    }

    /// That of some columns in a test.
    #[cfg(test)]
    pub fn plain(x: Arc<dyn Columns>, free: &[usize], scales: Option<&[f64]>) -> Self {
        let order = Order::given(x.ncols());
        let rows = x.nrows();
        let scales = scales.map_or(Scales::ToWeights(&[]), Scales::Given);
        Self::new(
            x,
            rows,
            free,
            scales,
            Sketch::whole(&order),
            &Run::unwatched(1),
        )
        .unwrap()
    }

    /// Whether its eigenvectors are exact.
    pub fn is_exact(&self) -> bool {
        self.basis.vectors.nrows().min(self.scales.len()) <= DIRECT
    }

    /// The coordinates of a vector over the rows.
    pub fn rotate(&self, mut vector: Vec<f64>) -> Vec<f64> {
        self.free.remove(&mut vector);
        self.basis.rotate(vector)
    }

    /// The vector over the rows that has some coordinates.
    pub fn restore(&self, coordinates: &[f64]) -> Vec<f64> {
        self.basis.restore(coordinates)
    }

    /// The norm of a standardized column.
    pub fn norm(&self, column: usize) -> f64 {
        let column = self.columns.column(column);
        dot(&column, &column).sqrt()
    }

    /// What a column adds to the part of K that is told apart: that is the outer product of this vector.
    pub fn share(&self, column: usize) -> Vec<f64> {
        let mut share = self.columns.column(column).into_owned();
        share[self.head.len()..].fill(0.0);
        share
    }
}

fn blocks(count: usize, size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count)
        .step_by(size)
        .map(move |first| (first, size.min(count - first)))
}

fn dense(x: &Standardized) -> Mat<f64> {
    from_columns(x.source.nrows(), x.scales.len(), |j, out| {
        out.copy_from_slice(&x.product(&Sparse::unit(j)))
    })
}

/// The eigenvalues and eigenvectors of K = X Xᵀ, and X in their coordinates.
fn written_out(x: &Standardized, run: &Run) -> Result<(Vec<f64>, Mat<f64>, Mat<f64>)> {
    let mut columns = dense(x);
    let (values, vectors) = eigen(&cross_product(
        columns.transpose(),
        columns.transpose(),
        run,
    )?)?;
    for (first, count) in blocks(columns.ncols(), 512) {
        run.check()?;
        let rotated = vectors.transpose() * columns.subcols(first, count);
        columns.subcols_mut(first, count).copy_from(rotated);
    }
    Ok((values, vectors, columns))
}

/// X B for so many columns of B, which `right` gives a block at a time, without the columns of X that are `withheld`.
fn image(
    x: &Standardized,
    count: usize,
    right: impl Fn(usize, usize) -> Mat<f64>,
    withheld: &dyn Fn(usize) -> bool,
    run: &Run,
) -> Result<Mat<f64>> {
    let mut x = x.clone();
    (0..x.scales.len())
        .filter(|&j| withheld(j))
        .collect::<Vec<usize>>()
        .into_iter()
        .for_each(|j| x.scales[j] = 0.0);
    let mut image = zero_matrix(x.source.nrows(), count);
    for (first, width) in blocks(count, BLOCK) {
        run.check()?;
        image
            .subcols_mut(first, width)
            .copy_from(x.times(right(first, width)));
    }
    Ok(image)
}

/// K times some vectors.
fn kernel_times(
    x: &Standardized,
    vectors: &Mat<f64>,
    withheld: &dyn Fn(usize) -> bool,
    run: &Run,
) -> Result<Mat<f64>> {
    image(
        x,
        vectors.ncols(),
        |first, width| x.cross(vectors.subcols(first, width).to_owned()),
        withheld,
        run,
    )
}

/// An orthonormal basis in which the eigenvectors are sought: of the rows, of the columns, or of K X Ω for a fixed
/// matrix Ω of signs.
fn span(x: &Standardized, sketch: Sketch, run: &Run) -> Result<Mat<f64>> {
    let Sketch { order, withheld } = sketch;
    let (rows, count, orthonormal) = (x.source.nrows(), x.scales.len(), |image: Mat<f64>| {
        image.qr().compute_thin_Q()
    });
    if rows <= DIRECT {
        return Ok(Mat::identity(rows, rows));
    } else if count <= DIRECT {
        return Ok(orthonormal(dense(x)));
    }
    let positive: Vec<bool> = (0..count)
        .flat_map(|j| signs(HEAD, order.ranks[j]))
        .map(|sign| sign > 0.0)
        .collect();
    let probes = |first: usize, width| {
        Mat::from_fn(count, width, |j, a| {
            order.signs[j] * (2.0 * f64::from(positive[j * HEAD + first + a]) - 1.0)
        })
    };
    let sketch = orthonormal(image(x, HEAD, probes, withheld, run)?);
    Ok(orthonormal(kernel_times(x, &sketch, withheld, run)?))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{assert_close, noise, noisy};

    #[test]
    fn each_eigenvalue_is_what_the_columns_have_along_its_coordinates_and_rotation_loses_nothing() {
        for (rows, count) in [
            (30, 50),
            (30, 20),
            (DIRECT + 1, 20),
            (DIRECT + 1, DIRECT + 1),
        ] {
            let spectrum = Spectrum::plain(noisy(rows, count), &[], None);
            assert_close(
                (0..count)
                    .map(|j| spectrum.columns.column(j)[3].powi(2))
                    .sum(),
                spectrum.head[3],
            );
            let (column, roots) = (
                spectrum.columns.column(5),
                &spectrum.eigenvalues.covariances[9].roots,
            );
            assert_close(
                column
                    .iter()
                    .zip(roots)
                    .map(|(x, root)| (x * root).powi(2))
                    .sum(),
                spectrum.norms[(5, 9)],
            );
            assert_close(
                spectrum.head.iter().sum::<f64>()
                    + spectrum.tail.value * spectrum.tail.freedom as f64,
                count as f64,
            );
            assert_close(
                spectrum.restore(&spectrum.rotate(noise(rows, 7)))[5],
                noise(rows, 7)[5],
            );
        }
    }
}
