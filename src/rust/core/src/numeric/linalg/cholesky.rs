//! A Cholesky factor that grows and shrinks by one variable, and leaves dependent ones out.

use faer::Mat;

use super::{axpy, dot};
use crate::numeric::memory::zeros;

/// A variable is dependent when the others leave less than this share of its squared norm.
const DEPENDENT: f64 = 1e-11;

/// The lower triangular L with L Lᵀ = A, packed by rows.
#[derive(Debug, Clone, Default)]
pub struct Cholesky {
    packed: Vec<f64>,
    /// 1 / L_ii.
    reciprocals: Vec<f64>,
}

fn offset(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Cholesky {
    /// The number of variables.
    pub fn size(&self) -> usize {
        self.reciprocals.len()
    }

    /// Adds a variable, given its products with the present ones and with itself, unless it
    /// depends on them. Either way `cross` is left holding L⁻¹ `cross`.
    pub fn push(&mut self, cross: &mut [f64], diagonal: f64) -> bool {
        self.push_within(cross, diagonal, DEPENDENT)
    }

    /// [`Self::push`], with another share of `diagonal` below which the variable is dependent.
    pub fn push_within(&mut self, cross: &mut [f64], diagonal: f64, tolerance: f64) -> bool {
        self.forward(cross);
        let pivot = diagonal - dot(cross, cross);
        let independent = pivot > tolerance * diagonal.abs();
        if independent {
            self.packed.extend_from_slice(cross);
            self.packed.push(pivot.sqrt());
            self.reciprocals.push(1.0 / pivot.sqrt());
        }
        independent
    }

    /// Removes the variable at a position, by Givens rotations.
    pub fn remove(&mut self, position: usize) {
        let size = self.size();
        for i in position + 1..size {
            let (a, b) = (self.packed[offset(i) + i - 1], self.packed[offset(i) + i]);
            let norm = (a * a + b * b).sqrt();
            let (cos, sin) = (a / norm, b / norm);
            for row in i..size {
                let at = offset(row) + i - 1;
                let (a, b) = (self.packed[at], self.packed[at + 1]);
                self.packed[at] = cos * a + sin * b;
                self.packed[at + 1] = cos * b - sin * a;
            }
            self.packed
                .copy_within(offset(i)..offset(i) + i, offset(i - 1));
            self.reciprocals[i - 1] = 1.0 / norm;
        }
        self.packed.truncate(offset(size - 1));
        self.reciprocals.pop();
    }

    /// Overwrites b with L⁻¹ b.
    pub fn forward(&self, b: &mut [f64]) {
        self.forward_from(0, b);
    }

    /// Finishes [`Self::forward`] when the entries before `first` are already solved.
    pub fn forward_from(&self, first: usize, b: &mut [f64]) {
        for i in first..self.size() {
            b[i] = (b[i] - dot(&self.packed[offset(i)..offset(i) + i], b)) * self.reciprocals[i];
        }
    }

    /// Overwrites b with L⁻ᵀ b.
    pub fn backward(&self, b: &mut [f64]) {
        for i in (0..self.size()).rev() {
            b[i] *= self.reciprocals[i];
            axpy(-b[i], &self.packed[offset(i)..offset(i) + i], b);
        }
    }

    /// Overwrites b with A⁻¹ b.
    pub fn solve(&self, b: &mut [f64]) {
        self.forward(b);
        self.backward(b);
    }

    /// The entries of one row of L, up to its diagonal.
    pub fn row(&self, i: usize) -> &[f64] {
        &self.packed[offset(i)..offset(i + 1)]
    }

    /// log det A.
    pub fn log_determinant(&self) -> f64 {
        -2.0 * self.reciprocals.iter().map(|r| r.ln()).sum::<f64>()
    }
}

/// The factor of a positive semidefinite matrix over its first independent variables.
#[derive(Debug, Clone, Default)]
pub struct Reduced {
    /// The factor over `kept`.
    pub factor: Cholesky,
    /// The independent variables, in order.
    pub kept: Vec<usize>,
    size: usize,
}

impl Reduced {
    /// Factors a symmetric matrix.
    pub fn new(matrix: &Mat<f64>) -> Self {
        Self::with_tolerance(matrix, DEPENDENT)
    }

    /// Leaves out each variable of whose squared norm the earlier ones leave less than this share.
    pub fn with_tolerance(matrix: &Mat<f64>, tolerance: f64) -> Self {
        let mut reduced = Self {
            size: matrix.ncols(),
            ..Self::default()
        };
        for j in 0..matrix.ncols() {
            let mut cross = reduced.gather(matrix.col_as_slice(j));
            if reduced
                .factor
                .push_within(&mut cross, matrix[(j, j)], tolerance)
            {
                reduced.kept.push(j);
            }
        }
        reduced
    }

    /// Whether no variable was left out.
    pub fn is_full(&self) -> bool {
        self.kept.len() == self.size
    }

    fn gather(&self, b: &[f64]) -> Vec<f64> {
        self.kept.iter().map(|&j| b[j]).collect()
    }

    /// L⁻¹ b, over the kept variables.
    pub fn whiten(&self, b: &[f64]) -> Vec<f64> {
        let mut kept = self.gather(b);
        self.factor.forward(&mut kept);
        kept
    }

    /// The solution of A x = b that is zero on the variables left out.
    pub fn solve(&self, b: &[f64]) -> Vec<f64> {
        let mut kept = self.gather(b);
        self.factor.solve(&mut kept);
        let mut solution = zeros(self.size);
        self.kept
            .iter()
            .zip(kept)
            .for_each(|(&j, x)| solution[j] = x);
        solution
    }

    /// [`Self::solve`] for each column of a matrix.
    pub fn solve_columns(&self, b: &Mat<f64>) -> Mat<f64> {
        super::from_columns(self.size, b.ncols(), |j, out| {
            out.copy_from_slice(&self.solve(b.col_as_slice(j)))
        })
    }

    /// The generalized inverse that is zero on the variables left out.
    pub fn inverse(&self) -> Mat<f64> {
        self.solve_columns(&Mat::identity(self.size, self.size))
    }

    /// A basis of the null space of the factored matrix.
    pub fn null_space(&self, matrix: &Mat<f64>) -> Vec<Vec<f64>> {
        let left_out = (0..self.size).filter(|j| self.kept.binary_search(j).is_err());
        left_out
            .map(|j| {
                let mut vector = self.solve(matrix.col_as_slice(j));
                vector[j] = -1.0;
                // Rounding must not draw an unrelated variable into the dependence.
                let floor = 1e-6 * matrix[(j, j)].sqrt();
                for &k in &self.kept {
                    if vector[k].abs() * matrix[(k, k)].sqrt() <= floor {
                        vector[k] = 0.0;
                    }
                }
                vector
            })
            .collect()
    }
}
