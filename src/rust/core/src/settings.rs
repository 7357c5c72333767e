//! The choices that a caller makes.

use crate::tuning::Tuning;

/// Settings, validated by the caller.
#[derive(Debug, Clone)]
pub struct Settings {
    /// Whether the default method assumes sparsity; `None` lets the data's size decide.
    pub sparse: Option<bool>,
    /// Whether the projections are for a screen of many columns, and so are shorter and less robust.
    pub screening: bool,
    /// The default method's constants and rules.
    pub tuning: Tuning,
    /// Projected equations for each target.
    pub equations: usize,
    /// τ of the L1 programme, in place of the method's own.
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

impl Default for Settings {
    fn default() -> Self {
        Self {
            sparse: None,
            tuning: Tuning::default(),
            screening: false,
            equations: 1,
            tau: None,
            draws: 5000,
            seed: 0,
            gamma: 1.0,
            max_iterations: 1000,
        }
    }
}

/// u = √(2 log p / n), the size of the largest of p noise correlations.
pub fn noise_level(count: usize, observations: usize) -> f64 {
    (2.0 * (count.max(2) as f64).ln() / observations as f64).sqrt()
}
