//! The one rule that chooses a projection.
//!
//! It is exact where the other columns take at most half the room. Otherwise it is spectral where that bounds the
//! targets and is either cheap or needed, and sparse where it is not.

use super::dimension::{Dimension, Room};
use super::exact::Exact;
use super::projector::{Projected, Projector};
use super::sparse;
use super::spectral::{Assessment, Prediction, Prior, Spectral};

use crate::error::refuse;
use crate::method::overid::{Request, Test};
use crate::method::{Origin, Start, Subject};
use crate::model::{Contrast, Curvature, Model, Regression, Slope, Target};
use crate::{Error, Flags, Result, Run, Settings, Status};

const NO_PROJECTION: &str = "`sparse = FALSE` needs fewer columns than rows for these equations, since they have no spectral projection.\n\
    Leave `sparse` out, or use a built-in model with few endogenous regressors.";

const NO_SCREEN: &str = "`sparse = FALSE` needs fewer columns than rows in a screen, which looks for the few that matter.\n\
    Leave `sparse` out, or use hdel_confint().";

const NO_CONTRAST: &str = "`model` has too many columns for a prediction, or a `fun` of most of them, with instruments or a quantile.\n\
    Use fewer columns than rows, with `sparse = FALSE`, or model the mean.";

const NO_SPARSE_CONTRAST: &str =
    "`sparse` is TRUE, but `fun` loads on too many columns for a sparse projection.\n\
    Leave `sparse` out.";

/// The projectors of a model, each of which is there only if some target may get it.
pub struct Choice<'m> {
    model: &'m dyn Model,
    /// It serves the targets that vary within units, and the others too if there is no sparse one.
    unpenalized: Option<Box<dyn Projector + 'm>>,
    sparse: Option<Box<dyn Projector + 'm>>,
    spectral: Option<Spectral<'m>>,
    /// What the user says of sparsity.
    asked: Option<bool>,
}

/// The room of a target that varies within units, and of one that does not. Where the user rules sparsity out, any
/// room is ample.
fn rooms(model: &dyn Model, settings: &Settings, rank: Option<usize>) -> [Room; 2] {
    let Some(regression) = model.regression().filter(|_| settings.sparse != Some(true)) else {
        return [Room::None; 2];
    };
    let fits = model.shape().parameters < model.sampling().free_rows();
    match (
        settings.sparse,
        (settings.sparse.is_none() || !fits).then(|| Dimension::new(regression).rooms(rank)),
    ) {
        (None, Some(rooms)) | (_, Some(rooms @ [Room::None, _])) => rooms,
        _ => [Room::Ample; 2],
    }
}

/// The unpenalized fit, if it has any room. Where that is scarce, so many columns can separate a response by chance,
/// and the other projections then stand in with a flag.
fn exact<'m>(
    model: &'m dyn Model,
    settings: &Settings,
    run: &Run,
) -> Result<(Option<Exact<'m>>, Flags)> {
    let room = rooms(model, settings, None)[0];
    let Some(regression) = model.regression().filter(|_| room != Room::None) else {
        return Ok((None, Flags::NONE));
    };
    match Exact::new(regression, &settings.tuning, run) {
        Err(Error::Failed(flags)) if room == Room::Scarce => Ok((
            None,
            if flags.contains(Status::Separation) {
                regression.data.kind.overfit()
            } else {
                Status::Fallback
            }
            .into(),
        )),
        exact => Ok((Some(exact?), Flags::NONE)),
    }
}

impl<'m> Choice<'m> {
    /// One projector for every target.
    pub fn only(model: &'m dyn Model, projector: Box<dyn Projector + 'm>) -> Self {
        Self {
            model,
            unpenalized: Some(projector),
            sparse: None,
            spectral: None,
            asked: None,
        }
    }

    /// For contrasts of many columns, which no sparse projection serves.
    pub fn of_contrasts(
        model: &'m Regression,
        kind: Target,
        settings: &Settings,
        run: &Run,
    ) -> Result<Self> {
        let (exact, doubt) = exact(model, settings, run)?;
        match exact.filter(|exact| rooms(model, settings, Some(exact.rank()))[1] == Room::Ample) {
            Some(exact) => Ok(Self::only(model, Box::new(exact))),
            None if model.slope() != Slope::Known => refuse(NO_CONTRAST),
            None if settings.sparse == Some(true) => refuse(NO_SPARSE_CONTRAST),
            None => Ok(Self::only(
                model,
                Box::new(
                    Prediction::new(
                        model,
                        Prior {
                            aimed: kind == Target::Contrast,
                            ..Prior::default()
                        },
                        run,
                    )
                    .map_err(|e| e.with(doubt))?,
                ),
            )),
        }
    }

    pub fn new(
        model: &'m dyn Model,
        origin: Origin,
        settings: &Settings,
        run: &Run,
    ) -> Result<Self> {
        let (exact, doubt) = exact(model, settings, run)?;
        let [within, between] = rooms(model, settings, exact.as_ref().map(Exact::rank));
        let mut unpenalized = exact.map(|exact| -> Box<dyn Projector> { Box::new(exact) });
        if let Some(exact) = unpenalized.take_if(|_| between == Room::Ample) {
            return Ok(Self::only(model, exact));
        }

        let (scarce, mut settings) = (within == Room::Scarce, settings.clone());
        settings.tuning.rules.least_spared *= f64::from(scarce);
        let start = sparse::start(model, origin, &settings, run)?;
        let sparse = sparse::projector(
            model,
            Start {
                flags: start.flags.with(doubt),
                ..start
            },
            settings.clone(),
            run,
        )?;
        let (
            start,
            Settings {
                tuning,
                screening,
                sparse: asked,
                ..
            },
        ) = (sparse.start(), settings);
        let wanted = tuning.rules.spectral && !start.flags.is_fatal();
        let spectral = if wanted && (scarce || !screening) {
            Spectral::new(model, &start.theta, tuning, run)?
        } else {
            None
        };
        if wanted && asked == Some(false) && spectral.is_none() {
            return refuse(if screening { NO_SCREEN } else { NO_PROJECTION });
        }
        // A screen looks for a few columns, and a nonlinear model is attenuated by any that it leaves out. So where
        // room is scarce, those keep the exact projection if the response has many small coefficients.
        let is_dense = |spectral: &Spectral| {
            spectral.response_is_dense(if screening {
                tuning.strict_level
            } else {
                tuning.dense_level
            })
        };
        let needs_all = (screening || model.curvature()? == Curvature::Curved)
            && (!start.flags.is_empty() || spectral.as_ref().is_some_and(is_dense));
        unpenalized.take_if(|_| scarce && !needs_all && !start.flags.is_fatal());
        Ok(Self {
            model,
            unpenalized,
            spectral: spectral.filter(|_| !screening),
            sparse: Some(sparse),
            asked,
        })
    }

    /// The projector that some targets get, unless the spectral one takes its place.
    fn usual(&self, targets: &[Contrast]) -> (&dyn Projector, bool) {
        let unit_level = || {
            targets
                .iter()
                .any(|target| self.model.is_unit_level(target.parameter))
        };
        match (&self.unpenalized, &self.sparse) {
            (Some(unpenalized), sparse) if sparse.is_none() || !unit_level() => {
                (unpenalized.as_ref(), false)
            }
            (_, sparse) => (sparse.as_deref().expect("a model has a projector"), true),
        }
    }

    /// Whether some targets get the exact projection of a built-in model.
    pub fn is_exact(&self, targets: &[Contrast]) -> bool {
        self.usual(targets).0.takes_any_contrast()
    }

    /// Puts another unpenalized fit in the place of the present one.
    pub fn replace_exact(&mut self, exact: Exact<'m>) {
        self.unpenalized = Some(Box::new(exact));
    }

    /// The initial fit of some targets, or without any, the one that a later call can be given.
    pub fn start(&self, targets: &[Contrast]) -> &Start {
        self.sparse
            .as_deref()
            .filter(|_| targets.is_empty())
            .unwrap_or(self.usual(targets).0)
            .start()
    }

    /// Work for several single targets that is cheaper done together.
    pub fn prepare(&self, targets: &[Contrast], run: &Run) -> Result<Vec<Subject<'static>>> {
        self.usual(&[]).0.prepare(targets, run)
    }

    /// The equations of a subject.
    pub fn project<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Projected<'a>> {
        let (usual, is_sparse) = self.usual(&subject.targets);
        let Some(spectral) = self.spectral.as_ref().filter(|_| is_sparse) else {
            return usual.project(subject, run);
        };
        let assessment = spectral.project(&subject, self.asked == Some(false), run)?;
        let doubt = doubt(spectral, &assessment);
        match assessment.found.filter(|_| self.asked != Some(true)) {
            Some(projected) => Ok(projected),
            None => usual.project(subject, run).map(|projected| Projected {
                flags: projected.flags.with(doubt),
                ..projected
            }),
        }
    }
}

/// What is wrong with a sparse result, given what the spectral one shows.
fn doubt<T>(spectral: &Spectral, assessment: &Assessment<T>) -> Flags {
    Status::NotSparse
        .when(spectral.is_strict(assessment.evidence))
        .with(Status::SparsityAlone.when(spectral.is_correlated()))
}

/// The over-identification test. It has no length to lose, so it takes the exact projection wherever that exists.
pub fn test(
    model: &dyn Model,
    Request {
        choice,
        level,
        origin,
        ..
    }: Request,
    settings: &Settings,
    run: &Run,
) -> Result<Test> {
    let (exact, flags) = exact(model, settings, run)?;
    if let Some(exact) = exact {
        return exact.test(&choice, level, settings, run);
    }
    let (start, required) = (
        sparse::start(model, origin, settings, run)?,
        settings.sparse == Some(false),
    );
    let wanted = settings.tuning.rules.spectral && !start.flags.is_fatal();
    let spectral = if wanted {
        Spectral::new(model, &start.theta, settings.tuning, run)?
    } else {
        None
    };
    let assessment = spectral
        .as_ref()
        .map_or(Ok(Assessment::NOTHING), |spectral| {
            spectral.test(&choice, level, required, settings, run)
        })?;
    let doubt = spectral.map_or(Flags::NONE, |spectral| doubt(&spectral, &assessment));
    let (test, own) = match assessment.found.filter(|_| settings.sparse != Some(true)) {
        Some(test) => (test, start.flags.without(Status::NotSparse)),
        None if required => return refuse(NO_PROJECTION),
        None => (
            sparse::test(model, start, &choice, level, settings, run)?,
            doubt,
        ),
    };
    Ok(Test {
        flags: test.flags.with(own).with(flags),
        ..test
    })
}
