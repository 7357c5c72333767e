//! Signs in the data of a built-in model that a result should not be trusted. A user's own
//! equations show none of them.

use super::index::{Data, IndexModel};
use super::instruments::Roles;
use super::{Model, Separation};
use crate::numeric::linalg::{Sparse, deviation, dot, from_columns, mean, rms};
use crate::outcome::refuse;
use crate::tuning::WEAK;
use crate::{Result, Run, Status};

/// The refusal of a model whose equations are not finite where its fit begins.
pub const BAD_START: &str = "The equations overflow at the start of the search, or the link gives no valid mean there.\n\
    Check `offset`, and rescale very large values. A link such as the inverse needs an intercept.";

fn data_of(model: &dyn Model) -> Option<&Data> {
    model.built_in().map(IndexModel::data)
}

/// Flags the parameters that the design alone shows not to be identified.
pub fn aliased(model: &dyn Model, run: &Run) -> Result<Vec<bool>> {
    match data_of(model) {
        Some(data) => super::aliasing::aliased(data, run),
        None => Ok(vec![false; model.shape().parameters]),
    }
}

/// Refuses a fit that leaves no noise to measure.
pub fn check_fit(model: &dyn Model, theta: &[f64]) -> Result<()> {
    let Some(data) = data_of(model) else { return Ok(()) };
    let residuals: Vec<f64> = data.means(theta).iter().zip(&data.response).map(|(m, y)| y - m).collect();
    check_residuals(data, &residuals)
}

/// [`check_fit`], given y − μ.
pub fn check_residuals(data: &Data, residuals: &[f64]) -> Result<()> {
    if !data.family.is_binary() && rms(residuals) < 1e-6 * deviation(&data.response) {
        return refuse(
            "The regressors fit `y` exactly, so there is no noise to measure.\n\
             Check that `x` does not hold the response, or columns computed from it.",
        );
    }
    Ok(())
}

/// Trouble with one parameter that shows in the data alone.
pub fn trouble(model: &dyn Model, parameter: usize) -> Status {
    model.built_in().map_or(Status::Ok, |model| {
        let data = model.data();
        let constant = data.scaling.intercept || data.sampling.effects().is_some();
        let separated = data.family.separates(data.x.col_as_slice(parameter), &data.response, constant);
        Status::Separation.when(separated).max(data.rarity).max(model.residuals().trouble(data, parameter))
    })
}

/// Trouble with every parameter that shows in a fit.
pub fn doubt(model: &dyn Model, theta: &[f64]) -> Status {
    model.built_in().map_or(Status::Ok, |model| model.residuals().doubt(model.data(), &model.data().index(theta)))
}

/// How far θ separates the values of a discrete response.
pub fn separation(model: &dyn Model, theta: &[f64]) -> Separation {
    data_of(model).map_or(Separation::None, |data| data.family.separation(&data.index(theta), &data.response))
}

/// Whether these parameters alone can tell every success from every failure.
pub fn is_separable(model: &dyn Model, parameters: &[usize]) -> bool {
    data_of(model).is_some_and(|Data { x, response, family, .. }| {
        let column = |k: usize, out: &mut [f64]| out.copy_from_slice(x.col_as_slice(parameters[k]));
        family.is_binary()
            && super::family::is_separable(&from_columns(response.len(), parameters.len(), column), response)
    })
}

/// Flags a target's instrument as weak, allowing for the F that choosing among r yields by chance.
pub fn selected_strength(
    model: &dyn Model,
    target: usize,
    row: &Sparse,
    direction: &Sparse,
    run: &Run,
) -> Result<Status> {
    let Some(built_in) = model.built_in() else { return Ok(Status::Ok) };
    let Some(stage) = built_in.first_stage(run)? else { return Ok(Status::Ok) };
    let chance = 2.0 * (model.shape().moments as f64).ln() * stage.chosen[target].max(1) as f64;
    Ok(Status::WeakInstruments.when(strength(built_in.data(), row, direction).is_some_and(|f| f < WEAK + chance)))
}

/// The excluded instruments in some rows, and the first-stage F statistic of the first row.
pub fn first_stage(
    model: &dyn Model,
    rows: &[Sparse],
    direction: &Sparse,
    run: &Run,
) -> Result<Option<(Vec<usize>, f64)>> {
    let Some(built_in) = model.built_in() else { return Ok(None) };
    let Some(stage) = built_in.first_stage(run)? else { return Ok(None) };
    let mut used: Vec<usize> = rows.iter().flat_map(|row| &row.index).copied().filter(|&j| stage.excluded[j]).collect();
    used.sort_unstable();
    used.dedup();
    // Each other endogenous regressor that moves with the target takes up one instrument.
    let endogenous = direction.index.iter().filter(|&&k| stage.chosen[k] > 0).count();
    let spare = used.len().saturating_sub(endogenous);
    Ok(shared_strength(model, &rows[0], direction, spare).map(|strength| (used, strength)))
}

/// The first-stage F statistic of an instrument that was fitted from `spare` + 1 others.
pub fn shared_strength(model: &dyn Model, row: &Sparse, direction: &Sparse, spare: usize) -> Option<f64> {
    Some(strength(data_of(model)?, row, direction)? / (spare + 1) as f64)
}

/// The endogenous regressors and the excluded instruments, in a model with instruments.
pub fn roles(model: &dyn Model) -> Option<[Vec<usize>; 2]> {
    let data = data_of(model)?;
    let roles = Roles::new(&data.x, data.z.as_ref()?);
    Some([roles.endogenous(&data.x), roles.offered()])
}

/// The first-stage F statistic of the instrument aᵀz for the regressor dᵀx, where there are instruments.
fn strength(data: &Data, row: &Sparse, direction: &Sparse) -> Option<f64> {
    // A direction that leaves the intercept alone still holds its column's mean.
    let centred = data.scaling.intercept && !direction.index.contains(&0);
    let [instrument, regressor] = [(data.z.as_ref()?, row), (&data.x, direction)].map(|(design, vector)| {
        let mut column = Data::product(design, vector);
        let centre = if centred { mean(&column) } else { 0.0 };
        column.iter_mut().zip(&data.weights).for_each(|(v, w)| *v = (*v - centre) * w.sqrt());
        column
    });
    let explained = dot(&instrument, &regressor).powi(2) / dot(&instrument, &instrument);
    Some(instrument.len() as f64 * explained / (dot(&regressor, &regressor) - explained).max(0.0))
}
