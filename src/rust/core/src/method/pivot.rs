//! A pivot: a statistic of the hypothesized value, with the distribution that it has at the true one.

use faer::Mat;

use super::nodewise::Residual;
use super::Start;
use crate::el::{Distribution, Function, Law, Quantity, Quotient, Ratio};
use crate::error::fail;
use crate::model::strength::Sources;
use crate::model::{diagnosis, Contrast, Model};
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

/// What a pivot is about: some targets, or a function of them.
#[derive(Clone)]
pub struct Subject<'a> {
    pub(super) targets: Vec<Contrast>,
    pub(super) function: Option<Function<'a>>,
    /// A single target's nodewise regression, where that was found along with others.
    pub(super) prepared: Option<Residual>,
    /// What each unit adds to a single target's error beside its score, where the target is itself a mean over units.
    pub(super) added: Vec<f64>,
}

impl<'a> Subject<'a> {
    /// The targets themselves, if there is no function.
    pub fn new(targets: &[Contrast], function: Option<Function<'a>>) -> Self {
        Self {
            targets: targets.to_vec(),
            function,
            prepared: None,
            added: Vec::new(),
        }
    }

    /// One target.
    pub fn single(target: &Contrast) -> Self {
        Self::new(std::slice::from_ref(target), None)
    }

    /// The target, if it is about one and nothing else.
    pub(super) fn alone(&self) -> Option<&Contrast> {
        self.targets
            .first()
            .filter(|_| self.targets.len() == 1 && self.function.is_none())
    }

    /// The subject as a function of steps s from θ, each of which moves one target by `stretch` s. Every target
    /// is then multiplied by a `factor`.
    pub(super) fn quantity(&self, theta: &[f64], stretch: f64, factor: f64) -> Quantity<'a> {
        let (targets, count) = (&self.targets, self.targets.len());
        Quantity {
            origin: targets
                .iter()
                .map(|target| factor * target.value(theta))
                .collect(),
            map: Mat::from_fn(count, count, |j, k| {
                if j == k {
                    factor * stretch * targets[k].unit
                } else {
                    0.0
                }
            }),
            function: self.function,
        }
    }

    /// The start's flags and the targets' own, unless they leave no number to report.
    pub(super) fn trouble(&self, model: &dyn Model, start: &Start) -> Result<Flags> {
        let own = self
            .targets
            .iter()
            .map(|target| diagnosis::of_parameter(model, target.parameter));
        let flags = own.fold(start.flags, Flags::with);
        if flags.is_fatal() {
            fail(flags)
        } else {
            Ok(flags)
        }
    }
}

/// A function of the hypothesized value that is zero at the estimate.
pub enum Statistic<'a> {
    /// The EL ratio.
    El(Box<Ratio<'a>>),
    /// The jackknife score test, with an estimate that it accepts and the units' influence on that.
    Jackknife(Quotient, [f64; 1], Mat<f64>),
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

    /// The ratio against χ², with no allowance but that for absorbed effects.
    pub(super) fn asymptotic(
        model: &dyn Model,
        mut ratio: Ratio<'a>,
        flags: Flags,
        sources: Sources,
    ) -> Result<Self> {
        let flags = flags.with(few_units(&ratio.effective_units()?, model.shape().units));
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
            Statistic::Jackknife(_, estimate, _) => estimate,
        }
    }

    /// Minus each unit's first-order effect on the estimate, a column for each component.
    pub fn influence(&self) -> &Mat<f64> {
        match &self.statistic {
            Statistic::El(ratio) => &ratio.influence,
            Statistic::Jackknife(_, _, influence) => influence,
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
        matches!(self.statistic, Statistic::Jackknife(..))
    }

    /// The statistic at a value. Any trouble in finding it joins the flags.
    pub fn at(&mut self, value: &[f64], run: &Run) -> Result<f64> {
        let (statistic, flags) = match &mut self.statistic {
            Statistic::El(ratio) => ratio.at(value, &self.distribution, run)?,
            Statistic::Jackknife(quotient, ..) => (quotient.at(value[0]), Flags::NONE),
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
pub(super) fn few_units(effective: &[f64], units: usize) -> Flags {
    Status::HighLeverage.when(effective.iter().any(|&count| is_handful(count, units)))
}
