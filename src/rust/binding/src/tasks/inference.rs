//! Intervals, regions and tests.

use extendr_api::prelude::{List, list};
use hdel_core::el::{Law, Sources};
use hdel_core::method::overid::{self, Choice, Estimate};
use hdel_core::method::pel::Selection;
use hdel_core::method::{Ratios, Start, Subject};
use hdel_core::model::{Model, diagnosis};
use hdel_core::numeric::linalg::dot;
use hdel_core::result::interval::{Interval, Intervals, covariance};
use hdel_core::result::{region, screen, simultaneous};
use hdel_core::{Error, Result};

use super::{Task, column, positions};
use crate::read::Fields;

type Function = Box<dyn Fn(&[f64]) -> Result<Vec<f64>> + Sync>;

fn start_list(start: &Start, model: &dyn Model) -> List {
    list!(
        coefficients = model.scaling().external(&start.theta),
        theta = start.theta.clone(),
        adapted = positions(&start.extra_df.index),
        extra_df = start.extra_df.value.clone(),
        status = start.status.name()
    )
}

/// One output of a function, or one target where there is no function.
fn component(function: Option<&Function>, k: usize) -> impl Fn(&[f64]) -> Result<Vec<f64>> + Sync + '_ {
    move |targets| {
        Ok(vec![function.map_or_else(|| Ok(targets[k]), |function| function(targets).map(|values| values[k]))?])
    }
}

impl Task<'_> {
    fn ratios<'m>(&'m self, model: &'m dyn Model) -> Result<Box<dyn Ratios + 'm>> {
        self.method()?.ratios(model, self.origin(model)?, &self.settings, &self.run)
    }

    /// `fun`: an R function, or linear combinations stored one after another.
    fn function(&self) -> Option<Function> {
        if let Some(callback) = self.request.callback("fun") {
            return Some(Box::new(move |targets| callback.numbers(&[targets])));
        }
        let weights = self.request.maybe_numbers("fun")?.to_vec();
        Some(Box::new(move |targets| Ok(weights.chunks(targets.len()).map(|row| dot(row, targets)).collect())))
    }

    pub fn start_only(&self) -> Result<List> {
        let model = self.model()?;
        let start = self.method()?.start(model.as_ref(), self.origin(model.as_ref())?, &self.settings, &self.run)?;
        Ok(start_list(&start, model.as_ref()))
    }

    pub fn intervals(&self) -> Result<List> {
        let (model, targets) = (self.model()?, self.request.indices("targets"));
        let ratios = self.ratios(model.as_ref())?;
        let [keep, summed] = ["keep_influence", "covariance"].map(|name| self.request.flag(name));
        let intervals = Intervals::new(ratios.as_ref(), self.request.number("level"), keep || summed);
        let run = &self.run;
        let found: Vec<Interval> = match self.function() {
            None => intervals.each(&targets, run)?,
            Some(function) => run.map(self.request.count("outputs"), |k| {
                intervals.one(Subject::new(&targets, Some(&component(Some(&function), k))), run)
            })?,
        };
        let influence: Vec<&[f64]> = found.iter().filter(|i| !i.p_value.is_nan()).map(|i| &i.influence[..]).collect();
        let indices = |field: fn(&Sources) -> &Option<Vec<usize>>| {
            List::from_values(found.iter().map(|i| field(&i.sources).as_deref().map_or_else(|| ().into(), positions)))
        };
        let [endogenous, excluded] = diagnosis::roles(model.as_ref()).unwrap_or_default();
        Ok(list!(
            estimate = column(&found, |i| i.estimate),
            low = column(&found, |i| i.limits[0]),
            high = column(&found, |i| i.limits[1]),
            gap_low = column(&found, |i| i.gap.map_or(f64::NAN, |gap| gap[0])),
            gap_high = column(&found, |i| i.gap.map_or(f64::NAN, |gap| gap[1])),
            robust = column(&found, |i| i.robust),
            p_value = column(&found, |i| i.p_value),
            status = column(&found, |i| i.status.name()),
            sparse = column(&found, |i| i.sparse.map_or(f64::NAN, f64::from)),
            standard_error = column(&found, |i| i.standard_error),
            freedom = column(&found, |i| i.freedom),
            influence = if keep { influence.concat() } else { Vec::new() },
            covariance = if summed { covariance(&influence, run)? } else { Vec::new() },
            controls = indices(|sources| &sources.controls),
            instruments = indices(|sources| &sources.instruments),
            strength = column(&found, |i| i.sources.strength.unwrap_or(f64::NAN)),
            programme = column(&found, |i| i.sources.programme),
            roles = list!(endogenous = positions(&endogenous), excluded = positions(&excluded)),
            start = start_list(ratios.start(), model.as_ref())
        ))
    }

    pub fn covariance(&self) -> Result<List> {
        let influence: Vec<&[f64]> = self.request.numbers("influence").chunks(self.request.count("units")).collect();
        Ok(list!(covariance = covariance(&influence, &self.run)?))
    }

    pub fn screen(&self) -> Result<List> {
        let model = self.model()?;
        let found = screen::screen(self.ratios(model.as_ref())?.as_ref(), &self.request.indices("targets"), &self.run)?;
        Ok(list!(
            estimate = column(&found, |s| s.estimate),
            p_value = column(&found, |s| s.p_value),
            status = column(&found, |s| s.status.name()),
            programme = column(&found, |s| s.programme),
            sparse = column(&found, |s| s.sparse.map_or(f64::NAN, f64::from))
        ))
    }

    pub fn simultaneous(&self) -> Result<List> {
        let request = self.request;
        let joint = simultaneous::calibrate(
            request.numbers("influence"),
            request.numbers("p_values"),
            request.number("level"),
            &self.settings,
            &self.run,
        )?;
        Ok(list!(level = joint.level, p_values = joint.p_values))
    }

    pub fn joint(&self) -> Result<List> {
        let (model, targets, function) = (self.model()?, self.request.indices("targets"), self.function());
        let ratios = self.ratios(model.as_ref())?;
        let laws = [("normal", Law::Normal), ("chisq", Law::ChiSquare)];
        let law = self.request.get("limit").map(|_| self.request.choice("limit", &laws)).transpose()?;
        let values = self.request.maybe_numbers("values").unwrap_or_default();
        let joint = match region::evaluate(
            ratios.as_ref(),
            &targets,
            function.as_deref().map(|f| f as _),
            values,
            law,
            &self.run,
        ) {
            Err(Error::Failed(status)) => {
                return Ok(list!(status = status.name(), start = start_list(ratios.start(), model.as_ref())));
            }
            other => other?,
        };
        let (mut status, mut extent) = (joint.status, Vec::new());
        let critical = joint.limit.critical(1.0 - self.request.number("level"));
        for k in (0..joint.estimate.len()).filter(|_| self.request.flag("extent")) {
            let own = component(function.as_ref(), k);
            let own = (function.is_some() || targets.len() > 1).then_some(&own as _);
            let (limits, trouble) = region::extent(ratios.as_ref(), &targets, own, critical, &self.run)?;
            extent.extend(limits);
            status = status.max(trouble);
        }
        Ok(list!(
            p_values = column(&joint.ratios, |&ratio| joint.limit.p_value(ratio)),
            ratios = joint.ratios,
            estimate = joint.estimate,
            standard_errors = joint.standard_errors,
            critical = critical,
            sparse = joint.sparse,
            robust = joint.robust,
            programme = joint.sources.programme,
            extent = extent,
            status = status.name(),
            start = start_list(ratios.start(), model.as_ref())
        ))
    }

    pub fn overid(&self) -> Result<List> {
        let model = self.model()?;
        let choice = if self.request.text("moments").is_empty() {
            Choice::Given(self.request.indices("moments"))
        } else {
            let named = [("split", &Choice::Split), ("selected", &Choice::Selected), ("all", &Choice::All)];
            self.request.choice("moments", &named)?.clone()
        };
        let estimate = match self.request.get("fit").map(Fields::new) {
            Some(fit) => Some(Estimate {
                theta: model.scaling().internal(fit.numbers("corrected")),
                selection: Selection {
                    moments: fit.indices("moments"),
                    added: fit.indices("added"),
                    dropped: fit.maybe_indices("dropped").unwrap_or_default(),
                },
                status: fit.status()?,
            }),
            None => None,
        };
        let request = overid::Request {
            choice,
            level: self.request.number("level"),
            origin: self.origin(model.as_ref())?,
            estimate,
        };
        let test = self.method()?.test(model.as_ref(), request, &self.settings, &self.run)?;
        Ok(list!(
            statistic = test.statistic,
            critical = test.critical,
            p_value = test.p_value,
            restrictions = test.restrictions as i32,
            moment = column(&test.marginals, |m| m.moment as i32 + 1),
            ratio = column(&test.marginals, |m| m.ratio),
            threshold = column(&test.marginals, |m| m.critical),
            coefficients = model.scaling().external(&test.theta),
            sparse = test.sparse,
            simulated = test.simulated,
            estimating = positions(&test.selection.moments),
            added = positions(&test.selection.added),
            dropped = positions(&test.selection.dropped),
            status = test.status.name()
        ))
    }
}
