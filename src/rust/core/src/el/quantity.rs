//! What a hypothesis is about: S(θ_M), as a function of the free parameters s.

use faer::Mat;

use super::minimize::Surface;
use crate::numeric::linalg::{dot, from_columns, moved, times, transpose_times, Reduced};
use crate::numeric::search::{backtrack, halvings};
use crate::Result;

/// A function S of the targets, in the data's units.
pub type Function<'a> = &'a (dyn Fn(&[f64], Probe) -> Result<Vec<f64>> + Sync);

/// Why a function is evaluated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Probe {
    /// The result depends on this value, so a failure is an error.
    Needed,
    /// The point may be far from the estimate, and a failure there only means that S is not defined.
    Exploring,
}

/// One linear combination of the targets.
#[derive(Debug, Clone)]
pub struct Affine {
    /// The loading on each target.
    pub loadings: Vec<f64>,
    /// What is added to their sum.
    pub constant: f64,
}

impl Affine {
    /// Its value.
    pub fn at(&self, targets: &[f64]) -> f64 {
        self.constant + dot(&self.loadings, targets)
    }
}

/// What a hypothesis makes of the targets.
#[derive(Clone)]
pub enum Transform<'a> {
    /// It is about the targets themselves.
    Identity,
    /// It is about some linear combinations.
    Linear(Vec<Affine>),
    /// It is about any other function.
    Nonlinear(Function<'a>),
}

/// S(`origin` + `map`ᵀ s).
#[derive(Clone)]
pub struct Quantity<'a> {
    /// The targets at s = 0.
    pub origin: Vec<f64>,
    /// The gradient in s of each target, as columns.
    pub map: Mat<f64>,
    /// S; the identity if `None`.
    pub function: Option<Function<'a>>,
}

impl<'a> Quantity<'a> {
    /// A transform of the targets `origin` + `map`ᵀ s. A linear one becomes part of the map.
    pub fn new(origin: Vec<f64>, map: Mat<f64>, transform: &Transform<'a>) -> Self {
        match transform {
            Transform::Identity => Self {
                origin,
                map,
                function: None,
            },
            Transform::Linear(rows) => Self {
                origin: rows.iter().map(|row| row.at(&origin)).collect(),
                map: from_columns(map.nrows(), rows.len(), |k, out| {
                    out.copy_from_slice(&times(&map, &rows[k].loadings))
                }),
                function: None,
            },
            Transform::Nonlinear(function) => Self {
                origin,
                map,
                function: Some(*function),
            },
        }
    }

    /// The targets at a step.
    pub fn targets(&self, step: &[f64]) -> Vec<f64> {
        moved(&self.origin, 1.0, &transpose_times(&self.map, step))
    }

    /// Its value.
    pub fn value(&self, step: &[f64]) -> Result<Vec<f64>> {
        self.probe(step, Probe::Needed)
    }

    /// Its value, for either purpose.
    pub fn probe(&self, step: &[f64], probe: Probe) -> Result<Vec<f64>> {
        let targets = self.targets(step);
        match self.function {
            Some(function) => function(&targets, probe),
            None => Ok(targets),
        }
    }

    /// Its gradients in s, as columns. `covariance` sets the steps of central differences.
    pub fn gradients(&self, step: &[f64], covariance: &Mat<f64>) -> Result<Mat<f64>> {
        let Some(function) = self.function else {
            return Ok(self.map.clone());
        };
        let targets = self.targets(step);
        let mut slopes = Vec::new();
        for k in 0..targets.len() {
            let column = self.map.col_as_slice(k);
            let width = (1e-4 * dot(column, &times(covariance, column)).sqrt())
                .max(1e-8 * targets[k].abs());
            let [above, below] = [width, -width].map(|change| {
                let mut shifted = targets.clone();
                shifted[k] += change;
                function(&shifted, Probe::Needed)
            });
            slopes.push(
                moved(&above?, -1.0, &below?)
                    .into_iter()
                    .map(|d| d / (2.0 * width))
                    .collect::<Vec<f64>>(),
            );
        }
        let outputs = slopes[0].len();
        Ok(&self.map
            * from_columns(outputs, slopes.len(), |k, out| {
                out.copy_from_slice(&slopes[k])
            })
            .transpose())
    }
}

/// The surface S(θ_M) = `value`.
pub struct Level<'a> {
    pub quantity: &'a Quantity<'a>,
    pub value: &'a [f64],
    pub covariance: &'a Mat<f64>,
    /// The way from the surface to where its normals are found, if S has no slope on the surface itself.
    pub retreat: Option<&'a [f64]>,
}

impl Surface for Level<'_> {
    fn normals(&self, at: &[f64]) -> Result<Mat<f64>> {
        match self.retreat {
            Some(retreat) => self
                .quantity
                .gradients(&moved(at, 1.0, retreat), self.covariance),
            None => self.quantity.gradients(at, self.covariance),
        }
    }

    /// Damped Newton steps, each the shortest in standard errors.
    fn restore(&self, mut at: Vec<f64>) -> Result<Option<Vec<f64>>> {
        let gap_at = |at: &[f64]| -> Result<Vec<f64>> {
            Ok(moved(self.value, -1.0, &self.quantity.value(at)?))
        };
        let mut gap = gap_at(&at)?;
        for _ in 0..50 {
            let normals = self.normals(&at)?;
            let spread = self.covariance * &normals;
            let factor = Reduced::new(&(normals.transpose() * &spread));
            let distance = |gap: &[f64]| dot(gap, &factor.solve(gap));
            if !factor.is_full() || !distance(&gap).is_finite() {
                break;
            }
            let step = times(&spread, &factor.solve(&gap));
            if self.quantity.function.is_none() || distance(&gap) < 1e-12 {
                return Ok(Some(moved(&at, 1.0, &step)));
            }
            let closer = backtrack(halvings().take(20), |length| {
                let trial = moved(&at, length, &step);
                let left = gap_at(&trial)?;
                Ok((distance(&left) < distance(&gap)).then_some((trial, left)))
            })?;
            let Some(next) = closer else { break };
            (at, gap) = next;
        }
        Ok(None)
    }
}
