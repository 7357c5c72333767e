//! The least-squares problem that stands in for a model near one θ.
//!
//! It combines the r equations into one score for each parameter, ψ = Bᵀg, and supplies
//! H ≈ −∂ψ̄/∂θ. For a regression, ψ is the normal equations and H the Gram matrix.

use crate::numeric::lasso::{DesignGram, Gram};
use crate::numeric::linalg::{Reduced, Sparse, dot, reciprocal};

/// The r × p matrix B.
pub trait Combination: Sync {
    /// B γ: the combination of equations that a combination of scores is.
    fn row(&self, coefficients: &Sparse) -> Sparse;

    /// Bᵀ ḡ.
    fn score(&self, mean: &[f64]) -> Vec<f64>;

    /// A few equations that carry most of the score of parameter k.
    fn leading(&self, k: usize) -> Sparse {
        self.row(&Sparse::unit(k))
    }
}

/// B for equations that come in blocks of p, each block with one weight.
pub struct Blocks {
    /// The weight of each block.
    pub weights: Vec<f64>,
    /// p.
    pub parameters: usize,
}

impl Combination for Blocks {
    fn row(&self, coefficients: &Sparse) -> Sparse {
        let blocks = self.weights.iter().enumerate();
        blocks.flat_map(|(l, w)| coefficients.iter().map(move |(j, v)| (l * self.parameters + j, w * v))).collect()
    }

    fn score(&self, mean: &[f64]) -> Vec<f64> {
        let mut score = vec![0.0; self.parameters];
        for (block, &weight) in mean.chunks(self.parameters).zip(&self.weights) {
            crate::numeric::linalg::axpy(weight, block, &mut score);
        }
        score
    }
}

/// A working least-squares problem.
pub struct Working<'a> {
    /// H: symmetric, and free of single residuals.
    pub gram: Box<dyn Gram + 'a>,
    /// −∂ψ̄/∂θ, where it is far from H.
    pub jacobian: Option<Box<dyn Gram + 'a>>,
    /// B.
    pub combination: Box<dyn Combination + 'a>,
    /// √H_jj, after the intercept is taken out.
    pub norms: Vec<f64>,
    /// The standard deviation of each ψ̄_j, times √rows.
    pub spreads: Vec<f64>,
    /// The number of observations behind each score.
    pub rows: usize,
    /// The residual scale: a typical spread over its norm.
    pub scale: f64,
    /// Whether `scale`² is the objective whose Hessian is 2H, so that it moves with θ in closed form.
    pub least_squares: bool,
    /// Whether H is proportional to the covariance of ψ, so that a regression on H gives a row of
    /// low variance.
    pub efficient: bool,
}

/// A Gram matrix with at most this many columns (2 MB) is formed once and shared among targets.
const EXPLICIT: usize = 512;

impl<'a> Working<'a> {
    /// The working problem of a regression with the given residual scale.
    pub fn regression(
        gram: DesignGram<'a>,
        combination: Box<dyn Combination + 'a>,
        scale: f64,
        intercept: bool,
    ) -> Self {
        let norms = norms(&gram, intercept);
        let spreads = norms.iter().map(|norm| scale * norm).collect();
        Self {
            rows: gram.left.nrows(),
            gram: Box::new(gram),
            jacobian: None,
            combination,
            norms,
            spreads,
            scale,
            least_squares: false,
            efficient: true,
        }
    }

    /// −∂ψ̄/∂θ.
    pub fn slope(&self) -> &dyn Gram {
        self.jacobian.as_deref().unwrap_or(self.gram.as_ref())
    }

    /// The reciprocal of each parameter's standard error, over √rows, were it the only one.
    pub fn precisions(&self) -> Vec<f64> {
        self.norms.iter().zip(&self.spreads).map(|(norm, &spread)| norm * norm * reciprocal(spread)).collect()
    }

    /// The nonzero coefficients of θ and any intercept, less those that depend on the others.
    pub fn support(&self, theta: &[f64], intercept: bool) -> Vec<usize> {
        let support: Vec<usize> = (0..theta.len()).filter(|&j| theta[j] != 0.0 || (intercept && j == 0)).collect();
        Reduced::new(&self.gram.block(&support)).kept.iter().map(|&j| support[j]).collect()
    }

    /// Forms H if it is small, for callers that will use most of its columns.
    pub fn cache_gram(&mut self) {
        if self.gram.size() <= EXPLICIT {
            self.gram = Box::new(self.gram.explicit());
        }
    }
}

/// The norm of each column under a weighting, after the intercept in column 0 is taken out.
pub fn norms(gram: &DesignGram, intercept: bool) -> Vec<f64> {
    let mut weighted = vec![0.0; gram.left.nrows()];
    let mut constant = vec![1.0; weighted.len()];
    (gram.weighting)(&mut constant);
    let total: f64 = constant.iter().sum();
    (0..gram.size())
        .map(|j| {
            let column = gram.left.col_as_slice(j);
            weighted.copy_from_slice(column);
            (gram.weighting)(&mut weighted);
            let square = dot(column, &weighted);
            let explained = if intercept && j > 0 { dot(column, &constant).powi(2) / total } else { 0.0 };
            if square - explained > 1e-13 * square { (square - explained).sqrt() } else { 0.0 }
        })
        .collect()
}

/// Lasso weights `level * loadings`; 0 for an intercept, and infinite for a column with no spread.
pub fn penalty_weights(level: f64, loadings: &[f64], intercept: bool) -> Vec<f64> {
    let mut weights: Vec<f64> = loadings.iter().map(|&l| if l > 0.0 { level * l } else { f64::INFINITY }).collect();
    if intercept {
        weights[0] = 0.0;
    }
    weights
}
