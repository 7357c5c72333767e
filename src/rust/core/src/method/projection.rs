//! The projection: vectors a that make aᵀg insensitive to the nuisance parameters, and the
//! directions in which θ moves as the targets are tested.

use std::sync::Arc;

use super::{finite_point, Start, Subject};
use crate::el::{Fit, Ratio};
use crate::error::fail;
use crate::model::strength::{Kind, Sources};
use crate::model::{diagnosis, Bias, Contrast, Model, Moments};
use crate::numeric::linalg::Sparse;
use crate::numeric::memory::zeros;
use crate::numeric::simplex::{self, Solution};
use crate::numeric::Jacobian;
use crate::{Flags, Result, Run, Status};

/// Everything that turns g into equations for some targets: A g(θ* + D s).
pub(super) struct Projection {
    /// The vectors a that make up A, target after target.
    pub vectors: Vec<Sparse>,
    /// The columns of D, one for each target.
    pub directions: Vec<Sparse>,
    /// A change in the nuisance parameters that is made first.
    pub refit: Sparse,
    /// How far a target moves for a step s of 1, in internal units.
    pub stretch: f64,
    /// Trouble met on the way.
    pub flags: Flags,
}

/// The paper's τ = 0.5 √(log p / n).
pub fn paper_tau(parameters: usize, units: usize) -> f64 {
    (0.5 * ((parameters as f64).ln() / units as f64).sqrt()).min(0.9)
}

/// Solutions of the L1 programme until there are `count`, each orthogonal to `earlier` and to one another.
pub fn sequential(
    gradient: &dyn Jacobian,
    target: usize,
    tau: f64,
    count: usize,
    mut earlier: Vec<Sparse>,
    run: &Run,
) -> Result<Vec<Solution>> {
    let mut found = Vec::new();
    while earlier.len() < count {
        let solution = simplex::solve(gradient, target, tau, &earlier, run)?;
        earlier.push(solution.weights.clone());
        found.push(solution);
    }
    Ok(found)
}

/// Appends the projections that exist, and returns the trouble among them. A missing later one only
/// costs precision. A raised τ counts if that τ was `asked` for, by the paper or by the user.
pub(super) fn collect(found: Vec<Solution>, vectors: &mut Vec<Sparse>, asked: bool) -> Flags {
    let any = |status: Status| found.iter().any(|solution| solution.status == status);
    let flags = Status::NotConverged
        .when(any(Status::NotConverged))
        .with(Status::TauRaised.when(asked && any(Status::TauRaised)));
    vectors.extend(
        found
            .into_iter()
            .map(|solution| solution.weights)
            .filter(|weights| !weights.is_empty()),
    );
    flags
}

/// A model at θ*, whose equations are projected for each subject.
pub(super) struct Initial<'m> {
    pub model: &'m dyn Model,
    pub start: Start,
    pub point: Box<dyn Moments<'m> + 'm>,
    /// A known bias of the estimates, which is taken off them.
    pub bias: Bias,
    aliased: Vec<bool>,
}

impl<'m> Initial<'m> {
    pub fn new(model: &'m dyn Model, start: Start, bias: Bias, run: &Run) -> Result<Self> {
        let point = finite_point(model, &start.theta)?;
        diagnosis::check_fit(model, &start.theta)?;
        Ok(Self {
            model,
            start,
            point,
            bias,
            aliased: diagnosis::aliased(model, run)?,
        })
    }

    /// The same model at another θ*.
    pub fn moved(&self, start: Start, bias: Bias) -> Result<Self> {
        Ok(Self {
            point: finite_point(self.model, &start.theta)?,
            start,
            bias,
            model: self.model,
            aliased: self.aliased.clone(),
        })
    }

    /// Fails if the design alone shows that some target is not identified.
    pub fn identify(&self, targets: &[Contrast]) -> Result<()> {
        if targets.iter().any(|target| self.aliased[target.parameter]) {
            fail(Status::NotIdentified)
        } else {
            Ok(())
        }
    }

    /// The ratio of the projected equations, with the trouble met on the way.
    pub fn ratio<'a>(
        &self,
        subject: &Subject<'a>,
        projection: &Projection,
        run: &Run,
    ) -> Result<(Ratio<'a>, Flags)>
    where
        'm: 'a,
    {
        let shifted = |change: &Sparse, sign: f64| {
            let mut theta = self.start.theta.clone();
            change
                .iter()
                .for_each(|(j, change)| theta[j] += sign * change);
            theta
        };
        let refitted = (!projection.refit.is_empty())
            .then(|| self.model.at(&shifted(&projection.refit, 1.0)))
            .transpose()?;
        let point = refitted
            .as_ref()
            .filter(|point| point.is_finite())
            .unwrap_or(&self.point);
        let mut equations = point.project(&projection.vectors, &projection.directions);
        let fit = Arc::new(Fit::new(
            equations.as_mut(),
            &zeros(subject.targets.len()),
            run,
        )?);
        let quantity = subject.quantity(
            &shifted(&self.bias.shift, -1.0),
            projection.stretch,
            self.bias.factor,
        );
        let flags = projection
            .flags
            .with(Status::NotConverged.when(refitted.is_some_and(|point| !point.is_finite())));
        Ok((Ratio::new(equations, fit, quantity)?, flags))
    }

    /// The controls and instruments that a sparse projection rests on.
    pub fn sources(
        &self,
        targets: &[Contrast],
        projection: &Projection,
        run: &Run,
    ) -> Result<Sources> {
        let (
            Projection {
                vectors,
                directions,
                ..
            },
            targets,
        ) = (projection, Contrast::parameters(targets));
        let mut fitted: Vec<bool> = self.start.theta.iter().map(|&t| t != 0.0).collect();
        directions
            .iter()
            .flat_map(|direction| &direction.index)
            .for_each(|&j| fitted[j] = true);
        targets.iter().for_each(|&k| fitted[k] = false);
        let controls = Some((0..fitted.len()).filter(|&j| fitted[j]).collect());
        Ok(Sources {
            projection: Kind::Sparse,
            controls,
            ..diagnosis::first_stage(self.model, &targets, vectors, directions, run)?
        })
    }
}
