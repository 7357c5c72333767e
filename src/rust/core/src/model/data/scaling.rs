//! The map between the internal, standardized θ and the data's units.

use crate::numeric::linalg::{argmax, axpy, dot, product, Sparse};
use crate::numeric::memory::zeros;

/// A target: `centre` + `unit` (θ_k + `others`ᵀθ), for the internal θ. A slope has no `others`, and the intercept
/// has minus the columns' means.
#[derive(Debug, Clone)]
pub struct Contrast {
    /// k, the parameter whose place it takes.
    pub parameter: usize,
    /// Its loadings on the other parameters.
    pub others: Sparse,
    /// Its unit.
    pub unit: f64,
    centre: f64,
}

impl Contrast {
    /// Its value.
    pub fn value(&self, theta: &[f64]) -> f64 {
        self.value_times(theta, 1.0)
    }

    /// Its value at a multiple of θ.
    pub fn value_times(&self, theta: &[f64], factor: f64) -> f64 {
        self.centre + factor * self.unit * (theta[self.parameter] + self.others.dot(theta))
    }

    /// All its loadings, in its own unit.
    pub fn loadings(&self) -> Sparse {
        self.others.iter().chain([(self.parameter, 1.0)]).collect()
    }

    /// Whether it is a single coefficient.
    pub fn is_coefficient(&self) -> bool {
        self.others.is_empty()
    }

    /// The same target, where it is one coefficient of another model, times a `factor`.
    pub fn at(&self, parameter: usize, factor: f64) -> Self {
        Self {
            parameter,
            unit: factor * self.unit,
            others: Sparse::default(),
            ..*self
        }
    }

    /// The parameter of each of some targets.
    pub fn parameters(targets: &[Self]) -> Vec<usize> {
        targets.iter().map(|target| target.parameter).collect()
    }
}

/// θ_k = `scale[k]` θ̃_k, except that an intercept is `centre` + `scale[0]` (θ̃_0 − Σ `shift[j]` θ̃_j).
#[derive(Debug, Clone)]
pub struct Scaling {
    /// Whether parameter 0 is an unpenalized intercept.
    pub intercept: bool,
    /// The unit of each internal parameter.
    pub scale: Vec<f64>,
    /// Each column's mean over its standard deviation; 0 for the intercept and without one.
    pub shift: Vec<f64>,
    /// What was subtracted from the response.
    pub centre: f64,
}

impl Scaling {
    /// No change of units.
    pub fn identity(parameters: usize) -> Self {
        Self {
            intercept: false,
            scale: vec![1.0; parameters],
            shift: zeros(parameters),
            centre: 0.0,
        }
    }

    /// Whether parameter k is the intercept.
    pub fn is_intercept(&self, k: usize) -> bool {
        self.intercept && k == 0
    }

    /// Parameter k in the data's units, as a contrast of the internal θ.
    pub fn contrast(&self, k: usize) -> Contrast {
        let (shift, centre) = if self.is_intercept(k) {
            (&self.shift[..], self.centre)
        } else {
            (&[][..], 0.0)
        };
        let others = Sparse::from_dense(shift)
            .iter()
            .map(|(j, shift)| (j, -shift))
            .collect();
        Contrast {
            parameter: k,
            others,
            unit: self.scale[k],
            centre,
        }
    }

    /// A `constant` plus a combination of the parameters in the data's units. It takes the place of the one that is
    /// `named`, or else of the one that it loads on most.
    pub fn combination(&self, loadings: &[f64], constant: f64, named: Option<usize>) -> Contrast {
        let (mut internal, mut centre) = (product(loadings, &self.scale), constant);
        if self.intercept {
            axpy(-internal[0], &self.shift, &mut internal);
            centre += loadings[0] * self.centre;
        }
        let most = || {
            argmax(internal.iter().map(|loading| loading.abs()).enumerate())
                .map_or(0, |most| most.0)
        };
        let parameter = named.unwrap_or_else(most);
        let unit = std::mem::take(&mut internal[parameter]);
        let others = Sparse::from_dense(&internal)
            .iter()
            .map(|(j, loading)| (j, loading / unit))
            .collect();
        Contrast {
            parameter,
            others,
            unit,
            centre,
        }
    }

    /// θ in the data's units.
    pub fn external(&self, theta: &[f64]) -> Vec<f64> {
        (0..theta.len())
            .map(|k| self.contrast(k).value(theta))
            .collect()
    }

    /// The inverse of [`Self::external`].
    pub fn internal(&self, theta: &[f64]) -> Vec<f64> {
        let mut internal: Vec<f64> = theta.iter().zip(&self.scale).map(|(t, s)| t / s).collect();
        if self.intercept {
            internal[0] = (theta[0] - self.centre) / self.scale[0] + dot(&self.shift, &internal);
        }
        internal
    }
}
