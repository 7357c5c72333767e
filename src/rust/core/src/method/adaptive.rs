//! The adaptive square-root lasso, for any model.
//!
//! A liberal lasso finds candidates. A second, stricter one spares each in proportion to its
//! first size, which removes most of the shrinkage from large coefficients.

use super::Start;
use crate::error::{refuse, BAD_START};
use crate::model::diagnosis;
use crate::model::working::{penalty_weights, Working};
use crate::model::{from_moments, Curvature, Model, Moments};
use crate::numeric::lasso::{Ending, Problem, Solution};
use crate::numeric::linalg::{
    distinct, dot, max_abs, moved, product, reciprocal, Reduced, Sparse, Subset,
};
use crate::numeric::search::{backtrack, halvings};
use crate::tuning::{Tuning, CROWDED, SEPARATING};
use crate::{Flags, Result, Run, Status};

/// How a fit sees the model.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum View {
    /// As the paper does: through g and Γ alone, in the data's units.
    Raw,
    /// Through its own working problem, with every parameter and moment standardized.
    Standardized,
}

/// The estimate, and the working problem there.
pub fn adaptive<'m>(
    model: &'m dyn Model,
    view: View,
    tuning: &Tuning,
    run: &Run,
) -> Result<(Start, Working<'m>)> {
    let curved = view == View::Standardized && model.curvature()? != Curvature::Linear;
    let knee = if curved {
        tuning.curved_knee
    } else {
        tuning.knee
    };
    fit(
        Search {
            model,
            view,
            free: model.unpenalized(),
            tuning,
            run,
        },
        model.start(),
        knee,
    )
}

/// The estimate when some more parameters go unpenalized, from a warm start. They are the large ones,
/// so a nonlinear model has no need of its lower knee, which would let more noise in.
pub fn sparing(
    model: &dyn Model,
    spared: &[usize],
    from: &[f64],
    tuning: &Tuning,
    run: &Run,
) -> Result<Start> {
    let free = distinct([model.unpenalized(), spared].concat());
    Ok(fit(
        Search {
            model,
            view: View::Standardized,
            free: &free,
            tuning,
            run,
        },
        from.to_vec(),
        tuning.knee,
    )?
    .0)
}

fn fit<'m>(search: Search<'m, '_>, from: Vec<f64>, knee: f64) -> Result<(Start, Working<'m>)> {
    let Search {
        model,
        free,
        tuning,
        ..
    } = search;
    let parameters = model.shape().parameters;
    let first = search.solve(from, vec![tuning.liberal; parameters])?;

    let noise = first.working.noise_level();
    let knees: Vec<f64> = first
        .working
        .precisions()
        .into_iter()
        .map(|precision| knee * noise * reciprocal(precision))
        .collect();
    let levels = first
        .theta
        .iter()
        .zip(&knees)
        .map(|(t, &knee)| 1.0 / (1.0 + t.abs() * reciprocal(knee)))
        .collect();
    let second = search.solve(first.theta.clone(), levels)?;

    // The weights depend on the data too, and each spends D_j (H_SS⁻¹)_jj degrees of freedom,
    // where D_j is the rate at which the penalty falls with the first estimate.
    let intercept = model.scaling().intercept;
    let support = second.working.support(&second.theta, free);
    let inverse = Reduced::new(&second.working.gram.block(&support)).inverse();
    let adapted = support
        .iter()
        .enumerate()
        .filter(|&(_, &j)| first.theta[j] * second.theta[j] > 0.0 && second.penalties[j] > 0.0);
    let extra_df: Sparse = adapted
        .map(|(a, &j)| {
            (
                j,
                inverse[(a, a)] * second.penalties[j] / (knees[j] + first.theta[j].abs()),
            )
        })
        .collect();

    let spent = support.len().saturating_sub(second.working.kept) as f64
        + extra_df.value.iter().sum::<f64>();
    let rows = second.working.rows;
    // Enough columns always separate the classes, so only the few largest coefficients count.
    let mut largest = support;
    let size = |j: usize| {
        if model.scaling().is_intercept(j) {
            f64::INFINITY
        } else {
            (second.theta[j] * second.working.norms[j]).abs()
        }
    };
    largest.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
    largest.truncate(usize::from(intercept) + (rows / SEPARATING[0]).min(SEPARATING[1]));
    let separated = diagnosis::is_separable(model, &largest);
    let flags = second
        .flags
        .with(
            Status::NotSparse
                .when(spent > CROWDED * rows.saturating_sub(second.working.kept) as f64),
        )
        .with(Status::Separation.when(separated))
        .with(diagnosis::of_fit(model, &second.theta));
    Ok((
        Start {
            theta: second.theta,
            extra_df,
            flags,
        },
        second.working,
    ))
}

struct Search<'m, 'r> {
    model: &'m dyn Model,
    view: View,
    /// The unpenalized parameters, in order.
    free: &'r [usize],
    tuning: &'r Tuning,
    run: &'r Run<'r>,
}

struct Stage<'m> {
    theta: Vec<f64>,
    working: Working<'m>,
    penalties: Vec<f64>,
    flags: Flags,
}

/// The working problem that a method uses. The paper's knows only g and Γ, so that a built-in
/// model and the same equations written by hand agree; only a built-in one has an intercept.
fn working_problem<'m>(
    model: &'m dyn Model,
    view: View,
    point: &dyn Moments<'m>,
    theta: &[f64],
    run: &Run,
) -> Result<Working<'m>> {
    if view == View::Raw && !model.scaling().intercept {
        from_moments(point, run)
    } else {
        model.working(theta, run)
    }
}

impl<'m> Search<'m, '_> {
    /// Proximal Newton steps to where each score is at most `levels` × u × its spread.
    fn solve(&self, mut theta: Vec<f64>, mut levels: Vec<f64>) -> Result<Stage<'m>> {
        const ITERATIONS: usize = 100;
        let model = self.model;
        // In standard errors. Under the paper's method this estimate only starts another search.
        let tolerance = if self.view == View::Raw { 1e-2 } else { 1e-6 };
        let mut point = model.at(&theta)?;
        if !point.is_finite() {
            return refuse(BAD_START);
        }
        let (mut mean, mut flags) = (point.mean(), Flags::NONE);
        for iteration in 1.. {
            let mut working = working_problem(model, self.view, point.as_ref(), &theta, self.run)?;
            if self.tuning.rules.pooled_spreads {
                working.pool_spreads();
            }
            if self.view == View::Standardized && self.tuning.rules.clusters {
                working.allow_for_units();
            }
            let noise = working.noise_level();
            let loadings: Vec<f64> = working
                .spreads
                .iter()
                .zip(&levels)
                .map(|(s, l)| s * l)
                .collect();
            let mut penalties = penalty_weights(noise, &loadings, self.free);
            let score = working.combination.score(&mean);
            let solution = self.minimize(&working, &theta, &score, &penalties)?;
            if solution.boost > 1.0 {
                levels
                    .iter_mut()
                    .chain(&mut penalties)
                    .for_each(|level| *level *= solution.boost);
                flags.insert(Status::NotSparse);
            }
            let target = solution.coefficients.to_dense(theta.len());

            let step = moved(&target, -1.0, &theta);
            let size = self.size(&working, &step);
            let penalty = |theta: &[f64]| {
                Sparse::from_dense(theta)
                    .iter()
                    .map(|(j, t)| penalties[j].min(1e100) * t.abs())
                    .sum::<f64>()
            };
            // The spreads move with θ, which can make full steps cycle.
            let tries = if size > tolerance && iteration < ITERATIONS {
                30
            } else {
                0
            };
            let accepted = backtrack(
                halvings().take(tries).skip(usize::from(iteration > 25)),
                |length| {
                    let trial = moved(&theta, length, &step);
                    let Some(there) = Some(model.at(&trial)?).filter(|there| there.is_finite())
                    else {
                        return Ok(None);
                    };
                    // There may be no objective, but the trapezoid rule integrates its slope.
                    let mean = there.mean();
                    let gain = 0.5
                        * length
                        * (dot(&score, &step) + dot(&working.combination.score(&mean), &step));
                    let gains = working.least_squares
                        || size < 1e-3
                        || gain >= penalty(&trial) - penalty(&theta);
                    Ok(gains.then_some((trial, there, mean)))
                },
            )?;
            match accepted {
                Some(next) => (theta, point, mean) = next,
                None => {
                    let converged = size < 0.1 && solution.ending != Ending::Stalled;
                    let flags = flags.with(Status::NotConverged.when(!converged));
                    return Ok(Stage {
                        theta: if converged { target } else { theta },
                        working,
                        penalties,
                        flags,
                    });
                }
            }
            diagnosis::check_fit(model, &theta)?;
        }
        unreachable!("the last iteration accepts no step")
    }

    /// The size of a `step`, in standard errors. With companion columns, one fit has several sets of coefficients, and
    /// the penalty can be as low for two of them. So there it is the size of the change in the fit.
    fn size(&self, working: &Working, step: &[f64]) -> f64 {
        let size = if self.model.scaling().recoding.is_some() {
            let change = Sparse::from_dense(step);
            let image = working.gram.times(&change, Subset::Only(&change.index));
            dot(&change.value, &image).max(0.0).sqrt() / working.scale
        } else {
            max_abs(&product(step, &working.precisions()))
        };
        size * (working.rows as f64).sqrt()
    }

    /// The lasso of the working problem, raised if it would use over half the observations.
    fn minimize(
        &self,
        working: &Working,
        theta: &[f64],
        score: &[f64],
        penalties: &[f64],
    ) -> Result<Solution> {
        let current = Sparse::from_dense(theta);
        // A partial likelihood's own Hessian makes these Newton steps, which need far fewer.
        let gram = if working.hazard {
            working.slope()
        } else {
            working.gram.as_ref()
        };
        let linear = moved(score, 1.0, &gram.times(&current, Subset::All));
        let total = working
            .least_squares
            .then(|| working.scale.powi(2) + current.dot(score) + current.dot(&linear));
        let unit = if working.least_squares {
            working.scale
        } else {
            1.0
        };
        let weights: Vec<f64> = penalties.iter().map(|penalty| penalty / unit).collect();
        let max_support = ((working.rows + working.kept) / 2).max(current.len());
        Problem {
            gram,
            linear: &linear,
            weights: &weights,
            total,
            max_support,
        }
        .solve(&current, self.run)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{assert_close, hadamard, linear, RUN};
    use crate::model::Input;
    use crate::settings::noise_level;

    #[test]
    fn among_orthonormal_columns_the_second_lasso_spares_a_large_coefficient() {
        let x = [1, 2, 3].map(|j| hadamard(64, j)).concat();
        let y = moved(
            &hadamard(64, 1)
                .iter()
                .map(|v| 0.8 * v)
                .collect::<Vec<f64>>(),
            0.6,
            &hadamard(64, 4),
        );
        let start = adaptive(
            &linear(&Input::new(&x, &y)),
            View::Standardized,
            &Tuning::default(),
            &RUN,
        )
        .unwrap()
        .0;
        let (noise, scale) = (noise_level(4, 64), |penalty: f64| {
            0.6 / (1.0 - penalty * penalty).sqrt()
        });
        let (first, knee) = (
            0.8 - 0.5 * noise * scale(0.5 * noise),
            0.6 * noise * scale(0.5 * noise),
        );
        let penalty = noise / (1.0 + first / knee);
        assert_close(start.theta[1], 0.8 - penalty * scale(penalty));
        assert_close(
            start.extra_df.to_dense(4)[1],
            penalty * scale(penalty) / (knee + first),
        );
        assert_eq!(start.theta[2..], [0.0, 0.0]);
    }
}
