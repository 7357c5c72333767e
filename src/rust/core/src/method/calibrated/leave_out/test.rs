//! The over-identification test at the unpenalized estimate. The largest marginal ratio sees one equation that fails,
//! and a joint statistic sees many that fail a little. One simulation gives the distribution of the two together.

use faer::Mat;

use super::estimate::Estimate;
use super::residuals::{Residuals, USED_UP};
use super::suspects::sharpen;
use super::system::System;
use super::{check_work, described, search, shared_flags};
use crate::el::{pair_covariances, StepDown};
use crate::error::{fail, or_else_flags, refuse};
use crate::method::calibrated::restrictions::{independent, marginal};
use crate::method::overid::{
    Choice, Component, Marginal, Request, Test, NOTHING_LEFT, NOTHING_TO_TEST,
};
use crate::model::{Model, Sampling};
use crate::numeric::linalg::{
    centred, chosen_columns, dot, gram, max_abs, norm, reciprocal, row_dots, scaled_columns,
    scaled_rows, sum, weighted_dot, Crossed, Reduced,
};
use crate::numeric::multiplier::{Draws, Scores};
use crate::tuning::DECIDING;
use crate::{Result, Run, Settings, Status};

/// The test, or its flags alone where no estimate is found.
pub fn test(model: &dyn Model, request: Request, settings: &Settings, run: &Run) -> Result<Test> {
    check_work(model)?;
    let trusted = match &request.choice {
        Choice::Suspect(suspects) => Some(
            (0..model.shape().moments)
                .filter(|j| !suspects.contains(j))
                .collect(),
        ),
        _ => None,
    };
    let system = System::new(model, trusted)?;
    let start = search::start(&system, request.origin.clone(), run)?;
    let found = if start.flags.is_usable() {
        Estimate::new(system, &start, &settings.tuning.rules, run)
    } else {
        fail(start.flags)
    };
    let found = found.and_then(|estimate| at_estimate(&estimate, &request, settings, run));
    or_else_flags(found, |flags| Test {
        restrictions: model.shape().moments - model.shape().parameters,
        ..Test::without_estimate(start.theta, flags)
    })
}

fn at_estimate(
    estimate: &Estimate,
    request: &Request,
    settings: &Settings,
    run: &Run,
) -> Result<Test> {
    let (residuals, most) = match (&request.choice, estimate.projections.spare) {
        (Choice::Suspect(suspects), _) => {
            let mut residuals = Residuals::with_suspects(estimate, run)?;
            sharpen(&mut residuals, suspects, estimate, run)?;
            (residuals, suspects.len())
        }
        (_, 0) => return refuse(NOTHING_TO_TEST),
        (_, spare) => (Residuals::new(estimate, run)?, spare),
    };
    let mut moments = request
        .choice
        .moments(&residuals.loading(settings.tuning.loading));
    moments.retain(|&j| residuals.is_left(j));
    if moments.is_empty() {
        return refuse(NOTHING_LEFT);
    }
    let values = chosen_columns(&residuals.values, &moments);
    let tested = Tested {
        sampling: estimate.system.model.sampling(),
        restrictions: rank(&values, run)?.min(most),
        sums: estimate.units.sums(values.clone()),
        feedback: estimate
            .units
            .sums(chosen_columns(&residuals.feedback, &moments)),
        explained: chosen_columns(&residuals.explained(estimate)?, &moments),
        moments,
        values,
    };
    let (projection, reason) = described(estimate);
    Ok(Test {
        restrictions: tested.restrictions,
        theta: estimate.root.theta.clone(),
        flags: shared_flags(estimate),
        projection,
        reason: Some(reason),
        ..tested.decide(request.level, settings, run)?
    })
}

/// The number of equations that are not redundant. More equations than rows count as they are.
fn rank(values: &Mat<f64>, run: &Run) -> Result<usize> {
    if values.ncols() >= values.nrows() {
        return Ok(values.ncols());
    }
    let products = gram(values.as_ref(), run)?;
    Ok(Reduced::with_tolerance(&products, USED_UP * USED_UP)
        .kept
        .len())
}

/// The equations that are tested.
struct Tested<'t> {
    sampling: &'t Sampling,
    moments: Vec<usize>,
    restrictions: usize,
    /// Their residuals in each row.
    values: Mat<f64>,
    /// Those of each unit, and what its influence on the estimate has taken from them.
    sums: Mat<f64>,
    feedback: Mat<f64>,
    /// Rows whose cross products are the variance that the estimate has taken from them.
    explained: Mat<f64>,
}

/// Σ gᵢᵀ S⁻¹ gⱼ over i ≠ j: Hansen's statistic without its diagonal, with the ridge r / n on S. Each unit is left out
/// of S to first order, since skewed equations would otherwise raise its mean.
struct Joint {
    rows: Mat<f64>,
    solved: Mat<f64>,
    diagonal: Vec<f64>,
    /// The share of the equations' variance that the estimate leaves.
    retained: f64,
}

impl Tested<'_> {
    /// The share of a variance that the estimate leaves, given the residuals' products with their feedback and with
    /// themselves.
    fn retained(&self, feedback: f64, squares: f64) -> f64 {
        self.sampling.retained(0.0) * (1.0 - (feedback * reciprocal(squares)).clamp(0.0, DECIDING))
    }

    fn ratio(&self, position: usize) -> f64 {
        let sums = self.sums.col_as_slice(position);
        let retained = self.retained(
            dot(sums, self.feedback.col_as_slice(position)),
            dot(sums, sums),
        );
        marginal(self.sampling, self.values.col_as_slice(position), retained)
    }

    /// The joint statistic of the `pooled` residuals.
    fn joint(&self, pooled: Mat<f64>, run: &Run) -> Result<Joint> {
        let (units, count) = pooled.shape();
        let scales = unit_scales(&pooled);
        // Without what the estimate has taken, S would be all but singular in a direction that each unit moves.
        let whole = faer::concat![[pooled], [self.explained]];
        let crossed = Crossed::new(scaled_columns(whole, &scales), run)?;
        let rows = crossed.matrix().subrows(0, units).to_owned();
        let Some(ridge) = crossed.ridge((count as f64 / units as f64).min(1.0)) else {
            return fail(Status::NotConverged);
        };
        let solved = ridge.solve_rows(rows.as_ref());
        let leverages = row_dots(&rows, &solved);
        let left_out: Vec<f64> = leverages
            .iter()
            .map(|leverage| reciprocal(1.0 - leverage))
            .collect();
        let rows = scaled_rows(rows, &left_out);
        let solved = scaled_rows(solved, &left_out);

        let sums = scaled_columns(self.sums.clone(), &scales);
        let feedback = scaled_columns(self.feedback.clone(), &scales);
        let weighted = ridge.solve_rows(sums.as_ref());
        Ok(Joint {
            retained: self.retained(
                sum(&row_dots(&weighted, &feedback)),
                sum(&row_dots(&weighted, &sums)),
            ),
            diagonal: row_dots(&rows, &solved),
            rows,
            solved,
        })
    }

    fn decide(&self, level: f64, settings: &Settings, run: &Run) -> Result<Test> {
        let count = self.moments.len();
        let ratios: Vec<f64> = (0..count).map(|position| self.ratio(position)).collect();
        let columns: Vec<&[f64]> = (0..count).map(|j| self.values.col_as_slice(j)).collect();
        let (pooled, _) = independent(self.sampling, &columns);
        let units = pooled.nrows();
        let deviations = centred(&pooled);
        let scales = unit_scales(&deviations);
        let deviations = scaled_columns(deviations, &scales);
        let joint = self.joint(pooled, run)?;

        // The same seed gives both statistics the same multipliers.
        let fill = |j: usize, out: &mut [f64]| out.copy_from_slice(deviations.col_as_slice(j));
        let scores = Scores {
            units,
            count,
            fill: &fill,
        };
        let StepDown { maxima, p_values } = StepDown::new(&scores, &ratios, settings, run)?;
        let joints = Draws::simulate(units, settings, run, |multipliers| {
            Ok(joint.drawn(multipliers))
        })?;

        // The test's statistic is minus the smaller of the two p-values.
        let smaller =
            |(largest, joint): (&f64, &f64)| -maxima.p_value(*largest).min(joints.p_value(*joint));
        let combined = Draws::new(
            maxima
                .values
                .iter()
                .zip(&joints.values)
                .map(smaller)
                .collect(),
        );
        let each_size = f64::max(-combined.critical(1.0 - level), 0.5 * (1.0 - level));
        let component = |name: &'static str, statistic: f64, draws: &Draws| Component {
            name,
            statistic,
            critical: draws.critical(each_size),
            p_value: draws.p_value(statistic),
        };
        let components = vec![
            component("largest", max_abs(&ratios), &maxima),
            self.as_chi_square(
                component("joint", joint.observed(), &joints),
                joint.spread(run)?,
            ),
        ];
        let leader = &components[usize::from(components[1].p_value < components[0].p_value)];
        // A simulation cannot resolve tiny p-values, but Bonferroni's bound holds for those too.
        let bound = 2.0 * p_values.iter().copied().fold(1.0, f64::min);
        let simulated = combined.p_value(-leader.p_value);
        let is_unresolved = bound < combined.p_value(f64::INFINITY);
        let marginal = |position: usize| Marginal {
            moment: self.moments[position],
            ratio: ratios[position],
            critical: components[0].critical,
            adjusted: p_values[position],
        };
        Ok(Test {
            statistic: leader.statistic,
            critical: leader.critical,
            p_value: if is_unresolved { bound } else { simulated },
            marginals: (0..count).map(marginal).collect(),
            simulated: true,
            components,
            ..Test::default()
        })
    }

    /// The joint statistic, which has the mean zero and this `spread`, with the mean and variance of χ² instead. Where
    /// the equations are few it is then near Hansen's.
    fn as_chi_square(&self, joint: Component, spread: f64) -> Component {
        let freedom = self.restrictions as f64;
        let rescaled =
            |value: f64| (freedom + (2.0 * freedom).sqrt() * value * reciprocal(spread)).max(0.0);
        Component {
            statistic: rescaled(joint.statistic),
            critical: rescaled(joint.critical),
            ..joint
        }
    }
}

/// One over the length of each column.
fn unit_scales(values: &Mat<f64>) -> Vec<f64> {
    (0..values.ncols())
        .map(|j| reciprocal(norm(values.col_as_slice(j))))
        .collect()
}

impl Joint {
    /// The statistic with its diagonal, for each column of some multipliers on the units.
    fn whole(&self, multipliers: &Mat<f64>) -> Vec<f64> {
        row_dots(
            &(multipliers.transpose() * &self.rows),
            &(multipliers.transpose() * &self.solved),
        )
    }

    /// Its standard deviation.
    fn spread(&self, run: &Run) -> Result<f64> {
        let squares = pair_covariances(std::slice::from_ref(&self.rows), &self.solved, run)?;
        Ok((2.0 * squares[(0, 0)]).sqrt())
    }

    fn observed(&self) -> f64 {
        self.retained * self.whole(&Mat::full(self.rows.nrows(), 1, 1.0))[0] - sum(&self.diagonal)
    }

    fn drawn(&self, multipliers: &Mat<f64>) -> Vec<f64> {
        let less_diagonal = |(draw, whole): (usize, f64)| {
            let column = multipliers.col_as_slice(draw);
            whole - weighted_dot(&self.diagonal, column, column)
        };
        self.whole(multipliers)
            .into_iter()
            .enumerate()
            .map(less_diagonal)
            .collect()
    }
}
