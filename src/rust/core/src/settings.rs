//! The choices that a caller makes.

/// Which construction to use.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    /// The paper's construction with finite-sample corrections.
    Calibrated,
    /// The paper, as closely as it says.
    Paper,
    /// Qin and Lawless (1994).
    Classical,
    /// [`Method::Classical`] with a small-sample correction: what "calibrated" means where n ≥ 10 r.
    Corrected,
}

impl Method {
    /// Whether the method profiles all parameters and shrinks none.
    pub fn is_classical(self) -> bool {
        matches!(self, Self::Classical | Self::Corrected)
    }
}

/// Settings, validated by the caller.
#[derive(Debug, Clone)]
pub struct Settings {
    /// The construction.
    pub method: Method,
    /// Projected equations for each target.
    pub equations: usize,
    /// τ of eq:estA, in place of the method's own.
    pub tau: Option<f64>,
    /// Draws from a simulated limit.
    pub draws: usize,
    /// Seed of those draws.
    pub seed: u64,
    /// γ of the extended BIC.
    pub gamma: f64,
    /// Most outer iterations of one penalized EL fit.
    pub max_iterations: usize,
}

impl Settings {
    /// The defaults for a method.
    pub fn new(method: Method) -> Self {
        Self { method, equations: 1, tau: None, draws: 5000, seed: 0, gamma: 1.0, max_iterations: 1000 }
    }
}

/// u = √(2 log p / n), the size of the largest of p noise correlations.
pub fn noise_level(count: usize, observations: usize) -> f64 {
    (2.0 * (count.max(2) as f64).ln() / observations as f64).sqrt()
}
