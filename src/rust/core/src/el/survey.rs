//! The values of a nonlinear function along some lines through the estimate.
//!
//! A local search cannot cross a pole, and cannot tell a value that the function never takes from one that it failed to
//! find. The lines show where the function turns, where it ends, and where it takes any given value.

use faer::Mat;

use super::{Probe, Quantity, Set};
use crate::numeric::linalg::{dot, moved, times, Reduced};
use crate::numeric::search::climb;
use crate::Result;

/// Points are this many standard errors apart near the estimate, and their spacing doubles after each `EVEN` of them.
const SPACING: f64 = 0.25;
const EVEN: usize = 12;
/// Beyond so many standard errors each point is `GROWTH` times as far as the last, up to `FARTHEST`.
const NEAR: f64 = 9.0;
const GROWTH: f64 = 4.0;
const FARTHEST: f64 = 1e7;
/// A turn, the edge of the domain or a root is located to this share of its distance, or of a standard error.
const PRECISION: f64 = 1e-13;
/// A function has a value if it misses it by less than this share of its scale.
const TOUCH: f64 = 1e-9;
/// A turn at more than so many standard errors of the function is a pole.
const POLE: f64 = 1e6;
/// Within so many standard errors of a turn, differences do not give the function's slope.
const BLURRED: f64 = 1e-3;
/// They are then taken so many standard errors nearer to the estimate.
const RETREAT: f64 = 1e-2;

/// One output of the function at a signed distance from the estimate, in standard errors.
#[derive(Debug, Clone, Copy)]
struct Point {
    distance: f64,
    value: f64,
}

/// One output along one line.
struct Line {
    /// A step of one standard error.
    direction: Vec<f64>,
    /// The points, in order.
    points: Vec<Point>,
    /// Those at which it turns, or its domain ends.
    turns: Vec<Point>,
}

/// Two neighbouring points between which an output passes some value, or one point at which it has that value.
pub struct Bracket {
    line: usize,
    ends: [Point; 2],
    /// The distance at which it is expected to do so.
    pub distance: f64,
}

/// A point at which an output has some value.
pub struct Root {
    /// The point.
    pub step: Vec<f64>,
    /// The way to where the slope can be found, if the function turns here.
    pub retreat: Option<Vec<f64>>,
}

/// One output along all the lines.
pub struct Survey {
    output: usize,
    centre: Vec<f64>,
    /// The output at the estimate.
    pub estimate: f64,
    /// Its standard error.
    pub standard_error: f64,
    lines: Vec<Line>,
}

/// The function along one line.
struct Course<'c> {
    quantity: &'c Quantity<'c>,
    output: usize,
    centre: &'c [f64],
    direction: &'c [f64],
}

impl Survey {
    /// One `output` of a quantity around the estimate `centre`, which has this covariance.
    pub fn new(
        quantity: &Quantity,
        output: usize,
        centre: &[f64],
        covariance: &Mat<f64>,
    ) -> Result<Self> {
        let gradients = quantity.gradients(centre, covariance)?;
        let gradient = gradients.col_as_slice(output);
        let mut lines = Vec::new();
        for direction in directions(&quantity.map, gradient, covariance) {
            let course = Course {
                quantity,
                output,
                centre,
                direction: &direction,
            };
            let mut points = distances()
                .into_iter()
                .map(|distance| course.at(distance))
                .collect::<Result<Vec<Point>>>()?;
            let turns = course.turns(&points)?;
            points.extend(&turns);
            points.sort_by(|a, b| a.distance.total_cmp(&b.distance));
            lines.push(Line {
                direction,
                points,
                turns,
            });
        }
        Ok(Self {
            output,
            centre: centre.to_vec(),
            estimate: quantity.value(centre)?[output],
            standard_error: dot(gradient, &times(covariance, gradient)).sqrt(),
            lines,
        })
    }

    /// That of each output, or none if the quantity is linear.
    pub fn of_outputs(
        quantity: &Quantity,
        centre: &[f64],
        covariance: &Mat<f64>,
    ) -> Result<Vec<Self>> {
        if quantity.function.is_none() {
            return Ok(Vec::new());
        }
        (0..quantity.value(centre)?.len())
            .map(|output| Self::new(quantity, output, centre, covariance))
            .collect()
    }

    /// The values that a function of one step takes on some pieces, whose `ends` are given in pairs.
    pub fn image(&self, quantity: &Quantity, ends: &[f64]) -> Result<Set> {
        let line = &self.lines[0];
        let course = Course {
            quantity,
            output: self.output,
            centre: &self.centre,
            direction: &line.direction,
        };
        let limit = |point: &Point| {
            let is_endless = point.distance.abs() >= FARTHEST
                || line
                    .turns
                    .iter()
                    .any(|turn| turn.distance == point.distance);
            if is_endless && self.is_pole(point) {
                f64::INFINITY.copysign(point.value - self.estimate)
            } else {
                point.value
            }
        };
        let mut intervals = Vec::new();
        for piece in ends.chunks(2) {
            let [one, other] =
                [piece[0], piece[1]].map(|step| (step - self.centre[0]) / line.direction[0]);
            let [first, last] = [one.min(other), one.max(other)];
            let inside = line
                .points
                .iter()
                .filter(|point| point.distance > first && point.distance < last);
            let mut values = vec![limit(&course.at(first)?)];
            values.extend(inside.map(limit));
            values.push(limit(&course.at(last)?));
            for pair in values
                .windows(2)
                .filter(|pair| !pair[0].is_nan() && !pair[1].is_nan())
            {
                // From one infinity to the other, the function jumps.
                if pair[0].is_finite() || pair[1].is_finite() {
                    intervals.push([pair[0].min(pair[1]), pair[0].max(pair[1])]);
                }
            }
        }
        Ok(Set::union(intervals))
    }

    /// Whether the function is defined, and rises or falls, on every line within so many standard errors.
    pub fn is_regular(&self, reach: f64) -> bool {
        self.lines
            .iter()
            .flat_map(|line| &line.turns)
            .all(|turn| turn.distance.abs() > reach)
    }

    /// The finite values that it takes at its turns.
    pub fn extremes(&self) -> Vec<f64> {
        let turns = self.lines.iter().flat_map(|line| &line.turns);
        turns
            .filter(|turn| !self.is_pole(turn))
            .map(|turn| turn.value)
            .collect()
    }

    /// The finite values that it takes within so many standard errors.
    pub fn values(&self, reach: f64) -> Vec<f64> {
        let points = self.lines.iter().flat_map(|line| &line.points);
        let near = points.filter(|point| point.distance.abs() <= reach && point.value.is_finite());
        near.map(|point| point.value).collect()
    }

    fn is_pole(&self, turn: &Point) -> bool {
        (turn.value - self.estimate).abs() > POLE * self.standard_error
    }

    /// The size beside which a difference from some value is judged.
    fn scale(&self, value: f64) -> f64 {
        (value - self.estimate).abs() + self.standard_error
    }

    /// Where the function may take a value, the nearest place first.
    pub fn brackets(&self, value: f64) -> Vec<Bracket> {
        let mut found = Vec::new();
        for (line, own) in self.lines.iter().enumerate() {
            for turn in own
                .turns
                .iter()
                .filter(|turn| (turn.value - value).abs() <= TOUCH * self.scale(value))
            {
                found.push(Bracket {
                    line,
                    ends: [*turn; 2],
                    distance: turn.distance.abs(),
                });
            }
            for pair in own.points.windows(2) {
                let ends = [pair[0], pair[1]];
                let [before, after] = ends.map(|end| end.value - value);
                if (before <= 0.0 && after > 0.0)
                    || (before >= 0.0 && after < 0.0)
                    || (before != 0.0 && after == 0.0)
                {
                    found.push(Bracket {
                        line,
                        ends,
                        distance: interpolated(ends, value).abs(),
                    });
                }
            }
        }
        found.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        found
    }

    /// The root in a bracket, unless the function jumps over the value there.
    pub fn root(&self, quantity: &Quantity, bracket: &Bracket, value: f64) -> Result<Option<Root>> {
        let line = &self.lines[bracket.line];
        let course = Course {
            quantity,
            output: self.output,
            centre: &self.centre,
            direction: &line.direction,
        };
        // Near a pole, the last digits of the parameters move the function by much.
        let steepness = (self.scale(value) / self.standard_error).max(1.0);
        let slack = (TOUCH * steepness * steepness).min(0.1);
        let Some(distance) = course.root(bracket.ends, value, self.scale(value), slack)? else {
            return Ok(None);
        };
        let blurs = |turn: &Point| {
            (turn.distance - distance).abs() < BLURRED
                && (turn.value.is_infinite() || !self.is_pole(turn))
        };
        let retreat = line
            .direction
            .iter()
            .map(|entry| -RETREAT * distance.signum() * entry);
        Ok(Some(Root {
            step: moved(&self.centre, distance, &line.direction),
            retreat: line.turns.iter().any(blurs).then(|| retreat.collect()),
        }))
    }
}

/// Steps of one standard error: the one that moves the output most, and for each target the one that moves it most
/// and the one that moves no other target.
fn directions(map: &Mat<f64>, gradient: &[f64], covariance: &Mat<f64>) -> Vec<Vec<f64>> {
    let mut gradients = vec![gradient.to_vec()];
    if map.ncols() > 1 {
        let precision = Reduced::new(&(map.transpose() * covariance * map)).inverse();
        let alone = map * precision;
        for k in 0..map.ncols() {
            gradients.push(map.col_as_slice(k).to_vec());
            gradients.push(alone.col_as_slice(k).to_vec());
        }
    }
    let step = |gradient: Vec<f64>| {
        let direction = times(covariance, &gradient);
        let length = dot(&direction, &gradient).sqrt();
        (length > 0.0).then(|| direction.iter().map(|entry| entry / length).collect())
    };
    gradients.into_iter().filter_map(step).collect()
}

/// The signed distances of a line's points, in order.
fn distances() -> Vec<f64> {
    let mut outward = Vec::new();
    let mut distance = 0.0;
    while distance < FARTHEST {
        let spacing = SPACING * f64::from(1 << (outward.len() / EVEN));
        distance = if distance < NEAR {
            distance + spacing
        } else {
            GROWTH * distance
        };
        outward.push(distance);
    }
    let inward = outward.iter().rev().map(|distance| -distance);
    inward.chain([0.0]).chain(outward.iter().copied()).collect()
}

/// The distance at which the chord between two points has a value; their middle where there is no chord.
fn interpolated([first, second]: [Point; 2], value: f64) -> f64 {
    let share = (value - first.value) / (second.value - first.value);
    let has_chord = share.is_finite() && first.value.is_finite() && second.value.is_finite();
    first.distance + (second.distance - first.distance) * if has_chord { share } else { 0.5 }
}

fn are_close(first: Point, second: Point) -> bool {
    (second.distance - first.distance).abs() <= PRECISION * first.distance.abs().max(1.0)
}

impl Course<'_> {
    fn at(&self, distance: f64) -> Result<Point> {
        let step = moved(self.centre, distance, self.direction);
        let value = self.quantity.probe(&step, Probe::Exploring)?[self.output];
        Ok(Point { distance, value })
    }

    /// The peaks, troughs and edges of the domain among some points. A pole shows as a peak beside a trough.
    fn turns(&self, points: &[Point]) -> Result<Vec<Point>> {
        let mut turns = Vec::new();
        for pair in points.windows(2) {
            match (pair[0].value.is_nan(), pair[1].value.is_nan()) {
                (false, true) => turns.push(self.edge(pair[0], pair[1])?),
                (true, false) => turns.push(self.edge(pair[1], pair[0])?),
                _ => {}
            }
        }
        for three in points.windows(3) {
            let rise = three[1].value - three[0].value;
            let next = three[2].value - three[1].value;
            // Rounding alone makes a constant turn.
            let noise = TOUCH * three[1].value.abs();
            if rise * next < 0.0 && rise.abs().max(next.abs()) > noise {
                turns.push(self.extreme([three[0], three[1], three[2]], rise.signum())?);
            }
        }
        Ok(turns)
    }

    /// The highest point, for the `sign` 1, or the lowest, between the outer two of three. The middle one leads so far.
    fn extreme(&self, mut three: [Point; 3], sign: f64) -> Result<Point> {
        while !are_close(three[0], three[2]) {
            three = climb(
                three,
                |point| point.distance,
                |point| sign * point.value,
                |distance| self.at(distance),
            )?;
        }
        Ok(three[1])
    }

    /// The last point of the domain, with the function's limit there. The limit is infinite if the function changes
    /// about as much in the last thousandth of the way as in the thousandth before, as a logarithm does.
    fn edge(&self, mut inside: Point, mut outside: Point) -> Result<Point> {
        let inward = (inside.distance - outside.distance).signum() * inside.distance.abs().max(1.0);
        while !are_close(inside, outside) {
            let middle = self.at(0.5 * (inside.distance + outside.distance))?;
            if middle.value.is_nan() {
                outside = middle;
            } else {
                inside = middle;
            }
        }
        let [near, middle, far] =
            [1e-11, 1e-8, 1e-5].map(|gap| self.at(inside.distance + gap * inward));
        let [near, middle, far] = [near?.value, middle?.value, far?.value];
        let diverges = (near - middle).abs() > 0.5 * (middle - far).abs();
        let value = if diverges {
            f64::INFINITY.copysign(near - middle)
        } else if inside.value.abs() <= (near - inside.value).abs() {
            // A root falls too steeply for its limit to be reached, and zero is within the error.
            0.0
        } else {
            inside.value
        };
        Ok(Point { value, ..inside })
    }

    /// The distance at which the function has a value, by chords and halvings in turn. It jumps over the value if it
    /// misses by more than the `slack`, which is a share of its `scale`.
    fn root(
        &self,
        mut ends: [Point; 2],
        value: f64,
        scale: f64,
        slack: f64,
    ) -> Result<Option<f64>> {
        let miss = |point: Point| (point.value - value).abs();
        let mut halves = false;
        loop {
            let nearer = if miss(ends[0]) <= miss(ends[1]) {
                ends[0]
            } else {
                ends[1]
            };
            if miss(nearer) <= PRECISION * scale {
                return Ok(Some(nearer.distance));
            }
            if are_close(ends[0], ends[1]) {
                // A function takes every value on its way to an infinite limit, however near the edge.
                let diverges = ends.iter().any(|end| end.value.is_infinite());
                return Ok((diverges || miss(nearer) <= slack * scale).then_some(nearer.distance));
            }
            let middle = 0.5 * (ends[0].distance + ends[1].distance);
            let trial = self.at(if halves {
                middle
            } else {
                interpolated(ends, value)
            })?;
            if trial.value.is_nan() {
                return Ok(None);
            }
            let side = usize::from((trial.value > value) == (ends[1].value > value));
            ends[side] = trial;
            halves = !halves;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::el::Transform;

    /// The steps at which a function of one parameter, estimated as 1.1 ± 1, has a value.
    fn roots(function: fn(f64) -> f64, value: f64) -> Vec<f64> {
        let function = |targets: &[f64], _: Probe| Ok(vec![function(targets[0])]);
        let identity = Mat::identity(1, 1);
        let quantity = Quantity::new(
            vec![0.0],
            identity.clone(),
            &Transform::Nonlinear(&function),
        );
        let survey = Survey::new(&quantity, 0, &[1.1], &identity).unwrap();
        let found = survey
            .brackets(value)
            .into_iter()
            .filter_map(|bracket| survey.root(&quantity, &bracket, value).unwrap());
        found.map(|root| root.step[0]).collect()
    }

    #[test]
    fn roots_are_found_beyond_a_pole_and_none_at_the_pole_itself() {
        let found = roots(f64::recip, -1e6);
        assert_eq!(found.len(), 1);
        assert!((found[0] + 1e-6).abs() < 1e-10);
        assert!(roots(f64::recip, 0.0).is_empty());
    }

    #[test]
    fn a_kink_is_touched_and_nothing_lies_beyond_it() {
        assert!(roots(f64::abs, 0.0)[0].abs() < 1e-9);
        assert!(roots(f64::abs, -0.01).is_empty());
    }

    #[test]
    fn a_logarithm_takes_every_low_value_and_a_root_does_not() {
        assert!(roots(f64::ln, -1e5)[0].abs() < 1e-9);
        assert!(roots(f64::sqrt, -0.01).is_empty());
    }
}
