//! The data of a built-in model, on the internal scale.

use std::collections::BTreeSet;

use faer::Mat;

use super::Linear;
use super::merged::Merged;
use crate::model::design::{Design, standardized};
use crate::model::sampling::{Effects, Links, Sampling, Sweep};
use crate::model::{Family, Scaling};
use crate::numeric::linalg::{Sparse, add_columns, max_abs, mean};
use crate::outcome::refuse;
use crate::tuning::UNITS_PER_EQUATION;
use crate::{Result, Run, Status};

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
    /// For each absorbed factor, the level of each row, counted from 0. There is then no intercept.
    pub absorb: &'a [Vec<u32>],
    /// Dependence between rows, where there are no `units`.
    pub links: Links<'a>,
    /// The parameters that are never penalized.
    pub keep: &'a [usize],
    /// For each factor among the regressors, the parameters of its dummies.
    pub factors: &'a [Vec<usize>],
    /// The response's family.
    pub family: Family,
    /// The number of rows that carry the information, if it is not the family's.
    pub informative: Option<usize>,
    /// Whether to add a constant to `x` and `z`.
    pub intercept: bool,
    /// Whether to standardize the columns, and a Gaussian response.
    pub standardize: bool,
    /// Whether to merge the rows of a cluster that have the same regressors.
    pub merge: bool,
}

impl<'a> Input<'a> {
    /// A standardized linear regression with an intercept.
    pub fn new(x: &'a [f64], y: &'a [f64]) -> Self {
        let family = Family::GAUSSIAN;
        Self {
            x,
            y,
            z: None,
            weights: None,
            offset: None,
            units: None,
            visits: None,
            absorb: &[],
            links: Links::None,
            keep: &[],
            factors: &[],
            family,
            informative: None,
            intercept: true,
            standardize: true,
            merge: true,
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
    /// The parameters that are never penalized, in order.
    pub(crate) free: Vec<usize>,
    /// The flag for too few events.
    pub(crate) rarity: Status,
    /// The response's internal unit.
    pub(crate) unit: f64,
    informative: usize,
}

impl Data {
    /// Makes the one working copy of the input.
    pub fn new(input: &Input, run: &Run) -> Result<Self> {
        let (rarity, merged) = (input.family.rarity(input.y), input.merge.then(|| Merged::new(input)).flatten());
        let input = &merged.as_ref().map_or(*input, |merged| merged.replace(input));
        let rows = input.y.len();
        let sampling = Sampling::new(rows, input.units, input.visits).absorbing(input.absorb).linking(input.links);
        let copy = |entries: &[f64]| Design::new(entries, &sampling, input.intercept, input.standardize, run);
        let (mut x, mut z) = (copy(input.x)?, input.z.map(copy).transpose()?);

        let mut response = sampling.arrange(input.y);
        let mut offset = input.offset.map_or_else(|| vec![0.0; rows], |offset| sampling.arrange(offset));
        let mut weights = input.weights.map_or_else(|| vec![1.0; rows], |weights| sampling.arrange(weights));
        let average = mean(&weights);
        weights.iter_mut().for_each(|w| *w /= average);
        let (mut centre, mut spread) = (0.0, 1.0);
        if input.family == Family::GAUSSIAN {
            response.iter_mut().zip(&mut offset).for_each(|(y, o)| *y -= std::mem::take(o));
            if input.standardize {
                (centre, spread) = standardized(&mut response, input.intercept || sampling.effects().is_some());
            }
        }
        if let Some(effects) = sampling.effects() {
            // Removing the effects once serves a linear model, and strata. For counts the weights move with θ.
            let (sweep, linear) = (Sweep::new(effects, weights.clone()), input.family == Family::GAUSSIAN);
            for design in std::iter::once(&mut x).chain(&mut z) {
                design.absorb(&sweep, input.family == Family::POISSON, input.standardize, run)?;
            }
            if linear {
                sweep.residualize(&mut response, run)?;
                if max_abs(&response) == 0.0 {
                    return refuse(
                        "The factors in `absorb` fit `y` exactly, so there is no variation left to explain.\n\
                         Absorb fewer or coarser factors.",
                    );
                }
            }
        }
        let scaling = Scaling {
            intercept: input.intercept,
            scale: x.spread.iter().map(|s| spread / s).collect(),
            shift: x.centre.iter().zip(&x.spread).map(|(c, s)| c / s).collect(),
            centre,
        };
        let informative = input.informative.unwrap_or_else(|| input.family.informative(&response));
        let (x, z) = (x.matrix, z.map(|z| z.matrix));
        let mut data = Self {
            x,
            z,
            response,
            offset,
            weights,
            sampling,
            family: input.family,
            scaling,
            free: Vec::new(),
            rarity,
            unit: spread,
            informative,
        };
        data.free = data.unpenalized(input);
        Ok(data)
    }

    /// The most coefficients that the data could inform: the rows that the effects leave, counting
    /// only the rarer outcome of a discrete response.
    pub(crate) fn capacity(&self) -> usize {
        self.informative * self.sampling.free_rows() / self.sampling.rows()
    }

    /// The intercept, `keep`, and the dummies of the factors that there is room for, since those are
    /// not sparse. The largest factors come first. They may fill half the room, or nearly all if
    /// one stands alone, as a panel's units do. That many would bias a logistic fit.
    fn unpenalized(&self, input: &Input) -> Vec<usize> {
        let mut free: BTreeSet<usize> =
            input.intercept.then_some(0).into_iter().chain(input.keep.iter().copied()).collect();
        let mut factors: Vec<&Vec<usize>> =
            input.factors.iter().filter(|dummies| input.standardize && dummies.len() > 1).collect();
        factors.sort_by_key(|dummies| std::cmp::Reverse(dummies.len()));
        let capacity = self.capacity();
        for alike in factors.chunk_by(|a, b| a.len() == b.len()) {
            let (needed, room) = (alike.len() * alike[0].len(), capacity.saturating_sub(free.len()));
            let alone = alike.len() == 1 && !self.family.is_binary();
            if 2 * needed <= room || (alone && needed + UNITS_PER_EQUATION <= room) {
                // Without a penalty, the coefficient of a level that separates the response is infinite.
                let finite =
                    |&j: &usize| !self.family.separates(self.x.col_as_slice(j), &self.response, input.intercept);
                free.extend(alike.iter().flat_map(|dummies| dummies.iter().copied()).filter(finite));
            }
        }
        free.into_iter().collect()
    }

    /// Whether a regressor is constant within units that have several rows.
    pub(crate) fn is_unit_level(&self, parameter: usize) -> bool {
        self.sampling.is_unit_level(self.x.col_as_slice(parameter))
    }

    /// The effects, if they must be fitted again at each θ.
    pub(crate) fn moving_effects(&self) -> Option<&Effects> {
        self.sampling.effects().filter(|_| self.family == Family::POISSON)
    }

    /// w μ′² / V: the weights of the working least-squares problem.
    pub(crate) fn working_weights(&self, index: &[f64]) -> Vec<f64> {
        index.iter().zip(&self.weights).map(|(&eta, w)| w * self.family.weight(eta)).collect()
    }

    /// That problem, with the dispersion that scales its penalties.
    pub(crate) fn linear(&self, index: &[f64]) -> Linear<'static> {
        let rows = index.iter().zip(&self.response).zip(&self.weights);
        let scores = rows.map(|((&eta, &y), w)| w * self.family.score(y, eta)).collect();
        Linear { weights: self.working_weights(index), scores, dispersion: Some(self.dispersion(index)), ties: None }
    }

    /// The projection on moving effects at an index.
    pub(crate) fn sweep_at(&self, index: &[f64]) -> Option<Sweep<'_>> {
        self.moving_effects().map(|effects| Sweep::new(effects, self.working_weights(index)))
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

    /// η = offset + Xθ, with any moving effects at their best for θ.
    pub(crate) fn index(&self, theta: &[f64]) -> Vec<f64> {
        let mut index = self.offset.clone();
        add_columns(&self.x, theta.iter().copied().enumerate().filter(|entry| entry.1 != 0.0), &mut index);
        if let Some(effects) = self.moving_effects() {
            effects.fit_counts(&self.response, &self.weights, &mut index);
        }
        index
    }

    /// μ(η).
    pub(crate) fn means(&self, theta: &[f64]) -> Vec<f64> {
        self.index(theta).into_iter().map(|eta| self.family.mean(eta)).collect()
    }

    /// The dispersion that scales penalties: Σ w score² / Σ w weight, as the family bounds it.
    pub(crate) fn dispersion(&self, index: &[f64]) -> f64 {
        let (mut squares, mut variances) = (0.0, 0.0);
        for ((&eta, &y), w) in index.iter().zip(&self.response).zip(&self.weights) {
            squares += w * self.family.score(y, eta).powi(2);
            variances += w * self.family.weight(eta);
        }
        if self.family == Family::POISSON {
            let means: &[f64] = &index.iter().map(|&eta| self.family.mean(eta)).collect::<Vec<f64>>();
            // The largest counts decide the sum above, and a fit follows those most closely.
            let squared_means: f64 = means.iter().zip(&self.weights).map(|(m, w)| w * m * m).sum();
            squares = squares.max(variances + self.overdispersion(means, means.len()) * squared_means);
        }
        if self.has_proportions() { squares / variances } else { self.family.dispersion(squares / variances) }
    }

    /// α in the variance μ + α μ² of Poisson counts, at which Pearson's statistic equals its degrees of
    /// `freedom` (Breslow, 1984).
    pub(crate) fn overdispersion(&self, means: &[f64], freedom: usize) -> f64 {
        let mut alpha = 0.0;
        // The statistic is convex in α, and its reciprocal concave, so Newton's steps rise to the root.
        for _ in 0..50 {
            let (mut statistic, mut slope) = (0.0, 0.0);
            for (&mean, y) in means.iter().zip(&self.response).filter(|row| *row.0 > 0.0) {
                let term = (y - mean).powi(2) / (mean * (1.0 + alpha * mean));
                (statistic, slope) = (statistic + term, slope + term * mean / (1.0 + alpha * mean));
            }
            if statistic.is_nan() || statistic < (1.0 + 1e-10) * freedom as f64 {
                break;
            }
            alpha += (statistic / freedom as f64 - 1.0) * statistic / slope;
        }
        alpha
    }

    /// Proportions out of many trials have no nominal dispersion once the weights are normalized.
    pub(crate) fn has_proportions(&self) -> bool {
        self.family.is_binary() && self.response.iter().any(|y| y.fract() != 0.0)
    }
}
