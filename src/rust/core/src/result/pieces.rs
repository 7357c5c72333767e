//! A confidence set in any number of pieces, from a test of some values and a search between them.

use crate::el::Set;
use crate::numeric::search::{self, End};
use crate::Result;

/// The highest statistic between accepted values is sought in so many steps.
const CLIMBS: usize = 16;
/// A value is the end of a function's range if one that is this share of a standard error further out is impossible.
pub const JUST_BEYOND: f64 = 1e-6;

/// A value, with the statistic there.
#[derive(Clone, Copy)]
struct Tested {
    value: f64,
    statistic: f64,
}

/// The test of one quantity.
pub struct Inversion<'i> {
    pub statistic: &'i mut dyn FnMut(f64) -> Result<f64>,
    pub critical: f64,
    pub estimate: f64,
    pub standard_error: f64,
}

impl Inversion<'_> {
    /// The accepted values, given some `landmarks` in order. The first and the last stand for infinity.
    pub fn set(&mut self, landmarks: &[f64]) -> Result<Set> {
        let mut tested = Vec::new();
        for &value in landmarks {
            tested.push(self.test(value)?);
        }
        if tested.iter().all(|own| own.statistic <= self.critical) {
            tested.extend(self.summit(&tested)?);
            tested.sort_by(|a, b| a.value.total_cmp(&b.value));
        }
        // A value at which the search failed is not rejected.
        let critical = self.critical;
        let is_rejected = |own: &Tested| own.statistic > critical;
        let mut ends = Vec::new();
        if !is_rejected(&tested[0]) {
            ends.push(f64::NEG_INFINITY);
        }
        for pair in tested.windows(2) {
            match (is_rejected(&pair[0]), is_rejected(&pair[1])) {
                (false, true) => ends.push(self.boundary(pair[0].value, pair[1].value)?),
                (true, false) => ends.push(self.boundary(pair[1].value, pair[0].value)?),
                _ => {}
            }
        }
        if ends.len() % 2 == 1 {
            ends.push(f64::INFINITY);
        }
        Ok(Set::from_ends(&ends))
    }

    fn test(&mut self, value: f64) -> Result<Tested> {
        let statistic = (self.statistic)(value)?;
        Ok(Tested { value, statistic })
    }

    /// The value with the highest statistic, near the highest of those `tested`. A narrow gap would lie there.
    fn summit(&mut self, tested: &[Tested]) -> Result<Option<Tested>> {
        let highest = tested
            .windows(3)
            .max_by(|a, b| a[1].statistic.total_cmp(&b[1].statistic));
        let Some(&[low, best, high]) = highest else {
            return Ok(None);
        };
        let mut three = [low, best, high];
        for _ in 0..CLIMBS {
            three = search::climb(
                three,
                |own| own.value,
                |own| own.statistic,
                |value| self.test(value),
            )?;
        }
        Ok(Some(three[1]))
    }

    /// The crossing between an accepted value and a rejected one.
    fn boundary(&mut self, inside: f64, outside: f64) -> Result<f64> {
        let width = outside - inside;
        // The search keeps to the bracket, whose far end is known to be rejected.
        let beyond = |distance: f64| inside + distance.min(width.abs()).copysign(width);
        if (self.statistic)(beyond(JUST_BEYOND * self.standard_error))?.is_infinite() {
            return Ok(inside);
        }
        let reach = self.standard_error + (inside - self.estimate).abs();
        let stride = reach.min(width.abs()) / self.critical.sqrt();
        let statistic = |distance: f64| (self.statistic)(beyond(distance));
        Ok(match search::find(statistic, self.critical, stride)? {
            End::Finite(distance) => beyond(distance),
            End::Unbounded => outside,
            End::Undefined => f64::NAN,
        })
    }
}
