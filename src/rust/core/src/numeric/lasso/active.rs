//! The lasso restricted to a set of variables with fixed signs, where it has a closed form.

use super::Problem;
use crate::numeric::linalg::{axpy, dot, Cholesky, Sparse, Subset};

/// The active variables, their coefficients and the factor of their Gram matrix.
pub(super) struct Active<'a> {
    problem: &'a Problem<'a>,
    pub coefficients: Sparse,
    /// What multiplies the penalty: the residual scale in a square-root lasso, and otherwise 1.
    pub scale: f64,
    /// The factor by which the weights have been raised.
    pub boost: f64,
    /// Whether least squares on the active variables leaves no residual.
    pub exact: bool,
    /// Each variable's penalty weight, with the sign of its coefficient.
    pull: Vec<f64>,
    factor: Cholesky,
    /// L⁻¹ b and L⁻¹ `pull`, as far as they are still valid.
    whitened: [Vec<f64>; 2],
    unit: Sparse,
    buffer: Vec<f64>,
    pub scratch: Vec<f64>,
}

impl<'a> Active<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        Self {
            problem,
            coefficients: Sparse::default(),
            scale: 1.0,
            boost: 1.0,
            exact: false,
            pull: Vec::new(),
            factor: Cholesky::default(),
            whitened: Default::default(),
            unit: Sparse::unit(0),
            buffer: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// Adds a variable unless it depends on the active ones.
    pub fn insert(&mut self, j: usize, sign: f64, value: f64) -> bool {
        let size = self.coefficients.len();
        self.coefficients.push(j, value);
        self.unit.index[0] = j;
        self.buffer.resize(size + 1, 0.0);
        let rows = Subset::Only(&self.coefficients.index);
        self.problem
            .gram
            .apply(&self.unit, rows, &mut self.buffer, &mut self.scratch);
        let diagonal = self.buffer[size];
        self.buffer.truncate(size);
        let independent = self.factor.push(&mut self.buffer, diagonal);
        if independent {
            self.pull.push(sign * self.boost * self.problem.weights[j]);
        } else {
            self.coefficients.index.pop();
            self.coefficients.value.pop();
        }
        independent
    }

    /// Adds a variable that violates optimality. If it depends on the active ones, trading it
    /// for them leaves the fit alone and lowers the penalty, until one of them reaches zero.
    pub fn enter(&mut self, j: usize, sign: f64) -> bool {
        let mut value = 0.0;
        while !self.insert(j, sign, value) {
            self.factor.backward(&mut self.buffer);
            self.buffer.iter_mut().for_each(|c| *c *= -sign);
            let Some((length, position)) = self.first_zero() else {
                return false;
            };
            value += sign * length;
            self.step_and_drop(length, position);
        }
        true
    }

    /// Multiplies all the weights.
    pub fn raise(&mut self, factor: f64) {
        self.boost *= factor;
        self.pull
            .iter_mut()
            .chain(&mut self.whitened[1])
            .for_each(|pull| *pull *= factor);
    }

    /// The largest gradient, over its weight, that is optimal for a variable at zero.
    pub fn bound(&self) -> f64 {
        self.scale * self.boost
    }

    /// How far along the direction in `buffer` a penalized coefficient first reaches zero.
    fn first_zero(&self) -> Option<(f64, usize)> {
        (0..self.pull.len())
            .filter(|&a| self.buffer[a] * self.pull[a] < 0.0)
            .map(|a| ((-self.coefficients.value[a] / self.buffer[a]).max(0.0), a))
            .min_by(|a, b| a.0.total_cmp(&b.0))
    }

    fn step_and_drop(&mut self, length: f64, position: usize) {
        axpy(length, &self.buffer, &mut self.coefficients.value);
        self.coefficients.index.remove(position);
        self.coefficients.value.remove(position);
        self.pull.remove(position);
        self.factor.remove(position);
        self.whitened.iter_mut().for_each(|w| w.truncate(position));
    }

    /// Moves to the minimum over the active variables, dropping those whose sign would change.
    pub fn descend(&mut self) {
        loop {
            let [fit, pull] = &mut self.whitened;
            let solved = fit.len();
            fit.extend(
                self.coefficients.index[solved..]
                    .iter()
                    .map(|&j| self.problem.linear[j]),
            );
            pull.extend_from_slice(&self.pull[solved..]);
            self.factor.forward_from(solved, fit);
            self.factor.forward_from(solved, pull);

            if let Some(total) = self.problem.total {
                // σ² = σ²(least squares) + σ² |L⁻¹ pull|². Without a solution the objective falls
                // along the ray of growing σ until a sign changes.
                let (unexplained, room) = (total - dot(fit, fit), 1.0 - dot(pull, pull));
                self.exact = unexplained <= 1e-13 * total;
                self.scale = if room > 1e-12 {
                    (unexplained.max(0.0) / room).sqrt()
                } else {
                    1e6 * total.sqrt()
                };
            }
            self.buffer.clear();
            self.buffer
                .extend(fit.iter().zip(pull.iter()).map(|(f, p)| f - self.scale * p));
            self.factor.backward(&mut self.buffer);
            axpy(-1.0, &self.coefficients.value, &mut self.buffer);
            match self.first_zero() {
                Some((length, position)) if length < 1.0 => self.step_and_drop(length, position),
                _ => return axpy(1.0, &self.buffer, &mut self.coefficients.value),
            }
        }
    }
}
