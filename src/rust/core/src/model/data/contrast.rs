//! A target: one linear combination of the parameters, and what it stands for.

use crate::numeric::linalg::{argmax, Sparse};
use crate::numeric::memory::zeros;

/// What a target is. A step that holds for one kind alone matches on this.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Target {
    /// The coefficient of one column, or the intercept.
    Coefficient(usize),
    /// A combination of coefficients that the user chose.
    Contrast,
    /// The index of one unit.
    Prediction,
    /// The average effect of a treatment.
    Effect,
}

/// `centre` + `unit` (θ_k + `others`ᵀθ), for the internal θ. A slope has no `others`, and the intercept
/// has minus the columns' means.
#[derive(Debug, Clone)]
pub struct Contrast {
    /// What it stands for.
    pub kind: Target,
    /// k, the parameter whose place it takes. It need not be that parameter: see `kind`.
    pub parameter: usize,
    /// Its loadings on the other parameters.
    pub others: Sparse,
    /// Its unit.
    pub unit: f64,
    /// Its value at θ = 0.
    pub centre: f64,
}

impl Contrast {
    /// `centre` + `loadings`ᵀθ, in the place of one `parameter`.
    pub fn new(kind: Target, mut loadings: Vec<f64>, centre: f64, parameter: usize) -> Self {
        let unit = std::mem::take(&mut loadings[parameter]);
        let others = Sparse::from_dense(&loadings)
            .iter()
            .map(|(j, loading)| (j, loading / unit))
            .collect();
        Self {
            kind,
            parameter,
            others,
            unit,
            centre,
        }
    }

    /// The same, in the place of the parameter that it loads on most.
    pub fn leading(kind: Target, loadings: Vec<f64>, centre: f64) -> Self {
        let sizes = loadings.iter().map(|loading| loading.abs());
        let parameter = argmax(sizes.enumerate()).map_or(0, |(parameter, _)| parameter);
        Self::new(kind, loadings, centre, parameter)
    }

    /// A `constant` plus a weighted sum of some targets, among so many parameters.
    pub fn sum(targets: &[Self], weights: &[f64], constant: f64, parameters: usize) -> Self {
        let mut loadings = zeros(parameters);
        let mut centre = constant;
        for (target, weight) in targets.iter().zip(weights) {
            centre += weight * target.centre;
            for (j, loading) in target.loadings().iter() {
                loadings[j] += weight * target.unit * loading;
            }
        }
        Self::leading(Target::Contrast, loadings, centre)
    }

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

    /// Whether it loads on one internal parameter alone.
    pub fn has_one_column(&self) -> bool {
        self.others.is_empty()
    }

    /// The same target, where it is one coefficient of another model, times a `factor`.
    pub fn at(&self, parameter: usize, factor: f64) -> Self {
        Self {
            kind: Target::Coefficient(parameter),
            parameter,
            others: Sparse::default(),
            unit: factor * self.unit,
            centre: self.centre,
        }
    }

    /// The parameter of each of some targets.
    pub fn parameters(targets: &[Self]) -> Vec<usize> {
        targets.iter().map(|target| target.parameter).collect()
    }
}
