//! The methods: each goes from a model to the EL ratio of any targets, and to a test of the model.
//! One is chosen by [`named`], and nothing else asks which it was.

mod adaptive;
mod calibrated;
mod classical;
pub mod overid;
mod paper;
pub mod pel;
pub mod pilot;
pub mod projection;
mod start;

pub use start::{Origin, Start, finite_point};

use crate::el::{Function, Ratio};
use crate::model::{Model, diagnosis};
use crate::outcome::{choose, fail};
use crate::tuning::{FEW_UNITS, SMALL_SAMPLE};
use crate::{Result, Run, Settings, Status};

/// A construction of intervals and tests.
pub trait Method: Sync {
    /// Whether it works on standardized data.
    fn standardizes(&self) -> bool {
        true
    }

    /// θ*: the estimate around which it works.
    fn start(&self, model: &dyn Model, origin: Origin, settings: &Settings, run: &Run) -> Result<Start>;

    /// The work that the rows and limits of all targets share.
    fn ratios<'m>(
        &self,
        model: &'m dyn Model,
        origin: Origin,
        settings: &'m Settings,
        run: &Run,
    ) -> Result<Box<dyn Ratios + 'm>>;

    /// Tests whether some θ satisfies all the equations.
    fn test(&self, model: &dyn Model, request: overid::Request, settings: &Settings, run: &Run)
    -> Result<overid::Test>;

    /// The penalized EL estimate.
    fn penalized(&self, model: &dyn Model, request: &pel::Request, settings: &Settings, run: &Run) -> Result<pel::Fit>;
}

/// The method of a name.
pub fn named(name: &str) -> Result<&'static dyn Method> {
    let methods: [(&str, &dyn Method); 3] =
        [("calibrated", &calibrated::Calibrated), ("paper", &paper::Paper), ("classical", &classical::Classical)];
    choose("method", name, &methods)
}

/// A method at work on one model.
pub trait Ratios: Sync {
    /// θ*, which a later call may be given to save finding it again.
    fn start(&self) -> &Start;

    /// How many single targets are worth preparing together.
    fn batch_size(&self) -> usize {
        1
    }

    /// Work for each of several single targets that is cheaper done together.
    fn prepare(&self, targets: &[usize], _run: &Run) -> Result<Vec<Subject<'static>>> {
        Ok(targets.iter().map(|&k| Subject::new(&[k], None)).collect())
    }

    /// The ratio of a subject, with its limit.
    fn ratio<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Ratio<'a>>;
}

/// What a ratio is about: some targets, or a function of them.
pub struct Subject<'a> {
    targets: Vec<usize>,
    function: Option<Function<'a>>,
    prepared: Option<calibrated::Residual>,
}

impl<'a> Subject<'a> {
    /// The targets themselves, if there is no function.
    pub fn new(targets: &[usize], function: Option<Function<'a>>) -> Self {
        Self { targets: targets.to_vec(), function, prepared: None }
    }
}

/// The ratios of a model whose start has failed, so that nothing can be said of any target.
struct Failed(Start);

impl Ratios for Failed {
    fn start(&self) -> &Start {
        &self.0
    }

    fn ratio<'a>(&'a self, _: Subject<'a>, _: &'a Run) -> Result<Ratio<'a>> {
        fail(self.0.status)
    }
}

/// The worst of the start's status and the targets' own, unless that leaves no number to report.
fn trouble(model: &dyn Model, start: &Start, targets: &[usize]) -> Result<Status> {
    let worst = targets.iter().map(|&k| diagnosis::trouble(model, k)).fold(start.status, Status::max);
    if worst.is_fatal() { fail(worst) } else { Ok(worst) }
}

/// Flags a target that rests on a handful of units, as a rare dummy does, unless all are few.
fn few_units(effective: &[f64], units: usize) -> Status {
    Status::HighLeverage.when(effective.iter().any(|&k| k < FEW_UNITS.min(units as f64 / SMALL_SAMPLE)))
}
