//! The data of a built-in model, on the internal scale.

mod contrast;
mod design;
mod input;
mod merged;
mod response;
mod scaling;
mod sparing;

pub use contrast::{Contrast, Target};
pub use input::{Entries, Input};
pub(crate) use merged::add_to_keys;
pub use response::Response;
pub use scaling::Scaling;

use std::sync::Arc;

use super::sampling::{Effects, Groups, Sampling, Sweep, Swept};
use crate::error::refuse;
use crate::model::Family;
use crate::numeric::lasso::DesignGram;
use crate::numeric::linalg::{deviation, effective_number, mean, rms, Orthonormal, Sparse};
use crate::numeric::memory::zeros;
use crate::numeric::{Beside, Columns};
use crate::tuning::is_handful;
use crate::{Flags, Result, Run, Status};
use design::{standardized, Design, Recipe};
use merged::Merged;

/// The data in internal order and units.
pub struct Data {
    pub(crate) x: Arc<dyn Columns>,
    pub(crate) z: Option<Arc<dyn Columns>>,
    pub(crate) response: Vec<f64>,
    pub(crate) offset: Vec<f64>,
    /// Weights of the rows, with mean 1.
    pub(crate) weights: Vec<f64>,
    /// The number of trials in each row of a binary response, unless it is a share of an unknown number.
    pub(crate) trials: Option<Vec<f64>>,
    pub(crate) sampling: Arc<Sampling>,
    pub(crate) kind: Response,
    pub(crate) scaling: Scaling,
    /// The parameters that are never penalized, in order.
    pub(crate) free: Vec<usize>,
    /// The flag for too few events.
    pub(crate) rarity: Flags,
    /// The response's internal unit.
    pub(crate) unit: f64,
    informative: usize,
    /// What [`Response::bounded_sides`] finds.
    sides: Option<[usize; 2]>,
}

impl Data {
    /// Makes the one working copy of the input.
    pub fn new(input: &Input, kind: Response, run: &Run) -> Result<Self> {
        let (rarity, groups) = (kind.rarity(input.y), input.units.map(Groups::new));
        let twins = groups.clone().filter(|_| input.merge);
        let size = input.y.len() * usize::from(twins.is_some() && !input.absorb.is_empty());
        let (mut sampled, merged) = run.both(
            size,
            || Ok(sampling_of(input, groups)),
            || Ok(twins.and_then(|groups| Merged::new(input, &groups))),
        )?;
        let length = input.y.len();
        let mut trials = kind.trials(input.y, input.weights);
        if let Some(merged) = &merged {
            trials = trials.map(|trials| merged.totals(&trials));
        }
        let input = &merged
            .as_ref()
            .map_or(*input, |merged| merged.replace(input));
        if merged.is_some() {
            sampled = sampling_of(input, input.units.map(Groups::new));
        }
        let (rows, (sampling, weights)) = (input.y.len(), sampled);

        // Removing the effects once serves a linear model, and strata. For counts the weights move with θ.
        let kept: Option<Vec<u32>> = merged.as_ref().map(|merged| {
            (0..rows)
                .map(|row| merged.firsts[sampling.source(row)] as u32)
                .collect()
        });
        let recipe = Recipe {
            length,
            sources: kept.as_deref().or(sampling.order()),
            sampling: &sampling,
            intercept: input.intercept,
            standardize: input.standardize,
            keep_level: kind == Response::Count,
        };
        let mut offset = input
            .offset
            .map_or_else(|| zeros(rows), |offset| sampling.arrange(offset));
        let prepare = |mut response: Vec<f64>, offset: &mut [f64]| {
            let (mut centre, mut spread) = (0.0, 1.0);
            if kind.is_location() {
                if input.offset.is_some() {
                    response
                        .iter_mut()
                        .zip(offset)
                        .for_each(|(y, o)| *y -= std::mem::take(o));
                }
                if input.standardize {
                    (centre, spread) = standardized(&mut response, recipe.centres());
                }
                sampling
                    .sweep()
                    .map(|sweep| sweep.residualize(&mut response, run))
                    .transpose()?;
            }
            Ok((response, centre, spread))
        };
        let (x, (response, centre, spread)) = run.both(
            rows * usize::from(sampling.sweep().is_some()),
            || Design::new(input.x, &recipe, run),
            || prepare(sampling.arrange(input.y), &mut offset),
        )?;
        let z = input.z.map(|z| Design::new(z, &recipe, run)).transpose()?;
        if kind.is_location() && sampling.sweep().is_some() && response.iter().all(|&y| y == 0.0) {
            return refuse(
                "The factors in `absorb` fit `y` exactly, so there is no variation left to explain.\n\
                 Absorb fewer or coarser factors.",
            );
        }
        let scaling = Scaling {
            intercept: input.intercept,
            scale: x.spread.iter().map(|s| spread / s).collect(),
            shift: x.centre.iter().zip(&x.spread).map(|(c, s)| c / s).collect(),
            centre,
            recoding: None,
        };
        let (x, z, informative) = (x.columns, z.map(|z| z.columns), kind.informative(&response));
        let free = Vec::new();
        let mut data = Self {
            sides: kind.bounded_sides(&response),
            x,
            z,
            response,
            offset,
            weights,
            trials: trials.map(|trials| sampling.arrange(&trials)),
            sampling: Arc::new(sampling),
            kind,
            scaling,
            free,
            rarity,
            unit: spread,
            informative,
        };
        data.spare(input, input.factors.iter());
        Ok(data)
    }

    /// The same rows with other columns, of which the first is any intercept.
    pub(crate) fn with_columns(&self, x: faer::Mat<f64>) -> Self {
        let (response, offset, weights) = (
            self.response.clone(),
            self.offset.clone(),
            self.weights.clone(),
        );
        let (scaling, free) = (
            Scaling {
                intercept: self.scaling.intercept,
                ..Scaling::identity(x.ncols())
            },
            (0..x.ncols()).collect(),
        );
        Self {
            x: Arc::new(x),
            z: None,
            response,
            offset,
            weights,
            trials: self.trials.clone(),
            sampling: self.sampling.clone(),
            scaling,
            free,
            ..*self
        }
    }

    /// The most coefficients that the data could inform: the rows that the effects leave, counting
    /// only the rarer outcome of a discrete response.
    pub(crate) fn capacity(&self) -> usize {
        self.informative * self.sampling.free_rows() / self.sampling.rows()
    }

    /// The number of columns that a penalty chooses among. Copies that were merged count once.
    pub(crate) fn candidates(&self) -> usize {
        self.x.ncols() - self.copies()
    }

    /// That number without the companions, which is the most that the columns can span.
    pub(crate) fn span(&self) -> usize {
        self.scaling.parameters() - self.copies()
    }

    fn copies(&self) -> usize {
        let recoding = self.scaling.recoding.as_ref();
        recoding.map_or(0, |recoding| recoding.copies)
    }

    /// The weighted columns, less what the unpenalized ones explain of them.
    pub(crate) fn beside_free(&self, run: &Run) -> Result<Arc<dyn Columns>> {
        let is_even = self.weights.iter().all(|&w| w == self.weights[0]);
        // The columns are centred already.
        if is_even && self.free.len() <= usize::from(self.scaling.intercept) {
            return Ok(self.x.clone());
        }
        let roots = self.weights.iter().map(|w| w.sqrt()).collect();
        let source = Arc::new(Swept::new(self.x.clone(), None, roots));
        let fill = |a: usize, out: &mut [f64]| {
            out.copy_from_slice(&source.column(self.free[a]));
            Ok(())
        };
        let basis = Orthonormal::new(self.x.nrows(), self.free.len(), fill, run)?;
        Ok(Arc::new(Beside { source, basis }))
    }

    /// Whether a regressor is constant within units that have several rows.
    pub(crate) fn is_unit_level(&self, parameter: usize) -> bool {
        self.sampling.is_grouped() && self.sampling.is_unit_level(&self.x.stored(parameter))
    }

    /// The effects, if they must be fitted again at each θ.
    pub(crate) fn moving_effects(&self) -> Option<&Arc<Effects>> {
        self.sampling
            .effects()
            .filter(|_| self.kind == Response::Count)
    }

    /// The projection on moving effects at an index.
    pub(crate) fn sweep_at(&self, index: &[f64]) -> Option<Sweep> {
        let weights = || {
            index
                .iter()
                .zip(&self.weights)
                .map(|(&eta, w)| w * Family::POISSON.weight(eta))
                .collect()
        };
        self.moving_effects()
            .map(|effects| Sweep::new(effects.clone(), weights()))
    }

    pub(crate) fn instruments(&self) -> &dyn Columns {
        self.z.as_deref().unwrap_or(&*self.x)
    }

    /// Whether a threshold on one regressor predicts part of the response perfectly, beside a `constant` if there is one.
    pub(crate) fn separates(&self, parameter: usize, constant: bool) -> bool {
        self.sides.is_some_and(|counts| {
            self.kind
                .separates(&self.x.stored(parameter), &self.response, counts, constant)
        })
    }

    /// Aᵀ W B / n, for some `weights` of the rows.
    pub(crate) fn gram<'a>(
        &self,
        left: &'a dyn Columns,
        right: &'a dyn Columns,
        weights: &[f64],
    ) -> DesignGram<'a> {
        DesignGram::weighted(
            left,
            right,
            weights
                .iter()
                .map(|w| w / self.sampling.units() as f64)
                .collect(),
        )
    }

    /// η = offset + Xθ, with any moving effects at their best for θ.
    pub(crate) fn index(&self, theta: &[f64]) -> Vec<f64> {
        let mut index = self.offset.clone();
        self.x.add_product(&Sparse::from_dense(theta), &mut index);
        if let Some(effects) = self.moving_effects() {
            effects.fit_counts(&self.response, &self.weights, &mut index);
        }
        index
    }

    /// Refuses a fit whose `errors` y − μ leave no noise to measure.
    pub(crate) fn check_errors(&self, errors: &[f64]) -> Result<()> {
        if !self.kind.is_outcome() && rms(errors) < 1e-6 * deviation(&self.response) {
            return refuse(
                "The regressors fit `y` exactly, so there is no noise to measure.\n\
                 Check that `x` does not hold the response, or columns computed from it.",
            );
        }
        Ok(())
    }

    /// Flags a target that a handful of events decide, however many the other rows have. They count by the squared
    /// weighted products of its instrument with the rows' `events`.
    pub(crate) fn few_events(
        &self,
        instrument: &[f64],
        events: impl Iterator<Item = f64>,
    ) -> Flags {
        let rows = events.zip(instrument.iter().zip(&self.weights));
        let squares: Vec<f64> = rows
            .map(|(event, (a, w))| (a * w * event).powi(2))
            .collect();
        Status::RareClass.when(is_handful(effective_number(&squares), squares.len()))
    }
}

/// How the rows of an input were sampled, given its units, and their weights in internal order with the mean 1.
fn sampling_of(input: &Input, units: Option<Groups>) -> (Sampling, Vec<f64>) {
    let rows = input.y.len();
    let units = units.map(|units| match input.visits {
        Some(visits) => {
            let subject = |row: usize| input.subjects.map(|subjects| subjects[row]);
            units.sorted_by(|row| (subject(row), visits[row]))
        }
        None => units,
    });
    let mut sampling = Sampling::new(rows, units);
    if let Some(subjects) = input.subjects {
        sampling = sampling.nesting(subjects);
    }
    let mut weights = input
        .weights
        .map_or_else(|| vec![1.0; rows], |weights| sampling.arrange(weights));
    if let Some(average) = input.weights.map(mean) {
        weights.iter_mut().for_each(|w| *w /= average);
    }
    (
        sampling
            .absorbing(input.absorb, input.slopes, &weights)
            .linking(input.links),
        weights,
    )
}
