//! The scores of nonlinear equations along a path: the targets take given steps, and the nuisance parameters are fitted
//! again at each.

use faer::Mat;

use crate::el::{Curve, Followed, Probe};
use crate::error::refuse;
use crate::model::sampling::Pooling;
use crate::model::Model;
use crate::numeric::linalg::{
    axpy, column_sums, dot, from_columns, moved, norm, product, row_dots, times, transpose_times,
};
use crate::Result;

/// The nuisance parameters are fitted to within this many of their standard errors.
const TOLERANCE: f64 = 1e-8;
/// Where rounding stops a fit short of that, this is near enough.
const LOOSE_TOLERANCE: f64 = 1e-4;
/// One fit takes at most so many steps, and fails after `STALLS` in a row that gain nothing.
const ITERATIONS: usize = 60;
const STALLS: usize = 5;
/// A walk to a step tries at most so many fits, and is given up after `FAILURES` that fail.
const STRIDES: usize = 24;
const FAILURES: usize = 6;
/// So many fitted points are remembered, as starts for later ones.
const REMEMBERED: usize = 64;

/// A path as plain numbers. θ is `origin` + `directions` s + `nuisance` v, where v holds the sums of the nuisance
/// parameters' equations at their values for s = 0.
#[derive(Debug, Clone)]
pub struct SavedPath {
    /// The estimate.
    pub origin: Vec<f64>,
    /// The first-order change in θ for each step.
    pub directions: Mat<f64>,
    /// The directions that move no target.
    pub nuisance: Mat<f64>,
    /// The combinations of the equations whose sums are v, to first order.
    pub nuisance_equations: Mat<f64>,
    /// One over the size of each equation.
    pub scales: Vec<f64>,
    /// The first-order change in the scaled sums of the equations for each step.
    pub drifts: Mat<f64>,
    /// For each target, the projection of each row, or in a single row that of all.
    pub projections: Vec<Mat<f64>>,
    /// How the scores of dependent rows are pooled.
    pub pooling: Vec<[f64; 2]>,
}

/// A step with its nuisance parameters.
#[derive(Clone)]
struct Stop {
    step: Vec<f64>,
    /// v.
    shift: Vec<f64>,
    /// Broyden's estimate of the inverse Jacobian of the nuisance parameters' equations.
    inverse: Mat<f64>,
}

/// The equations at one θ.
struct Evaluated {
    values: Mat<f64>,
    /// The change in their sums since the origin.
    change: Vec<f64>,
    /// That of the nuisance parameters' equations.
    residual: Vec<f64>,
}

/// A path through one model.
pub struct Path<'m> {
    /// Its numbers.
    pub saved: SavedPath,
    model: &'m dyn Model,
    pooling: Option<Pooling<'m>>,
    /// The sums of the equations at the origin.
    sums: Vec<f64>,
    /// The origin, and then the latest stops.
    stops: Vec<Stop>,
    /// The latest step that was reached, with its scores.
    reached: Option<(Vec<f64>, Followed)>,
    /// The steps that could not be reached.
    lost: Vec<Vec<f64>>,
}

/// The scores of some equations under one projection for each target.
pub fn scores(projections: &[Mat<f64>], values: &Mat<f64>) -> Mat<f64> {
    from_columns(values.nrows(), projections.len(), |k, out| {
        let projection = &projections[k];
        let scores = if projection.nrows() == 1 {
            let common: Vec<f64> = projection.row(0).iter().copied().collect();
            times(values, &common)
        } else {
            row_dots(values, projection)
        };
        out.copy_from_slice(&scores);
    })
}

impl<'m> Path<'m> {
    /// The path that some numbers describe.
    pub fn new(saved: SavedPath, model: &'m dyn Model) -> Result<Self> {
        let Some(values) = model.values(&saved.origin, Probe::Needed)? else {
            return refuse("`g` is no longer finite at the estimate, so it has changed since that was found.\nCompute the result again.");
        };
        let count = saved.nuisance.ncols();
        let origin = Stop {
            step: vec![0.0; saved.directions.ncols()],
            shift: vec![0.0; count],
            inverse: Mat::identity(count, count),
        };
        let dependence = model.sampling().dependence();
        Ok(Self {
            pooling: dependence.map(|dependence| dependence.weighted(&saved.pooling)),
            sums: column_sums(&values),
            stops: vec![origin],
            reached: None,
            lost: Vec::new(),
            saved,
            model,
        })
    }

    fn evaluate(&self, step: &[f64], shift: &[f64], probe: Probe) -> Result<Option<Evaluated>> {
        let mut theta = moved(
            &self.saved.origin,
            1.0,
            &times(&self.saved.directions, step),
        );
        axpy(1.0, &times(&self.saved.nuisance, shift), &mut theta);
        Ok(self.model.values(&theta, probe)?.map(|values| {
            let change = moved(&column_sums(&values), -1.0, &self.sums);
            Evaluated {
                residual: transpose_times(&self.saved.nuisance_equations, &change),
                change,
                values,
            }
        }))
    }

    /// How far a step moves the equations, to first order.
    fn length(&self, step: &[f64]) -> f64 {
        norm(&times(&self.saved.drifts, step))
    }

    /// Fits the nuisance parameters of a stop by Broyden's (1965) method, from those that it holds.
    fn fit(&self, stop: &mut Stop, probe: Probe) -> Result<Option<Evaluated>> {
        let Some(mut best) = self.evaluate(&stop.step, &stop.shift, probe)? else {
            return Ok(None);
        };
        let mut stalls = 0;
        let mut length = 1.0;
        for _ in 0..ITERATIONS {
            if norm(&best.residual) < TOLERANCE || stalls == STALLS {
                break;
            }
            let newton = times(&stop.inverse, &best.residual);
            let shift = moved(&stop.shift, -length, &newton);
            stalls += 1;
            let Some(trial) = self.evaluate(&stop.step, &shift, probe)? else {
                length *= 0.25;
                continue;
            };
            update(
                &mut stop.inverse,
                &moved(&shift, -1.0, &stop.shift),
                &moved(&trial.residual, -1.0, &best.residual),
            );
            if norm(&trial.residual) < norm(&best.residual) {
                stop.shift = shift;
                best = trial;
                stalls = 0;
                length = 1.0;
            }
        }
        Ok((norm(&best.residual) < LOOSE_TOLERANCE).then_some(best))
    }

    /// Walks to a step from the nearest stop, in strides that are short enough for each fit.
    fn walk(&mut self, step: &[f64], probe: Probe) -> Result<Option<Evaluated>> {
        let distance = |stop: &Stop| self.length(&moved(step, -1.0, &stop.step));
        let nearest = self
            .stops
            .iter()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let mut from = nearest.expect("the origin is a stop").clone();
        let mut share: f64 = 1.0;
        let mut failures = 0;
        for _ in 0..STRIDES {
            let mut stop = from.clone();
            stop.step = moved(step, share - 1.0, &moved(step, -1.0, &from.step));
            // Far out, the shift grows about in step with the distance.
            let growth = self.length(&stop.step) / self.length(&from.step);
            if growth.is_finite() {
                stop.shift.iter_mut().for_each(|shift| *shift *= growth);
            }
            match self.fit(&mut stop, probe)? {
                Some(evaluated) if share == 1.0 => {
                    self.remember(stop);
                    return Ok(Some(evaluated));
                }
                Some(_) => {
                    from = stop;
                    share = f64::min(1.0, 2.0 * share / (1.0 - share));
                }
                None if failures == FAILURES => break,
                None => {
                    failures += 1;
                    share /= 3.0;
                }
            }
        }
        Ok(None)
    }

    fn remember(&mut self, stop: Stop) {
        if self.stops.len() == REMEMBERED {
            self.stops.remove(1);
        }
        self.stops.push(stop);
    }

    /// The pooled scores at a step, and the stretch of the equations' sums.
    fn summarize(&self, step: &[f64], evaluated: &Evaluated) -> Followed {
        let rows = scores(&self.saved.projections, &evaluated.values);
        let pooled = self
            .pooling
            .as_ref()
            .map(|pooling| pooling.apply_to_columns(&rows));
        let expected = self.length(step).max(f64::MIN_POSITIVE);
        let stretch = norm(&product(&evaluated.change, &self.saved.scales)) / expected;
        Followed {
            scores: pooled.unwrap_or(rows),
            stretch,
        }
    }
}

impl Curve for Path<'_> {
    fn at(&mut self, step: &[f64], probe: Probe) -> Result<Option<Followed>> {
        if let Some((_, followed)) = self.reached.as_ref().filter(|known| known.0 == step) {
            return Ok(Some(followed.clone()));
        }
        if self.lost.iter().any(|lost| lost == step) {
            return Ok(None);
        }
        let found = match self.saved.nuisance.ncols() {
            0 => self.evaluate(step, &[], probe)?,
            _ => self.walk(step, probe)?,
        };
        let Some(evaluated) = found else {
            self.lost.push(step.to_vec());
            return Ok(None);
        };
        let followed = self.summarize(step, &evaluated);
        self.reached = Some((step.to_vec(), followed.clone()));
        Ok(Some(followed))
    }
}

/// Broyden's update of an inverse Jacobian, after a `step` that made this `change`.
fn update(inverse: &mut Mat<f64>, step: &[f64], change: &[f64]) {
    let expected = times(inverse, change);
    let denominator = dot(step, &expected);
    if !denominator.is_normal() {
        return;
    }
    let miss = moved(step, -1.0, &expected);
    let row = transpose_times(inverse, step);
    for (j, entry) in row.iter().enumerate() {
        axpy(entry / denominator, &miss, inverse.col_as_slice_mut(j));
    }
}
