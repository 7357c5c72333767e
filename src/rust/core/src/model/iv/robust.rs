//! A lone endogenous regressor, whose set must hold however weak its instruments are.
//!
//! A first stage that is fitted or chosen on the errors that it then tests biases the score. Where
//! that could matter, a jackknife score test takes the place of the EL ratio.

use super::controls;
use super::jackknife::Jackknife;
use super::partialled::{Partialled, Smoother};
use crate::error::fail;
use crate::model::strength::{RobustTest, Roles, Sources};
use crate::model::Data;
use crate::tuning::{Tuning, UNITS_PER_EQUATION, WEAK};
use crate::{Result, Run, Status};

/// A ridge fit needs a matrix of rows by rows, and is tried up to this many (8 MB).
const RIDGE_ROWS: usize = 1000;

/// The jackknife test, unless the EL ratio with these `sources` and this standard `error` can stand.
pub fn test(
    data: &Data,
    roles: &Roles,
    error: f64,
    sources: &Sources,
    tuning: &Tuning,
    run: &Run,
) -> Result<Option<RobustTest>> {
    let (used, weak) = (
        sources.instruments.as_deref().unwrap_or_default(),
        sources.weak,
    );
    // Half the bias that the instruments may have costs under one point of coverage.
    let (tolerance, count) = (0.5 * tuning.most_bias, used.len() as f64);
    // The score of K instruments with the concentration μ² is off by at most (K − 1) / μ standard errors.
    let concentration = count * sources.strength.unwrap_or(0.0);
    if !weak && used.len() == roles.offered.len() && count - 1.0 <= tolerance * concentration.sqrt()
    {
        return Ok(None);
    }
    let controls = match &sources.controls {
        Some(selected) => controls::choose(data, roles, selected, used, tuning, run)?,
        None => (0..data.x.ncols()).collect(),
    };
    let model = Partialled::new(data, roles, &controls, run)?;
    if model.rows() < UNITS_PER_EQUATION && sources.controls.is_some() {
        return fail(Status::NotSparse);
    }
    let overfitted = model.estimate(used, run)?;
    // Instruments that were chosen by luck look strong only in the sample that chose them.
    let agrees = |test: &Jackknife| {
        !weak
            && test.quotient.far() >= WEAK
            && (test.quotient.root() - overfitted).abs() <= tolerance * error
    };
    let Some(best) = best_test(&model, used, agrees, run)? else {
        return Ok(None);
    };
    Ok(Some(RobustTest {
        quotient: best.quotient,
        influence: best.influence,
        unexplained: best.unexplained,
        pair_share: best.pair_share,
        effective: best.effective,
        left: model.share_left(),
        controls,
    }))
}

/// The test whose first stage predicts d best out of sample: the lasso's, or that of all the
/// instruments. `None` if it `agrees` with the fit on those `used`, or if that fit's own jackknife does.
fn best_test(
    model: &Partialled,
    used: &[usize],
    agrees: impl Fn(&Jackknife) -> bool,
    run: &Run,
) -> Result<Option<Jackknife>> {
    let offered = &model.roles.offered;
    let test = |smoother: Option<Smoother>| {
        smoother
            .map(|smoother| Jackknife::new(model, &smoother, run))
            .transpose()
    };
    let sparse = test(if offered.len() > 1 {
        model.shrunken(run)?
    } else {
        None
    })?;
    let dense = test(if 2 * offered.len() <= model.rows().max(2) {
        let all = model.projection(offered, run)?;
        Some(if all.root.ncols() == 1 {
            Smoother::fixed(all.fitted)
        } else {
            all
        })
    } else if sparse.as_ref().is_some_and(&agrees) {
        // Instruments that stand out among so many are strong, and a ridge fit is costly.
        None
    } else if model.response.len() <= RIDGE_ROWS {
        Some(model.ridge(offered, run)?)
    } else {
        sparse.is_none().then(|| model.summed(offered))
    })?;
    if used.len() == offered.len() && dense.as_ref().is_some_and(&agrees) {
        return Ok(None);
    }
    let tests = sparse
        .into_iter()
        .chain(dense)
        .filter(|test| test.strength.is_finite());
    let Some(best) = tests.max_by(|a, b| a.strength.total_cmp(&b.strength)) else {
        return fail(Status::NotIdentified);
    };
    Ok(Some(best).filter(|best| !agrees(best)))
}
