//! Contrasts of many columns: predictions, long loadings and average effects.

use hdel_core::method::effect::{effects, Estimand};
use hdel_core::method::{contrasts, Pivots, Subject};
use hdel_core::model::Model;
use hdel_core::result::interval::{Interval, Intervals};
use hdel_core::Result;

use super::Task;
use crate::value::{list, Value};

impl Task<'_> {
    /// The `loadings` on all parameters stand one contrast after another.
    pub fn contrasts(&self) -> Result<Value> {
        let (request, run, model) = (self.request, &self.run, self.regression()?);
        let pivots = contrasts(&model, request.flag("aimed"), &self.settings, run)?;
        let intervals = Intervals::new(
            pivots.as_ref(),
            request.number("level"),
            self.keeps_influence(),
        );
        let (loadings, constants, count) = (
            request.numbers("loadings"),
            request.numbers("constants"),
            model.shape().parameters,
        );
        let found = run.map(constants.len(), |k| {
            let contrast =
                model
                    .scaling()
                    .combination(&loadings[k * count..][..count], constants[k], None);
            intervals.one(Subject::single(&contrast), run)
        })?;
        self.interval_list(&found, list!())
    }

    pub fn effects(&self) -> Result<Value> {
        let (request, model) = (self.request, self.request.list("model"));
        let estimand = Estimand {
            treatment: request.numbers("treatment"),
            groups: &request.indices("groups"),
            on_treated: request.text("estimand") == "ATT",
            conditional: request.flag("conditional"),
        };
        let finish = |pivots: &dyn Pivots, subject: Subject| {
            Intervals::new(pivots, request.number("level"), self.keeps_influence())
                .one(subject, &self.run)
        };
        let found = model.input(self.method()?, &self.settings, |input| {
            effects(
                &input,
                model.family()?,
                estimand,
                &self.settings,
                &finish,
                &self.run,
            )
        })?;
        let balance = |when: usize| {
            found
                .iter()
                .flat_map(|effect| effect.balance[when].clone())
                .collect::<Vec<f64>>()
        };
        let chances: Vec<f64> = estimand
            .groups
            .iter()
            .enumerate()
            .map(|(i, &group)| found[group].chances[i])
            .collect();
        let intervals: Vec<Interval> = found
            .iter()
            .map(|effect| Interval {
                flags: effect.result.flags.with(effect.flags),
                ..effect.result.clone()
            })
            .collect();
        self.interval_list(
            &intervals,
            list!(before = balance(0), after = balance(1), chances = chances),
        )
    }
}
