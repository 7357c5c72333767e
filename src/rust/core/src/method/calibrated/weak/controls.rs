//! The controls of the jackknife test, where they are too many to take all.
//!
//! An instrument is invalid through any control that predicts it and the errors, and is left out. But a
//! control that is chosen by chance, for a column that holds both instruments and errors, makes the two
//! correlate. So only single instruments get a liberal lasso.

use crate::model::index::Data;
use crate::model::instruments::{Selection, instrument_gram};
use crate::tuning::{INSTRUMENT_PENALTY, Tuning};
use crate::{Result, Run};

/// The regressors, in order, that are `selected` or that predict d, y or an instrument. The penalty is liberal
/// for the instruments `used`, while that leaves half the rows. For the `offered` ones it rises
/// with their number, so that chance adds no more controls than for one.
pub fn choose(
    data: &Data,
    target: usize,
    selected: &[usize],
    [used, offered]: [&[usize]; 2],
    tuning: &Tuning,
    run: &Run,
) -> Result<Vec<usize>> {
    let (gram, z, count) = (instrument_gram(data, &data.x), data.instruments(), data.x.ncols());
    let (free, unused): (Vec<usize>, _) =
        (data.free.iter().copied().filter(|&k| k != target).collect(), vec![false; count]);
    let rows = data.sampling.free_rows().saturating_sub(free.len()).max(1);
    let predictors = |columns: Vec<&[f64]>, share: f64| -> Result<Vec<usize>> {
        let selection = Selection::new(&gram, &free, &unused, rows).restricted(share, |k| k == target);
        let mut found = Vec::new();
        for column in columns {
            let mut weighted = column.to_vec();
            (gram.weighting)(&mut weighted);
            found.extend(selection.fit(&weighted, column, run)?.index);
        }
        Ok(found)
    };
    let columns = |instruments: &[usize]| instruments.iter().map(|&j| z.col_as_slice(j)).collect::<Vec<&[f64]>>();
    let strict = (1.0 + (offered.len() as f64).ln() / (count.max(2) as f64).ln()).sqrt();
    let outcomes = predictors(vec![data.x.col_as_slice(target), &data.response], 1.0)?;
    let certain = [selected, &free, &outcomes, &predictors(columns(offered), strict)?].concat();
    let mut controls = Vec::new();
    for share in [tuning.liberal / INSTRUMENT_PENALTY, 1.0] {
        controls = predictors(columns(used), share)?;
        controls.extend(&certain);
        controls.sort_unstable();
        controls.dedup();
        if 2 * controls.len() <= data.sampling.free_rows() {
            break;
        }
    }
    Ok(controls)
}
