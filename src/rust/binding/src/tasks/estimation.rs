//! The paper's building blocks, the pilot fits, and the check of a user's equations.

use extendr_api::prelude::{List, list};
use hdel_core::Result;
use hdel_core::method::projection::{paper_tau, sequential_rows};
use hdel_core::method::{finite_point, pel, pilot};
use hdel_core::numeric::simplex::Row;
use hdel_core::numeric::{Dense, Jacobian};

use super::{Task, column, positions};

impl Task<'_> {
    pub fn inspect(&self) -> Result<List> {
        let model = self.request.list("model").custom()?;
        let mismatch = model
            .check_jacobian()?
            .map_or_else(Vec::new, |(j, k, given, found)| vec![j as f64 + 1.0, k as f64 + 1.0, given, found]);
        Ok(list!(step_units = model.steps(), mismatch = mismatch))
    }

    pub fn block_length(&self) -> Result<List> {
        Ok(list!(bandwidth = pilot::block_length(self.model()?.as_ref(), &self.settings, &self.run)?))
    }

    pub fn smoothing(&self) -> Result<List> {
        let fields = self.request.list("model");
        let build = |smoothing| fields.model(self.method()?, smoothing, &self.settings, &self.run);
        Ok(list!(smoothing = pilot::smoothing(build, fields.number("quantile"), &self.settings, &self.run)?))
    }

    pub fn pel(&self) -> Result<List> {
        let model = self.model()?;
        let levels = |name: &str| self.request.maybe_numbers(name).unwrap_or_default().to_vec();
        let request = pel::Request {
            penalty: self.request.penalty("penalty")?,
            moment_penalty: self.request.penalty("moment_penalty")?,
            pi: levels("pi"),
            nu: levels("nu"),
            initial: self.initial(model.as_ref()),
        };
        let fit = self.method()?.penalized(model.as_ref(), &request, &self.settings, &self.run)?;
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
            corrected =
                fit.corrected.map_or_else(|| vec![f64::NAN; fit.theta.len()], |theta| model.scaling().external(&theta)),
            lambda = fit.multiplier.to_dense(model.shape().moments),
            weights = fit.weights,
            moments = positions(&fit.selection.moments),
            added = positions(&fit.selection.added),
            dropped = positions(&fit.selection.dropped),
            grid = grid,
            chosen = fit.chosen as i32 + 1,
            status = fit.status.name()
        ))
    }

    pub fn projection(&self) -> Result<List> {
        let tau = self.request.maybe_numbers("tau").map(|tau| tau[0]);
        if let Some(entries) = self.request.maybe_numbers("gradient") {
            return self
                .rows(&Dense { entries, moments: self.request.count("r") }, tau.expect("a matrix comes with tau"));
        }
        let model = self.model()?;
        let start = self.method()?.start(model.as_ref(), self.origin(model.as_ref())?, &self.settings, &self.run)?;
        let (shape, point) = (model.shape(), finite_point(model.as_ref(), &start.theta)?);
        let gradient = point.mean_jacobian()?;
        self.rows(gradient.as_ref(), tau.unwrap_or_else(|| paper_tau(shape.parameters, shape.units)))
    }

    fn rows(&self, gradient: &dyn Jacobian, tau: f64) -> Result<List> {
        let targets = self.request.indices("targets");
        let (equations, run) = (self.settings.equations, &self.run);
        let rows =
            run.map(targets.len(), |k| sequential_rows(gradient, targets[k], tau, equations, Vec::new(), run))?;
        let rows: Vec<Row> = rows.into_iter().flatten().collect();
        let entries: Vec<f64> = rows.iter().flat_map(|row| row.weights.to_dense(gradient.dimensions().0)).collect();
        Ok(list!(rows = entries, tau = column(&rows, |row| row.tau), status = column(&rows, |row| row.status.name())))
    }
}
