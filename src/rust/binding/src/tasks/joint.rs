//! Joint tests and regions.

use hdel_core::el::{Distribution, Function, Law, Transform};
use hdel_core::method::{Combination, Pivot, Pivots, Saved, Subject};
use hdel_core::model::Model;
use hdel_core::result::region::{evaluate, Region};
use hdel_core::{Error, Result};

use super::inference::start_list;
use super::{column, correlation, reason, Task};
use crate::saved;
use crate::value::{list, Value};

impl Task<'_> {
    /// The statistic at any `values`, and the region if its `extent` is asked for.
    pub fn joint(&self) -> Result<Value> {
        let model = self.model()?;

        let function = self.function();
        let function = function.as_ref().map(|function| function as Function);
        let (pivots, subject) = self.hypothesis(model.as_ref(), function)?;
        let start = start_list(pivots.start(), model.as_ref());
        let found = match pivots.pivot(subject, &self.run) {
            Ok(pivot) => self.answers(pivot, model.as_ref(), function, start),
            Err(Error::Failed(flags)) => Ok(list!(flags = self.statuses(flags), start = start)),
            Err(error) => Err(error),
        };
        found
    }

    /// The subject of the request, with the pivots that serve it. One row of loadings is treated as in an interval.
    fn hypothesis<'m, 'f>(
        &'m self,
        model: &'m dyn Model,
        function: Option<Function<'f>>,
    ) -> Result<(Box<dyn Pivots + 'm>, Subject<'f>)> {
        let targets = self.targets(model);
        let subject = match (function, self.loadings(targets.len())) {
            (Some(function), _) => Subject::new(&targets, Transform::Nonlinear(function)),
            (None, None) => Subject::new(&targets, Transform::Identity),
            (None, Some(rows)) if rows.len() > 1 => Subject::new(&targets, Transform::Linear(rows)),
            (None, Some(rows)) => match self.combination(model, &targets, &rows[0]) {
                Combination::Narrow(subject) => subject,
                Combination::Diffuse(contrast) => {
                    return Ok((self.diffuse_pivots(model)?, Subject::single(&contrast)))
                }
            },
        };
        Ok((self.pivots(model)?, subject))
    }

    fn answers(
        &self,
        mut pivot: Pivot,
        model: &dyn Model,
        function: Option<Function>,
        start: Value,
    ) -> Result<Value> {
        let dimension = pivot.estimate().len();
        let distribution = match self.request.get("limit") {
            None => pivot.distribution,
            Some(_) => {
                let laws = [("normal", Law::Normal), ("chisq", Law::ChiSquare)];
                Distribution::new(self.request.choice("limit", &laws)?, dimension)
            }
        };
        let critical = distribution.critical(1.0 - self.request.number("level"));
        let values = self.request.maybe_numbers("values").unwrap_or_default();
        let ratios = evaluate(&mut pivot, values, &self.run)?;

        let statistic = self
            .request
            .flag("extent")
            .then(|| Saved::new(&pivot.statistic));
        let mut extent = Vec::new();
        let mut gaps = Vec::new();
        if let Some(saved) = &statistic {
            let region = Region {
                model,
                saved,
                function,
                distribution,
                critical,
            };
            for k in 0..dimension {
                let (set, flags) = region.extent(k, &self.run)?;
                extent.extend(set.endpoints);
                gaps.push(set.gaps.concat());
                pivot.flags.insert(flags);
            }
        }
        let standard_errors: Vec<f64> = (0..dimension).map(|k| pivot.standard_error(k)).collect();
        Ok(list!(
            p_values = column(&ratios, |&ratio| distribution.p_value(ratio)),
            ratios = ratios,
            estimate = pivot.estimate().to_vec(),
            standard_errors = standard_errors,
            critical = critical,
            projection = pivot.sources.projection.name(),
            reason = reason(pivot.sources.reason),
            correlation = correlation(pivot.sources.correlation.as_ref()),
            robust = pivot.is_robust(),
            programme = pivot.sources.programme,
            extent = extent,
            gaps = Value::from_values(gaps),
            statistic = statistic.map(saved::write),
            flags = self.statuses(pivot.flags),
            start = start
        ))
    }

    /// The statistic that a region saved, at some `values`.
    pub fn retrace(&self) -> Result<Value> {
        let model = self.model()?;
        let function = self.function();
        let function = function.as_ref().map(|function| function as Function);
        let saved = saved::read(&self.request.list("statistic"));
        let statistic = saved.restore(model.as_ref(), function, &self.run)?;
        // The region has its critical value, so this distribution plays no part.
        let mut pivot = Pivot::restored(statistic, Distribution::new(Law::ChiSquare, 1));
        let ratios = evaluate(&mut pivot, self.request.numbers("values"), &self.run)?;
        Ok(list!(ratios = ratios))
    }
}
