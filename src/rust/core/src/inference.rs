//! From a model and θ* to the calibrated EL ratio of any targets.

use std::sync::Arc;

use faer::Mat;

use crate::calibration::{allow_for_few_units, allow_for_profiling, calibrate};
use crate::el::{Anchored, Fit, Function, Quantity, Ratio, leverages};
use crate::initial::{Start, classical};
use crate::model::diagnosis;
use crate::model::{Full, Model, Moments, Separation};
use crate::numeric::Jacobian;
use crate::numeric::linalg::{Sparse, from_columns, times};
use crate::outcome::{fail, or_else_status, refuse};
use crate::projection::{self, Calibrated};
use crate::{Error, Method, Result, Run, Settings, Status};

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
            let fit = classical::fit(model, &start.theta, run);
            or_else_status(
                fit.and_then(|fit| Ok((leverages(&fit.values, run)?, fit)))
                    .map(|(leverages, fit)| Engine::Profile(Arc::new(fit), leverages)),
                Engine::Failed,
            )?
        } else {
            let point = model.at(&start.theta)?;
            if !point.is_finite() {
                return refuse(crate::initial::NOT_FINITE);
            }
            diagnosis::check_fit(model, &start.theta)?;
            let rows = match settings.method {
                Method::Paper => Rows::Paper(point.mean_jacobian()?),
                _ => Rows::Calibrated(Box::new(Calibrated::new(model, point.as_ref(), start, settings, run)?)),
            };
            Engine::Projected { point, rows, aliased: diagnosis::aliased(model, run)? }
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
    pub fn ratio<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Ratio<'a>> {
        let targets = &subject.targets;
        let trouble = targets.iter().map(|&k| diagnosis::trouble(self.model, k)).fold(self.start.status, Status::max);
        let mut ratio = match &self.engine {
            _ if trouble.is_fatal() => fail(trouble),
            Engine::Failed(status) => fail(*status),
            Engine::Profile(fit, leverages) => self.profiled(fit, leverages, targets, subject.function, run),
            Engine::Projected { aliased, .. } if targets.iter().any(|&k| aliased[k]) => fail(Status::NotIdentified),
            Engine::Projected { point, rows, .. } => self.projected(point.as_ref(), rows, subject, run),
        }?;
        if ratio.status.is_fatal() {
            return fail(ratio.status);
        }
        ratio.status = ratio.status.max(trouble);
        allow_for_few_units(&mut ratio, self.settings.method)?;
        Ok(ratio)
    }

    fn profiled<'a>(
        &'a self,
        fit: &Arc<Fit>,
        leverage: &[f64],
        targets: &[usize],
        function: Option<Function<'a>>,
        run: &'a Run,
    ) -> Result<Ratio<'a>> {
        let (shape, scaling) = (self.model.shape(), self.model.scaling());
        let zero = vec![0.0; shape.parameters];
        let origin = targets.iter().map(|&k| scaling.value(&zero, k)).collect();
        let map = from_columns(shape.parameters, targets.len(), |k, out| {
            scaling.gradient(targets[k]).iter().for_each(|(j, v)| out[j] = v)
        });
        let weak = (0..targets.len()).any(|k| {
            let [row, direction] =
                [&fit.sensitivity, &fit.covariance].map(|m| Sparse::from_dense(&times(m, map.col_as_slice(k))));
            diagnosis::is_weak(self.model, &row, &direction, fit.spare())
        });
        let equations = Box::new(Full { model: self.model, run });
        let mut ratio = match Ratio::new(equations, fit.clone(), Quantity { origin, map, function }) {
            Err(Error::Failed(_)) if diagnosis::separation(self.model, &fit.estimate) != Separation::None => {
                fail(Status::Separation)
            }
            other => other,
        }?;
        ratio.status = ratio.status.max(Status::WeakInstruments.when(weak));
        if self.settings.method == Method::Corrected {
            let nuisance = (shape.parameters - fit.null_space.len() - ratio.limit.dimension) as f64;
            calibrate(&mut ratio, self.model.sampling().units_left(nuisance), fit.spare(), run)?;
            allow_for_profiling(&mut ratio, leverage, run)?;
        }
        Ok(ratio)
    }

    fn projected<'a>(
        &'a self,
        point: &dyn Moments<'m>,
        rows: &Rows,
        subject: Subject<'a>,
        run: &Run,
    ) -> Result<Ratio<'a>> {
        let Subject { ref targets, function, prepared } = subject;
        let (shape, scaling, count) = (self.model.shape(), self.model.scaling(), targets.len());
        let projection = match rows {
            Rows::Calibrated(calibrated) => calibrated.project(targets, prepared, run)?,
            Rows::Paper(gradient) => {
                let tau = self.settings.tau.unwrap_or_else(|| projection::paper_tau(shape.parameters, shape.units));
                projection::paper(gradient.as_ref(), targets, tau, self.settings.equations, run)?
            }
        };
        let mut equations = point.project(&projection.rows, &projection.directions);
        let fit = Arc::new(Fit::new(equations.as_mut(), &vec![0.0; count], run)?);
        if projection.least_squares {
            equations = Box::new(Anchored::new(equations, &fit)?);
        }
        let origin = targets.iter().map(|&k| scaling.value(&self.start.theta, k)).collect();
        let map =
            Mat::from_fn(count, count, |j, k| if j == k { projection.reach * scaling.scale[targets[k]] } else { 0.0 });
        let spare = fit.spare();
        let mut ratio = Ratio::new(equations, fit, Quantity { origin, map, function })?;
        let first_rows = projection.rows.iter().step_by(projection.rows.len() / count);
        ratio.status = ratio.status.max(projection.status);
        for ((row, direction), &k) in first_rows.zip(&projection.directions).zip(targets) {
            ratio.status = ratio.status.max(diagnosis::selected_strength(self.model, k, row, direction, run)?);
        }
        if self.settings.method == Method::Calibrated {
            calibrate(&mut ratio, projection.residual_df, spare, run)?;
            ratio.limit.factor *= projection.inflation;
        }
        Ok(ratio)
    }
}
