//! Step 6: the root of the projected equations, and each row's influence on it.

use faer::Mat;

use super::form::{curvature, has_jump};
use super::projections::{whitened_directions, Projections};
use super::rough::Rough;
use super::system::{Point, System};
use super::units::Units;
use crate::el::Probe;
use crate::error::fail;
use crate::method::Start;
use crate::model::Curvature;
use crate::numeric::linalg::{
    column_sums, inverse, moved, norm, scaled_rows, signs, times, transpose_times, Sparse,
};
use crate::numeric::memory::zero_matrix;
use crate::numeric::search::{backtrack, halvings};
use crate::tuning::Rules;
use crate::{Flags, Result, Run, Status};

/// Newton's method takes at most so many steps, and halves each at most `HALVINGS` times.
const ITERATIONS: usize = 20;
const HALVINGS: usize = 12;
/// It ends at a step of this many standard errors. Where rounding stops it first, `LOOSE_TOLERANCE` is near enough.
const TOLERANCE: f64 = 1e-7;
const LOOSE_TOLERANCE: f64 = 1e-3;
/// Jumps are sought within so many standard errors.
const JUMP_REACH: f64 = 3.0;

/// The estimate of all the parameters, with what every target needs.
pub struct Estimate<'m> {
    pub system: System<'m>,
    pub units: Units,
    pub projections: Projections,
    /// The directions of θ that move no equation.
    pub null_space: Vec<Vec<f64>>,
    /// Whether the equations are followed as they are, or to first order.
    pub curvature: Curvature,
    /// The root, and the equations there.
    pub root: Point,
    /// The point at which their slopes are taken, unless that is the root.
    base: Option<Point>,
    pub local: Local,
    /// Minus each row's effect on the estimate, along each direction.
    pub influence: Mat<f64>,
    pub flags: Flags,
}

/// The first order of the equations at a point.
#[derive(Clone)]
pub struct Local {
    /// The slopes of their sums along each direction.
    pub totals: Mat<f64>,
    /// The inverse Jacobian of the summed scores.
    pub inverse: Mat<f64>,
}

impl<'m> Estimate<'m> {
    /// The estimate that follows the `start` that a search has found.
    pub fn new(mut system: System<'m>, start: &Start, rules: &Rules, run: &Run) -> Result<Self> {
        let mut flags = start.flags;
        if flags.is_fatal() {
            return fail(flags);
        }
        let (rough, weights) = Rough::at(&system, &start.theta, run)?;
        if rough.information.kept.is_empty() {
            return fail(flags.with(Status::NotIdentified));
        }
        let whitened = whitened_directions(&rough.information, rough.point.theta.len());
        let across = times(&whitened, &signs(whitened.ncols(), 0));
        let mut curvature = curvature(&system, &rough.point, &across)?;
        system.curvature = curvature;
        if curvature == Curvature::Curved {
            let reach: Vec<f64> = across.iter().map(|entry| JUMP_REACH * entry).collect();
            flags.insert(Status::NotSmooth.when(has_jump(&system, &rough.point, &reach)?));
        }

        let units = Units::new(system.model.sampling());
        let projections = Projections::new(&system, &rough, &weights, &units, rules, run)?;
        let solver = Solver {
            system: &system,
            units: &units,
            projections: &projections,
            run,
        };
        let Some(first) = solver.local(&rough.point)? else {
            return fail(flags.with(Status::NotIdentified));
        };
        let followed = match curvature {
            Curvature::Curved => solver.newton(&rough.point, &first)?,
            Curvature::Linear => None,
        };
        let null_space = rough.null_space();
        let (root, base, local) = match followed {
            Some((root, local)) => (root, None, local),
            None => {
                flags.insert(Status::Fallback.when(curvature == Curvature::Curved));
                curvature = Curvature::Linear;
                (
                    solver.one_step(&rough.point, &first)?,
                    Some(rough.point),
                    first,
                )
            }
        };
        let influence = projections.scores(&root.values, &units) * local.inverse.transpose();
        Ok(Self {
            system,
            units,
            projections,
            null_space,
            curvature,
            root,
            base,
            local,
            influence,
            flags,
        })
    }

    /// Each row's slopes along a combination of the directions.
    pub fn slopes(&self, along: &[f64]) -> Result<Mat<f64>> {
        let base = self.base.as_ref().unwrap_or(&self.root);
        slopes_along(&self.system, base, &self.projections, along)
    }

    /// Minus each row's effect on the estimate, were these the values of the equations.
    fn influence_of(&self, values: &Mat<f64>) -> Mat<f64> {
        self.projections.scores(values, &self.units) * self.local.inverse.transpose()
    }

    /// How much each unit's influence on the estimate takes from its own scores. In a regression that is the scores
    /// times the unit's leverage.
    pub fn feedback(&self, run: &Run) -> Result<Mat<f64>> {
        let own = self.units.spread(self.units.sums(self.influence.clone()));
        let (rows, count) = self.root.values.shape();
        let mut change = zero_matrix(rows, count);
        for k in 0..own.ncols() {
            run.check()?;
            let along = Sparse::unit(k).to_dense(own.ncols());
            change += scaled_rows(self.slopes(&along)?, own.col_as_slice(k));
        }
        Ok(self.units.sums(self.influence_of(&change)))
    }
}

fn slopes_along(
    system: &System,
    at: &Point,
    projections: &Projections,
    along: &[f64],
) -> Result<Mat<f64>> {
    let length = norm(along).max(f64::MIN_POSITIVE);
    let unit: Vec<f64> = along.iter().map(|entry| entry / length).collect();
    let mut slopes = system.slopes(at, &times(&projections.directions, &unit))?;
    slopes *= faer::Scale(length);
    Ok(slopes)
}

/// Solves the projected equations.
struct Solver<'s> {
    system: &'s System<'s>,
    units: &'s Units,
    projections: &'s Projections,
    run: &'s Run<'s>,
}

impl Solver<'_> {
    fn summed_scores(&self, values: &Mat<f64>) -> Vec<f64> {
        if self.projections.left_out.is_empty() {
            return transpose_times(&self.projections.common, &column_sums(values));
        }
        column_sums(&self.projections.scores(values, self.units))
    }

    /// `None` where the Jacobian is singular.
    fn local(&self, at: &Point) -> Result<Option<Local>> {
        let count = self.projections.count();
        let mut totals = zero_matrix(self.system.count(), count);
        let mut jacobian = zero_matrix(count, count);
        for k in 0..count {
            self.run.check()?;
            let slopes = self
                .system
                .slopes(at, self.projections.directions.col_as_slice(k))?;
            totals
                .col_as_slice_mut(k)
                .copy_from_slice(&column_sums(&slopes));
            jacobian
                .col_as_slice_mut(k)
                .copy_from_slice(&self.summed_scores(&slopes));
        }
        Ok(inverse(&jacobian).map(|inverse| Local { totals, inverse }))
    }

    /// Newton's step along the directions, with its sign turned.
    fn step(&self, at: &Point, local: &Local) -> Vec<f64> {
        times(&local.inverse, &self.summed_scores(&at.values))
    }

    /// The root of the first-order equations, and their values there.
    fn one_step(&self, from: &Point, local: &Local) -> Result<Point> {
        let step = self.step(from, local);
        let back: Vec<f64> = step.iter().map(|entry| -entry).collect();
        let mut values = slopes_along(self.system, from, self.projections, &back)?;
        values += &from.values;
        Ok(Point {
            theta: moved(
                &from.theta,
                -1.0,
                &times(&self.projections.directions, &step),
            ),
            sums: column_sums(&values),
            values,
        })
    }

    /// The root of the equations themselves, if Newton's method finds one.
    fn newton(&self, from: &Point, first: &Local) -> Result<Option<(Point, Local)>> {
        let mut point = from.clone();
        let mut local = first.clone();
        for _ in 0..ITERATIONS {
            let step = self.step(&point, &local);
            if norm(&step) < TOLERANCE {
                break;
            }
            let change = times(&self.projections.directions, &step);
            let nearer = backtrack(halvings().take(HALVINGS), |length| {
                let trial = self
                    .system
                    .point(moved(&point.theta, -length, &change), Probe::Exploring)?;
                Ok(trial.filter(|trial| norm(&self.step(trial, &local)) < norm(&step)))
            })?;
            let Some(nearer) = nearer else {
                break;
            };
            let Some(there) = self.local(&nearer)? else {
                return Ok(None);
            };
            (point, local) = (nearer, there);
        }
        Ok((norm(&self.step(&point, &local)) < LOOSE_TOLERANCE).then_some((point, local)))
    }
}
