//! Instrumental-variable regression: g = w z (y − xᵀθ).

mod controls;
mod first_stage;
mod jackknife;
mod partialled;
mod robust;
mod two_stage;

use std::sync::{Arc, OnceLock};

use super::fit::Fitted;
use super::glm::Glm;
use super::strength::{Instruments, RobustTest, Roles, Sources};
use super::working::Working;
use super::{Data, Family, Input, Likelihood, Outcome, Regression, Slope};
use crate::numeric::Columns;
use crate::tuning::Tuning;
use crate::{Result, Run};
use first_stage::FirstStage;

/// The model of an input with instruments.
pub fn iv(input: &Input, run: &Run) -> Result<Regression> {
    let (data, linear) = Glm::new(input, Family::GAUSSIAN, run)?;
    Ok(Regression {
        outcome: Arc::new(Iv::new(Arc::new(linear), &data)),
        data,
    })
}

struct Iv {
    /// The residuals are those of a linear model.
    linear: Arc<Glm>,
    roles: Roles,
    first_stage: OnceLock<FirstStage>,
}

impl Iv {
    fn new(linear: Arc<Glm>, data: &Data) -> Self {
        Self {
            linear,
            roles: Roles::new(data),
            first_stage: OnceLock::new(),
        }
    }

    /// The sparse first stage, which is fitted once it is needed.
    fn first_stage(&self, data: &Data, run: &Run) -> Result<&FirstStage> {
        if let Some(stage) = self.first_stage.get() {
            return Ok(stage);
        }
        let stage = FirstStage::new(data, &self.roles, run)?;
        Ok(self.first_stage.get_or_init(|| stage))
    }
}

impl Outcome for Iv {
    fn likelihood(&self) -> &dyn Likelihood {
        self.linear.as_ref()
    }

    fn evaluate(&self, data: &Data, index: &[f64], out: &mut [f64]) {
        self.linear.evaluate(data, index, out);
    }

    fn slope(&self, data: &Data, index: &[f64], change: &[f64], out: &mut [f64]) {
        self.linear.slope(data, index, change, out);
    }

    /// H is the Gram matrix of the fitted regressors.
    fn working<'a>(
        &'a self,
        data: &'a Data,
        index: &[f64],
        run: &Run,
    ) -> Result<Option<Working<'a>>> {
        let stage = self.first_stage(data, run)?;
        let gram = |right| data.gram(&*stage.fitted, right, &data.weights);
        let working = Working::regression(
            gram(&*stage.fitted),
            Box::new(stage),
            data,
            &self.linear.linear(data, index),
        );
        Ok(Some(Working {
            jacobian: Some(Box::new(gram(&*data.x))),
            ..working
        }))
    }

    fn fit<'a>(
        &'a self,
        data: &'a Data,
        tuning: &Tuning,
        run: &Run,
    ) -> Result<(Fitted<'a>, Option<Instruments>)> {
        two_stage::fit(data, &self.roles, tuning.most_bias, run)
            .map(|(fitted, instruments)| (fitted, Some(instruments)))
    }

    fn columns(&self, data: &Data, run: &Run) -> Result<Arc<dyn Columns>> {
        Ok(self.first_stage(data, run)?.fitted.clone())
    }

    fn is_score(&self) -> bool {
        false
    }

    fn slope_kind(&self) -> Slope {
        if self.roles.endogenous.is_empty() {
            Slope::Known
        } else {
            Slope::Estimated
        }
    }

    fn with_design(&self, data: &Data) -> Option<Arc<dyn Outcome>> {
        Some(Arc::new(Self::new(self.linear.clone(), data)))
    }

    fn roles(&self) -> Option<&Roles> {
        Some(&self.roles)
    }

    fn chosen(&self, data: &Data, run: &Run) -> Result<Option<&[Vec<usize>]>> {
        Ok(Some(&self.first_stage(data, run)?.chosen))
    }

    fn robust_test(
        &self,
        data: &Data,

        error: f64,
        sources: &Sources,
        tuning: &Tuning,
        run: &Run,
    ) -> Result<Option<RobustTest>> {
        robust::test(data, &self.roles, error, sources, tuning, run)
    }
}
