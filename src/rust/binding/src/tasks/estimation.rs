//! The paper's building blocks, the pilot fits, and the checks of a user's equations and labels.

use extendr_api::prelude::Robj;
use hdel_core::error::fail;
use hdel_core::method::projection::{paper_tau, sequential};
use hdel_core::method::{finite_point, pel, pilot};
use hdel_core::method::{Origin, Start};
use hdel_core::model::quantile::Smoothing;
use hdel_core::model::Model;
use hdel_core::numeric::simplex::Solution;
use hdel_core::numeric::{Dense, Jacobian};
use hdel_core::Result;
use unicode_normalization::UnicodeNormalization;

use super::{column, entries, names, positions, Task};
use crate::value::{list, Value};

impl Task<'_> {
    pub fn inspect(&self) -> Result<Value> {
        let model = self.request.list("model").custom()?;
        let mismatch = model
            .check_jacobian()?
            .map_or_else(Vec::new, |(j, k, given, found)| {
                vec![j as f64 + 1.0, k as f64 + 1.0, given, found]
            });
        Ok(list!(
            step_units = model.steps().to_vec(),
            mismatch = mismatch
        ))
    }

    pub fn block_length(&self) -> Result<Value> {
        let [bandwidth, shorter] =
            pilot::block_lengths(self.model()?.as_ref(), &self.settings, &self.run)?;
        Ok(list!(bandwidth = bandwidth, shorter_bandwidth = shorter))
    }

    pub fn visit_covariance(&self) -> Result<Value> {
        let found = pilot::visit_covariance(&self.regression()?, &self.settings, &self.run)?;
        Ok(list!(visit_covariance = entries(&found)))
    }

    pub fn residuals(&self) -> Result<Value> {
        let model = self.regression()?;
        let Start { theta, flags, .. } =
            self.method()?
                .start(&model, Origin::Own, &self.settings, &self.run)?;
        if flags.is_fatal() {
            return fail(flags);
        }
        Ok(list!(
            residuals = model.residuals(&theta),
            coefficients = model.scaling().external(&theta)
        ))
    }

    pub fn shape(&self) -> Result<Value> {
        let fields = self.request.list("model");
        let build = |shape: f64| {
            fields.with("theta", shape).regression(
                self.method()?,
                self.design(),
                None,
                &self.settings,
                &self.run,
            )
        };
        let (shape, flags) = pilot::shape(build, &self.settings, &self.run)?;
        Ok(list!(theta = shape, pilot = names(flags)))
    }

    pub fn smoothing(&self) -> Result<Value> {
        let fields = self.request.list("model");
        let build = |smoothing: Option<&Smoothing>| {
            fields.regression(
                self.method()?,
                self.design(),
                smoothing,
                &self.settings,
                &self.run,
            )
        };
        let (Smoothing { width, shares }, flags) =
            pilot::smoothing(build, fields.number("quantile"), &self.settings, &self.run)?;
        Ok(list!(
            smoothing = width,
            narrowing = shares,
            pilot = names(flags)
        ))
    }

    /// The canonical composition of some labels, under which those that print alike are equal.
    pub fn compose(&self) -> Result<Value> {
        let labels = self
            .request
            .get("labels")
            .and_then(Robj::as_str_vector)
            .unwrap_or_default();
        Ok(list!(
            labels = column(&labels, |label| label.nfc().collect::<String>())
        ))
    }

    pub fn pel(&self) -> Result<Value> {
        let model = self.model()?;
        let levels = |name: &str| {
            self.request
                .maybe_numbers(name)
                .unwrap_or_default()
                .to_vec()
        };
        let request = pel::Request {
            penalty: self.request.penalty("penalty")?,
            moment_penalty: self.request.penalty("moment_penalty")?,
            pi: levels("pi"),
            nu: levels("nu"),
            initial: self.initial(model.as_ref()),
        };
        let fit = self
            .method()?
            .penalized(model.as_ref(), &request, &self.settings, &self.run)?;
        let grid = list!(
            pi = column(&fit.grid, |c| c.pi),
            nu = column(&fit.grid, |c| c.nu),
            ebic = column(&fit.grid, |c| c.ebic),
            support = column(&fit.grid, |c| c.support as i32),
            moments = column(&fit.grid, |c| c.moments as i32),
            solved = column(&fit.grid, |c| c.solved)
        );
        Ok(list!(
            coefficients = model.scaling().external(&fit.theta),
            corrected = fit.corrected.map_or_else(
                || vec![f64::NAN; fit.theta.len()],
                |theta| model.scaling().external(&theta)
            ),
            lambda = fit.multiplier.to_dense(model.shape().moments),
            weights = fit.weights,
            moments = positions(&fit.selection.moments),
            added = positions(&fit.selection.added),
            dropped = positions(&fit.selection.dropped),
            grid = grid,
            chosen = fit.chosen as i32 + 1,
            status = fit.flags.with(self.pilot).status().name()
        ))
    }

    pub fn projection(&self) -> Result<Value> {
        let tau = self.request.maybe_numbers("tau").map(|tau| tau[0]);
        if let Some(entries) = self.request.maybe_numbers("gradient") {
            return self.solutions(
                &Dense {
                    entries,
                    moments: self.request.count("r"),
                },
                tau.expect("a matrix comes with tau"),
            );
        }
        let model = self.model()?;
        let start = self.start(model.as_ref())?;
        let (shape, point) = (model.shape(), finite_point(model.as_ref(), &start.theta)?);
        let gradient = point.mean_jacobian()?;
        self.solutions(
            gradient.as_ref(),
            tau.unwrap_or_else(|| paper_tau(shape.parameters, shape.units)),
        )
    }

    fn solutions(&self, gradient: &dyn Jacobian, tau: f64) -> Result<Value> {
        let targets = self.request.indices("targets");
        let (equations, run) = (self.settings.equations, &self.run);
        let found = run.map(targets.len(), |k| {
            sequential(gradient, targets[k], tau, equations, Vec::new(), run)
        })?;
        let found: Vec<Solution> = found.into_iter().flatten().collect();
        let entries: Vec<f64> = found
            .iter()
            .flat_map(|solution| solution.weights.to_dense(gradient.dimensions().0))
            .collect();
        Ok(list!(
            rows = entries,
            tau = column(&found, |solution| solution.tau),
            status = column(&found, |solution| solution.status.name())
        ))
    }
}
