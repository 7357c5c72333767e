//! The penalties P₁ and P₂ of penalized EL.

use crate::numeric::linalg::Sparse;

/// The shape of a penalty.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Shape {
    /// The lasso.
    L1,
    /// Fan and Li's, with a = 3.7.
    #[default]
    Scad,
    /// Zhang's minimax concave penalty, with γ = 3.
    Mcp,
}

const SCAD: f64 = 3.7;
const MCP: f64 = 3.0;

/// Σ P(scale_j |x_j|). A scale of zero leaves an entry unpenalized, and an infinite one holds it at zero.
#[derive(Clone, Copy)]
pub struct Penalty<'a> {
    pub shape: Shape,
    /// π or ν.
    pub level: f64,
    pub scale: &'a [f64],
}

impl Penalty<'_> {
    pub fn value(&self, vector: &Sparse) -> f64 {
        let l = self.level;
        let term = |t: f64| match self.shape {
            Shape::Scad if t > l => {
                0.5 * (SCAD + 1.0) * l * l - (SCAD * l - t).max(0.0).powi(2) / (2.0 * (SCAD - 1.0))
            }
            Shape::Mcp => 0.5 * MCP * l * l - (MCP * l - t).max(0.0).powi(2) / (2.0 * MCP),
            _ => l * t,
        };
        vector
            .iter()
            .filter(|entry| entry.1 != 0.0)
            .map(|(j, x)| term(self.scale[j] * x.abs()))
            .sum()
    }

    /// The derivative in |x_j|: the weight of the L1 penalty that touches this one at x.
    pub fn slope(&self, j: usize, x: f64) -> f64 {
        let (l, scale) = (self.level, self.scale[j]);
        if scale.is_infinite() {
            return scale;
        }
        let t = scale * x.abs();
        scale
            * match self.shape {
                Shape::L1 => l,
                Shape::Scad => ((SCAD * l - t) / (SCAD - 1.0)).clamp(0.0, l),
                Shape::Mcp => (l - t / MCP).max(0.0),
            }
    }

    /// Minus the second derivative.
    pub fn concavity(&self, j: usize, x: f64) -> f64 {
        let (l, scale) = (self.level, self.scale[j]);
        let t = scale * x.abs();
        match self.shape {
            Shape::Scad if t > l && t < SCAD * l => scale * scale / (SCAD - 1.0),
            Shape::Mcp if t < MCP * l => scale * scale / MCP,
            _ => 0.0,
        }
    }
}
