//! What any model finds in its data, a fit or a target. A user's own equations have no data to look at, and so
//! find nothing.

use super::data::Response;
use super::fit::{firth_shift, Whitening};
use super::strength::{self, RobustTest, Sources};
use super::{Bias, Contrast, Model, Regression, Separation, Target};
use crate::numeric::linalg::{distinct, dot, from_columns, mean, moved, Sparse};
use crate::tuning::{Tuning, WEAK};
use crate::{Flags, Result, Run, Status};

pub use super::likelihood::Findings;

/// Flags the parameters that the design alone shows not to be identified.
pub fn aliased(model: &dyn Model, run: &Run) -> Result<Vec<bool>> {
    if let Some(recoding) = &model.scaling().recoding {
        return Ok(recoding.aliased.clone());
    }
    let none = || Ok(vec![false; model.shape().parameters]);
    model
        .regression()
        .map_or_else(none, |model| super::aliasing::aliased(&model.data, run))
}

/// Refuses a fit that leaves no noise to measure.
pub fn check_fit(model: &dyn Model, theta: &[f64]) -> Result<()> {
    let Some(model @ Regression { data, .. }) = model.regression() else {
        return Ok(());
    };
    let error = |(y, eta): (&f64, f64)| y - model.likelihood().mean(eta);
    data.check_errors(
        &data
            .response
            .iter()
            .zip(data.index(theta))
            .map(error)
            .collect::<Vec<f64>>(),
    )
}

/// Trouble with every result that shows in the response alone.
pub fn of_response(model: &dyn Model) -> Flags {
    model
        .regression()
        .map_or(Flags::NONE, |model| model.data.rarity)
}

/// The flag for a fit whose inflation cannot be corrected.
pub fn of_overfit(model: &dyn Model) -> Status {
    model
        .regression()
        .map_or(Status::RareClass, |model| model.data.kind.overfit())
}

/// Trouble with one target that shows in the data alone.
pub fn of_target(model: &dyn Model, target: &Contrast) -> Flags {
    let Some(model @ Regression { data, .. }) = model.regression() else {
        return Flags::NONE;
    };
    let parameter = match target.kind {
        Target::Coefficient(parameter) => parameter,
        // A combination may be finite though its coefficients are not. Only a fit can tell.
        Target::Contrast | Target::Prediction | Target::Effect => {
            let own = model
                .likelihood()
                .diagnose_parameter(data, target.parameter);
            return data.rarity.with(own);
        }
    };
    let constant = data.scaling.intercept || data.sampling.effects().is_some();
    let separated = Status::Separation.when(data.separates(parameter, constant));
    separated
        .with(data.rarity)
        .with(model.likelihood().diagnose_parameter(data, parameter))
}

/// Trouble with every parameter that shows in a fit.
pub fn of_fit(model: &dyn Model, theta: &[f64]) -> Flags {
    let Some(model @ Regression { data, .. }) = nonlinear(model) else {
        return Flags::NONE;
    };
    model.likelihood().diagnose_fit(data, &data.index(theta))
}

/// What the rows that decide some targets show at θ, given the direction in which θ moves with each.
pub fn of_targets(
    model: &dyn Model,
    theta: &[f64],
    directions: &[Sparse],
    tuning: &Tuning,
) -> Findings {
    let Some(model @ Regression { data, .. }) = nonlinear(model) else {
        return Flags::NONE.into();
    };
    let index = data.index(theta);
    let sweep = data.sweep_at(&index);
    directions
        .iter()
        .fold(Flags::NONE.into(), |all: Findings, direction| {
            let mut instrument = data.x.product(direction);
            sweep.iter().for_each(|sweep| sweep.apply(&mut instrument));
            let Findings { flags, shown } =
                model
                    .likelihood()
                    .diagnose_target(data, &index, &instrument, tuning);
            Findings {
                flags: flags.with(all.flags),
                shown: shown.min(all.shown),
            }
        })
}

/// Least squares has no findings of its own, and many targets would pay for looking.
fn nonlinear(model: &dyn Model) -> Option<&Regression> {
    model
        .regression()
        .filter(|model| !model.likelihood().is_quadratic())
}

/// The bias of a penalized fit that spends `extra` degrees of freedom beyond its support. Firth's part is that of
/// the columns that it `spared` from the penalty, if any, with those that never have one.
pub fn bias(
    model: &dyn Model,
    theta: &[f64],
    extra: f64,
    spared: &[usize],
    tuning: &Tuning,
    run: &Run,
) -> Result<Bias> {
    let Some(model @ Regression { data, outcome }) = nonlinear(model) else {
        return Ok(Bias::default());
    };
    let columns = distinct([&data.free, spared].concat());
    let shift = if spared.is_empty() {
        Sparse::default()
    } else {
        firth_shift(data, model.likelihood(), theta, &columns, run)?
    };
    Ok(Bias {
        shift,
        factor: outcome.deflation(data, theta, extra, tuning, run)?,
    })
}

/// The rows' scores at θ, over the roots of their weights, if noise in the index attenuates the coefficients. It does
/// so where the response's mean fixes its variance, and leaves no room for more.
pub fn attenuating(
    model @ Regression { data, .. }: &Regression,
    theta: &[f64],
) -> Option<Vec<f64>> {
    let scores = || {
        model
            .likelihood()
            .linearize(data, &data.index(theta), &data.weights)
            .scores
    };
    data.kind.is_outcome().then(|| {
        scores()
            .iter()
            .zip(&data.weights)
            .map(|(score, w)| score / w.sqrt())
            .collect()
    })
}

/// How far θ separates the values of a discrete response.
pub fn separation(model: &dyn Model, theta: &[f64]) -> Separation {
    nonlinear(model).map_or(Separation::None, |model| {
        model
            .likelihood()
            .separation(&model.data, &model.data.index(theta))
    })
}

/// Whether these parameters alone can tell every success from every failure.
pub fn is_separable(model: &dyn Model, parameters: &[usize]) -> bool {
    model
        .regression()
        .filter(|model| model.data.kind == Response::Binary)
        .is_some_and(|Regression { data, .. }| {
            let column =
                |k: usize, out: &mut [f64]| out.copy_from_slice(&data.x.column(parameters[k]));
            super::family::is_separable(
                &from_columns(data.x.nrows(), parameters.len(), column),
                &data.response,
            )
        })
}

/// The endogenous regressors and the excluded instruments.
pub fn roles(model: &dyn Model) -> [&[usize]; 2] {
    let roles = model.regression().and_then(|model| model.outcome.roles());
    roles.map_or([&[], &[]], |roles| [&roles.endogenous, &roles.offered])
}

/// The concentration of the instrument aᵀz for the regressor dᵀx, where there are instruments.
pub fn concentration(model: &dyn Model, projection: &Sparse, direction: &Sparse) -> Option<f64> {
    let data = &model.regression()?.data;
    let (designs, whitening) = (
        [(data.z.as_ref()?, projection), (&data.x, direction)],
        Whitening::new(data),
    );
    // A direction that leaves the intercept alone still holds its column's mean.
    let centred = data.scaling.intercept && !direction.index.contains(&0);
    let [instrument, regressor] = designs.map(|(design, vector)| {
        let column = design.product(vector);
        let centre = if centred { mean(&column) } else { 0.0 };
        whitening.whitened(&column.iter().map(|v| v - centre).collect::<Vec<f64>>())
    });
    let product = dot(&instrument, &regressor);
    let errors = moved(
        &regressor,
        -product / dot(&instrument, &instrument),
        &instrument,
    );
    Some(strength::concentration(
        &data.sampling,
        &instrument,
        &errors,
        product,
    ))
}

/// The selected instruments in some sparse projections and their strength, where there are instruments. Each of the
/// `parameters` has a direction and as many projections as the others.
pub fn first_stage(
    model: &dyn Model,
    parameters: &[usize],
    projections: &[Sparse],
    directions: &[Sparse],
    run: &Run,
) -> Result<Sources> {
    let each = projections.len() / parameters.len();
    let found =
        |a: usize| concentration(model, &projections[a * each], &directions[a]).unwrap_or(f64::NAN);
    let moments = projections.iter().flat_map(|a| &a.index).copied();
    strength_of(
        model,
        parameters,
        (moments, model.shape().moments),
        &directions[0].index,
        &found,
        run,
    )
}

/// The same where each of the `parameters` has its own fitted regressor, with a known `concentration`.
pub fn fitted_strength(
    model: &dyn Model,
    parameters: &[usize],
    concentration: &dyn Fn(usize) -> f64,
    run: &Run,
) -> Result<Sources> {
    let Some(Regression { data, outcome }) = model.regression() else {
        return Ok(Sources::default());
    };
    let chosen = outcome.chosen(data, run)?.unwrap_or_default();
    let moments = parameters
        .iter()
        .filter_map(|&k| chosen.get(k))
        .flatten()
        .copied();
    strength_of(
        model,
        parameters,
        (moments, roles(model)[1].len()),
        parameters,
        concentration,
        run,
    )
}

/// The excluded instruments among some `moments` that were chosen from so many `candidates`, and their strength.
/// Some parameters are `moving` with the first.
fn strength_of(
    model: &dyn Model,
    parameters: &[usize],
    (moments, candidates): (impl Iterator<Item = usize>, usize),
    moving: &[usize],
    concentration: &dyn Fn(usize) -> f64,
    run: &Run,
) -> Result<Sources> {
    let Some(Regression { data, outcome }) = model.regression() else {
        return Ok(Sources::default());
    };
    let Some((chosen, roles)) = outcome.chosen(data, run)?.zip(outcome.roles()) else {
        return Ok(Sources::default());
    };
    let used = distinct(moments.filter(|&j| roles.excluded[j]).collect());
    let found: Vec<f64> = (0..parameters.len()).map(concentration).collect();
    // Each instrument that is chosen among r adds 2 log r to the concentration by chance.
    let chance = |k: usize| 2.0 * (candidates as f64).ln() * chosen[k].len().max(1) as f64;
    // Each other endogenous regressor that moves with the target takes up one instrument.
    let spare = used
        .len()
        .saturating_sub(moving.iter().filter(|&&k| !chosen[k].is_empty()).count());
    Ok(Sources {
        weak: found
            .iter()
            .zip(parameters)
            .any(|(&concentration, &k)| concentration < WEAK + chance(k)),
        strength: Some(found[0] / (spare + 1) as f64),
        instruments: Some(used),
        ..Sources::default()
    })
}

/// A test that should take the place of a lone endogenous regressor's EL ratio, given that ratio's standard `error`.
pub fn robust_test(
    model: &dyn Model,
    error: f64,
    sources: &Sources,
    tuning: &Tuning,
    run: &Run,
) -> Result<Option<RobustTest>> {
    let Some(Regression { data, outcome }) = model.regression() else {
        return Ok(None);
    };
    outcome.robust_test(data, error, sources, tuning, run)
}
