//! Intervals, screens, sets and the over-identification test.

use hdel_core::el::{Affine, Probe, Transform};
use hdel_core::method::overid::{self, Choice, Estimate};
use hdel_core::method::pel::Selection;
use hdel_core::method::{sets, Pivots, Start, Subject};
use hdel_core::model::strength::{Kind, Sources};
use hdel_core::model::{diagnosis, Contrast, Model};

use hdel_core::numeric::memory;
use hdel_core::result::interval::{covariance, Interval, Intervals};
use hdel_core::result::{screen, simultaneous};
use hdel_core::Result;

use super::{column, correlation, names, positions, reason, Task};
use crate::read::Fields;
use crate::value::{list, Value};

pub(super) fn start_list(start: &Start, model: &dyn Model) -> Value {
    list!(
        coefficients = model.scaling().external(&start.theta),
        theta = start.theta.clone(),
        adapted = positions(&start.extra_df.index),
        extra_df = start.extra_df.value.clone(),
        status = names(start.flags)
    )
}

/// The roles of a model's columns, and any start that a later call can be given.
pub(super) fn fit_list(model: &dyn Model, start: Option<&Start>) -> Value {
    let [endogenous, excluded] = diagnosis::roles(model);
    list!(
        roles = list!(
            endogenous = positions(endogenous),
            excluded = positions(excluded)
        ),
        start = start.map(|start| start_list(start, model))
    )
}

impl Task<'_> {
    pub(super) fn pivots<'m>(&'m self, model: &'m dyn Model) -> Result<Box<dyn Pivots + 'm>> {
        self.method()?
            .pivots(model, self.origin(model)?, &self.settings, &self.run)
    }

    pub(super) fn targets(&self, model: &dyn Model) -> Vec<Contrast> {
        self.request
            .indices("targets")
            .into_iter()
            .map(|k| model.scaling().contrast(k))
            .collect()
    }

    /// `fun`, if it is an R function. It gets a second argument where it may fail.
    pub(super) fn function(&self) -> Option<impl Fn(&[f64], Probe) -> Result<Vec<f64>> + Sync> {
        let callback = self.request.callback("fun")?;
        Some(move |targets: &[f64], probe: Probe| match probe {
            Probe::Needed => callback.numbers(&[targets]),
            Probe::Exploring => callback.numbers(&[targets, &[]]),
        })
    }

    /// The rows of `fun`, if it is a matrix with a column for each of so many targets.
    pub(super) fn loadings(&self, count: usize) -> Option<Vec<Affine>> {
        let entries = self.request.get("fun")?.as_real_slice()?;
        let constants = self.request.maybe_numbers("constants");
        let row = |(k, loadings): (usize, &[f64])| Affine {
            loadings: loadings.to_vec(),
            constant: constants.map_or(0.0, |constants| constants[k]),
        };
        Some(entries.chunks(count).enumerate().map(row).collect())
    }

    pub fn start_only(&self) -> Result<Value> {
        let model = self.model()?;
        let start = self.start(model.as_ref())?;
        Ok(start_list(&start, model.as_ref()))
    }

    pub fn intervals(&self) -> Result<Value> {
        let model = self.model()?;
        let model = model.as_ref();
        let targets = self.targets(model);
        if let Some(rows) = self.loadings(targets.len()) {
            return self.combinations(model, &targets, &rows);
        }
        let pivots = self.pivots(model)?;
        let intervals = self.intervals_of(pivots.as_ref());
        let run = &self.run;
        let found = match self.function() {
            None => intervals.each(&targets, run)?,
            Some(function) => run.map(self.request.count("outputs"), |k| {
                let output = |targets: &[f64], probe: Probe| Ok(vec![function(targets, probe)?[k]]);
                intervals.one(Subject::new(&targets, Transform::Nonlinear(&output)), run)
            })?,
        };
        self.interval_list(&found, fit_list(model, Some(pivots.start())))
    }

    /// Intervals at the level of the request.
    pub(super) fn intervals_of<'p>(&self, pivots: &'p dyn Pivots) -> Intervals<'p> {
        Intervals::new(pivots, self.request.number("level"), self.keeps_influence())
    }

    /// Whether the units' effects on each estimate are needed.
    pub(super) fn keeps_influence(&self) -> bool {
        self.request.flag("keep_influence") || self.request.flag("covariance")
    }

    /// Some intervals, followed by `more` fields.
    pub(super) fn interval_list(&self, found: &[Interval], more: Value) -> Result<Value> {
        let [keep, summed] = ["keep_influence", "covariance"].map(|name| self.request.flag(name));
        let influence: Vec<&[f64]> = found
            .iter()
            .filter(|i| !i.p_value.is_nan())
            .map(|i| &i.influence[..])
            .collect();
        if keep {
            memory::require(
                influence.first().map_or(0, |effects| effects.len()),
                influence.len(),
            );
        }
        let indices = |field: fn(&Sources) -> &Option<Vec<usize>>| {
            Value::from_values(
                found
                    .iter()
                    .map(|i| field(&i.sources).as_deref().map(positions)),
            )
        };
        let own = list!(
            estimate = column(found, |i| i.estimate),
            low = column(found, |i| i.set.endpoints[0]),
            high = column(found, |i| i.set.endpoints[1]),
            gaps = Value::from_values(found.iter().map(|i| i.set.gaps.concat())),
            robust = column(found, |i| i.robust),
            p_value = column(found, |i| i.p_value),
            flags = Value::from_values(found.iter().map(|i| self.statuses(i.flags))),
            projection = column(found, |i| if i.estimate.is_nan() {
                ""
            } else {
                i.sources.projection.name()
            }),
            reason = column(found, |i| reason(i.sources.reason)),
            correlation = Value::from_values(
                found
                    .iter()
                    .map(|i| correlation(i.sources.correlation.as_ref()))
            ),
            standard_error = column(found, |i| i.standard_error),
            freedom = column(found, |i| i.freedom),
            influence = if keep { influence.concat() } else { Vec::new() },
            covariance = if summed {
                covariance(&influence, &self.run)?
            } else {
                Vec::new()
            },
            controls = indices(|sources| &sources.controls),
            instruments = indices(|sources| &sources.instruments),
            strength = column(found, |i| i.sources.strength.unwrap_or(f64::NAN)),
            programme = column(found, |i| i.sources.programme)
        );
        Ok(own.followed_by(more))
    }

    pub fn covariance(&self) -> Result<Value> {
        let influence: Vec<&[f64]> = self
            .request
            .numbers("influence")
            .chunks(self.request.count("units"))
            .collect();
        Ok(list!(covariance = covariance(&influence, &self.run)?))
    }

    pub fn screen(&self) -> Result<Value> {
        let model = self.model()?;
        let found = screen::screen(
            self.pivots(model.as_ref())?.as_ref(),
            &self.targets(model.as_ref()),
            &self.run,
        )?;
        Ok(list!(
            estimate = column(&found, |s| s.estimate),
            p_value = column(&found, |s| s.p_value),
            flags = Value::from_values(found.iter().map(|s| self.statuses(s.flags))),
            programme = column(&found, |s| s.programme),
            neighbours =
                model.regression().is_some() && sets::has_neighbours(model.as_ref(), &self.run)?,
            projection = column(&found, |s| s.projection.map_or("", Kind::name)),
            reason = column(&found, |s| reason(s.reason))
        ))
    }

    pub fn sets(&self) -> Result<Value> {
        let model = self.regression()?;
        let (found, flags) = sets::sets(
            &model,
            self.request.number("level"),
            &self.settings,
            &self.run,
        )?;
        Ok(list!(
            members = Value::from_values(
                found
                    .iter()
                    .map(|set| column(&set.members, |member| member.0 as i32 + 1))
            ),
            chances = Value::from_values(
                found
                    .iter()
                    .map(|set| column(&set.members, |member| member.1))
            ),
            p_value = column(&found, |set| set.p_value),
            flags = Value::from_values(found.iter().map(|set| self.statuses(set.flags))),
            trouble = self.statuses(flags)
        ))
    }

    pub fn simultaneous(&self) -> Result<Value> {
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

    pub fn overid(&self) -> Result<Value> {
        let model = self.model()?;
        let choice = if let Some(suspects) = self.request.maybe_indices("suspect") {
            Choice::Suspect(suspects)
        } else if self.request.text("moments").is_empty() {
            Choice::Given(self.request.indices("moments"))
        } else {
            let named = [
                ("split", &Choice::Split),
                ("selected", &Choice::Selected),
                ("all", &Choice::All),
            ];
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
                flags: fit.flags("status")?,
            }),
            None => None,
        };
        let request = overid::Request {
            choice,
            level: self.request.number("level"),
            origin: self.origin(model.as_ref())?,
            estimate,
        };
        let test = self
            .method()?
            .test(model.as_ref(), request, &self.settings, &self.run)?;
        Ok(list!(
            statistic = test.statistic,
            critical = test.critical,
            p_value = test.p_value,
            restrictions = test.restrictions as i32,
            moment = column(&test.marginals, |m| m.moment as i32 + 1),
            ratio = column(&test.marginals, |m| m.ratio),
            threshold = column(&test.marginals, |m| m.critical),
            adjusted = column(&test.marginals, |m| m.adjusted),
            components = list!(
                name = column(&test.components, |c| c.name),
                statistic = column(&test.components, |c| c.statistic),
                critical = column(&test.components, |c| c.critical),
                p_value = column(&test.components, |c| c.p_value)
            ),
            coefficients = model.scaling().external(&test.theta),
            projection = test.projection.name(),
            reason = reason(test.reason),
            simulated = test.simulated,
            estimating = positions(&test.selection.moments),
            added = positions(&test.selection.added),
            dropped = positions(&test.selection.dropped),
            flags = self.statuses(test.flags)
        ))
    }
}
