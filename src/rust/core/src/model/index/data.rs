//! The data of a built-in model, on the internal scale.

use faer::Mat;

use crate::model::Sampling;
use crate::model::design::{Design, standardized};
use crate::model::{Family, Scaling};
use crate::numeric::linalg::{Sparse, add_columns, mean};
use crate::{Result, Run};

/// Validated data as the caller holds it. Matrices are stored by columns.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    /// Regressors.
    pub x: &'a [f64],
    /// The response.
    pub y: &'a [f64],
    /// Instruments, where they are not the regressors.
    pub z: Option<&'a [f64]>,
    /// Positive weights of the rows.
    pub weights: Option<&'a [f64]>,
    /// A known part of the index.
    pub offset: Option<&'a [f64]>,
    /// The subject or cluster of each row.
    pub units: Option<&'a [usize]>,
    /// The visit of each row, counted from 0.
    pub visits: Option<&'a [usize]>,
    /// The response's family.
    pub family: Family,
    /// Whether to add a constant to `x` and `z`.
    pub intercept: bool,
    /// Whether to standardize the columns, and a Gaussian response.
    pub standardize: bool,
}

impl<'a> Input<'a> {
    /// A standardized linear regression with an intercept.
    pub fn new(x: &'a [f64], y: &'a [f64]) -> Self {
        let family = Family::Gaussian;
        Self {
            x,
            y,
            z: None,
            weights: None,
            offset: None,
            units: None,
            visits: None,
            family,
            intercept: true,
            standardize: true,
        }
    }
}

/// The data in internal order and units.
pub struct Data {
    pub(crate) x: Mat<f64>,
    pub(crate) z: Option<Mat<f64>>,
    pub(crate) response: Vec<f64>,
    pub(crate) offset: Vec<f64>,
    /// Weights of the rows, with mean 1.
    pub(crate) weights: Vec<f64>,
    pub(crate) sampling: Sampling,
    pub(crate) family: Family,
    pub(crate) scaling: Scaling,
}

impl Data {
    /// Makes the one working copy of the input.
    pub fn new(input: &Input, run: &Run) -> Result<Self> {
        let rows = input.y.len();
        let sampling = Sampling::new(rows, input.units, input.visits);
        let copy = |entries: &[f64]| Design::new(entries, &sampling, input.intercept, input.standardize, run);
        let (x, z) = (copy(input.x)?, input.z.map(copy).transpose()?);

        let mut response = sampling.arrange(input.y);
        let mut offset = input.offset.map_or_else(|| vec![0.0; rows], |offset| sampling.arrange(offset));
        let mut weights = input.weights.map_or_else(|| vec![1.0; rows], |weights| sampling.arrange(weights));
        let average = mean(&weights);
        weights.iter_mut().for_each(|w| *w /= average);
        let (mut centre, mut spread) = (0.0, 1.0);
        if input.family == Family::Gaussian {
            response.iter_mut().zip(&mut offset).for_each(|(y, o)| *y -= std::mem::take(o));
            if input.standardize {
                (centre, spread) = standardized(&mut response, input.intercept);
            }
        }
        let scaling = Scaling {
            intercept: input.intercept,
            scale: x.spread.iter().map(|s| spread / s).collect(),
            shift: x.centre.iter().zip(&x.spread).map(|(c, s)| c / s).collect(),
            centre,
        };
        Ok(Self {
            x: x.matrix,
            z: z.map(|z| z.matrix),
            response,
            offset,
            weights,
            sampling,
            family: input.family,
            scaling,
        })
    }

    pub(crate) fn instruments(&self) -> &Mat<f64> {
        self.z.as_ref().unwrap_or(&self.x)
    }

    /// A design times a sparse vector.
    pub(crate) fn product(design: &Mat<f64>, vector: &Sparse) -> Vec<f64> {
        let mut out = vec![0.0; design.nrows()];
        add_columns(design, vector.iter(), &mut out);
        out
    }

    /// η = offset + Xθ.
    pub(crate) fn index(&self, theta: &[f64]) -> Vec<f64> {
        let mut index = self.offset.clone();
        add_columns(&self.x, theta.iter().copied().enumerate().filter(|entry| entry.1 != 0.0), &mut index);
        index
    }

    /// μ(η).
    pub(crate) fn means(&self, theta: &[f64]) -> Vec<f64> {
        self.index(theta).into_iter().map(|eta| self.family.mean(eta)).collect()
    }

    /// The dispersion that scales penalties: Σ w (y − μ)² / Σ w v(μ), as the family bounds it.
    pub(crate) fn dispersion(&self, means: &[f64]) -> f64 {
        let (mut squares, mut variances) = (0.0, 0.0);
        for ((&mean, y), w) in means.iter().zip(&self.response).zip(&self.weights) {
            squares += w * (y - mean).powi(2);
            variances += w * self.family.variance(mean);
        }
        // Proportions out of many trials have no nominal dispersion once the weights are normalized.
        let proportions = self.family == Family::Binomial && self.response.iter().any(|y| y.fract() != 0.0);
        if proportions { squares / variances } else { self.family.dispersion(squares / variances) }
    }
}
