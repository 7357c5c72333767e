//! The controls of the jackknife test, where they are too many to take all.
//!
//! An instrument is invalid through any control that predicts it and the errors, and is left out. But a
//! control that is chosen by chance, for a column that holds both instruments and errors, makes the two
//! correlate. So only single instruments get a liberal lasso.

use std::borrow::Cow;

use crate::model::selection::Selection;
use crate::model::strength::Roles;
use crate::model::Data;
use crate::numeric::linalg::distinct;
use crate::tuning::{Tuning, INSTRUMENT_PENALTY};
use crate::{Result, Run};

/// The regressors, in order, that are `selected` or that predict d, y or an instrument. The penalty is liberal
/// for the instruments `used`, while that leaves half the rows. For all those offered it rises
/// with their number, so that chance adds no more controls than for one.
pub fn choose(
    data: &Data,
    roles: &Roles,
    selected: &[usize],
    used: &[usize],
    tuning: &Tuning,
    run: &Run,
) -> Result<Vec<usize>> {
    let (target, offered, z, count) = (
        roles.endogenous[0],
        &roles.offered,
        data.instruments(),
        data.x.ncols(),
    );
    let free: Vec<usize> = data.free.iter().copied().filter(|&k| k != target).collect();
    let rows = data.sampling.free_rows().saturating_sub(free.len()).max(1);
    let predictors = |columns: Vec<Cow<[f64]>>, share: f64| -> Result<Vec<usize>> {
        let selection =
            Selection::new(data, &*data.x, &free, rows).restricted(share, |k| k == target);
        let fits = columns
            .iter()
            .map(|column| Ok(selection.fit(column, run)?.index));
        Ok(fits.collect::<Result<Vec<Vec<usize>>>>()?.concat())
    };
    let columns = |instruments: &[usize]| instruments.iter().map(|&j| z.column(j)).collect();
    let strict = (1.0 + (offered.len() as f64).ln() / (count.max(2) as f64).ln()).sqrt();
    let outcomes = predictors(vec![data.x.column(target), Cow::from(&data.response)], 1.0)?;
    let certain = [
        selected,
        &free,
        &outcomes,
        &predictors(columns(offered), strict)?,
    ]
    .concat();
    let mut controls = Vec::new();
    for share in [tuning.liberal / INSTRUMENT_PENALTY, 1.0] {
        controls = distinct([&predictors(columns(used), share)?[..], &certain].concat());
        if 2 * controls.len() <= data.sampling.free_rows() {
            break;
        }
    }
    Ok(controls)
}
