//! The form of the equations in θ: whether they are linear, and whether they jump.

use faer::Mat;

use super::system::{largest_size, Point, System};
use crate::el::Probe;
use crate::model::Curvature;
use crate::numeric::linalg::{argmax, axpy, moved, scaled_columns};
use crate::Result;

/// Equations are linear if their slopes predict them at these multiples of a standard error.
const DISTANCES: [f64; 2] = [30.0, -1000.0];
/// The prediction may miss by this share of the change, and a bend of this share of an equation is no jump.
const ROUNDING: f64 = 1e-6;
/// A change that outlasts so many halvings of its interval is a jump.
const HALVINGS: usize = 40;
/// One that has fallen to this share of the bend that drew attention to it is smooth.
const FADED: f64 = 0.1;

/// The curvature along a `direction` of about one standard error, which moves every parameter.
pub fn curvature(system: &System, at: &Point, direction: &[f64]) -> Result<Curvature> {
    let scales = system.scales(&at.values);
    let slopes = system.slopes(at, direction)?;
    for distance in DISTANCES {
        let theta = moved(&at.theta, distance, direction);
        let Some(values) = system.values(&theta, Probe::Exploring)? else {
            return Ok(Curvature::Curved);
        };
        let mut changes = values;
        changes -= &at.values;
        let size = largest_size(&changes, &scales);
        for j in 0..changes.ncols() {
            axpy(
                -distance,
                slopes.col_as_slice(j),
                changes.col_as_slice_mut(j),
            );
        }
        if largest_size(&changes, &scales) > ROUNDING * size {
            return Ok(Curvature::Curved);
        }
    }
    Ok(Curvature::Linear)
}

/// Whether the equations jump within one `direction` of a point, on either side. The entry that bends most is
/// followed into ever smaller intervals.
pub fn has_jump(system: &System, at: &Point, direction: &[f64]) -> Result<bool> {
    let values_at =
        |share: f64| system.values(&moved(&at.theta, share, direction), Probe::Exploring);
    let (Some(below), Some(above)) = (values_at(-1.0)?, values_at(1.0)?) else {
        return Ok(false);
    };
    let bends = &below + &above - &at.values * 2.0;
    let scales = system.scales(&at.values);
    let entry = largest_entry(&scaled_columns(bends.clone(), &scales));
    let bend = bends[entry].abs();
    if bend * scales[entry.1] <= ROUNDING {
        return Ok(false);
    }
    let mut ends = [(-1.0, below[entry]), (1.0, above[entry])];
    let mut changes = Vec::new();
    for _ in 0..HALVINGS {
        let share = 0.5 * (ends[0].0 + ends[1].0);
        let Some(middle) = values_at(share)?.map(|values| values[entry]) else {
            return Ok(false);
        };
        let is_first_half = (middle - ends[0].1).abs() > (ends[1].1 - middle).abs();
        ends[usize::from(is_first_half)] = (share, middle);
        let change = (ends[1].1 - ends[0].1).abs();
        if change <= FADED * bend {
            return Ok(false);
        }
        changes.push(change);
    }
    // At a jump the change settles. At a pole it goes on growing, and where the equation is smooth it goes on falling.
    let growth = changes[HALVINGS - 1] / changes[HALVINGS - 5];
    Ok(growth > 0.5 && growth < 2.0)
}

fn largest_entry(matrix: &Mat<f64>) -> (usize, usize) {
    let entries = (0..matrix.ncols()).flat_map(|j| matrix.col_as_slice(j));
    let (position, _) = argmax(entries.map(|entry| entry.abs()).enumerate()).unwrap_or_default();
    (position % matrix.nrows(), position / matrix.nrows())
}
