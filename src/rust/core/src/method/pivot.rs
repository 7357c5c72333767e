//! A pivot: a statistic of the hypothesized value, with the distribution that it has at the true one.

use faer::Mat;

use super::path::Path;
use super::{Start, Subject};
use crate::el::{Distribution, Law, Ratio, Score, Studentized, Survey};
use crate::error::fail;
use crate::model::strength::Sources;
use crate::model::{Contrast, Model};
use crate::numeric::linalg::dot;
use crate::tuning::is_handful;
use crate::{Flags, Result, Run, Status};

/// A method at work on one model.
pub trait Pivots: Sync {
    /// θ*, which a later call may be given to save finding it again.
    fn start(&self) -> &Start;

    /// How many single targets are worth preparing together.
    fn batch_size(&self) -> usize {
        1
    }

    /// Work for each of several single targets that is cheaper done together.
    fn prepare(&self, targets: &[Contrast], _run: &Run) -> Result<Vec<Subject<'static>>> {
        Ok(targets.iter().map(Subject::single).collect())
    }

    /// The pivot of a subject.
    fn pivot<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Pivot<'a>>;
}

/// A function of the hypothesized value that is zero at the estimate.
pub enum Statistic<'a> {
    /// The EL ratio.
    El(Box<Ratio<'a>>),
    /// The jackknife score test.
    Jackknife(Box<Score<'a>>),
    /// The test of unpenalized equations, whose variance is taken at the hypothesized value.
    Studentized(Box<Studentized<'a, Path<'a>>>),
}

/// A statistic with all that a result needs to know of it.
pub struct Pivot<'a> {
    /// The statistic.
    pub statistic: Statistic<'a>,
    /// What it is compared with.
    pub distribution: Distribution,
    /// The trouble that is known so far.
    pub flags: Flags,
    /// What it rests on.
    pub sources: Sources,
}

impl<'a> Pivot<'a> {
    /// The pivot of an EL ratio, with the flags that its fit and its instruments call for.
    pub(super) fn new(
        ratio: Ratio<'a>,
        distribution: Distribution,
        flags: Flags,
        sources: Sources,
    ) -> Self {
        let flags = flags
            .with(ratio.flags())
            .with(Status::WeakInstruments.when(sources.weak));
        Self {
            statistic: Statistic::El(Box::new(ratio)),
            distribution,
            flags,
            sources,
        }
    }

    /// A statistic that was restored, and whose trouble is known already.
    pub fn restored(statistic: Statistic<'a>, distribution: Distribution) -> Self {
        Self {
            statistic,
            distribution,
            flags: Flags::NONE,
            sources: Sources::default(),
        }
    }

    /// The ratio against χ², with no allowance but that for absorbed effects.
    pub(super) fn asymptotic(
        model: &dyn Model,
        mut ratio: Ratio<'a>,
        flags: Flags,
        sources: Sources,
    ) -> Result<Self> {
        let flags = flags.with(few_units(
            ratio.effective_units()?.fewest,
            model.shape().units,
        ));
        let (dimension, factor) = (ratio.estimate.len(), 1.0 / model.sampling().retained(0.0));
        Ok(Self::new(
            ratio,
            Distribution {
                law: Law::ChiSquare,
                dimension,
                factor,
            },
            flags,
            sources,
        ))
    }

    /// The estimate.
    pub fn estimate(&self) -> &[f64] {
        match &self.statistic {
            Statistic::El(ratio) => &ratio.estimate,
            Statistic::Jackknife(score) => &score.estimate,
            Statistic::Studentized(test) => &test.estimate,
        }
    }

    /// Minus each unit's first-order effect on the estimate, a column for each component.
    pub fn influence(&self) -> &Mat<f64> {
        match &self.statistic {
            Statistic::El(ratio) => &ratio.influence,
            Statistic::Jackknife(score) => &score.influence,
            Statistic::Studentized(test) => &test.influence,
        }
    }

    /// The first-order standard error of one component.
    pub fn standard_error(&self, component: usize) -> f64 {
        dot(
            self.influence().col_as_slice(component),
            self.influence().col_as_slice(component),
        )
        .sqrt()
    }

    /// Whether it holds however weak the instruments are.
    pub fn is_robust(&self) -> bool {
        match self.statistic {
            Statistic::El(_) => false,
            Statistic::Jackknife(_) => true,
            // Only a model with instruments says so.
            Statistic::Studentized(_) => self.sources.strength.is_some(),
        }
    }

    /// The survey of a scalar quantity, if that is a nonlinear function.
    pub fn survey(&mut self) -> Result<Option<&Survey>> {
        match &mut self.statistic {
            Statistic::El(ratio) => Ok(ratio.surveys()?.first()),
            Statistic::Jackknife(score) => Ok(score.survey()),
            Statistic::Studentized(test) => Ok(test.surveys()?.first()),
        }
    }

    /// The statistic at a value. Any trouble in finding it joins the flags.
    pub fn at(&mut self, value: &[f64], run: &Run) -> Result<f64> {
        let (statistic, flags) = match &mut self.statistic {
            Statistic::El(ratio) => ratio.at(value, &self.distribution, run)?,
            Statistic::Jackknife(score) => (score.at(value[0])?, Flags::NONE),
            Statistic::Studentized(test) => test.at(value, &self.distribution, run)?,
        };
        self.flags.insert(flags);
        Ok(statistic)
    }
}

/// A model whose start has failed, so that nothing can be said of any target.
pub(super) struct Failed(pub Start);

impl Pivots for Failed {
    fn start(&self) -> &Start {
        &self.0
    }

    fn pivot<'a>(&'a self, _: Subject<'a>, _: &'a Run) -> Result<Pivot<'a>> {
        fail(self.0.flags)
    }
}

/// Flags a target that rests on a handful of units, as a rare dummy does, unless all are few.
pub(super) fn few_units(effective: f64, units: usize) -> Flags {
    Status::HighLeverage.when(is_handful(effective, units))
}
