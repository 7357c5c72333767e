//! The L1 programme, min |u|₁ subject to |Γᵀu − ξ|∞ ≤ τ, by a parametric dual simplex.
//!
//! At τ = 1 the solution is zero. As τ falls it moves linearly between pivots, until the τ asked
//! for or the least feasible one. Only the active rows and tight columns of Γ are ever formed.

mod basis;

use basis::Basis;

use crate::numeric::linalg::{add_slices, max_abs, Sparse, Subset};
use crate::numeric::memory::zeros;
use crate::numeric::Jacobian;
use crate::{Result, Run, Status};

/// A row a of the projection.
#[derive(Debug, Clone)]
pub struct Solution {
    /// Its entries.
    pub weights: Sparse,
    /// The τ that it solves for.
    pub tau: f64,
    /// Whether τ had to be raised, or no row exists.
    pub status: Status,
}

/// An infeasible τ is raised to this multiple of the least feasible one, where |u|₁ explodes.
const MARGIN: f64 = 1.2;
/// Rates and pivots below this share of their scale are rounding.
const NEGLIGIBLE: f64 = 1e-9;

/// Solves the programme for one target, with the row also orthogonal to each of `earlier`.
pub fn solve(
    gradient: &dyn Jacobian,
    target: usize,
    tau: f64,
    earlier: &[Sparse],
    run: &Run,
) -> Result<Solution> {
    let (moments, parameters) = gradient.dimensions();
    let earlier = earlier.iter().map(|row| row.to_dense(moments)).collect();
    let mut simplex = Simplex {
        gradient,
        target,
        earlier,
        parameters,
        active: Vec::new(),
        tight: Vec::new(),
        basis: Basis::default(),
        size: 0.0,
    };
    let mut path: Vec<(f64, Sparse)> = vec![(1.0, Sparse::default())];
    for pivots in 1..=1000 + 50 * (moments + parameters) {
        run.check()?;
        if pivots % 64 == 0 && !simplex.refresh() {
            break;
        }
        let segment = simplex.segment(path[path.len() - 1].0);
        if segment.end <= tau + 1e-12 {
            let fresh = if simplex.refresh() {
                simplex.segment(tau)
            } else {
                segment
            };
            return Ok(Solution {
                weights: simplex.solution(&fresh, tau),
                tau,
                status: Status::Ok,
            });
        }
        path.push((segment.end, simplex.solution(&segment, segment.end)));
        if !simplex.pivot(segment.event) {
            return Ok(retreat(&path, Status::TauRaised));
        }
    }
    Ok(retreat(&path, Status::NotConverged))
}

/// The solution a margin above the end of the path.
fn retreat(path: &[(f64, Sparse)], status: Status) -> Solution {
    let least = path[path.len() - 1].0;
    if least > 1.0 - 1e-7 {
        return Solution {
            weights: Sparse::default(),
            tau: 1.0,
            status: Status::NotIdentified,
        };
    }
    let tau = (MARGIN * least).min(0.5 * (1.0 + least));
    let below = path.iter().position(|knot| knot.0 <= tau).unwrap_or(1);
    let ((high, from), (low, to)) = (&path[below - 1], &path[below]);
    let share = (high - tau) / (high - low);
    let mut weights: Sparse = from.iter().map(|(i, u)| (i, (1.0 - share) * u)).collect();
    to.iter().for_each(|(i, u)| weights.add(i, share * u));
    Solution {
        weights,
        tau,
        status,
    }
}

/// An active variable with its column of A = Γᵀ, or a tight constraint with its row.
struct Line {
    index: usize,
    sign: f64,
    entries: Vec<f64>,
}

#[derive(Clone, Copy)]
enum Event {
    /// The active variable at this position reaches zero.
    Vanishes(usize),
    /// This constraint reaches its bound on this side.
    Binds(usize, f64),
}

/// What stops the dual step.
#[derive(Clone, Copy)]
enum Blocker {
    /// This variable must enter.
    Variable(usize),
    /// The tight constraint at this position comes loose.
    Constraint(usize),
}

/// What set off the dual step.
enum Cause {
    Constraint(Line),
    /// The position of an active variable.
    Variable(usize),
}

/// u(τ) = `base` + τ `rate`, down to `end`.
struct Segment {
    base: Vec<f64>,
    rate: Vec<f64>,
    end: f64,
    event: Event,
}

struct Simplex<'a> {
    gradient: &'a dyn Jacobian,
    target: usize,
    /// Constraints that follow the programme's own p and have no slack.
    earlier: Vec<Vec<f64>>,
    parameters: usize,
    active: Vec<Line>,
    tight: Vec<Line>,
    basis: Basis,
    /// The largest entry of A seen so far.
    size: f64,
}

/// Σ weight × line.
fn combine(lines: &[Line], weights: &[f64], mut out: Vec<f64>) -> Vec<f64> {
    add_slices(
        lines
            .iter()
            .map(|line| &line.entries[..])
            .zip(weights.iter().copied()),
        &mut out,
    );
    out
}

/// The entries of some lines at the indices of the other kind.
fn crossing(line: &Line, others: &[Line]) -> Vec<f64> {
    others
        .iter()
        .map(|other| line.entries[other.index])
        .collect()
}

impl Simplex<'_> {
    fn slack(&self, constraint: usize) -> f64 {
        f64::from(u8::from(constraint < self.parameters))
    }

    fn refresh(&mut self) -> bool {
        self.basis
            .refresh(|t, v| self.active[v].entries[self.tight[t].index])
    }

    fn solution(&self, segment: &Segment, tau: f64) -> Sparse {
        let values = segment
            .base
            .iter()
            .zip(&segment.rate)
            .map(|(b, r)| b + tau * r);
        self.active
            .iter()
            .map(|line| line.index)
            .zip(values)
            .filter(|entry| entry.1 != 0.0)
            .collect()
    }

    /// Follows the present basis down from `tau` to its first loss of feasibility.
    fn segment(&self, tau: f64) -> Segment {
        let on_tight = |value: &dyn Fn(&Line) -> f64| {
            self.basis
                .solve(&self.tight.iter().map(value).collect::<Vec<f64>>())
        };
        let base = on_tight(&|line| f64::from(u8::from(line.index == self.target)));
        let rate = on_tight(&|line| line.sign * self.slack(line.index));
        let constraints = self.parameters + self.earlier.len();
        let mut level = combine(&self.active, &base, zeros(constraints));
        level[self.target] -= 1.0;
        let drift = combine(&self.active, &rate, zeros(constraints));

        // Each margin is a + τ b ≥ 0, and ends the segment at −a / b if it shrinks as τ falls.
        let (mut end, mut event) = (f64::NEG_INFINITY, Event::Vanishes(0));
        let mut consider = |a: f64, b: f64, floor: f64, candidate: Event| {
            if b > floor && a < -floor * 1e-2 && (-a / b).min(tau) > end {
                (end, event) = ((-a / b).min(tau), candidate);
            }
        };
        let floor = NEGLIGIBLE * max_abs(&rate);
        for (v, line) in self.active.iter().enumerate() {
            consider(
                line.sign * base[v],
                line.sign * rate[v],
                floor,
                Event::Vanishes(v),
            );
        }
        let mut loose = vec![true; constraints];
        self.tight.iter().for_each(|line| loose[line.index] = false);
        let floor = NEGLIGIBLE.max(1e-3 * floor * self.size);
        for j in (0..constraints).filter(|&j| loose[j]) {
            for side in [1.0, -1.0] {
                consider(
                    -side * level[j],
                    self.slack(j) - side * drift[j],
                    floor,
                    Event::Binds(j, side),
                );
            }
        }
        Segment {
            base,
            rate,
            end,
            event,
        }
    }

    fn constraint(&mut self, index: usize, sign: f64) -> Line {
        let entries = match index.checked_sub(self.parameters) {
            Some(e) => self.earlier[e].clone(),
            None => self.gradient.times(&Sparse::unit(index), Subset::All),
        };
        if self.size == 0.0 {
            // The orthogonality constraints take the scale of the first, so one tolerance serves all.
            let size = max_abs(&entries);
            for row in &mut self.earlier {
                let factor = size * crate::numeric::linalg::reciprocal(max_abs(row));
                row.iter_mut().for_each(|v| *v *= factor);
            }
        }
        self.size = self.size.max(max_abs(&entries));
        Line {
            index,
            sign,
            entries,
        }
    }

    fn variable(&self, index: usize, sign: f64) -> Line {
        let mut entries = self
            .gradient
            .transpose_times(&Sparse::unit(index), Subset::All);
        entries.extend(self.earlier.iter().map(|row| row[index]));
        Line {
            index,
            sign,
            entries,
        }
    }

    /// Moves the dual solution y until a variable must enter or a constraint comes loose.
    /// False if nothing stops it, which proves that no smaller τ is feasible.
    fn pivot(&mut self, event: Event) -> bool {
        let moments = self.gradient.dimensions().0;
        let dual = self.basis.solve_transposed(
            &self
                .active
                .iter()
                .map(|line| line.sign)
                .collect::<Vec<f64>>(),
        );
        let mut excluded = vec![false; moments];
        self.active
            .iter()
            .for_each(|line| excluded[line.index] = true);
        let (cause, push, start) = match event {
            Event::Binds(j, side) => {
                let line = self.constraint(j, side);
                let push = crossing(&line, &self.active)
                    .iter()
                    .map(|a| side * a)
                    .collect();
                let start = line.entries.iter().map(|a| -side * a).collect();
                (Cause::Constraint(line), push, start)
            }
            Event::Vanishes(v) => {
                excluded[self.active[v].index] = false;
                let push = Sparse {
                    index: vec![v],
                    value: vec![-self.active[v].sign],
                };
                (
                    Cause::Variable(v),
                    push.to_dense(self.active.len()),
                    zeros(moments),
                )
            }
        };
        let change = self.basis.solve_transposed(&push);
        let scale = max_abs(&start) + self.size * max_abs(&change);
        let (prices, shift) = (
            combine(&self.tight, &dual, zeros(moments)),
            combine(&self.tight, &change, start),
        );

        // Among ties the largest pivot wins: it is the most stable, and keeps the search from cycling.
        let mut best: Option<(f64, f64, Blocker)> = None;
        let mut consider = |room: f64, speed: f64, blocker: Blocker| {
            let length = room.max(0.0) / speed;
            let better = |&(least, fastest, _): &(f64, f64, _)| {
                length < least - 1e-12 / speed
                    || (length <= least + 1e-12 / speed && speed > fastest)
            };
            if speed > NEGLIGIBLE * scale && best.as_ref().is_none_or(better) {
                best = Some((length, speed, blocker));
            }
        };
        for i in (0..moments).filter(|&i| !excluded[i]) {
            consider(
                1.0 - shift[i].signum() * prices[i],
                shift[i].abs(),
                Blocker::Variable(i),
            );
        }
        for (t, line) in self
            .tight
            .iter()
            .enumerate()
            .filter(|(_, line)| line.index < self.parameters)
        {
            consider(
                -line.sign * dual[t] * self.size,
                line.sign * change[t] * self.size,
                Blocker::Constraint(t),
            );
        }
        let Some((_, _, blocker)) = best else {
            return false;
        };

        match (cause, blocker) {
            (Cause::Constraint(line), Blocker::Variable(i)) => {
                let entering = self.variable(i, shift[i].signum());
                self.basis.grow(
                    &crossing(&line, &self.active),
                    &crossing(&entering, &self.tight),
                    line.entries[entering.index],
                );
                self.tight.push(line);
                self.active.push(entering);
            }
            (Cause::Constraint(line), Blocker::Constraint(t)) => {
                self.basis
                    .replace_constraint(t, &crossing(&line, &self.active));
                self.tight[t] = line;
            }
            (Cause::Variable(v), Blocker::Variable(i)) => {
                let entering = self.variable(i, shift[i].signum());
                self.basis
                    .replace_variable(v, &crossing(&entering, &self.tight));
                self.active[v] = entering;
            }
            (Cause::Variable(v), Blocker::Constraint(t)) => {
                self.basis.shrink(t, v);
                self.tight.swap_remove(t);
                self.active.swap_remove(v);
            }
        }
        true
    }
}
