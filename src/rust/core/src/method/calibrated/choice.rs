//! Finds the facts that the rule needs, and builds the projectors that it chooses.

use super::dimension::{counts_levels, room_between, Dimension, Room, Rooms};
use super::exact::Exact;
use super::projector::{Projected, Projector};
use super::rule::{choose, Facts, Question};
use super::sparse;
use super::spectral::{Assessment, Between, Prediction, Prior, Spectral};

use crate::error::refuse;
use crate::method::overid::{Request, Test};
use crate::method::{Origin, Start, Subject};
use crate::model::companions::{Factors, Reach};
use crate::model::level::Level;
use crate::model::strength::Kind;
use crate::model::{Contrast, Curvature, Input, Model, Regression, Slope, Target};
use crate::{Error, Flags, Reason, Result, Run, Settings, Status};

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
    unpenalized: Option<(Box<dyn Projector + 'm>, Option<Reason>)>,
    penalized: Option<Penalized<'m>>,
}

/// The projectors of the targets that have no unpenalized fit, with what is known of those targets.
struct Penalized<'m> {
    facts: Facts,
    sparse: Box<dyn Projector + 'm>,
    spectral: Option<Spectral<'m>>,
    /// The levels at which many columns vary between groups, each with the room that they leave. `None` if the model's
    /// levels are not counted.
    levels: Option<Vec<(Between<'m>, Room)>>,
    /// Why an unpenalized fit failed. That casts doubt on a sparse result alone, since a spectral one assumes no sparsity.
    failure: Flags,
}

/// The rooms of a model for a question, given the `rank` of its regressors if that is known.
fn rooms(model: &dyn Model, question: Question, settings: &Settings, rank: Option<usize>) -> Rooms {
    let Some(regression) = model.regression() else {
        return Rooms::all(Room::None);
    };
    if settings.sparse == Some(true) {
        return Rooms::all(Room::None);
    }
    let mut dimension = Dimension::new(regression, &settings.tuning);
    // The test estimates nothing that effects for the groups could inflate.
    dimension.needs_groups &= question != Question::OverIdentification;
    let mut rooms = dimension.rooms(rank);
    let fits = regression.data.span() < model.sampling().free_rows();
    if settings.sparse == Some(false) && (fits || rooms.within != Room::None) {
        // Without sparsity, any unpenalized fit that exists must serve, for the targets that it identifies.
        let is_filled = counts_levels(regression, &settings.tuning) && dimension.fills_groups();
        if !is_filled {
            rooms.between = rooms.between.min(Room::Scarce);
        }
        if !is_filled || !dimension.needs_groups {
            rooms.within = rooms.within.min(Room::Scarce);
        }
    }
    rooms
}

/// The model as the default sees it. Unless every target gets the exact projection, its factors are spared from the
/// penalty where there is room, and it gets its companion columns.
pub fn view(
    mut model: Regression,
    input: &Input,
    settings: &Settings,
    run: &Run,
) -> Result<Regression> {
    let is_exact = |model: &Regression| {
        let room = rooms(model, Question::Coefficients, settings, None).between;
        Facts::new(Question::Coefficients, settings.sparse, room).give(Kind::Exact)
    };
    if !settings.tuning.rules.companions || is_exact(&model) {
        return Ok(model);
    }
    let factors = Factors::new(input);
    let spared = model.data.free.clone();
    model.data.spare(input, factors.meant());
    if model.data.free != spared && is_exact(&model) {
        return Ok(model);
    }
    let reach = if settings.screening {
        Reach::Apart
    } else {
        Reach::Everywhere
    };
    model.with_companions(&factors, reach, run)
}

/// The unpenalized fit, where there is one, and the rooms that its rank leaves.
struct Unpenalized<'m> {
    exact: Option<Exact<'m>>,
    rooms: Rooms,
    /// Why the fit failed, for the projections that stand in.
    flags: Flags,
}

impl<'m> Unpenalized<'m> {
    fn new(
        model: &'m dyn Model,
        question: Question,
        settings: &Settings,
        run: &Run,
    ) -> Result<Self> {
        let before = rooms(model, question, settings, None);
        let without = |flags: Flags| Self {
            exact: None,
            rooms: before,
            flags,
        };
        let Some(regression) = model.regression() else {
            return Ok(without(Flags::NONE));
        };
        if before.within == Room::None {
            return Ok(without(Flags::NONE));
        }
        let is_optional = before.within == Room::Scarce && settings.sparse.is_none();
        match Exact::new(regression, &settings.tuning, run) {
            // So many columns can separate a response by chance.
            Err(Error::Failed(flags)) if is_optional && flags.contains(Status::Separation) => {
                Ok(without(regression.data.kind.overfit().into()))
            }
            Err(Error::Failed(_)) if is_optional => Ok(without(Status::Fallback.into())),
            Err(error) => Err(error),
            Ok(exact) if before.between == Room::Ample => Ok(Self {
                exact: Some(exact),
                ..without(Flags::NONE)
            }),
            Ok(exact) => Ok(Self {
                rooms: rooms(model, question, settings, Some(exact.rank())),
                exact: Some(exact),
                flags: Flags::NONE,
            }),
        }
    }

    /// The fit, with the reason, if the rule gives it to targets of which these `facts` hold.
    fn take(&mut self, facts: &Facts) -> Option<(Exact<'m>, Reason)> {
        match choose(facts) {
            (Kind::Exact, reason) => Some((self.exact.take()?, reason)),
            _ => None,
        }
    }
}

impl<'m> Choice<'m> {
    /// One projector for every target.
    pub fn only(
        model: &'m dyn Model,
        projector: Box<dyn Projector + 'm>,
        reason: Option<Reason>,
    ) -> Self {
        Self {
            model,
            unpenalized: Some((projector, reason)),
            penalized: None,
        }
    }

    /// For contrasts of many columns, which no sparse projection serves.
    pub fn of_contrasts(
        model: &'m Regression,
        kind: Target,
        settings: &Settings,
        run: &Run,
    ) -> Result<Self> {
        let mut unpenalized = Unpenalized::new(model, Question::WideContrast, settings, run)?;
        let room = unpenalized.rooms.between;
        let facts = Facts::new(Question::WideContrast, settings.sparse, room);
        if let Some((exact, reason)) = unpenalized.take(&facts) {
            return Ok(Self::only(model, Box::new(exact), Some(reason)));
        }
        if model.slope() != Slope::Known {
            return refuse(NO_CONTRAST);
        }
        let (Kind::Spectral, reason) = choose(&facts) else {
            return refuse(NO_SPARSE_CONTRAST);
        };
        let prior = Prior {
            weights: model.scaling().weights().to_vec(),
            aimed: kind == Target::Contrast,
            ..Prior::default()
        };
        let mut prediction =
            Prediction::new(model, prior, run).map_err(|error| error.with(unpenalized.flags))?;
        // It takes the rows for independent, so columns that fill the groups would fit the groups' own errors.
        if counts_levels(model, &settings.tuning)
            && Dimension::new(model, &settings.tuning).crowds_groups()
        {
            prediction = prediction.flagged(Status::Fallback);
        }
        Ok(Self::only(model, Box::new(prediction), Some(reason)))
    }

    pub fn new(
        model: &'m dyn Model,
        origin: Origin,
        settings: &Settings,
        run: &Run,
    ) -> Result<Self> {
        let question = if settings.screening {
            Question::Screen
        } else {
            Question::Coefficients
        };
        let mut unpenalized = Unpenalized::new(model, question, settings, run)?;
        let Rooms { within, between } = unpenalized.rooms;
        let facts = Facts::new(question, settings.sparse, between);
        if let Some((exact, reason)) = unpenalized.take(&facts) {
            return Ok(Self::only(model, Box::new(exact), Some(reason)));
        }

        let sparse = sparse_projector(model, origin, settings, within, run)?;
        let start = sparse.start();
        let has_start = !start.flags.is_fatal();
        let may_be_spectral = settings.tuning.rules.spectral && has_start;
        // A screen needs the spectrum only to see whether the response is dense.
        let spectral = if may_be_spectral && (within == Room::Scarce || !settings.screening) {
            Spectral::new(model, &start.theta, settings.tuning, run)?
        } else {
            None
        };
        if may_be_spectral && settings.sparse == Some(false) && spectral.is_none() {
            return refuse(if settings.screening {
                NO_SCREEN
            } else {
                NO_PROJECTION
            });
        }
        let of_varying = Facts {
            room: within,
            dense_response: !has_start || is_dense(model, start, spectral.as_ref(), settings)?,
            ..facts
        };
        let exact = unpenalized.take(&of_varying);
        let levels = levels(model, start, spectral.as_ref(), settings);
        Ok(Self {
            model,
            unpenalized: exact.map(|(exact, reason)| (Box::new(exact) as _, Some(reason))),
            penalized: Some(Penalized {
                facts,
                sparse,
                levels,
                failure: unpenalized.flags,
                spectral: spectral.filter(|_| !settings.screening),
            }),
        })
    }

    /// The projectors of some targets, unless they get the unpenalized fit.
    fn penalized(&self, targets: &[Contrast]) -> Option<&Penalized<'m>> {
        let penalized = self.penalized.as_ref()?;
        let lacks_room = || match &penalized.levels {
            Some(levels) => levels.iter().any(|(between, room)| {
                *room != Room::Ample && !between.leading(targets).is_empty()
            }),
            None => targets
                .iter()
                .any(|target| self.model.is_unit_level(target.parameter)),
        };
        (self.unpenalized.is_none() || lacks_room()).then_some(penalized)
    }

    /// The projector that some targets get, unless the spectral one takes its place.
    fn usual(&self, targets: &[Contrast]) -> &dyn Projector {
        match (self.penalized(targets), &self.unpenalized) {
            (Some(penalized), _) => penalized.sparse.as_ref(),
            (None, Some((unpenalized, _))) => unpenalized.as_ref(),
            (None, None) => unreachable!("a model has a projector"),
        }
    }

    /// Whether some targets get the exact projection of a built-in model.
    pub fn is_exact(&self, targets: &[Contrast]) -> bool {
        self.usual(targets).takes_any_contrast()
    }

    /// Puts another unpenalized fit in the place of the present one.
    pub fn replace_exact(&mut self, exact: Exact<'m>) {
        if let Some((projector, _)) = &mut self.unpenalized {
            *projector = Box::new(exact);
        }
    }

    /// The initial fit of some targets, or without any, the one that a later call can be given.
    pub fn start(&self, targets: &[Contrast]) -> &Start {
        match &self.penalized {
            Some(penalized) if targets.is_empty() => penalized.sparse.start(),
            _ => self.usual(targets).start(),
        }
    }

    /// Work for several single targets that is cheaper done together.
    pub fn prepare(&self, targets: &[Contrast], run: &Run) -> Result<Vec<Subject<'static>>> {
        self.usual(&[]).prepare(targets, run)
    }

    /// The equations of a subject.
    pub fn project<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Projected<'a>> {
        if let Some(penalized) = self.penalized(&subject.targets) {
            return penalized.project(subject, run);
        }
        let mut projected = self.usual(&subject.targets).project(subject, run)?;
        projected.sources.reason = self.unpenalized.as_ref().and_then(|(_, reason)| *reason);
        Ok(projected)
    }
}

/// The field [`Penalized::levels`], around a `start`.
fn levels<'m>(
    model: &'m dyn Model,
    start: &Start,
    spectral: Option<&Spectral>,
    settings: &Settings,
) -> Option<Vec<(Between<'m>, Room)>> {
    let tuning = &settings.tuning;
    let model = model
        .regression()
        .filter(|model| counts_levels(model, tuning))?;
    let with_room = |level: Level<'m>| {
        let room = room_between(model, &level, tuning);
        (
            Between::new(model, level, &start.theta, spectral, *tuning),
            room,
        )
    };
    Some(Level::all(&model.data).into_iter().map(with_room).collect())
}

impl Penalized<'_> {
    /// Tries the spectral projection: between the groups of the coarsest level at which some target must be learnt, or
    /// of the finest that every target needs room at, and otherwise among the rows.
    fn assess<'a>(
        &'a self,
        subject: &Subject<'a>,
        facts: Facts,
        run: &Run,
    ) -> Result<Option<Assessment<Projected<'a>>>> {
        let Some(spectral) = &self.spectral else {
            return Ok(None);
        };
        for (between, _) in self.levels.iter().flatten() {
            let leading = between.leading(&subject.targets);
            if !leading.is_empty() {
                return between.project(subject, &leading, facts, run).map(Some);
            }
        }
        let mut finest_first = self.levels.iter().flatten().rev();
        let crowded =
            finest_first.find(|(between, room)| *room != Room::Ample && between.needs_groups());
        match crowded {
            Some((between, _)) => between.project(subject, &[], facts, run).map(Some),
            None => spectral.project(subject, facts, run).map(Some),
        }
    }

    fn project<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Projected<'a>> {
        let facts = without_exact(self.facts);
        let assessment = self.assess(&subject, facts, run)?;
        let Verdict {
            spectral,
            doubt,
            reason,
        } = Verdict::new(facts, assessment);
        let mut projected = match spectral {
            Some(projected) => projected,
            None => {
                let mut projected = self.sparse.project(subject, run)?;
                projected.flags.insert(doubt.with(self.failure));
                projected
            }
        };
        projected.sources.reason = Some(reason);
        Ok(projected)
    }
}

/// The facts of targets that did not get an unpenalized fit, though there may have been room for one.
fn without_exact(facts: Facts) -> Facts {
    Facts {
        room: Room::None,
        ..facts
    }
}

/// What the rule makes of any trial of the spectral projection.
struct Verdict<T> {
    /// The spectral result, if it is chosen.
    spectral: Option<T>,
    /// What is wrong with the sparse result, if that is.
    doubt: Flags,
    reason: Reason,
}

impl<T> Verdict<T> {
    fn new(facts: Facts, assessment: Option<Assessment<T>>) -> Self {
        let Some(assessment) = assessment else {
            return Self {
                spectral: None,
                doubt: Flags::NONE,
                reason: choose(&facts).1,
            };
        };
        let (kind, reason) = choose(&Facts {
            spectral: assessment.trial,
            ..facts
        });
        if kind == Kind::Spectral && assessment.found.is_some() {
            return Self {
                spectral: assessment.found,
                doubt: Flags::NONE,
                reason,
            };
        }
        Self {
            spectral: None,
            doubt: assessment.doubt,
            reason,
        }
    }
}

/// The sparse projections around their initial fit.
fn sparse_projector<'m>(
    model: &'m dyn Model,
    origin: Origin,
    settings: &Settings,
    room: Room,
    run: &Run,
) -> Result<Box<dyn Projector + 'm>> {
    let mut settings = settings.clone();
    if room != Room::Scarce {
        settings.tuning.rules.least_spared = 0.0;
    }
    let start = sparse::start(model, origin, &settings, run)?;
    sparse::projector(model, start, settings, run)
}

/// The fact [`Facts::dense_response`]. A sparse `start` that ran into trouble counts as a sign of it.
fn is_dense(
    model: &dyn Model,
    start: &Start,
    spectral: Option<&Spectral>,
    settings: &Settings,
) -> Result<bool> {
    let level = if settings.screening {
        settings.tuning.strict_level
    } else if model.curvature()? == Curvature::Curved {
        settings.tuning.dense_level
    } else {
        return Ok(false);
    };
    let shows = spectral.is_some_and(|spectral| spectral.response_is_dense(level));
    Ok(shows || !start.flags.is_empty())
}

/// The over-identification test, with the projection that the rule gives it.
pub fn test(model: &dyn Model, request: Request, settings: &Settings, run: &Run) -> Result<Test> {
    let Request {
        choice,
        level,
        origin,
        ..
    } = request;
    let mut unpenalized = Unpenalized::new(model, Question::OverIdentification, settings, run)?;
    let room = unpenalized.rooms.within;
    let facts = Facts::new(Question::OverIdentification, settings.sparse, room);
    if let Some((exact, reason)) = unpenalized.take(&facts) {
        let mut test = exact.test(&choice, level, settings, run)?;
        test.reason = Some(reason);
        return Ok(test);
    }

    let facts = without_exact(facts);
    let start = sparse::start(model, origin, settings, run)?;
    let spectral = if settings.tuning.rules.spectral && !start.flags.is_fatal() {
        Spectral::new(model, &start.theta, settings.tuning, run)?
    } else {
        None
    };
    let assessment = match &spectral {
        Some(spectral) => Some(spectral.test(&choice, level, facts, settings, run)?),
        None => None,
    };
    let verdict = Verdict::new(facts, assessment);
    let mut test = match verdict.spectral {
        Some(mut test) => {
            test.flags.insert(start.flags.without(Status::NotSparse));
            test
        }
        None if settings.sparse == Some(false) => return refuse(NO_PROJECTION),
        None => sparse::test(model, start, &choice, level, settings, run)?,
    };
    test.flags.insert(verdict.doubt.with(unpenalized.flags));
    test.reason = Some(verdict.reason);
    Ok(test)
}
