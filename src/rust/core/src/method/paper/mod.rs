//! The paper, as closely as it says: penalized EL, projections from the L1 programme, fixed nuisance
//! parameters and the χ² limit, on the data as they are.

mod test;

use super::adaptive::View;
use super::overid::{Request, Test};
use super::pivot::Failed;
use super::projection::{collect, paper_tau, sequential, Initial, Projection};
use super::{pel, Method, Origin, Pivot, Pivots, Start, Subject};
use crate::error::fail;
use crate::model::informed::without_idle;
use crate::model::strength::Sources;
use crate::model::{Bias, Contrast, Model};
use crate::numeric::linalg::Sparse;
use crate::numeric::Jacobian;
use crate::{Flags, Result, Run, Settings, Status};

/// The recipe of Chang, Chen, Tang and Wu.
pub struct Paper;

impl Method for Paper {
    fn standardizes(&self) -> bool {
        false
    }

    fn start(
        &self,
        model: &dyn Model,
        origin: Origin,
        settings: &Settings,
        run: &Run,
    ) -> Result<Start> {
        origin.or_else(|| {
            let fit = self.penalized(model, &pel::Request::default(), settings, run)?;
            Ok(Start {
                flags: fit.flags,
                ..Start::given(fit.theta)
            })
        })
    }

    fn pivots<'m>(
        &self,
        model: &'m dyn Model,
        origin: Origin,
        settings: &'m Settings,
        run: &Run,
    ) -> Result<Box<dyn Pivots + 'm>> {
        let start = self.start(model, origin, settings, run)?;
        if start.flags.is_fatal() {
            return Ok(Box::new(Failed(start)));
        }
        let (shape, initial) = (
            model.shape(),
            Initial::new(model, start, Bias::default(), run)?,
        );
        Ok(Box::new(Programme {
            gradient: initial.point.mean_jacobian()?,
            initial,
            tau: settings
                .tau
                .unwrap_or_else(|| paper_tau(shape.parameters, shape.units)),
            equations: settings.equations,
        }))
    }

    fn test(
        &self,
        model: &dyn Model,
        request: Request,
        settings: &Settings,
        run: &Run,
    ) -> Result<Test> {
        let estimate = request
            .estimate
            .map_or_else(|| test::estimate(model, request.origin, settings, run), Ok)?;
        test::test(
            model,
            estimate,
            &request.choice,
            request.level,
            settings,
            run,
        )
    }

    fn penalized(
        &self,
        model: &dyn Model,
        request: &pel::Request,
        settings: &Settings,
        run: &Run,
    ) -> Result<pel::Fit> {
        pel::fit(model, View::Raw, request, settings, run)
    }
}

struct Programme<'m> {
    initial: Initial<'m>,
    gradient: Box<dyn Jacobian + 'm>,
    tau: f64,
    equations: usize,
}

impl Programme<'_> {
    /// Projections from the L1 programme, with the nuisance parameters held at θ*.
    fn project(&self, targets: &[usize], run: &Run) -> Result<Projection> {
        let (mut vectors, mut flags) = (Vec::new(), Flags::NONE);
        for &target in targets {
            let found = sequential(
                self.gradient.as_ref(),
                target,
                self.tau,
                self.equations,
                Vec::new(),
                run,
            )?;
            if found[0].status == Status::NotIdentified {
                return fail(Status::NotIdentified);
            }
            let mut own = Vec::new();
            flags.insert(collect(found, &mut own, true));
            vectors.extend(without_idle(self.initial.model, own));
        }
        let directions = targets.iter().map(|&k| Sparse::unit(k)).collect();
        Ok(Projection {
            vectors,
            directions,
            refit: Sparse::default(),
            stretch: 1.0,
            flags,
        })
    }
}

impl Pivots for Programme<'_> {
    fn start(&self) -> &Start {
        &self.initial.start
    }

    fn pivot<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Pivot<'a>> {
        let (initial, targets) = (&self.initial, &subject.targets);
        let trouble = subject.trouble(initial.model, &initial.start)?;
        initial
            .identify(targets)
            .map_err(|error| error.with(trouble))?;
        let projection = self.project(&Contrast::parameters(targets), run)?;
        let (ratio, flags) = initial.ratio(&subject, &projection, run)?;
        let sources = Sources {
            programme: true,
            ..initial.sources(targets, &projection, run)?
        };
        Pivot::asymptotic(initial.model, ratio, flags.with(trouble), sources)
    }
}
