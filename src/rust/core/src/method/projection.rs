//! The projection: rows a that make aᵀg insensitive to the nuisance parameters, and the
//! directions in which θ moves as the targets are tested.

use std::sync::Arc;

use faer::Mat;

use super::{Start, Subject, finite_point, trouble};
use crate::el::{Fit, Quantity, Ratio, Sources};
use crate::model::{Model, Moments, diagnosis};
use crate::numeric::Jacobian;
use crate::numeric::linalg::Sparse;
use crate::numeric::simplex::{self, Row};
use crate::outcome::fail;
use crate::{Result, Run, Status};

/// Everything that turns g into equations for some targets: A g(θ* + D s).
pub(super) struct Projection {
    /// The rows of A, target after target.
    pub rows: Vec<Sparse>,
    /// The columns of D, one for each target.
    pub directions: Vec<Sparse>,
    /// A change in the nuisance parameters that is made first.
    pub refit: Sparse,
    /// How far a target moves for a step s of 1, in internal units.
    pub reach: f64,
    /// Trouble met on the way.
    pub status: Status,
}

/// The paper's τ = 0.5 √(log p / n).
pub fn paper_tau(parameters: usize, units: usize) -> f64 {
    (0.5 * ((parameters as f64).ln() / units as f64).sqrt()).min(0.9)
}

/// Rows of the L1 programme until there are `count`, each orthogonal to `earlier` and to one another.
pub fn sequential_rows(
    gradient: &dyn Jacobian,
    target: usize,
    tau: f64,
    count: usize,
    mut earlier: Vec<Sparse>,
    run: &Run,
) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    while earlier.len() < count {
        let row = simplex::solve(gradient, target, tau, &earlier, run)?;
        earlier.push(row.weights.clone());
        rows.push(row);
    }
    Ok(rows)
}

/// Appends the rows that exist, and returns the trouble among them. A missing later row only
/// costs precision. A raised τ counts if that τ was `asked` for, by the paper or by the user.
pub(super) fn collect_rows(found: Vec<Row>, rows: &mut Vec<Sparse>, asked: bool) -> Status {
    let any = |status: Status| status.when(found.iter().any(|row| row.status == status));
    let status = any(Status::NotConverged).max(any(Status::TauRaised).when(asked));
    rows.extend(found.into_iter().map(|row| row.weights).filter(|weights| !weights.is_empty()));
    status
}

/// A model at θ*, whose equations are projected for each subject.
pub(super) struct Projected<'m> {
    pub model: &'m dyn Model,
    pub start: Start,
    pub point: Box<dyn Moments<'m> + 'm>,
    /// A known bias of the estimates, which is taken off them.
    bias: Sparse,
    /// A factor on them, which undoes a known inflation.
    pub deflation: f64,
    aliased: Vec<bool>,
}

impl<'m> Projected<'m> {
    pub fn new(model: &'m dyn Model, start: Start, run: &Run) -> Result<Self> {
        let point = finite_point(model, &start.theta)?;
        diagnosis::check_fit(model, &start.theta)?;
        Ok(Self {
            model,
            start,
            point,
            bias: Sparse::default(),
            deflation: 1.0,
            aliased: diagnosis::aliased(model, run)?,
        })
    }

    /// The same model at another θ*, whose estimates have a `bias` and need a `deflation`.
    pub fn moved(&self, start: Start, bias: Sparse, deflation: f64) -> Result<Self> {
        Ok(Self {
            point: finite_point(self.model, &start.theta)?,
            start,
            bias,
            deflation,
            model: self.model,
            aliased: self.aliased.clone(),
        })
    }

    /// The trouble that is known of some targets before their rows are sought.
    pub fn check(&self, targets: &[usize]) -> Result<Status> {
        let status = trouble(self.model, &self.start, targets)?;
        if targets.iter().any(|&k| self.aliased[k]) { fail(Status::NotIdentified) } else { Ok(status) }
    }

    /// The ratio of the projected equations, with a χ² limit.
    pub fn ratio<'a>(&self, subject: Subject<'a>, projection: &Projection, run: &Run) -> Result<Ratio<'a>>
    where
        'm: 'a,
    {
        let Subject { targets, function, .. } = subject;
        let (scaling, count) = (self.model.scaling(), targets.len());
        let mut theta = self.start.theta.clone();
        projection.refit.iter().for_each(|(j, change)| theta[j] += change);
        let refitted = (!projection.refit.is_empty()).then(|| self.model.at(&theta)).transpose()?;
        let point = refitted.as_ref().filter(|point| point.is_finite()).unwrap_or(&self.point);
        let mut equations = point.project(&projection.rows, &projection.directions);
        let fit = Arc::new(Fit::new(equations.as_mut(), &vec![0.0; count], run)?);
        theta.copy_from_slice(&self.start.theta);
        self.bias.iter().for_each(|(j, bias)| theta[j] -= bias);
        let origin = targets.iter().map(|&k| self.deflation * scaling.value(&theta, k)).collect();
        let map = Mat::from_fn(count, count, |j, k| {
            if j == k { self.deflation * projection.reach * scaling.scale[targets[k]] } else { 0.0 }
        });
        let mut ratio = Ratio::new(equations, fit, Quantity { origin, map, function })?;
        ratio.sparse = true;
        ratio.flag(projection.status);
        ratio.sources = self.sources(&targets, projection, run)?;
        ratio.flag(Status::WeakInstruments.when(ratio.sources.weak));
        Ok(ratio)
    }

    fn sources(&self, targets: &[usize], projection: &Projection, run: &Run) -> Result<Sources> {
        let Projection { rows, directions, .. } = projection;
        let mut fitted: Vec<bool> = self.start.theta.iter().map(|&t| t != 0.0).collect();
        directions.iter().flat_map(|direction| &direction.index).for_each(|&j| fitted[j] = true);
        targets.iter().for_each(|&k| fitted[k] = false);
        let controls = Some((0..fitted.len()).filter(|&j| fitted[j]).collect());
        let (instruments, strength) = diagnosis::first_stage(self.model, rows, &directions[0], run)?.unzip();
        let mut weak = false;
        for ((row, direction), &k) in rows.iter().step_by(rows.len() / targets.len()).zip(directions).zip(targets) {
            weak |= diagnosis::selected_strength(self.model, k, row, direction, run)? != Status::Ok;
        }
        Ok(Sources { controls, instruments, strength, weak, programme: false })
    }
}
