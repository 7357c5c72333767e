//! Bandwidths and the like, which are chosen once for a model from a pilot fit, and then hold for all its targets.

use faer::Mat;

use super::calibrated::Calibrated;
use super::{Method, Origin};
use crate::error::or_else_flags;
use crate::model::correlation::{Basis, Structure};
use crate::model::glm::likeliest_shape;
use crate::model::quantile::Smoothing;
use crate::model::sampling::series::{bandwidth, persistence};
use crate::model::sampling::Dependence;
use crate::model::{Model, Regression};
use crate::numeric::linalg::max_abs;
use crate::numeric::memory::zeros;
use crate::tuning::PERSISTENT_RULE;
use crate::{Flags, Result, Run, Settings, Status};

const MOST_ROUNDS: usize = 8;

/// Two lengths for a time series' blocks. The second suits the first autocorrelation of its most persistent
/// equation. A small one can hide a long one, so the first is no shorter than the published rule makes it.
///
/// The pilot is the very fit that the results rest on, so they show any trouble that it has.
pub fn block_lengths(model: &dyn Model, settings: &Settings, run: &Run) -> Result<[f64; 2]> {
    let start = Calibrated.start(model, Origin::Own, settings, run)?;
    let series = model
        .sampling()
        .dependence()
        .and_then(Dependence::series)
        .expect("the rows are a series");
    let rho = max_abs(
        &model
            .at(&start.theta)?
            .summarize(&|scores| persistence(&series.in_time(scores))),
    );
    Ok([rho.max(PERSISTENT_RULE[1]), rho].map(|rho| bandwidth(series.length, rho)))
}

/// The covariance of the visits that an unstructured basis inverts, from the residuals of a model's initial fit. It is
/// the identity where those show none.
pub fn visit_covariance(model: &Regression, settings: &Settings, run: &Run) -> Result<Mat<f64>> {
    let data = &model.data;
    let subjects = model.outcome.subjects(data).expect("the rows have visits");
    let visits = subjects.visits();
    let identity = Mat::identity(visits, visits);
    let bases = [Basis::unstructured(identity.clone(), subjects, run)?];
    let Some(structure) = Structure::new(&bases, subjects, &settings.tuning.rules) else {
        return Ok(identity);
    };
    let start = Calibrated.start(model, Origin::Own, settings, run)?;
    let linear = model
        .likelihood()
        .linearize(data, &data.index(&start.theta), &data.weights);
    let found = structure.of_residuals(&linear.pearson(), run);
    let matrix = or_else_flags(found.map(|found| found.matrix(visits)), |_| None)?;
    Ok(matrix.unwrap_or(identity))
}

/// The θ of a negative binomial response. Each fit's means give the likeliest, for the next fit. It is flagged if the
/// pilot at which it settles has failed. `build` makes the model with a θ.
pub fn shape(
    build: impl Fn(f64) -> Result<Regression>,
    settings: &Settings,
    run: &Run,
) -> Result<(f64, Flags)> {
    let mut shape = 1.0;
    for _ in 0..MOST_ROUNDS {
        let model = build(shape)?;
        let start = Calibrated.start(&model, Origin::Own, settings, run)?;
        let previous = std::mem::replace(&mut shape, likeliest_shape(&model, &start.theta));
        if (shape / previous).ln().abs() < 1e-3 {
            return Ok((
                shape,
                Status::Fallback.when(start.flags.status() >= Status::NotConverged),
            ));
        }
    }
    // Any θ gives valid intervals, and a sparse fit may go on moving it a little.
    Ok((shape, Flags::NONE))
}

/// The smoothing of a quantile's equations. Each fit's residuals give that of the next, until it settles. It is
/// flagged if it does not, or if the last pilot fails. `build` makes the model with a smoothing.
pub fn smoothing(
    build: impl Fn(Option<&Smoothing>) -> Result<Regression>,
    level: f64,
    settings: &Settings,
    run: &Run,
) -> Result<(Smoothing, Flags)> {
    let mut previous = None;
    for round in 1.. {
        let model = build(previous.as_ref())?;
        let data = &model.data;
        let used =
            previous.unwrap_or_else(|| Smoothing::pooled(data, &zeros(data.x.ncols()), level));
        let start = Calibrated.start(&model, Origin::Own, settings, run)?;
        let next = used.next(data, &start.theta, level, run)?;
        // The rule is not precise to within a quarter, and only a kernel that is too wide biases an estimate.
        let changes = || (0..data.x.nrows()).map(|row| (next.of(row) / used.of(row)).ln());
        let settled = round > 1
            && changes().all(|change| change > -0.25)
            && next.width < used.width * 0.25_f64.exp();
        if settled || round == MOST_ROUNDS {
            return Ok((
                next,
                Status::Fallback.when(!settled || start.flags.status() >= Status::NotConverged),
            ));
        }
        previous = Some(next);
    }
    unreachable!("the last round returns")
}
