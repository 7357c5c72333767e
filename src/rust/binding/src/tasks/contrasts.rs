//! Contrasts of many columns: predictions, long loadings and average effects.

use hdel_core::el::Affine;
use hdel_core::method::effect::{effect, Estimand};
use hdel_core::method::{contrasts, Combination, Pivots, Subject};
use hdel_core::model::{Contrast, Model, Target};

use hdel_core::Result;

use super::inference::fit_list;
use super::Task;
use crate::value::{list, Value};

impl Task<'_> {
    /// Predictions, whose `loadings` on all parameters stand one after another.
    pub fn predictions(&self) -> Result<Value> {
        let model = self.regression()?;
        let run = &self.run;
        let pivots = contrasts(&model, Target::Prediction, &self.settings, run)?;
        let intervals = self.intervals_of(pivots.as_ref());
        let rows: Vec<&[f64]> = self
            .request
            .numbers("loadings")
            .chunks(model.scaling().parameters())
            .collect();
        let constants = self.request.numbers("constants");
        let found = run.map(rows.len(), |k| {
            let (loadings, centre) = model.scaling().combination(rows[k], constants[k]);
            let prediction = Contrast::leading(Target::Prediction, loadings, centre);
            intervals.one(Subject::single(&prediction), run)
        })?;
        self.interval_list(&found, list!())
    }

    /// How one row of `fun` is estimated.
    pub(super) fn combination(
        &self,
        model: &dyn Model,
        targets: &[Contrast],
        row: &Affine,
    ) -> Combination {
        let most = self
            .request
            .get("most_loadings")
            .map_or(usize::MAX, |_| self.request.count("most_loadings"));
        Combination::new(targets, row, most, model.shape().parameters)
    }

    /// The pivots of the rows of `fun` that are spread over many coefficients.
    pub(super) fn diffuse_pivots<'m>(&self, model: &'m dyn Model) -> Result<Box<dyn Pivots + 'm>> {
        let model = model
            .regression()
            .expect("only a built-in model has a limit on loadings");
        contrasts(model, Target::Contrast, &self.settings, &self.run)
    }

    /// The intervals for some `rows` of loadings on the targets.
    pub(super) fn combinations(
        &self,
        model: &dyn Model,
        targets: &[Contrast],
        rows: &[Affine],
    ) -> Result<Value> {
        let combinations: Vec<Combination> = rows
            .iter()
            .map(|row| self.combination(model, targets, row))
            .collect();
        let is_narrow = |combination: &Combination| matches!(combination, Combination::Narrow(_));
        let narrow = if combinations.iter().any(is_narrow) {
            Some(self.pivots(model)?)
        } else {
            None
        };
        let diffuse = if combinations.iter().all(is_narrow) {
            None
        } else {
            Some(self.diffuse_pivots(model)?)
        };

        let of_narrow = narrow.as_deref().map(|pivots| self.intervals_of(pivots));
        let of_diffuse = diffuse.as_deref().map(|pivots| self.intervals_of(pivots));
        let run = &self.run;
        let found = run.map(rows.len(), |k| {
            let (intervals, subject) = match &combinations[k] {
                Combination::Narrow(subject) => (&of_narrow, subject.clone()),
                Combination::Diffuse(contrast) => (&of_diffuse, Subject::single(contrast)),
            };
            intervals
                .as_ref()
                .expect("each kind of row has its pivots")
                .one(subject, run)
        })?;
        self.interval_list(
            &found,
            fit_list(model, narrow.as_deref().map(Pivots::start)),
        )
    }

    pub fn effects(&self) -> Result<Value> {
        let (request, model) = (self.request, self.request.list("model"));
        let estimand = Estimand {
            treatment: request.numbers("treatment"),

            on_treated: request.text("estimand") == "ATT",
            conditional: request.flag("conditional"),
        };
        let finish = |pivots: &dyn Pivots, subject: Subject| {
            self.intervals_of(pivots).one(subject, &self.run)
        };
        let found = model.input(self.method()?, &self.settings, |input| {
            effect(
                &input,
                model.family()?,
                estimand,
                &self.settings,
                &finish,
                &self.run,
            )
        })?;
        let mut interval = found.result;
        interval.flags.insert(found.flags);
        let [before, after] = found.balance;
        self.interval_list(
            &[interval],
            list!(
                before = before,
                after = after,
                chances = found.chances,
                curved = found.curved
            ),
        )
    }
}
