//! The least-squares problem that stands in for a model near one θ.
//!
//! It combines the r equations into one score for each parameter, ψ = Bᵀg, and supplies
//! H ≈ −∂ψ̄/∂θ. For a regression, ψ is the normal equations and H the Gram matrix.

use faer::Mat;

use super::correlation::Description;
use super::likelihood::Linear;
use super::sampling::{Dependence, DesignEffects, Part, Way};
use super::Data;
use crate::numeric::lasso::{DesignGram, Gram, Weighting};
use crate::numeric::linalg::{dot, from_columns, reciprocal, Reduced, Sparse};
use crate::numeric::memory::zeros;
use crate::settings::noise_level;

/// The r × p matrix B.
pub trait Combination: Sync {
    /// B γ: the combination of equations that a combination of scores is.
    fn projection(&self, coefficients: &Sparse) -> Sparse;

    /// Bᵀ ḡ.
    fn score(&self, mean: &[f64]) -> Vec<f64>;

    /// A few equations that carry most of the score of parameter k: those whose slope is at least the
    /// share `loading` of the largest.
    fn leading(&self, k: usize, _loading: f64) -> Sparse {
        self.projection(&Sparse::unit(k))
    }
}

/// B for equations that come in blocks of p, each block with one weight.
pub struct Blocks {
    /// The weight of each block.
    pub weights: Vec<f64>,
    /// p.
    pub parameters: usize,
}

impl Blocks {
    /// B for equations that are the scores themselves.
    pub fn identity(parameters: usize) -> Box<Self> {
        Box::new(Self {
            weights: vec![1.0],
            parameters,
        })
    }
}

impl Combination for Blocks {
    fn projection(&self, coefficients: &Sparse) -> Sparse {
        let blocks = self.weights.iter().enumerate();
        blocks
            .flat_map(|(l, w)| {
                coefficients
                    .iter()
                    .map(move |(j, v)| (l * self.parameters + j, w * v))
            })
            .collect()
    }

    fn score(&self, mean: &[f64]) -> Vec<f64> {
        let mut score = zeros(self.parameters);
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
    /// √H_jj, after the unpenalized columns are taken out of the others.
    pub norms: Vec<f64>,
    /// The standard deviation of each ψ̄_j, times √rows.
    pub spreads: Vec<f64>,
    /// The number of observations behind each score, less any absorbed effects.
    pub rows: usize,
    /// The number of parameters that a penalty chooses among.
    pub candidates: usize,
    /// The columns beside an intercept that are never penalized.
    pub kept: usize,
    /// How the columns vary between and within units of several rows.
    pub split: Option<DesignEffects>,
    /// Kish's design effect of the working weights, n Σ w² / (Σ w)², on correlations among the columns.
    pub unevenness: f64,
    /// The same for the weights of `jacobian`, where H evens those out.
    pub observed_unevenness: f64,
    /// Whether shrinkage of one coefficient acts as a frailty, and attenuates the rest. `jacobian` is then the
    /// objective's own Hessian.
    pub hazard: bool,
    /// The residual scale: a typical spread over its norm.
    pub scale: f64,
    /// Whether `scale`² is the objective whose Hessian is 2H, so that it moves with θ in closed form.
    pub least_squares: bool,
    /// Whether H is proportional to the covariance of ψ, so that a regression on H gives a projection of
    /// low variance.
    pub efficient: bool,
    /// The working correlation that H and B stand for, unless that is independence.
    pub correlation: Option<Description>,
}

/// A Gram matrix with at most this many columns (2 MB) is formed once and shared among targets.
const EXPLICIT: usize = 512;

impl<'a> Working<'a> {
    /// The working problem of a regression near one index.
    pub fn regression(
        gram: DesignGram<'a>,
        combination: Box<dyn Combination + 'a>,
        data: &Data,
        linear: &Linear,
    ) -> Self {
        let scale = (linear.dispersion.unwrap_or(1.0) * data.sampling.rows() as f64
            / data.sampling.units() as f64)
            .sqrt();
        let norms = norms(&gram, &data.free);
        let spreads = norms.iter().map(|norm| scale * norm).collect();
        Self {
            rows: data.sampling.free_rows(),
            candidates: data.candidates(),
            unevenness: linear.unevenness(),
            observed_unevenness: linear.unevenness(),
            hazard: false,
            split: split(&gram, data, linear),
            kept: data.free.len() - usize::from(data.scaling.intercept),
            gram: Box::new(gram),
            jacobian: None,
            combination,
            norms,
            spreads,
            scale,
            least_squares: false,
            efficient: true,
            correlation: None,
        }
    }

    /// −∂ψ̄/∂θ.
    pub fn slope(&self) -> &dyn Gram {
        self.jacobian.as_deref().unwrap_or(self.gram.as_ref())
    }

    /// The reciprocal of each parameter's standard error, over √rows, were it the only one.
    pub fn precisions(&self) -> Vec<f64> {
        self.norms
            .iter()
            .zip(&self.spreads)
            .map(|(norm, &spread)| norm * norm * reciprocal(spread))
            .collect()
    }

    /// Makes the spreads of scores proportional to their norms, as the information equality has them.
    /// Estimated one by one, they differ by more than the scores of correlated columns do, and a lasso
    /// then takes the columns of least spread for those that matter.
    pub fn pool_spreads(&mut self) {
        if self.efficient {
            let live = self
                .spreads
                .iter_mut()
                .zip(&self.norms)
                .filter(|pair| *pair.0 > 0.0);
            live.for_each(|(spread, norm)| *spread = self.scale * norm);
        }
    }

    /// Multiplies each spread by the root of its design effect, so that units and not rows set the noise.
    pub fn allow_for_units(&mut self) {
        if let Some(split) = &self.split {
            self.spreads
                .iter_mut()
                .enumerate()
                .for_each(|(j, spread)| *spread *= split.design_effect(j, None).sqrt());
        }
    }

    /// u = √(2 log p / n), for the observations that the unpenalized columns leave.
    pub fn noise_level(&self) -> f64 {
        noise_level(self.candidates, self.rows.saturating_sub(self.kept).max(1))
    }

    /// The nonzero and the `free` coefficients of θ, less those that depend on the others.
    pub fn support(&self, theta: &[f64], free: &[usize]) -> Vec<usize> {
        let penalized =
            (0..theta.len()).filter(|j| theta[*j] != 0.0 && free.binary_search(j).is_err());
        let support: Vec<usize> = free.iter().copied().chain(penalized).collect();
        Reduced::new(&self.gram.block(&support))
            .kept
            .iter()
            .map(|&j| support[j])
            .collect()
    }

    /// Forms H if it is small, for callers that will use most of its columns.
    pub fn cache_gram(&mut self) {
        if self.gram.size() <= EXPLICIT {
            self.gram = Box::new(self.gram.explicit());
        }
    }
}

/// The split of the columns and the working residuals, unless rows are as good as independent.
fn split(gram: &DesignGram, data: &Data, linear: &Linear) -> Option<DesignEffects> {
    let sampling = &data.sampling;
    if sampling.dependence().is_none() && (!sampling.is_grouped() || sampling.absorbs_units()) {
        return None;
    }
    let residuals = linear.residuals();
    let columns = || (0..gram.size()).map(|j| gram.left.column(j));
    let (ones, mut weights) = (vec![1.0; residuals.len()], linear.weights.clone());
    if let Some(series) = sampling
        .dependence()
        .and_then(Dependence::series)
        .filter(|series| !series.is_panel())
    {
        let pearson = linear.pearson();
        return Some(DesignEffects::serial(
            columns().map(|column| series.in_time(&column).into_owned()),
            &series.in_time(&pearson),
        ));
    } else if data.moving_effects().is_none() && linear.risk_sets.is_none() {
        weights = gram.weigh(&ones);
    } else {
        weights
            .iter_mut()
            .for_each(|w| *w /= sampling.units() as f64);
    }
    let way = |part: &Part| {
        let totals = part.sums(&weights);
        let share = |column: &[f64]| {
            let weighted = gram.weigh(column);
            Way::share(column, &weighted, &part.sums(&weighted), &totals)
        };
        let (errors, even) = (
            share(&residuals),
            totals.len() as f64 / sampling.rows() as f64,
        );
        // With a dummy for each group among the unpenalized columns, the rest vary only within groups.
        let dummies = data.free.len() >= totals.len() && errors < 0.01 * even;
        let between = || match (&gram.weighting, part) {
            (Weighting::Diagonal(weights), Part::Clusters(clusters))
                if gram.left.is_compressed() =>
            {
                Way::shares(gram.left, weights, &clusters.codes, &totals)
            }
            _ => columns().map(|column| share(&column)).collect(),
        };
        (!dummies && even < 1.0).then(|| Way {
            between: between(),
            errors,
            even,
        })
    };
    let ways: Vec<Way> = sampling.parts().iter().filter_map(way).collect();
    (!ways.is_empty()).then_some(DesignEffects::Ways(ways))
}

/// The norm of each column under a weighting, after the `free` ones are taken out of the others.
pub fn norms(gram: &DesignGram, free: &[usize]) -> Vec<f64> {
    let fixed = from_columns(gram.left.nrows(), free.len(), |a, out| {
        out.copy_from_slice(&gram.left.column(free[a]));
        gram.weighting.apply(out);
    });
    let cross = gram.left.cross(&fixed);
    let factor = Reduced::new(&Mat::from_fn(free.len(), free.len(), |a, b| {
        cross[(free[a], b)]
    }));
    let mut explained = Vec::new();
    (gram.squares().into_iter().enumerate())
        .map(|(j, square)| {
            explained.clear();
            if free.binary_search(&j).is_err() {
                explained.extend(factor.kept.iter().map(|&a| cross[(j, a)]));
                factor.factor.forward(&mut explained);
            }
            let left = square - dot(&explained, &explained);
            if left > 1e-11 * square {
                left.sqrt()
            } else {
                0.0
            }
        })
        .collect()
}

/// Lasso weights `level * loadings`; infinite for a column with no spread, and else 0 if it is `free`.
pub fn penalty_weights(level: f64, loadings: &[f64], free: &[usize]) -> Vec<f64> {
    let mut weights: Vec<f64> = loadings
        .iter()
        .map(|&l| if l > 0.0 { level * l } else { f64::INFINITY })
        .collect();
    free.iter()
        .filter(|&&j| loadings[j] > 0.0)
        .for_each(|&j| weights[j] = 0.0);
    weights
}
