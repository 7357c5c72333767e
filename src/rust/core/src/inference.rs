//! From a model and θ* to the calibrated EL ratio of any targets.

use std::sync::Arc;

use faer::Mat;

use crate::initial::{Start, classical};
use crate::linalg::{Sparse, dot, from_columns, moved, times};
use crate::model::{Jacobian, Model, Moments, Separation};
use crate::outcome::{Attempt, refuse};
use crate::projection::{self, Calibrated};
use crate::ratio::{Anchored, Fit, Full, Function, Law, Quantity, Ratio, bartlett, leverages, tail_allowance};
use crate::{Method, Result, Run, Settings, Status};

/// The powers of two finite-sample factors, set by simulation (docs/method.md).
const LEVERAGE_POWER: f64 = 0.8;
const SPARE_POWER: f64 = 1.5;

/// A first-stage F statistic below this is weak (Staiger and Stock, 1997).
const WEAK: f64 = 10.0;

/// Flags a target's instrument as weak, allowing for the F that choosing among r yields by chance.
pub fn selected_strength(model: &dyn Model, target: usize, row: &Sparse, direction: &Sparse) -> Status {
    let chance = 2.0 * (model.shape().moments as f64).ln() * model.instruments_chosen(target) as f64;
    Status::WeakInstruments.when(model.first_stage(row, direction).is_some_and(|f| f < WEAK + chance))
}

/// Whether an instrument that was fitted from `spare` + 1 others is weak.
pub fn is_weak(model: &dyn Model, row: &Sparse, direction: &Sparse, spare: usize) -> bool {
    model.first_stage(row, direction).is_some_and(|f| f < WEAK * (spare + 1) as f64)
}

/// What a ratio is about: some targets, or a function of them.
pub struct Subject<'a> {
    targets: Vec<usize>,
    function: Option<Function<'a>>,
    prepared: Option<Sparse>,
}

impl<'a> Subject<'a> {
    /// The targets themselves, if there is no function.
    pub fn new(targets: &[usize], function: Option<Function<'a>>) -> Self {
        Self { targets: targets.to_vec(), function, prepared: None }
    }
}

/// The work that all targets share.
pub struct Inference<'m> {
    model: &'m dyn Model,
    start: &'m Start,
    settings: &'m Settings,
    engine: Engine<'m>,
}

enum Engine<'m> {
    /// Nothing can be said of any target.
    Failed(Status),
    /// The fit, and each unit's leverage among the equations.
    Profile(Arc<Fit>, Vec<f64>),
    Projected {
        point: Box<dyn Moments<'m> + 'm>,
        rows: Rows<'m>,
        aliased: Vec<bool>,
    },
}

enum Rows<'m> {
    Paper(Box<dyn Jacobian + 'm>),
    Calibrated(Box<Calibrated<'m>>),
}

impl<'m> Inference<'m> {
    /// Prepares inference around θ*.
    pub fn new(model: &'m dyn Model, start: &'m Start, settings: &'m Settings, run: &Run) -> Result<Self> {
        let engine = if start.status.is_fatal() {
            Engine::Failed(start.status)
        } else if settings.method.is_classical() {
            classical::fit(model, &start.theta, run)?.map_or_else(Engine::Failed, |fit| {
                let leverages = leverages(&fit.values);
                Engine::Profile(Arc::new(fit), leverages)
            })
        } else {
            let point = model.at(&start.theta)?;
            if !point.is_finite() {
                return refuse(crate::initial::NOT_FINITE);
            }
            model.check_fit(&start.theta)?;
            let rows = match settings.method {
                Method::Paper => Rows::Paper(point.mean_jacobian()?),
                _ => Rows::Calibrated(Box::new(Calibrated::new(model, point.as_ref(), start, settings, run)?)),
            };
            Engine::Projected { point, rows, aliased: model.aliased(run)? }
        };
        Ok(Self { model, start, settings, engine })
    }

    /// Work for each of several single targets that is cheaper done together.
    pub fn prepare(&self, targets: &[usize], run: &Run) -> Result<Vec<Subject<'static>>> {
        let prepared = match &self.engine {
            Engine::Projected { rows: Rows::Calibrated(calibrated), .. } => calibrated.prepare(targets, run)?,
            _ => vec![None; targets.len()],
        };
        Ok(targets
            .iter()
            .zip(prepared)
            .map(|(&k, prepared)| Subject { prepared, ..Subject::new(&[k], None) })
            .collect())
    }

    /// How many targets are worth preparing together.
    pub fn batch_size(&self) -> usize {
        if matches!(self.engine, Engine::Projected { rows: Rows::Calibrated(_), .. }) { 20 } else { 1 }
    }

    /// The ratio for some targets, or for a function of them.
    pub fn ratio<'a>(&'a self, subject: Subject<'a>, run: &Run) -> Attempt<Ratio<'a>> {
        let targets = &subject.targets;
        let trouble = targets.iter().map(|&k| self.model.trouble(k)).fold(self.start.status, Status::max);
        let attempt = match &self.engine {
            _ if trouble.is_fatal() => Err(trouble),
            Engine::Failed(status) => Err(*status),
            Engine::Profile(fit, leverages) => self.profiled(fit, leverages, targets, subject.function)?,
            Engine::Projected { aliased, .. } if targets.iter().any(|&k| aliased[k]) => Err(Status::NotIdentified),
            Engine::Projected { point, rows, .. } => self.projected(point.as_ref(), rows, subject, run)?,
        };
        Ok(attempt.and_then(|mut ratio| {
            ratio.status = ratio.status.max(trouble);
            if ratio.status.is_fatal() { Err(ratio.status) } else { Ok(ratio) }
        }))
    }

    fn profiled<'a>(
        &'a self,
        fit: &Arc<Fit>,
        leverage: &[f64],
        targets: &[usize],
        function: Option<Function<'a>>,
    ) -> Attempt<Ratio<'a>> {
        let (shape, scaling) = (self.model.shape(), self.model.scaling());
        let zero = vec![0.0; shape.parameters];
        let origin = targets.iter().map(|&k| scaling.value(&zero, k)).collect();
        let map = from_columns(shape.parameters, targets.len(), |k, out| {
            scaling.gradient(targets[k]).iter().for_each(|(j, v)| out[j] = v)
        });
        let weak = (0..targets.len()).any(|k| {
            let [row, direction] =
                [&fit.sensitivity, &fit.covariance].map(|m| Sparse::from_dense(&times(m, map.col_as_slice(k))));
            is_weak(self.model, &row, &direction, fit.spare())
        });
        let mut ratio = match Ratio::new(Box::new(Full(self.model)), fit.clone(), Quantity { origin, map, function })? {
            Ok(ratio) => ratio,
            Err(status) => {
                return Ok(Err(
                    status.max(Status::Separation.when(self.model.separation(&fit.estimate) != Separation::None))
                ));
            }
        };
        ratio.status = ratio.status.max(Status::WeakInstruments.when(weak));
        if self.settings.method == Method::Corrected {
            let nuisance = (shape.parameters - fit.null_space.len() - ratio.limit.dimension) as f64;
            calibrate(&mut ratio, (1.0 - nuisance / shape.rows as f64) * shape.units as f64, fit.spare())?;
            // Profiling lets the units that matter most to the target also bend the other equations.
            let own = leverages(&ratio.influence);
            let shared = dot(&own, &moved(leverage, -1.0, &own)) / ratio.limit.dimension as f64;
            ratio.limit.factor /= (1.0 - shared).max(0.25).powf(LEVERAGE_POWER);
        }
        Ok(Ok(ratio))
    }

    fn projected<'a>(
        &'a self,
        point: &dyn Moments<'m>,
        rows: &Rows,
        subject: Subject<'a>,
        run: &Run,
    ) -> Attempt<Ratio<'a>> {
        let Subject { ref targets, function, prepared } = subject;
        let (shape, scaling, count) = (self.model.shape(), self.model.scaling(), targets.len());
        let attempt = match rows {
            Rows::Calibrated(calibrated) => calibrated.project(targets, prepared, run)?,
            Rows::Paper(gradient) => {
                let tau = self.settings.tau.unwrap_or_else(|| projection::paper_tau(shape.parameters, shape.units));
                projection::paper(gradient.as_ref(), targets, tau, self.settings.equations, run)?
            }
        };
        let projection = match attempt {
            Ok(projection) => projection,
            Err(status) => return Ok(Err(status)),
        };
        let mut equations = point.project(&projection.rows, &projection.directions);
        let fit = match Fit::new(equations.as_mut(), &vec![0.0; count], run)? {
            Ok(fit) => Arc::new(fit),
            Err(status) => return Ok(Err(status)),
        };
        if projection.least_squares {
            equations = Box::new(Anchored::new(equations, &fit)?);
        }
        let origin = targets.iter().map(|&k| scaling.value(&self.start.theta, k)).collect();
        let map =
            Mat::from_fn(count, count, |j, k| if j == k { projection.reach * scaling.scale[targets[k]] } else { 0.0 });
        let spare = fit.spare();
        let mut ratio = match Ratio::new(equations, fit, Quantity { origin, map, function })? {
            Ok(ratio) => ratio,
            Err(status) => return Ok(Err(status)),
        };
        let first_rows = projection.rows.iter().step_by(projection.rows.len() / count);
        let strengths = first_rows
            .zip(&projection.directions)
            .zip(targets)
            .map(|((row, direction), &k)| selected_strength(self.model, k, row, direction));
        ratio.status = strengths.fold(ratio.status.max(projection.status), Status::max);
        if self.settings.method == Method::Calibrated {
            calibrate(&mut ratio, projection.residual_df, spare)?;
            ratio.limit.factor *= projection.inflation;
        }
        Ok(Ok(ratio))
    }
}

/// Replaces the χ² limit by Hotelling's, inflated for the scores' kurtosis and for `spare`
/// equations whose weights were estimated.
fn calibrate(ratio: &mut Ratio, residual_df: f64, spare: usize) -> Result<()> {
    let dimension = ratio.limit.dimension;
    let left = residual_df - spare as f64;
    if left < dimension as f64 + 1.0 {
        return refuse(format!(
            "`parm` asks for {dimension} restriction(s) at once, but only {left:.1} degrees of freedom are left after the nuisance fit.\n\
             Use fewer targets or `equations`, or more observations."
        ));
    }
    ratio.limit.law = Law::Hotelling(left);
    let bartlett = bartlett(&ratio.influence);
    ratio.limit.stretch = (bartlett - 1.0) / (5.0 * (dimension as f64).sqrt());
    ratio.limit.factor = (bartlett + tail_allowance(&ratio.influence)) * (residual_df / left).powf(SPARE_POWER);
    Ok(())
}
