//! An orthonormal basis Q of compressed columns, which is never formed.
//!
//! Columns that share no row, as a factor's dummies do, are orthogonal as they stand. Scaled to the norm 1 they are D.
//! The rest, X, have the products B = Dᵀ X with them and the normal matrix S = Xᵀ X − Bᵀ B = (T Tᵀ)⁻¹. Then
//! Q = (D, (X − D B) T). Centring adds multiples of the intercept, so it changes the coefficients and not Q.

use std::ops::Range;

use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, Par};

use crate::error::refuse;
use crate::numeric::linalg::{axpy, dot, times, transpose_times, Accumulator, Cholesky, Sparse};
use crate::numeric::memory::zero_matrix;
use crate::numeric::{Columns, Compressed};
use crate::{Result, Run};

/// Fewer columns than this are quicker in dense form.
const FEWEST: usize = 200;
/// The most columns of X. Three matrices of that size squared are held at once (5.4 GB).
const MOST: usize = 15_000;
/// A column is dependent when the earlier ones leave less than this share of its squared norm.
const DEPENDENT: f64 = 1e-10;
/// S is factored this many columns at a time.
const BLOCK: usize = 256;

/// A compressed matrix, by columns and by rows.
struct Both {
    columns: Compressed,
    rows: Compressed,
}

impl Both {
    fn new<'c>(length: usize, some: impl Iterator<Item = (&'c Sparse, f64)>) -> Self {
        let mut columns = Compressed::new(length, 0);
        some.for_each(|(column, scale)| {
            columns.push(0.0, column.iter().map(|(row, x)| (row, scale * x)))
        });
        Self {
            rows: columns.transpose(),
            columns,
        }
    }
}

/// The basis.
pub struct Factored {
    /// D and X.
    first: Both,
    rest: Both,
    /// Bᵀ.
    products: Compressed,
    /// T and S⁻¹.
    root: Mat<f64>,
    inverse: Mat<f64>,
    /// The parameters of D, and then those of X.
    kept: Vec<usize>,
    /// The norm of each column before centring, and the multiple of the intercept that centring adds to it.
    norms: Vec<f64>,
    levels: Vec<f64>,
    /// The other parameters, each with its column.
    dropped: Vec<(usize, Sparse)>,
}

impl Factored {
    /// That of a design whose rows are multiplied by `roots`. `None` unless its columns are many and mostly empty.
    pub fn new(x: &dyn Columns, intercept: bool, roots: &[f64], run: &Run) -> Result<Option<Self>> {
        let (length, count) = (x.nrows(), x.ncols());
        if !x.is_compressed()
            || count < FEWEST
            || 5 * (0..count).map(|j| x.stored(j).values.len()).sum::<usize>() > length * count
        {
            return Ok(None);
        }
        let mut levels: Vec<f64> = (0..count).map(|j| x.stored(j).level).collect();
        let weighted = |j: usize| {
            x.stored(j)
                .entries()
                .map(|(row, x)| (row, x * roots[row]))
                .filter(|x| x.1 != 0.0)
                .collect()
        };
        let mut columns: Vec<Sparse> = (0..count).map(weighted).collect();
        if intercept {
            (columns[0], levels[0]) = (Sparse::from_dense(roots), 0.0);
        }
        let norms: Vec<f64> = columns
            .iter()
            .map(|column| dot(&column.value, &column.value).sqrt())
            .collect();
        let (mut kept, others) = disjoint(&columns, length);
        if others.len() > MOST {
            return refuse(format!(
                "The exact projection would need the products of {} compressed columns with one another, beyond the limit \
                 of 15,000.\nGive factors of many levels as `absorb`, or use `sparse = TRUE`.",
                others.len()
            ));
        }
        let first = Both::new(length, kept.iter().map(|&j| (&columns[j], 1.0 / norms[j])));
        let rest_of = |some: &[usize]| {
            let rest = Both::new(length, some.iter().map(|&j| (&columns[j], 1.0)));
            (products(&first.columns, &rest.rows), rest)
        };

        let ((products, rest), mut normal) =
            (rest_of(&others), zero_matrix(others.len(), others.len()));
        for (vectors, sign) in [(&rest.rows, 1.0), (&products, -1.0)] {
            for entries in (0..vectors.ncols()).map(|i| vectors.entries(i)) {
                entries.clone().for_each(|(b, y)| {
                    entries
                        .clone()
                        .for_each(|(a, x)| normal[(a, b)] += sign * x * y)
                });
            }
        }
        let floors: Vec<f64> = others
            .iter()
            .map(|&j| DEPENDENT * norms[j] * norms[j])
            .collect();
        let (independent, root) = inverse_root(normal, &floors, run)?;
        let independent: Vec<usize> = independent.into_iter().map(|a| others[a]).collect();
        let (products, rest) = rest_of(&independent);

        let mut is_kept = vec![false; count];
        kept.extend(independent);
        kept.iter().for_each(|&j| is_kept[j] = true);
        let dropped = columns
            .into_iter()
            .enumerate()
            .filter(|column| !is_kept[column.0])
            .collect();
        Ok(Some(Self {
            first,
            rest,
            products,
            inverse: &root * root.transpose(),
            root,
            kept,
            norms,
            levels,
            dropped,
        }))
    }

    /// The dimension.
    pub fn rank(&self) -> usize {
        self.kept.len()
    }

    /// Qᵀ v, from Dᵀ v and Xᵀ v.
    fn completed(&self, mut first: Vec<f64>, mut rest: Vec<f64>) -> Vec<f64> {
        axpy(
            -1.0,
            &self.products.product(&Sparse::from_dense(&first)),
            &mut rest,
        );
        first.extend(transpose_times(&self.root, &rest));
        first
    }

    /// Qᵀ v.
    pub fn along(&self, vector: &[f64]) -> Vec<f64> {
        self.completed(
            self.first.columns.all_dots(vector),
            self.rest.columns.all_dots(vector),
        )
    }

    /// The coefficients on D and on X of Q times some coordinates.
    fn coefficients(&self, along: &[f64]) -> [Vec<f64>; 2] {
        let (first, rest) = along.split_at(self.products.ncols());
        let (mut first, rest) = (first.to_vec(), times(&self.root, rest));
        axpy(-1.0, &self.products.all_dots(&rest), &mut first);
        [first, rest]
    }

    /// Adds Q times some coordinates.
    pub fn add_vector(&self, along: &[f64], out: &mut [f64]) {
        for (part, coefficients) in [&self.first, &self.rest]
            .into_iter()
            .zip(self.coefficients(along))
        {
            part.columns
                .add_product(&Sparse::from_dense(&coefficients), out);
        }
    }

    /// The coefficients of the columns before centring that give Q times some coordinates.
    fn uncentred(&self, along: &[f64]) -> Sparse {
        let [first, rest] = self.coefficients(along);
        let first = first
            .iter()
            .zip(&self.kept)
            .map(|(coefficient, &j)| coefficient / self.norms[j]);
        Sparse {
            index: self.kept.clone(),
            value: first.chain(rest).collect(),
        }
    }

    fn centred(&self, mut change: Sparse) -> Sparse {
        let level = change.dot(&self.levels);
        if level != 0.0 {
            change.add(0, -level);
        }
        change
    }

    /// The change in θ that moves the whitened index by Q times some coordinates.
    pub fn change(&self, along: &[f64]) -> Sparse {
        self.centred(self.uncentred(along))
    }

    /// The transpose of that.
    pub fn coordinates(&self, contrast: &Sparse) -> Vec<f64> {
        let mut loadings = contrast.to_dense(self.norms.len());
        axpy(-loadings[0], &self.levels, &mut loadings);
        let (first, rest) = self.kept.split_at(self.products.ncols());
        self.completed(
            first.iter().map(|&j| loadings[j] / self.norms[j]).collect(),
            rest.iter().map(|&j| loadings[j]).collect(),
        )
    }

    /// A basis of the null space of the columns: one vector for each that was left out.
    pub fn null_space(&self) -> Vec<Sparse> {
        let dependence = |(j, column): &(usize, Sparse)| {
            let weights = if column.is_empty() {
                Sparse::default()
            } else {
                self.uncentred(&self.along(&column.to_dense(self.first.rows.ncols())))
            };
            // Rounding must not draw an unrelated column into the dependence.
            let related = weights
                .iter()
                .filter(|&(k, w)| w.abs() * self.norms[k] > 1e-6 * self.norms[*j]);
            self.centred(related.chain([(*j, -1.0)]).collect())
        };
        self.dropped.iter().map(dependence).collect()
    }

    /// What adds the block of Q Qᵀ on any rows, times a vector, to another.
    pub fn blocks(&self) -> impl FnMut(&Range<usize>, &[f64], &mut [f64]) + '_ {
        let mut first = Accumulator::new(self.products.ncols());
        let [mut rest, mut solved] = [(); 2].map(|()| Accumulator::new(self.products.nrows()));
        move |rows, vector, out| {
            [&mut first, &mut rest, &mut solved]
                .into_iter()
                .for_each(Accumulator::clear);
            for (row, value) in rows.clone().zip(vector) {
                self.first
                    .rows
                    .entries(row)
                    .for_each(|(a, x)| first.add(a, x * value));
                self.rest
                    .rows
                    .entries(row)
                    .for_each(|(a, x)| rest.add(a, x * value));
            }
            first.iter().for_each(|(level, total)| {
                self.products
                    .entries(level)
                    .for_each(|(a, b)| rest.add(a, -total * b))
            });
            for (a, _) in rest.iter() {
                let column = self.inverse.col_as_slice(a);
                solved.add(a, rest.iter().map(|(b, total)| column[b] * total).sum());
            }
            let fitted = |matrix: &Compressed, j: usize, on: &Accumulator| {
                matrix.entries(j).map(|(a, x)| x * on.get(a)).sum::<f64>()
            };
            first.update(|level, total| total - fitted(&self.products, level, &solved));
            for (row, out) in rows.clone().zip(out) {
                *out +=
                    fitted(&self.first.rows, row, &first) + fitted(&self.rest.rows, row, &solved);
            }
        }
    }
}

/// Columns that share no row, if those are at least half of all, and the others that are not zero. Neighbours are
/// tried together, as a factor's dummies stand, and the longest such run is taken.
fn disjoint(columns: &[Sparse], length: usize) -> (Vec<usize>, Vec<usize>) {
    let (mut latest, mut start, mut longest) = (vec![0; length], 0, 0..0);
    for (j, column) in columns.iter().enumerate() {
        start = column
            .index
            .iter()
            .map(|&row| std::mem::replace(&mut latest[row], j + 1))
            .fold(start, usize::max);
        if j + 1 - start > longest.len() {
            longest = start..j + 1;
        }
    }
    let live = (0..columns.len()).filter(|&j| !columns[j].is_empty());
    live.partition(|j| 2 * longest.len() >= columns.len() && longest.contains(j))
}

/// Bᵀ, from the columns of D and the rows of X.
fn products(first: &Compressed, rows: &Compressed) -> Compressed {
    let (mut products, mut sums) = (
        Compressed::new(rows.nrows(), 0),
        Accumulator::new(rows.nrows()),
    );
    for level in 0..first.ncols() {
        sums.clear();
        first
            .entries(level)
            .for_each(|(row, d)| rows.entries(row).for_each(|(a, x)| sums.add(a, d * x)));
        let mut entries: Vec<(usize, f64)> = sums.iter().collect();
        entries.sort_unstable_by_key(|entry| entry.0);
        products.push(0.0, entries);
    }
    products
}

/// The variables of a normal matrix of which the earlier ones leave more than their `floors`, and T over those.
fn inverse_root(normal: Mat<f64>, floors: &[f64], run: &Run) -> Result<(Vec<usize>, Mat<f64>)> {
    let (size, mut kept) = (floors.len(), Vec::<usize>::new());
    let mut lower = zero_matrix(size, size);
    for first in (0..size).step_by(BLOCK) {
        run.check()?;
        let (rank, width) = (kept.len(), BLOCK.min(size - first));
        let mut cross = Mat::from_fn(rank, width, |a, j| normal[(kept[a], first + j)]);
        solve_lower_triangular_in_place(
            lower.submatrix(0, 0, rank, rank),
            cross.as_mut(),
            Par::Seq,
        );
        let (left, mut factor) = (
            normal.submatrix(first, first, width, width) - cross.transpose() * &cross,
            Cholesky::default(),
        );
        for j in (0..width).filter(|&j| left[(j, j)] > floors[first + j]) {
            let mut own: Vec<f64> = kept[rank..].iter().map(|&k| left[(k - first, j)]).collect();
            if factor.push_within(&mut own, left[(j, j)], floors[first + j] / left[(j, j)]) {
                let row = cross.col_as_slice(j).iter().chain(factor.row(own.len()));
                row.enumerate()
                    .for_each(|(a, &entry)| lower[(kept.len(), a)] = entry);
                kept.push(first + j);
            }
        }
    }
    drop(normal);
    let mut root = zero_matrix(kept.len(), kept.len());
    invert_lower_triangular(
        root.transpose_mut(),
        lower.submatrix(0, 0, kept.len(), kept.len()),
        Par::Seq,
    );
    Ok((kept, root))
}
