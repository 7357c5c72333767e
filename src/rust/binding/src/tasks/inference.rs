//! Intervals, regions and tests.

use extendr_api::prelude::{list, List};
use hdel_core::el::Law;
use hdel_core::method::overid::{self, Choice, Estimate};
use hdel_core::method::pel::Selection;
use hdel_core::method::{sets, Pivots, Start, Subject};
use hdel_core::model::strength::{Kind, Sources};
use hdel_core::model::{diagnosis, Contrast, Model};
use hdel_core::numeric::linalg::dot;
use hdel_core::result::interval::{covariance, Interval, Intervals};
use hdel_core::result::{region, screen, simultaneous};
use hdel_core::{Error, Result};

use super::{column, names, positions, Task};
use crate::read::Fields;

type Function = Box<dyn Fn(&[f64]) -> Result<Vec<f64>> + Sync>;

fn start_list(start: &Start, model: &dyn Model) -> List {
    list!(
        coefficients = model.scaling().external(&start.theta),
        theta = start.theta.clone(),
        adapted = positions(&start.extra_df.index),
        extra_df = start.extra_df.value.clone(),
        status = names(start.flags)
    )
}

/// One output of a function, or one target where there is no function.
fn component(
    function: Option<&Function>,
    k: usize,
) -> impl Fn(&[f64]) -> Result<Vec<f64>> + Sync + '_ {
    move |targets| {
        Ok(vec![function.map_or_else(
            || Ok(targets[k]),
            |function| function(targets).map(|values| values[k]),
        )?])
    }
}

impl Task<'_> {
    fn pivots<'m>(&'m self, model: &'m dyn Model) -> Result<Box<dyn Pivots + 'm>> {
        self.method()?
            .pivots(model, self.origin(model)?, &self.settings, &self.run)
    }

    fn targets(&self, model: &dyn Model) -> Vec<Contrast> {
        self.request
            .indices("targets")
            .into_iter()
            .map(|k| model.scaling().contrast(k))
            .collect()
    }

    /// `fun`: an R function, or linear combinations stored one after another.
    fn function(&self) -> Option<Function> {
        if let Some(callback) = self.request.callback("fun") {
            return Some(Box::new(move |targets| callback.numbers(&[targets])));
        }
        let weights = self.request.maybe_numbers("fun")?.to_vec();
        Some(Box::new(move |targets| {
            Ok(weights
                .chunks(targets.len())
                .map(|row| dot(row, targets))
                .collect())
        }))
    }

    pub fn start_only(&self) -> Result<List> {
        let model = self.model()?;
        let start = self.method()?.start(
            model.as_ref(),
            self.origin(model.as_ref())?,
            &self.settings,
            &self.run,
        )?;
        Ok(start_list(&start, model.as_ref()))
    }

    pub fn intervals(&self) -> Result<List> {
        let model = self.model()?;
        let (targets, pivots) = (self.targets(model.as_ref()), self.pivots(model.as_ref())?);
        let intervals = Intervals::new(
            pivots.as_ref(),
            self.request.number("level"),
            self.keeps_influence(),
        );
        let run = &self.run;
        let found: Vec<Interval> = match (self.request.callback("fun"), self.function()) {
            (_, None) => intervals.each(&targets, run)?,
            (Some(_), Some(function)) => run.map(self.request.count("outputs"), |k| {
                intervals.one(
                    Subject::new(&targets, Some(&component(Some(&function), k))),
                    run,
                )
            })?,
            (None, Some(_)) => {
                let rows: Vec<&[f64]> = self.request.numbers("fun").chunks(targets.len()).collect();
                run.map(rows.len(), |k| {
                    intervals.combination(&targets, rows[k], run)
                })?
            }
        };
        let [endogenous, excluded] = diagnosis::roles(model.as_ref());
        let roles = list!(
            endogenous = positions(endogenous),
            excluded = positions(excluded)
        );
        self.interval_list(
            &found,
            list!(
                roles = roles,
                start = start_list(pivots.start(), model.as_ref())
            ),
        )
    }

    /// Whether the units' effects on each estimate are needed.
    pub(super) fn keeps_influence(&self) -> bool {
        self.request.flag("keep_influence") || self.request.flag("covariance")
    }

    /// Some intervals, followed by `more` fields.
    pub(super) fn interval_list(&self, found: &[Interval], more: List) -> Result<List> {
        let [keep, summed] = ["keep_influence", "covariance"].map(|name| self.request.flag(name));
        let influence: Vec<&[f64]> = found
            .iter()
            .filter(|i| !i.p_value.is_nan())
            .map(|i| &i.influence[..])
            .collect();
        let indices = |field: fn(&Sources) -> &Option<Vec<usize>>| {
            List::from_values(found.iter().map(|i| {
                field(&i.sources)
                    .as_deref()
                    .map_or_else(|| ().into(), positions)
            }))
        };
        let own = list!(
            estimate = column(found, |i| i.estimate),
            low = column(found, |i| i.endpoints[0]),
            high = column(found, |i| i.endpoints[1]),
            gap_low = column(found, |i| i.gap.map_or(f64::NAN, |gap| gap[0])),
            gap_high = column(found, |i| i.gap.map_or(f64::NAN, |gap| gap[1])),
            robust = column(found, |i| i.robust),
            p_value = column(found, |i| i.p_value),
            flags = List::from_values(found.iter().map(|i| self.statuses(i.flags))),
            projection = column(found, |i| if i.estimate.is_nan() {
                ""
            } else {
                i.sources.projection.name()
            }),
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
        Ok(List::from_pairs(
            own.iter().chain(more.iter()).collect::<Vec<_>>(),
        ))
    }

    pub fn covariance(&self) -> Result<List> {
        let influence: Vec<&[f64]> = self
            .request
            .numbers("influence")
            .chunks(self.request.count("units"))
            .collect();
        Ok(list!(covariance = covariance(&influence, &self.run)?))
    }

    pub fn screen(&self) -> Result<List> {
        let model = self.model()?;
        let found = screen::screen(
            self.pivots(model.as_ref())?.as_ref(),
            &self.targets(model.as_ref()),
            &self.run,
        )?;
        Ok(list!(
            estimate = column(&found, |s| s.estimate),
            p_value = column(&found, |s| s.p_value),
            flags = List::from_values(found.iter().map(|s| self.statuses(s.flags))),
            programme = column(&found, |s| s.programme),
            neighbours =
                model.regression().is_some() && sets::has_neighbours(model.as_ref(), &self.run)?,
            projection = column(&found, |s| s.projection.map_or("", Kind::name))
        ))
    }

    pub fn sets(&self) -> Result<List> {
        let model = self.regression()?;
        let (found, flags) = sets::sets(
            &model,
            self.request.number("level"),
            &self.settings.tuning,
            &self.run,
        )?;
        Ok(list!(
            members = List::from_values(
                found
                    .iter()
                    .map(|set| column(&set.members, |member| member.0 as i32 + 1))
            ),
            chances = List::from_values(
                found
                    .iter()
                    .map(|set| column(&set.members, |member| member.1))
            ),
            p_value = column(&found, |set| set.p_value),
            flags = List::from_values(found.iter().map(|set| self.statuses(set.flags))),
            trouble = self.statuses(flags)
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
        let (model, function) = (self.model()?, self.function());
        let (targets, pivots) = (self.targets(model.as_ref()), self.pivots(model.as_ref())?);
        let laws = [("normal", Law::Normal), ("chisq", Law::ChiSquare)];
        let law = self
            .request
            .get("limit")
            .map(|_| self.request.choice("limit", &laws))
            .transpose()?;
        let values = self.request.maybe_numbers("values").unwrap_or_default();
        let joint = match region::evaluate(
            pivots.as_ref(),
            &targets,
            function.as_deref().map(|f| f as _),
            values,
            law,
            &self.run,
        ) {
            Err(Error::Failed(flags)) => {
                return Ok(list!(
                    flags = self.statuses(flags),
                    start = start_list(pivots.start(), model.as_ref())
                ));
            }
            other => other?,
        };
        let (mut flags, mut extent) = (joint.flags, Vec::new());
        let critical = joint
            .distribution
            .critical(1.0 - self.request.number("level"));
        for k in (0..joint.estimate.len()).filter(|_| self.request.flag("extent")) {
            let own = component(function.as_ref(), k);
            let own = (function.is_some() || targets.len() > 1).then_some(&own as _);
            let (endpoints, trouble) =
                region::extent(pivots.as_ref(), &targets, own, critical, &self.run)?;
            extent.extend(endpoints);
            flags.insert(trouble);
        }
        Ok(list!(
            p_values = column(&joint.ratios, |&ratio| joint.distribution.p_value(ratio)),
            ratios = joint.ratios,
            estimate = joint.estimate,
            standard_errors = joint.standard_errors,
            critical = critical,
            projection = joint.sources.projection.name(),
            robust = joint.robust,
            programme = joint.sources.programme,
            extent = extent,
            flags = self.statuses(flags),
            start = start_list(pivots.start(), model.as_ref())
        ))
    }

    pub fn overid(&self) -> Result<List> {
        let model = self.model()?;
        let choice = if self.request.text("moments").is_empty() {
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
            coefficients = model.scaling().external(&test.theta),
            projection = test.projection.name(),
            simulated = test.simulated,
            estimating = positions(&test.selection.moments),
            added = positions(&test.selection.added),
            dropped = positions(&test.selection.dropped),
            flags = self.statuses(test.flags)
        ))
    }
}
