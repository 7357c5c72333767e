//! A lone endogenous regressor, whose set must hold however weak its instruments are.
//!
//! A first stage that is fitted or chosen on the errors that it then tests biases the score. Where
//! that could matter, a jackknife score test takes the place of the EL ratio.

mod controls;
mod jackknife;
mod stage;

use super::limit::{Spread, limit};
use crate::el::Ratio;
use crate::method::{Ratios, Start, Subject, few_units};
use crate::model::index::{Data, IndexModel};
use crate::model::instruments::Roles;
use crate::numeric::linalg::from_columns;
use crate::outcome::{fail, or_else_status};
use crate::tuning::{Tuning, UNITS_PER_EQUATION, WEAK};
use crate::{Result, Run, Status};
use jackknife::Jackknife;
use stage::Stage;

/// The ratios of an IV model, with that of its endogenous regressor guarded.
pub struct Guarded<'m> {
    inner: Box<dyn Ratios + 'm>,
    data: &'m Data,
    roles: Roles,
    target: usize,
    tuning: Tuning,
}

impl<'m> Guarded<'m> {
    /// The `inner` ratios as they are, unless the model has just one endogenous regressor.
    pub fn wrap(model: &'m IndexModel, inner: Box<dyn Ratios + 'm>, tuning: Tuning) -> Box<dyn Ratios + 'm> {
        let data = model.data();
        let Some(roles) = data.z.as_ref().filter(|_| tuning.jackknife).map(|z| Roles::new(&data.x, z)) else {
            return inner;
        };
        match roles.endogenous(&data.x)[..] {
            [target] => Box::new(Self { inner, data, roles, target, tuning }),
            _ => inner,
        }
    }

    fn guard(&self, ratio: &mut Ratio, run: &Run) -> Result<()> {
        let (used, strength) = (ratio.sources.instruments.clone().unwrap_or_default(), ratio.sources.strength);
        let (weak, count) = (ratio.sources.weak, used.len() as f64);
        // Half the bias that the instruments may have costs under one point of coverage.
        let tolerance = 0.5 * self.tuning.most_bias;
        let offered = self.roles.offered();
        // The score of K instruments with the concentration μ² is off by at most (K − 1) / μ standard errors.
        if !weak && used.len() == offered.len() && count - 1.0 <= tolerance * (count * strength.unwrap_or(0.0)).sqrt() {
            return Ok(());
        }
        let controls = match &ratio.sources.controls {
            Some(selected) => controls::choose(self.data, self.target, selected, [&used, &offered], &self.tuning, run)?,
            None => (0..self.data.x.ncols()).collect(),
        };
        let stage = Stage::new(self.data, &self.roles, self.target, &controls, run)?;
        if stage.rows() < UNITS_PER_EQUATION && ratio.sparse {
            return fail(Status::NotSparse);
        }
        let overfitted = stage.estimate(&used, run)?;
        let margin = tolerance * ratio.standard_error(0);
        // Instruments that were chosen by luck look strong only in the sample that chose them.
        let agrees = |test: &Jackknife| {
            !weak && test.quotient.far() >= WEAK && (test.quotient.root() - overfitted).abs() <= margin
        };
        let Some(test) = stage.best_test(&used, agrees, run)? else { return Ok(()) };
        ratio.sources.controls = ratio.sparse.then_some(controls);
        self.replace(ratio, test, &stage)
    }

    fn replace(&self, ratio: &mut Ratio, test: Jackknife, stage: &Stage) -> Result<()> {
        let Jackknife { quotient, influence, effective, .. } = test;
        let (units, left) = (influence.len(), stage.share_left());
        let most_freedom = (units as f64 * left - 1.0).max(1.0);
        ratio.limit =
            limit(Spread { dimension: 1, freedom: effective * left, most_freedom, retained: 1.0, bartlett: 1.0 })?;
        // The usual estimate stands while the set holds it.
        if quotient.at(ratio.estimate[0]) > ratio.limit.critical(0.05) && quotient.root().is_finite() {
            ratio.estimate[0] = quotient.root();
            ratio.influence = from_columns(units, 1, |_, out| out.copy_from_slice(&influence));
        }
        // A weak fit is mostly its controls, and so looks collinear with them.
        if ratio.sources.weak && matches!(ratio.status, Status::Collinear | Status::NotConverged) {
            ratio.status = Status::WeakInstruments;
        }
        ratio.flag(few_units(&[effective], self.data.sampling.units()));
        (ratio.robust, ratio.working_variance) = (Some(quotient), None);
        Ok(())
    }
}

impl Ratios for Guarded<'_> {
    fn start(&self) -> &Start {
        self.inner.start()
    }

    fn batch_size(&self) -> usize {
        self.inner.batch_size()
    }

    fn prepare(&self, targets: &[usize], run: &Run) -> Result<Vec<Subject<'static>>> {
        self.inner.prepare(targets, run)
    }

    fn ratio<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Ratio<'a>> {
        let guarded = subject.targets == [self.target] && subject.function.is_none();
        let mut ratio = self.inner.ratio(subject, run)?;
        if guarded {
            let outcome = self.guard(&mut ratio, run);
            or_else_status(outcome, |status| {
                ratio.flag(if status.is_fatal() { Status::WeakInstruments } else { status })
            })?;
        }
        Ok(ratio)
    }
}
