//! How much room a model has for the exact projection.

use crate::model::data::Response;
use crate::model::level::Level;
use crate::model::sampling::{Groups, Squares};
use crate::model::{diagnosis, Data, Regression};
use crate::numeric::linalg::rank::Fingerprints;
use crate::numeric::Stored;
use crate::tuning::{Tuning, DISCERNING, UNITS_PER_EQUATION};

/// How many rows an unpenalized fit would leave.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Room {
    /// Enough for the exact projection.
    Ample,
    /// Some.
    Scarce,
    None,
}

impl Room {
    /// That of an arm of a treatment, whose `rows` are regressed on some `controls`.
    pub fn of_arm(controls: usize, rows: usize, fit: Fit, tuning: &Tuning) -> Self {
        Self::within(controls + 1, rows, fit.enough(rows, tuning))
    }

    /// For a number of columns, one of them the target, and the observations that they compete for. They may take
    /// half of those, or more if that still leaves `enough`.
    fn within(columns: usize, room: usize, enough: f64) -> Self {
        if 2 * columns.saturating_sub(1) <= room {
            Room::Ample
        } else if columns >= room {
            Room::None
        } else if (room - columns) as f64 >= enough {
            Room::Ample
        } else {
            Room::Scarce
        }
    }
}

/// What kind of fit the exact projection rests on.
#[derive(Debug, Clone, Copy)]
pub enum Fit {
    /// Least squares, whose leverages allow exactly for any number of columns.
    LeastSquares,
    /// One with weights or a correlation that follow the fit. Many columns bias those.
    Reweighted,
}

impl Fit {
    /// So many of all the `rows` are enough to be left over, however many the columns take.
    fn enough(self, rows: usize, tuning: &Tuning) -> f64 {
        match self {
            Self::LeastSquares => tuning.rows_left * rows as f64,
            Self::Reweighted => f64::INFINITY,
        }
    }
}

/// The room of each kind of target.
#[derive(Debug, Clone, Copy)]
pub struct Rooms {
    /// That of a target which varies within units.
    pub within: Room,
    /// That of one which does not. It is never more.
    pub between: Room,
}

impl Rooms {
    /// The same room for both.
    pub fn all(room: Room) -> Self {
        Self {
            within: room,
            between: room,
        }
    }
}

/// The columns that could be penalized, and the room that the others leave them.
pub struct Dimension {
    /// The most that those which vary within units can span; zeros and multiples do not count.
    span: usize,
    /// The dimension of the other columns: those that are unpenalized or constant within units.
    others: usize,
    /// What endogenous columns cost beyond their number. An exogenous one needs two rows.
    surcharge: usize,
    rows: usize,
    /// So many rows are enough to be left over.
    enough: f64,
    /// The room of a target that is learnt between groups, as far as the columns that vary between them decide it.
    among_units: Room,
    /// What [`needs_groups`] says.
    pub needs_groups: bool,
}

impl Dimension {
    pub fn new(model @ Regression { data, outcome }: &Regression, tuning: &Tuning) -> Self {
        let fit = if model.likelihood().is_quadratic() && outcome.blocks() == 1 {
            Fit::LeastSquares
        } else {
            Fit::Reweighted
        };
        let (units, count) = (data.sampling.units(), data.scaling.parameters());
        // Where the first columns already fill the rows, the rest need not be read.
        let (mut between, mut within) =
            distinct(data, count.min(data.free.len() + 2 * data.sampling.rows()));
        if within < data.sampling.rows() && count > data.free.len() + 2 * data.sampling.rows() {
            (between, within) = distinct(data, count);
        }
        let free_units =
            units.saturating_sub(data.free.iter().filter(|&&k| data.is_unit_level(k)).count());
        let endogenous = diagnosis::roles(model)[0]
            .iter()
            .filter(|k| !data.free.contains(k))
            .count();
        // Columns that fill the units act as their fixed effects, which would bias the fit of an outcome or an event.
        let filling = if data.kind.is_outcome() {
            0
        } else {
            between.min(free_units)
        };
        let (others, within) = (
            data.free.len() + filling,
            if data.kind.is_outcome() && within > 0 {
                within + between
            } else {
                within
            },
        );
        Self {
            span: within,
            others,
            surcharge: (UNITS_PER_EQUATION / 2 - 1) * endogenous.saturating_sub(1),
            rows: data.capacity().saturating_sub(others),
            enough: fit.enough(data.capacity(), tuning),
            needs_groups: needs_groups(model, tuning),
            among_units: if counts_levels(model, tuning) {
                least_room_between(model, tuning)
            } else {
                Room::within(between, free_units, fit.enough(units, tuning))
            },
        }
    }

    /// The rooms, given the regressors' rank if that is known.
    pub fn rooms(&self, rank: Option<usize>) -> Rooms {
        let span = rank.map_or(self.span, |rank| {
            self.span.min(rank.saturating_sub(self.others).max(1))
        });
        let room = if span == 0 {
            self.among_units
        } else if self.needs_groups && self.crowds_groups() {
            Room::None
        } else {
            Room::within(span + self.surcharge, self.rows, self.enough)
        };
        Rooms {
            within: room,
            between: room.max(self.among_units),
        }
    }

    /// Whether the columns that vary between groups leave too few of those for the exact projection.
    pub fn crowds_groups(&self) -> bool {
        self.among_units != Room::Ample
    }

    /// Whether they leave none.
    pub fn fills_groups(&self) -> bool {
        self.among_units == Room::None
    }
}

/// Whether a model's columns are counted against each of its levels. With instruments, only those that are constant
/// within units are counted against the units.
pub fn counts_levels(model: &Regression, tuning: &Tuning) -> bool {
    let data = &model.data;
    tuning.rules.between_groups && data.z.is_none() && data.sampling.levels().next().is_some()
}

/// Whether every target of a model needs room between the groups, because columns that fit the groups' own levels would
/// do harm. They turn a marginal odds ratio into the larger one within groups, they are infinite for a group without
/// counts, and they undo weights for dropout.
pub fn needs_groups(model: &Regression, tuning: &Tuning) -> bool {
    let kind = model.data.kind;
    // A group's rows at risk depend on its events, so their means cannot be controls.
    let is_curved = !kind.is_location() && kind != Response::Event;
    counts_levels(model, tuning) && (is_curved || has_dropout_weights(model))
}

/// Whether repeated measurements have no working correlation, and weights that vary within subjects.
fn has_dropout_weights(Regression { data, outcome }: &Regression) -> bool {
    let varies = |groups: &Groups| Squares::new(&Stored::full(&data.weights), groups).within > 0.0;
    outcome.subjects(data).is_some()
        && outcome.structure(data).is_none()
        && data.sampling.subjects().is_some_and(varies)
}

/// The least room that any level leaves.
fn least_room_between(model: &Regression, tuning: &Tuning) -> Room {
    let data = &model.data;
    // So few columns have room however they vary, and need not be read.
    if 4 * data.x.ncols() <= data.sampling.units() {
        return Room::Ample;
    }
    let rooms = Level::all(data)
        .into_iter()
        .map(|level| room_between(model, &level, tuning));
    rooms.max().unwrap_or(Room::Ample)
}

/// The room of a target that must be learnt between the groups of a level.
///
/// The columns that vary mostly between groups compete for the groups, and for the share of the other rows in which
/// they vary. The steadiest few of them can be short of room even where all together are not.
pub fn room_between(model: &Regression, level: &Level, tuning: &Tuning) -> Room {
    let data = &model.data;
    let is_weighted = has_dropout_weights(model);
    // A working correlation hardly moves a comparison of groups.
    let fit = if model.likelihood().is_quadratic() && !is_weighted {
        Fit::LeastSquares
    } else {
        Fit::Reweighted
    };
    let enough = fit.enough(level.count(), tuning);
    // Of an outcome only the rarer value counts, which is at most half. Weights for dropout also rest on the rarer
    // subjects: those who stayed though they were likely to leave. But so few groups as cannot show how the columns are
    // correlated have no better projection to turn to.
    let informative = if data.kind.is_outcome() || is_weighted {
        (level.count() / 2).max(level.count().min(DISCERNING))
    } else {
        level.count()
    };
    let groups = level.spare_groups(informative);

    let given = level
        .mostly_between()
        .filter(|&j| j < data.scaling.parameters());
    let mut shares: Vec<f64> = without_multiples(data, given.collect())
        .into_iter()
        .map(|j| level.within_share(j))
        .collect();
    shares.sort_by(f64::total_cmp);
    let mut least = Room::Ample;
    let mut total = 0.0;
    for (count, share) in (1..).zip(shares) {
        total += share;
        let rows = total / count as f64 * level.freedom() as f64;
        least = least.max(Room::within(count, groups + rows as usize, enough));
    }
    least
}

/// Some columns, less any that are zero or a multiple of an earlier one.
fn without_multiples(data: &Data, columns: Vec<usize>) -> Vec<usize> {
    // A few columns have room however they are counted.
    if 2 * (columns.len() + data.free.len()) <= data.capacity().min(data.sampling.units()) {
        return columns;
    }
    let mut prints = Fingerprints::new(data.x.nrows());
    columns.iter().for_each(|&k| prints.push(&data.x.stored(k)));
    let originals = prints.originals();
    (0..columns.len())
        .filter(|&a| originals[a] == Some(a))
        .map(|a| columns[a])
        .collect()
}

/// Among the first `count` columns, the distinct penalized ones that are and are not constant within units.
fn distinct(data: &Data, count: usize) -> (usize, usize) {
    let penalized = (0..count).filter(|k| data.free.binary_search(k).is_err());
    let columns = without_multiples(data, penalized.collect());
    let between = columns.iter().filter(|&&k| data.is_unit_level(k)).count();
    (between, columns.len() - between)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{linear, noise};
    use crate::model::Input;

    #[test]
    fn least_squares_is_exact_while_a_fifth_of_the_rows_are_left() {
        // The intercept leaves 24 of the 25 rows.
        let room = |columns: usize| {
            let model = linear(&Input::new(&noise(25 * columns, 1), &noise(25, 2)));
            Dimension::new(&model, &Tuning::default())
                .rooms(None)
                .within
        };
        assert_eq!(
            [19, 20, 23, 24].map(room),
            [Room::Ample, Room::Scarce, Room::Scarce, Room::None]
        );
    }
}
